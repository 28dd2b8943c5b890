"""The settings that one object may have in PrusaSlicer, under that program's names."""

import math
from collections.abc import Mapping

from ....process.extrusion import ExtrusionModel
from ...templating.render import plain

_WIDTHS = ("", "perimeter_", "external_perimeter_", "infill_", "solid_infill_", "top_infill_", "support_material_")


def object_settings(model: ExtrusionModel, parameters: Mapping[str, float], thickest: float) -> dict[str, str]:
    machine = model.machine
    assert isinstance(machine.infill, float)
    values: dict[str, float | str] = {
        "seam_position": machine.seam,
        "xy_size_compensation": machine.xy_compensation,
        "elefant_foot_compensation": max(-machine.first_layer_compensation, 0),
        "perimeters": parameters["walls"],
        **{f"{feature}extrusion_width": parameters["bead_width"] for feature in _WIDTHS},
        "top_solid_layers": math.ceil(machine.top_skin / thickest - 0.001),
        "top_solid_min_thickness": machine.top_skin,
        "bottom_solid_layers": math.ceil(machine.bottom_skin / thickest - 0.001),
        "bottom_solid_min_thickness": machine.bottom_skin,
        "fill_density": f"{plain(100 * machine.infill, 2)}%",
        "fill_pattern": "rectilinear" if machine.infill == 1 else machine.infill_pattern,
        "solid_infill_below_area": machine.solid_below,
        **dict.fromkeys(("external_perimeter_speed", "small_perimeter_speed"), parameters["outer_wall_speed"]),
        "perimeter_speed": parameters["wall_speed"],
        **dict.fromkeys(("infill_speed", "solid_infill_speed"), parameters["infill_speed"]),
        "top_solid_infill_speed": machine.top_speed,
        "bridge_speed": machine.bridge_speed,
        "brim_width": machine.brim or 0,
        "support_material_buildplate_only": not model.target.supports_on_part,
        "support_material_threshold": round(math.degrees(model.filament.overhang_angle)),
        "support_material_spacing": machine.support_spacing,
        "support_material_contact_distance": machine.support_gap,
    }
    return {key: value if isinstance(value, str) else plain(value) for key, value in values.items()}
