"""Scan conversion by winding count (Barequet and Kaplan's level): segments to spans, and spans to grey runs."""

from typing import NamedTuple

import numpy as np

from .arrays import Bytes, Floats, Ints, inner_kernel, kernel
from .section import OpenSection

SUB_ROWS = 4
SUB_COLUMNS = 256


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
    """Where the winding number is positive, with x rounded to whole numbers."""
    if not len(segments):
        return Spans(0, np.zeros(1, np.int64), np.empty(0, np.int64))
    first, starts, ends, open_line, open_x = _spans(segments)
    if open_line >= 0:
        raise OpenSection(open_x, first + open_line + 0.5)
    return Spans(first, starts, ends)


def runs_of(spans: Spans, width: int, height: int) -> Runs:
    """Spans in sub-pixel units, all inside the image, as each pixel's covered share."""
    return Runs(*_runs(spans.first, spans.starts, spans.ends, width, height))


@kernel
def mapped(segments: Floats, matrix: Floats, shift: Floats) -> Floats:
    """Segments under a 2 x 2 matrix. Unlike a matrix product, this rounds both copies of a corner alike."""
    out = np.empty((len(segments), 4))
    for index in range(len(segments)):
        for column in range(4):
            x, y, axis = segments[index, column & 2], segments[index, column | 1], column & 1
            out[index, column] = x * matrix[axis, 0] + y * matrix[axis, 1] + shift[axis]
    return out


@inner_kernel
def _sort(keys: Ints, start: int, end: int) -> None:
    """Shell sort: most lines have a handful of keys, and a few have thousands."""
    gap = 1
    while gap * 9 < end - start:
        gap = 3 * gap + 1
    while gap:
        for index in range(start + gap, end):
            key, at = keys[index], index
            while at - gap >= start and keys[at - gap] > key:
                keys[at] = keys[at - gap]
                at -= gap
            keys[at] = key
        gap //= 3


@kernel
def _spans(segments: Floats) -> tuple[int, Ints, Ints, int, int]:
    lines = np.empty((len(segments), 2), np.int64)
    first, last = 1 << 60, -(1 << 60)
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
        x0, y0, x1, y1 = segments[index, 0], segments[index, 1], segments[index, 2], segments[index, 3]
        slope, leaves = (x1 - x0) / (y1 - y0), y1 > y0
        for line in range(lines[index, 0], lines[index, 1]):
            slot = line - first + 1
            keys[starts[slot]] = 2 * int(np.floor(x0 + (line + 0.5 - y0) * slope + 0.5)) + leaves
            starts[slot] += 1

    kept, start = 0, 0
    for line in range(count):
        end, level = starts[line + 1], 0
        _sort(keys, start, end)
        for index in range(start, end):
            key = keys[index]
            before, level = level, level + 1 - 2 * (key & 1)
            if before + level == 1:
                keys[kept] = key >> 1
                kept += 1
        if level:
            return first, starts, keys, line, key >> 1
        start, starts[line + 1] = end, kept
    return first, starts[: count + 1], keys[:kept], -1, 0


@kernel
def _runs(first: int, starts: Ints, ends: Ints, width: int, height: int) -> tuple[Bytes, Ints]:
    values, lengths = np.empty(2 * len(ends) + 1, np.uint8), np.empty(2 * len(ends) + 1, np.int64)
    keys = np.empty(len(ends), np.int64)
    lines, full = len(starts) - 1, SUB_ROWS * SUB_COLUMNS
    count = value = position = 0
    for row in range(max(first // SUB_ROWS, 0), min((first + lines) // SUB_ROWS + 1, height)):
        start = starts[min(max(row * SUB_ROWS - first, 0), lines)]
        size = starts[min(max(row * SUB_ROWS + SUB_ROWS - first, 0), lines)] - start
        for index in range(size):
            keys[index] = 2 * min(max(ends[start + index], 0), width * SUB_COLUMNS) + (index & 1)
        _sort(keys, 0, size)
        level = index = 0
        while index < size:
            # A pixel that holds ends of spans, and then the even stretch up to the next such pixel.
            column, covered = keys[index] // (2 * SUB_COLUMNS), level * SUB_COLUMNS
            while index < size and keys[index] // (2 * SUB_COLUMNS) == column:
                sign = 1 - 2 * (keys[index] & 1)
                covered += sign * (SUB_COLUMNS - (keys[index] >> 1) % SUB_COLUMNS)
                level += sign
                index += 1
            for step in range(2):
                grey = ((level * SUB_COLUMNS if step else covered) * 255 + full // 2) // full
                at = row * width + min(column + step, width)
                if grey != value:
                    if at > position:
                        if count and values[count - 1] == value:
                            lengths[count - 1] += at - position
                        else:
                            values[count], lengths[count] = value, at - position
                            count += 1
                    value, position = grey, at
    if position < width * height:
        values[count], lengths[count] = value, width * height - position
        count += 1
    return values[:count], lengths[:count]
