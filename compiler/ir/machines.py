"""The settings of each family of machines and materials. The values live in .sff files."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar

from .dimensions import ANGLE, AREA, DENSITY, EXPOSURE, LENGTH, NUMBER, POWER, SPEED, TIME, Dimension
from .formula import Formula
from .goals import Goals
from .settings import Basis, Bounds, Profile, Setting, number, option, parameter, setting
from .shapes import Vector

SURFACES = ("planar", "cylindrical", "conical", "spherical", "smooth")
POSES = ("up", "down", "vertical", "horizontal", "inclined")
SCANS = ("raster", "longest_edge", "adaptive_longest_edge", "spiral", "medial", "auto")
OUTLINES = ("mid_plane", "equal_volume")


def _correction(dimension: Dimension, doc: str, most: float) -> Setting:
    return Setting("number", doc, dimension, zero=True, signed=True, most=most, per_target=True)


@dataclass(frozen=True)
class Response:
    """The part of a tolerance's error that process parameters cause. An empty filter matches anything."""

    name: str
    kinds: tuple[str, ...]
    surfaces: tuple[str, ...]
    poses: tuple[str, ...]
    error: Formula
    basis: Basis


@dataclass(frozen=True, kw_only=True)
class Machine(Profile):
    # Dimensionless variables that a response may use beside the parameters.
    RESPONSE_VARIABLES: ClassVar[tuple[str, ...]] = ()

    goals: Goals
    responses: tuple[Response, ...]  # the first that matches applies

    title: str = setting(Setting("text", "the name that machine files carry"))
    process: str = setting(Setting("word", "process family"))
    format: str = setting(Setting("word", "machine file format", per_target=True))
    material: str = setting(Setting("word", "default material"))
    build_volume: Vector = setting(
        Setting("number", "x, y and z; on a mask machine x and y are the display", LENGTH, 3, least=1, most=2000)
    )
    margin: float = setting(option(LENGTH, "border of the plate that stays empty", zero=True))
    gap: float = setting(option(LENGTH, "least distance between parts", most=100))
    layer_range: Bounds = setting(Setting("range", "thinnest and thickest layer", LENGTH, least=0.001, most=10))
    layers: tuple[float, ...] = setting(Setting("number", "allowed layer thicknesses", LENGTH, 0, per_target=True))
    variable_layers: bool = setting(Setting("flag", "whether one build may mix thicknesses", per_target=True))
    outlines: str = setting(Setting("word", "how a layer's outline is taken", choices=OUTLINES, per_target=True))
    xy_compensation: float = setting(_correction(LENGTH, "length by which every outline moves outward", 1), 0.0)
    first_layer_compensation: float = setting(_correction(LENGTH, "further such length in the first layer", 1), 0.0)
    time_factor: float = setting(number(NUMBER, "real build time over the model's"), 1.0)
    time_per_layer: float = setting(
        Setting("number", "real time of a layer beyond that", TIME, signed=True, most=3600), 0.0
    )

    critical_angle: float = setting(option(ANGLE, "slope from vertical that `worst_quality` counts as poor", most=1.57))
    default_finish: float = setting(number(LENGTH, "Ra asked of a part with no finish or cusp of its own"))
    roughness_wall: float = setting(number(LENGTH, "Ra of a vertical wall"))
    roughness_top: float = setting(number(LENGTH, "Ra of a flat face that looks up"))
    roughness_bottom: float = setting(number(LENGTH, "Ra of a flat face that looks down"))
    step_factor_up: float = setting(number(NUMBER, "Ra of up-facing steps over that of ideal square ones"))
    step_factor_down: float = setting(number(NUMBER, "the same for down-facing steps"))
    support_roughness: float = setting(number(LENGTH, "Ra added to a face that rests wholly on supports", zero=True))

    def file_names(self, stem: str) -> tuple[str, str | None]:
        """A plate's file, and the one beside it that holds what the format has no place for."""
        return f"{stem}.{'3mf' if self.format == 'threemf' else self.format}", None

    def first_layer_share(self, layer: int) -> float:
        """How much of `first_layer_compensation` a layer gets."""
        return float(layer == 0)

    def compensation(self, layer: int) -> float:
        """How far a layer's outlines move outward."""
        return self.xy_compensation + self.first_layer_compensation * self.first_layer_share(layer)

    @property
    def growth(self) -> float:
        """The most that any outline moves outward."""
        return max(self.xy_compensation + max(self.first_layer_compensation, 0.0), 0.0)


@dataclass(frozen=True, kw_only=True)
class VatMachine(Machine):
    """A machine that cures liquid resin."""

    support_lift: float = setting(option(LENGTH, "least height of a supported part above the plate", least=0.1))
    support_diameter: float = setting(option(LENGTH, "diameter of a pillar", most=20))
    support_tip: float = setting(option(LENGTH, "diameter of a pillar where it touches the part", most=20))
    support_load: float = setting(option(AREA, "section area that one tip can hold"))
    drain_diameter: float = setting(option(LENGTH, "diameter of the holes in a hollow part", least=0.1, most=50))
    raft_thickness: float = setting(option(LENGTH, "thickness of the raft under the pillars"))
    trap_cost: float = setting(number(NUMBER, "support volume that a unit of trapped resin is as bad as", zero=True))


@dataclass(frozen=True, kw_only=True)
class LaserMachine(VatMachine):
    format: str = setting(
        Setting("word", "machine file format", choices=("cli", "cli_binary", "threemf"), per_target=True)
    )
    template: Path | None = setting(Setting("path", "jinja2 template of the text format", per_target=True), None)
    laser_power: float = setting(option(POWER, "power at the vat"))
    beam_diameter: float = setting(number(LENGTH, "1/e^2 diameter of the beam", least=0.005, most=5))
    max_scan_speed: float = setting(number(SPEED, "fastest drawing speed"))
    vector_delay: float = setting(number(TIME, "time to jump to the start of a vector and settle", zero=True))
    dip_time: float = setting(number(TIME, "time to lower the platform for a new layer", zero=True))

    scan: str = setting(Setting("word", "hatching strategy", choices=SCANS, per_target=True))
    contour_overcure: float = setting(option(LENGTH, "cure depth of contours beyond the layer", zero=True, most=2))
    fill_spacing: float = setting(option(LENGTH, "distance between the lines of a skin", least=0.005, most=10))
    hatch_spacing: Bounds = setting(parameter(LENGTH, 0.005, "distance between hatch lines", most=10))
    hatch_overcure: Bounds = setting(parameter(LENGTH, 0.001, "hatch cure beyond the layer", zero=True, most=2))
    fill_overcure: Bounds = setting(parameter(LENGTH, 0.001, "skin cure beyond the layer", zero=True, most=2))
    sweep_period: Bounds = setting(parameter(TIME, 0.1, "time of the recoater's sweep", most=3600))
    z_wait: Bounds = setting(parameter(TIME, 0.1, "wait for the resin to level", zero=True, most=3600))

    large_plane_area: float = setting(option(AREA, "area from which a horizontal plane needs a slower recoat"))
    large_plane_reach: float = setting(option(LENGTH, "how far above and below such a plane that applies"))
    large_plane_sweep: float = setting(option(TIME, "least sweep period there"))
    large_plane_wait: float = setting(option(TIME, "least z-wait there", zero=True))

    def file_names(self, stem: str) -> tuple[str, str | None]:
        return super().file_names(stem) if self.format == "threemf" else (f"{stem}.cli", f"{stem}.csv")


@dataclass(frozen=True, kw_only=True)
class MaskMachine(VatMachine):
    RESPONSE_VARIABLES = ("dose",)

    separation: str = setting(Setting("word", "how a layer leaves the film"))
    pixels: tuple[int, int] = setting(Setting("count", "pixels along x and y", items=2, most=65535))
    mirror_x: bool = setting(Setting("flag", "the image's columns are mirrored"))
    mirror_y: bool = setting(Setting("flag", "the image's rows are mirrored"))
    peel_cost: float = setting(number(LENGTH, "support volume that a unit of peeled area is as bad as", zero=True))
    thinnest_wall: float = setting(option(LENGTH, "a thinner wall is a warning", zero=True, most=2))
    fade_layers: int = setting(
        Setting("count", "layers from the bottom exposure to the normal one", zero=True, most=1000, per_target=True)
    )
    exposure: Bounds | None = setting(
        parameter(TIME, 0.01, "exposure of a layer; by default from the material", most=120), None
    )

    def first_layer_share(self, layer: float) -> float:
        """How much of the bottom exposure a layer gets, and so of the correction for its flare."""
        faded = (layer + 1 - self.layers_at_bottom_exposure) / (self.fade_layers + 1)
        return float(1 - min(max(faded, 0), 1))

    @property
    def layers_at_bottom_exposure(self) -> int:
        return 3  # fixed in a tilt machine's firmware

    @property
    def shortest_exposure(self) -> float:
        """That its file format takes."""
        return 1.0 if self.format in ("sl1", "sl1s") else 0.0

    def exposures(self, resin: "MaskResin", thickness: float) -> Bounds:
        """Those that the spec asks for, or else those that the resin does."""
        nominal = resin.nominal_exposure(thickness)
        return self.exposure or Bounds(nominal, round(nominal * max(resin.max_dose, 1), 2))


@dataclass(frozen=True, kw_only=True)
class TiltMachine(MaskMachine):
    """A mask machine that peels by tilting its vat, with motion that the firmware decides."""

    format: str = setting(Setting("word", "machine file format", choices=("sl1", "sl1s", "threemf"), per_target=True))
    model: str = setting(Setting("text", "the model that the firmware checks"))
    portrait: bool = setting(Setting("flag", "the image's rows run along x"))
    fast_tilt: float = setting(number(TIME, "time of a fast tilt"))
    slow_tilt: float = setting(number(TIME, "time of a slow tilt"))
    slow_tilt_fill: float = setting(number(NUMBER, "lit share of the display above which the tilt is slow", most=1))
    tower_speed: float = setting(number(SPEED, "effective speed of the move to the next layer"))


@dataclass(frozen=True, kw_only=True)
class LiftMachine(MaskMachine):
    """A mask machine that peels by lifting its plate."""

    format: str = setting(Setting("word", "machine file format", choices=("goo", "threemf"), per_target=True))
    lift_distance: Bounds = setting(parameter(LENGTH, 0.1, "lift after each layer", most=100))
    lift_speed: Bounds = setting(parameter(SPEED, 1 / 60, "speed of that lift", most=100))
    rest: Bounds = setting(parameter(TIME, 0.1, "wait before each exposure", zero=True, most=600))
    retract_speed: float = setting(option(SPEED, "speed of the return"))
    wait_after_exposure: float = setting(option(TIME, "wait before each lift", zero=True))
    bottom_layers: int = setting(Setting("count", "layers at the bottom exposure", most=1000, per_target=True))
    bottom_lift_distance: float = setting(option(LENGTH, "lift after a bottom layer"))
    bottom_lift_speed: float = setting(option(SPEED, "speed of that lift"))
    bottom_rest: float = setting(option(TIME, "least wait before a bottom layer", zero=True))

    @property
    def layers_at_bottom_exposure(self) -> int:
        return self.bottom_layers


@dataclass(frozen=True, kw_only=True)
class Material(Profile):
    title: str = setting(Setting("text", "the name that machine files carry"))
    process: str = setting(Setting("word", "process family"))
    density: float = setting(number(DENSITY, "density"))
    overhang_angle: float = setting(option(ANGLE, "slope from horizontal below which a face overhangs", most=1.5))
    critical_distance: float = setting(
        option(LENGTH, "how far an overhang may reach from a support or a wall", least=0.05)
    )
    shrinkage_xy: float = setting(_correction(NUMBER, "share of its width that a part loses", 0.3), 0.0)
    shrinkage_z: float = setting(_correction(NUMBER, "share of its height that a part loses", 0.3), 0.0)

    @property
    def oversize(self) -> Vector:
        """The scale along the plate's axes at which a part shrinks to its drawn size."""
        return 1 / (1 - self.shrinkage_xy), 1 / (1 - self.shrinkage_xy), 1 / (1 - self.shrinkage_z)


@dataclass(frozen=True, kw_only=True)
class Resin(Material):
    penetration_depth: float = setting(number(LENGTH, "Dp of the working curve", least=0.001, most=10))


@dataclass(frozen=True, kw_only=True)
class LaserResin(Resin):
    critical_exposure: float = setting(number(EXPOSURE, "Ec of the working curve"))


@dataclass(frozen=True, kw_only=True)
class MaskResin(Resin):
    """Exposure times hold for one light source, so a resin is described for the machine that it runs on."""

    reference_layer: float = setting(number(LENGTH, "thickness at which the exposure is known"))
    reference_exposure: float = setting(number(TIME, "exposure that works at that thickness"))
    exposure_margin: float = setting(
        number(NUMBER, "that exposure over the least one that cures the layer", least=1, most=100)
    )
    max_dose: float = setting(number(NUMBER, "how many times that exposure the planner may use", most=10))
    bottom_exposure: float = setting(option(TIME, "exposure of the first layers", most=300))

    def nominal_exposure(self, thickness: float) -> float:
        growth = math.exp((thickness - self.reference_layer) / self.penetration_depth)
        return max(round(self.reference_exposure * growth, 2), 0.01)
