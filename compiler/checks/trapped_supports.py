"""Finds filament supports that lie in a void with no way out, by joining the air of each layer to that of the next."""

import math
from collections.abc import Iterable

import numpy as np

from ..compiled.kernels import lean_kernel
from ..geometry.core.arrays import Flags, Floats
from ..geometry.core.topology import components
from ..geometry.slicing.run_sets import STRIDE, contacts, pieces_of
from .bead_rests import KIND, OWNER, SPARSE, SUPPORT, WIDTH

_PIXEL = 0.4
_SHUT = 0.25  # beads are widened by this on each side, so that a pinhole is no way out
_WIDEST = 3.0  # of a bead
_BORDER = _WIDEST / 2 + _SHUT + 3 * _PIXEL


def trapped_points(layers: Iterable[tuple[int, Floats]], bounds: Floats) -> Floats:
    """x, y, layer and owner of each bead of support that is shut in. The bed is a way out, since the part leaves it."""
    origin = bounds[0] - _BORDER
    columns, rows = np.ceil((bounds[1] + _BORDER - origin) / _PIXEL).astype(int)
    air, below, count = np.zeros((rows, columns + 2), bool), None, 1  # piece 0 is the outside
    pairs, points, homes = [], [np.empty((0, 4))], [np.empty(0, np.int64)]
    for layer, beads in layers:
        air[:, 1:-1] = True
        _paint(beads, float(origin[0]), float(origin[1]), air)
        edges = np.flatnonzero(air.ravel()[1:] != air.ravel()[:-1]) + 1
        pieces = pieces_of((edges // air.shape[1] * STRIDE + edges % air.shape[1]).reshape(-1, 2), True)
        outside = np.arange(pieces.number if below is None else 1)
        pairs.append(np.array([0 * outside, count + outside]))
        if below is not None:
            here, there = contacts(pieces, below)
            pairs.append(np.array([count + here, count - below.number + there]))
        if len(supports := beads[beads[:, KIND] == SUPPORT]):
            column, row = np.round((supports[:, :2] - origin) / _PIXEL).astype(np.int64).T
            free = air[row, column]
            strips = pieces.strips[:, 0].searchsorted((row * STRIDE + column)[free], "right") - 1
            apart = pieces.labels[strips] > 0  # the first piece is the one round the border
            supports = supports[free][apart]
            homes.append(count + pieces.labels[strips][apart].astype(np.int64))
            points.append(np.column_stack([supports[:, :2], np.full(len(supports), layer), supports[:, OWNER]]))
        below, count = pieces, count + pieces.number
    if below is not None:  # what is open at the top
        pairs.append(np.array([np.zeros(below.number, np.int64), np.arange(count - below.number, count)]))
    space = components(count, *np.concatenate(pairs, axis=1).astype(np.int64))
    return np.asarray(np.concatenate(points)[space[np.concatenate(homes)] != space[0]])


@lean_kernel
def _paint(beads: Floats, left: float, front: float, air: Flags) -> None:
    """Clears the pixels that the parts' walls and skins cover."""
    for bead in range(len(beads)):
        x, y = (beads[bead, 0] - left) / _PIXEL, (beads[bead, 1] - front) / _PIXEL
        dx, dy = (beads[bead, 2] - left) / _PIXEL - x, (beads[bead, 3] - front) / _PIXEL - y
        radius = (min(beads[bead, WIDTH], _WIDEST) / 2 + _SHUT) / _PIXEL
        steps = int(math.sqrt(dx * dx + dy * dy)) + 1
        for step in range(steps + 1 if beads[bead, KIND] < SPARSE else 0):
            px, py = x + dx * step / steps, y + dy * step / steps
            for row in range(int(py - radius) + 1, int(py + radius) + 1):
                half = math.sqrt(max(radius * radius - (row - py) * (row - py), 0.0))
                for column in range(int(px - half) + 1, int(px + half) + 1):
                    air[row, column] = False
