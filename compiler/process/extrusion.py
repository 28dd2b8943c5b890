"""A nozzle that lays beads of molten filament. A bead's section is a rectangle with round ends."""

from typing import NamedTuple

import numpy as np

from ..diagnostics import limits
from ..geometry.core.arrays import Floats
from ..geometry.core.mesh import Mesh
from ..geometry.printability.bed_contact import bed_contact_of
from ..ir.extrusion import ExtrusionMachine, Filament
from ..ir.job import Target
from ..ir.settings import Basis
from .model import Amount, Model, OwnSupports, Parameters, SupportRules, Work

SUPPORT_MARGIN = 0.9  # how far a support stands out beyond what it carries

_POINT_REACH = 1.5  # of the points by which the planner tells which faces supports touch
_WALL_RUN = 12.0  # mm of wall between two corners, on a typical part
_TRAVEL_SHARE = 0.12  # of a layer's time
_GRADED_INFILL = 0.3  # taken for the mean of a field

# A pose's price is in mm2 of overhang.
_BRIDGE_PRICE = 0.85
_VOLUME_PRICE = 0.004  # for each mm3 under an overhang
_FREE_AREA = 60.0  # an overhang this small hardly matters


class Speeds(NamedTuple):
    outer_wall: Amount
    wall: Amount
    infill: Amount


def bead_spacing(width: Amount, thickness: Amount) -> Amount:
    """The distance between beads that touch. Times the thickness, it is a bead's section."""
    return width - thickness * (1 - np.pi / 4)


def firm_foot(height: float) -> float:
    """The area of bed that holds a part of some height without a brim. A rule of thumb."""
    return max(height**2 / 25, 20.0)


class ExtrusionModel(Model):
    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, ExtrusionMachine) and isinstance(target.material, Filament)
        self.machine, self.filament = target.machine, target.material

    def speeds(self, thickness: float, parameters: Parameters) -> Speeds:
        section = thickness * bead_spacing(parameters["bead_width"], thickness) * self.filament.extrusion_factor
        fastest = np.minimum(self.filament.max_flow / section, self.machine.max_speed[0])
        return Speeds(*(np.minimum(parameters[f"{name}_speed"], fastest) for name in Speeds._fields))

    def _pace(self, speed: Amount, run: Amount) -> Amount:
        """Seconds for each mm, where the head slows for a corner after every `run`."""
        lost = np.maximum(speed - self.machine.jerk, 0) ** 2 / (speed * self.machine.acceleration)
        return 1 / speed + lost / run

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        machine, speeds = self.machine, self.speeds(thickness, parameters)
        spacing = bead_spacing(parameters["bead_width"], thickness)
        outer = work.perimeter
        inner = np.clip(work.area / spacing - outer, 0, (parameters["walls"] - 1) * outer)
        interior = np.maximum(work.area - (outer + inner) * spacing, 0)
        solid = np.minimum(work.skin * (machine.top_skin + machine.bottom_skin) / 2 / thickness, interior)
        chord = np.maximum(np.pi * work.area / np.maximum(outer, 1e-9), 1.0)  # Cauchy: a region's mean chord
        fill_pace = self._pace(speeds.infill, chord)
        # A wall is never quicker than the infill that it replaces, so only a tolerance can ask for more of them.
        wall_pace = np.maximum(self._pace(speeds.wall, _WALL_RUN), fill_pace + 0.01 / speeds.wall)
        density = machine.infill if isinstance(machine.infill, float) else _GRADED_INFILL
        filled = (solid + (interior - solid) * density) / spacing + outer / 2
        laying = (
            outer * self._pace(speeds.outer_wall, _WALL_RUN)
            + inner * wall_pace
            + filled * fill_pace
            + work.skin / spacing * np.maximum(1 / machine.bridge_speed - 1 / speeds.infill, 0)
        )
        slowest = (outer + inner + filled) / self.filament.min_speed
        cooled = np.minimum(work.layers * self.filament.min_layer_time, slowest)
        # Where cooling sets the pace, a little of the laying still counts, so that quicker settings win a tie.
        return np.maximum(laying * (1 + _TRAVEL_SHARE), cooled + 0.01 * laying) + work.layers * 0.3

    def output_size(self, work: Work, parameters: Parameters, extents: Floats) -> dict[limits.Limit, float]:
        return {limits.METRES: work.area / parameters["bead_width"] / 1000}  # as if it were solid

    def least_first_layer(self) -> float:
        return self.machine.first_layer

    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        speeds = self.speeds(thickness, parameters)._asdict()
        named = {f"{name}_speed_mm_s": float(speed) for name, speed in speeds.items()}
        return named | {"bead_spacing_mm": float(bead_spacing(parameters["bead_width"], thickness))}

    def setup(self) -> dict[str, float]:
        infill = {"infill_percent": 100 * self.machine.infill} if isinstance(self.machine.infill, float) else {}
        return {"nozzle_degC": self.filament.nozzle_temperature, "bed_degC": self.filament.bed_temperature, **infill}

    @property
    def time_basis(self) -> Basis:
        return Basis.ILLUSTRATIVE  # until the toolpaths themselves are timed

    def support_cost(self, mesh: Mesh, rotation: Floats) -> float:
        """Overhangs, with a poor foot at its worth in them. The logarithm makes each doubling cost the same."""
        footing = bed_contact_of(mesh, rotation, self.filament.overhang_angle, self.filament.max_bridge)
        area = footing.hanging + _BRIDGE_PRICE * footing.bridged + _VOLUME_PRICE * footing.below
        unsteady = max(1 - footing.contact / firm_foot(footing.height), 0) + 0.25 * footing.tips
        return float(mesh.areas.sum() / 20 * (np.log1p(area / _FREE_AREA) + unsteady))

    @property
    def support_rules(self) -> SupportRules:
        # The planner times supports as pillars. These have about as much wall as a support has line.
        reach = _POINT_REACH
        if any(part.keep_clear for part in self.target.parts):  # then no ledge that gets a support may be missed
            reach = min(max(self.filament.critical_distance / 0.75, 0.5), reach)
        diameter = 0.7 * reach**2 / (2 * np.pi * self.machine.support_spacing)
        return SupportRules(
            overhang_angle=self.filament.overhang_angle,
            reach=reach,
            lift=0.0,
            border=max(self.machine.brim or 0.0, (SUPPORT_MARGIN + 0.3) * self.target.supports),
            pillar_diameter=diameter,
            trap_cost=0.0,
            peel_cost=0.0,
            structure=OwnSupports(self.support_cost),
        )
