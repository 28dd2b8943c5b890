"""Samples the medial axis of a region's narrow places, by the largest inscribed disc at points of its outline."""

import math

import numpy as np

from ...compiled.kernels import lean_kernel
from ..core.arrays import Floats, Ints

_OPPOSITE = -0.7  # sides that meet at more than about 45 degrees form a corner, not a narrow place
_ABREAST = 0.43  # a little over the tangent of half that angle
_SNUG = 0.85  # any other side may cut this far into a disc's radius
_BLOCK = 16

RADIUS, SOURCE, ACROSS = 4, 5, 6


def narrow_pieces(segments: Floats, step: float, reach: float) -> Floats:
    """The segments cut into pieces of at most `step`: x0, y0, x1, y1, then the columns named above.

    Those are the radius of the disc to the left of the piece's middle, or `reach` if it has none so small; the index
    of the piece's segment; and that of the segment across. The disc's centre is on the medial axis.
    """
    sides, parts = np.empty((len(segments), 9)), np.empty(len(segments), np.int64)
    boxes = np.empty((-(-len(segments) // _BLOCK), 4))
    pieces = np.empty((_frame(segments, step, sides, boxes, parts), 7))
    _fit_discs(sides, boxes, parts, reach, np.empty_like(parts), pieces)
    return pieces


@lean_kernel
def _frame(segments: Floats, step: float, sides: Floats, boxes: Floats, parts: Ints) -> int:
    """Fills `sides` (start, direction, length, box) and the `boxes` of blocks of them. Returns the count of pieces."""
    total = 0
    for index in range(len(segments)):
        dx, dy = segments[index, 2] - segments[index, 0], segments[index, 3] - segments[index, 1]
        length, block = math.sqrt(dx * dx + dy * dy) + 1e-12, index // _BLOCK
        sides[index, 4], parts[index] = length, int(length / step) + 1
        for axis in range(2):
            start, end = segments[index, axis], segments[index, 2 + axis]
            low, high = min(start, end), max(start, end)
            sides[index, axis], sides[index, 2 + axis] = start, (end - start) / length
            sides[index, 5 + axis], sides[index, 7 + axis] = low, high
            if index % _BLOCK:
                low, high = min(low, boxes[block, axis]), max(high, boxes[block, 2 + axis])
            boxes[block, axis], boxes[block, 2 + axis] = low, high
        total += parts[index]
    return total


@lean_kernel
def _fit_discs(sides: Floats, boxes: Floats, parts: Ints, reach: float, near: Ints, pieces: Floats) -> None:
    at = 0
    for index in range(len(sides)):
        x, y, nx, ny, found = sides[index, 0], sides[index, 1], -sides[index, 3], sides[index, 2], 0
        left, right = sides[index, 5] + reach * (nx - 1), sides[index, 7] + reach * (nx + 1)
        bottom, top = sides[index, 6] + reach * (ny - 1), sides[index, 8] + reach * (ny + 1)
        for block in range(len(boxes)):
            if (
                (boxes[block, 0] > right)
                | (boxes[block, 2] < left)
                | (boxes[block, 1] > top)
                | (boxes[block, 3] < bottom)
            ):
                continue
            for other in range(block * _BLOCK, min(block * _BLOCK + _BLOCK, len(sides))):
                beside = (sides[other, 5] <= right) & (sides[other, 7] >= left) & (other != index)
                near[found], found = other, found + (beside & (sides[other, 6] <= top) & (sides[other, 8] >= bottom))
        step, count = sides[index, 4] / parts[index], 0
        for rank in range(found):  # those that could bound a disc come first
            other = near[rank]
            qx, qy = sides[other, 0] - x, sides[other, 1] - y
            ahead, along = qx * nx + qy * ny, qx * ny - qy * nx
            is_abreast = (ahead > 0) & (max(-along, along - sides[index, 4]) < _ABREAST * ahead)
            if is_abreast | (ny * sides[other, 2] - nx * sides[other, 3] < _OPPOSITE):
                near[rank], near[count], count = near[count], other, count + 1
        for _ in range(parts[index]):
            pieces[at, 0], pieces[at, 1] = x, y
            mx, my, x, y, radius, across = x + step * ny / 2, y - step * nx / 2, x + step * ny, y - step * nx, reach, -1
            for rank in range(count):
                other = near[rank]
                qx, qy, ux, uy = sides[other, 0] - mx, sides[other, 1] - my, sides[other, 2], sides[other, 3]
                facing = ny * ux - nx * uy
                if facing < _OPPOSITE:
                    size = (qx * uy - qy * ux) / (1 - facing)
                    along = (size * nx - qx) * ux + (size * ny - qy) * uy
                    if (size > 0) & (size < radius) & (along >= 0) & (along <= sides[other, 4]):
                        radius, across = size, other
                ahead, square = qx * nx + qy * ny, qx * qx + qy * qy
                if (ahead > 1e-9) & (square < 2 * ahead * radius) & (2 * ahead * ahead > (1 - _OPPOSITE) * square):
                    radius, across = square / (2 * ahead), other
            for rank in range(found if across >= 0 else 0):
                other = near[rank]
                qx, qy = mx + radius * nx - sides[other, 0], my + radius * ny - sides[other, 1]
                along = min(max(qx * sides[other, 2] + qy * sides[other, 3], 0.0), sides[other, 4])
                qx, qy = qx - along * sides[other, 2], qy - along * sides[other, 3]
                if qx * qx + qy * qy < _SNUG * _SNUG * radius * radius:
                    radius, across = reach, -1
                    break
            pieces[at, 2], pieces[at, 3], pieces[at, RADIUS] = x, y, radius
            pieces[at, SOURCE], pieces[at, ACROSS], at = index, across, at + 1
