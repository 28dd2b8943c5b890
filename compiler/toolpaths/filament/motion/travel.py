"""Routes a travel so that it crosses no outer wall that it need not: round a hole, or along a hollow outline."""

import math

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats, Ints
from ..strokes import OPENS, RING, SPACING
from .simplify import SEAM_GAP

MOST_WAYPOINTS = 32

_BESIDE = 0.7  # how far from an outer wall's middle a detour runs, in its spacings
_SHORTEST_LEG = 0.1


def outer_walls(strokes: Floats) -> tuple[Ints, Floats, int]:
    """The first and the end stroke of each closed outer wall, and its box; and the count of all paths."""
    paths = int(np.count_nonzero(strokes[:, OPENS]))
    walls, boxes = np.empty((paths, 2), np.int64), np.empty((paths, 4))
    count = _find_walls(strokes, walls, boxes)
    return walls[:count], boxes[:count], paths


@lean_kernel
def _find_walls(strokes: Floats, walls: Ints, boxes: Floats) -> int:
    count = first = 0
    for end in range(1, len(strokes) + 1):
        if end == len(strokes) or strokes[end, OPENS]:
            gap = abs(strokes[end - 1, 2] - strokes[first, 0]) + abs(strokes[end - 1, 3] - strokes[first, 1])
            if strokes[first, RING] == 1 and gap < 2 * SEAM_GAP and end - first > 2:
                for axis in range(2):
                    low = high = strokes[first, axis]
                    for index in range(first, end):
                        low, high = min(low, strokes[index, axis]), max(high, strokes[index, axis])
                    boxes[count, axis], boxes[count, 2 + axis] = low, high
                walls[count, 0], walls[count, 1], count = first, end, count + 1
            first = end
    return count


@lean_kernel
def beside(strokes: Floats, first: int, end: int, corner: int, side: float) -> tuple[float, float]:
    """A point by a corner of a loop: on its left, where the material is, if `side` is 1. Corners count round it."""
    size = end - first
    before, at, after = first + (corner - 1) % size, first + corner % size, first + (corner + 1) % size
    x, y = strokes[at, 0], strokes[at, 1]
    ax, ay, bx, by = x - strokes[before, 0], y - strokes[before, 1], strokes[after, 0] - x, strokes[after, 1] - y
    a, b = math.sqrt(ax * ax + ay * ay) + 1e-12, math.sqrt(bx * bx + by * by) + 1e-12
    dx, dy = ax / a + bx / b, ay / a + by / b
    scale = side * _BESIDE * strokes[at, SPACING] / (math.sqrt(dx * dx + dy * dy) + 1e-12)
    return x - scale * dy, y + scale * dx


@lean_kernel
def _crossed(
    strokes: Floats, walls: Ints, boxes: Floats, x0: float, y0: float, x1: float, y1: float, beyond: float, least: int
) -> tuple[int, int, int, float, float, float]:
    """Of the walls that a line crosses at least `least` times past the share `beyond` of its length, the first.

    Returns it or -1; the sides of it that are crossed first and last; the shares at those two; and 1 if the line
    comes from the material, or else -1.
    """
    dx, dy, soonest = x1 - x0, y1 - y0, np.inf
    found, entry, leave, reach, side = -1, 0, 0, 0.0, 1.0
    for wall in range(len(walls)):
        if (max(x0, x1) < boxes[wall, 0]) | (min(x0, x1) > boxes[wall, 2]):
            continue
        if (max(y0, y1) < boxes[wall, 1]) | (min(y0, y1) > boxes[wall, 3]):
            continue
        first, end = walls[wall, 0], walls[wall, 1]
        count, low, high, low_side, high_side, sense = 0, np.inf, 0.0, 0, 0, 1.0
        ax, ay = strokes[end - 1, 0] - x0, strokes[end - 1, 1] - y0
        a = dx * ay - dy * ax
        for index in range(first, end):
            bx, by = strokes[index, 0] - x0, strokes[index, 1] - y0
            b = dx * by - dy * bx
            if (a > 0) != (b > 0):
                share = (ax * by - ay * bx) / (b - a)
                if beyond < share < 1:
                    count += 1
                    if share < low:
                        low, low_side, sense = share, index - first - 1, 1.0 if b > 0 else -1.0
                    if share > high:
                        high, high_side = share, index - first - 1
            ax, ay, a = bx, by, b
        if count >= least and low < soonest:
            soonest, found, entry, leave, reach, side = low, wall, low_side, high_side, high, sense
    return found, entry, leave, soonest, reach, side


@lean_kernel
def route(
    strokes: Floats, walls: Ints, boxes: Floats, x0: float, y0: float, x1: float, y1: float, most: float, way: Floats
) -> int:
    """Writes the waypoints to `way`, which has room for every corner twice, and returns their count.

    There are none if they would add over `most` to the travel.
    """
    count, done, straight = 0, 0.0, math.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2)
    while True:
        wall, entry, leave, meets, parts, side = _crossed(strokes, walls, boxes, x0, y0, x1, y1, done + 1e-9, 2)
        if wall < 0:
            break
        first, end = walls[wall, 0], walls[wall, 1]
        size, ahead, whole = end - first, 0.0, 0.0
        for step in range(size):  # side k runs from corner k to corner k + 1
            row = first + (entry + step) % size
            length = math.sqrt((strokes[row, 2] - strokes[row, 0]) ** 2 + (strokes[row, 3] - strokes[row, 1]) ** 2)
            rank = (leave - entry) % size
            ahead, whole = ahead + length * (0.5 if step in (0, rank) else step < rank), whole + length
        sense = 1 if 2 * ahead <= whole else -1
        # The detour leaves the line a little before the wall, and joins it a little after.
        clear = _BESIDE * strokes[first, SPACING] / straight
        share, done = max(meets - clear, (done + meets) / 2), parts
        way[count, 0], way[count, 1], count = x0 + share * (x1 - x0), y0 + share * (y1 - y0), count + 1
        for step in range(sense * (leave - entry) % size):
            way[count, 0], way[count, 1] = beside(strokes, first, end, entry + (sense > 0) + sense * step, side)
            count += 1
        share = min(parts + clear, 1.0)
        way[count, 0], way[count, 1], count = x0 + share * (x1 - x0), y0 + share * (y1 - y0), count + 1
    if not count:
        return 0

    # Pull the way taut: from each waypoint go to the furthest that a bisection finds in sight.
    way[count, 0], way[count, 1] = x1, y1
    kept, at, x, y, length = 0, -1, x0, y0, 0.0
    while at < count:
        seen, hidden, probe = at + 1, count + 1, count
        while hidden - seen > 1:
            if _crossed(strokes, walls, boxes, x, y, way[probe, 0], way[probe, 1], 0.0, 1)[0] < 0:
                seen = probe
            else:
                hidden = probe
            probe = (seen + hidden) // 2
        at, leg = seen, math.sqrt((way[seen, 0] - x) ** 2 + (way[seen, 1] - y) ** 2)
        rest = math.sqrt((way[at, 0] - x1) ** 2 + (way[at, 1] - y1) ** 2)
        if min(leg, rest) > _SHORTEST_LEG or at == count:
            x, y, length = way[at, 0], way[at, 1], length + leg
            way[kept, 0], way[kept, 1], kept = x, y, kept + (at < count)
    return kept if kept <= MOST_WAYPOINTS and length - straight <= most else 0
