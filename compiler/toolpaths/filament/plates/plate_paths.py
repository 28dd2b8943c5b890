"""A plate's moves, layer after layer: the skirt and brims, and then a stretch for each copy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats
from ....ir.plan import Plate
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel, bead_spacing
from ..gradients import advanced
from ..motion.cooling import Cooling
from ..motion.excluded import ExcludedAreas
from ..motion.mover import Mover
from ..moves import ROLE, X, Y
from ..order import ordered
from ..strokes import Bead
from .skirt_brim import Foot, adhesion_of

SHARED = -1  # the owner of a skirt or a brim


# Given a layer and the tables that are laid in it so far: each copy's index and its moves, which go on from there.
Stretches: TypeAlias = Callable[[int, list[Floats]], Iterator[tuple[int, Floats]]]


class RoutedLayer(NamedTuple):
    top: float
    thickness: float
    moves: Floats  # the first rises to the layer
    stretches: list[tuple[int, int, int]]  # the index of a placement, and its first and end move
    seconds: float


def without_empty_top(layers: Iterator[RoutedLayer]) -> Iterator[RoutedLayer]:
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
        self._cooling, self._bed = Cooling(build.model), np.array(self._machine.build_volume[:2], float)
        self._excluded = ExcludedAreas(self._machine) if self._machine.excluded_areas else None
        self.thicknesses = np.array(plate.thicknesses)
        self.tops = np.round(np.cumsum(self.thicknesses), 6)

    @abstractmethod
    def _feet(self) -> Sequence[tuple[Foot, Floats]]:
        """Of each copy, with its shift."""

    def led(self, layers: Iterator[RoutedLayer]) -> Iterator[RoutedLayer]:
        """With each change of mix made early, by what the nozzle holds."""
        machine = self._machine
        if machine.inputs == 1:
            return layers
        return advanced(((layer, layer.moves) for layer in layers), machine.melt_volume / machine.filament_area)

    def _joined(self, layer: int, position: Floats, stretches: Stretches, *, is_final: bool = True) -> RoutedLayer:
        """Not yet timed. Only a final layer minds the edges of the bed."""
        top, thickness = float(self.tops[layer]), float(self.thicknesses[layer])
        tables, spans, count = [self._mover.rise(position, top)], [], 1
        for owner, moves in self._with_adhesion(layer, tables, stretches):
            if len(moves):
                tables.append(self._over_bed(moves, tables[-1][-1]) if is_final else moves)
                spans.append((owner, count, count := count + len(tables[-1])))
        return RoutedLayer(top, thickness, np.concatenate(tables), spans, 0.0)

    def _settled(self, routed: RoutedLayer, layer: int, position: Floats, unslowed: float | None = None) -> RoutedLayer:
        return routed._replace(seconds=self._cooling.settle(routed.moves, position, layer, unslowed))

    def _adhesion(self) -> Floats:
        bead = Bead(self._width, float(bead_spacing(self._width, float(self.thicknesses[0]))))
        return adhesion_of(self._feet(), self._machine, bead)

    def _with_adhesion(self, layer: int, laid: list[Floats], stretches: Stretches) -> Iterator[tuple[int, Floats]]:
        if layer == 0:
            start, thickness = laid[-1][-1], float(self.thicknesses[0])
            strokes = ordered(self._adhesion(), start[:2], self._width)
            yield SHARED, self._mover.stretch(strokes, start, 0, float(self.tops[0]), thickness)
        yield from stretches(layer, laid)

    def _over_bed(self, moves: Floats, start: Floats) -> Floats:
        """A detour outside a part at the bed's edge could pass that edge, or cross an excluded area."""
        _clip_links(moves, self._bed)
        return self._excluded.avoided(moves, start) if self._excluded else moves


@lean_kernel
def _clip_links(moves: Floats, bed: Floats) -> None:
    for row in range(len(moves)):
        if not moves[row, ROLE]:
            moves[row, X], moves[row, Y] = min(max(moves[row, X], 0.0), bed[0]), min(max(moves[row, Y], 0.0), bed[1])
