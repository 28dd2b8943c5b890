"""A plate's moves, layer after layer: the skirt and brims, and then a stretch for each copy."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Floats
from ....ir.plan import Plate
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel, bead_spacing
from ..gradients import advanced
from ..motion.excluded import ExcludedAreas
from ..motion.mover import Mover
from ..moves import ROLE
from ..order import ordered
from ..strokes import Bead
from .skirt_brim import Foot, adhesion_of

SHARED = -1  # the owner of a skirt or a brim


class RoutedLayer(NamedTuple):
    top: float
    thickness: float
    moves: Floats  # the first rises to the layer
    stretches: list[tuple[int, int, int]]  # the index of a placement, and its first and end move
    seconds: float


def _without_empty_top(layers: Iterator[RoutedLayer]) -> Iterator[RoutedLayer]:
    """A tip that is too fine for a bead leaves layers with nothing in them."""
    held = []
    for layer in layers:
        held.append(layer)
        if layer.stretches:
            yield from held
            held = []


class PlatePaths(ABC):
    def __init__(self, build: Build, plate: Plate) -> None:
        assert isinstance(build.model, ExtrusionModel)
        self._machine, self._width = build.model.machine, float(build.plan.parameters["bead_width"])
        self._mover = Mover(build.model, build.plan.parameters, self._machine)
        self._excluded = ExcludedAreas(self._machine) if self._machine.excluded_areas else None
        self.thicknesses = np.array(plate.thicknesses)
        self.tops = np.round(np.cumsum(self.thicknesses), 6)

    @abstractmethod
    def _feet(self) -> Sequence[tuple[Foot, Floats]]:
        """Of each copy, with its shift."""

    @abstractmethod
    def _stretches(self, layer: int, laid: list[Floats]) -> Iterator[tuple[int, Floats]]:
        """Each copy's index and moves, which go on from the end of what is `laid` by then. Layers come in order."""

    def layers(self, position: Floats) -> Iterator[RoutedLayer]:
        """As they are printed, starting from `position`, where the start code leaves the head."""
        layers, machine = _without_empty_top(self._layers(position, is_final=True)), self._machine
        if machine.inputs == 1:
            return layers
        return advanced(((layer, layer.moves) for layer in layers), machine.melt_volume / machine.filament_area)

    def drafts(self) -> Iterator[RoutedLayer]:
        """Without what depends on the rest of the plate: its edges, the time to cool, and the lead of a mix."""
        return _without_empty_top(self._layers(np.zeros(3), is_final=False))

    def _layers(self, position: Floats, *, is_final: bool) -> Iterator[RoutedLayer]:
        for layer, (top, thickness) in enumerate(zip(self.tops.tolist(), self.thicknesses.tolist())):
            tables, stretches, count = [self._mover.rise(position, top)], [], 1
            for owner, moves in self._with_adhesion(layer, tables):
                if len(moves):
                    tables.append(self._over_bed(moves, tables[-1][-1]) if is_final else moves)
                    stretches.append((owner, count, count := count + len(tables[-1])))
            moves = np.concatenate(tables)
            seconds = self._mover.settle(moves, position, layer) if is_final else 0.0
            position = moves[-1, :3].copy()
            yield RoutedLayer(top, thickness, moves, stretches, seconds)

    def _with_adhesion(self, layer: int, laid: list[Floats]) -> Iterator[tuple[int, Floats]]:
        if layer == 0:
            start, thickness = laid[-1][-1], float(self.thicknesses[0])
            bead = Bead(self._width, float(bead_spacing(self._width, thickness)))
            strokes = ordered(adhesion_of(self._feet(), self._machine, bead), start[:2], self._width)
            yield SHARED, self._mover.stretch(strokes, start, 0, float(self.tops[0]), thickness)
        yield from self._stretches(layer, laid)

    def _over_bed(self, moves: Floats, start: Floats) -> Floats:
        """A detour outside a part at the bed's edge could pass that edge, or cross an excluded area."""
        links = np.flatnonzero(moves[:, ROLE] == 0)
        moves[links, :2] = moves[links, :2].clip(0, self._machine.build_volume[:2])
        return self._excluded.avoided(moves, start) if self._excluded else moves
