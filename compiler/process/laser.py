"""A laser that draws on a vat, by Jacobs' working curve: cure depth = Dp ln(E / Ec)."""

from functools import cached_property

import numpy as np

from ..diagnostics import limits
from ..geometry.core.arrays import Floats
from ..ir.job import Target
from ..ir.processes.vat import LaserMachine, LaserResin
from ..ir.settings import Basis
from .beam import BeamModel, Pen, Speeds
from .model import Amount, Parameters, SupportRules, Work
from .vat import vat_rules


class LaserModel(BeamModel):
    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, LaserMachine) and isinstance(target.material, LaserResin)
        self.machine, self.resin = target.machine, target.material
        self.drain_diameter = self.machine.drain_diameter
        # The peak exposure of a Gaussian beam is this times power over speed.
        self._peak = np.sqrt(2 / np.pi) / (self.machine.beam_diameter / 2)

    @cached_property
    def part_parameters(self) -> tuple[str, ...]:
        return () if self.machine.template else super().part_parameters  # a template gets one scan for a layer

    @property
    def smallest_body(self) -> float:
        return self.machine.beam_diameter

    def _speed(self, cure_depth: Amount, spacing: Amount = np.inf) -> Amount:
        """Lines closer than the beam is wide add up, so their mean exposure decides, not one line's peak."""
        exposure = self.resin.critical_exposure * np.exp(cure_depth / self.resin.penetration_depth)
        speed = self.machine.laser_power / exposure * np.maximum(self._peak, 1 / spacing)
        return np.minimum(speed, self.machine.max_scan_speed)

    def speeds(self, thickness: float, parameters: Parameters) -> Speeds:
        return Speeds(
            self._speed(thickness + self.machine.contour_overcure),
            self._speed(thickness + parameters["hatch_overcure"], parameters["hatch_spacing"]),
            self._speed(thickness + parameters["fill_overcure"], self.machine.fill_spacing),
        )

    def half_width(self, speed: Amount) -> Amount:
        """Half the width of the line that the beam cures at a speed."""
        excess = self._peak * self.machine.laser_power / speed / self.resin.critical_exposure
        return self.machine.beam_diameter / 2 * np.sqrt(np.log(np.maximum(excess, 1)) / 2)

    def recoat(self, parameters: Parameters, slow: bool) -> tuple[Amount, Amount]:
        """The sweep period and the z-wait."""
        sweep, wait = parameters["sweep_period"], parameters["z_wait"]
        if slow:
            return np.maximum(sweep, self.machine.large_plane_sweep), np.maximum(wait, self.machine.large_plane_wait)
        return sweep, wait

    def pen(self, thickness: float, parameters: Parameters) -> Pen:
        machine, speeds = self.machine, Speeds(*map(float, self.speeds(thickness, parameters)))
        insets = tuple(float(self.half_width(speed)) for speed in speeds)
        spacings = float(parameters["hatch_spacing"]), machine.fill_spacing
        return Pen(machine.scan, *spacings, speeds, insets, machine.vector_delay)

    def layer_columns(self, parameters: Parameters, slow: bool) -> dict[str, float]:
        sweep, wait = self.recoat(parameters, slow)
        recoating = {"dip_time_s": self.machine.dip_time, "sweep_period_s": sweep, "z_wait_s": wait}
        return recoating | {"vector_delay_s": self.machine.vector_delay}

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        machine, speeds, spacing = self.machine, self.speeds(thickness, parameters), parameters["hatch_spacing"]
        usual, slow = sum(self.recoat(parameters, False)), sum(self.recoat(parameters, True))
        hatched = np.maximum(work.area - self.half_width(speeds.contour) * work.perimeter, 0)
        vectors = work.perimeter / np.pi / spacing  # Cauchy: an outline's mean width is its length over pi
        return (
            work.layers * (machine.dip_time + usual)
            + work.slow * (slow - usual)
            + work.perimeter / speeds.contour
            + hatched / spacing / speeds.hatch
            + work.skin / machine.fill_spacing / speeds.fill
            + vectors * machine.vector_delay
        )

    def slow_bands(self, flats: Floats) -> list[tuple[float, float]]:
        reach = self.machine.large_plane_reach
        return [(z - reach, z + reach) for z in flats[flats[:, 1] >= self.machine.large_plane_area, 0]]

    def beam_offset(self, thickness: float, parameters: Parameters) -> float:
        return float(self.half_width(self.speeds(thickness, parameters).contour))

    def output_size(self, work: Work, parameters: Parameters, extents: Floats) -> dict[limits.Limit, float]:
        return {limits.METRES: (work.area / parameters["hatch_spacing"] + work.skin / self.machine.fill_spacing) / 1000}

    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        speeds = self.speeds(thickness, parameters)
        named = {f"{name}_speed_mm_s": float(speed) for name, speed in speeds._asdict().items()}
        return named | {"beam_offset_mm": self.beam_offset(thickness, parameters)}

    @property
    def time_basis(self) -> Basis:
        machine = self.machine.basis("laser_power", "beam_diameter", "max_scan_speed", "vector_delay", "dip_time")
        return min(machine, self.resin.basis("penetration_depth", "critical_exposure"))

    @property
    def support_rules(self) -> SupportRules:
        return vat_rules(self.target, self.machine)
