"""Polygons with holes, packed in two arrays, so that a layer takes a few calls however many loops it has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from manifold3d import CrossSection

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints
from ..core.topology import distinct_rows
from ..slicing.section import OpenSection
from .offset import raw_offset, simplify
from .self_union import union_outline


@dataclass(frozen=True, eq=False)
class Polygons:
    """Loop k has the corners `points[starts[k]:starts[k + 1]]`, and the material on its left."""

    points: Floats
    starts: Ints

    @staticmethod
    def of(loops: Sequence[Floats]) -> "Polygons":
        return Polygons(np.concatenate([np.empty((0, 2)), *loops]), np.cumsum([0, *map(len, loops)]))

    @staticmethod
    def from_clipper(region: CrossSection) -> "Polygons":
        return Polygons.of(region.to_polygons())

    @staticmethod
    def from_segments(segments: Floats) -> "Polygons":
        """Chains directed segments into loops. Where loops touch, any pairing gives the same winding numbers."""
        ends = np.add(segments, 0.0, order="C").reshape(-1, 2)  # -0.0 has other bits than 0.0
        corners, starts, loose = _chained(ends, distinct_rows(ends.view(np.int64))[1])
        if loose >= 0:
            raise OpenSection(*ends[loose].tolist())
        return Polygons(corners, starts)

    def listed(self) -> list[Floats]:
        return [self.points[start:end] for start, end in pairwise(self.starts.tolist())]

    @property
    def _sides(self) -> tuple[Floats, float]:
        # Before Python 3.12, threads would queue for the one lock of a cached_property.
        kept: dict[str, tuple[Floats, float]] = vars(self)
        return kept.get("sides") or kept.setdefault("sides", _sides(self.points, self.starts))

    @property
    def segments(self) -> Floats:
        return self._sides[0]

    @property
    def length(self) -> float:
        return self._sides[1]

    @property
    def areas(self) -> Floats:
        """Each loop's signed area, by the shoelace formula; negative for a hole."""
        areas = np.zeros(len(self.starts) - 1)
        _add_areas(self.points, self.starts, areas)
        return areas

    @cached_property
    def region(self) -> CrossSection:
        return CrossSection(self.listed())

    def simplify(self, tolerance: float) -> "Polygons":
        """Drops corners within a tolerance, and any loop that is left with fewer than three."""
        return Polygons(*simplify(self.points, self.starts, tolerance))

    def raw_offset(self, distance: float) -> tuple["Polygons", float]:
        """The loops moved to their left, self-intersections and all, and their length if nothing collided."""
        points, starts, expected = raw_offset(self.points, self.starts, distance)
        return Polygons(points, starts), expected

    def inset(self, distance: float) -> tuple["Polygons", float]:
        """The inward offset, and the length lost to collisions. Unless that is near 0, a narrow feature has gone."""
        moved, expected = self.raw_offset(distance)
        inner = moved.self_union()
        return inner, expected - inner.length

    def reversed(self) -> "Polygons":
        return Polygons(self.points[::-1].copy(), self.starts[-1] - self.starts[::-1])

    def self_union(self) -> "Polygons":
        """The outline of where the winding number is positive. The new loops neither cross nor overlap."""
        if (outline := union_outline(self.segments, self.starts)) is not None:
            if outline is self.segments:
                return self
            with suppress(OpenSection):  # three sides cross in one point
                return Polygons.from_segments(outline)
        return Polygons.from_clipper(self.region)


@kernel
def _sides(points: Floats, starts: Ints) -> tuple[Floats, float]:
    sides, length = np.empty((len(points), 4)), 0.0
    for loop in range(len(starts) - 1):
        for at in range(starts[loop], starts[loop + 1]):
            after = at + 1 if at + 1 < starts[loop + 1] else starts[loop]
            x0, y0, x1, y1 = points[at, 0], points[at, 1], points[after, 0], points[after, 1]
            sides[at, 0], sides[at, 1], sides[at, 2], sides[at, 3] = x0, y0, x1, y1
            length += np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    return sides, length


@lean_kernel
def _add_areas(points: Floats, starts: Ints, areas: Floats) -> None:
    for loop in range(len(areas)):
        for at in range(starts[loop], starts[loop + 1]):
            after = at + 1 if at + 1 < starts[loop + 1] else starts[loop]
            areas[loop] += (points[at, 0] - points[after, 0]) * (points[at, 1] + points[after, 1]) / 2


@kernel
def _chained(ends: Floats, point_of: Ints) -> tuple[Floats, Ints, int]:
    """Chains segments, from end 2k to end 2k + 1, into loops. Also returns an end that leads nowhere, or -1."""
    count = len(ends) // 2
    # The unused segments that start at each point, as a chain from the earliest. They count from 1 here.
    leaving, later = np.zeros(len(ends), np.int64), np.empty(count, np.int64)
    for segment in range(count - 1, -1, -1):
        later[segment], leaving[point_of[2 * segment]] = leaving[point_of[2 * segment]], segment + 1
    corners, starts, size, loops = np.empty((count, 2)), np.zeros(count + 1, np.int64), 0, 0
    for opening in range(count):
        home = point = point_of[2 * opening]
        going = leaving[home] == opening + 1
        while going:
            segment = leaving[point] - 1
            corners[size, 0], corners[size, 1], size = ends[2 * segment, 0], ends[2 * segment, 1], size + 1
            leaving[point], point = later[segment], point_of[2 * segment + 1]
            going = point != home
            if going and not leaving[point]:
                return corners, starts, 2 * segment + 1
        if size - starts[loops] > 2:
            loops += 1
            starts[loops] = size
        size = starts[loops]
    return corners[:size], starts[: loops + 1], -1
