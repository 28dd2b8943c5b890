"""The table that holds the head's moves: a row for each, in order."""

import math
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.topology import distinct_rows

# A move has where it ends, the filament that it feeds and its speed; then what the file says before it.
X, Y, Z, FED, SPEED, ROLE, WIDTH, FAN, MIX, ACCELERATION = range(10)
# 0 for a straight move. An arc is several rows: the last has its radius, negative if clockwise, and the rest `GOES_ON`.
ARC = 10
COLUMNS = 11

GOES_ON = math.inf

_OWN = [X, Y, FED]  # the columns that differ in nearly every move


class PackedMoves(NamedTuple):
    """A third of the size, for keeping: the other columns take few distinct sets of values."""

    own: Floats
    kinds: Ints  # for each move, a row of `table`
    table: Floats

    @staticmethod
    def of(moves: Floats) -> "PackedMoves":
        rest = moves.copy()
        rest[:, _OWN] = 0
        first, kinds = distinct_rows(rest.view(np.int64))
        return PackedMoves(moves.T[_OWN], kinds, rest[first])

    def unpacked(self, shift: Floats, first: int = 0) -> Floats:
        moves = self.table.take(self.kinds[first:], axis=0)
        for column, values, added in zip(_OWN, self.own[:, first:], (*shift, 0.0)):
            np.add(values, added, out=moves[:, column])
        return moves
