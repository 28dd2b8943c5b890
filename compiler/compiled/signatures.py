"""The kernels that builds use, with their argument types, and the kinds of work that need each."""

import importlib
import json
from collections.abc import Collection, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba import types

LISTING = Path(__file__).with_name("signatures.json")


def spelled(kind: Any) -> Any:
    """A numba type as JSON."""
    if isinstance(kind, types.Array):
        return f"{kind.dtype} {kind.ndim} {kind.layout}" + " fixed" * (not kind.mutable)
    if isinstance(kind, types.BaseNamedTuple):
        return {f"{kind.instance_class.__module__}.{kind.instance_class.__name__}": [spelled(each) for each in kind]}
    return [spelled(each) for each in kind] if isinstance(kind, types.BaseTuple) else str(kind)


def _kind(spelling: Any) -> Any:
    if isinstance(spelling, dict):
        ((name, items),) = spelling.items()
        return types.BaseTuple.from_types([_kind(each) for each in items], _named(name))
    if isinstance(spelling, list):
        return types.BaseTuple.from_types([_kind(each) for each in spelling])
    element, *shape = spelling.split()
    scalar = types.boolean if element == "bool" else getattr(types, element)
    return types.Array(scalar, int(shape[0]), shape[1], readonly=len(shape) > 2) if shape else scalar


def _named(name: str) -> Any:
    module, _, own = name.rpartition(".")
    return getattr(importlib.import_module(module), own)


def listed(kinds: Collection[str]) -> Iterator[tuple[Any, tuple[Any, ...]]]:
    """The kernels for some kinds of work, or for all if none is given, in about the order that they are needed."""
    rows = json.loads(LISTING.read_text("utf-8"))
    for name, _, arguments in (row for row in rows if not kinds or set(row[1].split()) & set(kinds)):
        # While kernels are being edited, the list may name one that has gone or changed. A test finds that.
        with suppress(ImportError, AttributeError):
            kernel = _named(name)
            if kernel.function.__code__.co_argcount == len(arguments):
                yield kernel, tuple(map(_kind, arguments))
