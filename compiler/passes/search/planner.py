"""The compromise DSP of a target: each part's pose is chosen as if it were alone, and then they share a stack."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from ...diagnostics import Code, Report, fail
from ...geometry.core.arrays import sum_by
from ...geometry.core.solid import Solid
from ...ir.job import Target
from ...process import models_for
from ...process.model import Model
from ...workers.tasks import Runner, Task
from ..candidates.bound_part import BoundPart, bind_part
from ..candidates.objective import Objective
from ..candidates.posed_part import Pose
from .candidate import Candidate, rank
from .contest import contest, solve_alone
from .finals import TryBuild
from .poses.orientation import OrientationSearch
from .poses.orientation_criteria import measured_criteria
from .problem import Problem
from .survey import Survey, adopt, part_inputs, survey_of, target_inputs

_SECOND_CHOICES = 2  # of each part's other poses, so many are tried in the shared stack
_MANY_PARTS = 12
_RUNNERS_UP = 6  # so many parts are tried in their second pose, to show and to fall back on


class Planner(Problem):
    """A target's choices. It may be solved under many objectives, which share all of its geometry and its trials."""

    def __init__(
        self,
        target: Target,
        solids: Mapping[str, Solid],
        report: Report,
        tick: Callable[[], None],
        try_build: TryBuild | None = None,
        runner: Runner | None = None,
    ) -> None:
        """Without `try_build`, estimates decide. The `runner` searches each of several parts under the job's goals."""
        self.target, self._tick, self._try_build = target, tick, try_build
        searches, models, faults = [], models_for(target, report), Report()
        surveys = runner if len(target.parts) > 1 else None
        for part in target.parts:
            with faults.recover():
                searches.append(_search_of(bind_part(part, solids[part.name], models[0]), models, try_build))
                if not surveys:
                    _refuse_thin(searches[-1].extremes, models[0])
        self._surveyed: dict[OrientationSearch, list[Pose]] = {}
        with faults.recover():
            for index, survey in surveys(self._surveys(searches, models)) if surveys else ():
                self._surveyed[searches[index]] = adopt(searches[index], survey)
        faults.stop_on_errors()
        super().__init__(searches, models)
        self._alone = [Problem([search], models) for search in searches] if len(searches) > 1 else []

    def _surveys(self, searches: Sequence[OrientationSearch], models: list[Model]) -> list[Task[Survey]]:
        shared, tasks = target_inputs(self.target), []
        for bound in (search.bound for search in searches):
            work, size = partial(_surveyed, bound, models, self._try_build), bound.area + len(bound.solid.face_of)
            tasks.append(Task(work, "poses", partial(part_inputs, bound), size, shared))
        return tasks

    @property
    def ties(self) -> Mapping[str, Sequence[Pose]]:
        return {search.bound.part.name: search.ties for search in self.searches}

    def solve(self, objective: Objective, *, trials: bool = True) -> list[Candidate]:
        """Every plan that was examined, the best first. Without `trials`, only those made earlier count."""
        if self._alone:
            ranked = self._solve_together(objective, trials)
        else:
            ranked = solve_alone(self, objective, self._try_build if trials else None, self._tick)
        if not ranked:
            machine = self.target.machine
            message = f"whole layers would end above the {machine.build_volume[2]:g} mm of `{machine.name}`"
            raise fail(Code.DOES_NOT_FIT, message, self.target.span, help="allow thinner layers, or a lower pose")
        return ranked

    def _solve_together(self, objective: Objective, trials: bool) -> list[Candidate]:
        choices = [self._own_choices(problem, objective, trials) for problem in self._alone]
        if not all(choices):
            return []
        settled: dict[tuple[Pose, ...], list[Candidate]] = {}

        def best_with(poses: tuple[Pose, ...], index: int, pose: Pose) -> Candidate | None:
            poses = (*poses[:index], pose, *poses[index + 1 :])
            if poses not in settled:
                settled[poses] = sorted(self.settle(poses, objective), key=rank)
                self._tick()
            return next(iter(settled[poses]), None)

        own = tuple(poses[0] for poses in choices)
        best = best_with(own, 0, own[0])
        if not best:
            return []
        for index, poses in enumerate(choices):
            for pose in self._with_a_reason(best, index, poses, objective):
                other = best_with(best.layout.poses, index, pose)
                best = min(best, other or best, key=rank)
        best = self.polished(best, objective)
        next_best = [
            (index, next(pose for pose in poses if pose is not best.layout.poses[index]))
            for index, poses in enumerate(choices)
            if len(poses) > 1
        ]
        for runner_up in self._in_same_layers(best, next_best, objective):
            settled.setdefault(runner_up.layout.poses, [runner_up])
        for index, pose in next_best[:_RUNNERS_UP] if len(settled) < _RUNNERS_UP or len(choices) < _MANY_PARTS else ():
            best_with(best.layout.poses, index, pose)
        others = (each for found in settled.values() for each in found if each.layout is not best.layout)
        return [best, *sorted((_behind(each, best) for each in others), key=rank)]

    def _in_same_layers(
        self, best: Candidate, next_best: Sequence[tuple[int, Pose]], objective: Objective
    ) -> Iterator[Candidate]:
        """Among many parts, one that turns would hardly change the layers, unless it has requirements or is highest."""
        old = best.layout
        if len(old.poses) < _MANY_PARTS or len(self.models) > 1:
            return
        turned = (
            self.layout((*old.poses[:index], pose, *old.poses[index + 1 :]), old.model, objective)
            for index, pose in next_best
            if pose.height <= old.height and not pose.bound.part.requirements
        )
        alike = (new for new in turned if (new.height, new.origin, new.lift) == (old.height, old.origin, old.lift))
        for layout in islice(alike, _RUNNERS_UP):
            yield self.candidate(layout, objective, best.stack, best.parameters)

    def _own_choices(self, problem: Problem, objective: Objective, trials: bool) -> list[Pose]:
        """A part's poses as it ranks them alone, under the same weights and the same `required` limits."""
        (search,) = problem.searches
        if search.bound.is_pinned:
            return search.extremes
        own, usual = objective.within(search.bound), self.objective.within(search.bound)
        is_usual = own.weights == usual.weights and (own.required == usual.required).all() and not own.last_resort
        if search in self._surveyed and is_usual and (own.share == usual.share).all():
            return self._surveyed[search]
        share = own.share / np.maximum(sum_by(own.goal, own.share, len(own.weights))[own.goal], 1e-300)
        # The weight of strength is for the parts that have such a limit, and the others stand as they would without.
        weights = own.weights if search.bound.part.strengths else own.weights.without("strength")
        alone = replace(
            problem.objective, weights=weights, required=own.required, share=share, last_resort=own.last_resort
        )
        return _poses_of(solve_alone(problem, alone, self._try_build if trials else None, self._tick))

    def _with_a_reason(self, best: Candidate, index: int, poses: Sequence[Pose], objective: Objective) -> list[Pose]:
        """The other poses of a part that the shared stack may make better than its own choice."""
        own, layout = best.layout.poses[index], best.layout
        if objective.broken(best.values):
            return list(poses[1 : 1 + 2 * _SECOND_CHOICES]) if own.bound.part.requirements else []
        if not layout.model.shares_layer_time:
            return []
        # Up to the tallest of the other parts, height costs nothing.
        free = max(pose.height for pose in layout.poses if pose is not own)
        cheaper = [pose for pose in poses if sum(pose.support_cost) < sum(own.support_cost)]
        return [pose for pose in cheaper if own.height < pose.height <= free][:_SECOND_CHOICES]


def _search_of(bound: BoundPart, models: list[Model], try_build: TryBuild | None) -> OrientationSearch:
    search = OrientationSearch(bound, models)
    search.may_try = bool(try_build) and bound.target.supports and not bound.is_pinned
    return search


def _poses_of(ranked: Sequence[Candidate]) -> list[Pose]:
    return list(dict.fromkeys(candidate.layout.poses[0] for candidate in ranked))


def _surveyed(bound: BoundPart, models: list[Model], try_build: TryBuild | None, threads: int) -> Survey:
    # A copy, so that what only the search needs goes with it.
    search = _search_of(replace(bound), models, try_build)
    _refuse_thin(search.extremes, models[0])
    problem, choices = Problem([search], models), search.extremes
    if not bound.is_pinned:
        given = problem, problem.objective, try_build and try_build.on(threads), lambda: None
        if bound.part.requirements or models[0].shares_layer_time:  # the shared stack may then want the next best
            choices = _poses_of(solve_alone(*given))
        else:
            ranked, outsiders = contest(*given, wants_plans=False)
            choices = [*_poses_of(ranked), *outsiders]
    for pose in choices[:1]:  # what the plan and the nesting will ask of it
        _ = pose.silhouette, bound.is_pinned or measured_criteria(pose)
    return survey_of(search, choices)


def _behind(candidate: Candidate, best: Candidate) -> Candidate:
    """A part keeps the pose that it has alone. A plan that would gain by breaking that rule pays what it gains."""
    gain = best.cost - candidate.cost
    return candidate.penalised("own_pose", gain + 1e-4) if gain > 0 else candidate


def _refuse_thin(poses: Sequence[Pose], model: Model) -> None:
    if max(pose.height for pose in poses) <= model.thicknesses[0] / 2:
        part = poses[0].bound.part
        message = f"`{part.name}` is {poses[0].height:.3g} mm high, too thin for a layer of {model.thicknesses[0]:g} mm"
        raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or allow thinner layers")
