"""Boxes that are split to follow a field down."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.spatial.distance_transform import OCTANTS

# Powers of the inverse of the root of x^4 = x + 1: their multiples fill a cube evenly, in step with no grid.
SCATTER = 1.2207440846057596 ** -np.arange(1.0, 4.0)


class Cells(NamedTuple):
    centres: Floats
    half: Floats  # (3,)

    def split(self) -> "Cells":
        """Only the longer edges are halved, so that cells stay near to cubes."""
        long = self.half > self.half.max() / 1.5
        half = np.where(long, self.half / 2, self.half)
        offsets = np.unique((2 * OCTANTS - 1) * long, axis=0) * half
        return Cells((self.centres[:, None] + offsets).reshape(-1, 3), half)
