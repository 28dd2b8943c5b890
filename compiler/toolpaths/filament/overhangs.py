"""Finds the stretches of wall that have air under them, and which of those cannot be printed as bridges."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, sum_by
from .sections import Stack
from .strokes import OPENS, RING, divided, joined, middles, reopened, stroke_lengths
from .walls import Walls, walls_of

_DOUBT = 0.08  # in mm: what a depth map, a seam's gap and the space between samples may hide
_STRAIGHT = 0.82  # a bridge's chord over its length
_CORNER = 0.4  # in mm: what a wall may cut off a corner


class Stretches(NamedTuple):
    """For each stroke, measures of the unsupported stretch that it belongs to."""

    length: Floats
    chord: Floats
    dangles: Flags  # the path ends there


def _stretches(strokes: Floats, loose: Flags) -> Stretches:
    opens = strokes[:, OPENS] > 0
    first = np.flatnonzero(opens)
    last = np.append(first[1:], len(strokes)) - 1
    closed = np.abs(strokes[first, :2] - strokes[last, 2:4]).sum(axis=1) < 1e-6
    label = np.where(loose, np.cumsum(opens | ~np.roll(loose, 1)), 0)
    names, wraps = np.arange(len(strokes) + 1), closed & loose[first] & loose[last]
    names[label[last[wraps]]] = label[first[wraps]]
    label, steps = names[label], strokes[:, 2:4] - strokes[:, :2]
    length, dx, dy = (sum_by(label, each, len(names))[label] for each in (stroke_lengths(strokes), *steps.T))
    return Stretches(length, np.hypot(dx, dy), loose & np.isin(label, label[np.r_[first[~closed], last[~closed]]]))


class OverhangingWalls:
    """The walls of consecutive layers, asked for upward. A bead may stand out by `ledge` from the wall under it."""

    def __init__(self, stack: Stack, count: int, ledge: float) -> None:
        self._stack, self._count, self.ledge = stack, count, ledge - _DOUBT
        self._kept: dict[int, Walls] = {}

    def walls(self, layer: int) -> Walls:
        """A layer's walls, without the short ends of single beads that stick out into the air and would only curl."""
        strokes, thin = self._whole(layer)
        rings, width = np.count_nonzero(strokes[:, RING]), self._stack.width
        if not (layer and rings < len(strokes) and self._loose(layer, strokes[rings:]).any()):
            return Walls(strokes.copy(), thin)
        pieces = divided(strokes[rings:], width / 4)[0]
        length, _, dangles = _stretches(pieces, self._loose(layer, pieces))
        return Walls(joined([strokes[:rings], reopened(pieces[~(dangles & (length <= width))])]), thin)

    def unspanned(self, layer: int) -> Floats:
        """Points of the walls that are on air and do not run nearly straight from one rest to another."""
        pieces = divided(self.walls(layer).strokes, self._stack.width / 4)[0]
        if not (loose := self._loose(layer, pieces)).any():
            return np.empty((0, 2))
        length, chord, dangles = _stretches(pieces, loose)
        return middles(pieces[dangles | (loose & (chord < _STRAIGHT * length - _CORNER))])

    def _whole(self, layer: int) -> Walls:
        if layer not in self._kept:
            stack = self._stack

            def below(points: Floats) -> Floats:
                return stack.raster.at(stack[layer - 1].depths, points) if layer else np.full(len(points), np.inf)

            self._kept = {each: walls for each, walls in self._kept.items() if abs(each - layer) == 1}
            self._kept[layer] = walls_of(stack[layer].outline, stack.bead(layer), self._count, below)
        return self._kept[layer]

    def _loose(self, layer: int, strokes: Floats) -> Flags:
        """Which strokes are on air. Judged by the beads below and not the outline, whose sharp tips have none."""
        raster, ends = self._stack.raster, strokes[:, :4].reshape(-1, 2)
        loose = raster.at(self._stack[layer - 1].depths, ends) < self._stack.width / 2
        if loose.any():
            apart = raster.distances(self._whole(layer - 1).strokes, self.ledge + 2 * raster.pixel)
            loose[loose] = raster.at(apart, ends[loose]) > self.ledge
        return np.asarray(loose[::2] | loose[1::2])
