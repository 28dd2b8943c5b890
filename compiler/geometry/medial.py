"""Where a plane region is narrow: the largest disc that touches its outline at a point, and across from there."""

import numpy as np

from .arrays import Floats, kernel

_OPPOSITE = -0.7  # sides that meet at more than about 45 degrees form a corner, not a narrow place
_SNUG = 0.85  # any other side may cut this far into a disc's radius
_BLOCK = 16

RADIUS, SOURCE, ACROSS = 4, 5, 6


@kernel
def narrow_pieces(segments: Floats, step: float, reach: float) -> Floats:
    """The segments cut into pieces of at most `step`: x0, y0, x1, y1, then the columns named above.

    Those are the radius of the disc to the left of the piece's middle, or `reach` if it has none so small; the index
    of the piece's segment; and that of the segment across. The disc's centre is on the medial axis.
    """
    count, total = len(segments), 0
    boxes, frames = np.empty((count // _BLOCK + 1, 4)), np.empty((count, 3))
    for index in range(count):
        x0, y0, x1, y1 = segments[index, 0], segments[index, 1], segments[index, 2], segments[index, 3]
        length, block = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) + 1e-12, index // _BLOCK
        frames[index, 0], frames[index, 1], frames[index, 2] = (x1 - x0) / length, (y1 - y0) / length, length
        total += int(length / step) + 1
        if index % _BLOCK == 0:
            boxes[block, 0], boxes[block, 1], boxes[block, 2], boxes[block, 3] = x0, y0, x0, y0
        boxes[block, 0], boxes[block, 1] = min(boxes[block, 0], x0, x1), min(boxes[block, 1], y0, y1)
        boxes[block, 2], boxes[block, 3] = max(boxes[block, 2], x0, x1), max(boxes[block, 3], y0, y1)

    pieces, near, at = np.empty((total, 7)), np.empty(count, np.int64), 0
    for index in range(count):
        x0, y0, x1, y1 = segments[index, 0], segments[index, 1], segments[index, 2], segments[index, 3]
        nx, ny, found = -frames[index, 1], frames[index, 0], 0
        left, right = min(x0, x1) + reach * (nx - 1), max(x0, x1) + reach * (nx + 1)
        bottom, top = min(y0, y1) + reach * (ny - 1), max(y0, y1) + reach * (ny + 1)
        for block in range((count + _BLOCK - 1) // _BLOCK):
            if boxes[block, 0] > right or boxes[block, 2] < left or boxes[block, 1] > top or boxes[block, 3] < bottom:
                continue
            for other in range(block * _BLOCK, min(block * _BLOCK + _BLOCK, count)):
                ax, ay, bx, by = segments[other, 0], segments[other, 1], segments[other, 2], segments[other, 3]
                if min(ax, bx) <= right and max(ax, bx) >= left and min(ay, by) <= top and max(ay, by) >= bottom:
                    near[found], found = other, found + (other != index)
        parts = int(frames[index, 2] / step) + 1
        dx, dy = (x1 - x0) / parts, (y1 - y0) / parts
        for part in range(parts):
            x, y, radius, across = x0 + (part + 0.5) * dx, y0 + (part + 0.5) * dy, reach, -1
            for other in near[:found]:
                qx, qy, ux, uy = segments[other, 0] - x, segments[other, 1] - y, frames[other, 0], frames[other, 1]
                facing = ny * ux - nx * uy
                if facing < _OPPOSITE:
                    size = (qx * uy - qy * ux) / (1 - facing)
                    if 0 < size < radius and 0 <= (size * nx - qx) * ux + (size * ny - qy) * uy <= frames[other, 2]:
                        radius, across = size, other
                ahead, square = qx * nx + qy * ny, qx * qx + qy * qy
                if ahead > 1e-9 and square < 2 * ahead * radius and 2 * ahead * ahead > (1 - _OPPOSITE) * square:
                    radius, across = square / (2 * ahead), other
            for other in near[: found if across >= 0 else 0]:
                px, py = x + radius * nx - segments[other, 0], y + radius * ny - segments[other, 1]
                along = min(max(px * frames[other, 0] + py * frames[other, 1], 0.0), frames[other, 2])
                if (px - along * frames[other, 0]) ** 2 + (py - along * frames[other, 1]) ** 2 < (_SNUG * radius) ** 2:
                    radius, across = reach, -1
                    break
            pieces[at, 0], pieces[at, 1] = x0 + part * dx, y0 + part * dy
            pieces[at, 2], pieces[at, 3] = x0 + (part + 1) * dx, y0 + (part + 1) * dy
            pieces[at, RADIUS], pieces[at, SOURCE], pieces[at, ACROSS] = radius, index, across
            at += 1
    return pieces
