"""The settings of filament printers and of filaments."""

import math
from dataclasses import dataclass
from pathlib import Path

from .dimensions import AREA, LENGTH, NUMBER, SPEED, TEMPERATURE, TIME, VOLUME
from .formula import Formula
from .machines import Machine, Material, format_setting
from .settings import Bounds, Setting, number, option, parameter, setting
from .shapes import Vector

ACCELERATION = SPEED.times(TIME, -1)
FLOW = VOLUME.times(TIME, -1)
FIRMWARES = ("marlin", "klipper", "reprap")


def _lines(doc: str) -> Setting:
    return Setting("text", doc, items=0, per_target=True)


@dataclass(frozen=True, kw_only=True)
class ExtrusionMachine(Machine):
    format: str = setting(format_setting("extrusion"))
    firmware: str = setting(Setting("word", "dialect of G-code", choices=FIRMWARES, per_target=True))
    template: Path | None = setting(Setting("path", "jinja2 template of the whole file", per_target=True), None)
    start_code: tuple[str, ...] = setting(_lines("lines that heat, home and prime; a jinja2 template"))
    end_code: tuple[str, ...] = setting(_lines("lines that park and switch off; a jinja2 template"))
    thumbnail: tuple[int, int] = setting(Setting("count", "width and height of the preview", items=2, most=1000))
    label_objects: bool = setting(Setting("flag", "whether the firmware is told of each object", per_target=True))

    nozzle: float = setting(number(LENGTH, "diameter of the nozzle", least=0.05, most=3))
    filament_diameter: float = setting(option(LENGTH, "diameter of the filament", least=0.5, most=5))
    inputs: int = setting(Setting("count", "filaments that the hot end mixes", most=6))
    melt_volume: float = setting(option(VOLUME, "what is extruded before a new mix appears", zero=True))
    overtravel: float = setting(number(LENGTH, "how far start and end code may leave the bed", zero=True))
    max_nozzle_temperature: float = setting(number(TEMPERATURE, "hottest that the nozzle may be"))
    max_bed_temperature: float = setting(number(TEMPERATURE, "hottest that the bed may be", zero=True))
    min_extrusion_temperature: float = setting(number(TEMPERATURE, "coldest nozzle that may extrude"))
    max_speed: Vector = setting(Setting("number", "in the plane, along z, and of the filament", SPEED, 3, least=0.1))
    max_acceleration: tuple[float, float] = setting(
        Setting("number", "in the plane and along z", ACCELERATION, 2, least=1)
    )
    acceleration: float = setting(option(ACCELERATION, "acceleration that the file asks for", least=1))
    jerk: float = setting(number(SPEED, "change of velocity that a corner takes at once", least=0.1))

    walls: Bounds = setting(parameter(NUMBER, 1, "beads around each outline", most=20, usual="low"))
    bead_width: Bounds = setting(parameter(LENGTH, 0.01, "width of a bead", most=5, usual="high"))
    outer_wall_speed: Bounds = setting(parameter(SPEED, 1, "speed of the outermost wall", most=1000, usual="high"))
    wall_speed: Bounds = setting(
        parameter(SPEED, 1, "speed of the other walls, gap fill and supports", most=1000, usual="high")
    )
    infill_speed: Bounds = setting(parameter(SPEED, 1, "speed of infill and hidden skins", most=1000, usual="high"))
    top_speed: float = setting(option(SPEED, "speed of a top surface", least=0.1))
    bridge_speed: float = setting(option(SPEED, "speed of a bridge", least=0.1))
    overhang_speed: float = setting(option(SPEED, "speed of a wall that wholly overhangs", least=0.1))
    first_layer_speed: float = setting(option(SPEED, "fastest bead on the bed", least=0.1))
    travel_speed: float = setting(option(SPEED, "speed between beads", least=0.1))

    first_layer: float = setting(
        option(LENGTH, "thickness of the layer on the bed; with 0, one of `layers`", zero=True)
    )
    top_skin: float = setting(option(LENGTH, "solid depth under a surface", zero=True, most=10))
    bottom_skin: float = setting(option(LENGTH, "solid depth over a surface", zero=True, most=10))
    infill: Formula = setting(
        Setting("field", "share of the interior that is filled", zero=True, most=1, per_target=True)
    )
    infill_pattern: str = setting(Setting("word", "sparse infill", choices=("rectilinear", "gyroid"), per_target=True))
    solid_below: float = setting(option(AREA, "a smaller patch of infill is solid", zero=True))
    skirt_loops: int = setting(Setting("count", "loops around the first layer", zero=True, most=20, per_target=True))
    skirt_distance: float = setting(option(LENGTH, "from the first layer to the skirt", most=50))
    brim: float | None = setting(
        option(LENGTH, "width of the brim; by default only a part on a small foot has one", zero=True, most=50), None
    )

    support_spacing: float = setting(option(LENGTH, "distance between the lines of a support", most=10))
    support_gap: float = setting(option(LENGTH, "air above and below a support", zero=True, most=1))
    support_clearance: float = setting(option(LENGTH, "air beside a support", most=1))
    support_interface: float = setting(option(LENGTH, "depth of a support's dense top", zero=True, most=5))

    retraction: float = setting(option(LENGTH, "filament drawn back for a travel", zero=True, most=20))
    retraction_speed: float = setting(option(SPEED, "speed of that", least=0.1))
    retract_after: float = setting(option(LENGTH, "shortest travel that retracts", zero=True))
    z_hop: float = setting(option(LENGTH, "lift of the nozzle while retracted", zero=True, most=5))

    @property
    def filament_area(self) -> float:
        return math.pi * self.filament_diameter**2 / 4


@dataclass(frozen=True, kw_only=True)
class Filament(Material):
    nozzle_temperature: float = setting(option(TEMPERATURE, "of the nozzle"))
    first_nozzle_temperature: float | None = setting(option(TEMPERATURE, "the same in the first layer"), None)
    bed_temperature: float = setting(option(TEMPERATURE, "of the bed", zero=True))
    first_bed_temperature: float | None = setting(option(TEMPERATURE, "the same in the first layer", zero=True), None)
    max_flow: float = setting(option(FLOW, "most that the hot end melts"))
    extrusion_factor: float = setting(option(NUMBER, "filament fed over the beads' volume", most=2))
    fan: float = setting(option(NUMBER, "fan on a slow layer", zero=True, most=1))
    max_fan: float = setting(option(NUMBER, "fan on a quick layer, a bridge or an overhang", zero=True, most=1))
    fanless_layers: int = setting(Setting("count", "first layers with no fan", zero=True, per_target=True))
    min_layer_time: float = setting(option(TIME, "a quicker layer is slowed", zero=True))
    min_speed: float = setting(option(SPEED, "but not below this", least=0.1))
    max_bridge: float = setting(option(LENGTH, "longest span that needs no support", zero=True, most=200))

    @property
    def first_temperatures(self) -> tuple[float, float]:
        """Of the nozzle and the bed, in the first layer."""
        bed = self.bed_temperature if self.first_bed_temperature is None else self.first_bed_temperature
        return self.first_nozzle_temperature or self.nozzle_temperature, bed
