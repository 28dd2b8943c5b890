"""A laser that sinters a heated bed of powder, which holds every overhang and is partly used again."""

import numpy as np

from ..diagnostics import limits
from ..geometry.core.arrays import Floats
from ..ir.job import Target
from ..ir.processes.sinter import Powder, SinterMachine
from ..ir.settings import Basis
from .beam import BeamModel, Pen, Speeds
from .model import IN_POWDER, Amount, Curl, Parameters, PowderUse, SupportRules, Work

_TIMES = ("contour_speed", "hatch_speed", "vector_delay", "recoat_time", "warm_up_time")


class SinterModel(BeamModel):
    stacks = True

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, SinterMachine) and isinstance(target.material, Powder)
        self.machine, self.powder = target.machine, target.material
        self.drain_diameter = self.machine.drain_diameter
        self.curl = Curl(self.machine.large_section, self.machine.section_jump)

    @property
    def smallest_body(self) -> float:
        return self.machine.beam_diameter

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        machine, spacing = self.machine, parameters["hatch_spacing"]
        hatches = work.area / spacing
        vectors = work.perimeter / np.pi / spacing  # Cauchy: an outline's mean width is its length over pi
        vectors = vectors + (hatches / machine.stripe_width if machine.stripe_width else 0.0)
        drawing = work.perimeter / machine.contour_speed + hatches / machine.hatch_speed
        return work.layers * machine.recoat_time + drawing + vectors * machine.vector_delay

    def start_seconds(self, thicknesses: Floats, parameters: Parameters) -> Amount:
        """Warming up, and cooling, which takes longer the deeper the powder."""
        machine, share = self.machine, float(thicknesses.sum()) / self.machine.build_volume[2]
        return machine.warm_up_time + (1 - share) * machine.cooling_time + share * machine.full_cooling_time

    def powder_use(self, volume: float, height: float) -> PowderUse:
        """New powder must replace what was sintered, and make up at least the refresh rate of the next bed."""
        (width, depth, _), powder = self.machine.build_volume, self.powder
        sintered = volume * powder.density
        bed = sintered + max(width * depth * (height + self.machine.blank_height) - volume, 0) * powder.powder_density
        return PowderUse(bed, sintered, max(sintered, powder.refresh_rate * bed))

    def pen(self, thickness: float, parameters: Parameters) -> Pen:
        machine, spacing = self.machine, float(parameters["hatch_spacing"])
        speeds = Speeds(machine.contour_speed, machine.hatch_speed, machine.hatch_speed)
        insets = machine.beam_offset, machine.beam_offset + spacing / 2, machine.beam_offset
        pattern = machine.hatch_rotation, machine.stripe_width
        return Pen(machine.scan, spacing, None, speeds, insets, machine.vector_delay, *pattern)

    def layer_columns(self, parameters: Parameters, slow: bool) -> dict[str, float]:
        machine = self.machine
        return {"recoat_time_s": machine.recoat_time, "vector_delay_s": machine.vector_delay, "gap_mm": machine.gap}

    def output_size(self, work: Work, parameters: Parameters, extents: Floats) -> dict[limits.Limit, float]:
        return {limits.METRES: work.area / parameters["hatch_spacing"] / 1000}

    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        machine = self.machine
        speeds = {"contour_speed_mm_s": machine.contour_speed, "hatch_speed_mm_s": machine.hatch_speed}
        return speeds | {"beam_offset_mm": machine.beam_offset}

    @property
    def time_basis(self) -> Basis:
        return min(self.machine.basis(*_TIMES, "cooling_time", "full_cooling_time"), Basis.DERIVED)

    @property
    def support_rules(self) -> SupportRules:
        powder = self.powder
        return SupportRules(
            powder.overhang_angle, powder.critical_distance, 0.0, 0.0, self.smallest_body, 0.0, 0.0, IN_POWDER
        )
