"""Encodes an image of a few colours as a 32-bit PNG, with deflate's fixed Huffman code.

A dithered row repeats with its tile, so the only matches tried are one tile back, and a colour's last pixel.
"""

import struct
from functools import cache

import numpy as np

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Bytes, Ints
from .chunks import ADLER, RGBA, framed_png

_LONGEST = 258
_REACH = 256  # pixels back that a match may look


def colour_png(image: Bytes, palette: Bytes, period: int) -> bytes:
    """`image` holds rows of `palette`, which is (n, 4) RGBA. Its last row is the top of the picture."""
    body, adler = _deflate(image, palette.astype(np.int64), min(period, _REACH), *_code())
    data = b"\x78\x01" + body.tobytes() + struct.pack(">I", adler)
    return framed_png(image.shape[1], image.shape[0], RGBA, data)


def _huffman(bits: int, count: int) -> tuple[int, int]:
    return int(f"{bits:0{count}b}"[::-1], 2), count


@cache
def _code() -> tuple[Ints, Ints, Ints]:
    """As rows of (bits, count): each literal, each length in bytes, and each distance in pixels."""
    literals = [_huffman(48 + each, 8) if each < 144 else _huffman(256 + each, 9) for each in range(256)]
    lengths, distances = [(0, 0)] * 3, [(0, 0)]
    for rank in range(28):
        (bits, size), extra = _huffman(rank + 1, 7) if rank < 23 else _huffman(169 + rank, 8), max(rank // 4 - 1, 0)
        lengths += [(bits | offset << size, size + extra) for offset in range(1 << extra)]
    lengths[_LONGEST] = _huffman(197, 8)
    for rank in range(20):
        extra = max(rank // 2 - 1, 0)
        distances += [(_huffman(rank, 5)[0] | offset << 5, 5 + extra) for offset in range(1 << extra)]
    return np.array(literals), np.array(lengths), np.array(distances[::4])


@kernel
def _deflate(
    image: Bytes, palette: Ints, period: int, literals: Ints, lengths: Ints, distances: Ints
) -> tuple[Bytes, int]:
    height, width = image.shape
    out, seen = np.empty(height * (5 * width + 2) + 8, np.uint8), np.empty(len(palette), np.int64)
    sums, weighted = np.empty(len(palette), np.int64), np.empty(len(palette), np.int64)
    for colour in range(len(palette)):
        r, g, b, a = palette[colour, 0], palette[colour, 1], palette[colour, 2], palette[colour, 3]
        sums[colour], weighted[colour] = r + g + b + a, 4 * r + 3 * g + 2 * b + a
    size, held, count, low, high = 0, 3, 3, 1, 0  # the bits of a final block with the fixed code
    for y in range(height - 1, -1, -1):
        row, x = image[y], 0
        high += low
        for colour in row:
            high += 4 * low + weighted[colour]
            low += sums[colour]
        low, high = low % ADLER, high % ADLER
        held, count = held | literals[0, 0] << count, count + literals[0, 1]  # no filter
        seen[:] = -_REACH - 1
        while x < width:
            colour, end, back = row[x], x, period
            while period <= end < width and row[end] == row[end - period]:
                end += 1
            if end == x:
                end, back = x + 1, x - seen[colour]
                while back <= _REACH and end < width and row[end] == row[end - back]:
                    end += 1
            left = 4 * (end - x)
            while left:
                if back > _REACH:
                    value, used = palette[colour, 4 - left], 1
                    held, count = held | literals[value, 0] << count, count + literals[value, 1]
                else:
                    used = left if left <= _LONGEST else min(left - 3, _LONGEST)
                    held, count = held | lengths[used, 0] << count, count + lengths[used, 1]
                    held, count = held | distances[back, 0] << count, count + distances[back, 1]
                left -= used
                while count >= 8:
                    out[size], size, held, count = held & 255, size + 1, held >> 8, count - 8
            seen[colour] = x
            x = end
    out[size], out[size + 1] = held, 0  # the end mark is seven zeros
    return out[: size + (count + 14) // 8], high << 16 | low
