"""Generates toolpaths while planning, for exact time and filament, and spools them to disk for the writer."""

import pickle
import tempfile
import weakref
from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap

import numpy as np

from ...checks.bead_checks import BeadCheck, Fault
from ...checks.bead_findings import BeadFindings
from ...diagnostics import Code, Report, fail
from ...geometry.core.arrays import Floats
from ...ir.extrusion import Filament
from ...ir.plan import Plate
from ...ir.settings import Basis
from ...passes.build import Build
from ...passes.composition import with_compositions
from ...process.extrusion import ExtrusionModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.filament.gradients import shares_of
from ...toolpaths.filament.moves import FED, MIX, ROLE
from ...toolpaths.filament.plate_paths import SHARED, PlatePaths, RoutedLayer
from ...toolpaths.filament.strokes import Role
from .mending import beads_of, mend
from .safety import safe_limits
from .start_end_code import guessed_extent, plate_code, start_code

_IN_MEMORY = 1 << 25  # bytes
_MENDS = 2  # times that a plate is mended and made again
_MIXING_RANGE = 20  # degC


class Trace:
    """One plate's toolpaths in a temporary file, with their totals."""

    def __init__(self, build: Build, plate: Plate, layer_map: LayerMap, report: Report) -> None:
        assert isinstance(build.model, ExtrusionModel)
        model = build.model
        self.start = start_code(model, guessed_extent(model, plate))
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        paths = PlatePaths(build, plate, layer_map)
        for round_ in range(_MENDS + 1):
            self.faults = self._spool(paths, model, plate, report)
            if round_ == _MENDS or not mend(paths, self.faults):
                break
        for placement, laid in zip(plate.placements, self.by_role[:, : Role.SKIRT].sum(axis=1)):
            if not laid:
                part = next(each for each in build.plan.target.parts if each.name == placement.part)
                message = f"`{part.name}` is too small for a single bead of `{model.machine.name}`"
                raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or scale it")
        self.code = plate_code(model, self.layers())
        self.seconds += sum(piece.seconds for piece in self.code.pieces) - self.start.seconds
        self.filament = float(self.by_role.sum()) + sum(piece.filament for piece in self.code.pieces)

    def _spool(self, paths: PlatePaths, model: ExtrusionModel, plate: Plate, report: Report) -> list[Fault]:
        """Makes, keeps and checks every layer, in place of any before. Returns the faults."""
        self._file.seek(0)
        self.count, self.seconds, position = 0, self.start.seconds + _draw_seconds(model), self.start.position
        self.by_role = np.zeros((len(plate.placements) + 1, len(Role)))  # filament; the last row is shared
        self.boxes = np.tile([[np.inf], [-np.inf]], (len(plate.placements) + 1, 1, 2))
        self.by_input, self.first_mix = np.zeros(model.machine.inputs), 0.0
        check = BeadCheck()
        for layer in paths.layers(position, report):
            check.add(beads_of(self.count, layer))
            self._count_in(layer)
            position = layer.moves[-1, :3]
            try:
                pickle.dump(layer, self._file, pickle.HIGHEST_PROTOCOL)
            except OSError as error:
                message = f"cannot keep toolpaths in `{tempfile.gettempdir()}`: {error.strerror}"
                raise fail(Code.UNWRITABLE, message, help="make room there, or set TMPDIR") from None
        return check.finish(lambda: starmap(beads_of, enumerate(self.layers())))

    def _count_in(self, layer: RoutedLayer) -> None:
        self.count, self.seconds = self.count + 1, self.seconds + layer.seconds
        if len(self.by_input) > 1 and len(beads := layer.moves[layer.moves[:, ROLE] > 0]):
            self.by_input += beads[:, FED] @ shares_of(beads[:, MIX], len(self.by_input))
            self.first_mix = self.first_mix or float(beads[0, MIX])
        for owner, first, end in layer.stretches:
            moves = layer.moves[first:end]
            self.by_role[owner, 1:] += np.bincount(moves[:, ROLE].astype(np.int64), moves[:, FED], len(Role))[1:]
            for axis, (low, high) in enumerate(self.boxes[owner].T.tolist()):
                self.boxes[owner, :, axis] = moves[:, axis].min(initial=low), moves[:, axis].max(initial=high)

    def layers(self) -> Iterator[RoutedLayer]:
        self._file.seek(0)
        return (pickle.load(self._file) for _ in range(self.count))

    @property
    def supports(self) -> Floats:
        """The filament that each placement's supports take."""
        return np.asarray(self.by_role[:SHARED, Role.SUPPORT_MATERIAL :].sum(axis=1))


def trace_alone(build: Build, layer_map: LayerMap) -> tuple[float, float]:
    assert isinstance(build.model, ExtrusionModel)
    trace = Trace(build, build.plan.plates[0], layer_map, Report())
    return trace.seconds, float(trace.supports.sum()) * build.model.machine.filament_area


def complete_gcode(build: Build, layer_map: LayerMap, report: Report) -> Build:
    assert isinstance(build.model, ExtrusionModel)
    model, machine, area = build.model, build.model.machine, build.model.machine.filament_area
    _check_mixed(model)
    build = with_compositions(build, report)
    plan = build.plan
    traces = {plate.file: Trace(build, plate, layer_map, report) for plate in plan.plates}
    plates, supports = [], dict.fromkeys((each.part.name for each in plan.parts), 0.0)
    for plate, trace in zip(plan.plates, traces.values()):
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
