"""Greedy set cover, from the lowest point up: picks few support points that hold all the others."""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Flags, Floats, Ints, group
from ..core.ties import bins
from ..core.tolerances import TIE

_LEVEL = 0.05 + TIE  # a point this little lower is built in much the same layer
_BETTER = 1.0037  # a gain must be this many times another, since merits that should be equal are not quite


def cover(points: Floats, patches: Ints, reach: Floats, merit: Floats, given: Flags, slope: float) -> Flags:
    """Which points to add to those `given`, so that each is held within its reach.

    A point holds another that is not below it and, on its patch, is no more than `slope` above it. For the first point
    that is not held, the candidate is chosen that has the most such points in reach, times its merit.
    """
    if not len(points):
        return np.zeros(0, bool)
    side = float(reach.max())
    cells = bins(points[:, :2], side)
    cells += 2 - cells.min(axis=0)
    rows = int(cells[:, 1].max()) + 3
    cell = cells[:, 0] * rows + cells[:, 1]
    order, starts = group(cell, (int(cells[:, 0].max()) + 3) * rows)
    table = np.column_stack([points, patches, reach - TIE, merit])
    return _cover(table, given.copy(), cell, order, starts, rows, float(slope)) & ~given


@lean_kernel
def _holds(table: Floats, holder: int, held: int, slope: float) -> bool:
    rise = table[held, 2] - table[holder, 2]
    run = (table[held, 0] - table[holder, 0]) ** 2 + (table[held, 1] - table[holder, 1]) ** 2
    reach = table[held, 4] if table[held, 3] == table[holder, 3] else table[held, 4] / 2
    gentle = rise < 6 * _LEVEL or (rise - 6 * _LEVEL) ** 2 < run * slope * slope
    return bool(rise > -_LEVEL and run + rise * rise < reach * reach and gentle)


@kernel
def _cover(table: Floats, chosen: Flags, cell: Ints, order: Ints, starts: Ints, rows: int, slope: float) -> Flags:
    held, loose = chosen.copy(), np.empty(len(table), np.int64)
    for turn in range(2 * len(table)):
        # First all that is given, and then all that is still loose.
        index, best = turn % len(table), -1
        if turn < len(table) and chosen[index]:
            best = index
        elif turn >= len(table) and not held[index]:
            count, most, best = 0, 0.0, index
            for column in range(cell[index] - 2 * rows, cell[index] + 3 * rows, rows):
                for other in order[starts[column - 2] : starts[column + 3]]:
                    loose[count] = other
                    count += not held[other] and abs(table[other, 2] - table[index, 2]) < 2 * table[other, 4]
            for column in range(cell[index] - rows, cell[index] + 2 * rows, rows):
                for other in order[starts[column - 1] : starts[column + 2]]:
                    if table[other, 5] > 0 and _holds(table, other, index, slope):
                        gain = 0
                        for each in loose[:count]:
                            gain += _holds(table, other, each, slope)
                        if gain * table[other, 5] > most * _BETTER:
                            most, best = gain * table[other, 5], other
        if best >= 0:
            chosen[best] = held[index] = True
            for column in range(cell[best] - rows, cell[best] + 2 * rows, rows):
                for other in order[starts[column - 1] : starts[column + 2]]:
                    held[other] = held[other] or _holds(table, best, other, slope)
    return chosen
