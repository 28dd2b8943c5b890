"""How long the lists of a part and of a target may be. The planner's work is their product with the triangles."""

from collections.abc import Iterable

from ..diagnostics import Limit, Span
from ..ir.formula import Distance, Formula, Inside, Sampled, operands, steps
from ..ir.job import Part, Target
from .limits import spend

DIRECTIONS = Limit("directions in `among`", 200, "use `orientation = auto`, which tries hundreds")
REQUIREMENTS = Limit("requirements and named faces", 1_000, "name the faces that share a limit together, with `|`")
THICKNESSES = Limit("layer thicknesses", 50, "list a few; the planner gains little from more")
FIELD_STEPS = Limit("steps in its fields", 1_000, "write a long chain of `where` as a `ramp`, or use `sampled`")
FIELD_PROBES = Limit("distances, shapes and files in its fields", 50, "join faces or shapes with `|` first")
RESPONSE_STEPS = Limit("steps in its responses", 5_000, "a name counts in full each time that it is used")


def hold_part(part: Part) -> None:
    whose = f"`{part.name}`"
    DIRECTIONS.hold(len(part.orientation.directions), whose, part.span)
    REQUIREMENTS.hold(len(part.requirements) + len(part.keep_clear) + len(part.faces), whose, part.span)
    _hold_fields((each.fraction for each in part.composition if each.fraction is not None), whose, part.span)


def hold_target(target: Target) -> None:
    machine, whose = target.machine, f"target `{target.name}`"
    spend("parts in all targets", len(target.parts), target.span)
    spend("copies in all targets", sum(each.copies for each in target.parts), target.span)
    THICKNESSES.hold(len(machine.layers), whose, machine.origins["layers"].span)
    total = 0
    for each in machine.responses:
        total += _written_out(each.error)
        RESPONSE_STEPS.hold(total, f"`{machine.name}`", machine.origins[f"response {each.name}"].span)
    for name, setting in machine.settings().items():
        if setting.kind == "field":
            _hold_fields([getattr(machine, name)], whose, machine.origins[name].span)


def _hold_fields(formulas: Iterable[Formula], whose: str, span: Span) -> None:
    found = steps(formulas)
    FIELD_STEPS.hold(len(found), whose, span)
    FIELD_PROBES.hold(len({each for each in found if isinstance(each, Distance | Inside | Sampled)}), whose, span)


def _written_out(formula: Formula) -> int:
    return 1 + sum(map(_written_out, operands(formula)))
