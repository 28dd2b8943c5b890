"""Wraps compressed pixels in PNG chunks, and encodes preview pictures."""

import struct
import zlib

import numpy as np

from ...geometry.core.arrays import Bytes, Ints

GREY, RGBA = 0, 6
ADLER = 65521  # the modulus of zlib's checksum


def framed_png(width: int, height: int, colours: int, data: bytes) -> bytes:
    chunks = (b"IHDR" + struct.pack(">2I5B", width, height, 8, colours, 0, 0, 0), b"IDAT" + data, b"IEND")
    framed = (struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


def centred_png(square: Bytes | Ints, width: int, height: int) -> bytes:
    """An RGBA picture in the middle of a clear one."""
    side, rows = len(square), np.zeros((height, 1 + 4 * width), np.uint8)
    top, left = (height - side) // 2, 1 + (width - side) // 2 * 4
    rows[top : top + side, left : left + 4 * side] = square.reshape(side, -1)
    return framed_png(width, height, RGBA, zlib.compress(rows.tobytes(), 3))
