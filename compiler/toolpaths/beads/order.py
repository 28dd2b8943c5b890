"""The order of a layer's paths: supports, then island by island, each wall from the inside out before the infill."""

import numpy as np

from ...geometry.arrays import Floats, Ints, inner_kernel, kernel
from .strokes import COLUMNS, OPENS, RING, ROLE, Role

_FIRST_HELPER = int(Role.SKIRT)  # this role and those after it are not the part's
_PROBES = 8


def ordered(strokes: Floats, position: Floats, width: float) -> Floats:
    """Always the nearest path that may come next, from its nearer end. An outermost wall starts at its seam."""
    if not len(strokes):
        return strokes
    starts = np.append(np.flatnonzero(strokes[:, OPENS]), len(strokes))
    boxes = np.column_stack([each.reduceat(strokes[:, :2], starts[:-1]) for each in (np.minimum, np.maximum)])
    return _ordered(strokes, starts, boxes, float(position[0]), float(position[1]), width)


@inner_kernel
def _nearest(strokes: Floats, start: int, end: int, x: float, y: float) -> tuple[int, float, float, float]:
    """The stroke of a path that passes nearest to a point, the squared distance, and the place."""
    best, least, bx, by = start, np.inf, x, y
    for index in range(start, end):
        ax, ay = strokes[index, 0], strokes[index, 1]
        dx, dy = strokes[index, 2] - ax, strokes[index, 3] - ay
        share = min(max(((x - ax) * dx + (y - ay) * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
        px, py = ax + share * dx, ay + share * dy
        square = (px - x) ** 2 + (py - y) ** 2
        if square < least:
            best, least, bx, by = index, square, px, py
    return best, least, bx, by


@inner_kernel
def _winding(strokes: Floats, start: int, end: int, x: float, y: float) -> int:
    count = 0
    for index in range(start, end):
        x0, y0, x1, y1 = strokes[index, 0], strokes[index, 1], strokes[index, 2], strokes[index, 3]
        if (y0 > y) != (y1 > y) and x0 + (y - y0) / (y1 - y0) * (x1 - x0) > x:
            count += 1 if y1 > y0 else -1
    return count


@inner_kernel
def _lay(strokes: Floats, start: int, end: int, x: float, y: float, out: Floats, count: int) -> int:
    """Copies a path, to begin as near a point as it may. Returns the new count of rows."""
    size, first, backward, px, py = end - start, start, False, strokes[start, 0], strokes[start, 1]
    ex, ey = strokes[end - 1, 2], strokes[end - 1, 3]
    split = strokes[start, RING] != 1 and abs(ex - px) + abs(ey - py) < 1e-6
    if split:
        first, _, px, py = _nearest(strokes, start, end, x, y)
    elif strokes[start, RING] != 1:
        backward = (ex - x) ** 2 + (ey - y) ** 2 < (px - x) ** 2 + (py - y) ** 2
    for step in range(size + split):
        source = end - 1 - step if backward else start + (first - start + step) % size
        for column in range(COLUMNS):
            out[count + step, column] = strokes[source, column ^ 2 if backward and column < 4 else column]
        out[count + step, OPENS] = step == 0
    if split:
        out[count, 0], out[count, 1], out[count + size, 2], out[count + size, 3] = px, py, px, py
    return int(count + size + split)


@kernel
def _ordered(strokes: Floats, starts: Ints, boxes: Floats, x: float, y: float, width: float) -> Floats:
    paths = len(starts) - 1
    ring, island, deepest = np.empty(paths, np.int64), np.full(paths, -1), 0
    for path in range(paths):
        ring[path] = int(strokes[starts[path], RING])
        deepest = max(deepest, ring[path])
    # An island is named by the wall around it: the narrowest that runs anticlockwise about the path.
    for wall in range(paths):
        for path in range(paths if ring[wall] == 1 else 0):
            px, py = strokes[starts[path], 0], strokes[starts[path], 1]
            if path == wall or not (boxes[wall, 0] < px < boxes[wall, 2] and boxes[wall, 1] < py < boxes[wall, 3]):
                continue
            held = island[path]
            narrower = held < 0 or boxes[wall, 2] - boxes[wall, 0] < boxes[held, 2] - boxes[held, 0]
            if narrower and _winding(strokes, starts[wall], starts[wall + 1], px, py) > 0:
                island[path] = wall
    for path in range(paths):
        area = 0.0
        for index in range(starts[path], starts[path + 1] if ring[path] == 1 else 0):
            area += (strokes[index, 0] - strokes[index, 2]) * (strokes[index, 1] + strokes[index, 3])
        if area > 0:
            island[path] = path

    out, done, count, current = np.empty((len(strokes) + paths, COLUMNS)), np.zeros(paths, np.bool_), 0, -2
    while True:
        best, least = -1, np.inf
        for path in range(paths):
            if done[path]:
                continue
            first, last = starts[path], starts[path + 1] - 1
            rank = (
                (1 if ring[path] == 1 else 2)
                if island[path] == current
                else 3 + (ring[path] != 1 and island[path] >= 0)
            )
            square = (strokes[first, 0] - x) ** 2 + (strokes[first, 1] - y) ** 2
            square = min(square, (strokes[last, 2] - x) ** 2 + (strokes[last, 3] - y) ** 2)
            if strokes[first, ROLE] >= _FIRST_HELPER:
                rank = 0
                if strokes[first, 0] == strokes[last, 2] and strokes[first, 1] == strokes[last, 3]:
                    square = _nearest(strokes, first, last + 1, x, y)[1]
            if rank * 1e8 + square < least:
                best, least = path, rank * 1e8 + square
        if best < 0:
            return out[:count]
        first, end = starts[best], starts[best + 1]
        current = island[best] if island[best] >= 0 and strokes[first, ROLE] < _FIRST_HELPER else -2
        for depth in range(deepest if ring[best] == 1 else 1, 1, -1):
            for inner in range(paths):
                if done[inner] or ring[inner] != depth or island[inner] != island[best]:
                    continue
                a, b, near = starts[inner], starts[inner + 1], ((depth - 0.5) * width) ** 2
                beside = _nearest(strokes, first, end, strokes[a, 0], strokes[a, 1])[1] < near
                for probe in range(first, end, (end - first) // _PROBES + 1):
                    px, py = strokes[probe, 0], strokes[probe, 1]
                    apart = max(boxes[inner, 0] - px, px - boxes[inner, 2], boxes[inner, 1] - py, py - boxes[inner, 3])
                    beside = beside or (apart < depth * width and _nearest(strokes, a, b, px, py)[1] < near)
                if beside:
                    count, done[inner] = _lay(strokes, a, b, strokes[first, 0], strokes[first, 1], out, count), True
        count, done[best] = _lay(strokes, first, end, x, y, out, count), True
        x, y = out[count - 1, 2], out[count - 1, 3]
