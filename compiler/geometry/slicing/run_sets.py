"""Run-length encoded sets of pixels (strips along the rows), with set operations, morphology and component labelling.

A pixel's place is row x STRIDE + column, and a set is (n, 2) ascending starts and ends. Rows lie so far apart that a
shift never carries a strip into the next one, and all that surrounds a set is one connected piece of its complement.
"""

from typing import NamedTuple

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Bytes, Floats, Ints
from ..core.topology import joined
from .scan_conversion import Runs

STRIDE = 1 << 20
_FAR = 1 << 60


class Pieces(NamedTuple):
    """A set, and the connected piece of each strip. Pieces are numbered in the order of their first pixels."""

    strips: Ints
    labels: Ints
    number: int

    def sizes(self) -> Floats:
        return np.bincount(self.labels, self.strips[:, 1] - self.strips[:, 0], self.number).astype(float)

    def middles(self, wanted: Ints) -> Floats:
        """(n, 2) column and row: a pixel's centre in each of some pieces, halfway along its middle strip."""
        order = np.argsort(self.labels, kind="stable")
        counts = np.bincount(self.labels, minlength=self.number)
        start, end = self.strips[order[(np.cumsum(counts) - (counts + 1) // 2)[wanted]]].T
        return centres((start + end - 1) // 2)


def centres(places: Ints) -> Floats:
    return np.stack([places % STRIDE, places // STRIDE], axis=-1) + 0.5


def at_least(runs: Runs, width: int, height: int, grey: int) -> Ints:
    return _at_least(runs.values, runs.lengths, width, height, grey)


@kernel
def complement(strips: Ints) -> Ints:
    gaps = np.empty((len(strips) + 1, 2), np.int64)
    gaps[0, 0], gaps[-1, 1] = -_FAR, _FAR
    for index in range(len(strips)):
        gaps[index, 1], gaps[index + 1, 0] = strips[index, 0], strips[index, 1]
    return gaps


class Dissection(NamedTuple):
    area: float  # in whole pixels
    lit: Pieces  # of any grey, joined at corners too
    solid: Ints
    gaps: Pieces  # of what is not solid
    columns: tuple[int, int]  # the first that is lit, and the one after the last


def dissect(runs: Runs, width: int, height: int, solid_grey: int) -> Dissection:
    greys, lit, solid, gaps, columns = _dissect(runs.values, runs.lengths, width, height, solid_grey)
    return Dissection(greys / 255, Pieces(*lit), solid, Pieces(*gaps), columns)


@kernel
def _dissect(
    values: Bytes, lengths: Ints, width: int, height: int, solid_grey: int
) -> tuple[int, tuple[Ints, Ints, int], Ints, tuple[Ints, Ints, int], tuple[int, int]]:
    """Thresholds and labels a layer in one kernel call, since threads wait for the GIL after each call."""
    lit, solid = _at_least(values, lengths, width, height, 1), _at_least(values, lengths, width, height, solid_grey)
    gaps, greys, left, right = complement(solid), 0, STRIDE, 0
    for index in range(len(values)):
        greys += values[index] * lengths[index]
    for index in range(len(lit)):
        left, right = min(left, lit[index, 0] & STRIDE - 1), max(right, lit[index, 1] & STRIDE - 1)
    (lit_labels, lit_count), (gap_labels, gap_count) = _labels(lit, 1), _labels(gaps, 0)
    return greys, (lit, lit_labels, lit_count), solid, (gaps, gap_labels, gap_count), (left, right)


def pieces_of(strips: Ints, diagonal: bool) -> Pieces:
    return Pieces(strips, *_labels(strips, int(diagonal)))


def contacts(a: Pieces, b: Pieces, rows: int = 0, diagonal: bool = False) -> tuple[Ints, Ints]:
    """The pairs of pieces that share a pixel once `b` has moved by some rows, or that come within a column of it."""
    return _contacts(a.strips, a.labels, b.strips, b.labels, rows * STRIDE, int(diagonal))


def narrower_than(lit: Ints, solid: Ints, columns: int, rows: int) -> Ints:
    """The lit pixels that are over two pixels from the morphological opening of `solid` by an ellipse."""
    corners = solid  # of the box around such an ellipse
    for count, row in enumerate(np.unique(np.linspace(0, rows - 1, 5).round().astype(int)).tolist()):
        trim = min(round(columns / 2 * (1 - (1 - ((2 * row + 1) / rows - 1) ** 2) ** 0.5)), (columns - 1) // 2)
        shift = -row * STRIDE
        corners = _common(corners if count else complement(solid[:0]), solid, shift - trim, shift + trim + 1 - columns)
    clear, covered = complement(corners), 1
    while covered < rows + 4:
        step = min(covered, rows + 4 - covered)
        clear, covered = _common(clear, clear, step * STRIDE, step * STRIDE), covered + step
    return _common(lit, clear, columns + 1 - 2 * STRIDE, -2 - 2 * STRIDE)


@kernel
def _at_least(values: Bytes, lengths: Ints, width: int, height: int, grey: int) -> Ints:
    changes, count, position = np.empty(len(values) + 2, np.int64), 0, 0
    for index in range(len(values)):
        changes[count] = position
        count += (values[index] >= grey) != (count & 1)
        position += lengths[index]
    changes[count] = position
    count += count & 1
    rows = (changes[count - 1] - changes[0]) // width + 2 if count else 0
    edges, size, row = np.empty(count + 2 * min(rows, height), np.int64), 0, changes[0] // width
    for index in range(0, count, 2):
        start, end = changes[index], changes[index + 1]
        while start < end:
            while start >= (row + 1) * width:
                row += 1
            stop = min(end, (row + 1) * width)
            edges[size], edges[size + 1] = start + row * (STRIDE - width), stop + row * (STRIDE - width)
            start, size = stop, size + 2
    return edges[:size].reshape(-1, 2)


@kernel
def _labels(strips: Ints, slack: int) -> tuple[Ints, int]:
    own = np.empty(len(strips), np.int32)
    for index in range(len(own)):
        own[index] = index
    here, there = _contacts(strips, own, strips, own, STRIDE, slack)
    return joined(len(strips), here, there)


@kernel
def _contacts(a: Ints, a_labels: Ints, b: Ints, b_labels: Ints, shift: int, slack: int) -> tuple[Ints, Ints]:
    left, right = np.empty(len(a) + len(b), np.int32), np.empty(len(a) + len(b), np.int32)
    latest = np.empty(len(a), np.int32)  # for each piece of `a`, which spares most repeats of a pair
    for index in range(len(a)):
        latest[index] = -1
    i = j = count = 0
    while i < len(a) and j < len(b):
        start, end, own, other = b[j, 0] + shift, b[j, 1] + shift, a_labels[i], b_labels[j]
        if (a[i, 0] < end + slack) & (start < a[i, 1] + slack) & (latest[own] != other):
            left[count], right[count], latest[own] = own, other, other
            count += 1
        first = a[i, 1] <= end
        i, j = i + first, j + (not first)
    return left[:count], right[:count]


@kernel
def _common(a: Ints, b: Ints, start_shift: int, end_shift: int) -> Ints:
    """The intersection of `a` with `b`, after shifting the starts and ends of `b`, which may shrink but not grow."""
    shared = np.empty((len(a) + len(b), 2), np.int64)
    i = j = count = 0
    while i < len(a) and j < len(b):
        end = b[j, 1] + end_shift
        shared[count, 0], shared[count, 1] = max(a[i, 0], b[j, 0] + start_shift), min(a[i, 1], end)
        count += shared[count, 0] < shared[count, 1]
        first = a[i, 1] <= end
        i, j = i + first, j + (not first)
    return shared[:count]
