"""Totals of a piece's moves."""

from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats
from .moves import FED, ROLE
from .strokes import Role


class Tally(NamedTuple):
    """By role."""

    filament: Floats
    boxes: Floats  # (roles, 2, 2): the low and the high corner of where moves end

    @staticmethod
    def empty() -> "Tally":
        return Tally(np.zeros(len(Role)), np.tile([[np.inf], [-np.inf]], (len(Role), 1, 2)))

    def add(self, moves: Floats) -> None:
        _add(moves, self.filament, self.boxes)

    def moved(self, shift: Floats) -> "Tally":
        return Tally(self.filament, self.boxes + shift)

    def box(self, first: Role = Role.NONE) -> Floats:
        """Round this role and those after it."""
        return np.array([self.boxes[first:, 0].min(axis=0), self.boxes[first:, 1].max(axis=0)])


@lean_kernel
def _add(moves: Floats, filament: Floats, boxes: Floats) -> None:
    for row in range(len(moves)):
        role = int(moves[row, ROLE])
        filament[role] += moves[row, FED] if role else 0.0
        for axis in range(2):
            boxes[role, 0, axis] = min(boxes[role, 0, axis], moves[row, axis])
            boxes[role, 1, axis] = max(boxes[role, 1, axis], moves[row, axis])
