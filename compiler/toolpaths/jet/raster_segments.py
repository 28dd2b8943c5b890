"""Cuts raster lines into segments of one dither pattern each: Cho et al.'s materialised raster segments."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Ints
from ...ir.processes.jet import JetMachine
from ..core.slices import Slices
from .thresholds import levels_of
from .voxels import Piece, Voxels, covered

_BATCH = 1 << 17  # dots


class Raster(NamedTuple):
    """One layer. PEL x of a segment is fired if bit (x // min_run) % dots of its pattern is set."""

    segments: Ints  # (n, 5): the material's input, the row, the first PEL, the one after the last, the pattern
    pels: int  # inside the parts
    lost: int  # of those, on raster lines shorter than a dot


class Rasters:
    def __init__(self, slices: Slices) -> None:
        assert isinstance(slices.machine, JetMachine)
        self._run, self._cell = slices.machine.min_run, slices.machine.dither_cell
        self._voxels = Voxels(slices, np.array(self._cell) * [self._run, 1, 1])
        self.lattice = self._voxels.lattice

    def layers(self, layers: range) -> list[Raster]:
        found = []
        for slab, pieces in self._voxels.slabs(layers):
            levels = [self._levels(piece, slab.start) for piece in pieces]
            for depth in (layer - slab.start for layer in slab if layer in layers):
                segments = [self._segments(piece, each, depth) for piece, each in zip(pieces, levels)]
                spans = np.concatenate([np.empty((0, 3), np.int64), *(piece.spans[depth] for piece in pieces)])
                sizes = spans[:, 2] - spans[:, 1]
                joined = np.concatenate([np.empty((0, 5), np.int64), *segments])
                found.append(Raster(joined, int(sizes.sum()), int(sizes[sizes < self._run].sum())))
        return found

    def _first_dot(self, pel: Ints) -> Ints:
        """The first dot whose middle PEL is at or after this one."""
        return -((self._run // 2 - pel) // self._run)

    def _levels(self, piece: Piece, layer: int) -> Ints:
        """(rows, columns, constituents - 1): for each dither cell, from the mean over its dots inside the part."""
        levels, (dots, rows, depth) = piece.levels[..., 0].copy(), self._cell
        unsettled = np.argwhere((levels != piece.levels[..., 1]).any(axis=2))
        if not len(unsettled):
            return levels
        left, low = piece.corner * [dots, rows]
        shape = len(levels) * rows, levels.shape[1] * dots
        inside = [covered(shape, each[:, 0] - low, *(self._first_dot(each[:, 1:]) - left).T) for each in piece.spans]
        by_cell = np.stack(inside).reshape(depth, len(levels), rows, -1, dots).transpose(1, 3, 0, 2, 4)
        step = _BATCH // self._voxels.ranks.size
        for start in range(0, len(unsettled), step):
            row, column = unsettled[start : start + step].T
            cell, z, y, x = np.nonzero(by_cell[row, column])
            x = (left + column[cell] * dots + x) * self._run + self._run // 2
            fractions = piece.fractions(np.column_stack([x, low + row[cell] * rows + y, layer + z]) + 0.5)
            sums = np.array([np.bincount(cell, each, len(row)) for each in fractions])
            means = sums / np.maximum(np.bincount(cell, minlength=len(row)), 1)
            levels[row, column] = levels_of(means, self._voxels.ranks.size).T
        return levels

    def _segments(self, piece: Piece, levels: Ints, depth: int) -> Ints:
        """A line's ends stay on their PELs. A part of a dot there joins the whole dot beside it, so no run is short."""
        run, (dots, rows, _), inputs, ranks = self._run, self._cell, piece.body.inputs, self._voxels.ranks[depth]
        spans = piece.spans[depth]
        y, start, end = spans[spans[:, 2] - spans[:, 1] >= run].T

        def solid(chosen: Flags, dot: Ints, first: Ints, last: Ints) -> Ints:
            """Stretches that are all of the material of one dot."""
            row, dot = y[chosen], dot[chosen]
            cell = levels[row // rows - piece.corner[1], dot // dots - piece.corner[0]]
            material = inputs[(cell <= ranks[row % rows, dot % dots, None]).sum(axis=1)]
            return np.column_stack([material, row, first[chosen], last[chosen], np.full(len(row), (1 << dots) - 1)])

        first, last = -(-start // run), end // run  # the whole dots
        long = last - first >= 2
        head, tail = long & (start % run > 0), long & (end % run > 0)
        found = [
            solid(~long, np.where(last > first, first, self._first_dot(start)), start, end),
            solid(head, first, start, (first + 1) * run),
            solid(tail, last - 1, (last - 1) * run, end),
        ]
        middles = np.column_stack([y, (first + head) * run, (last - tail) * run])[long & (first + head < last - tail)]
        # owners[row, column, dot], with a row for each row of PELs in the window.
        passed = np.zeros((len(levels), rows, levels.shape[1], dots), np.uint8)
        for level in np.moveaxis(levels, 2, 0):
            passed += level[:, None, :, None] <= ranks[:, None]
        owners = inputs[passed].reshape(-1, levels.shape[1], dots)
        for material in np.unique(inputs):
            patterns = np.zeros(owners.shape[:2], np.uint8)
            for dot in range(dots):
                patterns |= (owners[..., dot] == material).view(np.uint8) << np.uint8(dot)
            cut = _cut(middles, patterns, np.asarray(piece.corner * [dots * run, rows], np.int64), dots * run)
            found.append(np.column_stack([np.full(len(cut), material), cut]))
        return np.concatenate(found)


def _cut(spans: Ints, patterns: Ints, corner: Ints, width: int) -> Ints:
    """(n, 4): the spans, cut where the pattern changes, each with its pattern; cells are `width` PELs wide."""
    line = patterns.shape[1] * width + 1
    ends = ((spans[:, :1] - corner[1]) * line + spans[:, 1:] - corner[0]).ravel()
    rows, columns = np.nonzero(patterns[:, 1:] != patterns[:, :-1])
    edges = np.union1d(ends, rows * line + (columns + 1) * width)
    inside = np.flatnonzero(np.searchsorted(ends, edges, "right") % 2)
    rows, starts = np.divmod(edges[inside], line)
    sizes, pattern = edges[inside + 1] - edges[inside], patterns[rows, starts // width]
    found = np.column_stack([rows + corner[1], starts + corner[0], starts + corner[0] + sizes, pattern])
    return found.compress(pattern > 0, axis=0)
