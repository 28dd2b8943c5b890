"""Triangles in nested buckets, for exact distances and for telling inside from outside."""

import numpy as np

from .arrays import Flags, Floats, Ints, inner_kernel, kernel

_BUCKET = 4  # the most items in an innermost bucket


def bucketed(corners: Floats) -> tuple[Ints, Floats]:
    """For (n, k, 3) corners of items: their order, and a heap of (low, high) boxes whose root is row 1.

    The second half of the heap splits the order evenly, which takes a few repeated items.
    """
    count, low, high = len(corners), corners.min(axis=1), corners.max(axis=1)
    levels = max(int(np.ceil(np.log2(count / _BUCKET))), 0)
    size = -(-count >> levels) << levels
    order, centres = np.arange(size) * count // size, (low + high).T.astype(np.float32)
    for level in range(levels):
        groups = order.reshape(1 << level, -1)
        spread = centres[:, groups]
        keys = spread[np.ptp(spread, axis=2).argmax(axis=0), np.arange(len(groups))]
        order = np.take_along_axis(groups, np.argsort(keys, axis=1, kind="stable"), axis=1).ravel()
    boxes = np.zeros((2 << levels, 6))
    below = np.c_[low[order], high[order]].reshape(1 << levels, -1, 6)
    for level in range(levels, -1, -1):
        below = below.reshape(1 << level, -1, 6)
        boxes[1 << level : 2 << level] = below = np.c_[below[..., :3].min(axis=1), below[..., 3:].max(axis=1)]
    return order, boxes


class Buckets:
    def __init__(self, corners: Floats) -> None:
        """From (n, 3, 3) corners."""
        order, self._boxes = bucketed(corners)
        corners = corners[order]
        repeats = np.ones(len(order), bool)
        repeats[np.unique(order, return_index=True)[1]] = False
        corners[repeats] = corners[repeats, :1]  # as points, which no ray counts
        self._triangles = np.ascontiguousarray(corners, np.float64).reshape(-1, 9)

    def nearest(self, points: Floats, limit: float = np.inf) -> tuple[Floats, Floats]:
        """Each point's distance, and the nearest point. Beyond `limit` the distance is `limit`, which is quicker."""
        return _nearest(self._triangles, self._boxes, _plain(points), float(limit))

    def distances(self, points: Floats, limit: float = np.inf) -> Floats:
        return self.nearest(points, limit)[0]

    def contains(self, points: Floats) -> Flags:
        """For a closed mesh: where the winding number is positive."""
        return _windings(self._triangles, self._boxes, _plain(points)) > 0


def _plain(points: Floats) -> Floats:
    return np.require(points, np.float64, ["C", "W"])


@inner_kernel
def _to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    dx = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
    dz = max(boxes[node, 2] - z, z - boxes[node, 5], 0.0)
    return float(dx * dx + dy * dy + dz * dz)


@inner_kernel
def _to_triangle(t: Floats, k: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """From a point to the nearest one of triangle k, by the region of its plane that the point lies over."""
    ux, uy, uz = t[k, 3] - t[k, 0], t[k, 4] - t[k, 1], t[k, 5] - t[k, 2]
    vx, vy, vz = t[k, 6] - t[k, 0], t[k, 7] - t[k, 1], t[k, 8] - t[k, 2]
    x, y, z = x - t[k, 0], y - t[k, 1], z - t[k, 2]
    uu, uv, vv = ux * ux + uy * uy + uz * uz, ux * vx + uy * vy + uz * vz, vx * vx + vy * vy + vz * vz
    pu, pv = ux * x + uy * y + uz * z, vx * x + vy * y + vz * z
    a, b, area = vv * pu - uv * pv, uu * pv - uv * pu, uu * vv - uv * uv
    if a >= 0 and b >= 0 and a + b < area and area > 1e-14 * uu * vv:
        a, b = a / area, b / area
    else:
        on_u, on_v = min(max(pu / (uu + 1e-300), 0.0), 1.0), min(max(pv / (vv + 1e-300), 0.0), 1.0)
        ww, pw = max(uu - 2 * uv + vv, 1e-300), pv - pu + uu - uv
        on_w = min(max(pw / ww, 0.0), 1.0)
        # Squared distances to the three sides, less that to the first corner.
        to_u, to_v = on_u * (on_u * uu - 2 * pu), on_v * (on_v * vv - 2 * pv)
        if uu - 2 * pu + on_w * (on_w * ww - 2 * pw) < min(to_u, to_v):
            a, b = 1 - on_w, on_w
        elif to_u < to_v:
            a, b = on_u, 0.0
        else:
            a, b = 0.0, on_v
    return a * ux + b * vx - x, a * uy + b * vy - y, a * uz + b * vz - z


@kernel
def _nearest(triangles: Floats, boxes: Floats, points: Floats, limit: float) -> tuple[Floats, Floats]:
    distances, feet, stack = np.empty(len(points)), np.zeros((len(points), 3)), np.empty(64, np.int64)
    leaves = len(boxes) // 2
    size, last = len(triangles) // leaves, leaves
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        # Points come in rows, so the last one's bucket goes first and rules out most others.
        best, first, depth = limit * limit, last, 2
        stack[0], stack[1] = 1, first
        while depth:
            depth -= 1
            node = stack[depth]
            gap = _to_box(boxes, node, x, y, z)
            while gap < best and node < leaves:
                left, right = _to_box(boxes, 2 * node, x, y, z), _to_box(boxes, 2 * node + 1, x, y, z)
                node, gap = 2 * node + (right < left), min(left, right)
                if max(left, right) < best and node ^ 1 != first:
                    stack[depth] = node ^ 1
                    depth += 1
            if gap < best:
                for k in range((node - leaves) * size, (node - leaves + 1) * size):
                    dx, dy, dz = _to_triangle(triangles, k, x, y, z)
                    if dx * dx + dy * dy + dz * dz < best:
                        best, last = dx * dx + dy * dy + dz * dz, node
                        feet[index, 0], feet[index, 1], feet[index, 2] = x + dx, y + dy, z + dz
        distances[index] = limit if best == limit * limit else np.sqrt(best)
    return distances, feet


@kernel
def _windings(t: Floats, boxes: Floats, points: Floats) -> Ints:
    """Counts crossings of a ray straight up. Both triangles of an edge judge it alike, so none is counted twice."""
    windings, stack, leaves = np.zeros(len(points), np.int64), np.empty(64, np.int64), len(boxes) // 2
    size = len(t) // leaves
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        stack[0], depth = 1, 1
        while depth:
            depth -= 1
            node = stack[depth]
            if not (boxes[node, 0] <= x <= boxes[node, 3] and boxes[node, 1] <= y <= boxes[node, 4]):
                continue
            if z > boxes[node, 5]:
                continue
            if node < leaves:
                stack[depth], stack[depth + 1] = 2 * node, 2 * node + 1
                depth += 2
                continue
            for k in range((node - leaves) * size, (node - leaves + 1) * size):
                turns, volume = 0, 0.0
                for a in range(0, 9, 3):
                    b = (a + 3) % 9
                    ay, by = t[k, a + 1] - y, t[k, b + 1] - y
                    cross = (t[k, a] - x) * by - ay * (t[k, b] - x)
                    turns += int(ay <= 0 < by and cross > 0) - int(by <= 0 < ay and cross < 0)
                    volume += cross * (t[k, (a + 6) % 9 + 2] - z)
                if turns * volume > 0:
                    windings[index] += turns
    return windings
