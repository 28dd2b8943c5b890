"""Meshes a filament printer's supports for a page. They exist only as toolpaths, so each bead becomes a box."""

import math

import numpy as np

from ..backends.filament.tracing.trace import Trace
from ..geometry.core.arrays import Floats, unit
from ..geometry.core.mesh import Mesh
from ..toolpaths.filament.moves import FED, ROLE, WIDTH
from ..toolpaths.filament.strokes import Role

_MOST_BEADS, _FEWEST_BEADS = 40_000, 5000  # in a target, and for each of its plates however many there are
# Corners go round the bottom anticlockwise, and then round the top.
_QUADS = np.array([[3, 2, 1, 0], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]])
_TRIANGLES = _QUADS[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3)


def support_mesh(trace: Trace, plates: int) -> Mesh | None:
    """The supports in the plate's frame. Where there are too many beads, one layer stands for several."""
    layers, bottoms = [], []
    for layer in trace.layers():
        moves = layer.moves
        laid = np.flatnonzero((moves[1:, ROLE] >= Role.SUPPORT_MATERIAL) & (moves[1:, FED] > 0))
        layers.append((np.column_stack([moves[laid, :2], moves[laid + 1, :2], moves[laid + 1, WIDTH]]), layer.top))
        bottoms.append(layer.top - layer.thickness)
    if not (count := sum(len(beads) for beads, _ in layers)):
        return None
    stride = math.ceil(count / max(_MOST_BEADS // plates, _FEWEST_BEADS))
    shown = range(len(layers) - 1, -1, -stride)
    corners = np.concatenate([_boxes(*layers[each], bottoms[max(each - stride + 1, 0)]) for each in shown])
    return Mesh(corners, _TRIANGLES + 8 * np.arange(len(corners))[:, None, None])


def _boxes(beads: Floats, top: float, bottom: float) -> Floats:
    """(n, 8, 3) corners, from rows of x0, y0, x1, y1 and width."""
    start, end = beads[:, :2], beads[:, 2:4]
    left = unit(end - start)[:, ::-1] * [-1, 1] * beads[:, 4:] / 2
    ring = np.stack([start - left, end - left, end + left, start + left] * 2, axis=1)
    return np.dstack([ring, np.tile(np.repeat([bottom, top], 4), (len(ring), 1))])
