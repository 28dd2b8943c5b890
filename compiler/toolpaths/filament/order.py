"""Orders a layer's paths by nearest neighbour: supports, then each island's walls, inner first, and its infill."""

import math

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats, Ints
from .strokes import COLUMNS, FREE_SEAM, HANG, IN_TURN, OPENS, RING, ROLE, Role

_FIRST_HELPER = int(Role.SKIRT)  # this role and those after it are not the part's
_PROBES = 8
_BY_SEAM = 2.0  # times its depth: an inner wall is further from a seam in a corner than from the wall
_LAST = 1e8  # more than any squared distance
_CORNER_WORTH, _OVERHANG_COST = 3.0, 500.0  # for a free seam, in mm of travel

# The columns of a table of paths.
_FIRST, _END, _RING, _ISLAND, _DONE = range(5)


def ordered(strokes: Floats, position: Floats, width: float) -> Floats:
    """Greedily takes the nearest path that may come next, from its nearer end. An outer wall starts at its seam."""
    if not len(strokes):
        return strokes
    count = np.count_nonzero(strokes[:, OPENS])
    paths, boxes = np.zeros((count, 5), np.int64), np.empty((count, 4))
    if _list_paths(strokes, paths, boxes):  # those walls are turned in place, and the strokes may be asked for again
        strokes = strokes.copy()
    _find_islands(strokes, paths, boxes)
    out = np.empty((len(strokes) + len(paths), COLUMNS))
    return out[: _order(strokes, paths, boxes, float(position[0]), float(position[1]), width, out)]


@lean_kernel
def _list_paths(strokes: Floats, paths: Ints, boxes: Floats) -> bool:
    """Returns whether any has a free seam."""
    path, is_free = -1, False
    for row in range(len(strokes)):
        opens = strokes[row, OPENS]
        if opens:
            path, is_free = path + 1, is_free | (opens == FREE_SEAM)
            paths[path, _FIRST], paths[path, _RING], paths[path, _ISLAND] = row, int(strokes[row, RING]), -1
        paths[path, _END] = row + 1
        for axis in range(2):
            place = strokes[row, axis]
            boxes[path, axis] = place if opens else min(boxes[path, axis], place)
            boxes[path, 2 + axis] = place if opens else max(boxes[path, 2 + axis], place)
    return is_free


@lean_kernel
def _find_islands(strokes: Floats, paths: Ints, boxes: Floats) -> None:
    """Assigns each path to its island, which is the innermost anticlockwise outer wall around it."""
    for wall in range(len(paths)):
        for path in range(len(paths) if paths[wall, _RING] == 1 else 0):
            x, y, held = strokes[paths[path, _FIRST], 0], strokes[paths[path, _FIRST], 1], paths[path, _ISLAND]
            within = (boxes[wall, 0] < x) & (x < boxes[wall, 2]) & (boxes[wall, 1] < y) & (y < boxes[wall, 3])
            narrower = (held < 0) | (boxes[wall, 2] - boxes[wall, 0] < boxes[held, 2] - boxes[held, 0])
            area, winding = 0.0, 0
            for index in range(paths[wall, _FIRST], paths[wall, _END] * ((path == wall) | (within & narrower))):
                x0, y0, x1, y1 = strokes[index, 0], strokes[index, 1], strokes[index, 2], strokes[index, 3]
                area += (x0 - x1) * (y0 + y1)
                if (y0 > y) != (y1 > y) and x0 + (y - y0) / (y1 - y0) * (x1 - x0) > x:
                    winding += 1 if y1 > y0 else -1
            if (area > 0) & ((path == wall) | (winding > 0)):
                paths[path, _ISLAND] = wall


@lean_kernel
def _nearest(strokes: Floats, start: int, end: int, x: float, y: float) -> tuple[int, float, float, float]:
    """The stroke of a path that passes nearest to a point, the squared distance, and the place."""
    best, least, bx, by = start, np.inf, x, y
    for index in range(start, end):
        ax, ay = strokes[index, 0] - x, strokes[index, 1] - y
        dx, dy = strokes[index, 2] - x - ax, strokes[index, 3] - y - ay
        share = min(max(-(ax * dx + ay * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
        ax, ay = ax + share * dx, ay + share * dy
        if ax * ax + ay * ay < least:
            best, least, bx, by = index, ax * ax + ay * ay, ax + x, ay + y
    return best, least, bx, by


@lean_kernel
def _start_near(strokes: Floats, first: int, end: int, x: float, y: float, spare: Floats) -> None:
    """Turns a loop to start near a point, at a corner if there is one, and off overhangs."""
    size, best, least = end - first, 0, np.inf
    for rank in range(size):
        at, before = first + rank, first + (rank - 1) % size
        ax, ay = strokes[before, 2] - strokes[before, 0], strokes[before, 3] - strokes[before, 1]
        bx, by = strokes[at, 2] - strokes[at, 0], strokes[at, 3] - strokes[at, 1]
        cosine = (ax * bx + ay * by) / math.sqrt((ax * ax + ay * ay) * (bx * bx + by * by) + 1e-30)
        cost = math.sqrt((strokes[at, 0] - x) ** 2 + (strokes[at, 1] - y) ** 2) - _CORNER_WORTH * (cosine < 0.8)
        cost += _OVERHANG_COST * (max(strokes[at, HANG], strokes[before, HANG]) >= 0.5)
        if cost < least - 1e-6:
            best, least = rank, cost
    for column in range(OPENS):
        for rank in range(size):
            spare[rank, column] = strokes[first + (best + rank) % size, column]
        for rank in range(size):
            strokes[first + rank, column] = spare[rank, column]
    strokes[first, OPENS] = 1


@lean_kernel
def _order(strokes: Floats, paths: Ints, boxes: Floats, x: float, y: float, width: float, out: Floats) -> int:
    """Writes the ordered strokes to `out`, and returns their count."""
    count, current, chosen = 0, -2, -1
    for _ in range(len(paths)):
        least, waiting, waiting_here = np.inf, False, False
        for path in range(len(paths) if chosen < 0 else 0):
            if paths[path, _DONE]:
                continue
            first, last, island = paths[path, _FIRST], paths[path, _END] - 1, paths[path, _ISLAND]
            if paths[path, _RING] == IN_TURN:
                if waiting_here if island == current else waiting:
                    continue
                waiting, waiting_here = True, waiting_here | (island == current)
            ax, ay, bx, by = strokes[first, 0] - x, strokes[first, 1] - y, strokes[last, 2] - x, strokes[last, 3] - y
            square, inner = min(ax * ax + ay * ay, bx * bx + by * by), paths[path, _RING] != 1
            if strokes[first, OPENS] == FREE_SEAM:
                square = _nearest(strokes, first, last + 1, x, y)[1]
            rank = 1 + inner if island == current else 3 + (inner & (island >= 0))
            if strokes[first, ROLE] >= _FIRST_HELPER:
                rank = 0
                square = _nearest(strokes, first, last + 1, x, y)[1] if (ax == bx) & (ay == by) else square
            if rank * 1e8 + square < least:
                chosen, least = path, rank * 1e8 + square
        first, end, island = paths[chosen, _FIRST], paths[chosen, _END], paths[chosen, _ISLAND]
        current = island if (island >= 0) & (strokes[first, ROLE] < _FIRST_HELPER) else -2
        if strokes[first, OPENS] == FREE_SEAM:
            _start_near(strokes, first, end, x, y, out[count:])

        # Before an outermost wall come those beside it, the deepest first and then the nearest. One that passes its
        # seam comes last, and starts there.
        laid, least, seam_x, seam_y = chosen, np.inf, strokes[first, 0], strokes[first, 1]
        for path in range(len(paths) if paths[chosen, _RING] == 1 else 0):
            depth, a, b = paths[path, _RING], paths[path, _FIRST], paths[path, _END]
            if (paths[path, _DONE] > 0) | (depth < max(paths[laid, _RING], 2)) | (paths[path, _ISLAND] != island):
                continue
            reach = (depth - 0.5) * width
            square = _nearest(strokes, first, end, strokes[a, 0], strokes[a, 1])[1]
            for probe in range(first, end, (end - first) // _PROBES + 1):
                px, py = strokes[probe, 0], strokes[probe, 1]
                apart = max(
                    max(boxes[path, 0] - px, px - boxes[path, 2]), max(boxes[path, 1] - py, py - boxes[path, 3])
                )
                if (square >= reach * reach) & (apart < reach):
                    square = _nearest(strokes, a, b, px, py)[1]
            if square < reach * reach:
                by_seam = _nearest(strokes, a, b, seam_x, seam_y)[1] < (_BY_SEAM * reach) ** 2
                cost = _LAST * by_seam + _nearest(strokes, a, b, x, y)[1]
                if (depth > paths[laid, _RING]) | (cost < least):
                    laid, least = path, cost
        if (laid != chosen) & (least >= _LAST):
            x, y = seam_x, seam_y

        start, size = paths[laid, _FIRST], paths[laid, _END] - paths[laid, _FIRST]
        free = (paths[laid, _RING] != 1) & (paths[laid, _RING] != IN_TURN)
        ax, ay = strokes[start, 0] - x, strokes[start, 1] - y
        bx, by = strokes[start + size - 1, 2] - x, strokes[start + size - 1, 3] - y
        split = free & (abs(ax - bx) + abs(ay - by) < 1e-6)
        backward = free & (not split) & (bx * bx + by * by < ax * ax + ay * ay)
        first, _, x, y = _nearest(strokes, start, start + size * split, x, y)
        for step in range(size + split):
            source = start + (size - 1 - step if backward else (first - start + step) % size)
            for column in range(COLUMNS):
                out[count + step, column] = strokes[source, column ^ 2 * (backward & (column < 4))]
            out[count + step, OPENS] = step == 0
        if split:
            out[count, 0], out[count, 1], out[count + size, 2], out[count + size, 3] = x, y, x, y
        count, paths[laid, _DONE], chosen = count + size + split, 1, -1 if laid == chosen else chosen
        x, y = out[count - 1, 2], out[count - 1, 3]
    return count
