"""Meets a broken budget by planning again: with more weight on the goal that saves what it limits, or with a cap.

Each attempt is finished and traced, so a budget is held by the figures of the files and never by an estimate. The first
leans as far as is sensible, to see whether the budget can be met at all, and bisection then finds the least lean that
does. Of the plans that meet every budget, the best by the spec's own goals is taken.
"""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import Generic, NamedTuple, TypeAlias, TypeVar

from ..ir.budgets import BUDGETS
from ..ir.job import Target
from .budgets import over_budget, spent_by
from .schema import Document

T = TypeVar("T")

_FURTHEST = 0.97  # the rest keeps the spec's goals to choose between plans that spend alike
_HALVINGS = 4
_CLOSE = 0.98  # of a budget: a plan that uses this much of it is not worth another attempt


class Attempt(NamedTuple, Generic[T]):
    target: Document  # as plan.json would have it
    result: T


class Steered(NamedTuple, Generic[T]):
    result: T | None  # None if no attempt met every budget
    least: dict[str, float]  # of each kind, among all the plans


# Plans with each batch changed so. It gives None if that cannot be built.
Steer: TypeAlias = Callable[[Target], Target]
Plan: TypeAlias = Callable[[Steer], Attempt[T] | None]


def steered(first: Document, rate: float | None, plan: Plan[T]) -> Steered[T]:
    """`first` is the plan of a target that breaks a budget, and `rate` is its machine's."""
    kinds, attempts = set(over_budget(first)), list[Attempt[T]]()
    while all(over_budget(attempt.target) for attempt in attempts):
        attempts += _bisected(kinds, plan)
        # Saving one thing may have broken the budget of another. Then both are saved.
        broken = kinds.union(*(over_budget(attempt.target) for attempt in attempts))
        if _goals(broken) == _goals(kinds):
            break
        kinds = broken
    is_settled = any(_is_close(attempt.target, kinds) for attempt in attempts)
    if not is_settled and (allowance := _allowance(first, rate)):
        attempts += filter(None, [plan(lambda batch: replace(batch, allowance=allowance))])
    least = {kind: min(spent_by(target)[kind] for target in (first, *(a.target for a in attempts))) for kind in BUDGETS}
    within = [attempt for attempt in reversed(attempts) if not over_budget(attempt.target)]
    return Steered(min(within, key=lambda attempt: _loss(attempt.target)).result if within else None, least)


def _goals(kinds: Collection[str]) -> set[str]:
    return {BUDGETS[kind].goal for kind in kinds}


def _bisected(kinds: set[str], plan: Plan[T]) -> Iterator[Attempt[T]]:
    low, high, share = 0.0, _FURTHEST, _FURTHEST
    for _ in range(_HALVINGS + 1):
        attempt = plan(partial(_leaning, _goals(kinds), share))
        yield from filter(None, [attempt])
        is_short = bool(attempt and kinds.intersection(over_budget(attempt.target)))
        if attempt and (_is_close(attempt.target, kinds) or (is_short and share == _FURTHEST)):
            return
        low, high = (share, high) if is_short else (low, share)
        share = (low + high) / 2


def _leaning(goals: Collection[str], share: float, batch: Target) -> Target:
    return replace(batch, goals=batch.goals.leaning(goals, share), thrift=share)


def _limits(target: Document) -> dict[str, float]:
    return {budget["kind"]: budget[f"limit{BUDGETS[budget['kind']].suffix}"] for budget in target["budgets"]}


def _is_close(target: Document, kinds: Collection[str]) -> bool:
    spent, limits = spent_by(target), _limits(target)
    return not over_budget(target) and any(spent[kind] >= _CLOSE * limits[kind] > 0 for kind in kinds)


def _allowance(target: Document, rate: float | None) -> tuple[tuple[str, float], ...]:
    """The shares of its time and of its support with which a plan would be within its budgets."""
    spent, limits, shares = spent_by(target), _limits(target), dict[str, float]()
    per_mm3 = {kind: spent[kind] / max(target["material_mm3"], 1e-9) for kind in ("mass", "cost")}
    levers = {"time": ("time", 1.0), "support": ("support", 1.0), "mass": ("support", per_mm3["mass"])}
    levers["cost"] = ("time", rate) if rate else ("support", per_mm3["cost"])
    for kind in over_budget(target):
        resource, worth = levers[kind]
        share = 1 - (spent[kind] - limits[kind]) / max(worth * spent[resource], 1e-9)
        shares[resource] = min(round(share, 6), shares.get(resource, 1.0))
    return tuple(sorted(shares.items())) if min(shares.values()) >= 0 else ()


def _loss(target: Document) -> float:
    """By the spec's goals. The penalties are left out, since each attempt weighed them by its own."""
    batches = target.get("batches", {"": target}).values()
    return round(
        sum(weight * batch["deviation"][goal] for batch in batches for goal, weight in batch["goals"].items()), 4
    )
