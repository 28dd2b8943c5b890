"""A part as one target sees it, before a pose is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..diagnostics import Code, fail
from ..geometry.arrays import Flags, Floats
from ..geometry.overhangs import Creases, creases_of
from ..geometry.poses import Hull
from ..geometry.solid import Solid
from ..ir.job import FaceSet, Part, Requirement, Target
from ..ir.shapes import AllFaces
from ..process.model import SupportRules
from .bind import bind
from .demands import Demands, demands_of


@dataclass(frozen=True, eq=False)
class Subject:
    part: Part
    target: Target
    solid: Solid
    demands: Demands
    keep_clear: Flags  # by triangle; none where there are no supports to keep off
    rules: SupportRules

    @property
    def oversize(self) -> Floats:
        return np.array(self.target.material.oversize)

    @property
    def border(self) -> float:
        """How far what is built may stand out beyond the part."""
        return self.rules.border + self.target.machine.growth

    @property
    def room(self) -> Floats:
        """The size that the part may have as drawn."""
        machine = self.target.machine
        edge = 2 * (machine.margin + self.border)
        return np.asarray(np.subtract(machine.build_volume, [edge, edge, self.rules.lift]) / self.oversize)

    @property
    def is_pinned(self) -> bool:
        return len(self.part.orientation.directions) == 1

    @cached_property
    def hull(self) -> Hull:
        return Hull(self.solid.mesh)

    @cached_property
    def creases(self) -> Creases:
        return creases_of(self.solid.mesh)


def subject_of(part: Part, solid: Solid, target: Target, rules: SupportRules) -> Subject:
    if part.hollow:
        raise fail(Code.UNSUPPORTED, "this version of sff does not support `hollow`", part.span)
    requirements = part.requirements
    if target.default_goals and all(each.is_tolerance for each in requirements):
        faces = FaceSet(AllFaces(part.span), "all")
        requirements += (Requirement("finish", faces, target.machine.default_finish, part.span, is_default=True),)
    binding = bind(part, solid, requirements)
    demands = demands_of(solid, target.machine, binding.requirements)
    return Subject(part, target, solid, demands, binding.keep_clear & target.supports, rules)
