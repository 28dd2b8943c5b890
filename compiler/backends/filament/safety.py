"""Checks simulated G-code for what could harm a printer: moves out of range, cold extrusion, excess heat or flow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...diagnostics import Code, Diagnostic
from ...geometry.core.arrays import Flags, Floats, lengths
from ...process.extrusion import ExtrusionModel
from .simulator import HOMED, IS_ARC, LINE, NOZZLE, Replay

ROUNDING = 0.002  # of a coordinate


def safe_limits(model: ExtrusionModel) -> dict[str, Any]:
    """The machine's and the filament's limits, as plan.json records them."""
    machine = model.machine
    return {
        "build_volume_mm": list(machine.build_volume),
        "overtravel_mm": machine.overtravel,
        "filament_diameter_mm": machine.filament_diameter,
        "nozzle_degC": [machine.min_extrusion_temperature, machine.max_nozzle_temperature],
        "bed_degC": machine.max_bed_temperature,
        "flow_mm3_s": model.filament.max_flow,
        "speed_mm_s": list(machine.max_speed),
        "acceleration_mm_s2": list(machine.max_acceleration),
        "jerk_mm_s": machine.jerk,
    }


def flow_of(run: Replay, area: float) -> Floats:
    """Each move's flow in mm3/s at its requested speed, less what rounding may have added."""
    steps, fed = lengths(run.steps), np.maximum(run.moves[:, 3] - 1e-5, 0)
    straight = run.laying & (run.moves[:, IS_ARC] == 0)
    return np.where(straight, fed * area * run.moves[:, 4] / (steps + ROUNDING), 0.0)


def hazards(name: str, run: Replay, limits: Mapping[str, Any], in_layers: Flags) -> Iterator[Diagnostic]:
    """A diagnostic for each hazard. Extrusion off the bed is allowed only in the start and end code."""
    flow = flow_of(run, np.pi * limits["filament_diameter_mm"] ** 2 / 4)
    moves, (coldest, hottest) = run.moves, limits["nozzle_degC"]

    def fault(code: Code, what: str, lines: Floats, detail: str) -> Diagnostic:
        more = f"; {len(lines)} lines in all" * (len(lines) > 1)
        return Diagnostic(code, f"{name} {what} at line {lines[0]:.0f}", label=detail + more)

    slack = np.where(in_layers & run.laying, 0.0, limits["overtravel_mm"])[:, None] * np.ones(3)
    slack[:, 2] = 0
    volume = np.array(limits["build_volume_mm"], float)
    outside = ((moves[:, :3] < -slack - ROUNDING) | (moves[:, :3] > volume + slack + ROUNDING)).any(axis=1)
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
            yield Diagnostic(Code.UNSAFE_CODE, f"{name} leaves the {heater} on at {left:g} degC", help=help)
