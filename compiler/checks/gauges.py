"""Measures a diameter or a distance as a comparator does: by how far its faces are from a master of known size."""

from typing import NamedTuple

import numpy as np

from ..geometry.core.arrays import Floats
from .virtual_cmm import LEAST_POINTS, best_fit


class Gauge(NamedTuple):
    """One place where a size is measured."""

    requirement: int
    faces: tuple[int, ...]
    others: tuple[int, ...]  # at the other end of a distance
    direction: tuple[float, float, float]  # of a distance, from `others` to `faces`, in the part's frame
    growth: int  # of a diameter, as its surface moves outward: 2 or -2
    master: float  # the size that the file has if every probe finds the surface just where it should be


def excess_of(gauge: Gauge, probes: np.ndarray, deviations: Floats) -> float | None:
    """How much larger than its master a size is, by least squares. None if an end has too few probes."""
    ends = [np.isin(probes["face"], faces) for faces in (gauge.faces, gauge.others) if faces]
    if min(int(own.sum()) for own in ends) < LEAST_POINTS:
        return None
    if not gauge.others:
        probes, deviations = probes[ends[0]], deviations[ends[0]]
        shift, turned = best_fit(probes, deviations, turning=True)
        return gauge.growth * float((deviations - probes["normal"] @ shift - turned).mean())
    ahead, behind = (float(best_fit(probes[own], deviations[own], turning=False)[0] @ gauge.direction) for own in ends)
    return ahead - behind
