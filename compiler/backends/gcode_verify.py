"""`sff verify` for G-code: replays the file, and holds it to the machine's limits and to the plan."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ..diagnostics import Code, Diagnostic, Report
from ..geometry.arrays import Flags, Floats, lengths
from ..geometry.motion import Limits
from ..toolpaths.stream import Stream
from .examined import Examined, Figures
from .gcode_replay import HOMED, IS_ARC, LINE, NOZZLE, OFFSET, Replay, replay

_ROUNDING = 0.002  # of a coordinate
_TIME_SLACK = 0.02
_FILAMENT_SLACK = 0.002

# All that can be asked of a file whose machine is unknown.
_ANY_MACHINE: Mapping[str, Any] = {
    **{"build_volume_mm": [np.inf] * 3, "overtravel_mm": np.inf, "filament_diameter_mm": 1.75},
    **{"nozzle_degC": [170, np.inf], "bed_degC": np.inf, "flow_mm3_s": np.inf},
    **{"speed_mm_s": [1e3] * 3, "acceleration_mm_s2": [1e5] * 3, "jerk_mm_s": 8},
}


def verify_gcode(file: Examined, stream: Stream, report: Report) -> Figures:
    try:
        text = file.path.read_bytes().removeprefix(b"\xef\xbb\xbf")
    except OSError as error:
        raise file.unreadable(error.strerror or "it cannot be opened") from None
    if text.startswith(b"GCDE"):
        raise file.unreadable("it is binary G-code")
    run, limits = replay(text), _limits(file)
    if len(run.garbled):
        raise file.unreadable(f"line {run.garbled[0]} is not G-code")
    if not run.laying.any():
        raise file.unreadable("it lays no bead")
    # The layers lie between the start code and the end code, where the file marks those.
    first, last = text.find(b"\n;LAYER_CHANGE"), text.rfind(b"\n;TYPE:Custom")
    in_layers = (run.moves[:, OFFSET] > first) & (run.moves[:, OFFSET] < (last if last > first >= 0 else len(text)))
    area = np.pi * limits["filament_diameter_mm"] ** 2 / 4
    flow = _flow(run, area)
    report.add(*_hazards(file, run, limits, in_layers, flow))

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
    return figures


def _limits(file: Examined) -> Mapping[str, Any]:
    if file.target is None:
        return _ANY_MACHINE
    limits = file.target.get("limits", {})
    for key, example in _ANY_MACHINE.items():
        values = limits.get(key) if isinstance(limits, dict) else None
        items = values if isinstance(values, list) else [values]
        if not all(isinstance(each, int | float) for each in items) or np.shape(values) != np.shape(example):
            raise file.unreadable(f"its plan does not give the machine's `{key}`")
    return dict(limits)


def _flow(run: Replay, area: float) -> Floats:
    """In mm3/s at the speed that each move asks for, less what rounding may have added."""
    steps, fed = lengths(run.steps), np.maximum(run.moves[:, 3] - 1e-5, 0)
    straight = run.laying & (run.moves[:, IS_ARC] == 0)
    return np.where(straight, fed * area * run.moves[:, 4] / (steps + _ROUNDING), 0.0)


def _hazards(
    file: Examined, run: Replay, limits: Mapping[str, Any], in_layers: Flags, flow: Floats
) -> Iterator[Diagnostic]:
    moves, (coldest, hottest) = run.moves, limits["nozzle_degC"]

    def fault(code: Code, what: str, lines: Floats, detail: str) -> Diagnostic:
        more = f"; {len(lines)} lines in all" * (len(lines) > 1)
        return Diagnostic(code, f"`{file.path}` {what} at line {lines[0]:.0f}", label=detail + more)

    slack = np.where(in_layers & (file.target is not None), 0.0, limits["overtravel_mm"])[:, None] * np.ones(3)
    slack[:, 2] = 0
    volume = np.array(limits["build_volume_mm"], float)
    outside = ((moves[:, :3] < -slack - _ROUNDING) | (moves[:, :3] > volume + slack + _ROUNDING)).any(axis=1)
    if outside.any():
        x, y, z = moves[outside][0, :3]
        yield fault(
            Code.OUT_OF_BOUNDS, "leaves the machine", moves[outside, LINE], f"it goes to {x:g}, {y:g}, {z:g} mm"
        )
    if (lost := run.laying & (moves[:, HOMED] == 0)).any():
        yield fault(Code.UNSAFE_CODE, "prints before homing", moves[lost, LINE], "no G28 comes first")
    if (cold := (moves[:, 3] > 0) & (moves[:, NOZZLE] < coldest)).any():
        detail = f"the nozzle is sure to be at {moves[cold][0, NOZZLE]:g} degC only, and needs {coldest:g} degC"
        yield fault(Code.UNSAFE_CODE, "extrudes cold", moves[cold, LINE], detail)
    if (fast := flow > limits["flow_mm3_s"]).any():
        detail = f"{flow[fast][0]:.1f} mm3/s is over the limit of {limits['flow_mm3_s']:g} mm3/s"
        yield fault(Code.UNSAFE_CODE, "extrudes too fast", moves[fast, LINE], detail)
    for column, (heater, most) in enumerate((("nozzle", hottest), ("bed", limits["bed_degC"])), 1):
        if (hot := run.heaters[:, column] > most).any():
            detail = f"{run.heaters[hot][0, column]:g} degC is over the limit of {most:g} degC"
            yield fault(Code.UNSAFE_CODE, f"overheats the {heater}", run.heaters[hot, 0][:1], detail)
        if (left := run.final[column - 1]) > 0:
            help = f"end it with `M{104 if column == 1 else 140} S0`"
            yield Diagnostic(Code.UNSAFE_CODE, f"`{file.path}` leaves the {heater} on at {left:g} degC", help=help)


def _differences(
    plate: Mapping[str, Any], heights: Floats, found: tuple[float, float], planned: tuple[float, float]
) -> Iterator[str]:
    bands = plate["layers"]
    tops = np.cumsum(np.repeat([band["thickness_mm"] for band in bands], [band["count"] for band in bands]))
    # A layer with nothing wide enough for a bead may be missing, but the filament then still agrees.
    stray = heights[np.abs(np.r_[tops, np.inf][np.searchsorted(tops, heights - _ROUNDING)] - heights) > _ROUNDING]
    if len(stray):
        yield f"it lays beads at z = {stray[0]:g} mm, where the plan has no layer"
    if abs(found[0] - planned[0]) > _FILAMENT_SLACK * planned[0] + 0.1:
        yield f"it feeds {found[0]:.1f} mm of filament, not {planned[0]:.1f} mm"
    elif abs(found[1] - planned[1]) > _TIME_SLACK * planned[1] + 5:
        yield f"it takes {found[1]:.0f} s, not {planned[1]:.0f} s"
