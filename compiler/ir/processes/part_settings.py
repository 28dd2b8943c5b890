"""Which settings may differ from part to part on a plate, or from place to place in a part, and why the rest cannot."""

from functools import cache

from ..settings import Setting
from .families import MACHINES, MATERIALS

SUPPORT_MODES = ("auto", "none", "plate")

REGION_SPEEDS = ("outer_wall_speed", "wall_speed", "infill_speed", "top_speed", "bridge_speed")
REGION_HATCHING = (
    "scan",
    "hatch_spacing",
    "hatch_overcure",
    "fill_spacing",
    "fill_overcure",
    "hatch_rotation",
    "stripe_width",
)
IN_REGION = ("walls", "infill", "infill_pattern", "top_skin", "bottom_skin", *REGION_SPEEDS, *REGION_HATCHING)

_OUTLINE = """outlines xy_compensation hole_compensation first_layer_compensation first_layer_min_width
    shrinkage_xy shrinkage_z contour_overcure"""
_SUPPORTS = """supports critical_angle overhang_angle critical_distance max_bridge support_spacing support_gap
    support_clearance support_interface support_diameter support_tip support_load raft_thickness max_area_leap
    drain_diameter brim large_section section_jump"""
_BEADS = """bead_width seam solid_below overhang_speed first_layer_speed path_tolerance acceleration
    outer_wall_acceleration wall_acceleration infill_acceleration solid_acceleration top_acceleration
    bridge_acceleration first_layer_acceleration wipe retract_before_wipe retract_after max_detour"""
IN_PART = (*IN_REGION, *_OUTLINE.split(), *_SUPPORTS.split(), *_BEADS.split())

_SHARED_BY_PLATE = {
    "the parts on a plate share their layers": "layers variable_layers first_layer",
    "the display lights a whole layer at once": """exposure bottom_exposure bottom_layers fade_layers rest bottom_rest
        wait_after_exposure bottom_wait_after_exposure""",
    "a layer is peeled off the film as a whole": """tilt tilt_time lift_distance lift_speed retract_speed
        bottom_lift_distance bottom_lift_speed first_lift_distance second_lift_speed second_retract_distance
        second_retract_speed""",
    "a layer is recoated as a whole": """sweep_period z_wait large_plane_area large_plane_reach large_plane_sweep
        large_plane_wait""",
    "the supported parts on a plate start in the same layer": "support_lift",
    "the laser has one power for a build": "laser_power",
    "the laser has one focus and one set of speeds for a build": "beam_offset contour_speed hatch_speed",
    "a plate has one bed and one chamber": "bed_temperature first_bed_temperature chamber_temperature bed_type",
    "the nozzle would have to heat and cool within every layer": "nozzle_temperature first_nozzle_temperature",
    "a layer is cooled as a whole": "fan max_fan fanless_layers min_layer_time min_speed",
    "one filament runs through the nozzle": "filament_diameter extrusion_factor max_flow pressure_advance melt_volume",
    "a travel leads from one part to the next": """travel_speed travel_acceleration retraction retraction_speed
        deretraction_speed z_hop""",
    "a plate is costed as a whole": "rate price refresh_rate",
    "the skirt goes round the whole plate": "skirt_loops skirt_distance",
    "it is about the room between parts": "margin gap",
    "the layers of a plate are checked as a whole": "thinnest_wall narrowest_gap",
    "the head lays one pattern of dots over the whole plate": "dither_cell",
}
_SHARED_BY_PART = {
    "it moves a part's outline as a whole, and a region's border would leave a step": _OUTLINE,
    "what holds a part is planned for all of it": _SUPPORTS,
    "a bead keeps it from end to end, across a region's border": _BEADS,
}


@cache
def every_setting() -> dict[str, Setting]:
    """Of all machines and materials. A name that a part may set means the same in each family that has it."""
    kinds = (*MACHINES.values(), *MATERIALS.values())
    return {key: setting for kind in kinds for key, setting in kind.settings().items()}


@cache
def part_settings() -> dict[str, Setting]:
    known = every_setting() | {"supports": Setting("word", "whether this part gets supports", choices=SUPPORT_MODES)}
    return {key: known[key] for key in IN_PART if key in known}


def why_shared(key: str) -> str:
    """Why a setting that a target may have cannot differ within a plate, or else within a part."""
    reasons = (reason for reason, keys in (_SHARED_BY_PLATE | _SHARED_BY_PART).items() if key in keys.split())
    return next(reasons, "it holds for the whole file")
