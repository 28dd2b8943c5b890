"""Cuts back the ends of thin walls that have air under them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, sum_by
from .gap_fill import Counts
from .sections import Stack
from .strokes import OPENS, divided, joined, reopened, stroke_lengths
from .walls import Walls, walls_of

_ON_AIR = 1.27  # in bead widths: a bead this far from the middle of those below does not touch them


class Stretches(NamedTuple):
    """For each stroke, measures of the unsupported stretch that it belongs to."""

    length: Floats
    dangles: Flags  # the path ends there


def _stretches(strokes: Floats, loose: Flags) -> Stretches:
    opens = strokes[:, OPENS] > 0
    first = np.flatnonzero(opens)
    last = np.append(first[1:], len(strokes)) - 1
    closed = np.abs(strokes[first, :2] - strokes[last, 2:4]).sum(axis=1) < 1e-6
    label = np.where(loose, np.cumsum(opens | ~np.roll(loose, 1)), 0)
    names, wraps = np.arange(len(strokes) + 1), closed & loose[first] & loose[last]
    names[label[last[wraps]]] = label[first[wraps]]
    label = names[label]
    length = sum_by(label, stroke_lengths(strokes), len(names))[label]
    return Stretches(length, loose & np.isin(label, label[np.r_[first[~closed], last[~closed]]]))


class OverhangingWalls:
    """The walls of consecutive layers, asked for upward. The first spreads out by `squash` as it is laid."""

    def __init__(self, stack: Stack, counts: Callable[[int], Counts], squash: float) -> None:
        self._stack, self._counts, self._ledge = stack, counts, _ON_AIR * stack.width
        self._squash = squash
        self._kept: dict[int, Walls] = {}

    def walls(self, layer: int) -> Walls:
        """A layer's walls, without the short ends of single beads that stick out into the air and would only curl."""
        strokes = (whole := self._whole(layer)).strokes
        rings, width = whole.in_rings, self._stack.width
        if not (layer and rings < len(strokes) and self._loose(layer, strokes[rings:]).any()):
            return whole._replace(strokes=strokes.copy())
        pieces = divided(strokes[rings:], width / 4)[0]
        length, dangles = _stretches(pieces, self._loose(layer, pieces))
        return whole._replace(strokes=joined([strokes[:rings], reopened(pieces[~(dangles & (length <= width))])]))

    def _whole(self, layer: int) -> Walls:
        if layer not in self._kept:
            stack = self._stack

            def below(strokes: Floats) -> Floats:
                if not layer:
                    return np.full(len(strokes), np.inf)
                depths = stack.raster.along(stack[layer - 1].depths, strokes)
                return depths + self._squash if layer == 1 else depths

            self._kept = {each: walls for each, walls in self._kept.items() if abs(each - layer) == 1}
            self._kept[layer] = walls_of(stack[layer].outline, stack.bead(layer), self._counts(layer), below)
        return self._kept[layer]

    def _loose(self, layer: int, strokes: Floats) -> Flags:
        """Which strokes are on air. Judged by the beads below and not the outline, whose sharp tips have none."""
        raster, ends = self._stack.raster, strokes[:, :4].reshape(-1, 2)
        loose = raster.at(self._stack[layer - 1].depths, ends) < self._stack.width / 2
        if loose.any():
            apart = raster.distances(self._whole(layer - 1).strokes, self._ledge + 2 * raster.pixel)
            loose[loose] = raster.at(apart, ends[loose]) > self._ledge
        return np.asarray(loose[::2] | loose[1::2])
