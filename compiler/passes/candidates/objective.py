"""West and Rosen's deviation function, over the groups of a target's parts."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, sum_by
from ...ir.goals import Goals
from ...ir.job import Requirement
from ...ir.settings import Bounds
from ...process.model import Amount
from .bound_part import Subject

# Missing a `required` limit costs more than all the goals can give, and more the further it is missed.
VIOLATION = 10.0
# A goal of no weight still breaks ties.
_TIE_BREAK = 1e-7
_ROUNDING = 1 + 1e-9


@dataclass(frozen=True, eq=False)
class Objective:
    """Arrays are by group. `values` are (..., groups)."""

    weights: Goals
    time: Bounds
    support: Bounds
    requirements: tuple[tuple[Subject, Requirement], ...]
    requirement: Ints
    limit: Floats
    share: Floats  # of its goal
    is_tolerance: Flags
    required: Flags

    def only(self, groups: Flags) -> "Objective":
        arrays = ("requirement", "limit", "share", "is_tolerance", "required")
        return replace(self, **{name: getattr(self, name)[groups] for name in arrays})

    def within(self, subject: Subject) -> "Objective":
        return self.only(np.array([owner is subject for owner, _ in self.requirements], bool)[self.requirement])

    def requiring(self, requirements: Collection[int]) -> "Objective":
        return replace(self, required=np.isin(self.requirement, list(requirements)))

    def missed(self, values: Floats) -> Flags:
        return np.asarray(values > self.limit * _ROUNDING)

    def broken(self, values: Floats) -> list[int]:
        """The `required` requirements that are missed."""
        return sorted(set(self.requirement[self.required & self.missed(values)].tolist()))

    @cached_property
    def _group_weights(self) -> Floats:
        return self.share * (np.where(self.is_tolerance, self.weights.accuracy, self.weights.finish) + _TIE_BREAK)

    def losses(self, values: Floats, groups: Ints | slice = slice(None)) -> Floats:
        shortfall = 1 - self.limit[groups] / np.maximum(values, self.limit[groups])
        broken = self.required[groups] & (values > self.limit[groups] * _ROUNDING)
        return np.asarray(self._group_weights[groups] * shortfall + VIOLATION * broken * (1 + 10 * shortfall))

    def loss(self, values: Floats) -> Amount:
        """The sum of the losses, but a `required` counts once, by its worst face."""
        shortfall = 1 - self.limit / np.maximum(values, self.limit)
        total = shortfall @ self._group_weights
        if self.required.any():
            starts = np.flatnonzero(np.diff(self.requirement, prepend=-1))
            worst = np.maximum.reduceat(shortfall * (self.required & self.missed(values)), starts, axis=-1)
            total = total + VIOLATION * ((worst > 0) * (1 + 10 * worst)).sum(axis=-1)
        return total

    @property
    def price_of_time(self) -> float:
        return (self.weights.time + _TIE_BREAK) / max(self.time.high - self.time.low, 1.0)

    @property
    def price_of_support(self) -> float:
        return (self.weights.support + _TIE_BREAK) / max(self.support.high - self.support.low, 1.0)

    def cost(self, values: Floats, seconds: Amount, burden: Amount) -> Amount:
        """Z with its penalties, and not clipped, so that a search always has a slope."""
        spent = self.price_of_time * (seconds - self.time.low) + self.price_of_support * (burden - self.support.low)
        return self.loss(values) + spent

    def deviation(self, values: Floats, seconds: float, burden: float) -> Goals:
        shortfall = self.share * (1 - self.limit / np.maximum(values, self.limit))
        accuracy, finish = (float(shortfall[each].sum()) for each in (self.is_tolerance, ~self.is_tolerance))
        return Goals(accuracy, finish, _scaled(seconds, self.time), _scaled(burden, self.support))


def _scaled(value: float, bounds: Bounds) -> float:
    return min(max((value - bounds.low) / max(bounds.high - bounds.low, 1.0), 0.0), 1.0)


def objective_of(subjects: Sequence[Subject], weights: Goals, time: Bounds, support: Bounds) -> Objective:
    requirements: list[tuple[Subject, Requirement]] = []
    owners, areas = [], []
    for subject in subjects:
        demands = subject.demands
        owners.append(demands.requirement[demands.opens_group] + len(requirements))
        areas.append(demands.areas[demands.opens_group] + 1e-30)
        requirements += [(subject, each.requirement) for each in demands.bound]
    requirement, area = np.concatenate(owners), np.concatenate(areas)
    table = np.array([(r.limit, r.weight, r.is_tolerance, r.required) for _, r in requirements], float).reshape(-1, 4)
    limit, weight, is_tolerance, required = table[requirement].T
    weight = weight * area / sum_by(requirement, area, len(requirements))[requirement]
    goal = is_tolerance.astype(np.int64)
    share = weight / sum_by(goal, weight, 2)[goal]
    return Objective(weights, time, support, tuple(requirements), requirement, limit, share, goal > 0, required > 0)
