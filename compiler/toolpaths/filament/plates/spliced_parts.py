"""The moves of a plate with several pieces, from those that each part has alone.

So a part is traced once for all of its copies and plates, and prints the same whatever lies beside it.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Floats, lengths
from ....ir.plan import Plate
from ....passes.build import Build
from ..moves import PackedMoves
from .plate_paths import PlatePaths
from .skirt_brim import Foot

_ARRIVAL = 2  # the moves before a stretch first feeds: the last of its travel, and the way down


class Copy(NamedTuple):
    layers: Sequence[PackedMoves]  # the part's moves, which other copies share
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
        shared = {id(copy.layers): copy.layers for copy in self._copies if layer < len(copy.layers)}
        tables = {key: table for key, layers in shared.items() if len((table := layers[layer]).kinds)}
        arrivals = {key: int((table.own[2] != 0).argmax()) - _ARRIVAL for key, table in tables.items()}
        starts = np.full((len(self._copies), 2), np.inf)
        for index, copy in enumerate(self._copies):
            if (key := id(copy.layers)) in tables:
                starts[index] = tables[key].own[:2, arrivals[key]] + copy.shift
        for rank in range(int(np.isfinite(starts[:, 0]).sum())):
            index = int(lengths(starts - laid[-1][-1, :2]).round(6).argmin())
            starts[index], copy = np.inf, self._copies[index]
            # Its own travel, which keeps off its walls, starts where its layer below ended.
            first = 0 if layer and not rank and index == self._last else arrivals[id(copy.layers)]
            self._last = index
            yield index, tables[id(copy.layers)].unpacked(copy.shift, first)
