"""Removes self-intersections from loops in general position, by the positive winding rule.

Clipper does this for any loops, but holds Python's lock. Here a corner on another side, or anything else that rounding
could decide, is only detected, and left to Clipper.
"""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints

_CLEAR = 1e-7  # mm; what comes closer than this touches
_MOST_LOOPS = 400  # each costs a pass over all sides
_EFFORT = 48  # entries in cells, and pairs tested, for each side


def union_outline(sides: Floats, starts: Ints) -> Floats | None:
    """The outline's segments, from the (n, 4) sides of loops; loop k has `starts[k]` up to `starts[k + 1]`.

    None in a degenerate case, and `sides` itself if they are already the outline.
    """
    if not 0 < len(starts) - 1 <= _MOST_LOOPS:
        return None
    crossings, first = _crossings(sides, starts)
    if not len(first) or not len(outline := _outline(sides, starts, crossings, first)):
        return None
    return sides if not len(crossings) and len(outline) == len(sides) else outline


@lean_kernel
def _left_of(sides: Floats, side: int, x: float, y: float) -> tuple[float, bool]:
    """Twice the area between a side and a point, and whether the point touches the side."""
    dx, dy = sides[side, 2] - sides[side, 0], sides[side, 3] - sides[side, 1]
    x, y, square = x - sides[side, 0], y - sides[side, 1], dx * dx + dy * dy
    area, along, slack = dx * y - dy * x, dx * x + dy * y, _CLEAR * (abs(dx) + abs(dy))
    return area, (abs(area) <= slack) & (-slack <= along) & (along <= square + slack)


@kernel
def _crossings(sides: Floats, starts: Ints) -> tuple[Floats, Ints]:
    """Finds where sides cross, as a linked list for each side.

    Returns rows of x, y, the share of the side, the change in winding and the side's next row or -1; and each side's
    first row. The latter is empty in a degenerate case.
    """
    count, left, front, right, back = len(sides), np.inf, np.inf, -np.inf, -np.inf
    following, first = np.empty(count, np.int64), np.empty(count, np.int64)
    for side in range(count):
        left, right = min(left, sides[side, 0]), max(right, sides[side, 0])
        front, back = min(front, sides[side, 1]), max(back, sides[side, 1])
        following[side], first[side] = side + 1, -1
    for loop in range(len(starts) - 1):
        following[starts[loop + 1] - 1] = starts[loop]
    across = int(np.sqrt(count)) + 1
    scale, budget = (across - 1) / (max(right - left, back - front) + 1e-3), _EFFORT * count + 4096
    rows, found = np.empty((2 * count + 64, 5)), 0
    # Each cell of a grid chains the sides whose boxes reach it. An entry is a side and the entry before, from 1.
    cells, entries, used = np.zeros(across * across, np.int64), np.empty((budget + 1, 2), np.int64), 0
    boxes = np.empty((count, 4))
    for own in range(count):
        x0, y0, x1, y1 = sides[own, 0], sides[own, 1], sides[own, 2], sides[own, 3]
        west, south, east, north = (
            min(x0, x1) - _CLEAR,
            min(y0, y1) - _CLEAR,
            max(x0, x1) + _CLEAR,
            max(y0, y1) + _CLEAR,
        )
        boxes[own, 0], boxes[own, 1], boxes[own, 2], boxes[own, 3] = west, south, east, north
        for row in range(int((south - front) * scale), int((north - front) * scale) + 1):
            for column in range(int((west - left) * scale), int((east - left) * scale) + 1):
                entry, used, budget = cells[row * across + column], used + 1, budget - 1
                if budget < 0:
                    return rows, first[:0]
                entries[used, 0], entries[used, 1], cells[row * across + column] = own, entry, used
                while entry:
                    other, entry, budget = entries[entry, 0], entries[entry, 1], budget - 1
                    x, y = max(west, boxes[other, 0]), max(south, boxes[other, 1])
                    if (x > min(east, boxes[other, 2])) | (y > min(north, boxes[other, 3])):
                        continue
                    if int((x - left) * scale) != column or int((y - front) * scale) != row:
                        continue  # the pair is met in another cell too
                    leads, trails = following[own] == other, following[other] == own
                    a, on_a = _left_of(sides, other, x0, y0)
                    b, on_b = _left_of(sides, other, x1, y1)
                    c, on_c = _left_of(sides, own, sides[other, 0], sides[other, 1])
                    d, on_d = _left_of(sides, own, sides[other, 2], sides[other, 3])
                    if ((on_a | on_d) & ~trails) | ((on_b | on_c) & ~leads) | (found + 2 > len(rows)):
                        return rows, first[:0]
                    if not (leads | trails) and a * b < 0 and c * d < 0:
                        x, y = x0 + a / (a - b) * (x1 - x0), y0 + a / (a - b) * (y1 - y0)
                        _insert(rows, first, found, own, x, y, a / (a - b), 1.0 if b > 0 else -1.0)
                        _insert(rows, first, found + 1, other, x, y, c / (c - d), 1.0 if d > 0 else -1.0)
                        found += 2
    return rows[:found], first


@lean_kernel
def _insert(rows: Floats, first: Ints, new: int, side: int, x: float, y: float, share: float, change: float) -> None:
    before, after = -1, first[side]
    while after >= 0 and rows[after, 2] < share:
        before, after = after, int(rows[after, 4])
    rows[new, 0], rows[new, 1], rows[new, 2], rows[new, 3], rows[new, 4] = x, y, share, change, after
    if before < 0:
        first[side] = new
    else:
        rows[before, 4] = new


@kernel
def _outline(sides: Floats, starts: Ints, crossings: Floats, first: Ints) -> Floats:
    """The pieces of sides that have a winding number of 1 on their left. Empty in a degenerate case."""
    pieces, count = np.empty((len(sides) + len(crossings), 4)), 0
    for loop in range(len(starts) - 1):
        # Count the winding once, along x from the piece that rises or falls most. Crossings carry it round the loop.
        low, size, start, rise = starts[loop], starts[loop + 1] - starts[loop], 0, 0.0
        x = y = 0.0
        for side in range(low, low + size):
            share = crossings[first[side], 2] if first[side] >= 0 else 1.0
            if abs(sides[side, 3] - sides[side, 1]) * share > abs(rise):
                start, rise = side, (sides[side, 3] - sides[side, 1]) * share
                x, y = sides[side, 0] + (sides[side, 2] - sides[side, 0]) * share / 2, sides[side, 1] + rise / 2
        winding = 1 if rise > 0 else 0
        for side in range(len(sides)):
            upward = sides[side, 3] > y
            if upward != (sides[side, 1] > y) and side != start and (_left_of(sides, side, x, y)[0] > 0) == upward:
                winding += 1 if upward else -1
        at_start = winding
        for step in range(size):
            side = low + (start - low + step) % size
            x, y, row, more = sides[side, 0], sides[side, 1], first[side], True
            while more:
                more = row >= 0
                pieces[count, 0], pieces[count, 1] = x, y
                x, y = (crossings[row, 0], crossings[row, 1]) if more else (sides[side, 2], sides[side, 3])
                pieces[count, 2], pieces[count, 3], count = x, y, count + (winding == 1)
                if more:
                    winding, row = winding + int(crossings[row, 3]), int(crossings[row, 4])
        if winding != at_start or abs(rise) < _CLEAR:
            return pieces[:0]
    return pieces[:count]
