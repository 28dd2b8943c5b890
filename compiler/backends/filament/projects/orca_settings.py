"""A target's settings under the names that OrcaSlicer and Bambu Studio give them."""

import math
from collections.abc import Mapping
from typing import TypeAlias

from ....geometry.core.arrays import Floats
from ....ir.machines import hex_colour
from ....ir.processes.bambu import BED_TYPES, GENERIC_FILAMENTS, model_id, model_name
from ....ir.processes.extrusion import ExtrusionMachine, Filament
from ....process.extrusion import ExtrusionModel
from ...templating.render import one_line, plain
from ..start_end_code import usual_thickness

Settings: TypeAlias = dict[str, str | list[str]]  # a list has an entry for each extruder, filament or point

COLOUR = "#EB8C32"  # that of the thumbnails, for a filament that has none

_FLAVOURS = {"marlin": "marlin", "bambu": "marlin", "klipper": "klipper", "reprap": "reprapfirmware"}
_PATTERNS = {"rectilinear": "zig-zag"}  # the older name, which every release of both programs reads
_SEAMS = {"rear": "back"}
_WIDTHS = ("", "outer_wall_", "inner_wall_", "sparse_infill_", "internal_solid_infill_", "top_surface_", "support_")
_ACCELERATIONS = {
    **{"outer_wall": "outer_wall", "inner_wall": "wall", "sparse_infill": "infill", "internal_solid_infill": "solid"},
    **{"top_surface": "top", "bridge": "bridge", "initial_layer": "first_layer", "travel": "travel"},
}


def settings_of(model: ExtrusionModel, parameters: Mapping[str, float], thicknesses: Floats) -> Settings:
    return {
        **printer_settings(model.machine),
        **filament_settings(model.filament, model.machine),
        **plate_settings(model.machine, parameters, thicknesses),
        **object_settings(model, parameters, thicknesses),
    }


def points(outline: Floats | list[tuple[float, float]]) -> list[str]:
    return [f"{plain(x)}x{plain(y)}" for x, y in outline]


def _texts(values: Mapping[str, float | str]) -> Settings:
    return {key: value if isinstance(value, str) else plain(value) for key, value in values.items()}


def _lists(values: Mapping[str, float | str], count: int = 1) -> Settings:
    return {key: [str(value)] * count for key, value in _texts(values).items()}


def _name(title: str) -> str:
    """A preset's name, which must not be a system preset's: the slicer would put that one's values back."""
    return "sff " + one_line(title).translate(dict.fromkeys(map(ord, '";<>[]:|?*'), "_"))


def printer_settings(machine: ExtrusionMachine) -> Settings:
    (width, depth, height), (x, y) = machine.build_volume, machine.bed_origin
    (across, up, feed), (along, rising) = machine.max_speed, machine.max_acceleration
    limits = {
        **{"speed_x": across, "speed_y": across, "speed_z": up, "speed_e": feed, "acceleration_z": rising},
        **{f"acceleration_{what}": along for what in ("x", "y", "extruding", "travel")},
        **{"jerk_x": machine.jerk, "jerk_y": machine.jerk},
    }
    single: dict[str, float | str] = {
        "printer_settings_id": _name(machine.title),
        "printer_model": model_name(model_id(machine.model, machine.title)) if machine.dialect == "bambu" else "",
        "printer_variant": machine.nozzle,
        "printer_technology": "FFF",
        "printable_height": height,
        "gcode_flavor": _FLAVOURS[machine.dialect],
        "use_relative_e_distances": 1,
        "curr_bed_type": BED_TYPES[machine.bed_type],
    }
    for_extruder: dict[str, float | str] = {
        "nozzle_diameter": machine.nozzle,
        "min_layer_height": machine.layer_range.low,
        "max_layer_height": machine.layer_range.high,
        "retraction_length": machine.retraction,
        "retraction_speed": machine.retraction_speed,
        "deretraction_speed": machine.deretraction_speed or machine.retraction_speed,
        "retraction_minimum_travel": machine.retract_after,
        "wipe": machine.wipe > 0,
        "wipe_distance": machine.wipe,
        "retract_before_wipe": f"{100 * machine.retract_before_wipe:.0f}%",
        "z_hop": machine.z_hop,
        "z_hop_types": "Normal Lift",
    }
    return {
        **_texts(single),
        **_lists(for_extruder),
        **_lists({f"machine_max_{key}": value for key, value in limits.items()}, 2),  # normal and silent
        "printable_area": points([(x, y), (x + width, y), (x + width, y + depth), (x, y + depth)]),
    }


def filament_settings(filament: Filament, machine: ExtrusionMachine) -> Settings:
    nozzle, bed = filament.first_temperatures
    return _lists(
        {
            "filament_settings_id": _name(filament.title),
            "filament_type": filament.type_word,
            "filament_ids": GENERIC_FILAMENTS.get(filament.type_word, ""),
            "filament_colour": hex_colour(filament.colour).upper() if filament.colour else COLOUR,
            "filament_diameter": machine.filament_diameter,
            "filament_density": 1000 * filament.density,
            "filament_flow_ratio": filament.extrusion_factor,
            "filament_max_volumetric_speed": filament.max_flow,
            "nozzle_temperature": round(filament.nozzle_temperature),
            "nozzle_temperature_initial_layer": round(nozzle),
            **{f"{plate}_temp": round(filament.bed_temperature) for plate in BED_TYPES},
            **{f"{plate}_temp_initial_layer": round(bed) for plate in BED_TYPES},
            "fan_min_speed": round(100 * filament.fan),
            "fan_max_speed": round(100 * filament.max_fan),
            "overhang_fan_speed": round(100 * filament.max_fan),
            "reduce_fan_stop_start_freq": 1,  # the fan never drops under its least
            "close_fan_the_first_x_layers": filament.fanless_layers,
            "slow_down_for_layer_cooling": 1,
            "slow_down_layer_time": round(filament.min_layer_time),
            "slow_down_min_speed": filament.min_speed,
        }
    )


def plate_settings(machine: ExtrusionMachine, parameters: Mapping[str, float], thicknesses: Floats) -> Settings:
    """The settings of the process that hold for a whole plate."""
    return _texts(
        {
            "print_settings_id": "sff plan",
            "print_sequence": "by layer",
            "enable_prime_tower": 0,
            "layer_height": usual_thickness(thicknesses),
            "initial_layer_print_height": thicknesses[0],
            "initial_layer_line_width": parameters["bead_width"],
            "initial_layer_speed": machine.first_layer_speed,
            "initial_layer_infill_speed": machine.first_layer_speed,
            "travel_speed": machine.travel_speed,
            "default_acceleration": round(machine.acceleration),
            **{f"{theirs}_acceleration": machine.acceleration_of(ours) for theirs, ours in _ACCELERATIONS.items()},
            "reduce_crossing_wall": machine.max_detour > 0,
            "max_travel_detour_distance": machine.max_detour,
            "skirt_loops": machine.skirt_loops,
            "skirt_distance": machine.skirt_distance,
            "enable_arc_fitting": machine.arcs,
            "exclude_object": machine.label_objects,
        }
    )


def object_settings(model: ExtrusionModel, parameters: Mapping[str, float], thicknesses: Floats) -> Settings:
    """The settings of the process that an object may have its own values of."""
    machine, thickness = model.machine, usual_thickness(thicknesses)

    def layers(depth: float) -> int:
        return math.ceil(round(depth / thickness, 3))

    values: dict[str, float | str] = {
        "wall_loops": parameters["walls"],
        **{f"{feature}line_width": parameters["bead_width"] for feature in _WIDTHS},
        "top_shell_layers": layers(machine.top_skin),
        "top_shell_thickness": machine.top_skin,
        "bottom_shell_layers": layers(machine.bottom_skin),
        "bottom_shell_thickness": machine.bottom_skin,
        "minimum_sparse_infill_area": machine.solid_below,
        "seam_position": _SEAMS.get(machine.seam, machine.seam),
        "outer_wall_speed": parameters["outer_wall_speed"],
        **dict.fromkeys(("inner_wall_speed", "gap_infill_speed", "support_speed"), parameters["wall_speed"]),
        **dict.fromkeys(("sparse_infill_speed", "internal_solid_infill_speed"), parameters["infill_speed"]),
        "top_surface_speed": machine.top_speed,
        "bridge_speed": machine.bridge_speed,
        "overhang_4_4_speed": machine.overhang_speed,
        "xy_contour_compensation": machine.xy_compensation,
        "xy_hole_compensation": -machine.xy_compensation,  # theirs widens a hole, and ours the solid around it
        "elefant_foot_compensation": max(-machine.first_layer_compensation, 0),
        "brim_type": "auto_brim" if machine.brim is None else "outer_only" if machine.brim else "no_brim",
        **({} if machine.brim is None else {"brim_width": machine.brim}),
        "support_type": "normal(auto)",  # their organic trees refuse layers that vary
        "support_on_build_plate_only": not model.target.supports_on_part,
        "support_threshold_angle": round(math.degrees(model.filament.overhang_angle)),
        "support_base_pattern_spacing": machine.support_spacing,
        "support_top_z_distance": machine.support_gap,
        "support_bottom_z_distance": machine.support_gap,
        "support_object_xy_distance": machine.support_clearance,
        "support_interface_top_layers": layers(machine.support_interface),
    }
    if isinstance(machine.infill, float):  # a field has no counterpart
        pattern = "rectilinear" if machine.infill == 1 else machine.infill_pattern
        values["sparse_infill_density"] = f"{plain(100 * machine.infill, 2)}%"
        values["sparse_infill_pattern"] = _PATTERNS.get(pattern, pattern)
    return _texts(values)
