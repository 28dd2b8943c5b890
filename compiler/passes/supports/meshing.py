"""Meshes routed supports: tapered tips on branches and braced trunks, on a raft."""

from dataclasses import dataclass

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Floats, lengths, sum_by, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.struts import rings_of, struts
from ..candidates.posed_part import Pose
from ..faces.selector_text import number_text
from .braces import braces_of
from .free_space import HEAD, FreeSpace
from .raft import raft_under
from .routing import Routes, post_radii, route
from .sizing import BASE_TAPER, FLARE, LOWEST, foot_radii, slender_bases, tip_loads, tip_radii, trunk_bases, trunk_radii

_BITE = 0.2  # how far a tip enters the part
_FOOTHOLD = 0.03  # and how far a foot enters what it stands on
_FLARE_HEIGHT = 0.8  # of a foot on the raft
_ANKLE_SHARE = 0.95  # of a short trunk's height that its foot may take, so that the rings stay in order
_INSET = 0.9  # of the furthest that a branch's root could lie from a trunk's axis and still be inside it
_TAPER_SHARE = 0.3  # of a short post's length that each end tapers over
_LEAST_LENGTH = 1e-3  # so that no piece of a strut is flat
_RING_GAP = 0.05  # between the rings of a trunk, where it has room
_UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True, eq=False)
class Supports:
    """A part's supports, in the pose's frame, with the plate at z = -lift."""

    mesh: Mesh
    tips: Floats
    landings: Floats  # where they stand on the part

    def plus(self, other: "Supports") -> "Supports":
        return Supports(
            Mesh.joined([self.mesh, other.mesh]), np.r_[self.tips, other.tips], np.r_[self.landings, other.landings]
        )


def build_supports(space: FreeSpace) -> Supports:
    routes = route(space)
    if len(routes.stranded):
        raise cannot_support(space.pose, routes.tips[routes.stranded[0]])
    trunks, braces = routes.trunks, braces_of(space, routes.trunks)
    props, diagonals = braces.props, braces.diagonals
    posts = build_posts(space, routes.tips[routes.post_tips], routes.post_feet)
    routed, (loads, radii) = np.r_[trunks.tip, routes.branch_tips], np.zeros((2, len(routes.tips)))
    loads[routed] = tip_loads(space, routes.tips[np.r_[routed, routes.post_tips]])[: len(routed)]
    radii[routed] = tip_radii(space, routes.tips[routed], loads[routed], _passing(space, routes))
    pieces = [
        _trunks(space, routes, radii, loads),
        _branches(space, routes, radii),
        rings_of((diagonals[:, 0], space.brace), (diagonals[:, 1], space.brace)),
        rings_of((props[:, 0] - _FOOTHOLD * _UP, space.branch), (props[:, 1], space.branch)),
    ]
    feet = np.r_[trunks.feet[trunks.on_raft], props[:, 0], routes.post_feet[space.is_on_raft(routes.post_feet)]]
    mesh = Mesh.joined([*map(struts, pieces), raft_under(space, feet)])
    return Supports(mesh, routes.tips[routed], trunks.feet[~trunks.on_raft]).plus(posts)


def _passing(space: FreeSpace, routes: Routes) -> float:
    """The squared radii of the trunks and branches that rise past the part's first layer."""
    trunks, is_higher = routes.trunks, routes.tips[:, 2] > LOWEST + TIE
    branches = is_higher[routes.branch_tips] & (routes.branch_roots[:, 2] < -HEAD)  # else it has hardly left its trunk
    return float((trunks.on_raft & is_higher[trunks.tip]).sum() * space.pillar**2 + branches.sum() * space.branch**2)


def cannot_support(pose: Pose, point: Floats) -> SffError:
    part = pose.bound.part
    place = ", ".join(number_text(each, 2) for each in pose.to_part(point))
    return fail(
        Code.CANNOT_SUPPORT,
        f"`{part.name}` cannot be supported at [{place}] mm on target `{pose.bound.target.name}`",
        part.span,
        label="every way down from there touches a face that is kept clear" if part.keep_clear else "",
        help="keep fewer faces clear, or allow more orientations" if part.keep_clear else "thicken the part there",
    )


def _bitten(space: FreeSpace, tips: Floats, below: Floats) -> Floats:
    """The ends of tips, pushed a little into the part but never above its top."""
    way = unit(tips - below)
    return np.asarray(tips + way * np.clip((space.pose.height - tips[:, 2:]) / way[:, 2:], _LEAST_LENGTH, _BITE))


def _head(
    space: FreeSpace, tips: Floats, necks: Floats, radius: Floats | float, point: Floats | float
) -> list[tuple[Floats, Floats | float]]:
    return [(necks, radius), (tips, point), (_bitten(space, tips, necks), point)]


def _trunks(space: FreeSpace, routes: Routes, radii: Floats, loads: Floats) -> Floats:
    tip, elbows, feet, on_raft, _ = routes.trunks
    owners, borne = np.r_[np.arange(len(tip)), routes.branch_trunks], np.r_[tip, routes.branch_tips]
    load, section = (sum_by(owners, values[borne], len(tip)) for values in (loads, radii**2))
    radius = trunk_radii(space, load, np.sqrt(section))
    base, waist, shoulder = trunk_bases(space, feet, elbows, on_raft, radius)
    height = (elbows - feet)[:, 2]
    ankle = np.minimum(np.where(on_raft, _FLARE_HEIGHT, HEAD), _ANKLE_SHARE * height)
    flare = np.where(height > _FLARE_HEIGHT + TIE, FLARE * space.pillar, base)
    gap = np.minimum((height - ankle) / 3, _RING_GAP)
    waist = np.clip(waist - feet[:, 2], ankle + gap, height - 2 * gap)
    shoulder = np.clip(shoulder - feet[:, 2], waist + gap, height - gap)
    return rings_of(
        (feet - min(_FOOTHOLD, space.lift / 4) * _UP, np.where(on_raft, flare, foot_radii(space, feet, base / radius))),
        (feet + ankle[:, None] * _UP, np.where(on_raft, base, (radius + base) / 2)),
        (feet + waist[:, None] * _UP, base),
        (feet + shoulder[:, None] * _UP, radius),
        (elbows, radius),
        *_head(space, routes.tips[tip], routes.necks[tip], space.pillar, radii[tip]),
    )


def _branches(space: FreeSpace, routes: Routes, radii: Floats) -> Floats:
    necks, roots = routes.necks[routes.branch_tips], routes.branch_roots
    outward = (necks - roots) * [1, 1, 0]
    roots = roots + unit(outward) * np.minimum(_INSET * (space.pillar - space.branch), lengths(outward))[:, None]
    points = radii[routes.branch_tips]
    radius = np.maximum(points, space.branch)
    return rings_of((roots, space.branch), *_head(space, routes.tips[routes.branch_tips], necks, radius, points))


def build_posts(space: FreeSpace, tips: Floats, feet: Floats) -> Supports:
    """Meshes straight posts. One that ends at the raft's level runs on to the plate, in case it misses the raft."""
    span, on_raft = tips - feet, space.is_on_raft(feet)
    span[:, 2] = np.maximum(span[:, 2], _LEAST_LENGTH)
    radius, taper = post_radii(space, span), span * np.minimum(_TAPER_SHARE, HEAD / lengths(span))[:, None]
    depth = np.where(on_raft, space.raft_top + space.lift, min(_FOOTHOLD, space.lift / 4))
    base, waist = slender_bases(space, feet, tips, radius), span * np.minimum(0.5, BASE_TAPER / lengths(span))[:, None]
    foot = np.where(on_raft, np.maximum(space.pillar, base), foot_radii(space, feet, base / radius))
    rings = rings_of(
        (tips - span - depth[:, None] * _UP, foot),
        (tips - span + taper, (radius + base) / 2),
        (tips - span + waist, base),
        *_head(space, tips, tips - taper, radius, space.tip),
    )
    return Supports(struts(rings), tips, feet[~on_raft])
