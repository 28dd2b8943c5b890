"""Writes G-code for Marlin, Klipper, RepRapFirmware and Bambu Lab's firmware."""

import base64
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...diagnostics import Code, Report, SffError, fail
from ...geometry.thumbnail import render_thumbnail
from ...ir.job import Part
from ...ir.processes.extrusion import ExtrusionMachine
from ...process.extrusion import ExtrusionModel
from ...toolpaths.core.parallel import LayerMap
from ...toolpaths.core.slices import Slices
from ...toolpaths.filament.gradients import shares_of
from ...toolpaths.filament.moves import FAN, MIX, ROLE, SPEED, WIDTH, Z
from ...toolpaths.filament.plates.plate_paths import SHARED, RoutedLayer
from ...toolpaths.filament.strokes import Role
from ...version import VERSION
from ..backend import Backend
from ..output.build_folder import StagingDir
from ..png.chunks import centred_png
from ..templating.render import one_line, plain, render
from . import bambu_dialect
from .gcode_text import Announcer, Formatter
from .measuring import write_bead_probes
from .start_end_code import usual_thickness
from .tracing.timing import complete_gcode
from .tracing.trace import Trace
from .tracing.trial import trace_alone
from .verify import verify_gcode

_LONGEST_NAME = 40
_THUMBNAIL_LINE = 78


def write_gcode(slices: Slices, layer_map: LayerMap, staging: StagingDir, report: Report) -> None:
    with staging.open(slices.plate.file) as file:
        file.writelines(gcode_pieces(slices, layer_map, report))
    write_bead_probes(slices, staging)


def shown_seconds(machine: ExtrusionMachine, trace: Trace) -> float:
    """The time that the printer is told, with the machine's calibration."""
    return max(machine.time_factor * trace.seconds + machine.time_per_layer * trace.count, 0.0)


def gcode_pieces(slices: Slices, layer_map: LayerMap, report: Report) -> Iterator[bytes]:
    build, plate, model = slices.build, slices.plate, slices.build.model
    assert isinstance(model, ExtrusionModel)
    machine, filament, trace = model.machine, model.filament, build.toolpaths[plate.file]
    report.drop_forecasts(build.plan.target.name)  # the beads themselves have been checked
    objects, volume = _objects(slices, trace, machine.bed_origin), trace.filament * machine.filament_area
    seconds = shown_seconds(machine, trace)
    layers = _layers(trace, machine, build.plan.target.parts, objects, seconds, layer_map)
    values = {
        **{"version": VERSION, "machine": machine, "material": filament, "one_line": one_line},
        **{"firmware": machine.firmware, "objects": objects, "layers": layers, "layer_count": trace.count},
        **{
            "start_code": trace.code.start.text,
            "end_code": trace.code.end.text,
            "layer_height": usual_thickness(trace.code.extent.thicknesses),
            "first_layer_height": float(trace.code.extent.thicknesses[0]),
            "travel_acceleration": machine.acceleration_of("travel"),
            "thumbnail": _thumbnail(slices, machine.thumbnail),
        },
        "first_mix": _mix_lines(machine, trace.first_mix) if machine.inputs > 1 else "",
        **{
            "seconds": seconds,
            "filament_mm": trace.filament,
            "filament_mm3": volume,
            "grams": volume * filament.density,
        },
    }
    span = machine.origins.get("template", machine.origins["format"]).span
    template = "gcode.j2"
    if machine.dialect == "bambu":
        template, values = "bambu_gcode.j2", values | bambu_dialect.template_values(slices, trace, report)
    try:
        yield from (piece.encode() for piece in render(template, machine.template, **values))
    except SffError as error:
        raise error.at(span) from None
    if next(layers, None):
        message = f"the template `{machine.template}` does not write every layer"
        raise fail(Code.TEMPLATE, message, span, help="loop over `layers`")


def _layers(
    trace: Trace,
    machine: ExtrusionMachine,
    parts: Sequence[Part],
    objects: list[dict[str, Any]],
    seconds: float,
    layer_map: LayerMap,
) -> Iterator[dict[str, Any]]:
    announcers: list[Announcer] = [
        (ROLE, lambda role: f";TYPE:{Role(int(role)).label}\n"),
        (WIDTH, lambda width: f";WIDTH:{plain(width)}\n"),
        (FAN, lambda fan: f"M106 S{fan:.0f}\n" if fan else "M107\n"),
    ]
    if machine.dialect == "bambu":
        announcers = [*bambu_dialect.ANNOUNCERS]
    if machine.inputs > 1:
        announcers.append((MIX, partial(_mix_lines, machine)))
    # The moves are in this process, and a cluster would take longer to be sent them than to format them.
    elapsed, here = trace.code.start.seconds, LayerMap(1, layer_map.progress) if layer_map.cluster else layer_map
    formatted = here(partial(_formatted, trace, partial(Formatter, announcers, machine, parts)), trace.count)
    for index, ((layer, blocks), before, after) in enumerate(
        zip(formatted, trace.code.before_layers, trace.code.after_rises)
    ):
        done = elapsed / trace.seconds
        owners = (None if owner == SHARED else objects[owner] for owner, _, _ in layer.stretches)
        yield {
            **{"index": index, "z": layer.top, "thickness": layer.thickness},
            **{"percent": int(100 * done), "minutes_left": math.ceil(seconds * (1 - done) / 60)},
            **{"before_code": before.text, "code": after.text},
            "rise": f"G1 Z{plain(layer.moves[0, Z])} F{layer.moves[0, SPEED] * 60:.0f}\n",
            "stretches": [{"object": owner, "moves": block} for owner, block in zip(owners, blocks)],
        }
        elapsed += before.seconds + layer.seconds + after.seconds


def _formatted(
    trace: Trace, new_formatter: Callable[[], Formatter], layers: range
) -> list[tuple[RoutedLayer, list[str]]]:
    """Each layer with only its first move, and the text of each of its stretches."""
    formatter, found = new_formatter(), []
    for layer in trace.some_layers(layers):
        blocks = formatter.blocks(layer.moves, [stretch[1:] for stretch in layer.stretches])
        found.append((layer._replace(moves=layer.moves[:1].copy()), blocks))
    return found


def _mix_lines(machine: ExtrusionMachine, mix: float) -> str:
    shares = [plain(each) for each in shares_of(np.array(mix), machine.inputs)]
    if machine.firmware == "reprap":
        return f"M567 P0 E{':'.join(shares)}\n"
    return "".join(f"M163 S{index} P{share}\n" for index, share in enumerate(shares)) + "M164 S0\n"


def object_names(parts: list[str]) -> list[str]:
    """A unique label for each copy, of ASCII letters, digits and `_` only, so that no firmware reads it as code."""
    names: list[str] = []
    seen, total, used = Counter[str](), Counter(parts), set[str]()
    for part in parts:
        seen[part] += 1
        letters = unicodedata.normalize("NFKD", part).encode("ascii", "ignore").decode()
        name = (re.sub(r"\W", "_", letters)[:_LONGEST_NAME] or "part") + f"_{seen[part]}" * (total[part] > 1)
        while name.upper() in used:  # Klipper ignores case
            name += f"_{len(names) + 1}"
        used.add(name.upper())
        names.append(name)
    return names


def _objects(slices: Slices, trace: Trace, origin: tuple[float, float]) -> list[dict[str, Any]]:
    objects = []
    names = object_names([each.part for each in slices.plate.placements])
    for index, (name, box) in enumerate(zip(names, trace.boxes + origin)):
        (left, front), (right, back) = ([plain(value, 2) for value in corner] for corner in box)
        polygon = f"[[{left},{front}],[{right},{front}],[{right},{back}],[{left},{back}]]"
        centre = ",".join(plain(each, 2) for each in box.mean(axis=0))
        objects.append({"index": index, "name": name, "centre": centre, "polygon": polygon})
    return objects


def _thumbnail(slices: Slices, size: tuple[int, int]) -> dict[str, Any]:
    (width, height), side = size, min(size)
    fine = render_thumbnail(slices.placed, 2 * side).reshape(side, 2, side, 2, 4).astype(np.int32)
    sums = fine[:, 0, :, 0] + fine[:, 0, :, 1] + fine[:, 1, :, 0] + fine[:, 1, :, 1]
    # A colour is the mean of those that are not clear.
    preview = np.dstack([255 * sums[..., :3] // np.maximum(sums[..., 3:], 1), sums[..., 3] // 4])
    text = base64.b64encode(centred_png(preview, width, height)).decode()
    lines = [text[start : start + _THUMBNAIL_LINE] for start in range(0, len(text), _THUMBNAIL_LINE)]
    return {"width": size[0], "height": size[1], "length": len(text), "lines": lines}


BACKEND = Backend(write_gcode, verify_gcode, complete_gcode, trace_alone)
