"""How thick tips and trunks are: by the section that each has to hold, and thickest where the part starts."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ...geometry.core.ties import snapped, steady_order
from ...geometry.core.tolerances import TIE
from ...geometry.spatial.capsule_queries import point_bvh
from .free_space import CLEARANCE, HEAD, FreeSpace

_HEAVIEST = 1.6  # over the least diameter: an anchor's, and the most that a load earns
_GRADE = 0.1  # of the least diameter, between one size and the next
_STEP = 0.25  # mm of height between the sections that are looked at
_SUDDEN = 6.5  # times over that area gained in one step counts: it is pulled while it is still a thin skin
_WIDEST = 0.9  # of a pillar
_ANCHOR_SPACING = 4  # critical distances between anchors
LOWEST = 0.3  # mm above a lowest point within which a tip holds its first layers
_ANCHORED = 2  # loads of one tip: a part with no greater section needs no anchor
_LOAD_GRADE = 0.013  # of a tip's load, so that a sum's last digits decide nothing

_TRUNK_LOAD, _BRANCHES = 2.0, (3, 5)  # the tips' loads that one trunk should bear; the range of its most branches
_TRUNK_SECTION = 2.4  # least tips' sections for each tip's load: a trunk is long, so it bends as well
_STEM = 1.1  # over the radius of its tips taken together, beyond which a trunk gains nothing

# Every layer between the raft and the part has this many tips' sections for each `support_load` of the largest section.
# With the built-in settings of a mask machine that is 6.6% of it. PrusaSlicer's default supports have 3 to 7%.
_NECK = 7.5
FLARE = 1.9  # over a pillar's radius: a foot on the raft, and the widest that a trunk's base may be
_BASE_SCALES = np.arange(1.2, FLARE + TIE, _GRADE)  # the sizes of a base on the raft, likewise
BASE_TAPER = 4.0  # mm in which a base narrows to its trunk, or to its foot on the part
_SLENDERNESS = 26  # the most height for the diameter of its base, in a post or a trunk that stands on the part
_SLENDER_TRIES = (1.0, 0.8, 0.6)  # shares of that diameter, for where there is no room for all of it


class Bases(NamedTuple):
    """Each trunk has this radius from its foot up to its waist, and narrows from there to its shoulder."""

    radii: Floats
    waists: Floats
    shoulders: Floats


def tip_loads(space: FreeSpace, tips: Floats) -> Floats:
    """The most that each tip bears, over `support_load`. It shares each section with all the tips below that."""
    profile = space.pose.profile
    heights = np.arange(_STEP + TIE, space.pose.height + 2 * _STEP, _STEP)
    areas = np.interp(heights, profile.heights, profile.area, right=0)
    pulls = np.maximum(areas, _SUDDEN * np.diff(areas, prepend=0))
    shares = pulls / np.maximum(np.searchsorted(np.sort(tips[:, 2]), heights), 1) / space.tree.load
    return snapped(np.maximum.accumulate(shares[::-1])[::-1][np.searchsorted(heights, tips[:, 2])], _LOAD_GRADE)


def most_branches(loads: Floats) -> int:
    """On one trunk: the lighter the tips' loads, the more of them can share it."""
    tips = _TRUNK_LOAD / max(float(loads.sum()) / max(len(loads), 1), _LOAD_GRADE)
    return int(np.clip(int(tips + TIE) - 1, *_BRANCHES))


def trunk_radii(space: FreeSpace, loads: Floats, tip_radii: Floats) -> Floats:
    """From the loads of all of each trunk's tips, and the radius of one tip with the section of them all."""
    wanted = np.minimum(space.tip * np.sqrt(_TRUNK_SECTION * loads), _STEM * tip_radii)
    return np.asarray(np.clip(wanted, space.pillar, space.pillar + CLEARANCE / 2))  # its clearance pays for the rest


def trunk_bases(space: FreeSpace, feet: Floats, elbows: Floats, on_raft: Flags, radii: Floats) -> Bases:
    """Trunks are widest below, where they bend most.

    Those on the raft share the whole pull, so they widen alike until they have the least section together.
    """
    tops = elbows[:, 2]
    waists = np.where(on_raft, np.clip(tops - BASE_TAPER, np.minimum(tops, -HEAD), 0), feet[:, 2] + BASE_TAPER)
    shoulders = np.where(on_raft, np.minimum(waists + BASE_TAPER, tops), tops)
    lower, upper = (np.column_stack([feet[:, :2], z]) for z in (waists, shoulders))
    bases = radii.copy()
    bases[~on_raft] = slender_bases(space, feet[~on_raft], elbows[~on_raft], radii[~on_raft])
    for scale in _BASE_SCALES:
        bases = _widened(space, lower, upper, bases, radii, on_raft * scale * space.pillar)
        if (bases[on_raft] ** 2).sum() >= _least_section(space):
            break
    return Bases(bases, waists, shoulders)


def slender_bases(space: FreeSpace, feet: Floats, tops: Floats, radii: Floats) -> Floats:
    """For struts that can have no props: the radius at BASE_TAPER from the foot, from which each narrows to its top."""
    spans, bases = tops - feet, radii
    wanted = snapped(lengths(spans) / _SLENDERNESS / 2, _GRADE * space.pillar) * (lengths(spans) > 2 * BASE_TAPER)
    wanted = np.where(space.is_on_raft(feet), np.minimum(wanted, FLARE * space.pillar), wanted)
    # The upper half is hardly wider for it, and may be meant to touch the part.
    waists, middles = feet + unit(spans) * BASE_TAPER, feet + spans / 2
    for share in _SLENDER_TRIES:
        bases = _widened(space, waists, middles, bases, (share * wanted + radii) / 2, share * wanted)
    return bases


def _widened(space: FreeSpace, lower: Floats, upper: Floats, bases: Floats, tops: Floats, wanted: Floats) -> Floats:
    """The radii `wanted` in place of `bases`, where a cone from that to `tops` keeps half of the clearance."""
    wider, margin = np.flatnonzero(wanted > bases + TIE), CLEARANCE / 2 - TIE
    fits = wider[space.obstacle.clears(lower[wider], upper[wider], wanted[wider] + margin, tops[wider] + margin)]
    return np.where(np.isin(np.arange(len(bases)), fits), wanted, bases)


def _least_section(space: FreeSpace) -> float:
    """As a sum of squared radii."""
    loads = snapped(space.pose.profile.area.max() / space.tree.load, _LOAD_GRADE)
    return float(_NECK * loads * (space.tree.tip_diameter / 2) ** 2)


def foot_radii(space: FreeSpace, feet: Floats, widening: Floats) -> Floats:
    """On the part. A foot widens with the base above it, unless its mark would do harm."""
    harmless = space.harm(feet, _HEAVIEST * space.tip) == 0
    return np.asarray(space.tip * np.where(harmless, np.minimum(widening, _HEAVIEST), 1))


def tip_radii(space: FreeSpace, tips: Floats, loads: Floats, passing: float) -> Floats:
    """None is enlarged where its mark would do harm.

    The lowest make up the least section, with what is `passing` the part's first layer on its way to higher tips.
    """
    scale = np.clip(snapped(np.sqrt(loads), _GRADE), 1, _HEAVIEST)
    harmless = np.flatnonzero(space.harm(tips, _HEAVIEST * space.tip) == 0)
    if space.pose.profile.area.max() > _ANCHORED * space.tree.load + TIE:
        scale[harmless[_anchors(space, tips[harmless])]] = _HEAVIEST
    radii = np.full(len(tips), space.finest_tip)
    is_lowest, widest = tips[:, 2] < LOWEST + TIE, max(_WIDEST * space.pillar, space.tip)
    for least in np.arange(1, _HEAVIEST + TIE, _GRADE):
        radii[harmless] = np.minimum(space.tip * np.maximum(scale, least * is_lowest)[harmless], widest)
        if (radii[is_lowest] ** 2).sum() + passing >= _least_section(space):
            break
    return radii


def _anchors(space: FreeSpace, tips: Floats) -> Ints:
    """The tips that hold the part's first layers, and those of each limb that starts by itself; well apart."""
    pose, reach = space.pose, space.pose.bound.rules.reach
    starts = pose.to_pose(pose.mesh.vertices[pose.relief.local_minima])
    stretch = [1, 1, reach / LOWEST]  # so that only a point on much the same level is near
    is_low = (point_bvh(starts * stretch).distances(tips * stretch, reach) < reach - TIE) | (tips[:, 2] < LOWEST + TIE)
    left, anchors = np.flatnonzero(is_low), []
    left = left[steady_order(tips[left, 2], LOWEST)]
    while len(left):
        anchors.append(left[0])
        left = left[lengths(tips[left] - tips[left[0]]) > _ANCHOR_SPACING * reach + TIE]
    return np.array(anchors, np.int64)
