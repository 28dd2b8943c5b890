"""The settings of the chosen presets, by PrusaSlicer's names whichever slicer they are from."""

import math
from collections.abc import Mapping

from .faults import Refusal, shown
from .presets import Raw, items_of

_MOST = 1e6  # of any number

# PrusaSlicer's name and default, then Orca's. `=` is the same name or default, and `-` is none.
_TABLE = """
bed_shape 0x0,200x0,200x200,0x200 printable_area =
max_print_height 200 printable_height 100
nozzle_diameter 0.4 = =
gcode_flavor reprap = marlin
extruder_offset 0x0 = =
z_offset 0 = =
min_layer_height 0.07 = =
max_layer_height 0 = =
use_relative_e_distances 0 = 1
start_gcode - machine_start_gcode -
end_gcode - machine_end_gcode -
before_layer_gcode - before_layer_change_gcode -
layer_gcode - layer_change_gcode -
start_filament_gcode - filament_start_gcode -
end_filament_gcode - filament_end_gcode -
autoemit_temperature_commands 1 = =
machine_max_feedrate_x 500 machine_max_speed_x =
machine_max_feedrate_y 500 machine_max_speed_y =
machine_max_feedrate_z 12 machine_max_speed_z =
machine_max_feedrate_e 120 machine_max_speed_e =
machine_max_acceleration_x 9000 = 1000
machine_max_acceleration_y 9000 = 1000
machine_max_acceleration_z 500 = =
machine_max_acceleration_e 10000 = 5000
machine_max_acceleration_extruding 1500 = =
machine_max_acceleration_retracting 1500 = =
machine_max_acceleration_travel 1500 = 0
machine_max_jerk_x 10 = =
machine_max_jerk_y 10 = =
machine_max_jerk_z 0.2 = =
machine_max_jerk_e 2.5 = =
retract_length 2 retraction_length 0.8
retract_speed 40 retraction_speed 30
deretract_speed 0 deretraction_speed =
retract_before_travel 2 retraction_minimum_travel =
retract_before_wipe 0% = 100%
retract_lift 0 z_hop 0.4
retract_length_toolchange 10 = =
wipe_distance - = 1
layer_height 0.3 = 0.2
first_layer_height 0.35 initial_layer_print_height 0.2
perimeters 3 wall_loops 2
top_solid_layers 3 top_shell_layers 4
bottom_solid_layers 3 bottom_shell_layers =
top_solid_min_thickness 0 top_shell_thickness 0.6
bottom_solid_min_thickness 0 bottom_shell_thickness =
fill_density 20% sparse_infill_density =
fill_pattern stars sparse_infill_pattern crosshatch
solid_infill_below_area 70 minimum_sparse_infill_area 15
seam_position aligned = =
extrusion_width 0 line_width =
perimeter_extrusion_width 0 inner_wall_line_width =
external_perimeter_extrusion_width 0 outer_wall_line_width =
infill_extrusion_width 0 sparse_infill_line_width =
solid_infill_extrusion_width 0 internal_solid_infill_line_width =
top_infill_extrusion_width 0 top_surface_line_width =
first_layer_extrusion_width 200% initial_layer_line_width 0
support_material_extrusion_width 0 support_line_width =
perimeter_speed 60 inner_wall_speed =
external_perimeter_speed 50% outer_wall_speed 60
infill_speed 80 sparse_infill_speed 100
solid_infill_speed 20 internal_solid_infill_speed 100
top_solid_infill_speed 15 top_surface_speed 100
small_perimeter_speed 15 = 50%
gap_fill_speed 20 gap_infill_speed 30
support_material_speed 60 support_speed 80
bridge_speed 60 = 25
overhang_speed_0 15 overhang_4_4_speed 0
enable_dynamic_overhang_speeds 0 enable_overhang_speed 1
first_layer_speed 30 initial_layer_speed =
travel_speed 130 = 120
travel_speed_z 0 = =
max_print_speed 80 = =
default_acceleration 0 = 500
external_perimeter_acceleration 0 outer_wall_acceleration 500
perimeter_acceleration 0 inner_wall_acceleration 10000
infill_acceleration 0 sparse_infill_acceleration 100%
solid_infill_acceleration 0 internal_solid_infill_acceleration 100%
top_solid_infill_acceleration 0 top_surface_acceleration 500
bridge_acceleration 0 = 50%
first_layer_acceleration 0 initial_layer_acceleration 300
travel_acceleration 0 = 10000
skirts 1 skirt_loops =
skirt_distance 6 = 2
skirt_height 1 = =
brim_type outer_only = auto_brim
brim_width 0 = =
support_material 0 enable_support =
support_material_spacing 2.5 support_base_pattern_spacing =
support_material_contact_distance 0.2 support_top_z_distance =
support_material_xy_spacing 50% support_object_xy_distance 0.35
support_material_interface_layers 3 support_interface_top_layers =
support_material_threshold 0 support_threshold_angle 30
avoid_crossing_perimeters 0 reduce_crossing_wall =
avoid_crossing_perimeters_max_detour 0 max_travel_detour_distance =
gcode_resolution 0.0125 resolution 0.01
xy_size_compensation 0 xy_contour_compensation =
xy_hole_compensation 0 = =
arc_fitting disabled enable_arc_fitting 0
gcode_label_objects 0 exclude_object =
spiral_vase 0 spiral_mode =
complete_objects 0 = =
wipe_tower 0 enable_prime_tower =
standby_temperature_delta -5 = =
filament_type PLA = =
filament_diameter 1.75 = =
temperature 200 nozzle_temperature =
first_layer_temperature 200 nozzle_temperature_initial_layer =
idle_temperature nil = 0
chamber_temperature 0 = =
chamber_minimal_temperature 0 = =
bed_temperature 0 = =
first_layer_bed_temperature 0 = =
extrusion_multiplier 1 filament_flow_ratio =
filament_max_volumetric_speed 0 = 2
filament_abrasive 0 = =
nozzle_high_flow 0 = =
cooling 1 slow_down_for_layer_cooling =
fan_always_on 0 reduce_fan_stop_start_freq =
min_fan_speed 35 fan_min_speed 20
max_fan_speed 100 fan_max_speed =
bridge_fan_speed 100 overhang_fan_speed =
disable_fan_first_layers 3 close_fan_the_first_x_layers 1
slowdown_below_layer_time 5 slow_down_layer_time =
min_print_speed 10 slow_down_min_speed =
display_mirror_x 1 = -
display_orientation portrait = -
display_pixels_x 2560 = -
display_pixels_y 1440 = -
display_width 120 = -
display_height 68 = -
elefant_foot_min_width 0.2 = -
faded_layers 10 = -
filament_shrink - = 100%
filament_shrinkage_compensation_z 0% = 100%
pressure_advance - = 0.02
enable_pressure_advance - = 0
emit_machine_limits_to_gcode - = 1
nozzle_temperature_range_high - = 240
nozzle_temperature_range_low - = 190
temperature_vitrification - = 100
timelapse_type - = 0
print_sequence - = by_layer
scan_first_layer - = 0
support_air_filtration - = 1
activate_air_filtration - = 0
during_print_exhaust_fan_speed - = 60
complete_print_exhaust_fan_speed - = 80
"""
_ROWS = [line.split() for line in _TABLE.strip().split("\n")]
_ORCA_NAMES = {name: orca for name, _, orca, _ in _ROWS if orca != "="}
_TEXT_DEFAULTS = dict.fromkeys(("printer_notes", "printer_model", "printer_variant", "filament_notes", "notes"), "")
_START, _END = "G28\nG1 Z5 F5000", "M104 S0\nG28 X0\nM84"
_TEXT_DEFAULTS |= {"start_gcode": _START, "machine_start_gcode": _START, "end_gcode": _END, "machine_end_gcode": _END}
_DEFAULTS = _TEXT_DEFAULTS | {name: default for name, default, _, _ in _ROWS if default != "-"}
_ORCA_DEFAULTS = _TEXT_DEFAULTS | {
    _ORCA_NAMES.get(name, name): (default if own == "=" else own).replace("_layer", " layer")
    for name, default, _, own in _ROWS
    if own != "-"
}

# What a percentage is of.
_BASES = {
    **dict.fromkeys(("external_perimeter_speed", "small_perimeter_speed"), "perimeter_speed"),
    **{"solid_infill_speed": "infill_speed", "top_solid_infill_speed": "solid_infill_speed"},
    **dict.fromkeys(("overhang_speed_0", "first_layer_speed"), "external_perimeter_speed"),
    **dict.fromkeys(("infill_acceleration", "solid_infill_acceleration"), "default_acceleration"),
    **{"bridge_acceleration": "external_perimeter_acceleration", "first_layer_height": "layer_height"},
    "support_material_xy_spacing": "external_perimeter_extrusion_width",
}
_AUTOMATIC_WIDTH = 1.125  # times the nozzle


class Config:
    """Remembers which settings were asked for, so that the others can be listed."""

    def __init__(self, values: Mapping[str, Raw], is_orca: bool) -> None:
        self.values, self.is_orca, self.used = dict(values), is_orca, set[str]()
        self.defaults = _ORCA_DEFAULTS if is_orca else _DEFAULTS

    def name(self, key: str) -> str:
        """What the profile's own slicer calls a setting."""
        return _ORCA_NAMES.get(key, key) if self.is_orca else key

    def has(self, key: str) -> bool:
        return self.name(key) in self.values

    def peek(self, key: str) -> tuple[str, ...]:
        """A filament's value overrides the printer's, unless it is `nil`."""
        name = self.name(key)
        if name.startswith(("retract", "deretract", "z_hop", "wipe", "travel_")):
            own = items_of(name, self.values.get(f"filament_{name}", ()))
            if own and own[0] != "nil":
                return own
        default = items_of(name, self.defaults[name]) if name in self.defaults else ()
        return items_of(name, self.values.get(name, ())) or default

    def own(self, name: str) -> tuple[str, ...]:
        """As the presets have it, by the slicer's own name."""
        return items_of(name, self.values[name])

    def quietly(self, key: str) -> float:
        """A number that is only looked at, and so does not count as honoured."""
        used = set(self.used)
        value, self.used = self.number(key), used
        return value

    def items(self, key: str) -> tuple[str, ...]:
        self.used |= {self.name(key), f"filament_{self.name(key)}"}
        return self.peek(key)

    def text(self, key: str) -> str:
        """That of the first tool."""
        return next(iter(self.items(key)), "")

    def flag(self, key: str) -> bool:
        text = self.text(key).lower()
        if text not in ("", "nil", "0", "1", "false", "true"):
            raise Refusal(f"`{self.name(key)}` is `{shown(text)}`, and not 0 or 1")
        return text in ("1", "true")

    def parsed(self, key: str, text: str) -> float:
        try:
            if math.isfinite(value := float(text)) and abs(value) <= _MOST:
                return value
        except ValueError:
            pass
        raise Refusal(f"`{self.name(key)}` has `{shown(text)}` where a number of up to {_MOST:,.0f} belongs")

    def number(self, key: str) -> float:
        """With a percentage or an automatic width worked out. Without a base, 15% is 15."""
        text, is_width = self.text(key).partition(" #")[0].strip(), key.endswith("extrusion_width")
        # One number with a decimal comma reads as two.
        if len(items := self.peek(key)) == 2 and items[0] == "0" and items[1].strip("0").isdecimal():
            self._refuse_comma(key, items)
        value = 0.0 if text in ("", "nil") else self.parsed(key, text.removesuffix("%"))
        if text.endswith("%") and is_width:
            value *= self.number("nozzle_diameter" if self.is_orca else "layer_height") / 100
        elif text.endswith("%") and key in _BASES:
            value *= self.number(_BASES[key]) / 100
        if is_width and not value:
            if key != "extrusion_width" and self.text("extrusion_width").strip("0.%"):
                return self.number("extrusion_width")
            return self.number("nozzle_diameter") * (1 if key.startswith(("top_", "support_")) else _AUTOMATIC_WIDTH)
        return value

    def _refuse_comma(self, key: str, items: tuple[str, ...]) -> None:
        if key.endswith(("_height", "_width", "_diameter", "_multiplier")):
            raise Refusal(f"`{self.name(key)}` is `{shown(','.join(items))}`", "write a decimal point, not a comma")

    def points(self, key: str) -> list[tuple[float, float]]:
        pairs = (item.lower().partition("x") for item in self.items(key))
        return [(self.parsed(key, x), self.parsed(key, y)) for x, _, y in pairs]
