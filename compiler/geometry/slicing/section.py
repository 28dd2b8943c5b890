"""Slices a mesh by horizontal planes, with its triangles sorted by height so that each cut visits few."""

from itertools import pairwise

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints
from ..core.mesh import Mesh

_BLOCK = 64  # triangles


class OpenSection(Exception):
    """An outline that does not close, with a point near the gap."""

    def __init__(self, x: float, y: float) -> None:
        super().__init__(x, y)
        self.x, self.y = x, y


class Sections:
    """Cuts at ascending heights. Each is (n, 4) directed segments x0, y0, x1, y1, with the material on their left."""

    def __init__(self, mesh: Mesh, heights: Floats) -> None:
        self._vertices, self._heights = mesh.vertices, np.array(heights, float)
        cuts_below = np.searchsorted(heights, mesh.vertices[:, 2]).astype(np.int32)
        self._table, self._reaches = _crossed(mesh.triangles, cuts_below, len(heights))

    def cut(self, layers: range) -> list[Floats]:
        """The segments of each of these layers. A layer outside the heights is empty."""
        segments, starts = _cut(self._vertices, self._table, self._reaches, self._heights, layers.start, layers.stop)
        return [segments[start:end] for start, end in pairwise(starts.tolist())]


def encloses(mesh: Mesh, point: Floats) -> bool:
    """Whether a point lies in the material, by the winding number of the section at its height."""
    x0, y0, x1, y1 = (Sections(mesh, point[2:]).cut(range(1))[0] - np.tile(point[:2], 2)).T
    upward, on_left = (y1 > 0).astype(np.int64) - (y0 > 0), x0 * y1 > x1 * y0
    return bool(upward[(upward > 0) == on_left].sum() > 0)


@kernel
def _crossed(triangles: Ints, cuts_below: Ints, count: int) -> tuple[Ints, Ints]:
    """The triangles that are cut, from the lowest up, and the cut at which each block of them is over.

    A row has the corners, the lowest first, and then how many cuts lie under each.
    """
    starts = np.zeros(count + 3, np.int64)
    for index in range(len(triangles)):
        a, b, c = cuts_below[triangles[index, 0]], cuts_below[triangles[index, 1]], cuts_below[triangles[index, 2]]
        starts[min(a, b, c) + 2] += a != b or b != c
    for cut in range(count + 1):
        starts[cut + 2] += starts[cut + 1]
    table, reaches = np.empty((starts[-1], 6), np.int32), np.zeros(starts[-1] // _BLOCK + 1, np.int64)
    for index in range(len(triangles)):
        i, j, k = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        a, b, c = cuts_below[i], cuts_below[j], cuts_below[k]
        if a != b or b != c:
            while a > min(b, c):
                i, j, k, a, b, c = j, k, i, b, c, a
            row = starts[a + 1]
            table[row, 0], table[row, 1], table[row, 2], table[row, 3], table[row, 4], table[row, 5] = i, j, k, a, b, c
            starts[a + 1], reaches[row // _BLOCK] = row + 1, max(reaches[row // _BLOCK], b, c)
    return table, reaches


@lean_kernel
def _crossing(vertices: Floats, under: int, over: int, height: float) -> tuple[float, float]:
    """Where an edge crosses a height. Always from the lower end, so that both its triangles get the very same point."""
    low, high = vertices[np.uint32(under)], vertices[np.uint32(over)]
    share = (height - low[2]) / (high[2] - low[2])
    return low[0] + share * (high[0] - low[0]), low[1] + share * (high[1] - low[1])


@kernel
def _cut(vertices: Floats, table: Ints, reaches: Ints, heights: Floats, low: int, high: int) -> tuple[Floats, Ints]:
    """The segments of the cuts from `low` up to `high`, and where those of each start."""
    starts, changes = np.zeros(high - low + 2, np.int64), np.zeros(high - low + 1, np.int64)
    blocks, count = np.empty(len(reaches), np.int64), 0
    for block in range(len(reaches)):
        if reaches[block] > max(low, 0) and table[block * _BLOCK, 3] < high:
            blocks[count], count = block * _BLOCK, count + 1
            for row in range(block * _BLOCK, min(block * _BLOCK + _BLOCK, len(table))):
                changes[min(max(table[row, 3], low), high) - low] += 1
                changes[min(max(table[row, 4], table[row, 5], low), high) - low] -= 1
    crossing = 0
    for cut in range(high - low):
        crossing += changes[cut]
        starts[cut + 2] = starts[cut + 1] + crossing
    segments = np.empty((starts[-1], 4))
    for first in blocks[:count]:
        for row in range(first, min(first + _BLOCK, len(table))):
            i, j, k, b, c = table[row, 0], table[row, 1], table[row, 2], table[row, 4], table[row, 5]
            for cut in range(max(table[row, 3], low), min(max(b, c), high)):
                at, height, j_over, k_over = np.uint64(starts[cut - low + 1]), heights[cut], cut < b, cut < c
                x0, y0 = _crossing(vertices, i if k_over else k, k if k_over else j, height)
                x1, y1 = _crossing(vertices, i if j_over else j, j if j_over else k, height)
                segments[at, 0], segments[at, 1], segments[at, 2], segments[at, 3] = x0, y0, x1, y1
                starts[cut - low + 1] += 1
    return segments, starts[:-1]
