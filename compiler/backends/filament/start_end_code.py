"""Renders a machine's start and end code, and adds the heater commands that it leaves out."""

from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Floats
from ...process.extrusion import ExtrusionModel
from ...process.kinematics import Limits
from ..templating.render import plain, render_lines
from .safety import hazards, safe_limits
from .simulator import LINE, replay

_PARK_CLEARANCE = 10.0
_MODES = "G90\nM83\n"


class Custom(NamedTuple):
    text: str
    seconds: float
    filament: float  # laid in beads
    position: Floats  # where it leaves the head


def limits_of(model: ExtrusionModel) -> Limits:
    return Limits(model.machine.max_speed, model.machine.max_acceleration, model.machine.jerk)


def start_code(model: ExtrusionModel, height: float) -> Custom:
    text, (nozzle, bed) = _rendered(model, "start_code", height), model.filament.first_temperatures
    _, _, nozzle_reached, bed_reached = replay(text.encode()).final
    # After a macro these are NaN. To wait for a heater that is already hot costs nothing.
    text += f"M190 S{plain(bed)}\n" * bool(bed and not bed_reached >= bed)
    text += f"M109 S{plain(nozzle)}\n" * bool(not nozzle_reached >= nozzle)
    # The file goes on to lay a bead and to switch off.
    _check(model, "start_code", "", text, f"{_MODES}G1 X1 Y1 Z1\nG1 X2 E0.00001\nM104 S0\nM140 S0\n")
    return _timed(model, "", text)


def end_code(model: ExtrusionModel, height: float, position: Floats) -> Custom:
    text = _rendered(model, "end_code", height)
    nozzle, bed, _, _ = replay(b"M104 S1\nM140 S1\n" + text.encode()).final
    text += "M104 S0\n" * bool(nozzle != 0) + "M140 S0\n" * bool(bed != 0)
    x, y, z = map(plain, position)
    approach = f"G28\nM109 S{plain(model.filament.nozzle_temperature)}\nG1 X{x} Y{y} Z{z}\n"
    _check(model, "end_code", approach, text, "")
    return _timed(model, approach, text)


def _rendered(model: ExtrusionModel, key: str, height: float) -> str:
    machine, (nozzle, bed) = model.machine, model.filament.first_temperatures
    width, depth, ceiling = machine.build_volume
    park = min(height + machine.z_hop + _PARK_CLEARANCE, ceiling)
    sizes = {"width": width, "depth": depth, "height": height, "park_z": park}
    sizes["max_feed"] = max(60 * model.filament.max_flow // machine.filament_area, 1)  # mm/min of filament
    values = {name: round(value, 4) for name, value in {"nozzle": nozzle, "bed": bed, **sizes}.items()}
    whole = {name: int(value) if value % 1 == 0 else value for name, value in values.items()}
    return render_lines(key, getattr(machine, key), machine.origins[key].span, **whole)


def _check(model: ExtrusionModel, key: str, before: str, text: str, after: str) -> None:
    """Refuses code that `sff verify` would refuse, now, while the error can point at the setting."""
    run, span = replay((_MODES + before + text + after).encode()), model.machine.origins[key].span
    skipped = (_MODES + before).count("\n")
    if len(run.garbled):
        raise fail(Code.TEMPLATE, f"line {run.garbled[0] - skipped} of `{key}` is not G-code", span)
    if run.is_absurd:
        raise fail(Code.TEMPLATE, f"`{key}` has a length, a speed or a time that no machine could have", span)
    for lines in (run.moves[:, LINE], run.heaters[:, 0]):
        lines[:] = np.clip(lines - skipped, 1, max(text.count("\n"), 1))
    if faults := list(hazards(f"`{key}`", run, safe_limits(model), np.zeros(len(run.moves), bool))):
        raise SffError(*faults).at(span)


def _timed(model: ExtrusionModel, approach: str, text: str) -> Custom:
    before, run = (replay((_MODES + approach + each).encode()) for each in ("", text))
    seconds = [each.seconds(limits_of(model), model.machine.acceleration) for each in (before, run)]
    position = run.moves[-1, :3].copy() if len(run.moves) else np.zeros(3)
    return Custom(text, seconds[1] - seconds[0], float(run.moves[run.laying, 3].sum()), position)
