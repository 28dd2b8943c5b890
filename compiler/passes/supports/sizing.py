"""How thick tips and trunks are: by the section that each has to hold, and thickest where the part starts."""

import numpy as np

from ...geometry.core.arrays import Floats, Ints, lengths
from ...geometry.core.ties import snapped, steady_order
from ...geometry.core.tolerances import TIE
from ...geometry.spatial.capsule_queries import point_bvh
from .free_space import CLEARANCE, FreeSpace

_HEAVIEST = 1.6  # over the least diameter: an anchor's, and the most that a load earns
_GRADE = 0.1  # of the least diameter, between one size and the next
_STEP = 0.25  # mm of height between the sections that are looked at
_SUDDEN = 6.5  # times over that area gained in one step counts: it is pulled while it is still a thin skin
_WIDEST = 0.9  # of a pillar
_ANCHOR_SPACING = 4  # critical distances between anchors
_LOWEST = 0.3  # mm above a lowest point within which a tip holds its first layers
_ANCHORED = 2  # loads of one tip: a part with no greater section needs no anchor
_LOAD_GRADE = 0.013  # of a tip's load, so that a sum's last digits decide nothing

_TRUNK_LOAD, _BRANCHES = 2.0, (3, 5)  # the tips' loads that one trunk should bear; the range of its most branches
_TRUNK_SECTION = 2.4  # least tips' sections for each tip's load: a trunk is long, so it bends as well
_STEM = 1.1  # over the radius of its tips taken together, beyond which a trunk gains nothing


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


def tip_radii(space: FreeSpace, tips: Floats, loads: Floats) -> Floats:
    """None is enlarged where its mark would do harm."""
    scale = np.clip(snapped(np.sqrt(loads), _GRADE), 1, _HEAVIEST)
    harmless = np.flatnonzero(space.harm(tips, _HEAVIEST * space.tip) == 0)
    if space.pose.profile.area.max() > _ANCHORED * space.tree.load + TIE:
        scale[harmless[_anchors(space, tips[harmless])]] = _HEAVIEST
    radii = np.full(len(tips), space.finest_tip)
    radii[harmless] = space.tip * scale[harmless]
    return np.asarray(np.minimum(radii, max(_WIDEST * space.pillar, space.tip)))


def _anchors(space: FreeSpace, tips: Floats) -> Ints:
    """The tips that hold the part's first layers, and those of each limb that starts by itself; well apart."""
    pose, reach = space.pose, space.pose.bound.rules.reach
    starts = pose.to_pose(pose.mesh.vertices[pose.relief.local_minima])
    stretch = [1, 1, reach / _LOWEST]  # so that only a point on much the same level is near
    is_low = (point_bvh(starts * stretch).distances(tips * stretch, reach) < reach - TIE) | (tips[:, 2] < _LOWEST + TIE)
    left, anchors = np.flatnonzero(is_low), []
    left = left[steady_order(tips[left, 2], _LOWEST)]
    while len(left):
        anchors.append(left[0])
        left = left[lengths(tips[left] - tips[left[0]]) > _ANCHOR_SPACING * reach + TIE]
    return np.array(anchors, np.int64)
