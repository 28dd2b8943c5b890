"""The goals of the compromise DSP."""

from typing import NamedTuple


class Goals(NamedTuple):
    """A figure for each goal: weights that sum to 1, or deviations from 0 (met) to 1."""

    accuracy: float = 0.0
    finish: float = 0.0
    time: float = 0.0
    support: float = 0.0

    def total(self, deviations: "Goals") -> float:
        """Z, West and Rosen's deviation function, under these weights."""
        return sum(weight * deviation for weight, deviation in zip(self, deviations))


class Goal(NamedTuple):
    doc: str
    # A resource is spent, and the planner measures it. Any other goal is scored from the requirements of its kinds.
    is_resource: bool = False
    reason: str = ""  # why a plan that spends more of the resource loses


# A row for each field of Goals, in their order.
GOALS = {
    "accuracy": Goal("The weight of meeting the tolerances."),
    "finish": Goal("The weight of meeting the `finish` and `cusp` limits."),
    "time": Goal("The weight of a short build.", True, "slower"),
    "support": Goal("The weight of needing few supports.", True, "needs more support"),
}
RESOURCES = tuple(name for name, goal in GOALS.items() if goal.is_resource)
