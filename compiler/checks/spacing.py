"""Measures how near the pieces of a build come to each other, from the outlines of its layers.

Seen from above, each cell of a grid remembers the last point that was solid in it, and whose it was. Each new point of
a piece's surface is compared with those around it. All lie in their pieces, so no distance is understated.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ..compiled.kernels import lean_kernel
from ..geometry.core.arrays import Floats, Ints
from ..geometry.slicing.scan_conversion import Spans, mapped, spans_of

Outlines: TypeAlias = Sequence[tuple[int, Floats]]  # of one layer: each piece's number, from 1, and its segments

_CELLS_IN_GAP = 5  # so that a distance between smooth faces is overstated by about 2% of the gap at most
_MOST_CELLS = 1200  # along a side
_FINEST = 0.05  # mm: about a grain of powder
_REACH = 1.25  # gaps: a greater distance is not measured
_NOBODY = -1


class Approach(NamedTuple):
    distance: float
    pieces: tuple[int, int]
    layer: int
    x: float
    y: float


class Mark(NamedTuple):
    """A piece in one layer, in cells."""

    piece: int
    segments: Floats
    spans: Spans


def joined(outlines: Outlines) -> Floats:
    return np.concatenate([np.empty((0, 4)), *(segments for _, segments in outlines)])


class Spacing:
    """`marks` is a pure function of a layer, and `add` takes its results in order."""

    def __init__(self, gap: float, room: tuple[float, float, float, float], tops: Floats, thicknesses: Floats) -> None:
        self._corner, size = np.array(room[:2], float), np.maximum(np.subtract(room[2:], room[:2]), 0)
        self._cell = max(gap / _CELLS_IN_GAP, float(size.max()) / _MOST_CELLS, _FINEST)
        self._reach, self._shape = _REACH * gap / self._cell, tuple((size[::-1] // self._cell + 1).astype(int))
        self._faces = np.column_stack([tops - thicknesses, tops]) / self._cell
        self._seen: tuple[Ints, Floats] | None = None  # made late, since `marks` may be sent to another machine
        self.approaches: dict[tuple[int, int], Approach] = {}  # by pair of pieces: the nearest that was seen

    def marks(self, outlines: Outlines) -> list[Mark]:
        scale, shift = np.eye(2) / self._cell, -self._corner / self._cell
        scaled = ((piece, mapped(segments, scale, shift)) for piece, segments in outlines if len(segments))
        return [Mark(piece, segments, spans_of(segments)) for piece, segments in scaled]

    def add(self, layer: int, marks: Sequence[Mark]) -> None:
        self._seen = self._seen or (np.full(self._shape, _NOBODY, np.int64), np.zeros((*self._shape, 3)))
        (owners, points), (bottom, top) = self._seen, self._faces[layer].tolist()
        for piece, segments, (first, starts, ends) in marks:
            nearest = np.array([self._reach**2, _NOBODY, 0.0, 0.0])
            _fill(owners, points, nearest, piece, bottom, top, first, starts, ends)
            _trace(owners, points, nearest, piece, bottom, top, segments)
            if (other := int(nearest[1])) != _NOBODY:
                pair, (x, y) = (min(piece, other), max(piece, other)), self._corner + nearest[2:] * self._cell
                found = Approach(round(float(np.sqrt(nearest[0])) * self._cell, 3), pair, layer, float(x), float(y))
                self.approaches[pair] = min(self.approaches.get(pair, found), found)


@lean_kernel
def _look(owners: Ints, points: Floats, nearest: Floats, piece: int, x: float, y: float, bottom: float) -> None:
    """`nearest` is the least squared distance so far, to whom, and from where."""
    reach = np.sqrt(nearest[0])
    left, right = max(int(x - reach), 0), min(int(x + reach) + 1, owners.shape[1])
    for row in range(max(int(y - reach), 0), min(int(y + reach) + 1, owners.shape[0])):
        for column in range(left, right):
            other = owners[np.uint64(row), np.uint64(column)]
            if other != piece and other != _NOBODY:
                point = points[np.uint64(row), np.uint64(column)]
                squared = (point[0] - x) ** 2 + (point[1] - y) ** 2 + max(bottom - point[2], 0.0) ** 2
                if squared < nearest[0]:
                    nearest[0], nearest[1], nearest[2], nearest[3] = squared, other, x, y


@lean_kernel
def _fill(
    owners: Ints,
    points: Floats,
    nearest: Floats,
    piece: int,
    bottom: float,
    top: float,
    first: int,
    starts: Ints,
    ends: Ints,
) -> None:
    """The centres of the cells in a piece. Only where it was not in the layer below are they on its surface."""
    for row in range(max(first, 0), min(first + len(starts) - 1, owners.shape[0])):
        for span in range(starts[row - first], starts[row - first + 1], 2):
            for column in range(max(ends[span], 0), min(ends[span + 1], owners.shape[1])):
                if owners[row, column] != piece or points[row, column, 2] < bottom - 1e-4:
                    _look(owners, points, nearest, piece, column + 0.5, row + 0.5, bottom)
                owners[row, column], points[row, column, 2] = piece, top
                points[row, column, 0], points[row, column, 1] = column + 0.5, row + 0.5


@lean_kernel
def _trace(
    owners: Ints, points: Floats, nearest: Floats, piece: int, bottom: float, top: float, segments: Floats
) -> None:
    """Points of the outline, at most a cell apart. Of the many in one cell, those of short segments are left out."""
    for index in range(len(segments)):
        x0, y0, x1, y1 = segments[index, 0], segments[index, 1], segments[index, 2], segments[index, 3]
        if int(2 * x0) == int(2 * x1) and int(2 * y0) == int(2 * y1):
            continue
        steps = int(max(abs(x1 - x0), abs(y1 - y0))) + 1
        for step in range(steps):
            x, y = x0 + (x1 - x0) * step / steps, y0 + (y1 - y0) * step / steps
            if 0 <= x < owners.shape[1] and 0 <= y < owners.shape[0]:
                _look(owners, points, nearest, piece, x, y, bottom)
                row, column = int(y), int(x)
                owners[row, column], points[row, column, 2] = piece, top
                points[row, column, 0], points[row, column, 1] = x, y
