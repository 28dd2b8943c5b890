"""The moves of a plate with several pieces, from those that each part has alone.

So a part is traced once for all of its copies and plates, and prints the same whatever lies beside it. The plate is
routed and timed on sketches. A layer's whole moves are put together only when they are asked for.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats, Ints
from ....ir.plan import Plate
from ....passes.build import Build
from ..moves import PackedMoves
from .part_moves import Blocks, Sketches, seconds_of
from .plate_paths import PlatePaths, RoutedLayer, without_empty_top
from .skirt_brim import Foot


class Copy(NamedTuple):
    blocks: Sequence[PackedMoves]  # the part's moves, which other copies share
    sketches: Sketches
    foot: Foot
    shift: Floats  # in whole micrometres, as the file has its coordinates


class _Route(NamedTuple):
    position: Floats  # where the layer starts
    visits: Ints  # rows of a copy's index, and the first row that is taken of its moves
    unslowed: float  # seconds


class SplicedParts(PlatePaths, Sequence[RoutedLayer]):
    """It has its layers once `sketched` has been run through."""

    def __init__(self, build: Build, plate: Plate, copies: Sequence[Copy]) -> None:
        super().__init__(build, plate)
        self._copies, self._routes, self._count = copies, list[_Route](), 0
        self._is_free = [self._is_clear(copy.sketches.tally.box() + copy.shift) for copy in copies]
        self._arrivals = np.full((len(self.tops), len(copies), 3), np.inf)
        for index, copy in enumerate(copies):
            own = copy.sketches.arrivals[: len(self.tops)]
            self._arrivals[: len(own), index] = own + np.append(copy.shift, 0)
        self._strokes = super()._adhesion()

    def _is_clear(self, box: Floats) -> bool:
        """Whether no travel within a box could need to change its way."""
        is_on_bed = bool((box[0] >= 0).all() and (box[1] <= self._bed).all() and np.isfinite(box).all())
        return is_on_bed and not (self._excluded and self._excluded.meet(box))

    def _feet(self) -> Sequence[tuple[Foot, Floats]]:
        return [(copy.foot, copy.shift) for copy in self._copies]

    def _adhesion(self) -> Floats:
        return self._strokes

    def sketched(self, position: Floats) -> Iterator[RoutedLayer]:
        """Layers with their true ends, time and filament, from where the start code leaves the head."""
        return without_empty_top(self._sketched(position))

    def _sketched(self, position: Floats) -> Iterator[RoutedLayer]:
        last, blocks = -1, self._readers()
        for layer in range(len(self.tops)):
            visits: list[tuple[int, int]] = []
            routed = self._joined(layer, position, partial(self._nearest_first, blocks, last, visits))
            seconds = seconds_of(routed.moves, position, self._cooling)
            self._routes.append(_Route(position, np.array(visits, np.int32), seconds))
            yield self._whole(blocks, layer) if self._cooling.is_hurried(seconds) else routed._replace(seconds=seconds)
            position, last = routed.moves[-1, :3].copy(), visits[-1][0] if visits else last
            self._count = layer + 1 if routed.stretches else self._count

    def _nearest_first(
        self, blocks: list[Blocks], last: int, visits: list[tuple[int, int]], layer: int, laid: list[Floats]
    ) -> Iterator[tuple[int, Floats]]:
        arrivals = self._arrivals[layer].copy()
        while (index := _take_nearest(arrivals, laid[-1][-1])) >= 0:
            # Its own travel, which keeps off its walls, starts where its layer below ended.
            copy, first = self._copies[index], 0 if index == last and not visits else int(arrivals[index, 2])
            visits.append((index, first))
            source = copy.sketches.moves if self._is_free[index] else blocks[index]
            yield index, source.unpacked(layer, copy.shift, first)

    def _readers(self) -> list[Blocks]:
        """For each copy. Those of one part share theirs."""
        shared = {id(copy.blocks): Blocks(copy.blocks) for copy in self._copies}
        return [shared[id(copy.blocks)] for copy in self._copies]

    def _whole(self, blocks: list[Blocks], layer: int) -> RoutedLayer:
        position, visits, unslowed = self._routes[layer]
        stretches = (
            (index, blocks[index].unpacked(layer, self._copies[index].shift, first)) for index, first in visits.tolist()
        )
        return self._settled(self._joined(layer, position, lambda *_: stretches), layer, position, unslowed)

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, index: Any) -> Any:
        layers, whole = range(self._count)[index], partial(self._whole, self._readers())
        return list(map(whole, layers)) if isinstance(index, slice) else whole(layers)

    def __iter__(self) -> Iterator[RoutedLayer]:
        return map(partial(self._whole, self._readers()), range(self._count))


@lean_kernel
def _take_nearest(places: Floats, head: Floats) -> int:
    """The nearest place that is left, which it strikes out; or -1. Of those within a nanometre, the first."""
    best, least = -1, np.inf
    for index in range(len(places)):
        distance = np.sqrt((places[index, 0] - head[0]) ** 2 + (places[index, 1] - head[1]) ** 2)
        if distance < least - 1e-6:
            best, least = index, distance
    if best >= 0:
        places[best, 0] = np.inf
    return best
