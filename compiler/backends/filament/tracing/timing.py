"""Generates toolpaths while planning, for exact time and filament, and spools them to disk for the writer."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ....checks.bead_checks import Fault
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
from ..safety import safe_limits
from ..start_end_code import guessed_extent, plate_code, start_code
from .mending import checked_and_mended
from .part_traces import PartTraces, faults_of, spliced
from .spool import Spool, SpoolFile

_MIXING_RANGE = 20  # degC


class Trace:
    """One plate's toolpaths in a temporary file, with their totals."""

    def __init__(self, build: Build, plate: Plate, layer_map: LayerMap, parts: PartTraces | None = None) -> None:
        """`parts` are for a plate with several pieces."""
        assert isinstance(build.model, ExtrusionModel)
        model, count = build.model, len(plate.placements)
        start = start_code(model, guessed_extent(model, plate))
        self.thin: dict[str, ThinFeature] = {}  # by part
        if parts and count > 1:
            self.faults = self._splice(build, plate, parts, start.position)
        else:
            lone = LonePart(build, plate, layer_map)
            self._layers, self.faults, _ = checked_and_mended(
                lone.paths, partial(lone.layers, start.position), SpoolFile()
            )
            self.thin |= {plate.placements[0].part: lone.thin} if lone.thin else {}
        self.count, self.seconds = len(self._layers), _draw_seconds(model)
        self.by_role = np.zeros((count + 1, len(Role)))  # filament; the last row is shared
        self.boxes = np.tile([[np.inf], [-np.inf]], (count + 1, 1, 2))
        self.by_input, self.first_mix = np.zeros(model.machine.inputs), 0.0
        for layer in self._layers:
            self._count_in(layer)
        for placement, laid in zip(plate.placements, self.by_role[:, : Role.SKIRT].sum(axis=1)):
            if not laid:
                part = next(each for each in build.plan.target.parts if each.name == placement.part)
                message = f"`{part.name}` is too small for a single bead of `{model.machine.name}`"
                raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or scale it")
        self.code = plate_code(model, self.layers())
        self.seconds += sum(piece.seconds for piece in self.code.pieces)
        self.filament = float(self.by_role.sum()) + sum(piece.filament for piece in self.code.pieces)

    def _splice(self, build: Build, plate: Plate, parts: PartTraces, position: Floats) -> list[Fault]:
        pieces, self._layers = parts.pieces(plate), Spool[RoutedLayer](SpoolFile())
        for layer in spliced(build, plate, pieces, position):
            self._layers.append(layer)
        for placement, (trace, shift) in zip(plate.placements, pieces):
            if trace.thin:
                self.thin.setdefault(
                    placement.part, trace.thin._replace(position=trace.thin.position + np.r_[shift, 0])
                )
        return faults_of(pieces, next(self.layers(), None))

    def _count_in(self, layer: RoutedLayer) -> None:
        self.seconds += layer.seconds
        if len(self.by_input) > 1 and len(beads := layer.moves[layer.moves[:, ROLE] > 0]):
            self.by_input += beads[:, FED] @ shares_of(beads[:, MIX], len(self.by_input))
            self.first_mix = self.first_mix or float(beads[0, MIX])
        for owner, first, end in layer.stretches:
            moves = layer.moves[first:end]
            self.by_role[owner, 1:] += np.bincount(moves[:, ROLE].astype(np.int64), moves[:, FED], len(Role))[1:]
            for axis, (low, high) in enumerate(self.boxes[owner].T.tolist()):
                self.boxes[owner, :, axis] = moves[:, axis].min(initial=low), moves[:, axis].max(initial=high)

    def layers(self) -> Iterator[RoutedLayer]:
        return iter(self._layers)

    def layer(self, index: int) -> RoutedLayer:
        layer: RoutedLayer = self._layers[index]
        return layer

    @property
    def supports(self) -> Floats:
        """The filament that each placement's supports take."""
        return np.asarray(self.by_role[:SHARED, Role.SUPPORT_MATERIAL :].sum(axis=1))


def trace_alone(build: Build, layer_map: LayerMap) -> tuple[float, float]:
    assert isinstance(build.model, ExtrusionModel)
    trace = Trace(build, build.plan.plates[0], layer_map)
    return trace.seconds, float(trace.supports.sum()) * build.model.machine.filament_area


def complete_gcode(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    model, machine, area = build.model, build.model.machine, build.model.machine.filament_area
    _check_mixed(model)
    build = with_compositions(build, report)
    plan = build.plan
    parts = PartTraces(build, [plate for plate in plan.plates if len(plate.placements) > 1], layer_map)
    traces = {plate.file: Trace(build, plate, layer_map, parts) for plate in plan.plates}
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
