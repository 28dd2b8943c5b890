"""What planning hands to the toolpaths and the writers."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import Solid
from ..ir.goals import Goals
from ..ir.job import Part, Target
from ..ir.parameters import parameters_for
from ..ir.plan import Plate, TargetPlan
from ..process.model import Model


@dataclass(frozen=True, eq=False)
class Build:
    """A plan with what lowering needs: each part's mesh with its supports, in the part's own frame."""

    plan: TargetPlan
    model: Model
    bodies: dict[str, Mesh]
    solids: dict[str, Solid]  # as drawn: no supports, and not hollowed
    toolpaths: Mapping[str, Any] = field(default_factory=dict)  # by file: what a back end traced, kept for its writer

    def part(self, name: str) -> Part:
        return next(part for part in self.plan.target.parts if part.name == name)

    def parameters_for(self, part: str) -> dict[str, float]:
        return parameters_for(self.part(part), self.plan.parameters)

    def model_for(self, part: str) -> Model:
        """Under that part's own settings."""
        return self.model.for_part(self.part(part))


def build_alone(
    target: Target, part: Part, parameters: Mapping[str, float], plate: Plate, model: Model, body: Mesh, solid: Solid
) -> Build:
    """Of one plate with one part, and with no more of a plan than its toolpaths need."""
    plan = TargetPlan(replace(target, parts=(part,)), Goals(), parameters, {}, (), (plate,), 0.0, model.time_basis, ())
    return Build(plan, model, {part.name: body}, {part.name: solid})
