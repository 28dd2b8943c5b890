"""Horizontal sections of a mesh."""

from itertools import pairwise

import numpy as np

from ..compiled.kernels import kernel
from .arrays import Floats, Ints
from .mesh import Mesh

_BLOCK = 16  # triangles; those that follow each other in a file are mostly near each other


class OpenSection(Exception):
    """An outline that does not close, with a point near the gap."""

    def __init__(self, x: float, y: float) -> None:
        super().__init__(x, y)
        self.x, self.y = x, y


class Sections:
    """Cuts at ascending heights. Each is (n, 4) directed segments x0, y0, x1, y1, with the material on their left."""

    def __init__(self, mesh: Mesh, heights: Floats) -> None:
        self._mesh, self._heights = mesh, np.array(heights, float)
        self._cuts_below = np.searchsorted(heights, mesh.vertices[:, 2]).astype(np.int32)
        self._reaches = _reaches(mesh.triangles, self._cuts_below)

    def cut(self, layers: range) -> list[Floats]:
        """A layer outside the heights is empty."""
        mesh, low, high = self._mesh, layers.start, layers.stop
        segments, starts = _cut(
            mesh.vertices, mesh.triangles, self._cuts_below, self._reaches, self._heights, low, high
        )
        return [segments[start:end] for start, end in pairwise(starts.tolist())]


@kernel
def _reaches(triangles: Ints, cuts_below: Ints) -> Ints:
    """For each block of triangles, its first cut and the one after its last."""
    reaches = np.empty((len(triangles) // _BLOCK + 1, 2), np.int32)
    for block in range(len(reaches)):
        first, end = 1 << 30, 0
        for index in range(block * _BLOCK, min(block * _BLOCK + _BLOCK, len(triangles))):
            for corner in range(3):
                cut = cuts_below[triangles[index, corner]]
                first, end = min(first, cut), max(end, cut)
        reaches[block, 0], reaches[block, 1] = first, end
    return reaches


@kernel
def _cut(
    vertices: Floats, triangles: Ints, cuts_below: Ints, reaches: Ints, heights: Floats, low: int, high: int
) -> tuple[Floats, Ints]:
    """The segments of the cuts from `low` up to `high`, and where those of each start."""
    crossed, count, starts = np.empty(len(triangles), np.int32), 0, np.zeros(high - low + 2, np.int64)
    for block in range(len(reaches)):
        if reaches[block, 0] < high and reaches[block, 1] > low:
            for index in range(block * _BLOCK, min(block * _BLOCK + _BLOCK, len(triangles))):
                a, b, c = (
                    cuts_below[triangles[index, 0]],
                    cuts_below[triangles[index, 1]],
                    cuts_below[triangles[index, 2]],
                )
                first, end = max(min(a, b, c), low), min(max(a, b, c), high)
                for cut in range(first, end):
                    starts[cut - low + 2] += 1
                crossed[count] = index
                count += first < end
    for cut in range(high - low):
        starts[cut + 2] += starts[cut + 1]
    segments = np.empty((starts[high - low + 1], 4))
    for index in crossed[:count]:
        for side in range(3):
            tail, head = triangles[index, side], triangles[index, side - 2]
            rises = cuts_below[head] > cuts_below[tail]
            # Always from the lower end, so that both triangles of an edge get the very same point.
            under, over = (tail, head) if rises else (head, tail)
            for cut in range(max(cuts_below[under], low), min(cuts_below[over], high)):
                share = (heights[cut] - vertices[under, 2]) / (vertices[over, 2] - vertices[under, 2])
                for axis in range(2):
                    start = vertices[under, axis]
                    segments[starts[cut - low + 1], 2 * rises + axis] = start + share * (vertices[over, axis] - start)
        a, b, c = cuts_below[triangles[index, 0]], cuts_below[triangles[index, 1]], cuts_below[triangles[index, 2]]
        for cut in range(max(min(a, b, c), low), min(max(a, b, c), high)):
            starts[cut - low + 1] += 1
    return segments, starts[: high - low + 1]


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
