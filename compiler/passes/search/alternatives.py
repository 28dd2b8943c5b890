"""The plans that lost, and the front of those that lose only under these weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry.core.arrays import Floats
from ...ir.goals import GOALS, Goals
from ..candidates.objective import Objective
from .feasibility import best_effort
from .planner import NEGLIGIBLE, Candidate, Planner

_RUNNERS_UP = 4
_SAME = 0.002  # deviations closer than this describe one plan
_SUPPORT_REASONS = "needs more support", "traps more resin", "peels a larger section"  # in the order of SupportCost


def runners_up(objective: Objective, candidates: Sequence[Candidate]) -> Iterator[tuple[Candidate, str]]:
    """The next best plans that differ from each other, and the best with every part as it was modelled."""
    best, shown = candidates[0], [candidates[0]]
    total = objective.weights.total
    modelled = next((each for each in candidates if all(pose.is_as_modelled for pose in each.layout.poses)), None)
    for candidate in sorted(candidates[1:], key=lambda each: round(total(each.deviation), 9)):
        wanted = len(shown) <= _RUNNERS_UP or candidate is modelled
        worse = total(candidate.deviation) >= total(best.deviation)
        if wanted and worse and not any(_alike(candidate, other) for other in shown):
            shown.append(candidate)
            yield candidate, _reason(objective, candidate, best)


def _alike(a: Candidate, b: Candidate) -> bool:
    same_layers = a.layout.model is b.layout.model
    return same_layers and bool(np.abs(np.subtract(a.deviation, b.deviation)).max() < _SAME)


def _reason(objective: Objective, candidate: Candidate, best: Candidate) -> str:
    if broken := objective.broken(candidate.values):
        requirement = objective.requirements[broken[0]][1]
        return f"misses the required {requirement.kind} of `{requirement.faces.name}`"
    losses = np.subtract(candidate.deviation, best.deviation) * objective.weights
    if losses.sum() < NEGLIGIBLE / 4:
        return "as good, within rounding"
    index = int(losses.argmax())
    goal = Goals._fields[index]
    if goal == "support":
        return _SUPPORT_REASONS[int(np.argmax(_support_costs(candidate) - _support_costs(best)))]
    if GOALS[goal].is_resource:
        return GOALS[goal].reason
    rises = objective.losses(candidate.values) - objective.losses(best.values)
    worst = np.bincount(objective.requirement, rises * (objective.goal == index)).argmax()
    requirement = objective.requirements[worst][1]
    return f"worse {requirement.kind} of `{requirement.faces.name}`"


def _support_costs(candidate: Candidate) -> Floats:
    return np.asarray(sum(np.multiply(pose.support_cost, pose.bound.part.copies) for pose in candidate.layout.poses))


def pareto_front(planner: Planner, chosen: Candidate) -> list[tuple[Candidate, Goals]]:
    """Plans that no other found beats on every goal, each with weights under which it is the best."""
    objective = planner.objective
    in_play = [
        objective.ranges[name].high > objective.ranges[name].low if goal.is_resource else index in objective.goal
        for index, (name, goal) in enumerate(GOALS.items())
    ]
    steps = 3 if sum(in_play) > 3 else 4
    found = [(chosen, objective.weights)]
    for shares in product(*(range(steps + 1 if goal else 1) for goal in in_play)):
        if sum(shares) == steps:
            weights = Goals(*(round(each / sum(shares), 4) for each in shares))
            candidate = best_effort(planner, replace(objective, weights=weights))[0]
            if not objective.broken(candidate.values) and not any(_alike(candidate, other) for other, _ in found):
                found.append((candidate, weights))
    table = np.round([candidate.deviation for candidate, _ in found], 4)
    beaten = [((row >= table).all(axis=1) & (row > table).any(axis=1)).any() for row in table]
    return sorted((each for each, lost in zip(found, beaten) if not lost), key=lambda each: each[0].deviation[2:])
