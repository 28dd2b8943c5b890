"""Encodes runs as a greyscale PNG. Each deflates to a literal and matches at distance 1, under one Huffman code."""

import struct
from functools import cache

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Bytes, Ints
from ...geometry.slicing.scan_conversion import Runs
from .chunks import ADLER, GREY, framed_png

_END, _LONGEST = 256, 258
_AT_ONCE = 10  # longest matches, of three bits each


def grey_png(runs: Runs, width: int, height: int) -> bytes:
    words, bits, adler = _deflate(runs.values, runs.lengths, width, height, *_code())
    data = b"\x78\x01" + words.astype("<u4", copy=False).tobytes()[: (bits + 7) // 8] + struct.pack(">I", adler)
    return framed_png(width, height, GREY, data)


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
def _with_filter_bytes(values: Bytes, lengths: Ints, width: int, height: int) -> tuple[Bytes, Ints, int]:
    """The same runs with a 0 before each row, and their Adler checksum."""
    size = len(values) + 2 * height + 1
    new_values, new_lengths = np.empty(size, np.uint8), np.empty(size, np.int64)
    count = dark = room = 0  # the dark bytes not yet written, and the pixels that the row has left
    ahead = (width + 1) * height  # the bytes to come, each of which adds the checksum's low half to its high half
    low, high = 1, ahead
    for index in range(len(values)):
        value, left = values[index], lengths[index]
        if not value:
            rows = (left - room + width - 1) // width if left > room else 0
            dark, room, left = dark + left + rows, room + rows * width - left, 0
        while left:
            if not room:
                dark, room = dark + 1, width
            new_values[count], new_lengths[count] = 0, dark
            count, ahead, dark, taken = count + (dark > 0), ahead - dark, 0, min(left, room)
            new_values[count], new_lengths[count] = value, taken
            low, high = low + value * taken, high + value * (taken * ahead - (taken * (taken - 1) >> 1))
            count, ahead, left, room = count + 1, ahead - taken, left - taken, room - taken
            if high >> 62:
                high %= ADLER
    new_values[count], new_lengths[count] = 0, dark
    count += dark > 0
    return new_values[:count], new_lengths[:count], high % ADLER << 16 | low % ADLER


@lean_kernel
def _put(words: Ints, at: int, held: int, bits: int, count: int) -> tuple[int, int]:
    """Add up to 31 bits at bit `at`. `held` is the word that is being filled."""
    held |= bits << (at & 31)
    words[at >> 5] = held
    return at + count, held >> ((at & 31) + count & 32)


@kernel
def _deflate(
    values: Bytes, lengths: Ints, width: int, height: int, header: Ints, symbols: Ints, matches: Ints
) -> tuple[Ints, int, int]:
    """The compressed stream as 32-bit words, how many bits are used, and the Adler checksum."""
    values, lengths, adler = _with_filter_bytes(values, lengths, width, height)
    pixels, at, held = (width + 1) * height, 0, 0
    words = np.empty(len(header) + len(values) + pixels // 2000 + 4, np.uint32)
    for row in range(len(header)):
        at, held = _put(words, at, held, header[row, 0], header[row, 1])
    longest, size = matches[_LONGEST, 0], matches[_LONGEST, 1]
    repeated = longest * ((1 << size * _AT_ONCE) - 1) // ((1 << size) - 1)
    for index in range(len(values)):
        literal, count, left = symbols[values[index], 0], symbols[values[index], 1], lengths[index] - 1
        at, held = _put(words, at, held, literal, count)
        while left >= _LONGEST:
            times = min(left // _LONGEST, _AT_ONCE)
            at, held = _put(words, at, held, repeated & (1 << size * times) - 1, size * times)
            left -= times * _LONGEST
        if left >= 3:
            at, held = _put(words, at, held, matches[left, 0], matches[left, 1])
        elif left:
            at, held = _put(words, at, held, literal | literal * (left - 1) << count, count * left)
    at, held = _put(words, at, held, symbols[_END, 0], symbols[_END, 1])
    words[at >> 5] = held
    return words[: (at >> 5) + 1], at, adler
