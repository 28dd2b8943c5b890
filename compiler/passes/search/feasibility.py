"""Says which `required` limits cannot be met, alone or together."""

from dataclasses import replace
from itertools import chain

from ...diagnostics import Code, Diagnostic, SffError
from ...ir.dimensions import LENGTH
from ...ir.goals import Goals
from ...ir.job import Requirement
from ..candidates.objective import Objective
from ..faces.selector_text import direction_text
from .allowance import within_allowance
from .candidate import Candidate
from .planner import Planner
from .predictions import predictions_of
from .verdicts import is_unproven


def value_of(requirement: int, objective: Objective, candidate: Candidate) -> float:
    return float(candidate.values[objective.requirement == requirement].max())


def closest_to(planner: Planner, requirements: list[int], *, last_resort: bool = True) -> Candidate:
    """The plan that comes closest to some requirements, with nothing else at stake."""
    objective = replace(planner.objective.requiring(requirements), weights=Goals(), last_resort=last_resort)
    return planner.solve(objective, trials=False)[0]


def best_effort(planner: Planner, objective: Objective, *, trials: bool = True) -> list[Candidate]:
    """The ranked plans under an objective. The first meets every `required`, if any plan that was found does."""
    required = sorted(set(objective.requirement[objective.required].tolist()))
    # Every pose and stack is tried at the profile's settings before a stand-in may move one.
    for last_resort in (False, True) if any(model.usual for model in planner.models) else (False,):
        candidates = planner.solve(replace(objective, last_resort=last_resort), trials=trials)
        if not objective.broken(candidates[0].values):
            break
        # The weights steer the search, so look once without them before giving up.
        rescue = closest_to(planner, required, last_resort=last_resort)
        if not objective.broken(rescue.values):
            return [planner.candidate(rescue.layout, objective, rescue.stack, rescue.parameters), *candidates]
    return candidates


def feasible_candidates(planner: Planner, objective: Objective) -> list[Candidate]:
    """The ranked plans under an objective, the first of which meets every `required`."""
    candidates = best_effort(planner, objective)
    broken = objective.broken(candidates[0].values)
    if not broken:
        candidates = within_allowance(candidates, dict(planner.target.allowance))
        return _proven_first(candidates, objective) if planner.target.evidence == "measured" else candidates
    required = sorted(set(objective.requirement[objective.required].tolist()))
    alone = {each: closest_to(planner, [each]) for each in broken}
    hopeless = [each for each, candidate in alone.items() if each in objective.broken(candidate.values)]
    if hopeless:
        raise SffError(*(_unreachable(planner, each, alone[each]) for each in hopeless))
    conflict = required
    for each in sorted(required, key=lambda index: index in broken):
        others = [other for other in conflict if other != each]
        if others and objective.requiring(others).broken(closest_to(planner, others).values):
            conflict = others
    if len(conflict) == 1:
        raise SffError(_unreachable(planner, conflict[0], closest_to(planner, conflict)))
    raise SffError(_conflict(planner, conflict))


def _proven_first(candidates: list[Candidate], objective: Objective) -> list[Candidate]:
    """Where only some poses were measured, those plans alone. With none, the best, whose verdict then refuses it."""

    def is_proven(candidate: Candidate) -> bool:
        predictions = (predictions_of(pose.bound, objective, candidate) for pose in candidate.layout.poses)
        return not (objective.broken(candidate.values) or any(map(is_unproven, chain(*predictions))))

    return list(filter(is_proven, candidates)) or candidates


def _name(requirement: Requirement) -> str:
    return f"{requirement.kind} of `{requirement.faces.name}`"


def length_text(value: float) -> str:
    """Rounded up in its third digit, so that a limit set to it can be met."""
    rounded = float(f"{value:.3g}")
    step = 10.0 ** (int(f"{value:e}".split("e")[1]) - 2)
    return LENGTH.show(rounded if rounded >= value * (1 - 1e-10) else rounded + step)


def _unreachable(planner: Planner, index: int, best: Candidate) -> Diagnostic:
    bound, requirement = planner.objective.requirements[index]
    pose = next(each for each in best.layout.poses if each.bound is bound)
    prediction = next(
        each for each in predictions_of(bound, planner.objective, best) if each.requirement is requirement
    )
    value, thinnest = length_text(value_of(index, planner.objective, best)), best.layout.thicknesses[best.stack].min()
    freeing = "free its `orientation`, " * bool(bound.part.orientation.directions)
    return Diagnostic(
        Code.UNREACHABLE,
        f"{_name(requirement)} cannot be met on `{planner.target.machine.name}`",
        requirement.span,
        f"the best reachable is {value} (up = {direction_text(pose.up, '+')}, {thinnest:g} mm layers)",
        f"{freeing}raise the limit to {value}, or drop `required` to trade it against time",
        _doubt(prediction.verdict, planner),
    )


def _doubt(verdict: str, planner: Planner) -> tuple[str, ...]:
    command = f"sff calibrate coupons --machine {planner.target.machine.name}"
    return (f"that estimate rests on illustrative stand-ins; `{command}` starts to measure them",) * (
        verdict == "unproven"
    )


def _conflict(planner: Planner, conflict: list[int]) -> Diagnostic:
    objective = planner.objective
    requirements = [objective.requirements[each][1] for each in conflict]
    notes = []
    for index, requirement in zip(conflict, requirements):
        others = [each for each in conflict if each != index]
        # Under a heavy weight and with the others required, this one comes as close as it can.
        own = objective.requirement == index
        weights = Goals(**{requirement.traits.goal: 1.0})
        best = best_effort(
            planner, replace(objective.requiring(others), weights=weights, share=own / own.sum()), trials=False
        )[0]
        reach = length_text(value_of(index, objective, best))
        notes.append(f"{_name(requirement)} ({requirement.span}) reaches {reach} while the rest are met")
    return Diagnostic(
        Code.CONFLICT,
        f"{' and '.join(map(_name, requirements))} cannot be met together on `{planner.target.machine.name}`",
        requirements[-1].span,
        "each can be met without the other" + "s" * (len(conflict) > 2),
        "raise one of the limits, or drop its `required`",
        tuple(notes),
    )
