"""How far to let each group's value rise, so that the time saved is worth the finish and accuracy lost.

Treat thickness as free to change at any height. A thicker layer in a slab then gains time, and forces every group
with steps there to at least some value, whose loss is paid once. That is a maximum closure, exact by a minimum cut.
"""

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, max_by, sum_by
from ..candidates.layout import Layout
from ..candidates.objective import Objective

_SLABS = 192
_LEVELS = 48
_CAPACITY = 10**8


class CapChoice:
    """The graph for a layout, whatever time is worth. `floor` is by row."""

    def __init__(self, layout: Layout, objective: Objective, floor: Floats) -> None:
        thinnest = layout.worst(floor + layout.thicknesses[0] * layout.steepest)
        self._caps = caps = np.maximum(thinnest, objective.limit)
        cells_in_slab, self._steps = layout.cells // _SLABS + 1, layout.steps
        self._slabs = slabs = layout.cells // cells_in_slab + 1
        self._slab_of_start = np.arange(layout.starts) // (layout.stride * cells_in_slab)

        # Node j x slabs + s is "slab s is at least thickness j + 1".
        row, cell, slope = layout.slopes
        matters = (floor + layout.thicknesses[-1] * layout.steepest > caps[layout.group])[row]
        row, slab = row[matters].astype(np.int64), cell[matters] // cells_in_slab
        firsts = np.flatnonzero(np.diff(row * slabs + slab, prepend=-1))
        row, slab, slope = row[firsts], slab[firsts], np.maximum.reduceat(slope[matters], firsts)
        node = (np.arange(len(layout.steps) - 1)[:, None] * slabs + slab).ravel()
        value = (floor[row] + layout.thicknesses[1:, None] * slope).ravel()
        group = np.tile(layout.group[row], len(layout.steps) - 1)
        costly = value > caps[group] * (1 + 1e-9)
        self._node, self._value, self._group = _, value, group = node[costly], value[costly], group[costly]

        loss = objective.losses(value, group) - objective.losses(caps)[group]
        level = np.ceil(loss / np.maximum(max_by(group, loss, len(caps)), 1e-300)[group] * _LEVELS).astype(np.int64)
        levels, self._level_of = np.unique(group * (_LEVELS + 2) + level, return_inverse=True)
        totals = max_by(self._level_of, loss, len(levels))
        self._follows = np.flatnonzero(np.diff(levels // (_LEVELS + 2)) == 0) + 1
        self._increments = totals.copy()
        self._increments[self._follows] -= totals[self._follows - 1]

    def caps(self, time_costs: Floats) -> Floats:
        """`time_costs` is (thicknesses, starts)."""
        node, level_of, increments, slabs = self._node, self._level_of, self._increments, self._slabs
        gains = -np.diff(sum_by(self._slab_of_start, (time_costs / self._steps[:, None]).T, slabs).T, axis=0).ravel()
        if not len(node) or gains.max() <= 0:
            return self._caps

        # If each slab's gain covers its share of the losses that it causes, that is a maximum flow: all is thickest.
        users = sum_by(level_of, np.maximum(gains, 0)[node], len(increments))
        if (gains >= 0).all() and users.all() and sum_by(node, (increments / users)[level_of], len(gains)).max() <= 1:
            return self._raised(slice(None))

        thicker, first_level = np.arange(slabs, len(gains)), len(gains)
        chosen = _closure(
            np.r_[gains, -increments],
            np.r_[thicker, node, first_level + self._follows],
            np.r_[thicker - slabs, first_level + level_of, first_level + self._follows - 1],
        )
        return self._raised(chosen[first_level + level_of])

    def _raised(self, paid: Flags | slice) -> Floats:
        return np.maximum(self._caps, max_by(self._group[paid], self._value[paid], len(self._caps)))


def _closure(gains: Floats, tails: Ints, heads: Ints) -> Flags:
    """The set of nodes with the greatest gain, given that each tail brings its head."""
    from scipy.sparse import csr_matrix  # slow to import, and one thickness never needs it
    from scipy.sparse.csgraph import breadth_first_order, maximum_flow

    count, scale = len(gains), _CAPACITY / gains[gains > 0].sum()
    source, sink, nodes = count, count + 1, np.arange(count)
    tails, heads = np.divmod(np.unique(tails * count + heads), count)
    amounts = np.r_[np.full(len(tails), 2 * _CAPACITY), np.minimum(np.ceil(np.abs(gains) * scale), 2 * _CAPACITY)]
    ends = np.r_[tails, np.where(gains > 0, source, nodes)], np.r_[heads, np.where(gains > 0, nodes, sink)]
    graph = csr_matrix((amounts.astype(np.int32), ends), shape=(count + 2, count + 2))
    spare = graph - maximum_flow(graph, source, sink).flow
    spare.eliminate_zeros()
    return np.isin(nodes, breadth_first_order(spare, source, return_predecessors=False))
