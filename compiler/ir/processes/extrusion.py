"""The settings of filament printers and of filaments."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

from ..dimensions import AREA, LENGTH, NUMBER, SPEED, TEMPERATURE, TIME, VOLUME
from ..formula import Formula
from ..machines import STRENGTH_RATIO, Machine, Material, Outline, format_setting
from ..settings import Bounds, Setting, number, option, parameter, setting
from ..shapes import Vector
from .bambu import BED_TYPES

ACCELERATION = SPEED.times(TIME, -1)
FLOW = VOLUME.times(TIME, -1)
FIRMWARES = ("marlin", "klipper", "reprap", "bambu")
SEAMS = ("rear", "aligned", "nearest", "random")
INFILL_PATTERNS = ("rectilinear", "gyroid", "grid", "cubic")

_ROUND_SIDES = 24  # of each quarter of a round bed; on one of 300 mm they cut off under 0.1 mm
_MOST_COORDINATE = 2000


def _lines(doc: str) -> Setting:
    return Setting("text", doc, items=0, per_target=True)


def _acceleration(feature: str) -> Setting:
    return option(ACCELERATION, f"of {feature}; by default `acceleration`", least=1)


@dataclass(frozen=True, kw_only=True)
class ExtrusionMachine(Machine):
    format: str = setting(format_setting("extrusion"))
    firmware: str = setting(Setting("word", "dialect of G-code", choices=FIRMWARES, per_target=True))
    template: Path | None = setting(Setting("path", "jinja2 template of the whole file", per_target=True), None)
    start_code: tuple[str, ...] = setting(_lines("lines that heat, home and prime; a jinja2 template"))
    end_code: tuple[str, ...] = setting(_lines("lines that park and switch off; a jinja2 template"))
    before_layer_code: tuple[str, ...] = setting(_lines("lines before the head rises to a layer; a template"), ())
    layer_code: tuple[str, ...] = setting(_lines("lines after it has risen; a template"), ())
    thumbnail: tuple[int, int] = setting(Setting("count", "width and height of the preview", items=2, most=1000))
    label_objects: bool = setting(Setting("flag", "whether the firmware is told of each object", per_target=True))
    model: str | None = setting(Setting("text", "a Bambu Lab printer's name or model id; by default `title`"), None)
    bed_type: str = setting(
        Setting("word", "the build plate that a Bambu Lab printer checks", choices=tuple(BED_TYPES), per_target=True),
        "textured_plate",
    )

    bed_shape: str = setting(
        Setting("word", "a round bed fills `build_volume`", choices=("rectangle", "round")), "rectangle"
    )
    bed_origin: tuple[float, float] = setting(
        Setting("number", "G-code's x and y of the plate's front left", LENGTH, 2, signed=True, most=_MOST_COORDINATE),
        (0.0, 0.0),
    )
    excluded_areas: tuple[Outline, ...] = setting(
        Setting("polygon", "outlines on the plate that stay empty", LENGTH, 0, signed=True, most=_MOST_COORDINATE), ()
    )

    nozzle: float = setting(number(LENGTH, "diameter of the nozzle", least=0.05, most=3))
    filament_diameter: float = setting(option(LENGTH, "diameter of the filament", least=0.5, most=5))
    inputs: int = setting(Setting("count", "filaments that the hot end mixes", most=6))
    melt_volume: float = setting(option(VOLUME, "what is extruded before a new mix appears", zero=True))
    overtravel: float = setting(number(LENGTH, "how far start and end code may leave the bed", zero=True))
    overtravel_z: float = setting(number(LENGTH, "how far they may go below it", zero=True, most=5), 0.0)
    overtravel_top: float = setting(number(LENGTH, "how far above the build volume", zero=True, most=5), 0.0)
    prime_flow: float = setting(number(FLOW, "how fast they may extrude, if above `max_flow`", zero=True), 0.0)
    prime_temperature: float | None = setting(
        number(TEMPERATURE, "coldest nozzle at which they may feed on the spot, if below the usual limit"), None
    )
    max_nozzle_temperature: float = setting(
        number(TEMPERATURE, "hottest that the nozzle may be set; keep it under where the firmware shuts down")
    )
    max_bed_temperature: float = setting(number(TEMPERATURE, "the same for the bed", zero=True))
    max_chamber_temperature: float = setting(
        number(TEMPERATURE, "the same for the chamber; 0 if it has no heater", zero=True), 0.0
    )
    min_extrusion_temperature: float = setting(number(TEMPERATURE, "coldest nozzle that may extrude"))
    max_speed: Vector = setting(Setting("number", "in the plane, along z, and of the filament", SPEED, 3, least=0.1))
    max_acceleration: tuple[float, float] = setting(
        Setting("number", "in the plane and along z", ACCELERATION, 2, least=1)
    )
    acceleration: float = setting(option(ACCELERATION, "acceleration that the file asks for", least=1))
    outer_wall_acceleration: float | None = setting(_acceleration("the outermost wall"), None)
    wall_acceleration: float | None = setting(_acceleration("the other walls"), None)
    infill_acceleration: float | None = setting(_acceleration("sparse infill"), None)
    solid_acceleration: float | None = setting(_acceleration("hidden skins"), None)
    top_acceleration: float | None = setting(_acceleration("a top surface"), None)
    bridge_acceleration: float | None = setting(_acceleration("a bridge or an overhanging wall"), None)
    first_layer_acceleration: float | None = setting(_acceleration("every bead on the bed"), None)
    travel_acceleration: float | None = setting(_acceleration("moves between beads"), None)
    jerk: float = setting(number(SPEED, "change of velocity that a corner takes at once", least=0.1))
    arcs: bool = setting(Setting("flag", "whether the firmware takes G2 and G3", per_target=True), False)
    path_tolerance: float = setting(
        option(LENGTH, "how far a path may move to lose a tiny move, or to be an arc", zero=True, most=0.2), 0.025
    )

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
    infill_pattern: str = setting(Setting("word", "sparse infill", choices=INFILL_PATTERNS, per_target=True))
    seam: str = setting(Setting("word", "where an outer wall starts", choices=SEAMS, per_target=True), "rear")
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
    deretraction_speed: float | None = setting(option(SPEED, "speed of feeding it again, if other", least=0.1), None)
    wipe: float = setting(option(LENGTH, "way that the nozzle wipes as it retracts", zero=True, most=20), 0.0)
    retract_before_wipe: float = setting(option(NUMBER, "share that is retracted first", zero=True, most=1), 0.0)
    max_detour: float = setting(
        option(LENGTH, "most that a travel adds so as not to cross an outer wall", zero=True), 15.0
    )
    retract_after: float = setting(option(LENGTH, "shortest travel that retracts", zero=True))
    z_hop: float = setting(option(LENGTH, "lift of the nozzle while retracted", zero=True, most=5))

    @property
    def dialect(self) -> str:
        """Slicers' profiles call Bambu Lab's firmware Marlin, so its format settles the matter too."""
        return "bambu" if self.format == "bambu" else self.firmware

    @property
    def filament_area(self) -> float:
        return math.pi * self.filament_diameter**2 / 4

    @property
    def off_limits(self) -> tuple[Outline, ...]:
        if self.bed_shape != "round":
            return self.excluded_areas
        x, y = self.build_volume[0] / 2, self.build_volume[1] / 2
        angles = [math.pi / 2 * side / _ROUND_SIDES for side in range(_ROUND_SIDES + 1)]
        quarter = [(1.0, 1.0), *((round(math.cos(angle), 9), round(math.sin(angle), 9)) for angle in angles)]
        signs = ((1, 1), (-1, 1), (-1, -1), (1, -1))
        corners = (tuple((x + right * u * x, y + back * v * y) for u, v in quarter) for right, back in signs)
        return (*corners, *self.excluded_areas)

    def acceleration_of(self, feature: str) -> float:
        """In whole mm/s2, within the machine's limit. A built-in figure is never above a spec's `acceleration`."""
        key, most = f"{feature}_acceleration", self.max_acceleration[0]
        value = getattr(self, key, None) or self.acceleration
        is_built_in = key in self.origins and self.origins[key].span.source.built_in
        return float(round(min(value, self.acceleration if is_built_in else most)))


@dataclass(frozen=True, kw_only=True)
class Filament(Material):
    nozzle_temperature: float = setting(option(TEMPERATURE, "of the nozzle"))
    first_nozzle_temperature: float | None = setting(option(TEMPERATURE, "the same in the first layer"), None)
    bed_temperature: float = setting(option(TEMPERATURE, "of the bed", zero=True))
    first_bed_temperature: float | None = setting(option(TEMPERATURE, "the same in the first layer", zero=True), None)
    chamber_temperature: float = setting(option(TEMPERATURE, "of the chamber; 0 for any", zero=True, most=300), 0.0)
    filament_type: str | None = setting(
        Setting("text", "such as PLA, for start code and hosts; by default `title`"), None
    )
    pressure_advance: float | None = setting(
        option(NUMBER, "the firmware's factor, in seconds; by default the printer keeps its own", zero=True, most=3),
        None,
    )
    max_flow: float = setting(option(FLOW, "most that the hot end melts"))
    extrusion_factor: float = setting(option(NUMBER, "filament fed over the beads' volume", most=2))
    fan: float = setting(option(NUMBER, "fan on a slow layer", zero=True, most=1))
    max_fan: float = setting(option(NUMBER, "fan on a quick layer, a bridge or an overhang", zero=True, most=1))
    fanless_layers: int = setting(Setting("count", "first layers with no fan", zero=True, per_target=True))
    min_layer_time: float = setting(option(TIME, "a quicker layer is slowed", zero=True))
    min_speed: float = setting(option(SPEED, "but not below this", least=0.1))
    max_bridge: float = setting(option(LENGTH, "longest span that needs no support", zero=True, most=200))
    strength_ratio: float = setting(STRENGTH_RATIO, 0.26)  # a stand-in: the lowest that is published for any filament

    @property
    def type_word(self) -> str:
        """Its type as one word that no firmware reads as code."""
        return re.sub(r"[^A-Za-z0-9.+-]+", "_", self.filament_type or self.title)

    @property
    def first_temperatures(self) -> tuple[float, float]:
        """Of the nozzle and the bed, in the first layer."""
        bed = self.bed_temperature if self.first_bed_temperature is None else self.first_bed_temperature
        return self.first_nozzle_temperature or self.nozzle_temperature, bed
