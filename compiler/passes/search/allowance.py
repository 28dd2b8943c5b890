"""Holds the plans of a search to a share of what the best of them spends, so that a budget can take a runner-up.

No weighting picks a plan that lies in a hollow of the trade-off front, as the middle one of three layer thicknesses
often does. A cap finds it.
"""

from collections.abc import Mapping, Sequence

from ..candidates.objective import VIOLATION
from .candidate import Candidate, rank

_OVER_COST = 1.0  # beyond the Z of the best plan that is within the allowance


def within_allowance(ranked: Sequence[Candidate], allowance: Mapping[str, float]) -> list[Candidate]:
    """Ranked again, with a penalty on those that would spend more. As they were, if all would."""
    if not allowance:
        return list(ranked)
    caps = {name: share * _spent(ranked[0])[name] for name, share in allowance.items()}
    within = [plan for plan in ranked if all(round(_spent(plan)[name] - cap, 3) <= 0 for name, cap in caps.items())]
    if not within or within[0].cost > VIOLATION:
        return list(ranked)
    level = within[0].cost + _OVER_COST
    over = [plan.penalised("over_budget", max(level - plan.cost, _OVER_COST)) for plan in ranked if plan not in within]
    return sorted([*within, *over], key=rank)


def _spent(plan: Candidate) -> dict[str, float]:
    poses = zip(plan.layout.poses, plan.supports)
    return {
        "time": plan.time_factor * float(plan.layout.seconds(plan.stack, plan.parameters)),
        "support": sum(pose.bound.part.copies * volume * pose.bound.target.supports for pose, volume in poses),
    }
