"""The other plans of a target, each described as a target is in plan.json, with why it lost and how to choose it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..ir.goals import Goals
from ..passes.build import Build
from ..passes.candidates.objective import Objective
from ..passes.make_plan import option_of
from ..passes.search.alternatives import reason_for, runners_up
from ..passes.search.candidate import Candidate, rank
from ..passes.search.planner import Planner
from ..passes.search.poses.strength import strength_predictions
from ..passes.search.predictions import predictions_of
from ..plan.schema import Document
from ..plan.to_json import option_document, prediction_document, rounded, strength_document
from .pinning import Pinned, pinned

_MOST, _FEWEST = 8, 2  # plans
_MOST_POSED = 200  # parts in all of them, since each plan is made again from its lines


def other_plans(
    build: Build,
    planner: Planner,
    best: Candidate,
    others: Sequence[Candidate],
    front: Sequence[tuple[Candidate, Goals]],
) -> list[Document]:
    """`time_share` is a plan's time over the chosen plan's, which is known only once its toolpaths are."""
    target, objective = planner.target, planner.objective
    seconds, plans, seen = option_of(best).seconds, list[Document](), {_identity(best)}
    most = min(max(_MOST_POSED // len(target.parts), _FEWEST), _MOST)
    for candidate, weights, reason in _contenders(planner, best, others, front, most):
        if _identity(candidate) in seen or len(plans) == most:
            continue
        is_open = not (objective.broken(candidate.values) or "unbuildable" in candidate.penalties)
        found = pinned(target, build.solids, candidate, replace(objective, weights=weights)) if is_open else None
        found = found or Pinned("", objective, candidate)
        if _identity(found.candidate) not in seen:
            option = option_of(replace(found.candidate, time_factor=candidate.time_factor), reason, best)
            plan = option_document(option, target)
            parts = _parts(plan["parts"], found, candidate, best)
            plans.append(plan | {"time_share": option.seconds / seconds, "lines": found.lines, "parts": parts})
        seen |= {_identity(candidate), _identity(found.candidate)}
    return sorted(plans, key=lambda plan: round(plan["time_share"], 6))


def _contenders(
    planner: Planner,
    best: Candidate,
    others: Sequence[Candidate],
    front: Sequence[tuple[Candidate, Goals]],
    most: int,
) -> Iterator[tuple[Candidate, Goals, str]]:
    """The Pareto front, thinned to leave room, and then the runners-up. Each has the weights that gave it."""
    objective, ranked = planner.objective, {_identity(other): other for other in reversed(others)}
    front = [point for point in front if point[0] is not best]
    for index in np.unique(np.linspace(0, len(front) - 1, min(len(front), max(most - 2, _FEWEST))).round()):
        candidate, weights = front[int(index)]
        scored = ranked.get(_identity(candidate)) or _scored(planner, objective, candidate)
        is_overlooked = _identity(candidate) not in ranked and rank(scored) < rank(best)
        reason = "was no finalist under these goals" if is_overlooked else reason_for(objective, scored, best)
        yield scored, weights, reason
    yield from ((loser, objective.weights, reason) for loser, reason in runners_up(objective, [best, *others]))


def _scored(planner: Planner, objective: Objective, candidate: Candidate) -> Candidate:
    return planner.candidate(candidate.layout, objective, candidate.stack, candidate.parameters)


def _identity(candidate: Candidate) -> tuple[object, ...]:
    layout = candidate.layout
    ups = np.round([pose.up for pose in layout.poses], 4) + 0.0
    parameters = [(name, round(value, 5)) for name, value in candidate.parameters.items() if name != "exposure"]
    return ups.tobytes(), layout.all_thicknesses(candidate.stack).round(6).tobytes(), *sorted(parameters)


def _parts(stances: Document, found: Pinned, estimated: Candidate, best: Candidate) -> Document:
    """`estimated` has the same poses, and the volumes of support that the search expected of them."""
    parts = {}
    for pose, support, chosen in zip(found.candidate.layout.poses, estimated.supports, best.supports):
        bound = pose.bound
        requirements = [
            *map(prediction_document, predictions_of(bound, found.objective, found.candidate)),
            *map(strength_document, strength_predictions(bound, pose.up)),
        ]
        parts[bound.part.name] = stances[bound.part.name] | {
            "copies": bound.part.copies,
            "support_mm3": rounded(support * bound.target.supports, 1),
            "chosen_support_mm3": rounded(chosen, 1),
            "requirements": requirements,
        }
    return parts
