"""The compromise DSP: each pass hands on its several best, and the choice is made at the end."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...diagnostics import Code, Report, fail
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.solid import Solid
from ...ir.goals import Goals
from ...ir.job import Target
from ...ir.settings import Bounds
from ...process import models_for
from ...process.model import Model
from ..candidates.bound_part import bind_part
from ..candidates.layout import Layout
from ..candidates.objective import Objective, objective_of
from ..candidates.posed_part import Pose
from .layers import choose_layers, fastest_stack
from .orientation import ISLAND_COST, OrientationSearch
from .orientation_estimate import middle_parameters
from .parameters import choose_parameters

# A part is turned from the way it was modelled only for a gain in Z of more than this.
NEGLIGIBLE = 0.002

_FINALISTS = 12  # for one part; several parts share them
_POLISHED = 3
# Of the parts' volume. Where every pose needs about the same support, a few pillars must not outweigh hours.
_LEAST_SUPPORT_RANGE = 0.1
# Of a part's volume. Where the spec asks for nothing, a plan pays for more, and the whole cost at twice as much.
_FAIR_VOLUME_ERROR = 0.005
_QUANTISATION_COST = 0.8


@dataclass(frozen=True, eq=False)
class Candidate:
    layout: Layout
    stack: Ints
    parameters: Mapping[str, float]
    values: Floats
    deviation: Goals
    cost: float


class Planner:
    """A target's choices. It may be solved under many objectives, which share all of its geometry."""

    def __init__(self, target: Target, solids: Mapping[str, Solid], report: Report, tick: Callable[[], None]) -> None:
        self.target, self._tick = target, tick
        self.searches: list[OrientationSearch] = []
        models, faults = models_for(target, report), Report()
        for part in target.parts:
            with faults.recover():
                search = OrientationSearch(bind_part(part, solids[part.name], models[0]), models)
                _refuse_thin(search.extremes, models[0])
                self.searches.append(search)
        faults.stop_on_errors()
        self.models = models
        self._has_choice = any(len(search.extremes) > 1 or not search.bound.is_pinned for search in self.searches)

    @cached_property
    def objective(self) -> Objective:
        """Time and support are scaled by what the job can take at least and at most, whatever the weights."""
        extremes = [search.extremes for search in self.searches]
        ranks = range(max(map(len, extremes)))
        layouts = [Layout([each[min(k, len(each) - 1)] for each in extremes], m) for k in ranks for m in self.models]
        times = [each for layout in layouts for each in _extreme_times(layout)] or [0.0]
        support_costs = [[self._support_cost([pose]) for pose in each] for each in extremes]
        parts, least = [search.bound for search in self.searches], sum(map(min, support_costs))
        volume = sum(each.solid.mesh.volume * each.part.copies for each in parts if each.rules.tree)
        support = Bounds(
            least, max(sum(map(max, support_costs)), least + _LEAST_SUPPORT_RANGE * volume * self._has_choice)
        )
        return objective_of(parts, self.target.goals, {"time": Bounds(min(times), max(times)), "support": support})

    @property
    def ties(self) -> Mapping[str, Sequence[Pose]]:
        return {search.bound.part.name: search.ties for search in self.searches}

    def _support_cost(self, poses: Sequence[Pose]) -> float:
        return sum(sum(pose.support_cost) * pose.bound.part.copies for pose in poses) if self._has_choice else 0.0

    def solve(self, objective: Objective) -> list[Candidate]:
        """Every plan that was examined, the best first."""
        count = max(_FINALISTS * 2 // (len(self.searches) + 1), 2)
        lowest = [search.extremes[0].height for search in self.searches]
        floors = [max([0.0, *lowest[:k], *lowest[k + 1 :]]) for k in range(len(lowest))]
        finalists = [search.finalists(objective, floor, count) for search, floor in zip(self.searches, floors)]

        # One part's pose at a time, with the others at their best so far.
        candidates: dict[tuple[Pose, ...], list[Candidate]] = {}
        current = tuple(poses[0] for poses in finalists)
        for _ in range(2 if 1 < len(finalists) < 5 else 1):
            for index, poses in enumerate(finalists):
                for layout in ((*current[:index], pose, *current[index + 1 :]) for pose in poses):
                    if layout not in candidates:
                        settled = (
                            self.settle(Layout(layout, model, objective.required), objective) for model in self.models
                        )
                        candidates[layout] = [each for each in settled if each]
                        self._tick()
                current = min(candidates, key=lambda key: min((each.cost for each in candidates[key]), default=np.inf))
        ranked = sorted((each for found in candidates.values() for each in found), key=_rank)
        if not ranked:
            machine = self.target.machine
            message = f"whole layers would end above the {machine.build_volume[2]:g} mm of `{machine.name}`"
            raise fail(Code.DOES_NOT_FIT, message, self.target.span, help="allow thinner layers, or a lower pose")
        ranked[:_POLISHED] = [self._polished(each, objective) for each in ranked[:_POLISHED]]
        return sorted(ranked, key=_rank)

    def settle(self, layout: Layout, objective: Objective) -> Candidate | None:
        """Layers and parameters in turn, since each shifts what the other is worth."""
        if any(pose.height <= layout.thicknesses[0] / 2 for pose in layout.poses):
            return None
        parameters = middle_parameters(layout.model)
        if layout.is_adaptive:
            parameters = choose_parameters(layout, objective, layout.uniform(0))
        stack = choose_layers(layout, objective, parameters)
        if stack is None:
            return None
        return self.candidate(layout, objective, stack, choose_parameters(layout, objective, stack))

    def _polished(self, best: Candidate, objective: Objective) -> Candidate:
        layout = best.layout
        if layout.is_adaptive:
            thick = choose_parameters(layout, objective, layout.uniform(len(layout.steps) - 1))
            for parameters in (thick, None, None):
                stack = choose_layers(layout, objective, parameters or best.parameters, polish=not parameters)
                assert stack is not None
                trial = self.candidate(layout, objective, stack, choose_parameters(layout, objective, stack))
                settled = not parameters and trial.parameters == best.parameters
                best = min(trial, best, key=lambda each: each.cost)
                if settled:
                    break
        return best

    def candidate(
        self, layout: Layout, objective: Objective, stack: Ints, parameters: Mapping[str, float]
    ) -> Candidate:
        values = layout.values(stack, parameters)
        spent = {"time": float(layout.seconds(stack, parameters)), "support": self._support_cost(layout.poses)}
        cost = float(objective.cost(values, spent))
        for pose in layout.poses if self._has_choice else ():
            cost += NEGLIGIBLE / len(layout.poses) * (not pose.is_as_modelled)
            cost += ISLAND_COST * (not pose.bound.target.supports and len(pose.islands) > 0)
        if self.target.default_goals and layout.model.penalises_z_quantisation:
            volume_errors = zip(layout.poses, layout.volume_errors(stack))
            cost += sum(_quantisation_cost(each) for pose, each in volume_errors if not pose.bound.part.requirements)
        return Candidate(layout, stack, parameters, values, objective.deviation(values, spent), cost)


def _quantisation_cost(volume_error: float) -> float:
    """An operator would not turn a wall of 0.44 mm into one of 0.4 mm to save time."""
    excess = abs(volume_error) - _FAIR_VOLUME_ERROR
    return min(excess / _FAIR_VOLUME_ERROR, 1) * _QUANTISATION_COST + excess if excess > 0 else 0.0


def _rank(candidate: Candidate) -> float:
    return round(candidate.cost, 12)


def _extreme_times(layout: Layout) -> list[float]:
    """The times of each single thickness and of the fastest mix, at every corner of the parameters' ranges."""
    bounds = layout.model.bounds
    corners = np.meshgrid(*(np.unique([each.low, each.high]) for each in bounds.values()))
    grid = {name: each.ravel() for name, each in zip(bounds, corners)}
    stacks = [layout.uniform(choice) for choice in range(len(layout.steps))]
    if layout.is_adaptive and layout.starts:
        quickest = np.argmin(layout.seconds(stacks[-1], grid))
        stacks.append(fastest_stack(layout, {name: each[quickest] for name, each in grid.items()}))
    return [float(each) for stack in stacks if len(stack) for each in np.ravel(layout.seconds(stack, grid))]


def _refuse_thin(poses: Sequence[Pose], model: Model) -> None:
    if max(pose.height for pose in poses) <= model.thicknesses[0] / 2:
        part = poses[0].bound.part
        message = f"`{part.name}` is {poses[0].height:.3g} mm high, too thin for a layer of {model.thicknesses[0]:g} mm"
        raise fail(Code.TOO_THIN, message, part.span, help="check its `units`, or allow thinner layers")
