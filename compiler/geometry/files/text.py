"""Parses numbers from text in bulk, for the text mesh formats."""

import re

import numpy as np

from ..core.arrays import Floats, Ints

_CHUNK = 1 << 21
_COMMENT = re.compile(rb"^[ \t]*(?:#|//|;|comment\b)[^\n]*", re.M)
_SPACE = re.compile(rb"\s")


def plain_lines(data: bytes) -> bytes:
    """The text as UTF-8 with no byte order mark, and with lines that end in LF."""
    if data[:2] in (b"\xff\xfe", b"\xfe\xff"):
        data = data.decode("utf-16", "replace").encode()
    return data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n").replace(b"\r", b"\n")


def without_comments(text: bytes) -> bytes:
    """With comment lines left empty, so that line numbers hold. No format defines them, but exporters write them."""
    return _COMMENT.sub(b"", text) if any(mark in text for mark in (b"#", b"//", b";", b"comment")) else text


def numbers(text: bytes) -> Floats:
    """A float for each word; NaN for a word that is not a number."""
    pieces, start = list[Floats]([np.empty(0)]), 0
    while start < len(text):
        end = found.start() if (found := _SPACE.search(text, start + _CHUNK)) else len(text)
        pieces.append(floats(text[start:end].split()))
        start = end
    return np.concatenate(pieces)


def floats(words: list[bytes] | list[str]) -> Floats:
    try:
        return np.fromiter(map(float, words), float, len(words))
    except ValueError:
        return np.fromiter(map(_float_or_nan, words), float, len(words))


def _float_or_nan(word: bytes | str) -> float:
    try:
        return float(word)
    except ValueError:
        return np.nan


def rows(text: bytes) -> tuple[Floats, Ints]:
    """`values, starts` such that line k holds `values[starts[k]:starts[k + 1]]`."""
    letters = np.frombuffer(b"\n" + text + b"\n", np.uint8)
    space = (letters == 32) | ((letters >= 9) & (letters <= 13))
    words = np.flatnonzero(space[:-1] & ~space[1:])
    return numbers(text), np.searchsorted(words, np.flatnonzero(letters == 10))


def indices(values: Floats) -> Ints:
    """The values as integers; -1 for any that is not whole."""
    return np.where((np.abs(values) < 2**53) & (values == np.round(values)), values, -1).astype(np.int64)


def ranges(starts: Ints, counts: Ints, step: int = 1) -> Ints:
    """Concatenates `start + step * arange(count)` for each start and count."""
    return np.asarray(np.repeat(starts - (np.cumsum(counts) - counts) * step, counts) + np.arange(counts.sum()) * step)
