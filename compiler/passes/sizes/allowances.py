"""A solid whose faces are off their sizes on purpose."""

from dataclasses import dataclass

from ...geometry.core.arrays import Floats
from ...geometry.reshaping.reshape import Reshaped


@dataclass(frozen=True, eq=False)
class WithAllowances(Reshaped):
    """By face."""

    stock: Floats  # that is left on it
    opened: Floats  # what hole compensation adds to its diameter
