"""Horizontal sections of a mesh."""

from itertools import pairwise

import numpy as np

from .arrays import Floats, Ints, kernel
from .mesh import Mesh


class OpenSection(Exception):
    """An outline that does not close, with a point near the gap."""

    def __init__(self, x: float, y: float) -> None:
        super().__init__(x, y)
        self.x, self.y = x, y


class Sections:
    """Cuts at ascending heights. Each is (n, 4) directed segments x0, y0, x1, y1, with the material on their left."""

    def __init__(self, mesh: Mesh, heights: Floats) -> None:
        self._mesh, self._heights = mesh, heights
        cuts_below = np.searchsorted(heights, mesh.vertices[:, 2]).astype(np.int32)
        a, b, c = (cuts_below.take(corner) for corner in mesh.triangles.T)
        first, end = np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)
        crossed = np.flatnonzero(first < end)
        self._triangles, self._first, self._end = mesh.triangles.take(crossed, 0), first[crossed], end[crossed]

    def cut(self, layers: range) -> list[Floats]:
        """A layer outside the heights is empty."""
        near = np.flatnonzero((self._first < layers.stop) & (self._end > layers.start))
        triangles, first, end = self._triangles.take(near, 0), self._first[near], self._end[near]
        return [
            _cut(
                self._mesh.vertices,
                triangles.compress((first <= layer) & (layer < end), 0),
                float(self._heights[layer]),
            )
            if 0 <= layer < len(self._heights)
            else np.empty((0, 4))
            for layer in layers
        ]


@kernel
def _cut(vertices: Floats, triangles: Ints, height: float) -> Floats:
    segments = np.empty((len(triangles), 4))
    for index in range(len(triangles)):
        for side in range(3):
            tail, head = triangles[index, side], triangles[index, side - 2]
            rises = vertices[head, 2] > height
            if rises != (vertices[tail, 2] > height):
                # Always from the lower end, so that both triangles of an edge get the very same point.
                low, high = (tail, head) if rises else (head, tail)
                share = (height - vertices[low, 2]) / (vertices[high, 2] - vertices[low, 2])
                for axis in range(2):
                    start = vertices[low, axis]
                    segments[index, 2 * rises + axis] = start + share * (vertices[high, axis] - start)
    return segments


def loops_of(segments: Floats) -> list[Floats]:
    """Segments chained into closed (n, 2) loops. Where loops touch, any pairing gives the same winding numbers."""
    points = np.ascontiguousarray(segments).view(np.complex128)
    by_start, by_end = np.argsort(points[:, 0], kind="stable"), np.argsort(points[:, 1], kind="stable")
    starts, ends = points[by_start, 0], points[by_end, 1]
    if (unmatched := np.flatnonzero(starts != ends)).size:
        loose = np.sort([starts[unmatched[0]], ends[unmatched[0]]])[0]
        raise OpenSection(float(loose.real), float(loose.imag))
    following = np.empty(len(segments), np.int64)
    following[by_end] = by_start
    order, breaks = _cycles(following)
    corners = segments[order, :2]
    return [corners[start:end] for start, end in pairwise(breaks) if end - start > 2]


@kernel
def _cycles(following: Ints) -> tuple[Ints, Ints]:
    order, breaks = np.empty(len(following), np.int64), np.zeros(len(following) + 1, np.int64)
    placed = count = 0
    for start in range(len(following)):
        at = start
        while following[at] >= 0:
            order[placed] = at
            placed += 1
            following[at], at = -1, following[at]
        if placed > breaks[count]:
            count += 1
            breaks[count] = placed
    return order, breaks[: count + 1]


@kernel
def straightened(loop: Floats, tolerance: float) -> Floats:
    """A loop without the points that lie within a tolerance of the chord between those that stay."""
    kept, count, start, size = np.empty_like(loop), 0, 0, len(loop)
    while start < size:
        x, y = loop[start, 0], loop[start, 1]
        kept[count, 0], kept[count, 1], end, straight = x, y, start + 1, True
        while straight and end < min(size, start + 32):
            dx, dy = loop[(end + 1) % size, 0] - x, loop[(end + 1) % size, 1] - y
            for point in loop[start + 1 : end + 1]:
                px, py = point[0] - x, point[1] - y
                share = min(max((px * dx + py * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
                straight &= (px - share * dx) ** 2 + (py - share * dy) ** 2 <= tolerance**2
            end += straight
        count, start = count + 1, end
    return kept[:count]


def segments_of(loops: list[Floats]) -> Floats:
    if not loops:
        return np.empty((0, 4))
    corners, ends = np.concatenate(loops), np.cumsum([len(loop) for loop in loops])
    following = np.arange(1, len(corners) + 1)
    following[ends - 1] = [0, *ends[:-1]]
    return np.concatenate([corners, corners.take(following, 0)], axis=1)
