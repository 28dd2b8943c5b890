"""Nests parts by their outlines around any pinned ones: greedy bottom-left packing on a raster."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from manifold3d import CrossSection, JoinType

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Flags, Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import FIT_SLACK
from ...geometry.polygons.clipper import outline_of
from ...geometry.polygons.silhouette import SILHOUETTE_ERROR, cells_in, silhouette_of
from ...geometry.printability.rotations import spin
from ...ir.machines import Machine
from ..candidates.posed_part import Pose
from ..candidates.shelf_packing import Spot, in_rows
from ..candidates.usable_plate import barred_region, is_clear, shift_to_fit
from ..faces.selector_text import number_text
from .occupancy import Occupancy

_CELLS = 250_000  # on a plate, about
_QUARTER = np.pi / 2
# Sets of quarter turns. Each is tried by rows and by columns, until so many parts have been fitted to a plate.
_TURNS, _MOST_FITTINGS = ((0,), (0, 1, 2, 3), (1,), (0, 2), (1, 3), (0.5,), (1.5,)), 300


@dataclass(frozen=True, eq=False)
class Footprint:
    """What a pose and its supports cover, in the pose's frame."""

    pose: Pose
    supports: Mesh | None

    @property
    def _border(self) -> float:
        """Room for what the toolpaths add."""
        bound = self.pose.bound
        return bound.target.machine.growth if bound.rules.tree else self.pose.border

    @cached_property
    def box(self) -> Floats:
        corners = np.r_[[[0, 0, 0], self.pose.size], self.supports.bounds if self.supports else np.zeros((0, 3))]
        return np.array([corners.min(axis=0) - self._border, corners.max(axis=0) + self._border])[:, :2]

    @cached_property
    def region(self) -> CrossSection:
        region = CrossSection(self.pose.silhouette.listed())
        region = region + silhouette_of(self.supports) if self.supports else region
        return region.offset(self._border, JoinType.Miter, 2.0) if self._border else region

    @cached_property
    def _hull(self) -> Floats:
        return np.array(self.region.hull().to_polygons()[0])

    def region_at(self, spot: Spot) -> CrossSection:
        return self.region.rotate(np.degrees(spot.turn)).translate(spot[1:3])

    def box_at(self, turn: float) -> Floats:
        quarters = turn / _QUARTER
        exact = abs(quarters - round(quarters)) < 1e-9
        points = (self.box if exact else self._hull) @ spin(turn)[:2, :2].T
        slack = 0 if exact else SILHOUETTE_ERROR
        return np.array([points.min(axis=0) - slack, points.max(axis=0) + slack])

    @cached_property
    def snug_turn(self) -> float:
        """The rotation that gives the minimum-area bounding box, or 0 if that saves little."""
        sides = np.roll(self._hull, -1, axis=0) - self._hull
        turns = np.unique(np.r_[0, np.round(-np.arctan2(sides[:, 1], sides[:, 0]) % _QUARTER, 4)])
        cos, sin = np.cos(turns), np.sin(turns)
        areas = np.ptp(self._hull @ [cos, -sin], axis=0) * np.ptp(self._hull @ [sin, cos], axis=0)
        return float(turns[np.round(areas, 3).argmin()]) if areas.min() < 0.9 * areas[0] else 0.0


def pack(footprints: Sequence[Footprint]) -> list[list[Spot]]:
    """The copies on each plate. Plain rows win if they need no more plates, since each rotation is sliced apart."""
    by_pose, machine = {each.pose: each for each in footprints}, footprints[0].pose.bound.target.machine
    pinned = pinned_spots(by_pose)
    if len(pinned) == sum(pose.bound.part.copies for pose in by_pose):
        return [pinned]
    best = None if pinned else in_rows({pose: each.box for pose, each in by_pose.items()})
    if best and machine.off_limits:
        fitted = [_fitted(spots, by_pose, machine) for spots in best]
        best = fitted if all(fitted) else None
    if best is None or len(best) > 1:
        best = pack_around(by_pose, [pinned] if pinned else [], best)
    if pinned:
        return best
    if machine.off_limits:
        return [_fitted(spots, by_pose, machine) or spots for spots in best]
    return _centred(best, by_pose, machine)


def _fitted(spots: list[Spot], footprints: Mapping[Pose, Footprint], machine: Machine) -> list[Spot]:
    """The spots moved together as near the middle as is not off limits. Empty if their hull fits nowhere."""
    hull = CrossSection.batch_hull([footprints[spot.pose].region_at(spot) for spot in spots])
    if (shift := shift_to_fit(outline_of(hull)[:, :2], machine)) is None:
        return []
    return [spot._replace(x=spot.x + float(shift[0]), y=spot.y + float(shift[1])) for spot in spots]


def pack_around(
    footprints: Mapping[Pose, Footprint], fixed: Sequence[list[Spot]], best: list[list[Spot]] | None = None
) -> list[list[Spot]]:
    """The other copies around the `fixed` spots of the first plates, or `best` if that has no more plates."""
    if sum(map(len, fixed)) == sum(pose.bound.part.copies for pose in footprints):
        return list(fixed)
    packer = _Packer(footprints, next(iter(footprints)).bound.target.machine, fixed)
    starts = (False, True) if any(each.snug_turn for each in footprints.values()) else (False,)
    for quarters, snug, by_column in product(_TURNS, starts, (False, True)):
        if best is None or (len(best) > packer.fewest and packer.fittings < _MOST_FITTINGS):
            best = packer.fill(quarters, snug, by_column, len(best) - 1 if best else None) or best
    assert best
    return best


def _placement_step(footprints: Mapping[Pose, Footprint]) -> Floats:
    return next(iter(footprints)).bound.model.resolution.placement_step


def pinned_spots(footprints: Mapping[Pose, Footprint]) -> list[Spot]:
    """Those that the parts' `place` gives, all on the first plate."""
    machine = next(iter(footprints)).bound.target.machine
    spots = [
        Spot(pose, *(place - pose.size[:2] / 2).tolist()) for pose in footprints for place in pose.bound.part.places
    ]
    boxes = {spot: footprints[spot.pose].box + spot[1:3] for spot in spots}
    for spot, (low, high) in boxes.items():
        excess = max(*(machine.margin - low), *(high + machine.margin - machine.build_volume[:2]))
        if excess > FIT_SLACK:
            raise _misplaced(spot, f"reaches {number_text(excess, 2)} mm beyond the usable plate of `{machine.name}`")
        if machine.off_limits and not is_clear(footprints[spot.pose].region_at(spot), machine):
            raise _misplaced(spot, f"is off the bed of `{machine.name}`, or in one of its excluded areas")
    lows, highs = np.reshape([boxes[each] for each in spots], (-1, 2, 2)).transpose(1, 0, 2)
    for index, one in enumerate(spots, 1):
        apart = np.maximum(boxes[one][0] - highs[index:], lows[index:] - boxes[one][1]).max(axis=1)
        for other in (spots[index + each] for each in np.flatnonzero(apart < machine.gap - FIT_SLACK)):
            a, b = (footprints[each.pose].region.translate(each[1:3]) for each in (one, other))
            if (a.offset(max(machine.gap - SILHOUETTE_ERROR, 0), JoinType.Round) ^ b).area() > 0:
                fault = "overlaps" if (a ^ b).area() > 0 else f"is within the `gap` of {machine.gap:g} mm of"
                raise _misplaced(other, f"{fault} {_name(one)}")
    return spots


def _name(spot: Spot) -> str:
    x, y = (number_text(each, 2) for each in spot[1:3] + spot.pose.size[:2] / 2)
    return f"`{spot.pose.bound.part.name}` at [{x}, {y}] mm"


def _misplaced(spot: Spot, fault: str) -> SffError:
    bound = spot.pose.bound
    return fail(
        Code.CANNOT_PLACE,
        f"{_name(spot)} {fault} on target `{bound.target.name}`",
        bound.part.span,
        label="its supports count too" if bound.target.supports else "",
        help="move its `place`, which is the centre of its box, or drop that to have it nested",
    )


def _centred(plates: list[list[Spot]], footprints: Mapping[Pose, Footprint], machine: Machine) -> list[list[Spot]]:
    """Moves each plate's parts to its middle, as far as their supports allow."""
    size, pitch, moved, first = np.array(machine.build_volume[:2]), _placement_step(footprints), [], None
    for spots in plates:
        boxes = np.concatenate([footprints[each.pose].box_at(each.turn) + each[1:3] for each in spots])
        least, most = machine.margin - boxes.min(axis=0), size - machine.margin - boxes.max(axis=0)
        if not any(each.turn for each in spots):
            boxes = np.concatenate([np.array([[0, 0], each.pose.size[:2]]) + each[1:3] for each in spots])
        shift = np.clip((size - boxes.min(axis=0) - boxes.max(axis=0)) / 2, least, most)
        first = shift if first is None else first
        alike = first + np.trunc((shift - first) / pitch) * pitch
        dx, dy = np.where((least <= alike) & (alike <= most), alike, shift).tolist()
        moved.append([each._replace(x=each.x + dx, y=each.y + dy) for each in spots])
    return moved


@dataclass(frozen=True, eq=False)
class _Shape:
    """A turned footprint, grown by half the gap. At cell (0, 0) its box is in the usable plate's corner."""

    origin: Floats  # of the pose's frame, there
    turn: float
    cells: Flags
    places: tuple[int, int]  # how many rows and columns it may start in


class _Packer:
    """Fills plates on a grid of cells, the largest part first, each copy as near the corner as it goes."""

    def __init__(self, footprints: Mapping[Pose, Footprint], machine: Machine, fixed: Sequence[list[Spot]]) -> None:
        self._footprints, self._machine, self._fixed = footprints, machine, fixed
        self._room, pitch = np.subtract(machine.build_volume[:2], 2 * machine.margin), _placement_step(footprints)
        self._cell = np.ceil(np.sqrt(self._room.prod() / _CELLS) / pitch) * pitch
        # Two outlines that are closer than the gap then share the centre of a cell.
        self._halo = machine.gap / 2 + float(np.hypot(*self._cell)) / 2 + 2 * SILHOUETTE_ERROR
        self._grown = {
            pose: each.region.offset(self._halo, JoinType.Round, 2.0, 48) for pose, each in footprints.items()
        }
        self._shapes: dict[tuple[Pose, float], _Shape] = {}
        covered = sum(each.region.area() * pose.bound.part.copies for pose, each in footprints.items())
        self.fittings, self.fewest = 0, max(int(np.ceil(covered / self._room.prod())), len(fixed))

    @cached_property
    def _off_limits(self) -> Flags:
        if not self._machine.off_limits:
            return np.zeros((1, 1), bool)
        # Shapes already have half the gap around them. A cell more catches an area that is narrower than one.
        corner = np.full(2, self._machine.margin - self._halo - 1)
        plate = CrossSection.square(self._machine.build_volume[:2] - corner).translate(corner)
        region = barred_region(self._machine).offset(float(self._cell.max()), JoinType.Miter, 2.0) ^ plate
        return np.zeros((1, 1), bool) if region.is_empty() else cells_in(outline_of(region), corner, self._cell)

    def _cells(self, pose: Pose, turn: float, origin: Floats) -> Flags:
        corner = self._machine.margin - self._halo - 1 - origin
        return cells_in(outline_of(self._grown[pose].rotate(np.degrees(turn))), corner, self._cell)

    def _shape(self, pose: Pose, turn: float) -> _Shape:
        if (pose, turn) not in self._shapes:
            low, high = self._footprints[pose].box_at(turn)
            columns, rows = np.maximum((self._room + FIT_SLACK - (high - low)) // self._cell + 1, 0).astype(int)
            origin = self._machine.margin - low
            self._shapes[pose, turn] = _Shape(origin, turn, self._cells(pose, turn, origin), (rows, columns))
        return self._shapes[pose, turn]

    def fill(self, quarters: Sequence[float], snug: bool, by_column: bool, most: int | None) -> list[list[Spot]] | None:
        """Packs every copy; None if that takes over `most` plates. With `snug`, rotations count from `snug_turn`."""
        order = sorted(self._footprints, key=lambda pose: -round(self._grown[pose].area(), 3))
        counts = Counter(spot.pose for plate in self._fixed for spot in plate)
        left = {pose: pose.bound.part.copies - counts[pose] for pose in order}
        columns, rows = ((self._room + 2 * self._halo + 2) // self._cell + 2).astype(int)
        plates: list[list[Spot]] = []
        while any(left.values()) or len(plates) < len(self._fixed):
            if len(plates) == most:
                return None
            taken = Occupancy((rows, columns), by_column=by_column)
            spots = list(self._fixed[len(plates)]) if len(plates) < len(self._fixed) else []
            taken.take(self._off_limits, (0, 0))
            for spot in spots:
                taken.take(self._cells(spot.pose, spot.turn, np.array(spot[1:3])), (0, 0))
            for pose in filter(left.get, order):
                turns = (snug * self._footprints[pose].snug_turn + each * _QUARTER for each in quarters)
                shapes = [each for turn in turns if all((each := self._shape(pose, turn)).places)]
                placed = self._place(pose, shapes or [self._shape(pose, 0.0)], left[pose], taken, by_column)
                spots, left[pose] = spots + placed, left[pose] - len(placed)
            if not spots:  # the grid is too coarse for a part that only just clears what is off limits
                pose = next(filter(left.get, order))
                spots, left[pose] = _fitted([Spot(pose, 0.0, 0.0)], self._footprints, self._machine), left[pose] - 1
            assert spots, "a pose that was chosen fits an empty plate"
            plates.append(spots)
        return plates

    def _place(self, pose: Pose, shapes: list[_Shape], count: int, taken: Occupancy, by_column: bool) -> list[Spot]:
        runs, order = {shape: taken.runs_of(shape.cells) for shape in shapes}, slice(None, None, -1 if by_column else 1)
        firsts, spots = dict.fromkeys(shapes, (0, 0)), list[Spot]()
        self.fittings += len(shapes)
        while len(spots) < count:
            found = {shape: taken.first_free(runs[shape], shape.places, first) for shape, first in firsts.items()}
            if not (firsts := {shape: first for shape, first in found.items() if first}):
                break
            shape = min(firsts, key=lambda each: tuple(np.add(firsts[each], each.cells.shape)[order]))
            x, y = (shape.origin + self._cell * firsts[shape][::-1]).tolist()
            spots.append(Spot(pose, x, y, shape.turn))
            taken.take(shape.cells, firsts[shape])
        return spots
