"""Renders a machine's start, layer and end code, and adds the heater commands that it leaves out."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Floats
from ...ir.plan import Plate
from ...process.extrusion import ExtrusionModel
from ..templating.render import plain, render_for_layers, render_lines
from .placeholders import refuse_placeholders
from .safety import hazards, safe_limits
from .simulator import LINE, OFFSET, Replay, replay

_PARK_CLEARANCE = 10.0
_MODES = "G90\nM83\n"
_SWITCH_OFF = "M104 S0\nM140 S0\nM141 S0\n"
_PRESSURE_ADVANCE = {
    "marlin": "M900 K{}\n",
    "klipper": "SET_PRESSURE_ADVANCE ADVANCE={}\n",
    "reprap": "M572 D0 S{}\n",
    "bambu": "M900 K{} L1000 M10\n",  # the linear model, as OrcaSlicer asks for it
}
_MOVES_HEAD = re.compile(r"^[ \t]*G(28|0?[0-3](?!\d)[^;\n]*[XYZ])", re.I | re.M)
_FEEDS = re.compile(r"^ *G[0-3] [^;\n]*E", re.I | re.M)
_CHANGES_MODE = re.compile(r"^[^;\n]*\b(G91|G90|M82)\b", re.I | re.M)


class Custom(NamedTuple):
    text: str
    seconds: float
    filament: float  # laid in beads
    position: Floats  # where it leaves the head, on the plate


class Extent(NamedTuple):
    """What the code may know of a plate."""

    thicknesses: Floats
    first_layer: Floats  # (2, 2) corners on the plate, with the skirt, the brim and the supports
    fed: Floats | None = None  # the filament that each layer takes, once there are toolpaths


class Course(NamedTuple):
    """What the code needs of one layer's moves."""

    thickness: float
    fed: float
    rise: Floats  # where its first move ends
    end: Floats


class PlateCode(NamedTuple):
    extent: Extent
    start: Custom
    end: Custom
    before_layers: list[Custom]
    after_rises: list[Custom]

    @property
    def pieces(self) -> list[Custom]:
        return [self.start, *self.before_layers, *self.after_rises, self.end]


def guessed_extent(model: ExtrusionModel, plate: Plate) -> Extent:
    """For before there are toolpaths, which need to know about where the start code ends."""
    return Extent(np.array(plate.thicknesses), np.outer([0.45, 0.55], model.machine.build_volume[:2]))


def plate_code(model: ExtrusionModel, courses: Sequence[Course], first_layer: Floats) -> PlateCode:
    thicknesses, fed, rises, ends = map(np.array, zip(*courses))
    start = start_code(model, extent := Extent(thicknesses, first_layer, fed))
    rises[0, :2] = start.position[:2]
    before = layer_codes(model, "before_layer_code", extent, [start.position, *ends[:-1]])
    after = layer_codes(model, "layer_code", extent, list(rises))
    return PlateCode(extent, start, end_code(model, extent, ends[-1]), before, after)


def start_code(model: ExtrusionModel, extent: Extent) -> Custom:
    text, (nozzle, bed) = rendered(model, "start_code", extent), model.filament.first_temperatures
    run = replay(text.encode())
    _, _, nozzle_reached, bed_reached = run.final
    # After a macro these are NaN. To wait for a heater that is already hot costs nothing.
    text += f"M190 S{plain(bed)}\n" * bool(bed and not bed_reached >= bed)
    text += f"M191 S{plain(model.heated_chamber)}\n" * bool(model.heated_chamber and not run.chamber[:, 1].any())
    text += f"M109 S{plain(nozzle)}\n" * bool(not nozzle_reached >= nozzle)
    if (advance := model.filament.pressure_advance) is not None:
        text += _PRESSURE_ADVANCE[model.machine.dialect].format(plain(advance))
    # The file goes on to lay a bead and to switch off.
    x, y = model.machine.bed_origin
    _check(model, "start_code", "", text, f"{_MODES}G1 X{x + 1:f} Y{y + 1:f} Z1\nG1 X{x + 2:f} E0.00001\n{_SWITCH_OFF}")
    return _timed(model, "", text)


def end_code(model: ExtrusionModel, extent: Extent, position: Floats) -> Custom:
    text = _from_zero(rendered(model, "end_code", extent))
    run = replay(b"M104 S1\nM140 S1\nM141 S1\n" + text.encode())
    text += "M104 S0\n" * bool(run.final[0] != 0) + "M140 S0\n" * bool(run.final[1] != 0)
    text += "M141 S0\n" * bool(model.machine.max_chamber_temperature and run.chamber[-1, 1] != 0)
    approach = _approach(model, position)
    _check(model, "end_code", approach, text, "")
    return _timed(model, approach, text)


def _from_zero(text: str) -> str:
    """Code that may feed in absolute terms would otherwise draw back all the filament that the print has fed."""
    change = _CHANGES_MODE.search(text)
    return "G92 E0\n" * bool(change and _FEEDS.search(text, change.end())) + text


def layer_codes(
    model: ExtrusionModel, key: str, extent: Extent, positions: Sequence[Floats], *, returning: bool = True
) -> list[Custom]:
    """A setting's code for each layer, from where the head then is. The head and the modes are put back after it."""
    if not getattr(machine := model.machine, key):
        return [Custom("", 0.0, 0.0, position) for position in positions]
    span, codes, known = machine.origins[key].span, [], dict[str, Custom]()
    for text, position in zip(rendered_layers(model, key, extent), positions):
        text = _from_zero(text) + _MODES * bool(_CHANGES_MODE.search(text))
        if returning and _MOVES_HEAD.search(text):
            x, y, z = _in_file(model, position)
            text += f"G1 Z{z} F{60 * machine.max_speed[1]:.0f}\nG1 X{x} Y{y} F{60 * machine.travel_speed:.0f}\n"
        # Most layers differ only in their comments.
        if (commands := re.sub(";.*", "", text)) not in known:
            refuse_placeholders(key, text, span, machine.firmware)
            _check(model, key, approach := _approach(model, position), text, _SWITCH_OFF)
            known[commands] = _timed(model, approach, text)
        codes.append(known[commands]._replace(text=text, position=position))
    return codes


def rendered_layers(model: ExtrusionModel, key: str, extent: Extent) -> list[str]:
    if not (lines := getattr(model.machine, key)):
        return []
    layers = [(index, _whole(top)) for index, top in enumerate(np.cumsum(extent.thicknesses).round(4).tolist())]
    return render_for_layers(key, lines, model.machine.origins[key].span, layers, **_variables(model, extent))


def _in_file(model: ExtrusionModel, position: Floats) -> list[str]:
    return [plain(value) for value in np.add(position, [*model.machine.bed_origin, 0])]


def _approach(model: ExtrusionModel, position: Floats) -> str:
    x, y, z = _in_file(model, position)
    return f"G28\nM109 S{plain(model.filament.nozzle_temperature)}\nG1 X{x} Y{y} Z{z}\n"


def _whole(value: float) -> float:
    """So that a template writes `60`, and not `60.0`."""
    value = round(float(value), 4)
    return int(value) if value % 1 == 0 else value


def _variables(model: ExtrusionModel, extent: Extent) -> dict[str, object]:
    machine, filament, height = model.machine, model.filament, float(extent.thicknesses.sum())
    (nozzle, bed), (width, depth, ceiling) = filament.first_temperatures, machine.build_volume
    numbers = {
        **{"nozzle": nozzle, "bed": bed, "chamber": filament.chamber_temperature, "nozzle_diameter": machine.nozzle},
        **{"later_nozzle": filament.nozzle_temperature, "later_bed": filament.bed_temperature},
        **{"width": width, "depth": depth, "max_height": ceiling, "height": height},
        "park_z": min(height + machine.z_hop + _PARK_CLEARANCE, ceiling),
        "max_feed": max(60 * filament.max_flow // machine.filament_area, 1),  # mm/min of filament
        **{"first_layer_height": extent.thicknesses[0], "layer_count": len(extent.thicknesses)},
        "layer_height": usual_thickness(extent.thicknesses),
    }
    corners = np.r_[extent.first_layer.round(3), [[0, 0], [width, depth]]] + machine.bed_origin
    points = zip(("first_layer_min", "first_layer_max", "bed_min", "bed_max"), corners)
    fed = np.zeros(len(extent.thicknesses)) if extent.fed is None else extent.fed
    return {
        **{name: _whole(value) for name, value in numbers.items()},
        **{name: [_whole(value) for value in point] for name, point in points},
        "volume_laid": (np.r_[0, fed.cumsum()] * machine.filament_area).round(2).tolist(),
        **{"material": filament.type_word, "firmware": machine.firmware, "bed_shape": machine.bed_shape},
    }


def usual_thickness(thicknesses: Floats) -> float:
    """That of the most layers above the first; the thinnest of those that tie."""
    values, counts = np.unique(thicknesses[len(thicknesses) > 1 :], return_counts=True)
    return float(values[counts.argmax()])


def rendered(model: ExtrusionModel, key: str, extent: Extent) -> str:
    machine, span = model.machine, model.machine.origins[key].span
    text = render_lines(key, getattr(machine, key), span, **_variables(model, extent))
    refuse_placeholders(key, text, span, machine.firmware)
    return text


def _check(model: ExtrusionModel, key: str, before: str, text: str, after: str) -> None:
    """Refuses code that `sff verify` would refuse, now, while the error can point at the setting."""
    run, span = replay((_MODES + before + text + after).encode()), model.machine.origins[key].span
    skipped = (_MODES + before).count("\n")
    if len(run.garbled):
        line = (_MODES + before + text + after).split("\n")[run.garbled[0] - 1].partition(";")[0].strip()
        message = f"line {run.garbled[0] - skipped} of `{key}` is not G-code"
        raise fail(Code.TEMPLATE, message, span, label=f"it reads {line[:80]!r}")
    if run.is_absurd:
        raise fail(Code.TEMPLATE, f"`{key}` has a length, a speed or a time that no machine could have", span)
    for lines in (run.moves[:, LINE], run.heaters[:, 0], run.chamber[:, 0]):
        lines[:] = np.clip(lines - skipped, 1, max(text.count("\n"), 1))
    in_layers = np.zeros(len(run.moves), bool) if "layer" not in key else run.moves[:, OFFSET] >= len(_MODES + before)
    if faults := list(hazards(f"`{key}`", run, safe_limits(model), in_layers)):
        raise SffError(*faults).at(span)


def _timed(model: ExtrusionModel, approach: str, text: str) -> Custom:
    def seconds(run: Replay) -> float:
        return run.seconds(model.motion_limits, model.machine.acceleration)

    before, run = (replay((_MODES + approach + code).encode()) for code in ("", text))
    position = (run.moves[-1, :3] if len(run.moves) else np.zeros(3)) - [*model.machine.bed_origin, 0]
    return Custom(text, seconds(run) - seconds(before), float(run.moves[run.laying, 3].sum()), position)
