"""Lists the settings that would change the print, and that an import did not use. An unknown one is listed."""

import re

from .config import Config

# Those that change nothing in a print with one tool and one material.
_IRRELEVANT = re.compile(
    r"""
    name|type|from|version|instantiation|description|is_custom_defined|.*_ids?|.*notes|.*_colou?rs?|.*_vendor|.*cost.*
    |.*compatible_.*|default_.*(profile|colour|type)|renamed_.*|inherits.*|different_settings.*|.*filename_format
    |printer_(model|variant|technology|structure|extruder_variant)|bed_(custom_.*|type|temperature_.*)|best_object_pos
    |threads|thumbnails_(?!format).*|gcode_(comments|add_line_number)|remaining_times|silent_mode|disable_m73
    |machine_(m(ax|in)_.*|limits_usage|.*_time|pause_gcode)|emit_machine.*|time_estim.*|.*_tilt_time|m(in|ax)_.*exposure_time
    |.*(wipe_tower|prime_tower|prime_volume|toolchange|tool_change|ramming|flush|purg|wiping_|mmu_|interlocking|ooze).*
    |.*(multi_material|when_cut|_ams_|stamping|extruder_variant|filament_change|filament_swap|filament_map).*
    |filament_(cooling|load|unload|spool|soluble|abrasive|is_support|adhesiveness|printable|self_index).*|cooling_tube.*
    |parking_pos.*|extra_loading_move|standby_temp.*|idle_temperature|preheat_.*|wipe_into_.*|extruder_(clearance|type).*
    |(color_change|pause_print|template_custom|between_objects|change_filament|printing_by_object)_gcode
    |nozzle_(type|hrc|volume.*|height|high_flow|temperature_range.*)|required_nozzle.*|temperature_vitrification
    |.*_plate_temp.*|support_(multi_bed_types|air_filtration|chamber_temp_control)|auxiliary_fan|scan_first_layer
    |variable_layer_height|duplicate_distance|slice_closing_radius|clip_multipart_objects|(extrusion|line)_width
    |bottle_.*|material_type|sla_(archive_format|output_precision)|printer_correction|max_print_speed|extruders_count
    |custom_parameters.*|tool_name|head_wrap.*|timelapse_type|bed_mesh_.*|adaptive_bed_mesh.*|preferred_orientation
    |first_x_layer.*|.*_print_sequence.*|start_end_points|has_scarf.*|binary_gcode|use_relative_e_distances
    """,
    re.X,
)
# Where a feature is off, so are the settings that tune it.
_FEATURES = {
    "ironing|ironing_type": r"ironing_.*",
    "fuzzy_skin": r"fuzzy_skin_.*",
    "raft_layers": r"raft_.*|.*_over_raft",
    "spiral_vase|spiral_mode": r"spiral_.*",
    "scarf_seam_placement|seam_slope_type": r"(filament_)?scarf_.*|seam_slope_.*",
    "support_material|enable_support|supports_enable": r"(tree_|independent_)?support_.+",
    "brim_width": r"brim_.*",
    "skirts|skirt_loops": r"(min_)?skirt_.*",
    "hollowing_enable": r"hollowing_.*",
    "pad_enable": r"pad_.*",
    "hole_to_polyhole": r"hole_to_polyhole_.*",
    "make_overhang_printable": r"make_overhang_printable_.*",
    "small_area_infill_flow_compensation": r"small_area_infill_.*",
    "adaptive_pressure_advance": r"adaptive_pressure_advance_.*",
    "enable_pressure_advance": r"pressure_advance",
    "activate_air_filtration": r".*exhaust_fan_speed",
    "overhang_reverse": r"overhang_reverse_.*",
    "accel_to_decel_enable": r"accel_to_decel_.*",
    "enable_dynamic_overhang_speeds|enable_overhang_speed": r"overhang_(speed_\d|\d_4_speed)",
    "enable_dynamic_fan_speeds": r"overhang_fan_speed_\d",
    "automatic_infill_combination|infill_combination": r".*infill_combination_.*",
    "travel_ramping_lift|filament_travel_ramping_lift|z_hop_types": r"(filament_)?travel_(slope|max_lift)",
    "wipe|filament_wipe": r"(filament_)?wipe_(speed|distance)|role_based_wipe_speed",
    "avoid_crossing_perimeters|reduce_crossing_wall": r".*detour.*",
}
_OFF = re.compile(r"-1|0*\.?0*%?|0x0|nil|none|disabled|default|auto|off|no ironing|nowhere|false")
# The values at which a setting does what sff does anyway, where that is not to be off.
_AS_SFF = {
    r".*flow(_ratio)?|bridge_density|gamma_correction": "1|1.0|100%",
    r"infill_every_layers|skirt_height|elefant_foot_compensation_layers": "1",
    r".*_extruder|.*_filament": "0|1",
    r"gap_fill_enabled|overhangs|detect_overhang_wall|dont_support_bridges|enable_overhang_bridge_fan": "1",
    r"support_material|enable_support|supports_enable|support_material_auto|pad_enable": "1",
    r"fill_angle|(solid_)?infill_direction": "45",
    r"slicing_mode": "regular",
    r"print_sequence": "by layer",
    r"thumbnails_format": "PNG",
    r"wall_sequence|wall_infill_order": "inner wall/outer wall(/infill)?",
}
_SHOWN = re.compile(r"[\w.%/() +-]{1,32}", re.A)
_UNSHOWN = re.compile(r"post_process|.*gcode.*")  # a script's arguments may hold a key
_LAST_ON = ("ironing_type",)  # in PrusaSlicer it only tunes `ironing`


def not_honoured(config: Config) -> dict[str, str]:
    """Each with its value where that is a number or a word, in order of name."""

    def is_off(key: str) -> bool:
        return key not in config.values or all(_OFF.fullmatch(item.strip()) for item in config.own(key)[:1])

    idle = [
        tuning
        for switches, tuning in _FEATURES.items()
        if all(is_off(key) for key in switches.split("|") if config.is_orca or key not in _LAST_ON)
    ]
    skipped, found = re.compile("|".join(idle) or "$^"), {}
    for key in sorted(config.values.keys() - config.used):
        value = next(iter(config.own(key)), "").strip()
        usual = next((values for keys, values in _AS_SFF.items() if re.fullmatch(keys, key)), None)
        is_switch = key in ("support_material", "enable_support")
        if _IRRELEVANT.fullmatch(key) or (skipped.fullmatch(key) and not is_switch):
            continue
        if not (re.fullmatch(usual, value) if usual else is_off(key)):
            is_plain = _SHOWN.fullmatch(value) and not _UNSHOWN.fullmatch(key) and key != "thumbnails"
            found[key] = value if is_plain else ""
    return found
