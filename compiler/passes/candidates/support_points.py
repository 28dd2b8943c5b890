"""Where supports touch a posed part: first where it hangs, and then where its load and its balance ask for more."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, linear_map
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import bins, first_least, steady_order
from ...geometry.core.tolerances import TIE, TIE_ANGLE
from ...geometry.modelling.struts import compass
from ...geometry.printability.overhangs import (
    AREA,
    KEEL,
    RIM,
    WALL,
    Creases,
    Samples,
    keels,
    overhang_samples,
    overhangs,
)
from ...geometry.printability.rotations import spin
from ...geometry.spatial.capsule_queries import point_bvh
from ...geometry.spatial.set_cover import cover
from ...geometry.spatial.vertical_rays import lattice
from .bound_part import BoundPart
from .section_profile import SectionProfile

# Shares of the critical distance. Overhangs are sampled at the first, and each sample is held within the second.
_SAMPLING, _HELD = 0.2, 0.8
_RIM_HELD, _KEEL_HELD = 0.6, 0.5  # a free edge curls, so it is held closer
_ESTIMATE_SAMPLES, _COARSEST = 200_000, 0.5
_LEAST_SPACING = 0.5
_LEVER = 3.5  # how far any underside may stand out sideways from the nearest tip

_UNDERSIDE = -0.12  # nz from which a face can take a tip
_STANCE = 0.4  # tips reach this share of the way from the centre of mass to each side of the part
_LOAD_STEP = 0.5  # mm of height
_ON_FINISH = 0.1  # the merit of a place on a face that has a finish to meet
_ON_DETAIL, _ON_SHOWN = 0.25, 0.02  # and on detail that is easily seen, and on a face that is shown
_ON_FACE = 1e-3  # mm
_OFF_GRID = 0.0137  # mm: keeps the edges of a symmetric part off the lines of the lattice
_OFF_AXIS = 0.37  # radians: keeps the jump in a moment's angle away from the axes, where symmetric parts have theirs
_FRAME_DECIMALS = 8  # sums differ in their last bits from one processor to another, and the frame must not
_SAME_LEVEL = 0.037  # mm of height within which places are taken in rows
_CROWDED = 0.5  # mm: of lowest points this close together, the lowest stands for all


class Tips(NamedTuple):
    """In the frame of an Underside. The first `needed` are Lan's support points; the rest steady the part."""

    points: Floats
    touched: Ints
    needed: int


@dataclass(frozen=True, eq=False)
class Underside:
    """A posed mesh in a frame of its own, so that how its file was turned has no bearing on where tips go.

    Heights are the pose's. The centre of mass is on the z axis, and the part's longest spread runs along x.
    """

    bound: BoundPart
    mesh: Mesh
    rotation: Floats
    shift: Floats

    @staticmethod
    def of(bound: BoundPart, mesh: Mesh, rotation: Floats, bottom: float) -> "Underside":
        centre = mesh.centre
        flat = (mesh.centroids - centre) @ (rotation[0] + 1j * rotation[1])
        # The first of these that a symmetry does not cancel gives the axis, and the first odd one its sense.
        squared = flat * flat
        harmonics = ((2, squared), (3, squared * flat), (4, squared * squared))
        strong = (_angle(moment) / order for order, each in harmonics if (moment := _moment(each, mesh.areas)))
        turn = next(strong, 0.0)
        along = flat * np.exp(-1j * turn)
        lean = _moment(along.real**2 * along.real, mesh.areas) or _moment(along.imag**2 * along.imag, mesh.areas)
        rotation = linear_map(spin(np.pi * (lean.real < 0) - round(turn, _FRAME_DECIMALS)), rotation.T)
        x, y, _ = np.round(bound.oversize * (rotation @ centre), _FRAME_DECIMALS)
        return Underside(bound, mesh, rotation, np.array([_OFF_GRID - x, _OFF_GRID - y, -bottom]))

    def to_pose(self, points: Floats) -> Floats:
        return np.asarray(linear_map(points, self.rotation) * self.bound.oversize + self.shift)

    def to_part(self, points: Floats) -> Floats:
        return linear_map((points - self.shift) / self.bound.oversize, self.rotation.T)

    @cached_property
    def vertices(self) -> Floats:
        return self.to_pose(self.mesh.vertices)

    @cached_property
    def normals(self) -> Floats:
        return linear_map(self.mesh.normals, self.rotation)

    def merit(self, points: Floats) -> Floats:
        """0 where no tip may be, and up to 1 where one does no harm."""
        bound, drawn = self.bound, self.to_part(points)
        merit = np.where(bound.is_delicate(drawn), _ON_DETAIL, 1.0) if bound.rules.tree else np.ones(len(points))
        if bound.finished:
            merit[bound.finished.within(drawn, bound.tip_radius)] = _ON_FINISH
        if bound.showing:
            merit[bound.showing.within(drawn, bound.tip_radius)] = _ON_SHOWN
        if bound.bores:
            merit[bound.bores.within(drawn, _ON_FACE)] = 0
        if bound.blocker:
            merit[bound.blocker.touches(drawn, 2 * bound.tip_radius)] = 0
        if bound.protected:
            merit[bound.protected.within(drawn, 2 * bound.tip_radius)] = 0
        return merit


def _moment(values: NDArray[Any], weights: Floats) -> complex:
    """Their weighted sum, or 0 where they nearly cancel."""
    total = complex(values @ weights)
    return total if abs(total) > 0.01 * float(np.abs(values) @ weights) else 0j


def _angle(moment: complex) -> float:
    return float(np.angle(moment * np.exp(-1j * _OFF_AXIS))) + _OFF_AXIS


def hanging_tips(part: Underside, creases: Creases, local_minima: Ints, exempt: Flags, floor: float) -> Tips:
    """At every lowest point, and so that no overhang or keel is beyond the critical distance of a tip or a wall.

    The `exempt` triangles are no overhangs, and what is no higher than the `floor` lies on the plate.
    """
    rules = part.bound.rules
    step = rules.reach * _SAMPLING * min(max(np.cos(rules.overhang_angle) / 0.75, 0.4), 1)
    hanging = overhangs(part.normals[:, 2], rules.overhang_angle)
    if not rules.tree:  # the tips then only estimate, and a tray full of parts would take millions of samples
        step = float(np.clip(np.sqrt(part.mesh.areas @ hanging / _ESTIMATE_SAMPLES), step, _COARSEST * rules.reach))
    level = keels(creases, hanging | exempt, part.rotation[2], rules.overhang_angle)
    tails, heads = part.to_pose(creases.tails[level]), part.to_pose(creases.heads[level])
    creases = Creases(creases.triangles[level], tails, heads, creases.wings[:, :0])
    samples = overhang_samples(
        part.mesh, part.vertices, part.normals, _off_plate(part, hanging & ~exempt, creases, floor), creases, step
    )
    # Lowest first, so that what holds a point is built before it; on one level, rims come before areas.
    x, y = bins(samples.points[:, :2], 10 * TIE).T
    order = np.lexsort((x, y, samples.kinds, bins(samples.points[:, 2], _SAME_LEVEL)))
    samples = Samples._make(each[order] for each in samples)
    merit = part.merit(samples.points) * _inside(samples.points, samples.kinds, part.bound.tip_radius + step / 2)

    lowest = _lowest_points(part, local_minima, samples, merit)
    points, touched, kinds, patches = Samples._make(map(np.concatenate, zip(lowest, samples)))
    is_lowest = np.arange(len(points)) < len(lowest.points)
    reach = rules.reach * np.select([kinds == RIM, kinds == KEEL], [_RIM_HELD, _KEEL_HELD], _HELD)
    merit = np.r_[np.ones(len(lowest.points)), merit]
    chosen = is_lowest | cover(points, patches, reach, merit, is_lowest | (kinds == WALL), np.tan(rules.overhang_angle))
    # The edge of a face that is spared grows out from its sides, so a tip just behind it will do.
    forbidden, allowed = np.flatnonzero(chosen & (merit == 0)), np.flatnonzero((merit > 0) & (kinds != WALL))
    if rules.tree and len(forbidden) and len(allowed):
        nearest = point_bvh(points[allowed]).nearest(points[forbidden], _KEEL_HELD * rules.reach - TIE)[1]
        chosen[forbidden[nearest >= 0]], chosen[allowed[nearest[nearest >= 0]]] = False, True
    return Tips(points[chosen], touched[chosen], int(chosen.sum()))


def _off_plate(part: Underside, hanging: Flags, keels: Creases, floor: float) -> Flags:
    """Without the base, which has most of the samples, unless some overhang is so low that it could hold that."""
    triangles = np.flatnonzero(hanging)
    heights = part.vertices[:, 2].take(part.mesh.triangles[triangles])
    is_base = (heights <= floor).all(axis=1)
    lowest = np.r_[heights[~is_base].ravel(), keels.tails[:, 2], keels.heads[:, 2]].min(initial=np.inf)
    hanging[triangles[is_base]] = lowest < floor + part.bound.rules.reach
    return hanging


def _inside(points: Floats, kinds: Ints, inset: float) -> Floats:
    """Up to 1 for a point that is far enough from every rim and wall for a whole tip."""
    room = point_bvh(points[(kinds == RIM) | (kinds == WALL)]).distances(points, inset)
    return np.where(kinds == KEEL, 1.0, 0.01 + (room / inset) ** 4)


def _lowest_points(part: Underside, local_minima: Ints, samples: Samples, merit: Floats) -> Samples:
    """A lowest point that is the corner of a level face or the end of a level keel moves in along it."""
    mesh, at_vertex = part.mesh, np.zeros(len(part.vertices), np.int64)
    around = np.unique(np.flatnonzero(np.isin(mesh.triangles, local_minima)) // 3)
    around = around[steady_order(-part.normals[around, 2], 10 * TIE_ANGLE)]
    at_vertex[mesh.triangles[around]] = around[:, None]  # the triangle there that faces furthest down
    local_minima = local_minima[steady_order(part.vertices[local_minima, 2])]
    points, touched = part.vertices[local_minima], at_vertex[local_minima]
    patches = np.full(len(points), -1)

    reach = part.bound.rules.reach * _RIM_HELD - TIE
    near = point_bvh(points).within(samples.points, reach + TIE)
    samples, merit = Samples._make(column[near] for column in samples), merit[near]
    if len(samples.points):
        nearest = point_bvh(samples.points).nearest(points, reach * _SAMPLING)[1]
        patches = np.where(nearest >= 0, samples.patches[nearest], -1)
        for least in (0.5 * _ON_FINISH, 0.9):
            good = np.flatnonzero((merit > least) & (samples.kinds != WALL))
            # With heights stretched, only a sample on the same level is near.
            stretch = [1, 1, reach / 0.01]
            found = point_bvh(samples.points[good] * stretch).nearest(part.vertices[local_minima] * stretch, reach)[1]
            moved = np.flatnonzero(found >= 0)
            moved = moved[samples.patches[good[found[moved]]] == patches[moved]]
            points[moved], touched[moved] = samples.points[good[found[moved]]], samples.touched[good[found[moved]]]
    count = len(points)
    merit = np.zeros(count)
    kept = cover(points, np.zeros(count, np.int64), np.full(count, _CROWDED), merit, np.zeros(count, bool), 1.0)
    return Samples(points[kept], touched[kept], np.full(kept.sum(), AREA), patches[kept])


def add_steadying_tips(part: Underside, tips: Tips, profile: SectionProfile) -> Tips:
    """With more tips on any face that looks down, until they carry each section and surround the centre of mass."""
    tree, reach = part.bound.rules.tree, part.bound.rules.reach
    assert tree
    faces = np.flatnonzero(part.normals[:, 2] < _UNDERSIDE)
    corners = part.vertices.take(part.mesh.triangles.take(faces, 0), 0)
    places, owner = lattice(
        corners, min(reach * 0.3, float(min(np.ptp(part.vertices[:, 0]), np.ptp(part.vertices[:, 1]))) / 4 + 0.2)
    )
    merit = part.merit(places)
    places, touched, merit = places[merit > 0], faces[owner[merit > 0]], merit[merit > 0]
    order = steady_order(places[:, 2], _SAME_LEVEL)
    places, touched, merit = places[order], touched[order], merit[order]
    if not (len(places) and len(tips.points)):
        return tips
    on_edge = part.bound.sharp_edges.within(part.to_part(places), 1.5 * part.bound.tip_radius)
    merit = np.sqrt(merit) * np.where(on_edge, 0.02, 1.0)
    growing = _Growing(places, tips.points, reach * _LEAST_SPACING - TIE)
    _balance(growing, part, merit)
    _shorten_levers(growing, merit, reach * _LEVER + TIE)
    _carry(growing, merit, profile, tree.load)
    return Tips(np.r_[tips.points, places[growing.added]], np.r_[tips.touched, touched[growing.added]], tips.needed)


class _Growing:
    """Places in order of height, and each one's distance from the nearest tip so far."""

    def __init__(self, places: Floats, tips: Floats, spacing: float) -> None:
        self.places, self.spacing, self._tips = places, spacing, tips
        self.added: list[int] = []
        self.room = point_bvh(tips).distances(places, 20 * spacing)

    @property
    def tips(self) -> Floats:
        return np.concatenate([self._tips, self.places[self.added]])

    def add(self, score: Floats) -> bool:
        """The best of the first places, if any of them scores and has room."""
        score = score * (self.room[: len(score)] >= self.spacing)
        if not score.max(initial=0) > 0:
            return False
        self.added.append(int(first_least(-score / score.max())))
        self.room = np.minimum(self.room, lengths(self.places - self.places[self.added[-1]]))
        return True


def _balance(growing: _Growing, part: Underside, merit: Floats) -> None:
    places = growing.places
    height = places[:, 2] - places[0, 2] + growing.spacing
    for direction in compass(8)[[0, 4, 2, 6, 1, 5, 3, 7]]:
        out = places @ direction
        wanted = min(_STANCE * (part.vertices @ direction).max(), 0.8 * out.max()) - TIE
        if (growing.tips @ direction).max() < wanted - growing.spacing / 2:
            growing.add((out >= wanted) * merit / height)


def _shorten_levers(growing: _Growing, merit: Floats, lever: float) -> None:
    flat = growing.places * [1, 1, 0]
    out = point_bvh(growing.tips * [1, 1, 0]).distances(flat, 1.01 * lever)
    while growing.add((out > lever) * merit / (growing.places[:, 2] + 1)):
        out = np.minimum(out, lengths(flat - flat[growing.added[-1]]))


def _carry(growing: _Growing, merit: Floats, profile: SectionProfile, load: float) -> None:
    """Peeling and recoating pull on a section in proportion to its area, and only the tips below it resist."""
    heights = np.arange(_LOAD_STEP + TIE, profile.heights[-1] + _LOAD_STEP, _LOAD_STEP)
    wanted = np.ceil(np.interp(heights, profile.heights, np.maximum.accumulate(profile.area)) / load - TIE)
    present = np.searchsorted(np.sort(growing.tips[:, 2]), heights, "right")
    below, count = np.searchsorted(growing.places[:, 2], heights, "right"), 0
    for level in np.flatnonzero(wanted > present):
        end = below[level]
        while present[level] + count < wanted[level] and growing.add(growing.room[:end] * merit[:end]):
            count += 1
