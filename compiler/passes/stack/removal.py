"""Keeps a build such that its pieces can be taken out one by one, each along x, y or z, either way.

That rules out links and cages. It also rules out some harmless packs, such as those that need a twist to undo.
Taking a piece out never blocks another, so taking out whichever is free finds an order if there is one.
"""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Ints
from .voxels import Voxels, line_of

# A way is 2 * axis, or one more for the way back. Sets of ways are bits.
_WAYS, _EVERY_WAY, _LEVEL_WAYS = 6, 0b111111, 0b001111


class Blocking:
    """Wilson's directional blocking graph, for the six ways."""

    def __init__(self) -> None:
        self._count = self._edge_count = self._depth_count = 0
        self._pieces: Ints = np.zeros(
            (1, 7), np.int64
        )  # the first cell, the counts of cells, and where the depths start
        self._depths: Ints = np.zeros((1, 2), np.int32)
        self._starts: dict[Voxels, int] = {}
        self._blockers: Ints = np.zeros((1, _WAYS), np.int32)  # how many pieces block each piece, each way
        # Each piece has a list of edges: a piece that it blocks, the ways, and the next edge. Edge 0 ends a list.
        self._heads: Ints = np.zeros(1, np.int32)
        self._edges: Ints = np.zeros((1, 3), np.int32)

    def _ways(self, voxels: Voxels, at: Ints) -> Ints:
        """By piece: the ways in which it would block a new one."""
        return _blocked_ways(self._pieces[: self._count], self._depths, voxels.depths, voxels.counts, at)

    def allows(self, voxels: Voxels, at: Ints) -> bool:
        return _comes_free(self._ways(voxels, at), self._blockers, self._heads, self._edges)

    def add(self, voxels: Voxels, at: Ints, *, is_beside: bool = False) -> None:
        """`is_beside` says that it is known to lie over or under no other piece, whatever their cells do."""
        ways, count = self._ways(voxels, at) & (_LEVEL_WAYS if is_beside else _EVERY_WAY), self._count + 1
        if voxels not in self._starts:
            start, self._depth_count = self._depth_count, self._depth_count + len(voxels.depths)
            self._starts[voxels], self._depths = start, _with_room(self._depths, self._depth_count)
            self._depths[start : self._depth_count] = voxels.depths
        self._pieces, self._blockers = _with_room(self._pieces, count), _with_room(self._blockers, count)
        self._heads, self._edges = _with_room(self._heads, count), _with_room(self._edges, self._edge_count + 2 * count)
        self._pieces[self._count] = *at, *voxels.counts, self._starts[voxels]
        self._count, self._edge_count = count, _link(ways, self._blockers, self._heads, self._edges, self._edge_count)


def _with_room(rows: Ints, count: int) -> Ints:
    return rows if len(rows) >= count else np.concatenate([rows, np.zeros((count, *rows.shape[1:]), rows.dtype)])


@lean_kernel
def _opposite(ways: int) -> int:
    return (ways & 0b010101) << 1 | (ways & 0b101010) >> 1


@kernel
def _blocked_ways(pieces: Ints, all_depths: Ints, depths: Ints, counts: Ints, at: Ints) -> Ints:
    blocked = np.zeros(len(pieces), np.int64)
    for index in range(len(pieces)):
        other, sizes, start = pieces[index, :3], pieces[index, 3:6], pieces[index, 6]
        for axis in range(3):
            u, v, ahead = (axis + 1) % 3, (axis + 2) % 3, other[axis] - at[axis]
            ways, possible = 0, (ahead + sizes[axis] > 0) + 2 * (ahead < counts[axis])
            low, high = max(at[v], other[v]), min(at[v] + counts[v], other[v] + sizes[v])
            for first in range(max(at[u], other[u]), min(at[u] + counts[u], other[u] + sizes[u])):
                if ways == possible or low >= high:
                    break
                own = line_of(counts, axis, first - at[u], -at[v])
                its = start + line_of(sizes, axis, first - other[u], -other[v])
                for second in range(low, high):
                    ways |= all_depths[its + second, 1] + ahead >= depths[own + second, 0]
                    ways |= 2 * (all_depths[its + second, 0] + ahead <= depths[own + second, 1])
            blocked[index] |= ways << 2 * axis
    return blocked


@lean_kernel
def _counted(blockers: Ints, piece: int, ways: int, change: int) -> bool:
    """Changes a piece's blockers in some ways, and tells whether it is then free."""
    is_free = False
    for way in range(_WAYS):
        blockers[piece, way] += change * (ways >> way & 1)
        is_free |= blockers[piece, way] == 0
    return is_free


@lean_kernel
def _link(ways: Ints, blockers: Ints, heads: Ints, edges: Ints, last: int) -> int:
    new = len(ways)
    for old in range(new):
        own = ways[old]
        for blocker, piece, blocked in ((old, new, own), (new, old, _opposite(own))):
            if blocked:
                last += 1
                edges[last, 0], edges[last, 1], edges[last, 2], heads[blocker] = piece, blocked, heads[blocker], last
                _counted(blockers, piece, blocked, 1)
    return last


@kernel
def _comes_free(ways: Ints, before: Ints, heads: Ints, edges: Ints) -> bool:
    """Whether a new piece can be got out. The rest could be before it came, and so can be after it has gone."""
    new, every = len(ways), 0
    for old in range(new):
        every |= ways[old]
    if every != _EVERY_WAY:
        return True
    blockers, is_out = np.zeros((new + 1, _WAYS), np.int32), np.zeros(new, np.bool_)
    waiting, count = np.empty(new, np.int64), 0
    for old in range(new):
        for way in range(_WAYS):
            blockers[old, way] = before[old, way]
        _counted(blockers, new, ways[old], 1)
        if _counted(blockers, old, _opposite(ways[old]), 1):
            waiting[count], is_out[old], count = old, True, count + 1
    while count:
        count -= 1
        gone = waiting[count]
        if _counted(blockers, new, ways[gone], -1):
            return True
        edge = heads[gone]
        while edge:
            piece = edges[edge, 0]
            if _counted(blockers, piece, edges[edge, 1], -1) and not is_out[piece]:
                waiting[count], is_out[piece], count = piece, True, count + 1
            edge = edges[edge, 2]
    return False
