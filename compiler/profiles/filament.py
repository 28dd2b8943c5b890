"""A filament printer's presets as a machine and a material."""

import math
import re
from collections.abc import Mapping

from ..ir.processes.bambu import BED_TYPES, model_id
from ..ir.processes.extrusion import ExtrusionMachine, Filament
from .bed import read_bed
from .choose import Choice
from .config import Config
from .custom_code import CodeTranslator, job_figures, sends_limits
from .draft import Block, Draft, amount, amounts, code_text, quoted
from .faults import Refusal, shown
from .presets import PLATES, Raw, items_of

_ANY_DETOUR = 40.0  # mm, for a profile that avoids walls and sets no limit
_FIRMWARES = {"marlin": "marlin", "marlin2": "marlin", "reprap": "marlin", "klipper": "klipper"}
_FIRMWARES |= {"reprapfirmware": "reprap"}
PATTERNS = {
    **dict.fromkeys(("rectilinear", "zig-zag", "zigzag"), "rectilinear"),
    **{name: name for name in ("gyroid", "grid", "cubic")},
}
NEAREST_PATTERNS = {
    **dict.fromkeys(("adaptivecubic", "supportcubic", "quartercubic"), "cubic"),
    **dict.fromkeys(("3dhoneycomb", "crosshatch", "tpmsd"), "gyroid"),
    **dict.fromkeys(("stars", "triangles", "tri-hexagon", "honeycomb"), "grid"),
}
SEAMS = {"aligned": "aligned", "nearest": "nearest", "rear": "rear", "back": "rear", "random": "random"}
ACCELERATIONS = {
    **{"outer_wall": "external_perimeter", "wall": "perimeter", "infill": "infill", "solid": "solid_infill"},
    **{"top": "top_solid_infill", "bridge": "bridge", "first_layer": "first_layer", "travel": "travel"},
}
_FALLS_BACK_TO = {"outer_wall": "wall", "solid": "infill", "top": "solid"}  # where PrusaSlicer's is 0
SPEEDS = {
    **{"outer_wall": "external_perimeter", "wall": "perimeter", "infill": "infill", "top": "top_solid_infill"},
    **{"bridge": "bridge", "first_layer": "first_layer", "travel": "travel"},
}
# Settings that are honoured only where they equal another, since sff has one for both.
_SHARED = {
    **{f"{name}_extrusion_width": "perimeter_extrusion_width" for name in ("external_perimeter", "first_layer")},
    **{f"{name}_extrusion_width": "perimeter_extrusion_width" for name in ("infill", "solid_infill", "top_infill")},
    **{"support_material_extrusion_width": "perimeter_extrusion_width", "solid_infill_speed": "infill_speed"},
    **{"gap_fill_speed": "perimeter_speed", "support_material_speed": "perimeter_speed"},
    **{"bridge_fan_speed": "max_fan_speed"},
}
_UNKNOWN_ACCELERATION = 500.0  # mm/s2, which any printer takes
_WIPE_SPEED = 0.8  # of the travel speed, in PrusaSlicer
_USUAL_HEAT = {"nozzle": 260.0, "bed": 110.0}  # the limits of `_extruder`
_SETTINGS = ExtrusionMachine.settings() | Filament.settings()


def skin(config: Config, side: str) -> float:
    """The thickness of the solid layers at the `top` or the `bottom`."""
    count = config.number(f"{side}_solid_layers")
    return max(count * config.number("layer_height"), config.number(f"{side}_solid_min_thickness")) if count else 0


def hole_compensation(config: Config) -> float:
    """Orca moves contours and holes apart, each by a radius. Ours moves every outline, and then opens the holes."""
    if not config.is_orca:
        return 0
    return round(2 * (config.number("xy_hole_compensation") + config.number("xy_size_compensation")), 6)


class FilamentImport:
    def __init__(self, config: Config, choice: Choice, model: Mapping[str, Raw], plate: str | None) -> None:
        self.config, self.choice, self.model = config, choice, model
        self.notes: list[str] = []
        self.plate = self._plate(plate)
        self.bed_keys = ("first_layer_bed_temperature", "bed_temperature")
        if self.plate:
            self.bed_keys = (f"{self.plate}_temp_initial_layer", f"{self.plate}_temp")

    def draft(self, name: str) -> Draft:
        config, kind = self.config, self.config.text("filament_type")
        self._refuse_the_unsafe()
        parent = "petg" if "PET" in kind or "PCTG" in kind else "abs" if kind[:3] in ("ABS", "ASA") else "pla"
        material_name = f"{name}_{re.sub(r'[^a-z0-9]+', '_', kind.lower()).strip('_')[:20] or 'filament'}"
        draft = Draft(Block("_extruder"), Block(parent), material_name, self.notes)
        bed = read_bed(config)
        for key in ("bed_shape", "start_gcode"):
            if not config.has(key):
                self.notes.append(f"The presets have no `{config.name(key)}`, so it is the slicer's default: check it.")
        self._printer(draft.machine, material_name, bed.settings(config.number("max_print_height")))
        for step in (self._motion, self._structure, self._retraction):
            step(draft.machine)
        self._material(draft.material)
        code = CodeTranslator(config, job_figures(config, bed, self.bed_keys))
        start, before, after = code.start(), code.layer("before_layer_gcode"), code.layer("layer_gcode")
        draft.machine.add(
            start_code=code_text(start),
            before_layer_code=code_text(before) if before else None,
            layer_code=code_text(after) if after else None,
            end_code=code_text(code.end()),
        )
        for key, other in _SHARED.items():
            if not math.isclose(config.number(key), config.number(other)):
                config.used.discard(config.name(key))
        return draft

    def _plate(self, asked: str | None) -> str | None:
        """Orca's filaments have a bed temperature for each kind of build plate."""
        config = self.config
        if not config.is_orca:
            if asked:
                raise Refusal("`--plate` is for the presets of OrcaSlicer and Bambu Studio")
            return None
        default = config.text("default_bed_type") or "".join(
            items_of("bed_type", self.model.get("default_bed_type", ()))
        )
        given = config.text("curr_bed_type") or default
        names = {name: key for number, (key, title) in enumerate(PLATES.items(), 1) for name in (str(number), title)}
        if not (plate := asked or names.get(given or "High Temp Plate")):
            raise Refusal(f"sff does not know the build plate `{shown(given)}`", "name one with `--plate`")
        suited = [key for key in PLATES if config.quietly(f"{key}_temp")]
        if suited and plate not in suited:
            help = f"choose another with `--plate`: {', '.join(suited)}"
            raise Refusal(f"the filament has no temperature for the {PLATES[plate]}", help)
        config.values["curr_bed_type"] = (PLATES[plate],)
        self.notes.append(f"The bed's temperatures are those for the {PLATES[plate]}; `--plate` chooses another.")
        return plate

    def _refuse_the_unsafe(self) -> None:
        config = self.config
        if (flavour := config.text("gcode_flavor")) not in _FIRMWARES:
            raise Refusal(f"its firmware is `{shown(flavour)}`, and sff writes for Marlin, Klipper and RepRapFirmware")
        if offset := config.number("z_offset"):
            help = "set the offset on the printer, and make it 0 in the slicer"
            raise Refusal(f"it moves every height by a `z_offset` of {offset:g} mm, and sff does not", help)
        if config.flag("use_volumetric_e") or config.flag("pellet_modded_printer"):
            raise Refusal("it counts what it feeds by volume, and sff counts millimetres of filament")
        if config.text("extrusion_axis") not in ("", "E"):
            raise Refusal("its filament is fed by another axis than E")
        if "belt" in config.text("printer_structure") or config.flag("belt_printer"):
            raise Refusal("it prints on a belt, in slanted layers")
        if (tools := len(config.peek("nozzle_diameter"))) > 1:
            self.notes.append(f"The printer has {tools} tools or filament slots, and this machine uses the first.")

    def _within(self, setting: str, value: float, unit: str = "", least: float = 0.0, most: float = math.inf) -> str:
        """For a value whose nearest possible one prints about the same."""
        limits = _SETTINGS[setting]
        kept = min(max(value, least, 0 if limits.zero else limits.least), most, limits.most)
        if not math.isclose(kept, value, abs_tol=1e-6):
            self.notes.append(
                f"`{setting}` is {amount(kept, unit)}, the nearest that sff takes to {amount(value, unit)}."
            )
        return amount(kept, unit)

    def _printer(self, machine: Block, material: str, bed: dict[str, str | None]) -> None:
        config, printer = self.config, self.config.text("printer_model")
        is_bambu = config.is_orca and printer.startswith("Bambu Lab")
        identifier = "".join(items_of("model_id", self.model.get("model_id", ())))
        identifier = model_id(identifier or printer, "") or ""
        is_packed = is_bambu and bool(identifier) and self.plate in BED_TYPES
        if is_bambu and not is_packed:
            self.notes.append(
                "sff lacks this printer's or this plate's id for a .gcode.3mf, so it writes plain G-code."
            )
        sizes = [re.fullmatch(r"(\d{1,3})x(\d{1,3})(/PNG)?", item) for item in config.peek("thumbnails")]
        previews = [(int(size[1]), int(size[2])) for size in sizes if size and int(size[1]) * int(size[2])]
        if len(previews) == len(sizes) == 1:
            config.used.add("thumbnails")
        # OctoPrint's labels are comments, which sff always writes.
        labels = config.text("gcode_label_objects") == ("1" if config.is_orca else "firmware")
        machine.add(
            title=quoted(self.choice.printer.name),
            material=material,
            format="bambu" if is_packed else None,
            firmware="bambu" if is_bambu else _FIRMWARES[config.text("gcode_flavor")],
            model=quoted(identifier) if is_packed else None,
            bed_type=self.plate if is_packed else None,
            **bed,
            nozzle=amount(config.number("nozzle_diameter"), "mm"),
            filament_diameter=amount(config.number("filament_diameter"), "mm"),
            thumbnail=amounts(max(previews)) if previews else None,
            label_objects=str(labels or is_bambu).lower(),
            arcs="true" if config.text("arc_fitting") in ("1", "emit_center") else None,
            path_tolerance=self._within("path_tolerance", config.number("gcode_resolution"), "mm"),
        )
        keys = {"nozzle": ("first_layer_temperature", "temperature"), "bed": self.bed_keys}
        hottest = {heater: max(map(config.number, keys[heater])) for heater in keys}
        chamber = config.number("chamber_temperature") * config.flag("activate_chamber_temp_control")
        machine.add(
            **{
                f"max_{key}_temperature": amount(most, "degC")
                for key, most in hottest.items()
                if most > _USUAL_HEAT[key]
            },
            max_chamber_temperature=amount(chamber, "degC") if chamber else None,
        )

    def _speeds(self) -> dict[str, float]:
        """A speed of 0 is automatic: as fast as the flow allows, up to `max_print_speed`."""
        config = self.config
        speeds = {
            name: config.number(f"{key}_speed") or config.number("max_print_speed") for name, key in SPEEDS.items()
        }
        overhang = config.number("overhang_speed_0") * config.flag("enable_dynamic_overhang_speeds")
        return speeds | {"overhang": overhang or speeds["bridge"]}

    def _motion(self, machine: Block) -> None:
        config, speeds = self.config, self._speeds()

        def limit(name: str, *axes: str) -> float:
            return min((value for axis in axes if (value := config.number(f"machine_max_{name}_{axis}"))), default=0.0)

        usual = config.number("default_acceleration")
        features = {name: config.number(f"{key}_acceleration") * bool(usual) for name, key in ACCELERATIONS.items()}
        for name, other in () if config.is_orca else _FALLS_BACK_TO.items():
            features[name] = features[name] or features[other]
        if config.is_orca or sends_limits(config):  # then the slicer keeps within these
            laying = limit("acceleration", "extruding") or math.inf
            most = dict.fromkeys(features, laying) | {"travel": limit("acceleration", "travel") or laying}
            usual, features = min(usual, laying), {name: min(value, most[name]) for name, value in features.items()}
        fastest, hardest = limit("feedrate", "x", "y"), limit("acceleration", "x", "y")
        is_known = config.has("machine_max_acceleration_extruding") and config.text("machine_limits_usage") != "ignore"
        acceleration = usual or (limit("acceleration", "extruding", "x", "y") * is_known) or _UNKNOWN_ACCELERATION
        if not usual:
            self.notes.append("The profile leaves `acceleration` to the firmware, and sff sets one: check it.")
        feeds = (config.number("retract_speed"), config.number("deretract_speed"))
        if not sends_limits(config):  # then they are only the slicer's guess at the firmware's
            fastest, hardest = max(fastest, *speeds.values()), max(hardest, acceleration, *features.values())
        filament = limit("feedrate", "e") if sends_limits(config) else max(limit("feedrate", "e"), *feeds)
        acceleration, climb = min(acceleration, hardest or math.inf), limit("feedrate", "z") or 12
        machine.add(
            max_speed=amounts((fastest or max(speeds.values()), climb, filament or max(feeds)), "mm/s"),
            max_acceleration=amounts((hardest or acceleration, limit("acceleration", "z") or 100), "mm/s2"),
            jerk=amount(jerk, "mm/s") if (jerk := limit("jerk", "x", "y")) else None,
            acceleration=amount(acceleration, "mm/s2") if usual else f"illustrative({amount(acceleration, 'mm/s2')})",
            **{
                f"{name}_acceleration": amount(value, "mm/s2")
                for name, value in features.items()
                if value and value != acceleration
            },
        )
        machine.add(**{f"{name}_speed": self._within(f"{name}_speed", speed, "mm/s") for name, speed in speeds.items()})

    def _structure(self, machine: Block) -> None:
        config, number = self.config, self.config.number
        layer, nozzle, width = number("layer_height"), number("nozzle_diameter"), number("perimeter_extrusion_width")
        thinnest, thickest = number("min_layer_height") or layer, number("max_layer_height") or 0.75 * nozzle
        top, bottom = skin(config, "top"), skin(config, "bottom")
        pattern, seam, brim = config.text("fill_pattern"), config.text("seam_position"), config.text("brim_type")
        config.used -= {config.name("fill_pattern")} if pattern not in PATTERNS else set()
        config.used -= {"seam_position"} if seam not in SEAMS else set()
        config.used -= {"brim_type"} if brim not in ("outer_only", "no_brim", "auto_brim") else set()
        loops = number("skirts") * bool(config.quietly("skirt_height"))
        grown, foot = number("xy_size_compensation"), number("elefant_foot_compensation")
        machine.add(
            layer_range=f"range({amount(min(thinnest, layer), 'mm')}, {amount(max(thickest, layer), 'mm')})",
            layers=amount(layer, "mm"),
            variable_layers="false",
            first_layer=amount(number("first_layer_height"), "mm"),
            bead_width=self._within("bead_width", width, "mm", 0.75 * nozzle, 2 * nozzle),
            walls=self._within("walls", number("perimeters")),
            top_skin=self._within("top_skin", top, "mm"),
            bottom_skin=self._within("bottom_skin", bottom, "mm"),
            infill=amount(number("fill_density"), "%"),
            infill_pattern=(PATTERNS | NEAREST_PATTERNS).get(pattern, "rectilinear"),
            solid_below=amount(number("solid_infill_below_area"), "mm2"),
            seam=SEAMS.get(seam, "aligned"),
            skirt_loops=self._within("skirt_loops", loops),
            skirt_distance=self._within("skirt_distance", number("skirt_distance"), "mm", 0.1) if loops else None,
            brim=None
            if brim == "auto_brim"
            else self._within("brim", number("brim_width") * (brim != "no_brim"), "mm"),
            xy_compensation=amount(grown, "mm") if grown else None,
            hole_compensation=amount(opened, "mm") if (opened := hole_compensation(config)) else None,
            first_layer_compensation=amount(-foot, "mm") if foot else None,
        )
        config.used |= {"brim_width"}
        interface = max(number("support_material_interface_layers"), 0) * layer
        machine.add(
            support_spacing=self._within("support_spacing", number("support_material_spacing") + width, "mm"),
            support_gap=self._within("support_gap", number("support_material_contact_distance"), "mm"),
            support_clearance=self._within("support_clearance", number("support_material_xy_spacing"), "mm", 0.01),
            support_interface=self._within("support_interface", interface, "mm"),
        )

    def _retraction(self, machine: Block) -> None:
        config, number = self.config, self.config.number
        length, speed, early = number("retract_length"), number("retract_speed"), number("retract_before_wipe")
        wipe = number("wipe_distance")
        if not config.is_orca and speed:  # it wipes for as long as the retraction takes
            wipe = round(length * (1 - early / 100) / speed * _WIPE_SPEED * number("travel_speed"), 1)
        wipe *= config.flag("wipe") and length > 0
        detour, avoids = config.text("avoid_crossing_perimeters_max_detour"), config.flag("avoid_crossing_perimeters")
        longest = 0.0 if detour.endswith("%") else number("avoid_crossing_perimeters_max_detour")
        machine.add(
            retraction=amount(length, "mm"),
            retraction_speed=amount(speed, "mm/s") if speed else None,
            deretraction_speed=amount(back, "mm/s") if (back := number("deretract_speed")) not in (0, speed) else None,
            retract_after=amount(number("retract_before_travel"), "mm"),
            z_hop=amount(number("retract_lift"), "mm"),
            wipe=self._within("wipe", wipe, "mm") if wipe else None,
            retract_before_wipe=amount(early, "%") if wipe and early else None,
            max_detour="0 mm" if not avoids else amount(longest or _ANY_DETOUR, "mm"),
        )

    def _material(self, material: Block) -> None:
        config, number = self.config, self.config.number
        flows = [flow for key in ("filament_max_volumetric_speed", "max_volumetric_speed") if (flow := number(key))]
        if not flows:
            section = 2 * number("nozzle_diameter") * max(number("layer_height"), number("first_layer_height"))
            speeds = (speed for name, speed in self._speeds().items() if name != "travel")
            flows = [math.ceil(max(speeds) * section * max(number("extrusion_multiplier"), 1))]
            self.notes.append("The profile has no limit on the flow, so `max_flow` is one that slows nothing.")
        cools, least = config.flag("cooling"), number("min_fan_speed") * config.flag("fan_always_on")
        most = max(number("max_fan_speed") * (cools or config.is_orca), least)
        across, up = number("filament_shrinkage_compensation_xy"), number("filament_shrinkage_compensation_z")
        if config.is_orca:
            across, up = 100 - (number("filament_shrink") or 100), 100 - (up or 100)
        chamber, slope = number("chamber_temperature"), number("support_material_threshold")
        material.add(
            title=quoted(self.choice.material.name),
            filament_type=quoted(config.text("filament_type") or "PLA"),
            density=amount(density, "g/cm3") if (density := number("filament_density")) else None,
            nozzle_temperature=amount(number("temperature"), "degC"),
            first_nozzle_temperature=amount(number("first_layer_temperature"), "degC"),
            bed_temperature=amount(number(self.bed_keys[1]), "degC"),
            first_bed_temperature=amount(number(self.bed_keys[0]), "degC"),
            chamber_temperature=amount(chamber, "degC") if chamber else None,
            max_flow=amount(min(flows), "mm3/s"),
            extrusion_factor=amount(number("extrusion_multiplier") * (number("print_flow_ratio") or 1)),
            pressure_advance=amount(number("pressure_advance")) if config.flag("enable_pressure_advance") else None,
            fan=amount(min(least, 100), "%"),
            max_fan=amount(min(most, 100), "%"),
            fanless_layers=amount(number("disable_fan_first_layers")),
            min_layer_time=amount(number("slowdown_below_layer_time") * cools, "s"),
            min_speed=self._within("min_speed", number("min_print_speed"), "mm/s"),
            overhang_angle=amount(min(slope, 85), "deg") if slope > 0 else None,
            shrinkage_xy=amount(across, "%") if across else None,
            shrinkage_z=amount(up, "%") if up else None,
        )
