"""Machines that expose a whole layer through a display."""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..diagnostics import Code, Diagnostic, Report
from ..geometry.core.arrays import Floats
from ..geometry.slicing.pixel_grid import Grid
from ..ir.job import Target
from ..ir.settings import Basis, Bounds
from ..ir.vat import LiftMachine, MaskMachine, MaskResin, TiltMachine
from .model import Amount, Model, Parameters, Resolution, SupportRules, Work
from .vat import vat_rules

# With the exposure set by the spec, a thickness is offered only if it gets this share of the material's own.
_ENOUGH_DOSE = 0.85
_CURING_GREYS = (1, 128)  # whichever of these is taken to cure, nothing is loose


def display_of(machine: MaskMachine) -> Grid:
    portrait = isinstance(machine, TiltMachine) and machine.portrait
    return Grid.display(machine.pixels, np.array(machine.build_volume), machine.mirror_x, machine.mirror_y, portrait)


class MaskModel(Model):
    """`exposure` is that of the thinnest layer. A thicker one gets the same overcure."""

    penalises_z_quantisation = True

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, MaskMachine) and isinstance(target.material, MaskResin)
        self.machine, self.resin = target.machine, target.material
        self.drain_diameter = self.machine.drain_diameter
        self.nominal = self.resin.nominal_exposure(thicknesses[0])
        self.asked = asked = self.machine.exposures(self.resin, thicknesses[0])
        least, shortest = (
            round(self.nominal / self.resin.exposure_margin, 2),
            self.machine.file_format.shortest_exposure,
        )
        low = min(max(asked.low, least), asked.high)
        self.bounds["exposure"] = Bounds(max(low, shortest), max(asked.high, shortest))

    @cached_property
    def resolution(self) -> Resolution:
        pitch = np.divide(self.machine.build_volume[:2], self.machine.pixels)
        grid = display_of(self.machine)
        return Resolution(grid, max(pitch), pitch, self.smallest_body, is_raster=True, grey_levels=_CURING_GREYS)

    @property
    def smallest_body(self) -> float:
        """One that is under two pixels across may not light any of them fully."""
        pitch = np.divide(self.machine.build_volume[:2], self.machine.pixels)
        return float(max(self.machine.thinnest_wall, 2 * pitch.max()))

    @abstractmethod
    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        """All of a layer's cycle but its exposure."""

    def exposure(self, thickness: float, parameters: Parameters, layer: float = np.inf) -> Amount:
        usual = parameters["exposure"] * np.exp((thickness - self.thicknesses[0]) / self.resin.penetration_depth)
        return usual + self.machine.first_layer_share(layer) * np.maximum(self.resin.bottom_exposure - usual, 0)

    def _cycle(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        return self.exposure(thickness, parameters, layer) + self.motion_seconds(layer, thickness, parameters)

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        return work.layers * self._cycle(np.inf, thickness, parameters)

    def start_seconds(self, thicknesses: Floats, parameters: Parameters) -> Amount:
        first = enumerate(thicknesses[: self.machine.layers_at_bottom_exposure + self.machine.fade_layers])
        return sum(self._cycle(k, each, parameters) - self._cycle(np.inf, each, parameters) for k, each in first)

    def variables(self, parameters: Parameters) -> Parameters:
        return {**parameters, "dose": parameters["exposure"] / self.nominal}

    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        return {"exposure_s": float(self.exposure(thickness, parameters))}

    def setup(self) -> dict[str, float]:
        return {
            "bottom_exposure_s": self.resin.bottom_exposure,
            "bottom_layers": self.machine.layers_at_bottom_exposure,
        }

    @property
    def support_rules(self) -> SupportRules:
        return vat_rules(self.target, self.machine, self.machine.peel_cost)


class TiltModel(MaskModel):
    machine: TiltMachine

    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        return self.machine.fast_tilt + thickness / self.machine.tower_speed

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        slower = self.machine.slow_tilt - self.machine.fast_tilt
        return super().seconds(thickness, work, parameters) + work.slow * slower

    def slow_area(self) -> float:
        return self.machine.slow_tilt_fill * self.machine.build_volume[0] * self.machine.build_volume[1]

    @property
    def time_basis(self) -> Basis:
        return min(self.machine.basis("fast_tilt", "slow_tilt", "tower_speed"), Basis.DERIVED)


class Lift(NamedTuple):
    rest: Amount
    distance: Amount
    speed: Amount


class LiftModel(MaskModel):
    machine: LiftMachine

    def lift(self, layer: float, parameters: Parameters) -> Lift:
        machine = self.machine
        if layer < machine.bottom_layers:
            rest = np.maximum(parameters["rest"], machine.bottom_rest)
            return Lift(rest, machine.bottom_lift_distance, machine.bottom_lift_speed)
        return Lift(parameters["rest"], parameters["lift_distance"], parameters["lift_speed"])

    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        rest, distance, speed = self.lift(layer, parameters)
        return rest + self.machine.wait_after_exposure + distance / speed + distance / self.machine.retract_speed

    @property
    def time_basis(self) -> Basis:
        return Basis.DERIVED  # the file sets every motion; acceleration is left out


def mask_models(target: Target, choices: list[tuple[float, ...]], report: Report) -> list[Model]:
    kind = TiltModel if isinstance(target.machine, TiltMachine) else LiftModel
    models: list[MaskModel] = [kind(target, each) for each in choices]
    # A spec with no such thickness was refused; a coupon of one takes the shortest exposure that there is.
    models = [each for each in models if each.asked.high >= each.machine.file_format.shortest_exposure] or models
    models = [each for each in models if each.bounds["exposure"].high >= _ENOUGH_DOSE * each.nominal] or models[:1]
    first = models[0]
    if (longest := first.bounds["exposure"].high) < first.nominal / first.resin.exposure_margin - 0.005:
        report.add(
            Diagnostic(
                Code.UNDER_EXPOSED,
                f"{longest:g} s is unlikely to cure {first.thicknesses[0]:g} mm of `{first.resin.name}`",
                first.machine.origins["exposure"].span,
                f"the material asks for {first.nominal:g} s ({first.resin.basis('reference_exposure').word})",
                "raise it, or describe your resin with `material mine extends ...`",
            )
        )
    return list(models)
