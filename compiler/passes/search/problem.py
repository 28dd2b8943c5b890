"""From poses to a scored candidate: the ranges that scale Z, the layers and parameters, and Z itself."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Ints
from ...ir.settings import Bounds
from ...process.model import Model
from ..candidates.layout import Layout
from ..candidates.objective import Objective, Tariff, objective_of
from ..candidates.posed_part import Pose
from .candidate import Candidate, Trial
from .layers import LayerChoice, fastest_stack
from .parameters import choose_parameters
from .penalties import penalties_of
from .poses.orientation import OrientationSearch
from .poses.orientation_estimate import middle_parameters, support_cost
from .poses.strength import total_weakness

# Of the parts' volume. Where every pose needs about the same support, a few pillars must not outweigh hours.
_LEAST_SUPPORT_RANGE = 0.1
# The extremes are only a few poses, and the search often finds one that needs less. It must still score for that.
_SUPPORT_HEADROOM = 0.6
_TIE_BREAK = 1e-6  # for what lies beyond a range, where deviations no longer differ


class Problem:
    """Some parts that share a stack of layers."""

    def __init__(self, searches: Sequence[OrientationSearch], models: Sequence[Model]) -> None:
        self.searches, self.models = list(searches), list(models)
        self.has_choice = any(len(search.extremes) > 1 or not search.bound.is_pinned for search in searches)
        self._quickest: dict[Model, float] = {}
        self._choose_layers = LayerChoice()

    @cached_property
    def objective(self) -> Objective:
        """Time and support are scaled by what the job can take at least and at most, whatever the weights."""
        times = [time for model in self.models for layout in self._extremes[model] for time in _extreme_times(layout)]
        ranges = {"time": Bounds(min(times, default=0), max(times, default=0)), "support": self._support_range()}
        target, tariff = self.models[0].target, Tariff.of(self.models[0].target)
        dearest = tariff.cost(ranges["time"].high, self._most_support() if tariff.volume and self.has_choice else 0.0)
        ranges["cost"] = Bounds(tariff.second * ranges["time"].low, float(dearest))
        parts = [search.bound for search in self.searches]
        weights = target.goals if any(bound.part.strengths for bound in parts) else target.goals.without("strength")
        return replace(objective_of(parts, weights, ranges), tariff=tariff)

    def _most_support(self) -> float:
        worst = [max(search.extremes, key=lambda pose: pose.support_cost.support) for search in self.searches]
        return _built_volume(worst, [pose.support_cost.support for pose in worst])

    @cached_property
    def _extremes(self) -> dict[Model, list[Layout]]:
        extremes = [search.extremes for search in self.searches]
        rows = [[poses[min(k, len(poses) - 1)] for poses in extremes] for k in range(max(map(len, extremes)))]
        return {model: [self.layout(poses, model) for poses in rows] for model in self.models}

    def _support_range(self) -> Bounds:
        low = high = volume = 0.0
        for search in self.searches if self.has_choice else ():
            bound, copies = search.bound, search.bound.part.copies
            costs = [sum(pose.support_cost) for pose in search.extremes]
            least, most = search.support_range or (
                min(costs) * (1 if bound.is_pinned else _SUPPORT_HEADROOM),
                max(costs),
            )
            low, high = low + copies * support_cost(bound, least), high + copies * support_cost(bound, most)
            volume += copies * bound.solid.mesh.volume * bool(bound.rules.tree)
        return Bounds(low, max(high, low + _LEAST_SUPPORT_RANGE * volume))

    def layout(self, poses: Sequence[Pose], model: Model, objective: Objective | None = None) -> Layout:
        """With a first layer of its own thickness, unless a part is thinner than that."""
        first = model.first_layer if all(pose.height > model.first_layer - 1e-6 for pose in poses) else 0.0
        return Layout(poses, model, objective.required if objective else None, first_layer=first)

    def settle(self, poses: Sequence[Pose], objective: Objective) -> list[Candidate]:
        """The best layers and parameters for some poses, under each model that can build them."""
        found = []
        for model in self.models:
            layout = self.layout(poses, model, objective)
            candidate = self._settled(layout, objective)
            if layout.origin and (not candidate or objective.broken(candidate.values)):
                # A `required` limit may need the first layer to be one of the others.
                plain = self._settled(Layout(poses, model, objective.required), objective)
                if plain and not (candidate and objective.broken(plain.values) and candidate.cost <= plain.cost):
                    candidate = plain
            found += [candidate] if candidate else []
        return found

    def _settled(self, layout: Layout, objective: Objective) -> Candidate | None:
        """Layers and parameters in turn, since each shifts what the other is worth."""
        if any(pose.height <= layout.thicknesses[0] / 2 for pose in layout.poses):
            return None
        parameters = middle_parameters(layout.model)
        if layout.is_adaptive:
            parameters = choose_parameters(layout, objective, layout.uniform(0))
        stack = self._choose_layers(layout, objective, parameters)
        if stack is None:
            return None
        return self.candidate(layout, objective, stack, choose_parameters(layout, objective, stack))

    def polished(self, best: Candidate, objective: Objective) -> Candidate:
        """After a slower and closer search of its layers."""
        layout = best.layout
        if layout.is_adaptive:
            thick = choose_parameters(layout, objective, layout.uniform(len(layout.steps) - 1))
            for parameters in (thick, None, None):
                stack = self._choose_layers(layout, objective, parameters or best.parameters, polish=not parameters)
                assert stack is not None
                other = self.candidate(layout, objective, stack, choose_parameters(layout, objective, stack))
                settled = not parameters and other.parameters == best.parameters
                best = min(other, best, key=lambda candidate: candidate.cost)
                if settled:
                    break
        return best

    def candidate(
        self,
        layout: Layout,
        objective: Objective,
        stack: Ints,
        parameters: Mapping[str, float],
        guess: Mapping[str, float] | None = None,
    ) -> Candidate:
        """`guess` has factors on the estimates of time and support, to ask what if they were wrong."""
        factor, volumes = self._corrected(layout.poses)
        if guess:
            factor, volumes = factor * guess["time"], [volume * guess["support"] for volume in volumes]
        support = sum(
            pose.bound.part.copies * support_cost(pose.bound, volume + sum(pose.support_cost[1:]))
            for pose, volume in (zip(layout.poses, volumes) if self.has_choice else ())
        )
        seconds = factor * float(layout.seconds(stack, parameters))
        spent = objective.spent(seconds, support, _built_volume(layout.poses, volumes))
        weakness = total_weakness([(pose.bound, pose.up) for pose in layout.poses])
        values = layout.values(stack, parameters)
        deviation, penalties = (
            objective.deviation(values, spent)._replace(strength=weakness),
            penalties_of(layout, stack, objective, self._extra_seconds(layout, factor)),
        )
        beyond = objective.beyond_ranges(spent)
        cost = float(objective.cost(values, spent)) - (1 - _TIE_BREAK) * beyond + sum(penalties.values())
        cost += objective.weight_of("strength") * weakness
        trials = [search.trials.get(pose) for search, pose in zip(self.searches, layout.poses) if search.may_try]
        unsettled = ("support",) * (not all(trials)) + ("time",) * (
            not all(trial and trial.seconds for trial in trials)
        )
        return Candidate(
            layout, stack, parameters, values, deviation, cost, penalties, factor, tuple(volumes), unsettled
        )

    def _corrected(self, poses: Sequence[Pose]) -> tuple[float, list[float]]:
        """A factor on the estimated time, and each part's volume of support, by the trials that there have been.

        The ranges come from estimates. So a trial is put on their scale, by the part's first trial.
        """
        factor, volumes = 1.0, []
        for search, pose in zip(self.searches, poses):
            if pose not in search.trials:
                volumes.append(pose.support_cost.support if self.has_choice else 0.0)
                continue
            trial, first = search.trials[pose], next(iter(search.trials.values()))
            scales = (
                other.support_cost.support / done.support for other, done in search.trials.items() if done.support
            )
            scale = 1.0 if search.support_range else next(scales, 1.0)
            volumes.append(trial.support * scale)
            if len(poses) == 1:
                factor = _error(trial) / _error(first) if trial.seconds else 1.0
        return factor, volumes

    def _extra_seconds(self, layout: Layout, factor: float) -> float:
        """What these poses take beyond the quickest in like layers, and what only the default finish asks for."""
        if not self.has_choice or layout.model not in self._extremes:
            return 0.0
        is_bare = layout.model.target.default_goals and not any(pose.bound.part.requirements for pose in layout.poses)
        usual = self.models[len(self.models) // 2] if is_bare else layout.model
        quickest = min(self._quickest_under(layout.model), self._quickest_under(usual))
        return max(factor * _plain_seconds(layout) - quickest, 0.0)

    def _quickest_under(self, model: Model) -> float:
        if model not in self._quickest:
            self._quickest[model] = min(map(_plain_seconds, self._extremes[model]))
        return self._quickest[model]


def _built_volume(poses: Sequence[Pose], volumes: Sequence[float]) -> float:
    return sum(pose.bound.part.copies * volume * pose.bound.target.supports for pose, volume in zip(poses, volumes))


def _error(trial: Trial) -> float:
    assert trial.seconds is not None
    return trial.seconds / trial.estimated_seconds


def _plain_seconds(layout: Layout) -> float:
    return float(layout.seconds(layout.uniform(len(layout.steps) - 1), middle_parameters(layout.model)))


def _extreme_times(layout: Layout) -> list[float]:
    """The times of each single thickness and of the fastest mix, at every corner of the parameters' ranges."""
    bounds = layout.model.bounds
    corners = np.meshgrid(*(np.unique([each.low, each.high]) for each in bounds.values()))
    grid = {name: each.ravel() for name, each in zip(bounds, corners)}
    stacks = [layout.uniform(choice) for choice in range(len(layout.steps))]
    if layout.is_adaptive and layout.starts:
        quickest = np.argmin(layout.seconds(stacks[-1], grid))
        stacks.append(fastest_stack(layout, {name: each[quickest] for name, each in grid.items()}))
    stacks = [stack for stack in stacks if len(stack) or layout.origin]
    return [float(each) for stack in stacks for each in np.ravel(layout.seconds(stack, grid))]
