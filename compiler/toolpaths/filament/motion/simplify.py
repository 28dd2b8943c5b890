"""The last changes to ordered paths: the gap at a seam, and the removal of moves so short that a firmware stutters."""

import math

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats
from ..strokes import COLUMNS, OPENS, RING

SEAM_GAP = 0.06  # an outermost wall stops this short of its start, so that ooze leaves no pimple
_TINY = 0.06  # a bead shorter than this is merged if it can be
_MOST_MERGED = 16  # strokes in a row, which keeps the work linear


def simplified(strokes: Floats, tolerance: float) -> Floats:
    """In place. No corner that is dropped lies further than `tolerance` from the path that is left."""
    return strokes[: _simplify(strokes, tolerance)]


@lean_kernel
def _length(strokes: Floats, first: int, last: int) -> float:
    return math.sqrt((strokes[last, 2] - strokes[first, 0]) ** 2 + (strokes[last, 3] - strokes[first, 1]) ** 2)


@lean_kernel
def _error(strokes: Floats, first: int, last: int) -> float:
    """How far the corners between some strokes are from their chord."""
    x, y, worst = strokes[first, 0], strokes[first, 1], 0.0
    dx, dy = strokes[last, 2] - x, strokes[last, 3] - y
    for index in range(first, last):
        px, py = strokes[index, 2] - x, strokes[index, 3] - y
        share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
        worst = max(worst, (px - share * dx) ** 2 + (py - share * dy) ** 2)
    return math.sqrt(worst)


@lean_kernel
def _simplify(strokes: Floats, tolerance: float) -> int:
    count = start = 0
    while start < len(strokes):
        after = start + 1
        while after < len(strokes) and not strokes[after, OPENS]:
            after += 1
        end, gap = after, SEAM_GAP * (strokes[after - 1, RING] == 1)
        while gap > 0:
            length = _length(strokes, end - 1, end - 1)
            if length > gap or end == start + 1:
                for axis in range(2):
                    stride = strokes[end - 1, 2 + axis] - strokes[end - 1, axis]
                    strokes[end - 1, 2 + axis] -= stride * gap / max(length, gap)
                break
            end, gap = end - 1, gap - length
        first = start
        while first < end:
            last = longest = first
            while last + 1 < min(end, first + _MOST_MERGED):
                is_tiny = _length(strokes, first, last) < _TINY
                if not (is_tiny or _length(strokes, last + 1, last + 1) < _TINY):
                    break
                error = _error(strokes, first, last + 1)
                # A tiny stroke goes to whichever neighbour it bends less.
                if error >= tolerance or (
                    not is_tiny and last + 2 < end and _error(strokes, last + 1, last + 2) < error
                ):
                    break
                last += 1
                longest = last if _length(strokes, last, last) > _length(strokes, longest, longest) else longest
            x, y = strokes[last, 2], strokes[last, 3]
            for column in range(COLUMNS):
                strokes[count, column] = strokes[first if column < 2 else longest, column]
            strokes[count, 2], strokes[count, 3], strokes[count, OPENS] = x, y, first == start
            count, first = count + 1, last + 1
        start = after
    return count
