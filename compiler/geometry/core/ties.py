"""Choices that rounding cannot sway.

Parts are symmetric and drawn to round sizes, so values that should be equal are common. They then differ in their last
bit from one processor to another, and by about 1e-5 mm once a file of 32-bit floats is moved. Left to `<`, `argmin` or
`round`, that noise would decide.
"""

import numpy as np

from .arrays import Floats, Ints
from .tolerances import TIE

_EDGE = 0.381966  # of a bin: the golden section, which no round number or simple fraction is near
_MOST = 2.0**62  # so that an infinite value still sorts last


def bins(values: Floats, width: float) -> Ints:
    """Whole numbers to sort or group by. Unlike `round` and `//`, it has no edge at a round value."""
    return np.asarray(np.floor(np.clip(values / width + _EDGE, -_MOST, _MOST)), np.int64)


def snapped(values: Floats, width: float) -> Floats:
    """Multiples of `width`, as input for a library whose ties are out of our hands."""
    return bins(values, width) * width


def steady_order(values: Floats, width: float = 10 * TIE) -> Ints:
    """`argsort`, but values that are nearly equal keep their order."""
    return np.argsort(bins(values, width), kind="stable")


def first_least(values: Floats, slack: float = TIE) -> Ints:
    """`argmin` along the last axis, but the first of those that are nearly least."""
    return np.asarray((values <= values.min(axis=-1, keepdims=True) + slack).argmax(axis=-1))
