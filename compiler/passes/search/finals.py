"""The choice among one part's finalists, by what they would really take.

Estimates rank them. Then, best first, each pose that could still win if its estimate were wrong is built in a trial
(branch and bound). A pose that wins by more than the estimates can err needs no trial. A trial ends early if the
supports alone already lose it.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Protocol

import numpy as np

from ..candidates.objective import VIOLATION, Objective
from ..candidates.posed_part import Pose
from .candidate import Candidate, Trial, rank
from .penalties import NO_GAIN_COST, pose_penalties
from .poses.orientation_estimate import support_cost
from .problem import Problem

_MOST_TRIALS = 6  # of rivals, for one part. The leader and the pose as drawn are tried besides
_POLISHED, _POLISH_GAIN = 3, 0.1  # so many get a closer search of their layers, if it could make them win
_WORTH_A_TRIAL = 0.001  # of Z
# How far a real build may lie from its estimate, as factors. Trees share trunks in some poses and need braces in
# others. Whether a nozzle bridges an overhang is known only from its toolpaths.
_TREE_ERROR = {"time": 1.03, "support": 1.7}
_NOZZLE_ERROR = {"time": 1.15, "support": 3.0}
_LESS_SUPPORT = 0.95  # of the drawn pose's, and by 1 mm3: a smaller saving is no reason to be slower


class TryBuild(Protocol):
    def __call__(self, candidate: Candidate, is_lost: Callable[[float], bool]) -> Trial | None:
        """None where the pose cannot be built at all. It need not be timed if it `is_lost` by its supports."""

    def on(self, threads: int) -> "TryBuild":
        """The same with so many threads."""


def run_finals(
    problem: Problem, objective: Objective, candidates: Sequence[Candidate], try_build: TryBuild | None
) -> list[Candidate]:
    """Of one part: all the candidates, the best first."""
    (search,), ranked = problem.searches, sorted(candidates, key=rank)
    close = sum(each.cost < ranked[0].cost + _POLISH_GAIN or each.cost > VIOLATION for each in ranked[:_POLISHED])
    ranked[:close] = [problem.polished(candidate, objective) for candidate in ranked[:close]]
    polished, trials = {candidate.layout for candidate in ranked[:close]}, 0
    favourite = None  # the first leader, whose trial sets the scale of the others
    while True:
        judged = _with_no_gain(problem, objective, ranked)
        chosen = _next_trial(problem, objective, judged, trials < _MOST_TRIALS) if try_build else None
        if not (chosen and try_build):
            if not judged or judged[0].layout in polished:
                return judged
            chosen = judged[0]
        chosen, pose = next(each for each in ranked if each.layout is chosen.layout), chosen.layout.poses[0]
        if chosen.layout not in polished:
            polished.add(chosen.layout)
            ranked[ranked.index(chosen)] = problem.polished(chosen, objective)
            continue
        assert try_build
        trials, favourite = trials + 1, favourite if search.trials else judged[0].layout.poses[0]
        if trial := try_build(chosen, partial(_is_lost, problem, objective, chosen, judged[0])):
            is_scale = pose is favourite and trial.seconds
            search.trials = {pose: trial} | search.trials if is_scale else search.trials | {pose: trial}
            ranked = [
                _rescored(problem, objective, old) if old.layout.poses[0] in search.trials else old for old in ranked
            ]
        elif len({each.layout.poses[0] for each in ranked}) > 1:
            ranked = [each for each in ranked if each.layout.poses[0] is not pose]
        else:
            return judged  # finishing it will say what is wrong


def with_outsiders(
    problem: Problem, objective: Objective, ranked: Sequence[Candidate], outsiders: Sequence[Candidate]
) -> list[Candidate]:
    """With plans that could not win. Those that come close are searched as well as the winner, to compare fairly."""
    others = sorted([*ranked[1:], *outsiders], key=rank)
    for index, other in enumerate(others[: _POLISHED - 1]):
        if other in outsiders and other.cost < ranked[0].cost + _POLISH_GAIN:
            others[index] = problem.polished(other, objective)
    return [*ranked[:1], *sorted(others, key=rank)]


def _is_lost(problem: Problem, objective: Objective, candidate: Candidate, leader: Candidate, support: float) -> bool:
    """Whether so much support puts it behind a leader that has been tried, even if its time is at its best.

    The drawn pose is always timed, since others must gain on it.
    """
    (search,), (pose,) = problem.searches, candidate.layout.poses
    if leader.layout.poses[0] not in search.trials or (pose.is_as_modelled and _can_stand(pose)):
        return False
    search.trials[pose] = Trial(None, 0.0, support)
    cost = _rescored(problem, objective, candidate, -1, ("time",)).cost
    del search.trials[pose]
    return cost > leader.cost + _WORTH_A_TRIAL


def least_cost(problem: Problem, objective: Objective, pose: Pose) -> float:
    """A bound on its Z in any layers, from its penalties and the least that its supports might take."""
    (search,), thickest = problem.searches, problem.models[0].thicknesses[-1]
    if pose.bound.rules.tree or len(problem.models) > 1:
        return 0.0
    volume = pose.support_cost.support / (_NOZZLE_ERROR["support"] if search.may_try else 1)
    support = objective.support_loss(pose.bound.part.copies * float(support_cost(pose.bound, volume)))
    return sum(pose_penalties(pose, objective, thickest).values()) + (0.0 if pose in search.trials else support)


def most_cost(problem: Problem, objective: Objective, candidate: Candidate) -> float:
    """The most that a trial is thought able to make of its Z.

    A first trial sets the scale of time. So that is doubted only to have a pose tried that sff itself chose.
    """
    (search,), (pose,) = problem.searches, candidate.layout.poses
    doubted = [name for name in candidate.unsettled if name != "time" or search.trials or not pose.is_as_modelled]
    return _rescored(problem, objective, candidate, 1, doubted).cost if doubted else candidate.cost


def _rescored(
    problem: Problem,
    objective: Objective,
    candidate: Candidate,
    error: int = 0,
    doubted: Sequence[str] = ("time", "support"),
) -> Candidate:
    """With the `doubted` estimates at their best for an `error` of -1, and at their worst for 1."""
    errors = _TREE_ERROR if candidate.layout.poses[0].bound.rules.tree else _NOZZLE_ERROR
    guess = {name: factor ** (error * (name in doubted)) for name, factor in errors.items()}
    return problem.candidate(candidate.layout, objective, candidate.stack, candidate.parameters, guess)


def _next_trial(
    problem: Problem, objective: Objective, ranked: Sequence[Candidate], try_rivals: bool
) -> Candidate | None:
    tried, by_pose = problem.searches[0].trials, dict[Pose, Candidate]()
    for candidate in ranked:
        by_pose.setdefault(candidate.layout.poses[0], candidate)
    if len(by_pose) < 2:
        return None
    (leading_pose, leader), *others = by_pose.items()
    untried = [candidate for pose, candidate in others if pose not in tried]
    # A part that could stand as it was drawn is never turned on an estimate.
    rivals = [each for each in untried if each.layout.poses[0].is_as_modelled and _can_stand(each.layout.poses[0])]
    if rivals:  # first, since the leader needs none if this then wins clearly
        return rivals[0]
    if try_rivals:
        to_beat = most_cost(problem, objective, leader)
        hopes = [(rank(_rescored(problem, objective, each, -1)), each) for each in untried]
        rivals = [each for hope, each in sorted(hopes, key=lambda pair: pair[0]) if hope < to_beat - _WORTH_A_TRIAL]
    if leading_pose not in tried and (rivals or tried):
        return leader
    return rivals[0] if rivals else None


def _can_stand(pose: Pose) -> bool:
    return not pose.bound.rules.tree and pose.footing.stands


def _with_no_gain(problem: Problem, objective: Objective, candidates: Sequence[Candidate]) -> list[Candidate]:
    """Ranked, once each pose that would beat the drawn one only by what the user never asked for has paid for that."""
    ranked = sorted(candidates, key=rank)
    drawn = next((each for each in ranked if each.layout.poses[0].is_as_modelled), None)
    if not drawn or not _can_stand(drawn.layout.poses[0]) or "islands" in drawn.penalties:
        return ranked
    stated = np.array([not requirement.is_default for _, requirement in objective.requirements], bool)
    stated, (drawn_seconds, drawn_support) = stated[objective.requirement], _taken(problem, drawn)

    def gains(candidate: Candidate) -> bool:
        seconds, support = _taken(problem, candidate)
        better = np.maximum(candidate.values, objective.limit) < drawn.values * (1 - 1e-6)
        if candidate.deviation.strength < drawn.deviation.strength:
            return True
        if any(candidate.penalties.get(name, 0.0) < drawn.penalties.get(name, 0.0) for name in ("stranded", "curl")):
            return True
        return seconds <= drawn_seconds or support < _LESS_SUPPORT * drawn_support - 1 or bool((better & stated).any())

    ahead = ranked.index(drawn)
    ranked[:ahead] = [each if gains(each) else each.penalised("no_gain", NO_GAIN_COST) for each in ranked[:ahead]]
    return sorted(ranked, key=rank)


def _taken(problem: Problem, candidate: Candidate) -> tuple[float, float]:
    """Its time and its volume of support. One copy's trial speaks for a pose that has had one."""
    (search,), (pose,) = problem.searches, candidate.layout.poses
    if trial := search.trials.get(pose):
        return trial.seconds or 0.0, trial.support
    seconds = float(candidate.layout.seconds(candidate.stack, candidate.parameters))
    # Beside a trial, an estimate gets the benefit of the doubt. If it then leads, it is tried too.
    return 0.0 if search.trials else seconds, pose.support_cost.support
