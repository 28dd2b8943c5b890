"""Meshes routed supports: tapered tips on branches and braced trunks, on a raft."""

from dataclasses import dataclass

import numpy as np
from manifold3d import CrossSection, JoinType

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Flags, Floats, lengths, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import first_least, snapped
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.csg import mesh_of
from ...geometry.modelling.struts import compass, rings_of, struts
from ..candidates.posed_part import Pose
from ..faces.selector_text import number_text
from .braces import braces_of
from .free_space import FreeSpace
from .routing import HEAD, Routes, post_radii, route

_BITE = 0.2  # how far a tip enters the part
_FOOTHOLD = 0.03  # and how far a foot enters what it stands on
_FLARE, _FLARE_HEIGHT = 1.9, 0.8  # of a foot on the raft
_THICKENING = 0.08  # of a trunk, for each branch
_ANKLE_SHARE = 0.95  # of a short trunk's height that its foot may take, so that the rings stay in order
_INSET = 0.9  # of the furthest that a branch's root could lie from a trunk's axis and still be inside it
_TAPER_SHARE = 0.3  # of a short post's length that each end tapers over
_LEAST_LENGTH = 1e-3  # so that no piece of a strut is flat
_UP = np.array([0.0, 0.0, 1.0])

_WEB = 3.0  # the raft closes gaps up to twice this wide
_PAD_SIDES = 12
_PAD_GRID = 0.02  # pads are centred on this, since the last digits would decide how their outline is simplified
_MITRE_LIMIT = 2.1  # in offsets, so that the raft's notches stay blunt; sides of pads meet at exactly 2
_BAR_WIDTH = 0.6  # of a pad's
_RAFT_TOLERANCE = 0.05  # its outline is simplified by this much, since nothing depends on its exact shape
_UNION_BATCH = 16  # pads in each half, up to which one union is quicker than splitting again
_UNREACHED = 1e9  # the distance to a foot that the spanning tree has not seen; infinity marks those in it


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
    pieces = [
        _trunks(space, routes),
        _branches(space, routes),
        rings_of((diagonals[:, 0], space.brace), (diagonals[:, 1], space.brace)),
        rings_of((props[:, 0] - _FOOTHOLD * _UP, space.branch), (props[:, 1], space.branch)),
    ]
    feet = np.r_[trunks.feet[trunks.on_raft], props[:, 0], routes.post_feet[_on_raft(space, routes.post_feet)]]
    mesh = Mesh.joined([*map(struts, pieces), _raft(space, feet)])
    return Supports(mesh, routes.tips[np.r_[trunks.tip, routes.branch_tips]], trunks.feet[~trunks.on_raft]).plus(posts)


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


def _head(space: FreeSpace, tips: Floats, necks: Floats, radius: Floats | float) -> list[tuple[Floats, Floats | float]]:
    return [(necks, radius), (tips, space.tip), (_bitten(space, tips, necks), space.tip)]


def _trunks(space: FreeSpace, routes: Routes) -> Floats:
    tip, elbows, feet, on_raft, branches = routes.trunks
    radius = space.pillar * (1 + _THICKENING * branches)
    ankle = np.minimum(np.where(on_raft, _FLARE_HEIGHT, HEAD), _ANKLE_SHARE * (elbows - feet)[:, 2])
    flare = np.where(elbows[:, 2] - feet[:, 2] > _FLARE_HEIGHT + TIE, _FLARE * space.pillar, radius)
    return rings_of(
        (feet - min(_FOOTHOLD, space.lift / 4) * _UP, np.where(on_raft, flare, space.tip)),
        (feet + ankle[:, None] * _UP, radius),
        (elbows, radius),
        *_head(space, routes.tips[tip], routes.necks[tip], space.pillar),
    )


def _branches(space: FreeSpace, routes: Routes) -> Floats:
    necks, roots = routes.necks[routes.branch_tips], routes.branch_roots
    outward = (necks - roots) * [1, 1, 0]
    roots = roots + unit(outward) * np.minimum(_INSET * (space.pillar - space.branch), lengths(outward))[:, None]
    return rings_of((roots, space.branch), *_head(space, routes.tips[routes.branch_tips], necks, space.branch))


def build_posts(space: FreeSpace, tips: Floats, feet: Floats) -> Supports:
    """Meshes straight posts. One that ends at the raft's level runs on to the plate, in case it misses the raft."""
    span, on_raft = tips - feet, _on_raft(space, feet)
    span[:, 2] = np.maximum(span[:, 2], _LEAST_LENGTH)
    radius, taper = post_radii(space, span), span * np.minimum(_TAPER_SHARE, HEAD / lengths(span))[:, None]
    depth = np.where(on_raft, space.raft_top + space.lift, min(_FOOTHOLD, space.lift / 4))
    rings = rings_of(
        (tips - span - depth[:, None] * _UP, np.where(on_raft, space.pillar, space.tip)),
        (tips - span + taper, radius),
        *_head(space, tips, tips - taper, radius),
    )
    return Supports(struts(rings), tips, feet[~on_raft])


def _on_raft(space: FreeSpace, feet: Floats) -> Flags:
    return feet[:, 2] <= space.raft_top + TIE


def _raft(space: FreeSpace, feet: Floats) -> Mesh:
    """A pad under each foot, with the gaps between near ones closed, and bars that make it all one piece."""
    radius, feet = space.pose.bound.rules.border, snapped(feet, _PAD_GRID)
    pad = compass(_PAD_SIDES)[:, :2] * (radius + _WEB)
    pads = _union([pad + foot for foot in feet[np.argsort(feet[:, 0], kind="stable"), :2]])
    region = pads.offset(-_WEB, JoinType.Miter, _MITRE_LIMIT)
    region = (region + CrossSection(list(_spanning_bars(feet[:, :2], _BAR_WIDTH * radius)))).simplify(_RAFT_TOLERANCE)
    low, high = space.limits
    region = region ^ CrossSection.square(tuple(high - low)).translate(tuple(low))
    if region.is_empty():
        return Mesh(np.zeros((0, 3)), np.zeros((0, 3), np.int32))
    return mesh_of(region.extrude(space.raft_top + space.lift).translate((0, 0, -space.lift)))[0]


def _union(outlines: list[Floats]) -> CrossSection:
    """Unites polygons by divide and conquer, since one union of them all would intersect every pair."""
    half = len(outlines) // 2
    return _union(outlines[:half]) + _union(outlines[half:]) if half > _UNION_BATCH else CrossSection(outlines)


def _spanning_bars(feet: Floats, half_width: float) -> Floats:
    """(n, 4, 2): rectangles along the long edges of the feet's minimum spanning tree, by Prim's algorithm."""
    apart, nearest, links = np.full(len(feet), _UNREACHED), np.zeros(len(feet), np.int64), []
    for _ in feet:
        latest = int(first_least(apart))
        links += [(nearest[latest], latest)] if _WEB + TIE < apart[latest] < _UNREACHED else []
        apart[latest] = np.inf
        distances = lengths(feet - feet[latest])
        closer = (distances < apart - TIE) & np.isfinite(apart)
        apart[closer], nearest[closer] = distances[closer], latest
    a, b = feet[np.array(links, np.int64).reshape(-1, 2).T]
    left = unit(b - a)[:, ::-1] * [-half_width, half_width]
    return np.stack([a - left, b - left, b + left, a + left], axis=1)
