"""Traces and checks each part of the shared plates alone, on any core or from the cache, and splices the plates.

A part is traced in the middle of the bed, so that its moves do not depend on where it is nested.
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from typing import NamedTuple

import numpy as np

from ....checks.bead_checks import BeadCheck, Fault, Growth, in_order
from ....geometry.core.arrays import Floats, linear_map
from ....geometry.core.tolerances import FIT_SLACK
from ....ir.goals import Goals
from ....ir.parameters import shared_parameters
from ....ir.plan import Band, Placement, Plate
from ....passes.build import Build, build_alone
from ....passes.plates import bands_of
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.motion.cooling import Cooling
from ....toolpaths.filament.moves import PackedMoves
from ....toolpaths.filament.plates.lone_part import LonePart, ThinFeature
from ....toolpaths.filament.plates.part_moves import Sketches, packed
from ....toolpaths.filament.plates.plate_paths import SHARED, RoutedLayer
from ....toolpaths.filament.plates.skirt_brim import Foot, foot_of
from ....toolpaths.filament.plates.spliced_parts import Copy, SplicedParts
from ....toolpaths.filament.strokes import Role
from ....workers.tasks import Task
from .mending import beads_of, checked_and_mended
from .spool import Spool, SpoolFile

_LARGE = 5e4  # mm2 of surface. The moves of a larger part would take hundreds of megabytes to hand over or to cache
_HELD = 1 << 27  # bytes of packed moves, which is a hundred or so small parts


class PartTrace(NamedTuple):
    blocks: Sequence[PackedMoves]
    sketches: Sketches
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
        self._build, self._layer_map, self._file = build, layer_map, SpoolFile(_HELD)
        self._traces: dict[_Alone, PartTrace] = {}
        centred = {plate.file: self._centred(plate) for plate in plates}
        self._trace(chain(*centred.values()))
        self._sources = {plate.file: list(map(self._source, centred[plate.file], plate.placements)) for plate in plates}
        self._trace(chain(*self._sources.values()))

    def pieces(self, plate: Plate) -> list[Piece]:
        sources = zip(self._sources[plate.file], plate.placements)
        return [Piece(self._traces[own], own.shift_to(placement)) for own, placement in sources]

    def _centred(self, plate: Plate) -> list["_Alone"]:
        thicknesses, found = np.array(plate.thicknesses), {}
        for placement in plate.placements:
            if (key := (placement.part, placement.rotation, lift := placement.shift[2])) not in found:
                turned = linear_map(self._build.bodies[placement.part].vertices, np.array(placement.rotation)).T
                low, high = np.array([(along.min(), along.max()) for along in turned]).T
                x, y = np.round((self._build.plan.target.machine.build_volume - (low + high))[:2] / 2, 3).tolist()
                count = int(np.searchsorted(np.cumsum(thicknesses), high[2] + lift - 1e-6)) + 1
                found[key] = _Alone(replace(placement, shift=(x, y, lift)), bands_of(thicknesses[:count]))
        return [found[placement.part, placement.rotation, placement.shift[2]] for placement in plate.placements]

    def _source(self, centred: "_Alone", placement: Placement) -> "_Alone":
        """Supports give way at the edge of the bed, so a copy whose supports would pass it is traced where it is."""
        machine = self._build.plan.target.machine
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
            blocks = Spool[PackedMoves](self._file)
            for block in trace.blocks:
                blocks.append(block)
            self._traces[anywhere[index]] = trace._replace(blocks=blocks)
        for own in here:
            self._traces[own] = _traced(builds[own], self._layer_map, Spool(self._file))


class _Alone(NamedTuple):
    """A piece on a plate of its own."""

    placement: Placement
    bands: tuple[Band, ...]

    def shift_to(self, placement: Placement) -> Floats:
        return np.round(np.subtract(placement.shift, self.placement.shift)[:2], 3)

    def narrowed(self, build: Build) -> Build:
        name, plan = self.placement.part, build.plan
        plate = next(plate for plate in plan.plates if any(other.part == name for other in plate.placements))
        plate, target = Plate(plate.file, None, self.bands, (self.placement,), (), 0.0), plan.target
        return build_alone(
            target, build.part(name), plan.parameters, plate, build.model, build.bodies[name], build.solids[name]
        )


def _inputs(build: Build) -> object:
    """All that decides a part's moves, beside the target's settings."""
    (part,), (plate,) = build.plan.target.parts, build.plan.plates
    tables = shared_parameters(build.plan.parameters), build.parameters_for(part.name)
    parameters = [{name: float(value) for name, value in table.items()} for table in tables]
    meshes = build.bodies[part.name].digest, build.solids[part.name].mesh.digest
    return replace(part, copies=1, places=()), parameters, meshes, plate.placements, plate.bands


def _in_memory(build: Build, threads: int) -> PartTrace:
    return _traced(build, LayerMap(threads, lambda *_: None), [])


def _traced(build: Build, layer_map: LayerMap, blocks: Spool[PackedMoves] | list[PackedMoves]) -> PartTrace:
    assert isinstance(build.model, ExtrusionModel)
    lone = LonePart(build, build.plan.plates[0], layer_map)
    checked = checked_and_mended(lone.paths, lone.drafts)
    sketches, half = packed(checked.layers, Cooling(build.model), blocks.append), lone.paths.stack.width / 2
    support_box = np.add(sketches.tally.box(Role.SUPPORT_MATERIAL), [[-half], [half]])
    return PartTrace(blocks, sketches, foot_of(lone.paths), checked.faults, checked.growth, lone.thin, support_box)


def spliced(build: Build, plate: Plate, pieces: Sequence[Piece]) -> SplicedParts:
    return SplicedParts(
        build, plate, [Copy(trace.blocks, trace.sketches, trace.foot, shift) for trace, shift in pieces]
    )


def faults_of(pieces: Sequence[Piece], layers: Sequence[RoutedLayer]) -> list[Fault]:
    """A copy's beads are its part's, moved. Only a foot with a brim is judged again, with what it has of that here."""
    check, faults = BeadCheck(), []
    brimmed = {owner for owner, piece in enumerate(pieces) if piece.trace.foot.brim}
    if brimmed and layers:
        first = layers[0]
        own = [stretch for stretch in first.stretches if stretch[0] in brimmed or stretch[0] == SHARED]
        check.add(beads_of(0, first._replace(stretches=own)))
    for owner, (trace, shift) in enumerate(pieces):
        layer, start = trace.growth.start
        if owner in brimmed:
            check.assume(owner, trace.growth._replace(start=(layer, _moved(start, shift))))
        faults += [
            fault._replace(
                owner=owner, position=_moved(fault.position, shift), points=fault.points + np.r_[shift, 0, 0]
            )
            for fault in trace.faults
            if fault.owner == 0 and not (fault.kind == "small_foot" and owner in brimmed)
        ]
    return in_order([*faults, *(fault for fault in check.finish(list) if fault.kind == "small_foot")])


def _moved(point: tuple[float, float, float], shift: Floats) -> tuple[float, float, float]:
    return point[0] + float(shift[0]), point[1] + float(shift[1]), point[2]
