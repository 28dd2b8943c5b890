"""Reads an array in numpy's format, after checking its header against the bytes that follow."""

import io
import math
import warnings
from tokenize import TokenError

import numpy as np
from numpy.lib import format as npy

from .model import Malformed

# The header is a Python literal, so Python's parser has its own ways to fail.
_BROKEN = (ValueError, TypeError, SyntaxError, TokenError, OverflowError, RecursionError, IndexError)


def read_npy(data: bytes, name: str) -> np.ndarray:
    source = io.BytesIO(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            read_header = npy.read_array_header_1_0 if npy.read_magic(source) == (1, 0) else npy.read_array_header_2_0
            shape, by_column, dtype = read_header(source)
        if min(shape, default=0) >= 0 and math.prod(shape) * dtype.itemsize == len(data) - source.tell():
            return np.frombuffer(data, dtype, offset=source.tell()).reshape(shape, order="F" if by_column else "C")
    except _BROKEN:
        pass
    raise Malformed(f"`{name}` in its zip is not a sound array")
