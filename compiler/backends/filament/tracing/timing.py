"""Generates toolpaths while planning, for exact time and filament, and keeps them for the writer."""

from dataclasses import replace

import numpy as np

from ....checks.bead_findings import BeadFindings
from ....diagnostics import Code, Diagnostic, Finding, Report, fail
from ....ir.job import Part
from ....ir.plan import Plate
from ....ir.processes.extrusion import Filament
from ....ir.settings import Basis
from ....passes.build import Build
from ....passes.composition import with_compositions
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.plates.lone_part import LonePart, ThinFeature
from ..safety import safe_limits
from .part_traces import PartTraces
from .trace import Trace

_MIXING_RANGE = 20  # degC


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
