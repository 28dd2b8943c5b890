"""The plans that lost, and the front of those that lose only under these weights."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from ...geometry.core.arrays import Floats
from ...ir.goals import GOALS, Goals
from ..candidates.objective import Objective
from .candidate import Candidate
from .feasibility import best_effort
from .penalties import REASONS
from .planner import Planner

_RUNNERS_UP = 4
_LATTICE_STEPS = {2: 10, 3: 4}  # of each weight, by the goals in play: some 10 to 20 weightings in all
_SAME = 0.002  # deviations closer than this describe one plan
_SUPPORT_REASONS = "needs more support", "traps more resin", "peels a larger section"  # in the order of SupportCost
_MEASURABLE = {_SUPPORT_REASONS[0]: "support", GOALS["time"].reason: "time"}  # the reasons that a trial would settle
_ROUNDING = 0.0005  # of Z, as the plan prints it


def runners_up(objective: Objective, candidates: Sequence[Candidate]) -> Iterator[tuple[Candidate, str]]:
    """The next best plans that differ from each other, and the best with every part as it was modelled."""
    best, shown = candidates[0], [candidates[0]]
    modelled = next((each for each in candidates if all(pose.is_as_modelled for pose in each.layout.poses)), None)
    for candidate in candidates[1:]:
        is_telling = candidate is modelled or "unbuildable" in candidate.penalties
        if is_telling or (len(shown) <= _RUNNERS_UP and not any(_alike(candidate, each) for each in shown)):
            shown.append(candidate)
            reason = reason_for(objective, candidate, best)
            doubtful = candidate.layout.poses != best.layout.poses and _MEASURABLE.get(reason) in candidate.unsettled
            yield candidate, f"by estimate, {reason}" if doubtful else reason


def _alike(a: Candidate, b: Candidate) -> bool:
    same_layers = a.layout.model is b.layout.model
    return same_layers and bool(np.abs(np.subtract(a.deviation, b.deviation)).max() < _SAME)


def reason_for(objective: Objective, candidate: Candidate, best: Candidate) -> str:
    """Why it loses to the best."""
    if broken := objective.broken(candidate.values):
        requirement = objective.requirements[broken[0]][1]
        return f"misses the required {requirement.kind} of `{requirement.faces.name}`"
    losses = np.subtract(candidate.deviation, best.deviation) * objective.weights
    paid = {name: candidate.penalties.get(name, 0.0) - best.penalties.get(name, 0.0) for name in REASONS}
    if losses.sum() + sum(paid.values()) < -_ROUNDING:  # the winner's Z rose once its real supports were there
        return "its support marks are only estimated"
    if losses.sum() + sum(paid.values()) < _ROUNDING:
        return "as good, within rounding"
    penalty = max(paid, key=lambda name: paid[name])
    if paid[penalty] > losses.max():
        return REASONS[penalty]
    index = int(losses.argmax())
    goal = Goals._fields[index]
    if goal == "support":
        return _SUPPORT_REASONS[int(np.argmax(_support_costs(candidate) - _support_costs(best)))]
    if GOALS[goal].reason:
        return GOALS[goal].reason
    rises = objective.losses(candidate.values) - objective.losses(best.values)
    worst = np.bincount(objective.requirement, rises * (objective.goal == index)).argmax()
    requirement = objective.requirements[worst][1]
    return f"worse {requirement.kind} of `{requirement.faces.name}`"


def _support_costs(candidate: Candidate) -> Floats:
    poses = candidate.layout.poses
    costs = [pose.support_cost._replace(support=volume) for pose, volume in zip(poses, candidate.supports)]
    return np.asarray(np.array([pose.bound.part.copies for pose in poses]) @ np.array(costs))


def pareto_front(planner: Planner, chosen: Candidate) -> list[tuple[Candidate, Goals]]:
    """Plans that no other found beats on every goal, each with weights under which it is the best."""
    objective = planner.objective
    in_play = [
        objective.ranges[name].high > objective.ranges[name].low if goal.is_resource else index in objective.goal
        for index, (name, goal) in enumerate(GOALS.items())
    ]
    in_play[Goals._fields.index("strength")] = any(part.strengths for part in planner.target.parts)
    steps = _LATTICE_STEPS.get(sum(in_play), 3)
    found = [(chosen, objective.weights)]
    for shares in product(*(range(steps + 1 if goal else 1) for goal in in_play)):
        if sum(shares) == steps:
            weights = Goals(*(round(each / sum(shares), 4) for each in shares))
            candidate = best_effort(planner, replace(objective, weights=weights), trials=False)[0]
            if not objective.broken(candidate.values) and not any(_alike(candidate, other) for other, _ in found):
                found.append((candidate, weights))
    table = np.round([candidate.deviation for candidate, _ in found], 4)
    beaten = [((row >= table).all(axis=1) & (row > table).any(axis=1)).any() for row in table]
    return sorted((each for each, lost in zip(found, beaten) if not lost), key=lambda each: each[0].deviation[2:])
