"""The four goals of the compromise DSP."""

from typing import NamedTuple


class Goals(NamedTuple):
    """A figure for each goal: weights that sum to 1, or deviations from 0 (met) to 1."""

    accuracy: float = 0.0
    finish: float = 0.0
    time: float = 0.0
    support: float = 0.0

    def total(self, deviations: "Goals") -> float:
        """Z, West and Rosen's deviation function, under these weights."""
        return sum(weight * deviation for weight, deviation in zip(self, deviations))
