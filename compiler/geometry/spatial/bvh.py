"""A bounding volume hierarchy (BVH) of triangles, for closest points and point-in-mesh tests."""

from functools import cached_property

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.tolerances import TIE
from .hierarchy import build_hierarchy, next_node

_FAR = 1e30  # where a triangle stands in for none


class Bvh:
    def __init__(self, corners: Floats) -> None:
        """From (n, 3, 3) corners."""
        corners = corners if len(corners) else np.full((1, 3, 3), _FAR)
        self._order, self._boxes = build_hierarchy(corners)
        self._triangles = np.array(corners.take(self._order, 0), np.float64).reshape(-1, 9)

    def nearest(self, points: Floats, limit: float) -> tuple[Floats, Ints]:
        """Each point's distance and triangle; the limit and -1 where none is closer than that.

        Of triangles that are equally near, it is the first.
        """
        distances, found = _nearest(self._triangles, self._boxes, _plain(points), float(limit))
        reaches = np.where(found < 0, 0.0, distances + TIE)
        return distances, _first_within(self._triangles, self._boxes, self._order, _plain(points), reaches)

    def distances(self, points: Floats, limit: float = np.inf) -> Floats:
        """Each point's distance, capped at `limit`. A smaller limit is quicker."""
        return _nearest(self._triangles, self._boxes, _plain(points), float(limit))[0]

    def within(self, points: Floats, distance: float) -> Flags:
        """A point at just that distance is within it."""
        return self.distances(points, distance + TIE) < distance + TIE

    def closest_points(self, points: Floats, limit: float) -> tuple[Floats, Floats]:
        """Each point's distance, and the nearest point if that is within the limit."""
        distances, found = _nearest(self._triangles, self._boxes, _plain(points), float(limit))
        return distances, _closest_points(self._triangles, found, _plain(points))

    @cached_property
    def _counted(self) -> Flags:
        """Flags one copy of each triangle, since the hierarchy repeats a few to fill its leaves."""
        counted = np.zeros(len(self._order), bool)
        counted[np.unique(self._order, return_index=True)[1]] = True
        return counted

    def contains(self, points: Floats) -> Flags:
        """For a closed mesh: where the winding number is positive."""
        return _windings(self._triangles, self._counted, self._boxes, _plain(points)) > 0


def _plain(points: Floats) -> Floats:
    return np.require(points, np.float64, ["C", "W"]).reshape(-1, 3)


@lean_kernel
def _to_box(boxes: Floats, node: int, x: float, y: float, z: float) -> float:
    dx = max(boxes[node, 0] - x, x - boxes[node, 3], 0.0)
    dy = max(boxes[node, 1] - y, y - boxes[node, 4], 0.0)
    dz = max(boxes[node, 2] - z, z - boxes[node, 5], 0.0)
    return float(dx * dx + dy * dy + dz * dz)


@lean_kernel
def to_triangle(t: Floats, k: int, x: float, y: float, z: float) -> tuple[float, float, float]:
    """The vector from a point to the closest point of triangle k, by the triangle's Voronoi regions."""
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


@lean_kernel
def search(
    triangles: Floats, boxes: Floats, stack: Ints, x: float, y: float, z: float, limit: float, hint: int
) -> tuple[float, int]:
    """Branch and bound for the nearest triangle: its distance and index, or the limit and -1. `hint` is tried first."""
    leaves = len(boxes) // 2
    size = len(triangles) // leaves
    best, found, first, depth = limit * limit, -1, leaves + max(hint, 0) // size, 2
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
                dx, dy, dz = to_triangle(triangles, k, x, y, z)
                if dx * dx + dy * dy + dz * dz < best:
                    best, found = dx * dx + dy * dy + dz * dz, k
    return np.sqrt(best) if found >= 0 else limit, found


@kernel
def _nearest(triangles: Floats, boxes: Floats, points: Floats, limit: float) -> tuple[Floats, Ints]:
    distances, found, stack = np.empty(len(points)), np.empty(len(points), np.int64), np.empty(64, np.int64)
    hint = 0  # points come in rows
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        distances[index], found[index] = search(triangles, boxes, stack, x, y, z, limit, hint)
        hint = found[index] if found[index] >= 0 else hint
    return distances, found


@kernel
def _first_within(triangles: Floats, boxes: Floats, order: Ints, points: Floats, reaches: Floats) -> Ints:
    """For each point, the least number of a triangle that is nearer than its reach, or -1."""
    found, leaves = np.full(len(points), -1, np.int64), len(boxes) // 2
    size = len(triangles) // leaves
    for index in range(len(points)):
        x, y, z, squared = points[index, 0], points[index, 1], points[index, 2], reaches[index] ** 2
        node = 1
        while node:
            is_met = _to_box(boxes, node, x, y, z) < squared
            first, node = (node - leaves) * size, next_node(node, leaves, is_met)
            if not is_met or first < 0:
                continue
            for k in range(first, first + size):
                dx, dy, dz = to_triangle(triangles, k, x, y, z)
                if dx * dx + dy * dy + dz * dz < squared and not 0 <= found[index] < order[k]:
                    found[index] = order[k]
    return found


@kernel
def _closest_points(triangles: Floats, found: Ints, points: Floats) -> Floats:
    feet = np.empty((len(points), 3))
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        dx, dy, dz = to_triangle(triangles, found[index], x, y, z)
        feet[index, 0], feet[index, 1], feet[index, 2] = x + dx, y + dy, z + dz
    return feet


@kernel
def _windings(t: Floats, counted: Flags, boxes: Floats, points: Floats) -> Ints:
    """Counts crossings of a ray straight up. Both triangles of an edge judge it alike, so none is counted twice."""
    windings, leaves = np.zeros(len(points), np.int64), len(boxes) // 2
    size = len(t) // leaves
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        node = 1
        while node:
            is_over = boxes[node, 0] <= x <= boxes[node, 3] and boxes[node, 1] <= y <= boxes[node, 4]
            is_met = is_over and z <= boxes[node, 5]
            first, node = (node - leaves) * size, next_node(node, leaves, is_met)
            if not is_met or first < 0:
                continue
            for k in range(first, first + size):
                turns, volume = 0, 0.0
                for a in range(0, 9, 3):
                    b = (a + 3) % 9
                    ay, by = t[k, a + 1] - y, t[k, b + 1] - y
                    cross = (t[k, a] - x) * by - ay * (t[k, b] - x)
                    turns += int(ay <= 0 < by and cross > 0) - int(by <= 0 < ay and cross < 0)
                    volume += cross * (t[k, (a + 6) % 9 + 2] - z)
                if counted[k] and turns * volume > 0:
                    windings[index] += turns
    return windings
