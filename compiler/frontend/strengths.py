"""Checks a part's `strength` statements."""

from ..diagnostics import Code, Report, fail
from ..ir.dimensions import NUMBER
from ..ir.job import Strength
from . import syntax
from .blocks import BlockBody
from .evaluate import duplicate


def read_strengths(body: BlockBody, report: Report) -> tuple[Strength, ...]:
    """One hard and one soft limit along a direction make sense; two of a sort are a slip."""
    found: dict[object, Strength] = {}
    for statement in body.strengths:
        with report.recover():
            limit = _strength(statement, body)
            axis = max(limit.direction, tuple(0.0 - value for value in limit.direction))
            if (first := found.setdefault((axis, limit.required), limit)) is not limit:
                raise duplicate(f"the strength along `{limit.name}` is limited twice", limit.span, first.span)
    return tuple(found.values())


def _strength(statement: syntax.Strength, body: BlockBody) -> Strength:
    evaluate, weights = body.scope.evaluate, statement.weights
    if len(weights) > 1:
        raise duplicate("the weight is given twice", weights[1].span, weights[0].span)
    share = evaluate(statement.limit)
    if share.number(NUMBER) > 1:
        help = "no direction is stronger than those within a layer; write a share, such as `80 %`"
        raise fail(Code.OUT_OF_RANGE, "this must be at most 100 %", share.span, help=help)
    return Strength(
        name=syntax.spell(statement.direction),
        direction=evaluate(statement.direction).direction(),
        limit=share.positive(NUMBER, least=0.001),
        span=statement.span,
        weight=evaluate(weights[0]).positive(NUMBER, most=1e12) if weights else 1.0,
        required=statement.required,
    )
