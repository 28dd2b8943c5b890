"""The table that holds the head's moves: a row for each, in order."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.topology import distinct_rows

# A move has where it ends, the filament that it feeds and its speed; then what the file says before it.
X, Y, Z, FED, SPEED, ROLE, WIDTH, FAN, MIX, ACCELERATION = range(10)
# 0 for a straight move. An arc is several rows: the last has its radius, negative if clockwise, and the rest `GOES_ON`.
ARC = 10
COLUMNS = 11

GOES_ON = math.inf


class PackedMoves(NamedTuple):
    """Several tables in a third of the room: beside x, y and the feed, moves have few distinct sets of values."""

    own: Floats  # for each move, those three
    kinds: Ints  # and a row of `table`
    table: Floats
    starts: Ints

    @staticmethod
    def of(tables: Sequence[Floats]) -> "PackedMoves":
        rest = np.concatenate([np.empty((0, COLUMNS)), *tables])
        own = np.empty((len(rest), 3))
        _take_own(rest, own)
        first, kinds = distinct_rows(rest.view(np.int64), len(rest) // 8)
        return PackedMoves(own, kinds, rest[first], np.cumsum([0, *map(len, tables)]))

    def unpacked(self, index: int, shift: Floats, first: int = 0) -> Floats:
        """One of the tables, moved, from its row `first`."""
        start, end = self.starts[index : index + 2].tolist()
        moves = np.empty((end - start - first, COLUMNS))
        _unpack(self.own, self.kinds, self.table, start + first, shift, moves)
        return moves


@lean_kernel
def _take_own(moves: Floats, own: Floats) -> None:
    for row in range(len(moves)):
        own[row, 0], own[row, 1], own[row, 2] = moves[row, X], moves[row, Y], moves[row, FED]
        moves[row, X] = moves[row, Y] = moves[row, FED] = 0.0


@lean_kernel
def _unpack(own: Floats, kinds: Ints, table: Floats, start: int, shift: Floats, moves: Floats) -> None:
    for row in range(len(moves)):
        at = start + row
        for column in range(COLUMNS):
            moves[row, column] = table[kinds[at], column]
        moves[row, X], moves[row, Y], moves[row, FED] = own[at, 0] + shift[0], own[at, 1] + shift[1], own[at, 2]
