"""`sff verify` for G-code: simulates the file, and checks it against the machine's limits and the plan."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...checks.bead_checks import BeadCheck
from ...checks.bead_findings import BeadFindings
from ...diagnostics import Code, Diagnostic, Report
from ...geometry.core.arrays import Floats, lengths
from ...ir.plan import recorded_thicknesses
from ...process.kinematics import Limits
from ...toolpaths.core.parallel import LayerMap
from ..verifier import Figures, FileToVerify
from .gcode_beads import FileBeads, Unchecked
from .measuring import measure_beads
from .safety import ROUNDING, faulty_limit, flow_of, hazards
from .simulator import OFFSET, Replay, replay

_TIME_SLACK = 0.02
_FILAMENT_SLACK = 0.002
_BAMBU_WIPE_DEPTH = 2.0  # mm; the vendor's start code wipes the nozzle behind the bed, 1.5 mm under its top

# All that can be asked of a file whose machine is unknown.
_ANY_MACHINE: Mapping[str, Any] = {
    **{"build_volume_mm": [np.inf] * 3, "overtravel_mm": np.inf, "filament_diameter_mm": 1.75},
    **{"nozzle_degC": [170, np.inf], "bed_degC": np.inf, "flow_mm3_s": np.inf},
    **{"speed_mm_s": [1e3] * 3, "acceleration_mm_s2": [1e5] * 2, "jerk_mm_s": 8},
}


def verify_gcode(file: FileToVerify, layer_map: LayerMap, report: Report) -> Figures:
    try:
        text = file.path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise file.unreadable(error.strerror or "it cannot be opened") from None
    return verify_text(file, text, layer_map, report)


def verify_text(file: FileToVerify, text: bytes, layer_map: LayerMap, report: Report) -> Figures:
    if text.startswith(b"GCDE"):
        raise file.unreadable("it is binary G-code")
    run, limits = replay(text), _limits(file)
    if len(run.garbled):
        raise file.unreadable(f"line {run.garbled[0]} is not G-code")
    if run.is_absurd:
        raise file.unreadable("a move has a length, a speed or a time that no machine could have")
    if not run.laying.any():
        raise file.unreadable("it lays no bead")
    # The layers lie between the start code and the end code, where the file marks those.
    first, last = text.find(b"\n;LAYER_CHANGE"), text.rfind(b"\n;TYPE:Custom")
    if is_bambu := first < 0 and b"\n; CHANGE_LAYER" in text:
        first, last = text.find(b"\n; CHANGE_LAYER"), text.rfind(b"\n; FEATURE: Custom")
        limits = limits if file.target else {**limits, "overtravel_z_mm": _BAMBU_WIPE_DEPTH}
    in_layers = (run.moves[:, OFFSET] > first) & (run.moves[:, OFFSET] < (last if last > first >= 0 else len(text)))
    area = np.pi * limits["filament_diameter_mm"] ** 2 / 4
    flow = flow_of(run, area)
    report.add(*hazards(f"`{file.path}`", run, limits, in_layers & (file.target is not None or is_bambu)))

    motion = Limits(limits["speed_mm_s"], limits["acceleration_mm_s2"], limits["jerk_mm_s"])
    heights = np.unique(np.round(run.moves[run.laying & in_layers, 2], 4))
    filament, seconds = float(run.moves[run.laying, 3].sum()), run.seconds(motion, 1000.0)
    figures = {
        **{"layers": len(heights), "height_mm": float(heights.max(initial=0)), "time_s": round(seconds, 1)},
        **{"volume_mm3": round(filament * area, 2), "filament_mm": round(filament, 1)},
        "travel_mm": round(float(lengths(run.steps[~run.laying, :2]).sum()), 1),
        **{"max_flow_mm3_s": round(float(flow.max()), 2), "macros": run.macros},
    }
    if file.plate:
        planned = file.plate.get("filament_mm", 0.0), file.plate.get("model_time_s") or file.plate.get("time_s", 0.0)
        figures |= {"planned_mm3": round(planned[0] * area, 2), "planned_s": planned[1]}
        report.add(*map(file.differs, _differences(file.plate, heights, (filament, seconds), planned)))
    return figures | _bead_figures(file, text, run, report)


def _bead_figures(file: FileToVerify, text: bytes, run: Replay, report: Report) -> Figures:
    from .gcode_writer import object_names  # which imports this module

    origin = _limits(file).get("bed_origin_mm", (0, 0))
    try:
        beads = FileBeads(text, run, origin)
        figures = measure_beads(file, text, run, origin, report)
    except Unchecked as reason:
        report.add(Diagnostic(Code.BEADS_UNCHECKED, f"the beads of `{file.path}` were not checked: {reason}"))
        return {}
    check = BeadCheck()
    for layer in beads.layers():
        check.add(layer)
    parts = [placement["part"] for placement in file.plate["placements"]] if file.plate else []
    part_of = dict(zip(object_names(parts), parts))
    names = [part_of.get(label, label) for label in beads.labels]
    findings = BeadFindings(check.finish(beads.layers), names, str(file.path))
    report.add(*findings.diagnostics({}))
    return findings.figures() | figures


def _limits(file: FileToVerify) -> Mapping[str, Any]:
    if file.target is None:
        return _ANY_MACHINE
    limits = file.target.get("limits", {})
    for key, example in _ANY_MACHINE.items():
        values: Any = limits.get(key) if isinstance(limits, dict) else None
        items = values if isinstance(values, list) else [values]
        if not all(isinstance(each, int | float) for each in items) or np.shape(values) != np.shape(example):
            raise file.unreadable(f"its plan does not give the machine's `{key}`")
        if key not in ("overtravel_mm", "bed_degC", "nozzle_degC") and not all(1e-9 < each < 1e12 for each in items):
            raise file.unreadable(f"its plan gives a `{key}` that no machine could have")
    if faulty := faulty_limit(limits):
        raise file.unreadable(f"its plan gives a `{faulty}` that no machine could have")
    return dict(limits)


def _differences(
    plate: Mapping[str, Any], heights: Floats, found: tuple[float, float], planned: tuple[float, float]
) -> Iterator[str]:
    tops = np.cumsum(recorded_thicknesses(plate))
    # A layer with nothing wide enough for a bead may be missing, but the filament then still agrees.
    stray = heights[np.abs(np.r_[tops, np.inf][np.searchsorted(tops, heights - ROUNDING)] - heights) > ROUNDING]
    if len(stray):
        yield f"it lays beads at z = {stray[0]:g} mm, where the plan has no layer"
    if abs(found[0] - planned[0]) > _FILAMENT_SLACK * planned[0] + 0.1:
        yield f"it feeds {found[0]:.1f} mm of filament, not {planned[0]:.1f} mm"
    elif abs(found[1] - planned[1]) > _TIME_SLACK * planned[1] + 5:
        yield f"it takes {found[1]:.0f} s, not {planned[1]:.0f} s"
