"""The search of one part alone: which of its finalists get layers and parameters, and go on to the finals."""

from collections.abc import Callable

import numpy as np

from ..candidates.objective import Objective
from ..candidates.posed_part import Pose
from .candidate import Candidate
from .finals import TryBuild, least_cost, most_cost, run_finals, with_outsiders
from .problem import Problem

_FINALISTS = 12


def solve_alone(
    problem: Problem, objective: Objective, try_build: TryBuild | None, tick: Callable[[], None]
) -> list[Candidate]:
    """Every finalist's plans, the best first."""
    ranked, outsiders = contest(problem, objective, try_build, tick)
    others = [candidate for pose in outsiders for candidate in _settled(problem, objective, pose, tick)]
    return with_outsiders(problem, objective, ranked, others)


def contest(
    problem: Problem,
    objective: Objective,
    try_build: TryBuild | None,
    tick: Callable[[], None],
    *,
    wants_plans: bool = True,
) -> tuple[list[Candidate], list[Pose]]:
    """The ranked plans of the finalists that could win, and the poses of those that could not in any layers.

    Unless it `wants_plans`, a pose with no rival keeps the layers that were first found for it.
    """
    (search,), settled = problem.searches, dict[Pose, list[Candidate]]()
    finalists, to_beat = search.finalists(objective, _FINALISTS), np.inf
    if drawn := next((pose for pose in finalists if pose.is_as_modelled), None):
        settled[drawn] = _settled(problem, objective, drawn, tick)
        to_beat = min((most_cost(problem, objective, candidate) for candidate in settled[drawn]), default=np.inf)
    bounds = {pose: round(least_cost(problem, objective, pose), 9) for pose in finalists}
    while True:
        for pose in finalists:
            if pose not in settled and bounds[pose] <= to_beat:
                settled[pose] = _settled(problem, objective, pose, tick)
        candidates = [candidate for pose in finalists for candidate in settled.get(pose, ())]
        ranked = candidates
        if wants_plans or len(candidates) > 1:
            ranked = run_finals(problem, objective, candidates, try_build if search.may_try else None)
        to_beat, outsiders = ranked[0].cost if ranked else np.inf, [pose for pose in finalists if pose not in settled]
        if all(bounds[pose] > to_beat for pose in outsiders):  # unless a trial went worse than was thought possible
            return ranked, outsiders


def _settled(problem: Problem, objective: Objective, pose: Pose, tick: Callable[[], None]) -> list[Candidate]:
    tick()
    return problem.settle([pose], objective)
