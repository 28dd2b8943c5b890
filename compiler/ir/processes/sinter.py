"""The settings of machines that sinter a bed of powder with a laser, and of their powders."""

from dataclasses import dataclass

from ..dimensions import ANGLE, AREA, DENSITY, LENGTH, NUMBER, SPEED, TIME
from ..machines import Machine, Material, format_setting
from ..settings import Basis, Bounds, number, option, setting
from .vat import LaserMachine, MaskMachine

_SHARED = MaskMachine.settings() | LaserMachine.settings()  # a name means the same in each family that has it


@dataclass(frozen=True, kw_only=True)
class SinterMachine(Machine):
    format: str = setting(format_setting("sinter"))
    beam_diameter: float = setting(_SHARED["beam_diameter"])
    beam_offset: float = setting(option(LENGTH, "how far a CLI file's contours are set in", zero=True, most=1))
    contour_speed: float = setting(option(SPEED, "drawing speed of contours", least=1))
    hatch_speed: float = setting(option(SPEED, "drawing speed of hatches", least=1))
    vector_delay: float = setting(_SHARED["vector_delay"])
    scan: str = setting(_SHARED["scan"])
    hatch_spacing: Bounds = setting(_SHARED["hatch_spacing"])
    hatch_rotation: float = setting(option(ANGLE, "turn of `raster` hatches with each layer", zero=True, most=6.3))
    stripe_width: float = setting(option(LENGTH, "longest `raster` hatch; 0 for no stripes", zero=True, most=2000))

    recoat_time: float = setting(number(TIME, "time to spread and heat a layer", zero=True))
    warm_up_time: float = setting(number(TIME, "time to heat the chamber before the first layer", zero=True))
    cooling_time: float = setting(number(TIME, "time for the lowest build to cool", zero=True))
    full_cooling_time: float = setting(number(TIME, "the same for a build of the full height", zero=True))
    blank_height: float = setting(number(LENGTH, "depth of the plain powder under and over a build", zero=True))

    drain_diameter: float = setting(_SHARED["drain_diameter"])
    thinnest_wall: float = setting(_SHARED["thinnest_wall"])
    narrowest_gap: float = setting(option(LENGTH, "a narrower slot in a part is a warning", zero=True, most=2))
    large_section: float = setting(option(AREA, "area of a part in one layer from which it may curl", least=1))
    section_jump: float = setting(option(AREA, "area that starts in one layer from which it may curl", least=1))


@dataclass(frozen=True, kw_only=True)
class Powder(Material):
    powder_density: float = setting(number(DENSITY, "density of the loose powder in the bed"))
    refresh_rate: float = setting(option(NUMBER, "least share of a build's powder that is new", zero=True, most=1))

    @property
    def density_basis(self) -> Basis:
        return self.basis("density", "powder_density")
