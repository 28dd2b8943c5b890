"""The moves of a plate with several pieces, from those that each part has alone.

So a part is traced once for all of its copies and plates, and prints the same whatever lies beside it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, lengths
from ...ir.plan import Plate
from ...passes.build import Build
from .moves import FED, X, Y
from .plate_paths import PlatePaths
from .skirt_brim import Foot

_ARRIVAL = 2  # the moves before a stretch first feeds: the last of its travel, and the way down


class Copy(NamedTuple):
    layers: Sequence[Floats]  # the part's moves, which other copies share
    foot: Foot
    shift: Floats  # in whole micrometres, as the file has its coordinates


class SplicedParts(PlatePaths):
    def __init__(self, build: Build, plate: Plate, copies: Sequence[Copy]) -> None:
        super().__init__(build, plate)
        self._copies, self._last = copies, -1

    def _feet(self) -> Sequence[tuple[Foot, Floats]]:
        return [(copy.foot, copy.shift) for copy in self._copies]

    def _stretches(self, layer: int, laid: list[Floats]) -> Iterator[tuple[int, Floats]]:
        """Always taking next the copy that starts nearest."""
        found: dict[int, tuple[Floats, int] | None] = {}
        starts = np.full((len(self._copies), 2), np.inf)
        for index, copy in enumerate(self._copies):
            if id(copy.layers) not in found:
                found[id(copy.layers)] = _with_arrival(copy.layers[layer]) if layer < len(copy.layers) else None
            if own := found[id(copy.layers)]:
                starts[index] = own[0][own[1], :2] + copy.shift
        for rank in range(int(np.isfinite(starts[:, 0]).sum())):
            index = int(lengths(starts - laid[-1][-1, :2]).round(6).argmin())
            starts[index], copy = np.inf, self._copies[index]
            table, arrival = found[id(copy.layers)] or (laid[0], 0)
            # Its own travel, which keeps off its walls, starts where its layer below ended.
            goes_on = layer and not rank and index == self._last
            moves, self._last = table[0 if goes_on else arrival :].copy(), index
            moves[:, X] += copy.shift[0]
            moves[:, Y] += copy.shift[1]
            yield index, moves


def _with_arrival(moves: Floats) -> tuple[Floats, int] | None:
    return (moves, int((moves[:, FED] != 0).argmax()) - _ARRIVAL) if len(moves) else None
