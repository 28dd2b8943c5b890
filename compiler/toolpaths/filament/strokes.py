"""The table that holds extrusion paths: a row for each straight segment (stroke), and consecutive rows for a path."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats, Ints

# After x0, y0, x1, y1:
SPACING = 4  # the width of the strip that the bead fills; times the layer's thickness, its section
ROLE = 5
HANG = 6  # the share of the bead that has air under it
MIX = 7
RING = 8  # 1 for the outermost wall, 2 for the next; `IN_TURN`; or 0
OPENS = 9  # 1 on a path's first stroke, or `FREE_SEAM`
COLUMNS = 10

IN_TURN = -1  # for paths that must be laid in the order and the direction that they have
FREE_SEAM = 2  # opens an outermost wall that may start at whichever corner is nearest

_STRAIGHT = 0.008


class Role(IntEnum):
    """What a stroke is for, named as G-code viewers name it."""

    NONE = 0
    EXTERNAL_PERIMETER = 1
    PERIMETER = 2
    OVERHANG_PERIMETER = 3
    GAP_FILL = 4
    INTERNAL_INFILL = 5
    SOLID_INFILL = 6
    TOP_SOLID_INFILL = 7
    BRIDGE_INFILL = 8
    SKIRT = 9
    SUPPORT_MATERIAL = 10
    SUPPORT_MATERIAL_INTERFACE = 11

    @property
    def label(self) -> str:
        return "Skirt/Brim" if self is Role.SKIRT else self.name.replace("_", " ").capitalize()


class Bead(NamedTuple):
    width: float
    spacing: float

    def depth(self, walls: float) -> float:
        """The distance from the outline to the inner side of this many walls."""
        return (self.width - self.spacing) / 2 + walls * self.spacing


def strokes_of(segments: Floats, spacing: float, role: Role) -> Floats:
    """Strokes from segments. A new path starts wherever a segment does not start at the end of the one before."""
    strokes = np.empty((len(segments), COLUMNS))
    _describe(np.ascontiguousarray(segments), float(spacing), float(role), strokes)
    return strokes


@lean_kernel
def _describe(segments: Floats, spacing: float, role: float, strokes: Floats) -> None:
    for index in range(len(segments)):
        put(strokes, index, segments, index, spacing, role)


@lean_kernel
def put(strokes: Floats, index: int, segments: Floats, source: int, spacing: float, role: float) -> None:
    """Fills in one stroke, after those before it."""
    for column in range(4):
        strokes[index, column] = segments[source, column]
    strokes[index, SPACING], strokes[index, ROLE], strokes[index, OPENS] = spacing, role, _opens(strokes, index)
    strokes[index, HANG] = strokes[index, MIX] = strokes[index, RING] = 0.0


@lean_kernel
def _opens(strokes: Floats, index: int) -> bool:
    if index == 0:
        return True
    return bool(abs(strokes[index, 0] - strokes[index - 1, 2]) + abs(strokes[index, 1] - strokes[index - 1, 3]) > 1e-6)


def reopened(strokes: Floats) -> Floats:
    """Marks again where paths start, in place, after strokes were removed."""
    _reopen(strokes)
    return strokes


@lean_kernel
def _reopen(strokes: Floats) -> None:
    for index in range(len(strokes)):
        strokes[index, OPENS] = _opens(strokes, index)


def joined(tables: list[Floats]) -> Floats:
    return np.concatenate(tables) if tables else np.empty((0, COLUMNS))


def middles(strokes: Floats) -> Floats:
    ends = strokes[:, :4].view(np.complex128)
    return np.asarray((ends[:, 0] + ends[:, 1]) * 0.5)[:, None].view(float)


def stroke_lengths(strokes: Floats) -> Floats:
    found = np.empty(len(strokes))
    _measure(np.ascontiguousarray(strokes), found)
    return found


@lean_kernel
def _measure(strokes: Floats, found: Floats) -> None:
    for index in range(len(strokes)):
        found[index] = length_of(strokes, index)


@lean_kernel
def length_of(strokes: Floats, index: int) -> float:
    dx, dy = strokes[index, 2] - strokes[index, 0], strokes[index, 3] - strokes[index, 1]
    return math.sqrt(dx * dx + dy * dy)


def without_stubs(strokes: Floats, shortest: float) -> Floats:
    """Drops the paths that are too short to be worth a travel, in place."""
    return strokes[: drop_stubs(strokes, shortest)] if len(strokes) else strokes


@lean_kernel
def drop_stubs(strokes: Floats, shortest: float) -> int:
    """Returns the count of strokes that are left."""
    count, kept, length = 0, 0, 0.0
    for index in range(len(strokes)):
        if strokes[index, OPENS]:
            count, length = kept, 0.0
        for column in range(COLUMNS if count < index else 0):
            strokes[count, column] = strokes[index, column]
        count, length = count + 1, length + length_of(strokes, index)
        kept = count if length >= shortest else kept
    return kept


def divided(rows: Floats, step: float) -> tuple[Floats, Ints]:
    """Rows that start with a segment, cut into pieces of at most `step`; and the row that each piece is from."""
    rows, counts = np.ascontiguousarray(rows), np.empty(len(rows), np.int64)
    source = np.empty(_count_pieces(rows, step, counts), np.int64)
    pieces = np.empty((len(source), rows.shape[1]))
    _divide(rows, counts, pieces, source)
    return pieces, source


@lean_kernel
def _count_pieces(rows: Floats, step: float, counts: Ints) -> int:
    total = 0
    for index in range(len(rows)):
        counts[index] = int(length_of(rows, index) / step) + 1
        total += counts[index]
    return total


@lean_kernel
def _divide(rows: Floats, counts: Ints, pieces: Floats, source: Ints) -> None:
    at = 0
    for index in range(len(rows)):
        x, y = rows[index, 0], rows[index, 1]
        dx, dy = (rows[index, 2] - x) / counts[index], (rows[index, 3] - y) / counts[index]
        for rank in range(counts[index]):
            pieces[at, 0], pieces[at, 1] = x + dx * rank, y + dy * rank
            pieces[at, 2], pieces[at, 3] = x + dx * (rank + 1), y + dy * (rank + 1)
            for column in range(4, rows.shape[1]):
                pieces[at, column] = 0.0 if (column == OPENS) & (rank > 0) else rows[index, column]
            source[at], at = index, at + 1


def merged(strokes: Floats) -> Floats:
    """Merges consecutive strokes that are collinear and alike, in place."""
    return strokes[: _merge(strokes)]


@lean_kernel
def _merge(strokes: Floats) -> int:
    count, x, y, ux, uy = 0, 0.0, 0.0, 0.0, 0.0
    for index in range(len(strokes)):
        x0, y0, x1, y1 = strokes[index, 0], strokes[index, 1], strokes[index, 2], strokes[index, 3]
        dx, dy = x1 - x0, y1 - y0
        same = (strokes[index, OPENS] == 0) & (dx * ux + dy * uy > 0) & (abs((x1 - x) * uy - (y1 - y) * ux) < _STRAIGHT)
        for column in range(SPACING, OPENS):
            same &= strokes[index, column] == strokes[count - 1, column]
        if same:
            strokes[count - 1, 2], strokes[count - 1, 3] = x1, y1
            continue
        for column in range(COLUMNS):
            strokes[count, column] = strokes[index, column]
        length = math.sqrt(dx * dx + dy * dy) + 1e-30
        count, x, y, ux, uy = count + 1, x0, y0, dx / length, dy / length
    return count
