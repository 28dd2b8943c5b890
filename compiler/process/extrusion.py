"""A nozzle that lays beads of molten filament. A bead's section is a rectangle with round ends."""

from typing import NamedTuple

import numpy as np

from ..diagnostics import limits
from ..geometry.core.arrays import Floats
from ..geometry.core.mesh import Mesh
from ..geometry.printability.bed_contact import bed_contact_of
from ..ir.job import Target
from ..ir.processes.extrusion import ExtrusionMachine, Filament
from ..ir.settings import Basis
from .kinematics import Limits
from .model import Amount, Footing, Model, OwnSupports, Parameters, SizeStep, SupportRules, Work

SUPPORT_MARGIN = 0.9  # how far a support stands out beyond what it carries

_POINT_REACH = 1.5  # of the points by which the planner tells which faces supports touch
_WALL_RUN = 12.0  # mm of wall between two corners, on a typical part
_TRAVEL_SHARE = 0.12  # of a layer's time
_GRADED_INFILL = 0.3  # taken for the mean of a field

_NUISANCE = 40.0  # mm3: about one small column of support, which takes a moment to break off
_LEAST_FOOT = 1.0  # mm2: less is a point or an edge
_SUPPORT_LOOP = 1.5  # a support has this much more line than its rows, for the loop round it and its dense top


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
    has_deep_skins = True
    shares_layer_time = False

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        super().__init__(target, thicknesses)
        assert isinstance(target.machine, ExtrusionMachine) and isinstance(target.material, Filament)
        self.machine, self.filament = target.machine, target.material
        self.first_layer = self.machine.first_layer

    @property
    def size_step(self) -> SizeStep:
        """The bead on each side may stray from its outline."""
        stray = 2 * self.machine.path_tolerance
        return SizeStep("bead", "the resolution of a bead's path", stray, stray)

    @property
    def smallest_body(self) -> float:
        return self.machine.nozzle

    @property
    def motion_limits(self) -> Limits:
        return Limits(self.machine.max_speed, self.machine.max_acceleration, self.machine.jerk)

    @property
    def heated_chamber(self) -> float:
        """The temperature that the chamber's heater is set to; 0 if there is none."""
        return self.filament.chamber_temperature if self.machine.max_chamber_temperature else 0.0

    def speeds(self, thickness: float, parameters: Parameters) -> Speeds:
        section = thickness * bead_spacing(parameters["bead_width"], thickness) * self.filament.extrusion_factor
        fastest = np.minimum(self.filament.max_flow / section, self.machine.max_speed[0])
        return Speeds(*(np.minimum(parameters[f"{name}_speed"], fastest) for name in Speeds._fields))

    def _pace(self, speed: Amount, run: Amount, feature: str) -> Amount:
        """Seconds for each mm, where the head slows for a corner after every `run`."""
        lost = np.maximum(speed - self.machine.jerk, 0) ** 2 / (speed * self.machine.acceleration_of(feature))
        return 1 / speed + lost / run

    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        machine, speeds = self.machine, self.speeds(thickness, parameters)
        spacing = bead_spacing(parameters["bead_width"], thickness)
        outer = work.perimeter
        inner = np.clip(work.area / spacing - outer, 0, (parameters["walls"] - 1) * outer)
        interior = np.maximum(work.area - (outer + inner) * spacing, 0)
        solid = np.minimum(work.skin * (machine.top_skin + machine.bottom_skin) / 2 / thickness, interior)
        chord = np.maximum(np.pi * work.area / np.maximum(outer, 1e-9), 1.0)  # Cauchy: a region's mean chord
        fill_pace = self._pace(speeds.infill, chord, "infill")
        # A wall is never quicker than the infill that it replaces, so only a tolerance can ask for more of them.
        wall_pace = np.maximum(self._pace(speeds.wall, _WALL_RUN, "wall"), fill_pace + 0.01 / speeds.wall)
        density = machine.infill if isinstance(machine.infill, float) else _GRADED_INFILL
        filled = (solid + (interior - solid) * density) / spacing + outer / 2
        laying = (
            outer * self._pace(speeds.outer_wall, _WALL_RUN, "outer_wall")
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

    def footing(self, mesh: Mesh, rotation: Floats) -> Footing:
        filament, width = self.filament, self.machine.bead_width.high
        contact = bed_contact_of(
            mesh, rotation, filament.overhang_angle, filament.max_bridge, filament.critical_distance
        )
        volume = contact.below * _SUPPORT_LOOP * width / self.machine.support_spacing
        unsteady = max(1 - contact.area / firm_foot(contact.height), 0) + 0.25 * contact.tips
        lines = volume / width / contact.reach if volume else 0.0
        stands, stranded = contact.area >= _LEAST_FOOT, 0.0 if self.target.supports_on_part else contact.over_part
        return Footing(volume, lines, contact.reach, contact.hanging, contact.bridged, unsteady, stands, stranded)

    @property
    def support_rules(self) -> SupportRules:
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
            structure=OwnSupports(self.footing, _NUISANCE),
            brim=self.machine.brim or 0.0,
        )
