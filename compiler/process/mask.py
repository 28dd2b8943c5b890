"""Machines that expose a whole layer through a display."""

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..diagnostics import Code, Diagnostic, Report, listing
from ..geometry.core.arrays import Floats
from ..geometry.slicing.pixel_grid import Grid
from ..ir.job import Target
from ..ir.processes.vat import LiftMachine, MaskMachine, MaskResin, TiltingVatMachine, TiltMachine
from ..ir.settings import LEAST, Basis, Bounds
from .model import Amount, Model, Parameters, Resolution, SizeStep, SupportRules, Work
from .vat import vat_rules

# With the exposure set by the spec, a thickness is offered only if it gets this share of the material's own.
_ENOUGH_DOSE = 0.85
_EXTRA_SLOW_LAYERS = 3  # a tilting machine's firmware is slow for so many layers after the fade
_CURING_GREYS = (1, 128)  # whichever of these is taken to cure, nothing is loose


def display_of(machine: MaskMachine) -> Grid:
    portrait = isinstance(machine, TiltMachine) and machine.portrait
    return Grid.display(machine.pixels, np.array(machine.build_volume), machine.mirror_x, machine.mirror_y, portrait)


class MaskModel(Model):
    """`exposure` is that of the thinnest layer. A thicker one gets the same dose."""

    penalises_z_quantisation = True

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, MaskMachine) and isinstance(target.material, MaskResin)
        self.machine, self.resin = target.machine, target.material
        self.drain_diameter = self.machine.drain_diameter
        self.nominal = self.resin.nominal_exposure(thicknesses[0])
        self.asked = asked = self.machine.exposures(self.resin, thicknesses[0])
        least, limits = round(self.nominal / self.resin.exposure_margin, 2), self.machine.file_format
        ends = min(max(asked.low, least), asked.high), asked.high
        self.bounds["exposure"] = Bounds(
            *(min(max(end, limits.shortest_exposure), limits.longest_exposure) for end in ends)
        )

    @cached_property
    def resolution(self) -> Resolution:
        pitch = np.divide(self.machine.build_volume[:2], self.machine.pixels)
        grid = display_of(self.machine)
        return Resolution(grid, max(pitch), pitch, self.smallest_body, is_raster=True, grey_levels=_CURING_GREYS)

    @property
    def size_step(self) -> SizeStep:
        """Grey pixels place an edge to a fraction of one, if the resin cures in proportion."""
        return SizeStep("pixel", "a pixel", self.resolution.pixel, self.resolution.pixel / 4)

    @property
    def smallest_body(self) -> float:
        """One that is under two pixels across may not light any of them fully."""
        pitch = np.divide(self.machine.build_volume[:2], self.machine.pixels)
        return float(max(self.machine.thinnest_wall, 2 * pitch.max()))

    @abstractmethod
    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        """All of a layer's cycle but its exposure."""

    def exposure(self, thickness: float, parameters: Parameters, layer: float = np.inf) -> Amount:
        resin = self.resin
        usual = parameters["exposure"] * (resin.exact_exposure(thickness) / resin.exact_exposure(self.thicknesses[0]))
        share = self.machine.first_layer_share(layer)
        return usual + share * np.maximum(resin.bottom_exposure_at(thickness) - usual, 0) if share else usual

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
            "bottom_exposure_s": self.resin.bottom_exposure_at(self.thicknesses[-1]),
            "bottom_layers": self.machine.layers_at_bottom_exposure,
        }

    @property
    def support_rules(self) -> SupportRules:
        rules = vat_rules(self.target, self.machine, self.machine.peel_cost)
        return replace(rules, largest_leap=self.machine.max_area_leap, allows_plate=True)


class TiltModel(MaskModel):
    machine: TiltMachine

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        self.slow_first_layers = self.machine.faded_layers + _EXTRA_SLOW_LAYERS
        self._usual_tilt, self._slow_tilt = (float(getattr(self.machine, key)) for key in self.machine.tilt_settings)

    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        return self._usual_tilt + thickness / self.machine.tower_speed

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        slower = self._slow_tilt - self._usual_tilt
        return super().seconds(thickness, work, parameters) + work.slow * slower

    def slow_area(self) -> float:
        return self.machine.slow_tilt_fill * self.machine.build_volume[0] * self.machine.build_volume[1]

    @property
    def time_basis(self) -> Basis:
        keys = (*self.machine.tilt_settings, "tower_speed")
        is_stated = self.machine.origins.keys() >= set(keys)
        return min(self.machine.basis(*keys), Basis.DERIVED) if is_stated else Basis.ILLUSTRATIVE


class Stage(NamedTuple):
    """One move of the plate. A stage that is not used has neither distance nor speed."""

    distance: Amount
    speed: Amount


class Lift(NamedTuple):
    """A layer's cycle: rest, exposure, wait, and then the four stages in this order."""

    rest: Amount
    wait: float
    up: Stage
    second_up: Stage
    down: Stage
    second_down: Stage

    @property
    def stages(self) -> tuple[Stage, Stage, Stage, Stage]:
        return self.up, self.second_up, self.down, self.second_down


class CycleModel(MaskModel):
    """A machine whose file spells out each layer's cycle."""

    machine: LiftMachine | TiltingVatMachine

    @abstractmethod
    def lift(self, layer: float, parameters: Parameters) -> Lift: ...

    def _waits(self, layer: float, parameters: Parameters) -> tuple[Amount, float]:
        """Before an exposure, and after it."""
        machine = self.machine
        rest, wait = parameters["rest"], machine.wait_after_exposure
        if layer < machine.bottom_layers:
            return np.maximum(rest, machine.bottom_rest), max(wait, machine.bottom_wait_after_exposure)
        return rest, wait


class TiltingVatModel(CycleModel):
    machine: TiltingVatMachine

    def lift(self, layer: float, parameters: Parameters) -> Lift:
        # The figures that stand for no lift in such a printer's files: 0.05 mm at 0.05 mm/min.
        token, unused = Stage(0.05, 0.05 / 60), Stage(0.0, 0.0)
        return Lift(*self._waits(layer, parameters), token, unused, token, unused)

    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        rest, wait = self._waits(layer, parameters)
        return rest + wait + self.machine.tilt_time

    @property
    def time_basis(self) -> Basis:
        return min(self.machine.basis("tilt_time"), Basis.DERIVED)


def _left_out(machine: LiftMachine) -> list[str]:
    """The settings in use that the machine's file has no place for."""
    return [key for key in machine.file_format.lacks if getattr(machine, key)]


def _as_written(machine: LiftMachine) -> LiftMachine:
    """Without those settings. A move that loses its stages is made at the speed of the one next to the film."""
    values: dict[str, float | None] = dict.fromkeys(_left_out(machine), 0.0)
    if "second_retract_distance" in values:
        values["retract_speed"] = min(machine.retract_speed, machine.second_retract_speed or machine.lift_speed.high)
    return machine.overridden(values) if values else machine


class LiftModel(CycleModel):
    machine: LiftMachine

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        self.machine = _as_written(self.machine)

    def lift(self, layer: float, parameters: Parameters) -> Lift:
        machine, (rest, wait) = self.machine, self._waits(layer, parameters)
        distance, speed = parameters["lift_distance"], parameters["lift_speed"]
        if layer < machine.bottom_layers:
            distance, speed = machine.bottom_lift_distance, machine.bottom_lift_speed
        first = np.minimum(distance, machine.first_lift_distance or np.inf)
        last, last_speed = machine.second_retract_distance, machine.second_retract_speed or speed
        is_split = last < distance  # or else the whole return is at the slower speed, in one stage
        return Lift(
            rest,
            wait,
            Stage(first, speed),
            Stage(distance - first, (machine.second_lift_speed or machine.retract_speed) * (distance > first)),
            Stage(distance - last * is_split, np.where(is_split, machine.retract_speed, last_speed)),
            Stage(last * is_split, last_speed * (is_split & (last > 0))),
        )

    def motion_seconds(self, layer: float, thickness: float, parameters: Parameters) -> Amount:
        lift = self.lift(layer, parameters)
        return lift.rest + lift.wait + sum(distance / np.maximum(speed, LEAST) for distance, speed in lift.stages)

    @property
    def time_basis(self) -> Basis:
        return Basis.DERIVED  # the file sets every motion; acceleration is left out


_MODELS: dict[str, type[TiltModel | LiftModel | TiltingVatModel]] = {
    "tilt": TiltModel,
    "lift": LiftModel,
    "tilting_vat": TiltingVatModel,
}


def mask_models(target: Target, choices: list[tuple[float, ...]], report: Report) -> list[Model]:
    assert isinstance(target.machine, MaskMachine)
    kind = _MODELS[target.machine.separation]
    models: list[MaskModel] = [kind(target, each) for each in choices]
    # A spec with no such thickness was refused; a coupon of one takes the shortest exposure that there is.
    models = [each for each in models if each.asked.high >= each.machine.file_format.shortest_exposure] or models
    models = [each for each in models if each.bounds["exposure"].high >= _ENOUGH_DOSE * each.nominal] or models[:1]
    first = models[0]
    machine, resin = first.machine, first.resin
    if isinstance(machine, TiltMachine) and machine.fade_layers < machine.faded_layers:
        message = f"the firmware needs {machine.faded_layers} `fade_layers` at least, so it is given that many"
        label = "only the first layer then gets more light than the others"
        report.add(Diagnostic(Code.FIRMWARE_LIMIT, message, machine.origins["fade_layers"].span, label))
    if isinstance(target.machine, LiftMachine) and (left_out := _left_out(target.machine)):
        message = f"the `{machine.format}` format has no place for {listing(left_out)}"
        label = "the file and the time leave that out; each move has one stage, at its speed next to the film"
        report.add(Diagnostic(Code.FIRMWARE_LIMIT, message, target.span, label))
    if (longest := first.bounds["exposure"].high) < first.nominal / resin.exposure_margin - 0.005:
        basis = resin.basis("exposure_table" if resin.exposure_table else "reference_exposure")
        is_capped = longest == machine.file_format.longest_exposure
        report.add(
            Diagnostic(
                Code.UNDER_EXPOSED,
                f"{longest:g} s is unlikely to cure {first.thicknesses[0]:g} mm of `{first.resin.name}`",
                target.span if is_capped else machine.origins["exposure"].span,
                f"the material asks for {first.nominal:g} s ({basis.word})",
                f"use thinner `layers`: the `{machine.format}` format takes no longer exposure"
                if is_capped
                else "raise it, or describe your resin with `material mine extends ...`",
            )
        )
    return list(models)
