"""Beads as a table with a row for each straight stroke. A path is a run of rows that follow on."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.arrays import Floats, Ints
from ...geometry.section import segments_of

# After x0, y0, x1, y1:
SPACING = 4  # the width of the strip that the bead fills; times the layer's thickness, its section
ROLE = 5
HANG = 6  # the share of the bead that has air under it
MIX = 7
RING = 8  # 1 for the outermost wall, 2 for the next; 0 for anything else
OPENS = 9  # 1 on a path's first stroke
COLUMNS = 10

_STRAIGHT = 0.008


class Role(IntEnum):
    """Named as viewers name them."""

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
        """From the outline to the inner side of some walls."""
        return (self.width - self.spacing) / 2 + walls * self.spacing


def strokes_of(segments: Floats, spacing: Floats | float, role: Role) -> Floats:
    """A path opens wherever a segment does not start at the end of the one before."""
    strokes = np.zeros((len(segments), COLUMNS))
    strokes[:, :4], strokes[:, SPACING], strokes[:, ROLE] = segments[:, :4], spacing, role
    return reopened(strokes)


def ring_strokes(loops: list[Floats], spacing: float, role: Role) -> Floats:
    return strokes_of(segments_of(loops), spacing, role)


def reopened(strokes: Floats) -> Floats:
    """Marks the paths anew, in place, after strokes were taken out."""
    strokes[:1, OPENS] = 1
    strokes[1:, OPENS] = np.abs(strokes[1:, 0] - strokes[:-1, 2]) + np.abs(strokes[1:, 1] - strokes[:-1, 3]) > 1e-6
    return strokes


def joined(tables: list[Floats]) -> Floats:
    return np.concatenate([np.empty((0, COLUMNS)), *tables])


def middles(strokes: Floats) -> Floats:
    return (strokes[:, :2] + strokes[:, 2:4]) / 2


def stroke_lengths(strokes: Floats) -> Floats:
    dx, dy = strokes[:, 2] - strokes[:, 0], strokes[:, 3] - strokes[:, 1]
    return np.asarray(np.sqrt(dx * dx + dy * dy))


def without_stubs(strokes: Floats, shortest: float) -> Floats:
    """Without the paths that are too short to be worth a travel."""
    if not len(strokes):
        return strokes
    path = strokes[:, OPENS].astype(np.int64).cumsum()
    return strokes.compress((np.bincount(path, stroke_lengths(strokes)) >= shortest)[path], 0)


def divided(rows: Floats, step: float) -> tuple[Floats, Ints]:
    """Rows that start with a segment, cut into pieces of at most `step`; and the row that each piece is from."""
    counts = (stroke_lengths(rows) / step).astype(np.int64) + 1
    source = np.repeat(np.arange(len(rows)), counts)
    rank, pieces = np.arange(len(source)) - (np.cumsum(counts) - counts)[source], rows.take(source, 0)
    start, stride = pieces[:, :2], (pieces[:, 2:4] - pieces[:, :2]) / counts[source, None]
    pieces[:, :2], pieces[:, 2:4] = start + stride * rank[:, None], start + stride * (rank[:, None] + 1)
    if rows.shape[1] == COLUMNS:
        pieces[rank > 0, OPENS] = 0
    return pieces, source


def merged(strokes: Floats) -> Floats:
    """Strokes that are alike and run straight on, made one, in place."""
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
