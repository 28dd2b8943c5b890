"""Beads as wide as a gap, on the medial axis where no loop of wall fits."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Flags, Floats, Ints
from ...geometry.polygons.medial_axis import ACROSS, RADIUS, SOURCE, narrow_pieces
from .strokes import COLUMNS, Bead, Role, drop_stubs, joined, length_of, middles, put

WIDTH_STEP = 0.02

# These are in bead widths.
SHORTEST_GAP = 2.5
_LEAST_GAP = 0.2
_LEAST_WALL = 0.1  # a feature narrower than this is left out
_THINNEST_WALL = 0.65  # and one narrower than this is widened to it
_NOTABLE = 12  # a shorter thin feature is the tip of a corner, and not worth a warning

# In place of a piece's SOURCE and ACROSS, once it is on the axis: the walls between it and the outline, and its gap.
_WALLS, _GAP = SOURCE, ACROSS
_WALL_ROLE, _GAP_ROLE = float(Role.EXTERNAL_PERIMETER), float(Role.GAP_FILL)


class Counts(NamedTuple):
    """How many walls a layer has."""

    least: int
    most: int
    at: Callable[[Floats], Ints] | None = None  # at some points, if that varies


def gap_fill(outline: Floats, bead: Bead, counts: Counts) -> tuple[Floats, Floats, Floats | None]:
    """The beads between the whole walls, those between a region's further walls, and a point that is too thin."""
    pieces = narrow_pieces(outline, 0.7 * bead.width, bead.depth(counts.most + 0.5) + 1e-3)
    pieces = pieces[: _onto_axis(pieces, bead.width, bead.spacing)]
    if not len(pieces):
        return joined([]), joined([]), None
    kept, strokes = np.empty(len(pieces), bool), np.empty((len(pieces), COLUMNS))
    slight = _choose(pieces, bead.width, bead.spacing, kept)
    thin = pieces[slight, :2].copy() if slight >= 0 else None
    if counts.at:
        kept &= counts.at(middles(pieces)) >= pieces[:, _WALLS]
    whole, end = _lay(pieces, kept, bead.width, bead.spacing, counts.least, strokes)
    return strokes[:whole], strokes[whole : end if counts.at else whole], thin


@lean_kernel
def _onto_axis(pieces: Floats, width: float, spacing: float) -> int:
    """In place. Each narrow place is found from both of its sides, and is kept once. Returns the count."""
    count = 0
    for row in range(len(pieces)):
        if pieces[row, ACROSS] > pieces[row, SOURCE]:
            radius, length = pieces[row, RADIUS], max(length_of(pieces, row), 1e-300)
            dx, dy = (pieces[row, 2] - pieces[row, 0]) / length, (pieces[row, 3] - pieces[row, 1]) / length
            for column in (0, 2):
                pieces[count, column] = pieces[row, column] - dy * radius
                pieces[count, column + 1] = pieces[row, column + 1] + dx * radius
            within = radius - (width - spacing) / 2
            walls = max(np.floor(within / spacing), 0.0)
            pieces[count, RADIUS], pieces[count, _WALLS] = radius, walls
            pieces[count, _GAP], count = 2 * (within - walls * spacing), count + 1
    return count


@lean_kernel
def _choose(pieces: Floats, width: float, spacing: float, kept: Flags) -> int:
    """Marks the pieces that get a bead. Returns the middle one of those too thin, if they are notable, or else -1."""
    slight, length = 0, 0.0
    for row in range(len(pieces)):
        gap, across = pieces[row, _GAP], 2 * pieces[row, RADIUS]
        is_wide = gap >= _LEAST_GAP * width if pieces[row, _WALLS] else across >= _LEAST_WALL * width
        kept[row] = is_wide & (gap <= spacing + 2e-3)
        if across < _THINNEST_WALL * width:
            slight, length = slight + 1, length + length_of(pieces, row)
    left = slight // 2
    for row in range(len(pieces) * (length > _NOTABLE * width)):
        left -= 2 * pieces[row, RADIUS] < _THINNEST_WALL * width
        if left < 0:
            return row
    return -1


@lean_kernel
def _lay(pieces: Floats, kept: Flags, width: float, spacing: float, whole: int, strokes: Floats) -> tuple[int, int]:
    """Thin walls, then gaps behind no more than the `whole` walls, then the rest. Returns where the last two end."""
    before = -1
    for row in range(len(pieces)):
        if kept[row]:
            dx, dy = pieces[row, 0] - pieces[before, 2], pieces[row, 1] - pieces[before, 3]
            for axis in range(2 * ((before >= 0) & (math.sqrt(dx * dx + dy * dy) < 1.5 * width))):
                pieces[before, 2 + axis] = pieces[row, axis] = (pieces[before, 2 + axis] + pieces[row, axis]) / 2
            before = row
    start = end = 0
    for kind in range(3):
        start, count, own = end, 0, strokes[end:]
        for row in range(len(pieces)):
            walls, gap = pieces[row, _WALLS], pieces[row, _GAP]
            if kept[row] & (kind == (walls > 0) + (walls > whole)):
                gap = gap if kind else max(gap, _THINNEST_WALL * width - (width - spacing))
                put(own, count, pieces, row, np.rint(gap / WIDTH_STEP) * WIDTH_STEP, _GAP_ROLE if kind else _WALL_ROLE)
                count += 1
        end += drop_stubs(own[:count], SHORTEST_GAP * width if kind else width)
    return start, end
