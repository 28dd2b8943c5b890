"""How much a pose's stair steps spoil the sizes whose zones are finer than the process can promise."""

import numpy as np

from ...geometry.core.arrays import Floats
from ..candidates.bound_part import BoundPart
from .errors import shares, size_terms, step_gain
from .features import BoundSize


def stepped_fits(bound: BoundPart, ups: Floats) -> Floats:
    """For (n, 3) directions, from 0 to 1: the share of a part's stated tolerances that are fine sizes on steps.

    The accuracy goal hardly falls any more once a size is far beyond its limit, whatever the pose. But an offset can
    be calibrated away, or met on a second try, and steps cannot. So they are held against the zone by themselves.
    """
    stated = [own for own in bound.error_terms.requirements if own.requirement.is_tolerance]
    stated = [own for own in stated if not own.requirement.is_general]
    total, whole = np.zeros(len(ups)), sum(own.requirement.weight for own in stated)
    for own in stated:
        zone, limit = own.requirement.size, own.requirement.limit
        # A face with stock gets its size from a tool.
        printed = [size for size in own.sizes if zone and round(size.aimed - zone.middle, 6) == 0]
        for size in printed:
            total += own.requirement.weight / whole / len(own.sizes) * _spoilt(bound, size, limit, ups)
    return total


def _spoilt(bound: BoundPart, size: BoundSize, limit: float, ups: Floats) -> Floats:
    """The share of the accuracy goal that it loses even without steps, times how coarse a layer is for its zone.

    Steps grow with the sine of the tilt. The root of that makes the first degrees count most, so that a pose is either
    square or tilted as little as it must be.
    """
    layers, upward = bound.target.machine.layers, shares(size, ups)[1]
    step, is_level = layers[len(layers) // 2] * step_gain(size), (upward == 1) & bool(size.other)
    unstepped = sum(term.value for term in size_terms(size, bound.model, ups).values())
    lost = 1 - limit / np.maximum(unstepped, limit)
    return np.asarray(lost * step / (step + limit) * np.sqrt(upward) * ~is_level)
