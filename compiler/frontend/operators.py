"""Arithmetic with dimensions, and the set operators on shapes and faces."""

import math
import operator as python
from collections.abc import Callable
from typing import cast

from ..diagnostics import Code, Span, fail
from ..ir.dimensions import NUMBER, Dimension
from ..ir.formula import Below, Operation, Operator
from ..ir.shapes import Boolean, Combined, Selector, SetOperator, Shape
from .values import Condition, Quantity, Value, noun

_ARITHMETIC: dict[str, Callable[[float, float], float]] = {
    "+": python.add,
    "-": python.sub,
    "*": python.mul,
    "/": python.truediv,
    "^": math.pow,
    "min": min,
    "max": max,
}


def apply(operator: str, left: Value, right: Value, span: Span) -> Value:
    if operator in ("|", "&", "-"):
        if isinstance(left, Shape) and isinstance(right, Shape):
            return Boolean(span, cast(SetOperator, operator), left, right)
        if isinstance(left, Selector) and isinstance(right, Selector):
            return Combined(span, cast(SetOperator, operator), left, right)
    if operator in ("|", "&") and isinstance(left, Condition) and isinstance(right, Condition):
        return Condition(Operation("max" if operator == "|" else "min", left.value, right.value))
    if operator in ("<", "<=", ">", ">=") and isinstance(left, Quantity) and isinstance(right, Quantity):
        return _comparison(operator, left, right, span)
    if operator in _ARITHMETIC and isinstance(left, Quantity) and isinstance(right, Quantity):
        return _arithmetic(cast(Operator, operator), left, right, span)
    if operator in ("+", "-") and isinstance(left, tuple) and isinstance(right, tuple):
        if len(left) != len(right):
            raise fail(Code.WRONG_TYPE, f"these lists have {len(left)} and {len(right)} items", span)
        return tuple(apply(operator, a, b, span) for a, b in zip(left, right))
    if operator in ("*", "/") and isinstance(left, tuple) and isinstance(right, Quantity):
        return tuple(apply(operator, item, right, span) for item in left)
    if operator == "*" and isinstance(left, Quantity) and isinstance(right, tuple):
        return apply(operator, right, left, span)
    help = "the union is written `a | b`" if operator == "+" and isinstance(left, Shape | Selector) else ""
    raise fail(Code.WRONG_TYPE, f"`{operator}` does not apply to {noun(left)} and {noun(right)}", span, help=help)


def _arithmetic(operator: Operator, left: Quantity, right: Quantity, span: Span) -> Quantity:
    dimension = _dimension(operator, left, right, span)
    if not (isinstance(left.value, float) and isinstance(right.value, float)):
        return Quantity(Operation(operator, left.value, right.value), dimension)
    try:
        value = _ARITHMETIC[operator](left.value, right.value)
    except ZeroDivisionError:
        raise fail(Code.OUT_OF_RANGE, "this divides by zero", span) from None
    except (OverflowError, ValueError):
        value = math.nan
    return Quantity(finite(value, span), dimension)


def _comparison(operator: str, left: Quantity, right: Quantity, span: Span) -> Value:
    _dimension(operator, left, right, span)
    low, high = (left.value, right.value) if operator[0] == "<" else (right.value, left.value)
    if isinstance(low, float) and isinstance(high, float):
        return low <= high if "=" in operator else low < high
    return Condition(Below(span, low, high, "=" in operator))


def finite(value: float, span: Span) -> float:
    if not math.isfinite(value):
        raise fail(Code.OUT_OF_RANGE, "this has no finite value", span)
    return value


def _dimension(operator: str, left: Quantity, right: Quantity, span: Span) -> Dimension:
    if operator in ("*", "/"):
        return left.dimension.times(right.dimension, 1 if operator == "*" else -1)
    if operator == "^":
        if right.dimension != NUMBER or not isinstance(right.value, float):
            raise fail(Code.DIMENSION, "an exponent must be a plain number", span)
        powers = [power * right.value for power in left.dimension]
        if not all(power.is_integer() for power in powers):
            raise fail(Code.DIMENSION, f"{noun(left)} to the power {right.value:g} has no unit", span)
        return Dimension(*map(int, powers))
    if left.dimension != right.dimension:
        bare = NUMBER in (left.dimension, right.dimension)
        message = f"`{operator}` cannot combine {noun(left)} and {noun(right)}"
        raise fail(Code.DIMENSION, message, span, help="give both a unit" if bare else "")
    return left.dimension
