"""Ordered dithering in 3D: gives each voxel one material, by the fractions at its own centre.

Bounds over a small cell decide most voxels. Only one whose threshold lies between them has its fields evaluated, so the
result is the same as if all were.
"""

from collections.abc import Iterator

import numpy as np

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Bytes, Ints
from ...ir.processes.jet import JetMachine
from ..core.slices import Slices
from .thresholds import levels_of
from .voxels import Piece, Voxels

_CELL = 0.25  # mm: smaller cells leave fewer voxels undecided, but there are more of them to bound
_DEPTHS = np.array([1, 2, 3, 4, 6, 12])  # these divide a LayerMap's ranges, so no slab is worked out twice
_UNDECIDED = 255
_BATCH = 1 << 17


class Dithering:
    def __init__(self, slices: Slices) -> None:
        assert isinstance(slices.machine, JetMachine)
        across = np.maximum(np.round(_CELL / np.array(slices.machine.pel)), 1)
        depth = _DEPTHS[np.abs(np.log(_DEPTHS * slices.thicknesses[0] / _CELL)).argmin()]
        self._voxels = Voxels(slices, np.r_[across, depth].astype(np.int64))
        self.lattice = self._voxels.lattice

    def images(self, layers: range) -> Iterator[Bytes]:
        """(rows, columns), with y ascending: 0 outside the parts, and inside one more than the material's input."""
        for slab, pieces in self._voxels.slabs(layers):
            for layer in (each for each in slab if each in layers):
                image = np.zeros((self.lattice.height, self.lattice.width), np.uint8)
                for piece in pieces:
                    self._draw(image, piece, piece.spans[layer - slab.start], layer)
                yield image

    def _draw(self, image: Bytes, piece: Piece, spans: Ints, layer: int) -> None:
        matrix, codes = self._voxels.ranks, piece.body.inputs + np.uint8(1)
        ranks = matrix[layer % len(matrix)]
        if not _paint(image, spans, piece.levels, piece.corner, self._voxels.cell, ranks, codes):
            return
        top = spans[0, 0]
        undecided = np.flatnonzero(image[top : spans[-1, 0] + 1] == _UNDECIDED) + top * image.shape[1]
        for start in range(0, len(undecided), _BATCH):
            rows, columns = np.divmod(undecided[start : start + _BATCH], image.shape[1])
            fractions = piece.fractions(np.column_stack([columns, rows, np.full(len(rows), layer)]) + 0.5)
            passed = levels_of(fractions, matrix.size) <= ranks[rows % ranks.shape[0], columns % ranks.shape[1]]
            image[rows, columns] = codes[passed.sum(axis=0)]


@kernel
def _paint(image: Bytes, spans: Ints, levels: Ints, corner: Ints, cell: Ints, ranks: Ints, codes: Bytes) -> bool:
    """Paints the voxels that their cell's bounds decide. Returns whether any is left undecided."""
    any_undecided, period = False, ranks.shape[1]
    for span in range(len(spans)):
        y, x, end = spans[span, 0], spans[span, 1], spans[span, 2]
        row, column, line, phase = y // cell[1] - corner[1], x // cell[0], y % len(ranks), x % period
        while x < end:
            stop, here = min(end, (column + 1) * cell[0]), column - corner[0]
            for at in range(x, stop):
                rank, surely, perhaps = ranks[line, phase], 0, 0
                for level in range(levels.shape[2]):
                    perhaps += levels[row, here, level, 0] <= rank
                    surely += levels[row, here, level, 1] <= rank
                image[y, at] = codes[surely] if surely == perhaps else _UNDECIDED
                any_undecided |= surely != perhaps
                phase = phase + 1 if phase + 1 < period else 0
            x, column = stop, column + 1
    return any_undecided
