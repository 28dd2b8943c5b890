"""How far points and tapered rods stay from some triangles."""

import numpy as np

from .arrays import Flags, Floats, Ints, inner_kernel, kernel

_LEAF = 4
_LOOKAHEAD = 3.0  # a longer stride would save few steps, and make each search wider
_LEAST_STRIDE = 0.01


class Obstacle:
    """(m, 3, 3) corners in a tree of boxes. Node k has the children 2k and 2k + 1."""

    def __init__(self, corners: Floats) -> None:
        self._order = _along_curve((corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3)
        self._corners = corners.take(self._order, 0).reshape(-1, 9)
        leaves = 1 << max(-(-len(corners) // _LEAF) - 1, 0).bit_length()
        # A box is its lowest corner and its negated highest, so that one minimum joins two.
        a, b, c = np.split(self._corners, 3, axis=1)
        boxes = np.full((leaves * _LEAF, 6), 1e30)
        boxes[: len(a), :3], boxes[: len(a), 3:] = np.minimum(np.minimum(a, b), c), -np.maximum(np.maximum(a, b), c)
        levels = [boxes]
        while len(levels[-1]) > 1:
            levels.append(np.minimum(levels[-1][::2], levels[-1][1::2]))
        self._boxes = np.concatenate([levels[-1], *levels[::-1]])[: 2 * leaves].copy()

    def nearest(self, points: Floats, limit: float) -> tuple[Floats, Ints]:
        """Each point's distance and triangle; the limit and -1 where none is closer than that."""
        distances, found = _nearest(self._corners, self._boxes, _rows(points), float(limit))
        return distances, np.append(self._order, -1)[found]

    def within(self, points: Floats, distance: float) -> Flags:
        return self.nearest(points, distance)[1] >= 0

    def run(self, starts: Floats, ends: Floats, first: Floats | float, last: Floats | float) -> Floats:
        """How far each rod gets before it touches, or infinity. Its radius goes from `first` to `last`."""
        rods = np.empty((len(ends), 8))
        rods[:, :3], rods[:, 3:6], rods[:, 6], rods[:, 7] = starts, ends, first, last
        return _run(self._corners, self._boxes, rods)

    def clears(self, starts: Floats, ends: Floats, first: Floats | float, last: Floats | float) -> Flags:
        return np.isinf(self.run(starts, ends, first, last))


def as_obstacle(points: Floats) -> Obstacle:
    return Obstacle(np.repeat(points[:, None], 3, axis=1))


def _rows(points: Floats) -> Floats:
    return np.require(points, np.float64, ["C", "W"]).reshape(-1, 3)


def _along_curve(points: Floats) -> Ints:
    """Morton's order, in which neighbours mostly stay together."""
    if not len(points):
        return np.zeros(0, np.int64)
    cells = ((points - points.min(axis=0)) * (1023 / max(np.ptp(points, axis=0).max(), 1e-9))).astype(np.int64)
    for shift, mask in ((16, 0x30000FF), (8, 0x300F00F), (4, 0x30C30C3), (2, 0x9249249)):
        cells = (cells | cells << shift) & mask
    return np.argsort(cells @ [1, 2, 4], kind="stable")


@inner_kernel
def _to_triangle(corners: Floats, index: int, x: float, y: float, z: float) -> float:
    """The square of the distance."""
    t = corners[index]
    ux, uy, uz, vx, vy, vz = t[3] - t[0], t[4] - t[1], t[5] - t[2], t[6] - t[0], t[7] - t[1], t[8] - t[2]
    nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
    least, over = 1e60, True
    for side in range(3):
        a, b = 3 * side, (3 * side + 3) % 9
        ex, ey, ez = t[b] - t[a], t[b + 1] - t[a + 1], t[b + 2] - t[a + 2]
        px, py, pz = x - t[a], y - t[a + 1], z - t[a + 2]
        if (ey * pz - ez * py) * nx + (ez * px - ex * pz) * ny + (ex * py - ey * px) * nz <= 0:
            share = min(max((px * ex + py * ey + pz * ez) / (ex * ex + ey * ey + ez * ez + 1e-60), 0.0), 1.0)
            px, py, pz = px - share * ex, py - share * ey, pz - share * ez
            least, over = min(least, px * px + py * py + pz * pz), False
    height = (x - t[0]) * nx + (y - t[1]) * ny + (z - t[2]) * nz
    return float(height * height / (nx * nx + ny * ny + nz * nz) if over else least)


@inner_kernel
def _to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    dx, dy = max(boxes[node, 0] - x, boxes[node, 3] + x, 0.0), max(boxes[node, 1] - y, boxes[node, 4] + y, 0.0)
    dz = max(boxes[node, 2] - z, boxes[node, 5] + z, 0.0)
    return float(dx * dx + dy * dy + dz * dz)


@inner_kernel
def _search(
    corners: Floats, boxes: Floats, stack: Ints, x: float, y: float, z: float, limit: float
) -> tuple[float, int]:
    least, found, leaves, depth = limit * limit, -1, len(boxes) // 2, 1
    stack[0] = 1
    while depth:
        depth -= 1
        node = stack[depth]
        if _to_box(boxes, node, x, y, z) >= least:
            continue
        if node < leaves:
            nearer = _to_box(boxes, 2 * node + 1, x, y, z) < _to_box(boxes, 2 * node, x, y, z)
            stack[depth], stack[depth + 1] = 2 * node + 1 - nearer, 2 * node + nearer
            depth += 2
            continue
        for index in range((node - leaves) * _LEAF, min((node - leaves + 1) * _LEAF, len(corners))):
            distance = _to_triangle(corners, index, x, y, z)
            if distance < least:
                least, found = distance, index
    return np.sqrt(least), found


@kernel
def _nearest(corners: Floats, boxes: Floats, points: Floats, limit: float) -> tuple[Floats, Ints]:
    distances, found, stack = np.empty(len(points)), np.empty(len(points), np.int64), np.empty(64, np.int64)
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        distances[index], found[index] = _search(corners, boxes, stack, x, y, z, limit)
    return distances, found


@kernel
def _run(corners: Floats, boxes: Floats, rods: Floats) -> Floats:
    """Each step is as long as the room that the last one had to spare."""
    reached, stack = np.empty(len(rods)), np.empty(64, np.int64)
    for index in range(len(rods)):
        x, y, z, first = rods[index, 0], rods[index, 1], rods[index, 2], rods[index, 6]
        dx, dy, dz, widening = rods[index, 3] - x, rods[index, 4] - y, rods[index, 5] - z, rods[index, 7] - first
        length, at = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12, 0.0
        while True:
            share = at / length
            radius = first + share * widening
            limit = radius + min(length - at + abs(widening) + _LEAST_STRIDE, _LOOKAHEAD)
            spare = _search(corners, boxes, stack, x + share * dx, y + share * dy, z + share * dz, limit)[0] - radius
            if spare < 0 or at >= length:
                reached[index] = at if spare < 0 else np.inf
                break
            at = min(at + max(spare / (1 + max(widening, 0.0) / length), 0.3 * radius, _LEAST_STRIDE), length)
    return reached
