"""How long the lists of a part and of a target may be. The planner's work is their product with the triangles."""

import math
from collections.abc import Iterable

from ..diagnostics import Code, Span, fail, limits
from ..ir.formula import Distance, Formula, Inside, Sampled, operands, steps
from ..ir.job import Part, Target
from ..ir.machines import LaserMachine, MaskMachine, MaskResin, Resin, VatMachine
from .limits import spend

FINEST_PIXEL = 0.001  # mm
DEEPEST_CURE = 30  # penetration depths; the light that it takes grows as e to this power
LONGEST_EXPOSURE = 1000  # s


def hold_part(part: Part) -> None:
    whose = f"`{part.name}`"
    limits.DIRECTIONS.hold(len(part.orientation.directions), whose, part.span)
    limits.REQUIREMENTS.hold(len(part.requirements) + len(part.keep_clear) + len(part.faces), whose, part.span)
    _hold_fields((each.fraction for each in part.composition if each.fraction is not None), whose, part.span)


def hold_target(target: Target) -> None:
    machine, whose = target.machine, f"target `{target.name}`"
    spend("parts in all targets", len(target.parts), target.span)
    spend("copies in all targets", sum(each.copies for each in target.parts), target.span)
    limits.THICKNESSES.hold(len(machine.layers), whose, machine.origins["layers"].span)
    if isinstance(machine, MaskMachine):
        _hold_display(machine)
    if isinstance(machine, VatMachine) and target.supports:
        _hold_pillars(machine, target)
    _hold_cure(target)
    total = 0
    for each in machine.responses:
        total += _written_out(each.error)
        limits.RESPONSE_STEPS.hold(total, f"`{machine.name}`", machine.origins[f"response {each.name}"].span)
    for name, setting in machine.settings().items():
        if setting.kind == "field":
            _hold_fields([getattr(machine, name)], whose, machine.origins[name].span)


def _hold_display(machine: MaskMachine) -> None:
    (columns, rows), span = machine.pixels, machine.origins["pixels"].span
    limits.PIXELS.hold(columns * rows, f"`{machine.name}`", span)
    if (pixel := min(machine.build_volume[0] / columns, machine.build_volume[1] / rows)) < FINEST_PIXEL:
        label = f"they are {1000 * pixel:.2g} um on this `build_volume`"
        raise fail(Code.OUT_OF_RANGE, f"pixels must be at least {1000 * FINEST_PIXEL:g} um across", span, label=label)


def _hold_pillars(machine: VatMachine, target: Target) -> None:
    """Pillars that crowd one another make a block, and take time as the square of their number."""
    width, reach = max(machine.support_diameter, machine.support_tip), target.material.critical_distance
    if reach < width / 2:
        message = f"pillars that are {width:g} mm wide cannot stand every {reach:g} mm"
        help = "make `critical_distance` at least half of `support_diameter` and of `support_tip`"
        raise fail(Code.OUT_OF_RANGE, message, target.span, help=help)


def _hold_cure(target: Target) -> None:
    machine, resin, depth = target.machine, target.material, target.machine.layers[-1]
    if not isinstance(resin, Resin):
        return
    if isinstance(machine, LaserMachine):
        depth += max(machine.contour_overcure, machine.hatch_overcure.high, machine.fill_overcure.high)
    deepest, why = DEEPEST_CURE * resin.penetration_depth, f"{DEEPEST_CURE} times its `penetration_depth`"
    if isinstance(resin, MaskResin):
        cured = resin.reference_layer + resin.penetration_depth * math.log(LONGEST_EXPOSURE / resin.reference_exposure)
        deepest, why = min((deepest, why), (max(cured, 0), f"what {LONGEST_EXPOSURE} s of light cures"))
    if depth > deepest:
        message, label = f"`{resin.name}` cannot be cured {depth:g} mm deep", f"the limit is {deepest:.3g} mm, {why}"
        raise fail(Code.OUT_OF_RANGE, message, target.span, label=label, help="use thinner `layers`")


def _hold_fields(formulas: Iterable[Formula], whose: str, span: Span) -> None:
    found = steps(formulas)
    limits.FIELD_STEPS.hold(len(found), whose, span)
    limits.FIELD_PROBES.hold(
        len({each for each in found if isinstance(each, Distance | Inside | Sampled)}), whose, span
    )


def _written_out(formula: Formula) -> int:
    return 1 + sum(map(_written_out, operands(formula)))
