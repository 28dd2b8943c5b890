"""Checks simulated G-code for what could harm a printer: moves out of range, cold extrusion, excess heat or flow."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...diagnostics import Code, Diagnostic
from ...geometry.core.arrays import Flags, Floats, lengths
from ...process.extrusion import ExtrusionModel
from .simulator import HOMED, IS_ARC, LINE, NOZZLE, Replay

ROUNDING = 0.002  # of a coordinate
_ARC_OVER_CHORD = 1.01  # for a piece of a tight arc


def safe_limits(model: ExtrusionModel) -> dict[str, Any]:
    """The machine's and the filament's limits, as plan.json records them."""
    machine = model.machine
    seldom = {
        "bed_origin_mm": list(machine.bed_origin) * any(machine.bed_origin),
        "off_limits_mm": [np.round(outline, 3).tolist() for outline in machine.off_limits],
        "overtravel_z_mm": machine.overtravel_z,
        "overtravel_top_mm": machine.overtravel_top,
        "prime_flow_mm3_s": machine.prime_flow,
        "prime_degC": machine.prime_temperature,
        "chamber_degC": machine.max_chamber_temperature,
    }
    return {key: value for key, value in seldom.items() if value} | {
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


def faulty_limit(limits: Mapping[str, Any]) -> str | None:
    """The first of the limits that a plan may leave out which is there and makes no sense."""

    def are_numbers(values: Any, count: int) -> bool:
        is_list = isinstance(values, list) and len(values) == count
        return is_list and all(isinstance(value, int | float) and abs(value) < 1e9 for value in values)

    outlines = limits.get("off_limits_mm", [])
    sound = {
        "bed_origin_mm": are_numbers(limits.get("bed_origin_mm", [0, 0]), 2),
        "off_limits_mm": isinstance(outlines, list)
        and all(isinstance(outline, list) and len(outline) > 2 for outline in outlines)
        and all(are_numbers(corner, 2) for outline in outlines for corner in outline),
        **{
            key: are_numbers([limits.get(key, 0)], 1)
            for key in ("overtravel_z_mm", "overtravel_top_mm", "prime_flow_mm3_s", "prime_degC", "chamber_degC")
        },
    }
    return next((key for key, is_sound in sound.items() if not is_sound), None)


def _entering(starts: Floats, ends: Floats, outline: Floats) -> Flags:
    """Which segments cross an outline or end inside it."""
    found, low, high = np.zeros(len(ends), bool), outline.min(axis=0), outline.max(axis=0)
    near = ((np.maximum(starts, ends) > low) & (np.minimum(starts, ends) < high)).all(axis=1)
    a, b, corners = (points[:, 0] + 1j * points[:, 1] for points in (starts[near], ends[near], outline))

    def side(tail: Any, head: Any, point: Any) -> Any:
        return ((point - tail) * np.conj(head - tail)).imag

    crosses, inside = np.zeros((2, len(a)), bool)
    for c, d in zip(corners, np.roll(corners, -1)):
        beside = side(c, d, b)
        crosses |= (side(c, d, a) * beside < 0) & (side(a, b, c) * side(a, b, d) < 0)
        inside ^= ((c.imag > b.imag) != (d.imag > b.imag)) & ((beside > 0) == (d.imag > c.imag))
    found[near] = crosses | inside
    return found


def flow_of(run: Replay, area: float) -> Floats:
    """Each move's flow in mm3/s at its requested speed, less what rounding may have added."""
    steps, fed = lengths(run.steps), np.maximum(run.moves[:, 3] - 1e-5, 0)
    steps *= np.where(run.moves[:, IS_ARC] > 0, _ARC_OVER_CHORD, 1.0)
    return np.where(run.laying, fed * area * run.moves[:, 4] / (steps + ROUNDING), 0.0)


def hazards(name: str, run: Replay, limits: Mapping[str, Any], in_layers: Flags) -> Iterator[Diagnostic]:
    """A diagnostic for each hazard. Extrusion off the bed is allowed only in the start and end code."""
    flow = flow_of(run, np.pi * limits["filament_diameter_mm"] ** 2 / 4)
    moves, (coldest, hottest) = run.moves, limits["nozzle_degC"]

    def fault(code: Code, what: str, lines: Floats, detail: str) -> Diagnostic:
        more = f"; {len(lines)} lines in all" * (len(lines) > 1)
        return Diagnostic(code, f"{name} {what} at line {lines[0]:.0f}", label=detail + more)

    slack = np.where(in_layers & run.laying, 0.0, limits["overtravel_mm"])[:, None] * np.ones(3)
    slack[:, 2] = np.where(in_layers, 0.0, limits.get("overtravel_z_mm", 0.0))
    places = moves[:, :3] - [*limits.get("bed_origin_mm", (0, 0)), 0]
    # Until a move names x or y, the head is where homing left it, which need not be over the bed.
    places[np.logical_and.accumulate(~moves[:, :2].any(axis=1)), :2] = 0
    volume = np.array(limits["build_volume_mm"], float)
    beyond = np.c_[slack[:, :2], np.where(in_layers, 0.0, limits.get("overtravel_top_mm", 0.0))]
    outside = ((places < -slack - ROUNDING) | (places > volume + beyond + ROUNDING)).any(axis=1)
    if outside.any():
        x, y, z = moves[outside][0, :3]
        yield fault(
            Code.OUT_OF_BOUNDS, "leaves the machine", moves[outside, LINE], f"it goes to {x:g}, {y:g}, {z:g} mm"
        )
    if limits.get("off_limits_mm"):
        beads = np.flatnonzero(in_layers & run.laying)
        # Travel counts between two beads of one layer. Elsewhere it may be the machine's own code, which may go there.
        rows = np.arange(beads.min(initial=len(moves)), beads.max(initial=0))
        after = beads.searchsorted(rows, "right")
        rows = np.union1d(beads, rows[moves[beads[after - 1], 2] == moves[beads[after], 2]])
        ends = places[rows - 1, :2], places[rows, :2]
        barred = rows[np.any([_entering(*ends, np.array(area, float)) for area in limits["off_limits_mm"]], axis=0)]
        if len(barred):
            detail = f"it goes to {moves[barred[0], 0]:g}, {moves[barred[0], 1]:g} mm"
            yield fault(Code.OUT_OF_BOUNDS, "leaves the usable bed", np.unique(moves[barred, LINE]), detail)
    if (lost := run.laying & (moves[:, HOMED] == 0)).any():
        yield fault(Code.UNSAFE_CODE, "prints before homing", moves[lost, LINE], "no G28 comes first")
    least_heat = np.where(in_layers | run.laying, coldest, min(coldest, limits.get("prime_degC", coldest)))
    if (cold := (moves[:, 3] > 0) & (moves[:, NOZZLE] < least_heat)).any():
        detail = f"the nozzle is sure to be at {moves[cold][0, NOZZLE]:g} degC only, and needs {coldest:g} degC"
        yield fault(Code.UNSAFE_CODE, "extrudes cold", moves[cold, LINE], detail)
    most_flow = np.maximum(limits["flow_mm3_s"], np.where(in_layers, 0.0, limits.get("prime_flow_mm3_s", 0.0)))
    if (fast := flow > most_flow).any():
        detail = f"{flow[fast][0]:.1f} mm3/s is over the limit of {most_flow[fast][0]:g} mm3/s"
        yield fault(Code.UNSAFE_CODE, "extrudes too fast", moves[fast, LINE], detail)
    for column, (heater, most) in enumerate((("nozzle", hottest), ("bed", limits["bed_degC"])), 1):
        if (hot := run.heaters[:, column] > most).any():
            detail = f"{run.heaters[hot][0, column]:g} degC is over the limit of {most:g} degC"
            yield fault(Code.UNSAFE_CODE, f"overheats the {heater}", run.heaters[hot, 0][:1], detail)
        if (left := run.final[column - 1]) > 0:
            help = f"end it with `M{104 if column == 1 else 140} S0`"
            yield Diagnostic(Code.UNSAFE_CODE, f"{name} leaves the {heater} on at {left:g} degC", help=help)
    # Where no heater is known of, these commands may well be macros that wait or work a fan.
    if (most := limits.get("chamber_degC")) and len(run.chamber):
        if (hot := run.chamber[:, 1] > most).any():
            detail = f"{run.chamber[hot][0, 1]:g} degC is over the limit of {most:g} degC"
            yield fault(Code.UNSAFE_CODE, "overheats the chamber", run.chamber[hot, 0][:1], detail)
        if (left := run.chamber[-1, 1]) > 0:
            message = f"{name} leaves the chamber on at {left:g} degC"
            yield Diagnostic(Code.UNSAFE_CODE, message, help="end it with `M141 S0`")
