"""Generates toolpaths while planning, for exact time and filament, and keeps them for the writer."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ....checks.bead_findings import BeadFindings
from ....diagnostics import Code, Diagnostic, Finding, Report, fail
from ....geometry.core.arrays import Floats
from ....ir.extrusion import Filament
from ....ir.job import Part
from ....ir.plan import Plate
from ....ir.settings import Basis
from ....passes.build import Build
from ....passes.composition import with_compositions
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.gradients import shares_of
from ....toolpaths.filament.moves import FED, MIX, ROLE
from ....toolpaths.filament.plates.lone_part import LonePart, ThinFeature
from ....toolpaths.filament.plates.plate_paths import SHARED, RoutedLayer
from ....toolpaths.filament.strokes import Role
from ....toolpaths.filament.tally import Tally
from ..safety import safe_limits
from ..start_end_code import Course, guessed_extent, plate_code, start_code
from .mending import checked_and_mended
from .part_traces import PartTraces, Piece, faults_of, spliced
from .spool import Spool, SpoolFile

_MIXING_RANGE = 20  # degC


class Trace:
    """One plate's toolpaths, with their totals."""

    def __init__(self, build: Build, plate: Plate, source: LonePart | list[Piece]) -> None:
        assert isinstance(build.model, ExtrusionModel)
        model, count = build.model, len(plate.placements)
        start = start_code(model, guessed_extent(model, plate))
        self.thin: dict[str, ThinFeature] = {}  # by part
        self.seconds, self._courses = _draw_seconds(model), list[Course]()
        self.by_input, self.first_mix = np.zeros(model.machine.inputs), 0.0
        self._tallies = [Tally.empty() for _ in range(count + 1)]  # the last is shared
        self._layers: Sequence[RoutedLayer]
        if isinstance(source, LonePart):
            self._layers, self.faults, _ = checked_and_mended(source.paths, partial(source.layers, start.position))
            self.thin |= {plate.placements[0].part: source.thin} if source.thin else {}
            self._count_in(self._layers, (0, SHARED))
        else:
            self._splice(build, plate, source, start.position)
        for layer in self._layers if model.machine.inputs > 1 else ():
            self._count_mixes(layer.moves[layer.moves[:, ROLE] > 0])
        self.by_role = np.array([tally.filament for tally in self._tallies])
        self.boxes = np.array([tally.box() for tally in self._tallies]).clip(0, model.machine.build_volume[:2])
        for placement, laid in zip(plate.placements, self.by_role[:, : Role.SKIRT].sum(axis=1)):
            if not laid:
                part = build.part(placement.part)
                message = f"`{part.name}` is too small for a single bead of `{model.machine.name}`"
                raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or scale it")
        self.count, self.code = len(self._layers), plate_code(model, self._courses, self._first_box())
        self.seconds += sum(piece.seconds for piece in self.code.pieces)
        self.filament = float(self.by_role.sum()) + sum(piece.filament for piece in self.code.pieces)

    def _splice(self, build: Build, plate: Plate, pieces: list[Piece], position: Floats) -> None:
        self._layers = layers = spliced(build, plate, pieces)
        self._count_in(layers.sketched(position), (SHARED,))
        if len(self.by_input) > 1:
            self._layers = spool = Spool[RoutedLayer](SpoolFile())
            for layer in layers.led(iter(layers)):
                spool.append(layer)
        for index, (placement, (trace, shift)) in enumerate(zip(plate.placements, pieces)):
            self._tallies[index] = trace.sketches.tally.moved(shift)
            if trace.thin:
                moved = trace.thin._replace(position=trace.thin.position + np.append(shift, 0))
                self.thin.setdefault(placement.part, moved)
        self.faults = faults_of(pieces, next(self.layers(), None))

    def _count_in(self, layers: Iterable[RoutedLayer], owners: tuple[int, ...]) -> None:
        """Only the moves of some `owners` are tallied."""
        for layer in layers:
            moves, self.seconds = layer.moves, self.seconds + layer.seconds
            self._courses.append(
                Course(layer.thickness, moves[:, FED].sum(), moves[0, :3].copy(), moves[-1, :3].copy())
            )
            for owner, first, end in layer.stretches:
                if owner in owners:
                    self._tallies[owner].add(moves[first:end])

    def _count_mixes(self, beads: Floats) -> None:
        if len(beads):
            self.by_input += beads[:, FED] @ shares_of(beads[:, MIX], len(self.by_input))
            self.first_mix = self.first_mix or float(beads[0, MIX])

    def _first_box(self) -> Floats:
        """Round the beads of the first layer that has any."""
        moves = next(layer.moves for layer in self._layers if layer.stretches)
        beads = np.flatnonzero(moves[:, ROLE])
        points = moves[np.r_[beads - 1, beads], :2]
        return np.array([points.min(axis=0), points.max(axis=0)])

    def layers(self) -> Iterator[RoutedLayer]:
        return iter(self._layers)

    def some_layers(self, layers: range) -> Sequence[RoutedLayer]:
        """Any thread may ask."""
        return self._layers[layers.start : layers.stop]

    def layer(self, index: int) -> RoutedLayer:
        return self._layers[index]

    @property
    def supports(self) -> Floats:
        """The filament that each placement's supports take."""
        return np.asarray(self.by_role[:SHARED, Role.SUPPORT_MATERIAL :].sum(axis=1))


def trace_alone(build: Build, layer_map: LayerMap, is_lost: Callable[[float], bool]) -> tuple[float | None, float]:
    assert isinstance(build.model, ExtrusionModel)
    lone = LonePart(build, build.plan.plates[0], layer_map)
    if is_lost(volume := lone.paths.support_volume(layer_map)):
        return None, volume
    trace = Trace(build, build.plan.plates[0], lone)
    return trace.seconds, float(trace.supports.sum()) * build.model.machine.filament_area


def complete_gcode(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    model, machine, area = build.model, build.model.machine, build.model.machine.filament_area
    _check_mixed(model)
    build = with_compositions(build, report)
    plan = build.plan
    parts = PartTraces(build, [plate for plate in plan.plates if len(plate.placements) > 1], layer_map)
    sources = (
        parts.pieces(plate) if plate.placements[1:] else LonePart(build, plate, layer_map) for plate in plan.plates
    )
    traces = {plate.file: Trace(build, plate, source) for plate, source in zip(plan.plates, sources)}
    plates, supports = [], dict.fromkeys((each.part.name for each in plan.parts), 0.0)
    for plate, trace in zip(plan.plates, traces.values()):
        report.add(*(_thin_warning(build.part(name), plate, thin) for name, thin in trace.thin.items()))
        findings = BeadFindings(trace.faults, [placement.part for placement in plate.placements], plate.file)
        report.add(*findings.diagnostics({part.name: part.span for part in plan.target.parts}))
        details = {**plate.details, "filament_mm": round(trace.filament, 1)}
        if machine.inputs > 1:
            details["inputs_mm"] = np.round(trace.by_input, 1).tolist()
        plates.append(replace(plate, seconds=trace.seconds, details=details, material_volume=trace.filament * area))
        for placement, filament in zip(plate.placements, trace.supports.tolist()):
            supports[placement.part] += filament * area
    volume = sum(trace.filament for trace in traces.values()) * area
    # The other plans were only estimated. They are put on the scale of this one, so that they still compare.
    scale = sum(plate.seconds for plate in plates) / plan.seconds
    plan = replace(
        plan,
        plates=tuple(plates),
        parts=tuple(replace(each, support_volume=supports[each.part.name] / each.part.copies) for each in plan.parts),
        material_volume=volume,
        time_basis=min(machine.basis("max_speed", "max_acceleration", "jerk"), Basis.DERIVED),
        alternatives=tuple(replace(each, seconds=each.seconds * scale) for each in plan.alternatives),
        front=tuple(replace(each, seconds=each.seconds * scale) for each in plan.front),
        details={**plan.details, "limits": safe_limits(model)},
    )
    return replace(build, plan=plan, toolpaths=traces)


def _thin_warning(part: Part, plate: Plate, thin: ThinFeature) -> Diagnostic:
    x, y, z = thin.position.tolist()
    return Diagnostic(
        Code.THIN_FEATURE,
        f"`{part.name}` has a feature narrower than a bead in {thin.layers} of `{plate.file}`'s layers",
        part.span,
        f"the first is in layer {thin.layer + 1}, at x = {x:.1f}, y = {y:.1f} mm",
        "each is laid along its middle and comes out wider; one under a tenth of a bead is left out",
        findings=(Finding("thin_wall", part.name, plate.file, thin.layer + 1, (x, y, z), {"layers": thin.layers}),),
    )


def _check_mixed(model: ExtrusionModel) -> None:
    heat = model.filament.nozzle_temperature
    for constituent, material in model.target.materials:
        assert isinstance(material, Filament)
        if abs(material.nozzle_temperature - heat) > _MIXING_RANGE:
            raise fail(
                Code.INCOMPATIBLE,
                f"`{constituent}` is `{material.name}`, which prints at {material.nozzle_temperature:g} degC",
                model.target.span,
                label=f"all inputs share one nozzle, at the {heat:g} degC of `{model.filament.name}`",
                help=f"set the target's `material`, or a `nozzle_temperature` within {_MIXING_RANGE} degC of each",
            )


def _draw_seconds(model: ExtrusionModel) -> float:
    return model.machine.retraction / model.machine.retraction_speed
