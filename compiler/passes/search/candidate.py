"""A whole plan as the search sees it, and what a trial build of one pose found."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ...geometry.core.arrays import Floats, Ints
from ...ir.goals import Goals
from ..candidates.layout import Layout


class Trial(NamedTuple):
    """Of one copy of a part, built alone with its real supports."""

    seconds: float | None  # None if it had lost by its supports before it was timed
    estimated_seconds: float  # what the search had expected of that same plate
    support: float  # volume


@dataclass(frozen=True, eq=False)
class Candidate:
    layout: Layout
    stack: Ints
    parameters: Mapping[str, float]
    values: Floats  # of each group of requirements
    deviation: Goals
    cost: float  # Z, with the price of any broken `required` and the tie-breaks
    penalties: Mapping[str, float] = field(default_factory=dict)  # the terms of Z beside the goals
    time_factor: float = 1.0  # by which a trial corrected the estimate
    supports: tuple[float, ...] = ()  # the volume under each pose, likewise corrected
    unsettled: tuple[str, ...] = ()  # of "time" and "support", what a trial could have told of some pose, and has not

    def penalised(self, name: str, amount: float) -> "Candidate":
        penalties = {**self.penalties, name: self.penalties.get(name, 0.0) + amount}
        return replace(self, cost=self.cost + amount, penalties=penalties)


def rank(candidate: Candidate) -> float:
    """Rounded, so that the last bits of a sum never decide."""
    return round(candidate.cost, 11)
