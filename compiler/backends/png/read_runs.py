"""Reads an 8-bit greyscale PNG as runs, by inflating it to runs and never to pixels (RFC 1950 and 1951).

It takes any deflate stream, and shares nothing with the writer. What it declines is left to a full PNG reader.
"""

import struct
import zlib

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Bytes, Ints
from ...geometry.slicing.scan_conversion import Runs
from .chunks import ADLER

_SIGNATURE = b"\x89PNG\r\n\x1a\n"
_LONGEST_CODE, _END_OF_BLOCK = 15, 256
_CODE_LENGTH_ORDER = (16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15)
_PADDING = 16  # bytes after a stream, so that one whole match can be read before its end is looked for
_RUNS_PER_BYTE = 8  # an image with more is noise, for which pixels are the better form


def png_runs(png: bytes, width: int, height: int) -> Runs | None:
    """None unless it is a sound, unfiltered 8-bit greyscale image of this size."""
    chunks, at = [], len(_SIGNATURE)
    while at + 12 <= len(png):
        end = at + 8 + int.from_bytes(png[at : at + 4], "big")
        if zlib.crc32(png[at + 4 : end]).to_bytes(4, "big") != png[end : end + 4]:
            return None
        chunks.append((png[at + 4 : at + 8], png[at + 8 : end]))
        at = end + 4
    header = (b"IHDR", struct.pack(">2I5B", width, height, 8, 0, 0, 0, 0))
    if not png.startswith(_SIGNATURE) or chunks[:1] != [header] or chunks[-1][0] != b"IEND":
        return None
    stream = b"".join(body for kind, body in chunks if kind == b"IDAT")
    if len(stream) < 6 or stream[0] & 15 != 8 or stream[1] & 32 or int.from_bytes(stream[:2], "big") % 31:
        return None
    data = np.frombuffer(bytearray(stream[2:-4] + bytes(_PADDING)), np.uint8)
    values, ends = _inflate(data, (width + 1) * height, _RUNS_PER_BYTE * len(data) + 4 * height)
    values, lengths, checksum = _without_filter_bytes(values, ends, width)
    return Runs(values, lengths) if len(ends) and checksum == int.from_bytes(stream[-4:], "big") else None


@lean_kernel
def _bits(data: Bytes, at: int, count: int) -> int:
    """Up to 16 bits, from bit `at`."""
    byte = at >> 3
    word = np.int64(data[byte]) | np.int64(data[byte + 1]) << 8 | np.int64(data[byte + 2]) << 16
    return int(word >> (at & 7) & (1 << count) - 1)


@lean_kernel
def _fill_table(sizes: Ints, table: Ints) -> int:
    """Maps the next bits of a stream to 16 x symbol + code length, or to 0. Returns how many bits it looks at."""
    longest, code = 0, 0
    for size in sizes:
        longest = max(longest, size)
    for index in range(1 << longest):
        table[index] = 0
    for size in range(1, longest + 1):
        for symbol in range(len(sizes)):
            if sizes[symbol] == size:
                backwards = 0
                for bit in range(size):
                    backwards |= (code >> bit & 1) << size - 1 - bit
                for index in range(backwards, 1 << longest, 1 << size):
                    table[index] = 16 * symbol + size
                code += 1
        code *= 2
    return longest


@lean_kernel
def _read_code_lengths(data: Bytes, at: int, count: int, sizes: Ints, table: Ints) -> int:
    """Of a block with its own codes, into `sizes`. Returns the bit after them, or -1."""
    given, limit = _bits(data, at, 4) + 4, 8 * (len(data) - _PADDING)
    for index in range(19):
        sizes[_CODE_LENGTH_ORDER[index]] = _bits(data, at + 4 + 3 * index, 3) if index < given else 0
    at, width, done = at + 4 + 3 * given, _fill_table(sizes[:19], table), 0
    while done < count:
        entry = table[_bits(data, at, width)] if at < limit else 0
        symbol, at = entry >> 4, at + (entry & 15)
        extra = 0 if symbol < 16 else 2 if symbol == 16 else 3 if symbol == 17 else 7
        times = (1 if symbol < 16 else 11 if symbol == 18 else 3) + _bits(data, at, extra)
        if not entry or done + times > count or (symbol == 16 and not done):
            return -1
        for index in range(done, done + times):
            sizes[index] = symbol if symbol < 16 else sizes[done - 1] if symbol == 16 else 0
        at, done = at + extra, done + times
    return at


@lean_kernel
def _append(values: Bytes, ends: Ints, last: int, value: int, length: int) -> int:
    """Returns the index of the last run. Run 0 is empty, and stands for the start."""
    if last and values[last] == value:
        ends[last] += length
        return last
    values[last + 1], ends[last + 1] = value, ends[last] + length
    return last + 1


@lean_kernel
def _copy(values: Bytes, ends: Ints, last: int, distance: int, length: int) -> int:
    source, run = ends[last] - distance, last
    if source >= ends[last - 1]:  # within the last run, as nearly all matches in a layer are
        ends[last] += length
        return last
    low = max(last - distance, 1)
    while low < run:
        middle = (low + run) >> 1
        low, run = (low, middle) if ends[middle] > source else (middle + 1, run)
    while length:
        taken = min(ends[run] - source, length)
        last = _append(values, ends, last, int(values[run]), taken)
        source, length = source + taken, length - taken
        run += source == ends[run]
    return last


@kernel
def _inflate(data: Bytes, size: int, most: int) -> tuple[Bytes, Ints]:
    """The value and the end of each run. Empty unless the stream holds `size` bytes, in up to `most` runs."""
    values, ends = np.empty(most + 260, np.uint8), np.empty(most + 260, np.int64)
    symbols, distances = np.empty(1 << _LONGEST_CODE, np.int64), np.empty(1 << _LONGEST_CODE, np.int64)
    sizes, failed = np.empty(320, np.int64), (values[:0], ends[:0])
    ends[0], at, last, final, limit = 0, 0, 0, 0, 8 * (len(data) - _PADDING)
    while not final:
        if at >= limit:
            return failed
        final, kind, at = _bits(data, at, 1), _bits(data, at + 1, 2), at + 3
        if kind == 0:  # stored
            start = (at + 7 >> 3) + 4
            count = _bits(data, 8 * start - 32, 16)
            at = 8 * (start + count)
            if at > limit or last + count > most or count + _bits(data, 8 * start - 16, 16) != 0xFFFF:
                return failed
            for index in range(start, start + count):
                last = _append(values, ends, last, int(data[index]), 1)
            continue
        split, count = 288, 318
        if kind == 2:
            split = _bits(data, at, 5) + 257
            count = split + _bits(data, at + 5, 5) + 1
            at = _read_code_lengths(data, at + 10, count, sizes, symbols)
        else:
            for index in range(count):
                sizes[index] = 5 if index >= split else 9 if 144 <= index < 256 else 7 if 256 <= index < 280 else 8
        if kind == 3 or at < 0:
            return failed
        width, distance_width = _fill_table(sizes[:split], symbols), _fill_table(sizes[split:count], distances)
        while True:
            entry = symbols[_bits(data, at, width)] if at < limit and last < most else 0
            symbol, at = entry >> 4, at + (entry & 15)
            if not entry or symbol > 285:
                return failed
            if symbol == _END_OF_BLOCK:
                break
            if symbol < _END_OF_BLOCK:
                last = _append(values, ends, last, symbol, 1)
                continue
            length = 258
            if symbol < 285:
                extra = max((symbol - 261) >> 2, 0)
                length = 3 + (symbol - 257 - 4 * extra << extra) + _bits(data, at, extra)
                at += extra
            entry = distances[_bits(data, at, distance_width)]
            symbol, at, distance = entry >> 4, at + (entry & 15), 1
            if symbol:
                extra = max((symbol >> 1) - 1, 0)
                distance += (symbol - 2 * extra << extra) + _bits(data, at, extra)
                at += extra
            if not entry or symbol > 29 or distance > ends[last]:
                return failed
            last = _copy(values, ends, last, distance, length)
    return (values[1 : last + 1], ends[1 : last + 1]) if ends[last] == size and at <= limit else failed


@kernel
def _without_filter_bytes(values: Bytes, ends: Ints, width: int) -> tuple[Bytes, Ints, int]:
    """The runs of the pixels, and the Adler checksum of all the bytes. That is -1 if a row is filtered."""
    pixels, lengths = np.empty(len(values), np.uint8), np.empty(len(values), np.int64)
    count, start, rows, low, high = 0, 0, 0, 1, 0
    for index in range(len(values)):
        value, size = np.int64(values[index]), ends[index] - start
        begun = (ends[index] + width) // (width + 1) if ends[index] > rows * (width + 1) else rows
        if value and begun > rows:
            return pixels[:0], lengths[:0], -1
        high = (high + size * low + (value * size * (size + 1) >> 1)) % ADLER
        low = (low + value * size) % ADLER
        start, size, rows = ends[index], size - (begun - rows), begun
        if count and pixels[count - 1] == value:
            lengths[count - 1] += size
        elif size:
            pixels[count], lengths[count] = value, size
            count += 1
    return pixels[:count].copy(), lengths[:count].copy(), high << 16 | low
