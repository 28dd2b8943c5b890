"""Polygon simplification and raw offset curves, on loops given as points and the index where each starts.

Clipper's own offset ties a small loop at every convex corner and then unties them all. Most corners of a section are
shallow and need none, so it is faster to move the outline here and untie only what does cross.
"""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints

_ARC_STEP = np.radians(15)
_MOST_DROPPED = 32  # corners in a row, which keeps the work linear


@lean_kernel
def _off_chord(x: float, y: float, dx: float, dy: float, inverse: float) -> float:
    """The squared distance from a chord that starts at the origin, given the inverse of its squared length."""
    share = min(max((x * dx + y * dy) * inverse, 0.0), 1.0)
    return (x - share * dx) ** 2 + (y - share * dy) ** 2


@kernel
def simplify(points: Floats, starts: Ints, tolerance: float) -> tuple[Floats, Ints]:
    """Drops the corners that lie within a tolerance of the chord between those that stay."""
    kept, new_starts, loops = np.empty((len(points), 2)), np.zeros(len(starts), np.int64), 0
    for loop in range(len(starts) - 1):
        start, stop, count = starts[loop], starts[loop + 1], new_starts[loops]
        while start < stop:
            x, y = points[start, 0], points[start, 1]
            kept[count, 0], kept[count, 1], end, straight, most = x, y, start + 1, True, 0.0
            while straight and end < min(stop, start + _MOST_DROPPED):
                after = end + 1 if end + 1 < stop else starts[loop]
                dx, dy = points[after, 0] - x, points[after, 1] - y
                inverse = 1 / (dx * dx + dy * dy + 1e-30)
                # No corner can have moved further from the chord than the chord's end has. That settles most.
                most += np.sqrt(_off_chord(points[end, 0] - x, points[end, 1] - y, dx, dy, inverse))
                if most > 0.99 * tolerance:
                    square = 0.0
                    for point in range(start + 1, end + 1):
                        square = max(square, _off_chord(points[point, 0] - x, points[point, 1] - y, dx, dy, inverse))
                    straight, most = square <= tolerance**2, np.sqrt(square)
                end += straight
            count, start = count + 1, end
        if count - new_starts[loops] > 2:
            loops += 1
            new_starts[loops] = count
    return kept[: new_starts[loops]], new_starts[: loops + 1]


@kernel
def raw_offset(points: Floats, starts: Ints, distance: float) -> tuple[Floats, Ints, float]:
    """Moves every side to its left, leaving self-intersections. Also returns the length if nothing collided."""
    out, new_starts, count, expected = np.empty((14 * len(points), 2)), np.zeros(len(starts), np.int64), 0, 0.0
    for number in range(len(starts) - 1):
        loop = points[starts[number] : starts[number + 1]]
        for index in range(len(loop) if len(loop) > 1 else 0):
            x, y = loop[index - 1, 0], loop[index - 1, 1]
            ax, ay, bx, by = x - loop[index - 2, 0], y - loop[index - 2, 1], loop[index, 0] - x, loop[index, 1] - y
            before, after = np.sqrt(ax * ax + ay * ay) + 1e-30, np.sqrt(bx * bx + by * by) + 1e-30
            ax, ay, bx, by = ax / before, ay / before, bx / after, by / after
            turn = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
            trim = distance * np.tan(turn / 2)
            expected += after - (distance * turn if turn < 0 else 2 * min(trim, 1.5 * distance))
            if turn > -_ARC_STEP and 2 * trim <= min(before, after):
                out[count, 0], out[count, 1] = x - distance * ay - trim * ax, y + distance * ax - trim * ay
                count += 1
                continue
            # Around a hollow corner, an arc. At a tight one, back through the corner, for the winding count to cancel.
            steps = 2 if turn > 0 else int(np.ceil(-turn / _ARC_STEP))
            for step in range(steps + 1):
                reach = 0.0 if turn > 0 and step == 1 else distance
                cos, sin = reach * np.cos(turn * step / steps), reach * np.sin(turn * step / steps)
                out[count, 0], out[count, 1] = x - ay * cos - ax * sin, y + ax * cos - ay * sin
                count += 1
        new_starts[number + 1] = count
    return out[:count], new_starts, expected
