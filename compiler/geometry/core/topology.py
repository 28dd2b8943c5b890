"""Mesh connectivity: vertex welding by hashing, edge adjacency, and connected components by union-find."""

from itertools import product
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from .arrays import Floats, Ints, group

_BATCH = 256
_LOW_HALF = (1 << 32) - 1


class Edges(NamedTuple):
    """Triangle adjacency, as (m, 3) arrays. Side k of a triangle runs from its corner k to the next."""

    across: Ints  # a triangle that shares the side, or -1
    same: Ints  # how many sides run the same way between these vertices, this one included
    opposite: Ints  # how many run the other way

    def pairs(self) -> tuple[Ints, Ints]:
        """Neighbouring triangles, each pair in both orders."""
        sides = np.flatnonzero(self.across >= 0)
        return sides // 3, self.across.ravel()[sides]

    def pieces(self) -> Ints:
        """Labels, as `components` gives them, for the triangles that shared sides join."""
        own = np.repeat(np.arange(len(self.across), dtype=np.int32), 3)
        return components(len(self.across), own, self.across.ravel())


def weld(points: Floats) -> tuple[Floats, Ints]:
    """The distinct points of (..., 3) in order of first use, and each point's index among them."""
    real, whole = (np.float32, np.int32) if points.dtype == np.float32 else (np.float64, np.int64)
    with np.errstate(invalid="ignore"):  # a signalling NaN is for the caller to find
        points = np.add(points, 0.0, dtype=real, order="C").reshape(-1, 3)  # -0.0 has other bits than 0.0
        first, index = distinct_rows(points.view(whole), len(points) // 5)
        return points.take(first, 0).astype(np.float64), index


def distinct_rows(rows: Ints, expected: int | None = None) -> tuple[Ints, Ints]:
    """For (n, k) integers: where each distinct row first stands, and each row's index among those."""
    first, index = _distinct(rows, len(rows) if expected is None else expected)
    return (first, index) if len(index) == len(rows) else _distinct(rows, len(rows))


@kernel
def _distinct(rows: Ints, room: int) -> tuple[Ints, Ints]:
    """`distinct_rows` with a table sized for `room` rows, which suits the CPU cache. Empty if the table fills."""
    size = 16
    while size < room * 3 // 2:
        size *= 2
    table = np.zeros(size, np.int64)  # an entry is the high half of a hash, never 0, and an index
    first, index = np.empty(len(rows), np.int32), np.empty(len(rows), np.int32)
    hashes, entries, count = np.empty(_BATCH, np.int64), np.empty(_BATCH, np.int64), 0
    for start in range(0, len(rows), _BATCH):
        for at in range(min(_BATCH, len(rows) - start)):
            mixed = 0
            for column in range(rows.shape[1]):
                value = rows[np.uint64(start + at), column]
                mixed = (mixed ^ value ^ (value >> 29)) * 0x2545F4914F6CDD1D
                mixed ^= mixed >> 32
            hashes[at] = mixed
        # With no branch between them, these reads wait for memory together.
        for at in range(min(_BATCH, len(rows) - start)):
            entries[at] = table[np.uint64(hashes[at] & (size - 1))]
        for at in range(min(_BATCH, len(rows) - start)):
            row, entry = start + at, entries[at]
            slot, mark = hashes[at] & (size - 1), hashes[at] & ~_LOW_HALF | _LOW_HALF + 1
            while entry & ~_LOW_HALF != mark or not _equal(rows, first[entry & _LOW_HALF], row):
                if not table[slot]:
                    table[slot], first[count], count = mark | count, row, count + 1
                entry, slot = table[slot], (slot + 1) & (size - 1)
            index[row] = entry & _LOW_HALF
            if 4 * count > 3 * size:
                return first[:0], index[:0]
    return first[:count], index


@lean_kernel
def _equal(rows: Ints, a: int, b: int) -> bool:
    equal = True
    for column in range(rows.shape[1]):
        equal &= rows[a, column] == rows[b, column]
    return equal


def pair_edges(triangles: Ints, vertex_count: int) -> Edges:
    tails, heads = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()
    order, starts = group(np.minimum(tails, heads), vertex_count)
    return Edges(*(each.reshape(-1, 3) for each in _pair(tails, heads, order, starts)))


@kernel
def _pair(tails: Ints, heads: Ints, order: Ints, starts: Ints) -> tuple[Ints, Ints, Ints]:
    across = np.full(len(tails), -1, np.int32)
    same, opposite = np.empty(len(tails), np.int32), np.empty(len(tails), np.int32)
    # For the edges at one vertex, by far end and direction: how many sides, and the latest.
    count, latest = np.zeros((len(starts), 2), np.int32), np.zeros((len(starts), 2), np.int32)
    for vertex in range(len(starts) - 1):
        sides = order[starts[vertex] : starts[vertex + 1]]
        for side in sides:
            far, way = max(tails[side], heads[side]), int(tails[side] > heads[side])
            if count[far, way]:
                across[side], across[latest[far, way]] = latest[far, way] // 3, side // 3
            count[far, way] += 1
            latest[far, way] = side
        for side in sides:
            far, way = max(tails[side], heads[side]), int(tails[side] > heads[side])
            same[side], opposite[side] = count[far, way], count[far, 1 - way]
            if opposite[side]:
                across[side] = latest[far, 1 - way] // 3
        for side in sides:
            far = max(tails[side], heads[side])
            count[far, 0] = count[far, 1] = 0
    return across, same, opposite


def components(count: int, a: Ints, b: Ints) -> Ints:
    """Component labels, in order of first appearance, for nodes linked a[i] to b[i]. A link to -1 is ignored."""
    return joined(count, np.require(a, np.int32, ["C", "W"]), np.require(b, np.int32, ["C", "W"]))[0]


def touching_cells(cells: Ints) -> Ints:
    """Labels for (n, 3) cells of a grid, which those that touch share, even at a corner."""
    strides = np.array([1, 1 << 16, 1 << 32])
    keys, cell_of = np.unique((cells - cells.min(axis=0) + 1) @ strides, return_inverse=True)
    beside = keys[:, None] + np.array(list(product((-1, 0, 1), repeat=3))) @ strides
    found = np.minimum(keys.searchsorted(beside), len(keys) - 1)
    one, side = np.nonzero(keys[found] == beside)
    return np.asarray(components(len(keys), one, found[one, side])[cell_of])


@kernel
def joined(count: int, a: Ints, b: Ints) -> tuple[Ints, int]:
    """The union-find behind `components`, for int32. Also returns the number of components."""
    parent = np.empty(count, np.uint32)
    for node in range(count):
        parent[node] = node
    for link in range(len(a)):
        x, y = np.uint32(a[link]), np.uint32(b[link] if b[link] >= 0 else a[link])
        while parent[x] != x:
            parent[x] = parent[parent[x]]
            x = parent[x]
        while parent[y] != y:
            parent[y] = parent[parent[y]]
            y = parent[y]
        parent[max(x, y)] = min(x, y)
    labels, found = np.empty(count, np.int32), 0
    for node in range(count):
        labels[node] = found if parent[node] == node else labels[parent[node]]
        found += parent[node] == node
    return labels, found
