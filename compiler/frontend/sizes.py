"""How long the lists of a part and of a target may be. The planner's work is their product with the triangles."""

from collections.abc import Iterable

from ..diagnostics import Span, limits
from ..ir.formula import Distance, Formula, Inside, Sampled, operands, steps
from ..ir.job import Part, Target
from .limits import spend


def check_part_limits(part: Part) -> None:
    whose = f"`{part.name}`"
    limits.DIRECTIONS.check(len(part.orientation.directions), whose, part.span)
    lists = (part.requirements, part.keep_clear, part.show, part.faces, part.support_at, part.drain_at, part.strengths)
    limits.REGIONS.check(len(part.regions), whose, part.span)
    limits.REQUIREMENTS.check(sum(map(len, (*lists, part.stock))), whose, part.span)
    _check_fields((each.fraction for each in part.composition if each.fraction is not None), whose, part.span)
    infills = [value for owner in part.with_regions for key, value in owner.settings if key == "infill"]
    _check_fields([*infills, *(region.where for region in part.regions)], whose, part.span)


def check_target_limits(target: Target) -> None:
    machine, whose = target.machine, f"target `{target.name}`"
    spend("parts in all targets", len(target.parts), target.span)
    spend("copies in all targets", sum(each.copies for each in target.parts), target.span)
    limits.THICKNESSES.check(len(machine.layers), whose, machine.origins["layers"].span)
    total = 0
    for each in machine.responses:
        total += _written_out(each.error)
        limits.RESPONSE_STEPS.check(total, f"`{machine.name}`", machine.origins[f"response {each.name}"].span)
    for name, setting in machine.settings().items():
        if setting.kind == "field":
            _check_fields([getattr(machine, name)], whose, machine.origins[name].span)


def _check_fields(formulas: Iterable[Formula], whose: str, span: Span) -> None:
    found = steps(formulas)
    limits.FIELD_STEPS.check(len(found), whose, span)
    limits.FIELD_PROBES.check(
        len({each for each in found if isinstance(each, Distance | Inside | Sampled)}), whose, span
    )


def _written_out(formula: Formula) -> int:
    return 1 + sum(map(_written_out, operands(formula)))
