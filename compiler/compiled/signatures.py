"""The types of a kernel's arguments, and the list of the kernels that builds use."""

import importlib
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

LISTING = Path(__file__).with_name("signatures.json")

_LAYOUT_FLAGS = 0x1 | 0x2 | 0x400  # numpy's bits for C order, Fortran order and writeable


def fingerprint(arguments: tuple[Any, ...]) -> tuple[object, ...]:
    """Equal only for arguments that are spelled alike, and quicker to find. Machine code checks no types itself."""
    found: list[object] = []
    for value in arguments:
        if (kind := type(value)) is float or kind is int:
            found.append(kind)
        elif isinstance(value, np.ndarray):
            found += value.dtype, value.ndim, value.flags.num & _LAYOUT_FLAGS
        else:
            found.append((kind, fingerprint(value)) if isinstance(value, tuple) else kind)
    return tuple(found)


def spelled(value: Any) -> Any:
    """The type of an argument, as JSON."""
    if isinstance(value, tuple):
        items, kind = [spelled(each) for each in value], type(value)
        return items if kind is tuple else {f"{kind.__module__}.{kind.__name__}": items}
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf" and value.dtype.isnative:
        layout = "C" if value.flags.c_contiguous else "F" if value.flags.f_contiguous else "A"
        return f"{value.dtype.name} {value.ndim} {layout}" + " fixed" * (not value.flags.writeable)
    if isinstance(value, np.bool | np.integer | np.floating):
        return value.dtype.name
    for scalar, name in (bool, "bool"), (int, "int64"), (float, "float64"):
        if isinstance(value, scalar):
            return name
    raise TypeError(f"a kernel cannot take {getattr(value, 'dtype', type(value))}")


def numba_type(spelling: Any) -> Any:
    from numba import from_dtype, types

    if isinstance(spelling, dict):
        ((name, items),) = spelling.items()
        return types.BaseTuple.from_types([numba_type(item) for item in items], named(name))
    if isinstance(spelling, list):
        return types.BaseTuple.from_types([numba_type(item) for item in spelling])
    element, *shape = spelling.split()
    scalar = from_dtype(np.dtype(element))
    return types.Array(scalar, int(shape[0]), shape[1], readonly=len(shape) > 2) if shape else scalar


def fields(spelling: Any) -> list[object]:
    """The names in each named tuple. Machine code knows only their places."""
    if isinstance(spelling, dict):
        return [(named(name)._fields, fields(items)) for name, items in spelling.items()]
    return [fields(each) for each in spelling] if isinstance(spelling, list) else []


def named(name: str) -> Any:
    module, _, own = name.rpartition(".")
    return getattr(importlib.import_module(module), own)


def listed(kinds: Collection[str]) -> Iterator[tuple[Any, list[Any]]]:
    """The kernels for some kinds of work, or for all if none is given, in about the order that they are needed."""
    rows = json.loads(LISTING.read_text("utf-8"))
    for name, _, signature in (row for row in rows if not kinds or set(row[1].split()) & set(kinds)):
        # While kernels are being edited, the list may name one that has gone or changed. A test finds that.
        with suppress(ImportError, AttributeError):
            kernel = named(name)
            fields(signature)  # which raises if a named tuple has gone
            if kernel.function.__code__.co_argcount == len(signature):
                yield kernel, signature
