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


def strokes_of(segments: Floats, spacing: Floats | float, role: Role) -> Floats:
    """Strokes from segments. A new path starts wherever a segment does not start at the end of the one before."""
    strokes = np.zeros((len(segments), COLUMNS))
    strokes[:, SPACING] = spacing
    _describe(np.ascontiguousarray(segments), float(role), strokes)
    return strokes


def reopened(strokes: Floats) -> Floats:
    """Marks again where paths start, in place, after strokes were removed."""
    _describe(strokes, -1.0, strokes)
    return strokes


@lean_kernel
def _describe(segments: Floats, role: float, strokes: Floats) -> None:
    """Copies segments into `strokes` and marks where paths start. A negative role leaves the roles as they are."""
    for index in range(len(segments)):
        for column in range(4):
            strokes[index, column] = segments[index, column]
        jump = abs(segments[index, 0] - segments[index - 1, 2]) + abs(segments[index, 1] - segments[index - 1, 3])
        strokes[index, OPENS] = (index == 0) | (jump > 1e-6)
        if role >= 0:
            strokes[index, ROLE] = role


def joined(tables: list[Floats]) -> Floats:
    return np.concatenate([np.empty((0, COLUMNS)), *tables])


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
        dx, dy = strokes[index, 2] - strokes[index, 0], strokes[index, 3] - strokes[index, 1]
        found[index] = math.sqrt(dx * dx + dy * dy)


def without_stubs(strokes: Floats, shortest: float) -> Floats:
    """Drops the paths that are too short to be worth a travel, in place."""
    return strokes[: _drop_stubs(strokes, shortest)]


@lean_kernel
def _drop_stubs(strokes: Floats, shortest: float) -> int:
    count, kept, length = 0, 0, 0.0
    for index in range(len(strokes)):
        if strokes[index, OPENS]:
            count, length = kept, 0.0
        for column in range(COLUMNS if count < index else 0):
            strokes[count, column] = strokes[index, column]
        dx, dy = strokes[index, 2] - strokes[index, 0], strokes[index, 3] - strokes[index, 1]
        count, length = count + 1, length + math.sqrt(dx * dx + dy * dy)
        kept = count if length >= shortest else kept
    return kept


def divided(rows: Floats, step: float) -> tuple[Floats, Ints]:
    """Rows that start with a segment, cut into pieces of at most `step`; and the row that each piece is from."""
    counts = (stroke_lengths(rows) / step).astype(np.int64) + 1
    source = np.arange(len(rows)).repeat(counts)
    pieces = rows.take(source, 0)
    _divide(pieces, counts)
    return pieces, source


@lean_kernel
def _divide(pieces: Floats, counts: Ints) -> None:
    """Cuts repeated rows into consecutive pieces, in place. Row k comes `counts[k]` times."""
    at = 0
    for index in range(len(counts)):
        for rank in range(counts[index]):
            for axis in range(2):
                start, stride = pieces[at, axis], (pieces[at, 2 + axis] - pieces[at, axis]) / counts[index]
                pieces[at, axis], pieces[at, 2 + axis] = start + stride * rank, start + stride * (rank + 1)
            if (rank > 0) & (pieces.shape[1] == COLUMNS):
                pieces[at, OPENS] = 0
            at += 1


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
