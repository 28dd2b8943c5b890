"""The moves of a plate with one piece: paths are found in parallel, and then ordered layer after layer."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Floats
from ....ir.plan import Plate
from ....passes.build import Build
from ...core.parallel import LayerMap
from ..motion.mover import Mover
from ..order import ordered
from ..part_paths import PartLayer, PartPaths
from .plate_paths import PlatePaths, RoutedLayer, without_empty_top
from .skirt_brim import Foot, foot_of


class ThinFeature(NamedTuple):
    """Where a part is first narrower than a bead, and in how many layers it is."""

    layer: int
    position: Floats
    layers: int


class LonePart(PlatePaths):
    def __init__(self, build: Build, plate: Plate, layer_map: LayerMap) -> None:
        super().__init__(build, plate)
        (placement,), self._layer_map = plate.placements, layer_map
        self.paths = PartPaths(build, plate, placement, layer_map)
        self._own_mover = Mover(
            self.paths.model, self.paths.parameters, self._machine, is_exact=self.paths.part.is_exact
        )
        self._coming: Iterator[PartLayer] = iter(())
        self.thin: ThinFeature | None = None  # in the layers that were last made

    def layers(self, position: Floats) -> Iterator[RoutedLayer]:
        """As they are printed, starting from `position`, where the start code leaves the head."""
        return self.led(without_empty_top(self._layers(position, is_final=True)))

    def drafts(self) -> Iterator[RoutedLayer]:
        """Without what depends on the rest of the plate: its edges, the time to cool, and the lead of a mix."""
        return without_empty_top(self._layers(np.zeros(3), is_final=False))

    def _layers(self, position: Floats, *, is_final: bool) -> Iterator[RoutedLayer]:
        for layer in range(len(self.tops)):
            routed = self._joined(layer, position, self._stretches, is_final=is_final)
            yield self._settled(routed, layer, position) if is_final else routed
            position = routed.moves[-1, :3].copy()

    def _feet(self) -> Sequence[tuple[Foot, Floats]]:
        return [(foot_of(self.paths), np.zeros(2))]

    def _stretches(self, layer: int, laid: list[Floats]) -> Iterator[tuple[int, Floats]]:
        if layer == 0:
            self._coming, self.thin = self._layer_map(self.paths.layers, len(self.tops)), None
        own, start, top = next(self._coming), laid[-1][-1], float(self.tops[layer])
        if layer + 1 == len(self.tops):
            next(self._coming, None)  # which lets its workers go
        if own.thin is not None:
            first = self.thin or ThinFeature(layer, np.r_[own.thin, top], 0)
            self.thin = first._replace(layers=first.layers + 1)
        strokes = ordered(own.strokes, start[:2], self.paths.stack.width)
        yield 0, self._own_mover.stretch(strokes, start, layer, top, float(self.thicknesses[layer]), own.pace)
