"""A slicer's settings for an object or a volume, as those of a part or a region."""

from collections.abc import Callable, Collection
from typing import NamedTuple

from ..profiles.config import Config
from ..profiles.draft import amount
from ..profiles.faults import Refusal, shown
from ..profiles.filament import ACCELERATIONS, NEAREST_PATTERNS, PATTERNS, SEAMS, SPEEDS, hole_compensation, skin


class _Rule(NamedTuple):
    keys: tuple[str, ...]  # the slicer's settings that decide it, by PrusaSlicer's names
    value: Callable[[Config], str | None]  # None where sff has nothing of the kind


def _plain(key: str, unit: str = "", factor: float = 1) -> _Rule:
    return _Rule((key,), lambda config: amount(factor * config.number(key) + 0.0, unit))


def _nonzero(key: str, unit: str) -> _Rule:
    """To the slicer, 0 means automatic."""
    return _Rule((key,), lambda config: amount(value, unit) if (value := config.number(key)) else None)


def _skin(side: str) -> _Rule:
    return _Rule(
        (f"{side}_solid_layers", f"{side}_solid_min_thickness"), lambda config: amount(skin(config, side), "mm")
    )


def _brim(config: Config) -> str | None:
    kind = config.text("brim_type")
    return None if kind == "auto_brim" else amount(config.number("brim_width") * (kind != "no_brim"), "mm")


_PLATE_ONLY = ("support_material_buildplate_only", "support_on_build_plate_only")


def _supports(config: Config) -> str:
    if config.has("supports_enable") and config.text("printer_technology") != "FFF":
        return "auto" if config.flag("supports_enable") else "none"
    if not config.flag("support_material"):
        return "none"
    return "plate" if any(map(config.flag, _PLATE_ONLY)) else "auto"


def _hollow(config: Config) -> str:
    """Empty for a solid part."""
    wall = config.number("hollowing_min_thickness") or 3.0  # the slicer's default
    return amount(wall, "mm") if config.flag("hollowing_enable") else ""


def _holes(config: Config) -> str | None:
    return amount(hole_compensation(config), "mm") if config.is_orca else None


def _support_spacing(config: Config) -> str:
    return amount(config.number("support_material_spacing") + config.number("perimeter_extrusion_width"), "mm")


def _support_interface(config: Config) -> str:
    return amount(max(config.number("support_material_interface_layers"), 0) * config.number("layer_height"), "mm")


_RULES = {
    "walls": _plain("perimeters"),
    "infill": _plain("fill_density", "%"),
    "infill_pattern": _Rule(
        ("fill_pattern",), lambda config: (PATTERNS | NEAREST_PATTERNS).get(config.text("fill_pattern"))
    ),
    "top_skin": _skin("top"),
    "bottom_skin": _skin("bottom"),
    "supports": _Rule(("support_material", "supports_enable", *_PLATE_ONLY), _supports),
    "hollow": _Rule(("hollowing_enable", "hollowing_min_thickness"), _hollow),
    "brim": _Rule(("brim_type", "brim_width"), _brim),
    "seam": _Rule(("seam_position",), lambda config: SEAMS.get(config.text("seam_position"))),
    "bead_width": _plain("perimeter_extrusion_width", "mm"),
    "solid_below": _plain("solid_infill_below_area", "mm2"),
    **{f"{ours}_speed": _nonzero(f"{theirs}_speed", "mm/s") for ours, theirs in SPEEDS.items()},
    **{f"{ours}_acceleration": _nonzero(f"{theirs}_acceleration", "mm/s2") for ours, theirs in ACCELERATIONS.items()},
    "xy_compensation": _plain("xy_size_compensation", "mm"),
    "hole_compensation": _Rule(("xy_hole_compensation", "xy_size_compensation"), _holes),
    "first_layer_compensation": _plain("elefant_foot_compensation", "mm", -1),
    "overhang_angle": _nonzero("support_material_threshold", "deg"),
    "support_spacing": _Rule(("support_material_spacing",), _support_spacing),
    "support_gap": _plain("support_material_contact_distance", "mm"),
    "support_clearance": _plain("support_material_xy_spacing", "mm"),
    "support_interface": _Rule(("support_material_interface_layers",), _support_interface),
    "support_tip": _plain("support_head_front_diameter", "mm"),
    "support_diameter": _plain("support_pillar_diameter", "mm"),
    "raft_thickness": _plain("pad_wall_thickness", "mm"),
}
# What a designer asks of a part, on any printer. An imported machine holds all of these but the last two.
OF_A_DESIGN = ("walls", "infill", "infill_pattern", "top_skin", "bottom_skin", "brim", "supports", "hollow")
BESIDE_A_MACHINE = OF_A_DESIGN[-2:]
OF_A_TARGET = OF_A_DESIGN[:-1]


def translated(config: Config, keys: Collection[str]) -> tuple[dict[str, str], list[str]]:
    """The settings that these `keys` of the slicer's bear on, and the keys that none stands for, with their values."""
    settings, used = dict[str, str](), {"extruder"}
    for name, rule in _RULES.items():
        if own := {config.name(key) for key in rule.keys}.intersection(keys):
            try:
                value = rule.value(config)
            except Refusal:  # its keys are then listed with their values
                continue
            settings |= {name: value} if value is not None else {}
            is_near = name == "infill_pattern" and config.text("fill_pattern") not in PATTERNS
            used |= own if value is not None and not is_near else set()
    return settings, [shown(f"{key} = {','.join(config.own(key))}") for key in keys if key not in used]


def defaults(config: Config, names: Collection[str]) -> dict[str, str]:
    """Those of the settings `names` that a project gives all of its objects."""
    keys = [config.name(key) for name in names for key in _RULES[name].keys if config.has(key)]
    return translated(config, keys)[0]
