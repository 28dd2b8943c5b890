"""Scanline rasterisation by winding number, after Barequet and Kaplan: segments to spans, and spans to grey runs."""

from typing import NamedTuple

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Bytes, Floats, Ints
from .section import OpenSection

SUB_ROWS = 4
SUB_COLUMNS = 256

_PIXEL_BITS = SUB_COLUMNS.bit_length()  # of a key


class Spans(NamedTuple):
    """Line k lies at y = first + k + 0.5, and is inside on the pairs of `ends[starts[k]:starts[k + 1]]`."""

    first: int
    starts: Ints
    ends: Ints


class Runs(NamedTuple):
    """An image as runs of one grey, row after row. Runs cross the ends of rows."""

    values: Bytes
    lengths: Ints


def spans_of(segments: Floats) -> Spans:
    """The spans of each scanline where the winding number is positive, with x rounded to whole numbers."""
    first, starts, ends, open_line, open_x = _spans(segments, False)
    if open_line >= 0:
        raise OpenSection(open_x, first + open_line + 0.5)
    return Spans(first, starts, ends)


def runs_of(segments: Floats, matrix: Floats, shift: Floats, width: int, height: int) -> Runs:
    """An anti-aliased image of each pixel's coverage. `matrix` and `shift` map to sub-pixel units, as errors do."""
    values, lengths, open_x, open_y = _image(np.ascontiguousarray(segments), matrix, shift, width, height)
    if not len(values):
        raise OpenSection(open_x, open_y)
    return Runs(values, lengths)


@kernel
def _image(segments: Floats, matrix: Floats, shift: Floats, width: int, height: int) -> tuple[Bytes, Ints, int, float]:
    """Rasterises a layer in one kernel call, since threads wait for the GIL after each call."""
    # A mapping that mirrors puts the material on the other side of each segment.
    mirrored = matrix[0, 0] * matrix[1, 1] < matrix[0, 1] * matrix[1, 0]
    first, starts, ends, open_line, open_x = _spans(mapped(segments, matrix, shift), mirrored)
    if open_line >= 0:
        return np.empty(0, np.uint8), ends, open_x, first + open_line + 0.5
    values, lengths = _runs(first, starts, ends, width, height)
    return values, lengths, 0, 0.0


@kernel
def mapped(segments: Floats, matrix: Floats, shift: Floats) -> Floats:
    """Segments under a 2 x 2 matrix. Unlike a matrix product, this rounds both copies of a corner alike."""
    out = np.empty((len(segments), 4))
    for index in range(len(segments)):
        for column in range(4):
            x, y, axis = segments[index, column & 2], segments[index, column | 1], column & 1
            out[index, column] = x * matrix[axis, 0] + y * matrix[axis, 1] + shift[axis]
    return out


@lean_kernel
def _sort(keys: Ints, start: int, end: int) -> None:
    """Shell sort: most lines have a handful of keys, and a few have thousands."""
    gap = 1
    while gap * 24 < end - start:
        gap = 3 * gap + 1
    while True:
        # Unsigned, which spares the test for an index that counts from the end.
        step, least = np.uint64(gap), np.uint64(start + gap)
        for index in range(least, np.uint64(end)):
            key, at = keys[index], np.uint64(index)
            while at >= least and keys[at - step] > key:
                keys[at] = keys[at - step]
                at -= step
            keys[at] = key
        if gap == 1:
            return
        gap //= 3


@kernel
def _spans(segments: Floats, mirrored: bool) -> tuple[int, Ints, Ints, int, int]:
    lines = np.empty((len(segments), 2), np.int64)
    first, last = (1 << 60, -(1 << 60)) if len(segments) else (0, 0)
    for index in range(len(segments)):
        a, b = int(np.ceil(segments[index, 1] - 0.5)), int(np.ceil(segments[index, 3] - 0.5))
        lines[index, 0], lines[index, 1] = min(a, b), max(a, b)
        first, last = min(first, a, b), max(last, a, b)
    count = last - first
    changes, starts = np.zeros(count + 1, np.int64), np.zeros(count + 2, np.int64)
    for index in range(len(segments)):
        changes[lines[index, 0] - first] += 1
        changes[lines[index, 1] - first] -= 1
    crossing = 0
    for line in range(count):
        crossing += changes[line]
        starts[line + 2] = starts[line + 1] + crossing

    keys = np.empty(starts[count + 1], np.int64)  # 2 x, plus 1 on the way out
    for index in range(len(segments)):
        x0, y0 = segments[index, 2 * mirrored], segments[index, 2 * mirrored + 1]
        x1, y1 = segments[index, 2 - 2 * mirrored], segments[index, 3 - 2 * mirrored]
        slope, leaves = (x1 - x0) / (y1 - y0), y1 > y0
        for line in range(lines[index, 0], lines[index, 1]):
            slot = np.uint64(line - first + 1)
            keys[np.uint64(starts[slot])] = 2 * int(np.floor(x0 + (line + 0.5 - y0) * slope + 0.5)) + leaves
            starts[slot] += 1

    kept, start = 0, 0
    for line in range(count):
        end, level = starts[line + 1], 0
        _sort(keys, start, end)
        for index in range(np.uint64(start), np.uint64(end)):
            key = keys[index]
            before, level = level, level + 1 - 2 * (key & 1)
            keys[np.uint64(kept)] = key >> 1
            kept += before + level == 1
        if level:
            return first, starts, keys, line, key >> 1
        start, starts[line + 1] = end, kept
    return first, starts[: count + 1], keys[:kept], -1, 0


@lean_kernel
def _row_keys(keys: Ints, starts: Ints, ends: Ints, line: int, right: int) -> int:
    """Fills `keys` with the sorted span ends of a row's scanlines: 2 x, plus 1 where a span ends. Returns how many."""
    last = len(starts) - 1
    start, stop = starts[min(max(line, 0), last)], starts[min(max(line + SUB_ROWS, 0), last)]
    # Where the lines have as many ends each, the k-th of each lie close, and side by side they are nearly sorted.
    each, even = (stop - start) // SUB_ROWS, 0 <= line <= last - SUB_ROWS
    for step in range(1, SUB_ROWS + 1 if even else 0):
        even &= starts[line + step] == start + step * each
    lines, each = (SUB_ROWS, each) if even else (1, stop - start)
    for index in range(each):
        for step in range(lines):
            end = ends[np.uint64(start + step * each + index)]
            keys[np.uint64(index * lines + step)] = 2 * min(max(end, 0), right) + (index & 1)
    _sort(keys, 0, stop - start)
    return int(stop - start)


@kernel
def _runs(first: int, starts: Ints, ends: Ints, width: int, height: int) -> tuple[Bytes, Ints]:
    values, places = np.empty(2 * len(ends) + 3, np.uint8), np.empty(2 * len(ends) + 3, np.int64)
    keys, full = np.empty(len(ends) + 1, np.int64), SUB_ROWS * SUB_COLUMNS
    values[0], places[0], count, value = 0, 0, 1, 0
    for row in range(max(first // SUB_ROWS, 0), min((first + len(starts) - 1) // SUB_ROWS + 1, height)):
        size = _row_keys(keys, starts, ends, row * SUB_ROWS - first, width * SUB_COLUMNS)
        keys[size], level, covered = 1 << 60, 0, 0
        for index in range(size):
            column, sign = keys[index] >> _PIXEL_BITS, 1 - 2 * (keys[index] & 1)
            covered, level = covered + sign * (SUB_COLUMNS - (keys[index] >> 1 & SUB_COLUMNS - 1)), level + sign
            # After the last end in a pixel comes its grey, and then the even stretch up to the next such pixel.
            clear = (keys[index + 1] >> _PIXEL_BITS) - column
            for step in range(2):
                grey = ((level * SUB_COLUMNS if step else covered) * 255 + full // 2) // full
                values[np.uint64(count)], places[np.uint64(count)] = grey, row * width + column + step
                changes = (clear > step) & (grey != value)
                count, value = count + changes, grey if changes else value
            covered = level * SUB_COLUMNS if clear else covered
    # From places to lengths. At the end of a row a run may be empty, and its neighbours then join.
    places[count], kept, place = width * height, 0, 0
    for index in range(count):
        length, place = places[index + 1] - place, places[index + 1]
        if kept and values[kept - 1] == values[index]:
            places[kept - 1] += length
        elif length:
            values[kept], places[kept], kept = values[index], length, kept + 1
    return values[:kept], places[:kept]
