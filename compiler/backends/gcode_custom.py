"""A machine's start and end code, filled in. What it leaves undone, the file does for it."""

from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Floats
from ..geometry.motion import Limits
from ..process.extrusion import ExtrusionModel
from .gcode_replay import replay
from .templates import plain, render_lines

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
    return _timed(model, "", text)


def end_code(model: ExtrusionModel, height: float, position: Floats) -> Custom:
    text = _rendered(model, "end_code", height)
    nozzle, bed, _, _ = replay(b"M104 S1\nM140 S1\n" + text.encode()).final
    text += "M104 S0\n" * bool(nozzle != 0) + "M140 S0\n" * bool(bed != 0)
    x, y, z = map(plain, position)
    return _timed(model, f"G1 X{x} Y{y} Z{z}\n", text)


def _rendered(model: ExtrusionModel, key: str, height: float) -> str:
    machine, (nozzle, bed) = model.machine, model.filament.first_temperatures
    width, depth, ceiling = machine.build_volume
    park = min(height + machine.z_hop + _PARK_CLEARANCE, ceiling)
    sizes = {"width": width, "depth": depth, "height": height, "park_z": park}
    values = {name: round(value, 4) for name, value in {"nozzle": nozzle, "bed": bed, **sizes}.items()}
    whole = {name: int(value) if value % 1 == 0 else value for name, value in values.items()}
    return render_lines(key, getattr(machine, key), machine.origins[key].span, **whole)


def _timed(model: ExtrusionModel, approach: str, text: str) -> Custom:
    before, run = (replay((_MODES + approach + each).encode()) for each in ("", text))
    seconds = [each.seconds(limits_of(model), model.machine.acceleration) for each in (before, run)]
    position = run.moves[-1, :3].copy() if len(run.moves) else np.zeros(3)
    return Custom(text, seconds[1] - seconds[0], float(run.moves[run.laying, 3].sum()), position)
