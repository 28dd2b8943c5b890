"""West and Rosen's deviation function, over the groups of a target's parts."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, sum_by
from ...ir.goals import GOALS, RESOURCES, Goals
from ...ir.job import Requirement, Target
from ...ir.settings import Bounds
from ...process.model import Amount
from .bound_part import BoundPart

# Missing a `required` limit costs more than all the goals can give, and more the further it is missed.
VIOLATION = 10.0
# A goal of no weight still breaks ties.
_TIE_BREAK = 1e-7
_ROUNDING = 1 + 1e-9


class Tariff(NamedTuple):
    """What a second and a mm3 of support cost, with the dearer of them as the unit, so that no currency matters."""

    second: float = 0.0
    volume: float = 0.0

    @staticmethod
    def of(target: Target) -> "Tariff":
        """Free unless `cost` has some weight."""
        second, volume = target.machine.rate or 0.0, (target.material.price or 0.0) * target.material.density
        unit = max(second, volume)
        return Tariff(round(second / unit, 9), round(volume / unit, 9)) if unit and target.goals.cost else Tariff()

    def cost(self, seconds: Amount, volume: Amount) -> Amount:
        return self.second * seconds + self.volume * volume


@dataclass(frozen=True, eq=False)
class Objective:
    """Arrays are by group. `values` are (..., groups)."""

    weights: Goals
    ranges: Mapping[str, Bounds]  # of each resource: what the job takes at least and at most
    requirements: tuple[tuple[BoundPart, Requirement], ...]
    requirement: Ints
    limit: Floats
    goal: Ints  # an index into Goals
    share: Floats  # of its goal
    is_tolerance: Flags
    required: Flags
    last_resort: bool = False  # whether a stand-in may move a profile's settings, to meet what is `required`
    tariff: Tariff = Tariff()

    def only(self, groups: Flags) -> "Objective":
        arrays = ("requirement", "limit", "goal", "share", "is_tolerance", "required")
        return replace(self, **{name: getattr(self, name)[groups] for name in arrays})

    def within(self, bound: BoundPart) -> "Objective":
        return self.only(np.array([owner is bound for owner, _ in self.requirements], bool)[self.requirement])

    def requiring(self, requirements: Collection[int]) -> "Objective":
        return replace(self, required=np.isin(self.requirement, list(requirements)))

    def missed(self, values: Floats) -> Flags:
        return np.asarray(values > self.limit * _ROUNDING)

    def broken(self, values: Floats) -> list[int]:
        """The `required` requirements that are missed."""
        return sorted(set(self.requirement[self.required & self.missed(values)].tolist()))

    @cached_property
    def _group_weights(self) -> Floats:
        return np.asarray(self.share * (np.array(self.weights)[self.goal] + _TIE_BREAK))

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

    def weight_of(self, goal: str) -> float:
        return float(self.weights._asdict()[goal] + _TIE_BREAK)

    def spent(self, seconds: Amount, support: Amount, volume: Amount) -> dict[str, Any]:
        """Of each resource. `support` is what that goal counts, and `volume` what the supports take of material."""
        return {"time": seconds, "support": support, "cost": self.tariff.cost(seconds, volume)}

    def price(self, resource: str) -> float:
        """Z for each unit of it, with what that unit costs in money."""
        return self._own_price(resource) + (resource == "time") * self.tariff.second * self._own_price("cost")

    def _own_price(self, resource: str) -> float:
        bounds = self.ranges[resource]
        return self.weight_of(resource) / max(bounds.high - bounds.low, 1.0)

    def cost(self, values: Floats, spent: Mapping[str, Amount]) -> Amount:
        """Z with its penalties, and not clipped, so that a search always has a slope."""
        return self.loss(values) + sum(
            self._own_price(name) * (spent[name] - self.ranges[name].low) for name in RESOURCES
        )

    def support_loss(self, support: float) -> float:
        """That goal's part of Z."""
        return self.weight_of("support") * _scaled(support, self.ranges["support"])

    def beyond_ranges(self, spent: Mapping[str, float]) -> float:
        """The part of `cost` that deviations, which end at 0 and 1, leave out."""
        ends = {name: (bounds.low, max(bounds.high, bounds.low + 1.0)) for name, bounds in self.ranges.items()}
        return sum(
            self._own_price(name) * (spent[name] - min(max(spent[name], low), high))
            for name, (low, high) in ends.items()
        )

    def deviation(self, values: Floats, spent: Mapping[str, float]) -> Goals:
        shortfall = self.share * (1 - self.limit / np.maximum(values, self.limit))
        return Goals._make(
            _scaled(spent[name], self.ranges[name]) if goal.is_resource else float(shortfall[self.goal == index].sum())
            for index, (name, goal) in enumerate(GOALS.items())
        )


def _scaled(value: float, bounds: Bounds) -> float:
    return min(max((value - bounds.low) / max(bounds.high - bounds.low, 1.0), 0.0), 1.0)


def objective_of(parts: Sequence[BoundPart], weights: Goals, ranges: Mapping[str, Bounds]) -> Objective:
    requirements: list[tuple[BoundPart, Requirement]] = []
    owners, areas = [], []
    for bound in parts:
        error_terms = bound.error_terms
        owners.append(error_terms.requirement[error_terms.opens_group] + len(requirements))
        areas.append(error_terms.areas[error_terms.opens_group] + 1e-30)
        requirements += [(bound, each.requirement) for each in error_terms.requirements]
    requirement, area = np.concatenate(owners), np.concatenate(areas)
    table = np.array([(r.limit, r.weight, r.is_tolerance, r.required) for _, r in requirements], float).reshape(-1, 4)
    limit, weight, is_tolerance, required = table[requirement].T
    weight = weight * area / sum_by(requirement, area, len(requirements))[requirement]
    goal = np.array([Goals._fields.index(each.traits.goal) for _, each in requirements], np.int64)[requirement]
    share = weight / sum_by(goal, weight, len(GOALS))[goal]
    return Objective(
        weights, ranges, tuple(requirements), requirement, limit, goal, share, is_tolerance > 0, required > 0
    )
