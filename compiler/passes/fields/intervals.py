"""Interval arithmetic: bounds on a step of a field, from bounds on its operands. NaN stands for no bound."""

from typing import Any, NamedTuple

import numpy as np

from ...ir.formula import Below, Formula, Operation, Ramp, Where


class Between(NamedTuple):
    """An interval, or arrays of intervals."""

    low: Any
    high: Any


def bounded(step: Formula, *operands: Between) -> Between:
    match step:
        case Operation():
            return _operation(step.operator, *operands)
        case Ramp():
            return _ramp(step, *operands)
        case Below():
            left, right = operands
            if step.or_equal:
                return Between(1.0 * (left.high <= right.low), 1.0 - (left.low > right.high))
            return Between(1.0 * (left.high < right.low), 1.0 - (left.low >= right.high))
        case Where():
            condition, then, otherwise = operands
            either = np.minimum(then.low, otherwise.low), np.maximum(then.high, otherwise.high)
            cases = zip(then, otherwise, either)
            return Between(*(np.where(condition.low > 0, a, np.where(condition.high > 0, c, b)) for a, b, c in cases))
    raise AssertionError(step)


def _operation(operator: str, a: Between, b: Between) -> Between:
    match operator:
        case "+":
            return Between(a.low + b.low, a.high + b.high)
        case "-":
            return Between(a.low - b.high, a.high - b.low)
        case "min":
            return Between(np.minimum(a.low, b.low), np.minimum(a.high, b.high))
        case "max":
            return Between(np.maximum(a.low, b.low), np.maximum(a.high, b.high))
        case "^":
            return _power(a, b.low)
        case "/":
            b = _power(b, -1.0)
    products = np.stack(np.broadcast_arrays(a.low * b.low, a.low * b.high, a.high * b.low, a.high * b.high))
    return Between(products.min(axis=0), products.max(axis=0))


def _power(base: Between, exponent: float) -> Between:
    ends = np.power(base.low, exponent), np.power(base.high, exponent)
    low, high, has_zero = np.minimum(*ends), np.maximum(*ends), (base.low <= 0) & (base.high >= 0)
    if exponent < 0:
        return Between(np.where(has_zero, np.nan, low), np.where(has_zero, np.nan, high))
    return Between(np.where(has_zero & (exponent > 0), np.minimum(low, 0), low), high)


def _ramp(ramp: Ramp, of: Between) -> Between:
    ends = [np.interp(each, ramp.inputs, ramp.outputs) for each in of]
    low, high = np.minimum(*ends), np.maximum(*ends)
    for at, value in zip(ramp.inputs[1:-1], ramp.outputs[1:-1]):
        passed = (of.low < at) & (at < of.high)
        low, high = np.where(passed, np.minimum(low, value), low), np.where(passed, np.maximum(high, value), high)
    return Between(low, high)
