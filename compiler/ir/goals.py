"""The goals of the compromise DSP."""

from collections.abc import Collection
from typing import NamedTuple


class Goals(NamedTuple):
    """A figure for each goal: weights that sum to 1, or deviations from 0 (met) to 1."""

    accuracy: float = 0.0
    finish: float = 0.0
    time: float = 0.0
    support: float = 0.0
    cost: float = 0.0
    strength: float = 0.0

    def total(self, deviations: "Goals") -> float:
        """Z, West and Rosen's deviation function, under these weights."""
        return sum(weight * deviation for weight, deviation in zip(self, deviations))

    def without(self, goal: str) -> "Goals":
        """These weights, with that of one goal shared among the others."""
        if not (weight := self._asdict()[goal]):
            return self
        others = self._replace(**{goal: 0.0})
        return Goals._make(round(own / (1 - weight), 12) for own in others) if weight < 1 else Goals(time=1.0)

    def leaning(self, goals: Collection[str], share: float) -> "Goals":
        """These weights, with a share of them all moved to some goals."""
        moved = ((1 - share) * weight + share * (name in goals) / len(goals) for name, weight in self._asdict().items())
        return Goals._make(round(weight, 12) for weight in moved)


class Goal(NamedTuple):
    doc: str
    # A resource is spent, and the planner measures it. Any other goal is scored from the requirements of its kinds.
    is_resource: bool = False
    reason: str = ""  # why a plan that spends more of the resource loses
    is_optional: bool = False  # whether a plan leaves it out where it plays no part


# A row for each field of Goals, in their order.
GOALS = {
    "accuracy": Goal("The weight of meeting the tolerances."),
    "finish": Goal("The weight of meeting the `finish` and `cusp` limits."),
    "time": Goal("The weight of a short build.", True, "slower"),
    "support": Goal("The weight of needing few supports.", True, "needs more support"),
    "cost": Goal("The weight of a low cost, by `price` and `rate`.", True, "costs more", is_optional=True),
    "strength": Goal("The weight of meeting the `strength` limits.", reason="weaker", is_optional=True),
}
RESOURCES = tuple(name for name, goal in GOALS.items() if goal.is_resource)
