"""Generates a plate's moves: paths are found in parallel, and then ordered layer after layer."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, Diagnostic, Finding, Report
from ...geometry.core.arrays import Floats, lengths
from ...ir.plan import Plate
from ...passes.build import Build
from ...process.extrusion import ExtrusionModel
from ..core.parallel import LayerMap
from .gradients import advanced
from .motion.mover import Mover
from .order import ordered
from .part_paths import PartLayer, PartPaths
from .skirt_brim import adhesion_of

SHARED = -1  # the owner of a skirt or a brim


class RoutedLayer(NamedTuple):
    top: float
    thickness: float
    moves: Floats  # the first rises to the layer
    stretches: list[tuple[int, int, int]]  # the index of a placement, and its first and end move
    seconds: float


def _body_layers(bodies: list[PartPaths], layers: range) -> list[tuple[PartLayer, ...]]:
    return list(zip(*(body.layers(layers) for body in bodies)))


def _without_empty_top(layers: Iterator[RoutedLayer]) -> Iterator[RoutedLayer]:
    """A tip that is too fine for a bead leaves layers with nothing in them."""
    held = []
    for layer in layers:
        held.append(layer)
        if layer.stretches:
            yield from held
            held = []


class PlatePaths:
    def __init__(self, build: Build, plate: Plate, layer_map: LayerMap) -> None:
        assert isinstance(build.model, ExtrusionModel)
        self._build, self._plate, self._layer_map, self._machine = build, plate, layer_map, build.model.machine
        self._mover = Mover(build.model, build.plan.parameters, self._machine)
        bodies: dict[object, PartPaths] = {}
        self.copies: list[tuple[PartPaths, Floats]] = []
        for each in plate.placements:
            key = each.part, each.rotation, each.shift[2]
            body = bodies[key] = bodies.get(key) or PartPaths(build, plate, each, layer_map)
            self.copies.append((body, np.subtract(each.shift, body.placement.shift)[:2]))
        self._bodies = list(bodies.values())
        self._movers = {body: Mover(body.model, body.parameters, self._machine) for body in self._bodies}

    def layers(self, position: Floats, report: Report) -> Iterator[RoutedLayer]:
        """Each layer's moves, starting from `position`, where the start code leaves the head."""
        layers, machine = _without_empty_top(self._layers(position, report)), self._machine
        if machine.inputs == 1:
            return layers
        return advanced(((each, each.moves) for each in layers), machine.melt_volume / machine.filament_area)

    def _layers(self, position: Floats, report: Report) -> Iterator[RoutedLayer]:
        stack, width = self._bodies[0].stack, self._build.plan.parameters["bead_width"]
        thin: dict[str, tuple[PartPaths, int, Floats]] = {}  # each part's first
        thin_layers = Counter[str]()
        for layer, found in enumerate(self._layer_map(partial(_body_layers, self._bodies), len(stack.tops))):
            top, thickness = float(stack.tops[layer]), float(stack.thicknesses[layer])
            slight = [(body, layer, each.thin) for body, each in zip(self._bodies, found) if each.thin is not None]
            thin_layers.update({each[0].part.name for each in slight})
            for each in slight:
                thin.setdefault(each[0].part.name, each)
            tables, stretches, count = [self._mover.rise(position, top)], [], 1
            for owner, own, shift in self._visits(layer, dict(zip(self._bodies, found)), tables):
                body = None if owner == SHARED else self.copies[owner][0]
                mover, start = self._movers[body] if body else self._mover, tables[-1][-1]
                strokes = ordered(own.strokes, start[:2] - shift, body.stack.width if body else width)
                if len(moves := mover.stretch(strokes, shift, start, layer, top, thickness, own.pace)):
                    tables.append(moves)
                    stretches.append((owner, count, count := count + len(moves)))
            moves = np.concatenate(tables)
            seconds = self._mover.settle(moves, position, layer)
            position = moves[-1, :3].copy()
            yield RoutedLayer(top, thickness, moves, stretches, seconds)
        for name, first in thin.items():
            report.add(self._thin_warning(*first, thin_layers[name]))

    def _visits(
        self, layer: int, found: dict[PartPaths, PartLayer], laid: list[Floats]
    ) -> Iterator[tuple[int, PartLayer, Floats]]:
        """Each copy's index, strokes and shift, always taking next the copy nearest to the end of what is `laid`."""
        if layer == 0:
            bead = self._bodies[0].stack.bead(0, self._build.plan.parameters["bead_width"])
            yield SHARED, PartLayer(adhesion_of(self.copies, self._machine, bead), None), np.zeros(2)
        centres = {body: each.centre for body, each in found.items() if len(each.strokes)}
        places = np.array([centres.get(body, np.inf) + shift for body, shift in self.copies])
        for _ in range(int(np.isfinite(places[:, 0]).sum())):
            index = int(lengths(places - laid[-1][-1, :2]).argmin())
            places[index], (body, shift) = np.inf, self.copies[index]
            yield index, found[body], shift

    def _thin_warning(self, body: PartPaths, layer: int, place: Floats, count: int) -> Diagnostic:
        x, y = place
        position = x, y, body.stack.tops[layer]
        return Diagnostic(
            Code.THIN_FEATURE,
            f"`{body.part.name}` has a feature narrower than a bead in {count} of `{self._plate.file}`'s layers",
            body.part.span,
            f"the first is in layer {layer + 1}, at x = {x:.1f}, y = {y:.1f} mm",
            "each is laid along its middle and comes out wider; one under a tenth of a bead is left out",
            findings=(Finding("thin_wall", body.part.name, self._plate.file, layer + 1, position, {"layers": count}),),
        )
