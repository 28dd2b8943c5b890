"""The frame of a PNG file, around pixels that are already deflated."""

import struct
import zlib

GREY, RGBA = 0, 6


def framed_png(width: int, height: int, colours: int, data: bytes) -> bytes:
    chunks = (b"IHDR" + struct.pack(">2I5B", width, height, 8, colours, 0, 0, 0), b"IDAT" + data, b"IEND")
    framed = (struct.pack(">I", len(each) - 4) + each + struct.pack(">I", zlib.crc32(each)) for each in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)
