"""Checks a target's `budget` statements, and the goals that need a price or a limit to mean anything."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ..diagnostics import Code, Diagnostic, Report, Span, fail, listing
from ..ir.budgets import BUDGETS, Budget
from ..ir.job import Target
from .blocks import BlockBody
from .evaluate import duplicate, word

# The default weight of `strength`. A missed limit loses at least half of it, which is more than support can give back.
STRENGTH_WEIGHT = 0.6


def read_budgets(body: BlockBody, report: Report) -> tuple[Budget, ...]:
    budgets: dict[str, Budget] = {}
    for statement in body.budgets:
        with report.recover():
            kind = word(statement.kind, BUDGETS, "budget")
            if statement.weights:
                message, help = (
                    "a budget is always required, so it has no weight",
                    "trade it in a `goals` block instead",
                )
                raise fail(Code.MISPLACED, message, statement.weights[0].span, help=help)
            if kind in budgets:
                raise duplicate(f"the budget of {kind} is given twice", statement.span, budgets[kind].span)
            given = body.scope.evaluate(statement.limit)
            limit = given.positive(BUDGETS[kind].dimension, zero=kind == "support", most=1e12)
            budgets[kind] = Budget(kind, limit, statement.span)
    return tuple(budgets[kind] for kind in BUDGETS if kind in budgets)


def spending_warnings(batches: Sequence[Target]) -> Iterator[Diagnostic]:
    """Raises for a budget or a goal that has no figure to go by."""
    target = batches[0]
    budgets = {budget.kind: budget.span for budget in target.budgets}
    if "support" in budgets and target.machine.process in ("jet", "sinter"):
        message = f"sff makes no supports for `{target.machine.name}`, so it cannot hold them to a budget"
        raise fail(Code.INCOMPATIBLE, message, budgets["support"], help="remove this")
    if "cost" in budgets:
        yield from _unpriced(batches, "this budget", budgets["cost"])
    elif target.goals.cost and not target.default_goals:
        yield from _unpriced(batches, "the goal `cost`", target.span)


def _unpriced(batches: Sequence[Target], subject: str, span: Span) -> Iterator[Diagnostic]:
    materials = {name: material for batch in batches for name, material in batch.all_materials.items()}
    missing = [name for name, material in materials.items() if material.price is None]
    help = "give the material a `price = 24 / 1 kg`, or the machine a `rate = 0.4 / 1 h`"
    if len(missing) == len(materials) and batches[0].machine.rate is None:
        raise fail(Code.NO_PRICE, f"{subject} needs a price or a rate, and none is known", span, help=help)
    if missing:
        message = f"{subject} leaves out {listing(missing, 'and')}, for want of a price"
        yield Diagnostic(Code.PARTLY_PRICED, message, span, help="give each a `price`, which may be `0 / 1 kg`")


def with_default_goals(batch: Target) -> Target:
    """A machine's default weights count only for what the batch has: a limit on strength, and a price."""
    if not batch.default_goals:
        return batch
    goals = batch.goals if batch.is_priced else batch.goals.without("cost")
    if not any(part.strengths for part in batch.parts):
        goals = goals.without("strength")
    elif not goals.strength:
        goals = goals.leaning(["strength"], STRENGTH_WEIGHT)
    return replace(batch, goals=goals)
