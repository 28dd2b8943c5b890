"""The closed loops of a plane region, in two arrays, so that a layer takes a few calls however many loops it has."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np
from manifold3d import CrossSection

from ..compiled.kernels import kernel
from .arrays import Floats, Ints
from .offset import moved_left
from .section import OpenSection, chained, straightened
from .winding import positive_outline


@dataclass(frozen=True, eq=False)
class Loops:
    """Loop k has the corners `points[starts[k]:starts[k + 1]]`, and the material on its left."""

    points: Floats
    starts: Ints

    @staticmethod
    def of(loops: Sequence[Floats]) -> "Loops":
        return Loops(np.concatenate([np.empty((0, 2)), *loops]), np.cumsum([0, *map(len, loops)]))

    @staticmethod
    def around(segments: Floats) -> "Loops":
        return Loops(*chained(segments))

    def listed(self) -> list[Floats]:
        return [self.points[start:end] for start, end in pairwise(self.starts.tolist())]

    @cached_property
    def _sides(self) -> tuple[Floats, float]:
        return _sides(self.points, self.starts)

    @property
    def segments(self) -> Floats:
        return self._sides[0]

    @property
    def length(self) -> float:
        return self._sides[1]

    @cached_property
    def region(self) -> CrossSection:
        return CrossSection(self.listed())

    def straightened(self, tolerance: float) -> "Loops":
        """A loop that is left with fewer than three corners is dropped."""
        return Loops(*_straightened(self.points, self.starts, tolerance))

    def moved_left(self, distance: float) -> tuple["Loops", float]:
        """With the length that they would have if nothing collided."""
        points, starts, expected = _moved_left(self.points, self.starts, distance)
        return Loops(points, starts), expected

    def reversed(self) -> "Loops":
        return Loops(self.points[::-1].copy(), self.starts[-1] - self.starts[::-1])

    def positive(self) -> "Loops":
        """Around where these wind positively. The new loops neither cross nor overlap."""
        if (outline := positive_outline(self.segments, self.starts)) is not None:
            with suppress(OpenSection):  # three sides cross in one point
                return Loops.around(outline)
        return Loops.of(self.region.to_polygons())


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


@kernel
def _straightened(points: Floats, starts: Ints, tolerance: float) -> tuple[Floats, Ints]:
    kept, new_starts, count, size = np.empty((len(points), 2)), np.zeros(len(starts), np.int64), 0, 0
    for loop in range(len(starts) - 1):
        corners = straightened(points[starts[loop] : starts[loop + 1]], tolerance)
        if len(corners) > 2:
            for at in range(len(corners)):
                kept[size + at, 0], kept[size + at, 1] = corners[at, 0], corners[at, 1]
            count, size = count + 1, size + len(corners)
            new_starts[count] = size
    return kept[:size], new_starts[: count + 1]


@kernel
def _moved_left(points: Floats, starts: Ints, distance: float) -> tuple[Floats, Ints, float]:
    moved, new_starts, expected = np.empty((14 * len(points), 2)), np.zeros(len(starts), np.int64), 0.0
    for loop in range(len(starts) - 1):
        corners, length = moved_left(points[starts[loop] : starts[loop + 1]], distance)
        for at in range(len(corners)):
            moved[new_starts[loop] + at, 0], moved[new_starts[loop] + at, 1] = corners[at, 0], corners[at, 1]
        new_starts[loop + 1], expected = new_starts[loop] + len(corners), expected + length
    return moved[: new_starts[-1]], new_starts, expected
