"""The settings of machines that cure a vat of resin, and of their resins."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, TypeAlias

from ..dimensions import AREA, EXPOSURE, LENGTH, NUMBER, POWER, SPEED, TIME
from ..formats import ANYCUBIC_SAMPLES, ANYCUBIC_VERSIONS, CTB_VERSION, Checked, FileFormat
from ..machines import Machine, Material, format_setting
from ..settings import Bounds, Setting, number, option, parameter, setting, table

SCANS = ("raster", "longest_edge", "adaptive_longest_edge", "spiral", "medial", "auto")
TILTS = ("fast", "slow", "viscous")  # in the order of an SL1 file's `expUserProfile`
LEAST_TILT_FADE = 2  # the first fade layer has the bottom exposure and the last the usual one

ByLayer: TypeAlias = tuple[tuple[float, float], ...]  # thickness and value, ascending


@dataclass(frozen=True, kw_only=True)
class VatMachine(Machine):
    """A machine that cures liquid resin."""

    support_lift: float = setting(option(LENGTH, "least height of a supported part above the plate", least=0.1))
    support_diameter: float = setting(option(LENGTH, "least diameter of a pillar", most=20))
    support_tip: float = setting(option(LENGTH, "least diameter of a pillar where it touches the part", most=20))
    support_load: float = setting(option(AREA, "section area that one tip of that size can hold"))
    drain_diameter: float = setting(option(LENGTH, "diameter of the holes in a hollow part", least=0.1, most=50))
    raft_thickness: float = setting(option(LENGTH, "thickness of the raft under the pillars"))
    trap_cost: float = setting(number(NUMBER, "support volume that a unit of trapped resin is as bad as", zero=True))


@dataclass(frozen=True, kw_only=True)
class LaserMachine(VatMachine):
    format: str = setting(format_setting("laser"))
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


@dataclass(frozen=True, kw_only=True)
class MaskMachine(VatMachine):
    RESPONSE_VARIABLES: ClassVar[Mapping[str, str]] = {"dose": "exposure"}

    separation: str = setting(Setting("word", "how a layer leaves the film"))
    pixels: tuple[int, int] = setting(Setting("count", "pixels along x and y", items=2, most=65535))
    mirror_x: bool = setting(Setting("flag", "the image's columns are mirrored"))
    mirror_y: bool = setting(Setting("flag", "the image's rows are mirrored"))
    peel_cost: float = setting(number(LENGTH, "support volume that a unit of peeled area is as bad as", zero=True))
    thinnest_wall: float = setting(option(LENGTH, "a thinner wall is a warning", zero=True, most=2))
    max_area_leap: float = setting(option(AREA, "area that may start on supports in one layer", least=1), 120.0)
    fade_layers: int = setting(
        Setting("count", "layers from the bottom exposure to the normal one", zero=True, most=1000, per_target=True)
    )
    exposure: Bounds | None = setting(
        parameter(TIME, 0.01, "exposure of a layer; by default from the material", most=120, usual="low"), None
    )

    def first_layer_share(self, layer: float) -> float:
        """How much of the bottom exposure a layer gets, and so of the correction for its flare."""
        faded = (layer + 1 - self.layers_at_bottom_exposure) / (self.fade_layers + 1)
        return float(1 - min(max(faded, 0), 1))

    @property
    def layers_at_bottom_exposure(self) -> int:
        return 1

    def exposures(self, resin: "MaskResin", thickness: float) -> Bounds:
        """Those that the spec asks for, or else those that the resin does."""
        nominal = resin.nominal_exposure(thickness)
        return self.exposure or Bounds(nominal, round(nominal * max(resin.max_dose, 1), 2))


@dataclass(frozen=True, kw_only=True)
class TiltMachine(MaskMachine):
    """A mask machine that peels by tilting its vat, with motion that the firmware decides."""

    format: str = setting(format_setting("tilt"))
    model: str = setting(Setting("text", "the model that the firmware checks"))
    portrait: bool = setting(Setting("flag", "the image's rows run along x"))
    tilt: str = setting(Setting("word", "the firmware's motion profile", choices=TILTS, per_target=True), "fast")
    fast_tilt: float = setting(number(TIME, "time from one exposure to the next, with a fast tilt"))
    slow_tilt: float = setting(number(TIME, "the same for the first layers, and for one that lights much"))
    # The defaults are those of PrusaSlicer's model of a printer that it does not know.
    gentle_tilt: float = setting(number(TIME, "the same for every layer, under `tilt = slow`"), 11.0)
    viscous_tilt: float = setting(number(TIME, "the same for every layer, under `tilt = viscous`"), 13.5)
    slow_tilt_fill: float = setting(number(NUMBER, "lit share of the display above which the tilt is slow", most=1))
    tower_speed: float = setting(number(SPEED, "effective speed of the move to the next layer"))

    @property
    def faded_layers(self) -> int:
        """As the firmware counts them: with the first layer, and the first at the usual exposure."""
        return max(self.fade_layers, LEAST_TILT_FADE)

    def first_layer_share(self, layer: float) -> float:
        return float(max(1 - layer / (self.faded_layers - 1), 0))

    @property
    def tilt_settings(self) -> tuple[str, str]:
        """Those that time a usual layer and a slow one."""
        steady = {"slow": "gentle_tilt", "viscous": "viscous_tilt"}.get(self.tilt)
        return steady or "fast_tilt", steady or "slow_tilt"


@dataclass(frozen=True, kw_only=True)
class LiftMachine(MaskMachine):
    """A mask machine that peels by lifting its plate."""

    format: str = setting(format_setting("lift"))
    lift_distance: Bounds = setting(parameter(LENGTH, 0.1, "lift after each layer", most=100, usual="low"))
    lift_speed: Bounds = setting(parameter(SPEED, 1 / 60, "speed of that lift", most=100, usual="high"))
    rest: Bounds = setting(parameter(TIME, 0.1, "wait before each exposure", zero=True, most=600, usual="low"))
    retract_speed: float = setting(option(SPEED, "speed of the return"))
    wait_after_exposure: float = setting(option(TIME, "wait before each lift", zero=True))
    bottom_layers: int = setting(Setting("count", "layers at the bottom exposure", most=1000, per_target=True))
    bottom_lift_distance: float = setting(option(LENGTH, "lift after a bottom layer"))
    bottom_lift_speed: float = setting(option(SPEED, "speed of that lift"))
    bottom_rest: float = setting(option(TIME, "least wait before a bottom layer", zero=True))
    bottom_wait_after_exposure: float = setting(option(TIME, "least wait after a bottom layer", zero=True), 0.0)
    first_lift_distance: float | None = setting(
        option(LENGTH, "how much of a lift is at `lift_speed`; by default all", most=100), None
    )
    second_lift_speed: float | None = setting(option(SPEED, "speed of the rest; by default `retract_speed`"), None)
    second_retract_distance: float = setting(
        option(LENGTH, "last stretch of the return, which has its own speed", zero=True, most=100), 0.0
    )
    second_retract_speed: float | None = setting(option(SPEED, "that speed; by default the lift's"), None)

    file_suffix: str | None = setting(
        Setting("word", "what an Anycubic file's name ends in", choices=tuple(ANYCUBIC_VERSIONS), per_target=True), None
    )
    file_version: int | None = setting(
        Setting("count", "version of a CTB or Anycubic file; by default the usual", most=1000, per_target=True), None
    )
    encrypted: bool = setting(Setting("flag", "the printer reads a CTB file only if it is encrypted"), False)

    @property
    def layers_at_bottom_exposure(self) -> int:
        return self.bottom_layers

    @property
    def written_version(self) -> int:
        """Of a CTB or an Anycubic file."""
        usual = (CTB_VERSION,) if self.format == "ctb" else ANYCUBIC_VERSIONS.get(self.file_suffix or "")
        return self.file_version or (usual[0] if usual else 0)

    @property
    def file_format(self) -> FileFormat:
        general = super().file_format
        if not general.printer_suffixes:
            return general
        checked = ANYCUBIC_SAMPLES.get(self.written_version, Checked())
        return replace(general, suffix=f".{self.file_suffix}", checked=checked)


@dataclass(frozen=True, kw_only=True)
class TiltingVatMachine(MaskMachine):
    """A mask machine that reads a lifting machine's file, but peels by tilting its vat and must be given no lift."""

    format: str = setting(format_setting("tilting_vat"))
    tilt_time: float = setting(option(TIME, "time of the peel, at the speed that is chosen on the printer", most=600))
    rest: Bounds = setting(LiftMachine.settings()["rest"])
    wait_after_exposure: float = setting(option(TIME, "wait before each tilt", zero=True))
    bottom_layers: int = setting(LiftMachine.settings()["bottom_layers"])
    bottom_rest: float = setting(LiftMachine.settings()["bottom_rest"])
    bottom_wait_after_exposure: float = setting(LiftMachine.settings()["bottom_wait_after_exposure"], 0.0)

    @property
    def layers_at_bottom_exposure(self) -> int:
        return self.bottom_layers

    @property
    def file_format(self) -> FileFormat:
        return replace(super().file_format, checked=Checked())  # no real file for such a printer was at hand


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
    exposure_table: ByLayer | None = setting(
        table(
            TIME,
            "exposure by thickness, in place of `reference_exposure`",
            most=1000,
            replaced_by=("reference_layer", "reference_exposure", "penetration_depth"),
        ),
        None,
    )
    bottom_exposure_table: ByLayer | None = setting(
        table(TIME, "the same in place of `bottom_exposure`", most=300, replaced_by=("bottom_exposure",)), None
    )

    @property
    def known_exposures(self) -> ByLayer:
        return self.exposure_table or ((self.reference_layer, self.reference_exposure),)

    def exact_exposure(self, thickness: float) -> float:
        """On the working curve through the two nearest rows. Beyond the table, on that of `penetration_depth`."""
        within, exposure = _interpolated(self.known_exposures, thickness)
        return exposure * math.exp((thickness - within) / self.penetration_depth)

    def nominal_exposure(self, thickness: float) -> float:
        return max(round(self.exact_exposure(thickness), 2), 0.01)

    def bottom_exposure_at(self, thickness: float) -> float:
        rows = self.bottom_exposure_table
        return round(_interpolated(rows, thickness)[1], 2) if rows else self.bottom_exposure


def _interpolated(rows: ByLayer, thickness: float) -> tuple[float, float]:
    """The nearest thickness within a table, and the value there, which grows by a constant factor between rows."""
    within = min(max(thickness, rows[0][0]), rows[-1][0])
    for (thin, low), (thick, high) in pairwise(rows):
        if within < thick:
            return within, low * (high / low) ** ((within - thin) / (thick - thin))
    return rows[-1]
