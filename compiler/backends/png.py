"""Greyscale PNG straight from runs. A run is a literal and then matches at distance 1, under one fixed Huffman code."""

import struct
import zlib
from functools import cache

import numpy as np

from ..geometry.arrays import Bytes, Ints, kernel
from ..geometry.scan import Runs

_END, _LONGEST = 256, 258
_ADLER = 65521


def grey_png(runs: Runs, width: int, height: int) -> bytes:
    values, lengths = _with_filter_bytes(runs.values, runs.lengths, width, height)
    body, adler = _deflate(values, lengths, *_code())
    data = b"\x78\x01" + body.tobytes() + struct.pack(">I", adler)
    chunks = (b"IHDR" + struct.pack(">2I5B", width, height, 8, 0, 0, 0, 0), b"IDAT" + data, b"IEND")
    framed = (struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@cache
def _code() -> tuple[Ints, Ints, Ints]:
    """As rows of (bits, count): the block's header, each literal and the end mark, and each length of match."""
    sizes = np.r_[np.full(257, 9), np.full(28, 8), 2]
    sizes[[0, 255]] = 4
    sizes[[1, 2, 63, 64, 127, 128, 191, 192, 254]] = 8  # these nine complete the code
    symbols, following = np.zeros((286, 2), np.int64), 0
    for size in range(1, 10):
        for symbol in np.flatnonzero(sizes == size):
            symbols[symbol], following = (_reversed(following, size), size), following + 1
        following *= 2

    matches, length = np.zeros((_LONGEST + 1, 2), np.int64), 3
    for rank, (bits, size) in enumerate(symbols[257:285].tolist()):
        extra = max(rank // 4 - 1, 0)
        for offset in range(1 << extra):
            matches[length], length = (bits | offset << size, size + extra + 1), length + 1  # and a 0 for distance 1
    matches[_LONGEST] = symbols[285] + [0, 1]

    # One final block with its own code, in which code lengths 0 to 15 take four bits each.
    header = [(1, 1), (2, 2), (286 - 257, 5), (2 - 1, 5), (19 - 4, 4), *[(0, 3)] * 3, *[(4, 3)] * 16]
    header += [(_reversed(size, 4), 4) for size in (*sizes, 1, 1)]
    return np.array(header, np.int64), symbols, matches


def _reversed(bits: int, count: int) -> int:
    return int(f"{bits:0{count}b}"[::-1], 2)


@kernel
def _with_filter_bytes(values: Bytes, lengths: Ints, width: int, height: int) -> tuple[Bytes, Ints]:
    """The same runs with a 0 before each row."""
    size = len(values) + 2 * height + 1
    new_values, new_lengths = np.zeros(size, np.uint8), np.zeros(size, np.int64)
    count, position = 1, 0
    for index in range(len(values)):
        end = position + lengths[index]
        while position < end:
            stop = min(end, (position // width + 1) * width) if values[index] else end
            row_starts = (stop + width - 1) // width - (position + width - 1) // width
            dark = row_starts + (0 if values[index] else stop - position)
            if dark:
                count += new_values[count - 1] != 0
                new_lengths[count - 1] += dark
            if values[index]:
                new_values[count], new_lengths[count] = values[index], stop - position
                count += 1
            position = stop
    return new_values[:count], new_lengths[:count]


@kernel
def _deflate(values: Bytes, lengths: Ints, header: Ints, symbols: Ints, matches: Ints) -> tuple[Bytes, int]:
    pixels = 0
    for length in lengths:
        pixels += length
    out = np.empty(2 * len(header) + 6 * len(values) + pixels // 500 + 16, np.uint8)
    size = held = count = 0
    low, high = 1, 0
    for index in range(-len(header), len(values) + 1):
        left = lengths[index] if 0 <= index < len(values) else 1
        if 0 <= index < len(values):
            high = (high + left * low + values[index] * (left * (left + 1) // 2 % _ADLER)) % _ADLER
            low = (low + left * values[index]) % _ADLER
        started = False
        while left:
            if index < 0:
                table, row, used = header, index + len(header), 1
            elif started and left >= 3:
                table, row, used = matches, min(left, _LONGEST), min(left, _LONGEST)
            else:
                table, row, used = symbols, int(values[index]) if index < len(values) else _END, 1
            held, count = held | table[row, 0] << count, count + table[row, 1]
            left, started = left - used, True
            while count >= 8:
                out[size], size, held, count = held & 255, size + 1, held >> 8, count - 8
    out[size] = held
    return out[: size + (count > 0)], high << 16 | low
