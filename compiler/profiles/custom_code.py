"""A printer's start, end and layer code as templates, with what the slicer itself would write around them."""

import math
import re

from ..backends.templating.render import plain
from ..process.extrusion import bead_spacing
from .bed import Bed
from .config import Config
from .faults import Refusal, Untranslatable
from .names import Names
from .placeholders.translate import Translator
from .placeholders.values import Live, Value, binary, call, now_of

_TOOLS = 255  # the length of the slicers' `is_extruder_used`
_FEEDS = re.compile(r"G0?[0-3](?!\d)[^;]*E", re.I)
_IDLE = re.compile(r"\s*(G92 E0?\.?0*\s*)?(;.*)?", re.I)
# By these comments `sff verify` and printers' hosts find the layers.
_MARKERS = re.compile(r"; ?(LAYER_CHANGE|CHANGE_LAYER|TYPE:Custom|FEATURE: Custom)\b")
_LIMITS = {"M201": "machine_max_acceleration", "M203": "machine_max_feedrate", "M205": "machine_max_jerk"}
_ZEROES = (
    *("initial_tool", "initial_extruder", "current_extruder", "initial_no_support_extruder", "initial_no_support_tool"),
    *("current_object_idx", "total_toolchanges", "filament_extruder_id", "initial_filament_id", "current_filament_id"),
)


def job_figures(config: Config, bed: Bed, bed_keys: tuple[str, str]) -> dict[str, Value]:
    """What any template may name, for a job with the first tool alone."""

    def degrees(variable: str, key: str) -> tuple[Live]:
        return (Live(variable, int, now=round(config.number(key))),)

    first_nozzle, nozzle = degrees("nozzle", "first_layer_temperature"), degrees("later_nozzle", "temperature")
    first_bed, later_bed = degrees("bed", bed_keys[0]), degrees("later_bed", bed_keys[1])
    chamber = degrees("chamber", "chamber_temperature")
    low, high = ([Live(f"first_layer_{end}[{axis}]", float) for axis in (0, 1)] for end in ("min", "max"))
    size = tuple(binary("-", *ends) for ends in zip(high, low))
    low, high = ([binary("+", *pair) for pair in zip(corner, bed.offset)] for corner in (low, high))
    height, thickness = Live("height", float), config.number("layer_height")
    figures: dict[str, Value] = {
        **dict.fromkeys(_ZEROES, 0),
        **{"first_layer_temperature": first_nozzle, "temperature": nozzle, "chamber_temperature": chamber},
        **{"first_layer_bed_temperature": first_bed, "bed_temperature": later_bed},
        **{"first_layer_print_min": tuple(low), "first_layer_print_max": tuple(high), "first_layer_print_size": size},
        **{"print_bed_min": bed.low, "print_bed_max": bed.high, "print_bed_size": bed.size},
        "max_print_height": config.number("max_print_height"),
        "layer_height": Live("layer_height", float, now=thickness),
        config.name("first_layer_height"): Live("first_layer_height", float, now=config.number("first_layer_height")),
        **{"total_layer_count": Live("layer_count", int), "max_layer_z": height, "zhop": 0.0},
        **{"has_wipe_tower": False, "has_single_extruder_multi_material_priming": False},
        **{"is_extruder_used": (True, *[False] * (_TOOLS - 1)), "num_extruders": len(config.peek("nozzle_diameter"))},
        **{"extruded_weight_total": 0.0, "extruded_volume_total": 0.0},
        **{"input_filename": "plate", "input_filename_base": "plate"},
    }
    if re.fullmatch(r"[A-Za-z0-9.+-]+", kind := config.text("filament_type")):
        figures["filament_type"] = (Live("material", str, now=kind),)
    if not config.is_orca:
        return figures
    width, most = config.quietly("external_perimeter_extrusion_width"), config.number("filament_max_volumetric_speed")
    flow = config.number("external_perimeter_speed") * float(bead_spacing(width, thickness)) * thickness
    flushing = config.quietly("filament_flush_temp") or config.quietly("nozzle_temperature_range_high")
    return figures | {
        **{"nozzle_temperature_initial_layer": first_nozzle, "nozzle_temperature": nozzle},
        **{bed_keys[0]: first_bed, bed_keys[1]: later_bed, "bed_temperature_initial_layer": first_bed},
        **{"bed_temperature_initial_layer_single": first_bed[0], "bed_temperature_initial_layer_vector": ""},
        **{"overall_chamber_temperature": chamber[0], "chamber_temperatures": chamber},
        "first_layer_center_no_wipe_tower": tuple(binary("/", binary("+", *ends), 2.0) for ends in zip(low, high)),
        **{"first_layer_height": figures["initial_layer_print_height"], "max_print_z": height},
        **{"max_print_height": int(figures["max_print_height"]), "in_head_wrap_detect_zone": False},
        "outer_wall_volumetric_speed": min(flow, most or math.inf),
        "during_print_exhaust_fan_speed_num": (int(config.quietly("during_print_exhaust_fan_speed") * 2.55),),
        "flush_temperatures": (int(flushing),),
        "flush_volumetric_speeds": (config.quietly("filament_flush_volumetric_speed") or most,),
        "min_vitrification_temperature": int(config.quietly("temperature_vitrification")),
        **{
            "is_all_bbl_filament": config.peek("filament_vendor")[:1] == ("Bambu Lab",),
            "has_tpu_in_first_layer": False,
        },
        **_bed_mesh(config, low, high),
    }


def _bed_mesh(config: Config, low: list[Value], high: list[Value]) -> dict[str, Value]:
    """Orca probes the first layer's bounds and a margin, within the probe's reach."""

    def point(key: str, default: float) -> list[float]:
        items = [part for item in config.peek(key) for part in item.lower().split("x")]
        return [config.parsed(key, item) for item in items] if len(items) == 2 else [default, default]

    margin = config.quietly("adaptive_bed_mesh_margin")
    least = tuple(call("max", [binary("-", at, margin), end]) for at, end in zip(low, point("bed_mesh_min", -99999)))
    most = tuple(call("min", [binary("+", at, margin), end]) for at, end in zip(high, point("bed_mesh_max", 99999)))
    gaps = (
        call("ceil", [binary("/", binary("-", far, near), max(distance, 1.0))])
        for near, far, distance in zip(least, most, point("bed_mesh_probe_distance", 50))
    )
    # Klipper's bicubic interpolation needs four points each way.
    counts = tuple(call("max", [binary("+", count, 1), 4]) for count in gaps)
    return {
        **{"adaptive_bed_mesh_min": least, "adaptive_bed_mesh_max": most},
        **{"bed_mesh_probe_count": counts, "bed_mesh_algo": "bicubic"},
    }


def sends_limits(config: Config) -> bool:
    """Whether the slicer writes the machine's limits into each file."""
    if config.text("gcode_flavor") not in ("marlin", "marlin2"):
        return False
    if config.is_orca:
        return config.flag("emit_machine_limits_to_gcode")
    return config.text("machine_limits_usage") == "emit_to_gcode"


class CodeTranslator:
    def __init__(self, config: Config, figures: dict[str, Value]) -> None:
        self.config, self.figures, self.translator = config, figures, Translator(Names(config))

    def _translated(self, key: str, **figures: Value) -> str:
        self.translator.names = Names(self.config, self.figures | figures)
        try:
            code = self.translator.translate(self.config.text(key))
        except Untranslatable as error:
            place = f"line {error.line} of " * bool(error.line) + f"`{self.config.name(key)}`"
            raise Refusal(f"in {place}, {error.reason}", "change that code in the slicer, and import again") from None
        lines = (line.strip() for line in code.split("\n"))
        return "\n".join(line for line in lines if line and not _MARKERS.match(line))

    def _of_filament(self, key: str, **figures: Value) -> str:
        """A filament's code is for its type alone, since a target may name another material."""
        kind = self.figures.get("filament_type", (None,))[0]
        code = self._translated(key, **figures, **({"filament_type": (kind.now,)} if kind else {}))
        if _is_idle(code):
            return ""
        return f"{{% if material == '{kind.now}' %}}\n{code}\n{{% endif %}}" if kind else code

    def start(self) -> str:
        config, code = self.config, self._translated("start_gcode")
        before = [self._limit(command, key) for command, key in _LIMITS.items() if sends_limits(config)]
        # The slicer heats what the code does not, and sff waits after the code for what is still cold.
        is_left_alone = config.is_orca and config.text("gcode_flavor") == "klipper"
        if config.flag("autoemit_temperature_commands") and not is_left_alone:
            before += ["{% if bed %}\nM190 S{{ bed }}\n{% endif %}"] * (not _sets(code, "M140|M190"))
            before += ["M104 S{{ nozzle }}"] * (not _sets(code, "M104|M109|G10 [^;]*S|M568"))
        before += ["M82 ; this code counts on the firmware's default"] * _needs_absolute_feed(code)
        after = []
        retracted = now_of(self.translator.retracted)
        if isinstance(retracted, float) and retracted > 0:
            speed = plain(60 * (config.number("deretract_speed") or config.number("retract_speed")))
            after = ["M83", f"G1 E{plain(retracted)} F{speed} ; sff makes its own retraction next"]
        filament = self._of_filament("start_filament_gcode", layer_num=0, layer_z=0.0)
        return "\n".join(filter(None, [*before, code, *after, filament]))

    def _limit(self, command: str, key: str) -> str:
        return " ".join([command, *(f"{axis}{plain(self.config.number(f'{key}_{axis.lower()}'))}" for axis in "XYZE")])

    def layer(self, key: str) -> str:
        before, height = dict(self.translator.variables), Live("layer_z", float)
        code = self._translated(
            key, layer_num=Live("layer", int), layer_z=height, max_layer_z=height, **self._laid("layer")
        )
        if any(
            self.translator.variables[name] != before[name] for name in before if not name.startswith(("e_", "pos"))
        ):
            raise Refusal(f"`{self.config.name(key)}` carries a variable from layer to layer, which a template cannot")
        return "" if _is_idle(code) else code

    def end(self) -> str:
        last = {"layer_num": binary("-", Live("layer_count", int), 1), "layer_z": Live("height", float)}
        last |= self._laid("layer_count")
        filament, code = self._of_filament("end_filament_gcode", **last), self._translated("end_gcode", **last)
        is_absolute = not self.config.flag("use_relative_e_distances") and _needs_absolute_feed(code)
        return "\n".join(filter(None, [filament, *["M82", "G92 E0"] * is_absolute, code]))

    def _laid(self, layer: str) -> dict[str, Value]:
        volume, density = Live(f"volume_laid[{layer}]", float), self.config.number("filament_density")
        return {"extruded_volume_total": volume, "extruded_weight_total": binary("*", volume, density / 1000)}


def _is_idle(code: str) -> bool:
    """Whether it has only comments, and resets of the filament's position, which sff's relative feed needs none of."""
    return all(_IDLE.fullmatch(line) or re.fullmatch(r"\{% [^%]* %\}", line) for line in code.split("\n"))


def _sets(code: str, commands: str) -> bool:
    return bool(re.search(rf"(^|%\}})({commands})", code, re.M))


def _needs_absolute_feed(code: str) -> bool:
    """Whether it feeds twice from one zero before it sets a mode. sff's own mode is relative."""
    feeds = 0
    for line in code.upper().split("\n"):
        if re.match(r"M8[23]\b", line) or (feeds and re.match(r"G91\b", line)):
            return False
        feeds = 0 if re.match(r"G92[^;]*E", line) else feeds + bool(_FEEDS.match(line))
        if feeds > 1:
            return True
    return False
