"""What a target's `budget` may limit."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ..diagnostics import Span
from .dimensions import MASS, NUMBER, TIME, VOLUME, Dimension


class Spending(NamedTuple):
    dimension: Dimension
    suffix: str  # of its figures' keys in plan.json
    goal: str  # the one whose weight makes a plan spend less


BUDGETS = {
    "time": Spending(TIME, "_s", "time"),
    "support": Spending(VOLUME, "_mm3", "support"),
    "mass": Spending(MASS, "_g", "support"),  # the parts weigh the same in any pose
    "cost": Spending(NUMBER, "", "cost"),
}


@dataclass(frozen=True)
class Budget:
    """Of all the plates of a spec's target, whatever their materials."""

    kind: str  # a key of BUDGETS
    limit: float
    span: Span = field(compare=False)
