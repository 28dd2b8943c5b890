"""The plans that lost, and the front of those that lose only under these weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry.core.arrays import Floats
from ...ir.goals import Goals
from ..candidates.objective import Objective
from .planner import NEGLIGIBLE, Outcome, Planner

_RUNNERS_UP = 4
_SAME = 0.002  # deviations closer than this describe one plan
_BURDENS = "needs more support", "traps more resin", "peels a larger section"  # as in a pose's `Burden`


def runners_up(objective: Objective, outcomes: Sequence[Outcome]) -> Iterator[tuple[Outcome, str]]:
    """The next best plans that differ from each other, and the best with every part as it was modelled."""
    best, shown = outcomes[0], [outcomes[0]]
    total = objective.weights.total
    modelled = next((each for each in outcomes if all(pose.is_as_modelled for pose in each.layout.poses)), None)
    for outcome in sorted(outcomes[1:], key=lambda each: round(total(each.deviation), 9)):
        wanted = len(shown) <= _RUNNERS_UP or outcome is modelled
        worse = total(outcome.deviation) >= total(best.deviation)
        if wanted and worse and not any(_alike(outcome, other) for other in shown):
            shown.append(outcome)
            yield outcome, _reason(objective, outcome, best)


def _alike(a: Outcome, b: Outcome) -> bool:
    same_layers = a.layout.model is b.layout.model
    return same_layers and bool(np.abs(np.subtract(a.deviation, b.deviation)).max() < _SAME)


def _reason(objective: Objective, outcome: Outcome, best: Outcome) -> str:
    if broken := objective.broken(outcome.values):
        requirement = objective.requirements[broken[0]][1]
        return f"misses the required {requirement.kind} of `{requirement.faces.name}`"
    losses = np.subtract(outcome.deviation, best.deviation) * objective.weights
    if losses.sum() < NEGLIGIBLE / 4:
        return "as good, within rounding"
    goal = Goals._fields[int(losses.argmax())]
    if goal == "time":
        return "slower"
    if goal == "support":
        return _BURDENS[int(np.argmax(_burdens(outcome) - _burdens(best)))]
    rises = objective.losses(outcome.values) - objective.losses(best.values)
    worst = np.bincount(objective.requirement, rises * (objective.is_tolerance == (goal == "accuracy"))).argmax()
    requirement = objective.requirements[worst][1]
    return f"worse {requirement.kind} of `{requirement.faces.name}`"


def _burdens(outcome: Outcome) -> Floats:
    return np.asarray(sum(np.multiply(pose.burden, pose.subject.part.copies) for pose in outcome.layout.poses))


def pareto_front(planner: Planner, chosen: Outcome) -> list[tuple[Outcome, Goals]]:
    """Plans that no other found beats on every goal, each with weights under which it is the best."""
    objective = planner.objective
    in_play = (
        objective.is_tolerance.any(),
        (~objective.is_tolerance).any(),
        objective.time.high > objective.time.low,
        objective.support.high > objective.support.low,
    )
    steps = 3 if all(in_play) else 4
    found = [(chosen, objective.weights)]
    for shares in product(*(range(steps + 1 if goal else 1) for goal in in_play)):
        if sum(shares) == steps:
            weights = Goals(*(round(each / sum(shares), 4) for each in shares))
            outcome = planner.solve(replace(objective, weights=weights))[0]
            if not objective.broken(outcome.values) and not any(_alike(outcome, other) for other, _ in found):
                found.append((outcome, weights))
    table = np.round([outcome.deviation for outcome, _ in found], 4)
    beaten = [((row >= table).all(axis=1) & (row > table).any(axis=1)).any() for row in table]
    return sorted((each for each, lost in zip(found, beaten) if not lost), key=lambda each: each[0].deviation[2:])
