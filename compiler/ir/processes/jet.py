"""The settings of machines that jet several materials drop by drop."""

from dataclasses import dataclass

from ..dimensions import LENGTH, SPEED, TIME
from ..machines import Machine, Material, format_setting
from ..settings import Setting, number, setting
from ..shapes import Vector

MEDIA = ("resin", "binder")
NOZZLE_SETTINGS = ("nozzles", "pattern_slots", "pattern_load")


@dataclass(frozen=True, kw_only=True)
class JetMachine(Machine):
    format: str = setting(format_setting("jet"))
    medium: str = setting(Setting("word", "resin that stands by itself, or binder into powder", choices=MEDIA))
    inputs: int = setting(Setting("count", "materials that one build may use", most=8))
    pel: tuple[float, float] = setting(
        Setting("number", "size of a picture element along x and y", LENGTH, 2, least=0.001, most=5)
    )
    min_run: int = setting(Setting("count", "fewest PELs in a row that a nozzle can fire: one dot", most=16))
    dither_cell: tuple[int, int, int] = setting(
        Setting("count", "dots, rows and layers of the threshold matrix", items=3, most=24, per_target=True)
    )
    least_layers: int = setting(Setting("count", "a lower build is filled up with empty layers", most=1000))

    swath: float | None = setting(number(LENGTH, "width of one pass, where the file does not set the passes"), None)
    head_speed: float = setting(number(SPEED, "speed of the head along x"))
    pass_time: float = setting(number(TIME, "time to turn the head round for a pass", zero=True))
    recoat_time: float = setting(number(TIME, "time to level a layer, or to spread its powder", zero=True))

    nozzles: int | None = setting(Setting("count", "nozzles, one row apart and fed in pairs", most=64), None)
    pattern_slots: int | None = setting(Setting("count", "patterns that each nozzle remembers", most=255), None)
    pattern_load: float | None = setting(number(TIME, "time to write one pattern", zero=True), None)

    def cell_size(self, thickness: float) -> Vector:
        dots, rows, layers = self.dither_cell
        return dots * self.min_run * self.pel[0], rows * self.pel[1], layers * thickness

    def bank(self, materials: int) -> int:
        """Nozzles for each material. They are shared out in pairs, and any left over are idle."""
        assert self.nozzles
        return self.nozzles // 2 // materials * 2


@dataclass(frozen=True, kw_only=True)
class JetMaterial(Material):
    medium: str = setting(Setting("word", "resin that stands by itself, or binder into powder", choices=MEDIA))
    colour: tuple[int, int, int] = setting(Setting("colour", 'red, green and blue, or "#c0392b"', items=3))
