"""Traces and checks each part of the shared plates alone, on any core or from the cache, and splices the plates.

A part is traced in the middle of the bed, so that its moves do not depend on where it is nested.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ....checks.bead_checks import BeadCheck, Fault, Growth, in_order
from ....geometry.core.arrays import Floats, heights_along
from ....geometry.core.tolerances import FIT_SLACK
from ....ir.goals import Goals
from ....ir.parameters import shared_parameters
from ....ir.plan import Band, Placement, Plate, TargetPlan
from ....passes.build import Build
from ....passes.plates import bands_of
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.moves import COLUMNS, ROLE, PackedMoves
from ....toolpaths.filament.plates.lone_part import LonePart, ThinFeature
from ....toolpaths.filament.plates.plate_paths import RoutedLayer
from ....toolpaths.filament.plates.skirt_brim import Foot, foot_of
from ....toolpaths.filament.plates.spliced_parts import Copy, SplicedParts
from ....toolpaths.filament.strokes import Role
from ....workers.tasks import Task
from .mending import beads_of, checked_and_mended
from .spool import Spool, SpoolFile

_LARGE = 5e4  # mm2 of surface. The moves of a larger part would take hundreds of megabytes to hand over or to cache


class PartTrace(NamedTuple):
    layers: Sequence[PackedMoves]
    foot: Foot
    faults: list[Fault]
    growth: Growth
    thin: ThinFeature | None
    support_box: Floats  # (2, 2): the corners of what its supports cover


class Piece(NamedTuple):
    trace: PartTrace
    shift: Floats


class PartTraces:
    def __init__(self, build: Build, plates: Sequence[Plate], layer_map: LayerMap) -> None:
        self._build, self._layer_map, self._file = build, layer_map, SpoolFile()
        self._traces: dict[_Alone, PartTrace] = {}
        self._centres: dict[object, Floats] = {}
        self._trace(self._centred(plate, placement) for plate in plates for placement in plate.placements)
        self._trace(self._source(plate, placement) for plate in plates for placement in plate.placements)

    def pieces(self, plate: Plate) -> list[Piece]:
        sources = (self._source(plate, placement) for placement in plate.placements)
        return [Piece(self._traces[own], own.shift_to(placement)) for own, placement in zip(sources, plate.placements)]

    def _centred(self, plate: Plate, placement: Placement) -> "_Alone":
        if (key := (placement.part, placement.rotation)) not in self._centres:
            turned = (heights_along(self._build.bodies[key[0]].vertices, np.array(axis)) for axis in key[1])
            self._centres[key] = np.array([(along.min(), along.max()) for along in turned]).T
        box, lift = self._centres[key], placement.shift[2]
        x, y = np.round((self._build.plan.target.machine.build_volume - box.sum(axis=0))[:2] / 2, 3).tolist()
        thicknesses = np.array(plate.thicknesses)
        count = int(np.searchsorted(np.cumsum(thicknesses), box[1, 2] + lift - 1e-6)) + 1
        return _Alone(replace(placement, shift=(x, y, lift)), bands_of(thicknesses[:count]))

    def _source(self, plate: Plate, placement: Placement) -> "_Alone":
        """Supports give way at the edge of the bed, so a copy whose supports would pass it is traced where it is."""
        centred, machine = self._centred(plate, placement), self._build.plan.target.machine
        low, high = self._traces[centred].support_box + centred.shift_to(placement)
        beyond = max(*(machine.margin - low), *(high + machine.margin - machine.build_volume[:2]))
        return centred._replace(placement=placement) if beyond > FIT_SLACK else centred

    def _trace(self, wanted: Iterable["_Alone"]) -> None:
        builds = {own: own.narrowed(self._build) for own in dict.fromkeys(wanted) if own not in self._traces}
        areas = {own: float(self._build.bodies[own.placement.part].areas.sum()) for own in builds}
        here = [own for own in builds if self._layer_map.cluster or areas[own] > _LARGE]
        anywhere = [own for own in builds if own not in here]
        shared = replace(self._build.plan.target, parts=(), goals=Goals())
        tasks = [
            Task(partial(_in_memory, builds[own]), "moves", partial(_inputs, builds[own]), areas[own], shared)
            for own in anywhere
        ]
        for index, trace in self._layer_map.run(tasks):
            self._traces[anywhere[index]] = self._spooled(trace)
        for own in here:
            self._traces[own] = self._spooled(_traced(builds[own], self._layer_map))

    def _spooled(self, trace: PartTrace) -> PartTrace:
        layers = Spool[PackedMoves](self._file)
        for moves in trace.layers:
            layers.append(moves)
        return trace._replace(layers=layers)


class _Alone(NamedTuple):
    """A piece on a plate of its own."""

    placement: Placement
    bands: tuple[Band, ...]

    def shift_to(self, placement: Placement) -> Floats:
        return np.round(np.subtract(placement.shift, self.placement.shift)[:2], 3)

    def narrowed(self, build: Build) -> Build:
        name, plan = self.placement.part, build.plan
        plate = next(plate for plate in plan.plates if any(other.part == name for other in plate.placements))
        plate = Plate(plate.file, None, self.bands, (self.placement,), (), 0.0)
        target = replace(plan.target, parts=(build.part(name),))
        alone = TargetPlan(target, Goals(), plan.parameters, {}, (), (plate,), 0.0, plan.time_basis, ())
        return Build(alone, build.model, {name: build.bodies[name]}, {name: build.solids[name]})


def _inputs(build: Build) -> object:
    """All that decides a part's moves, beside the target's settings."""
    (part,), (plate,) = build.plan.target.parts, build.plan.plates
    tables = shared_parameters(build.plan.parameters), build.parameters_for(part.name)
    parameters = [{name: float(value) for name, value in table.items()} for table in tables]
    meshes = build.bodies[part.name].digest, build.solids[part.name].mesh.digest
    return replace(part, copies=1, places=()), parameters, meshes, plate.placements, plate.bands


def _in_memory(build: Build, threads: int) -> PartTrace:
    trace = _traced(build, LayerMap(threads, lambda *_: None))
    return trace._replace(layers=list(trace.layers))


def _traced(build: Build, layer_map: LayerMap) -> PartTrace:
    lone, file = LonePart(build, build.plan.plates[0], layer_map), SpoolFile()
    checked, layers = checked_and_mended(lone.paths, lone.drafts, file), Spool[PackedMoves](file)
    box = np.array([[np.inf] * 2, [-np.inf] * 2])
    for layer in checked.layers:
        moves = next(
            (layer.moves[first:end] for owner, first, end in layer.stretches if owner == 0), np.empty((0, COLUMNS))
        )
        layers.append(PackedMoves.of(moves))
        if len(supports := moves[moves[:, ROLE] >= Role.SUPPORT_MATERIAL]):
            ends = np.r_[supports[:, :2], box[np.isfinite(box[:, 0])]]
            box = np.array([ends.min(axis=0), ends.max(axis=0)])
    half = lone.paths.stack.width / 2
    return PartTrace(
        layers, foot_of(lone.paths), checked.faults, checked.growth, lone.thin, np.add(box, [[-half], [half]])
    )


def spliced(build: Build, plate: Plate, pieces: Sequence[Piece], position: Floats) -> Iterator[RoutedLayer]:
    copies = [Copy(trace.layers, trace.foot, shift) for trace, shift in pieces]
    return SplicedParts(build, plate, copies).layers(position)


def faults_of(pieces: Sequence[Piece], first: RoutedLayer | None) -> list[Fault]:
    """A copy's beads are its part's, moved. Only its foot is judged again, with the brim that it has here."""
    check, faults = BeadCheck(), []
    if first:
        check.add(beads_of(0, first))
    for owner, (trace, shift) in enumerate(pieces):
        layer, start = trace.growth.start
        check.assume(owner, trace.growth._replace(start=(layer, _moved(start, shift))))
        faults += [
            fault._replace(
                owner=owner, position=_moved(fault.position, shift), points=fault.points + np.r_[shift, 0, 0]
            )
            for fault in trace.faults
            if fault.owner == 0 and fault.kind != "small_foot"
        ]
    return in_order([*faults, *(fault for fault in check.finish(list) if fault.kind == "small_foot")])


def _moved(point: tuple[float, float, float], shift: Floats) -> tuple[float, float, float]:
    return point[0] + float(shift[0]), point[1] + float(shift[1]), point[2]
