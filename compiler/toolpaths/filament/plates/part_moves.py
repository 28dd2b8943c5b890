"""A part's moves as a shared plate needs them: whole for its file, and as sketches for its time.

The head is at rest while it retracts or lifts. So what lies between the first and the last such stop of a stretch takes
the same time wherever the copy stands, and a sketch has one row in its place.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats
from ...core.parallel import LAYERS_IN_RANGE
from ..motion.cooling import Cooling
from ..moves import COLUMNS, FED, ROLE, WIDTH, PackedMoves, X, Y, Z
from ..tally import Tally
from .plate_paths import RoutedLayer

_ARRIVAL = 2  # the moves before a stretch first feeds: the last of its travel, and the way down
_SKIPPED = -1  # the role of the row that stands for the middle of a stretch. Its width is the seconds that that takes


class Sketches(NamedTuple):
    moves: PackedMoves
    arrivals: Floats  # (layers, 3): the x, y and row at which each stretch is entered. With no stretch, x is infinite
    tally: Tally


def packed(layers: Iterable[RoutedLayer], cooling: Cooling, keep: Callable[[PackedMoves], None]) -> Sketches:
    """From the drafts of a part alone. `keep` is given its whole moves, a block at a time."""
    coming, sketches, arrivals, tally = map(_own_moves, layers), [], [], Tally.empty()
    while tables := list(islice(coming, LAYERS_IN_RANGE)):
        keep(PackedMoves.of(tables))
        for moves in tables:
            tally.add(moves)
            fed, head, tail = _landmarks(moves)
            arrivals.append((*moves[fed - _ARRIVAL, :2].tolist(), fed - _ARRIVAL) if len(moves) else (np.inf, 0, 0))
            sketches.append(_sketch(moves, head, tail, cooling))
    return Sketches(PackedMoves.of(sketches), np.array(arrivals, float).reshape(-1, 3), tally)


def seconds_of(sketched: Floats, start: Floats, cooling: Cooling) -> float:
    """Of a table that may have sketches in it."""
    return float(np.where(sketched[:, ROLE] == _SKIPPED, sketched[:, WIDTH], cooling.durations(sketched, start)).sum())


def _own_moves(layer: RoutedLayer) -> Floats:
    return next((layer.moves[first:end] for owner, first, end in layer.stretches if owner == 0), np.empty((0, COLUMNS)))


def _sketch(moves: Floats, head: int, tail: int, cooling: Cooling) -> Floats:
    if tail <= head + 1:
        return moves.copy()
    middle, sketch = moves[head + 1 : tail], np.concatenate([moves[: head + 1], moves[tail - 1 :]])
    seconds = cooling.durations(middle, moves[head, :3]).sum()
    sketch[head + 1, FED], sketch[head + 1, ROLE], sketch[head + 1, WIDTH] = middle[:, FED].sum(), _SKIPPED, seconds
    return sketch


@lean_kernel
def _landmarks(moves: Floats) -> tuple[int, int, int]:
    """The first row that feeds, and the first and the last stop from there on. A stop moves, but not sideways."""
    fed = head = tail = -1
    for row in range(1, len(moves)):
        fed = row if fed < 0 and moves[row, FED] else fed
        is_still = (moves[row, X] == moves[row - 1, X]) & (moves[row, Y] == moves[row - 1, Y])
        if (fed >= 0) & is_still & ((moves[row, Z] != moves[row - 1, Z]) | (moves[row, FED] != 0)):
            head, tail = row if head < 0 else head, row
    return fed, head, tail


class Blocks:
    """Reads a part's layers from their blocks, and keeps the last one at hand."""

    def __init__(self, blocks: Sequence[PackedMoves]) -> None:
        self._blocks = blocks
        self._last: tuple[int, PackedMoves] | None = None

    def unpacked(self, layer: int, shift: Floats, first: int) -> Floats:
        (number, index), last = divmod(layer, LAYERS_IN_RANGE), self._last
        if not (last and last[0] == number):
            self._last = last = number, self._blocks[number]
        return last[1].unpacked(index, shift, first)
