"""Meters a template's work in steps: a value or an item costs one, and so do 16 characters.

A value is paid for once it is made. Whatever could make one far larger than its arguments is paid for ahead.
"""

import re
from collections.abc import Iterator, Mapping, Sequence, Sized
from dataclasses import fields, is_dataclass
from functools import cache
from typing import Any

import numpy as np
from jinja2 import TemplateRuntimeError

MAX_STEPS = 500_000  # in hand at once
STEPS_OF_A_LAYER = 1_000  # earned by taking one, with so many for each step of its size:
STEPS_OF_A_STEP = 20
MAX_WIDTH = 1_000  # of padding, and of decimals
MAX_BITS = 64  # of a whole number

_CHARACTERS = 16
_TOO_LARGE = f"a whole number has more than {MAX_BITS} bits"
_ON_TEXT = ("capitalize", "center", "e", "escape", "format", "lower", "replace", "string", "trim", "upper")
_ON_LISTS = (
    *("batch", "items", "join", "list", "map", "max", "min", "reject", "rejectattr", "reverse", "select", "selectattr"),
    *("sort", "sum"),
)
_OTHERS = ("abs", "count", "d", "default", "first", "float", "int", "last", "length", "plain", "round")
FILTERS = (*_ON_TEXT, *_ON_LISTS, *_OTHERS)
METHODS = {
    "text": (
        *("center", "count", "endswith", "find", "format", "join", "ljust", "lower", "lstrip", "replace", "rjust"),
        *("rstrip", "split", "splitlines", "startswith", "strip", "upper", "zfill"),
    ),
    "table": ("get", "items", "keys", "values"),
}
# No width from an argument, and nothing looked up inside one.
_FIELDS = {
    "%": re.compile(r"%(?:%|[-+ #0]{0,5}\d{0,3}(?:\.\d{0,3})?[a-zA-Z])"),
    "{": re.compile(r"\{\{|\{\w{0,100}(?:![rs])?(?::(?:[^{}\d]|\d{1,3}(?!\d)){0,12})?\}"),
}


class Record(Mapping[str, Any]):
    """A table or a dataclass of sff's. It costs one step to pass around, and each entry is paid for as it is read."""

    def __init__(self, source: Any, meter: "Meter") -> None:
        self._source, self._meter = source, meter
        self._names = source if isinstance(source, Mapping) else _names_of(source.__class__)

    def __getitem__(self, name: str) -> Any:
        if name not in self._names:
            raise KeyError(name)
        return self._meter.handed(self._source[name] if self._names is self._source else getattr(self._source, name))

    def __contains__(self, name: object) -> bool:
        return name in self._names

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Record) and self._source is other._source

    def __repr__(self) -> str:
        return "<table>"


@cache
def _names_of(kind: Any) -> dict[str, None]:
    properties = (name for each in kind.__mro__ for name, it in vars(each).items() if isinstance(it, property))
    names = (*(each.name for each in fields(kind)), *properties)
    return dict.fromkeys(name for name in names if name != "origins" and not name.startswith("_"))


class _Layers(Iterator[Any]):
    """The iterator of layers. Taking one adds the steps to write it, so the budget grows with the job."""

    def __init__(self, source: Iterator[Any], meter: "Meter") -> None:
        self._source, self._meter = source, meter

    def __next__(self) -> Any:
        layer = next(self._source)
        self._meter.earn(STEPS_OF_A_LAYER + STEPS_OF_A_STEP * _size(layer, float("inf")))
        return self._meter.handed(layer)

    def __repr__(self) -> str:
        return "<layers>"


class Meter:
    def __init__(self) -> None:
        self._left = MAX_STEPS

    def earn(self, steps: int) -> None:
        self._left = min(self._left, MAX_STEPS) + steps

    def pay(self, steps: int) -> None:
        self._left -= steps
        if self._left < 0:
            raise TemplateRuntimeError(f"it takes more than {MAX_STEPS:,} steps beyond what its layers need")

    def pay_for(self, value: Any) -> Any:
        if isinstance(value, int) and value.bit_length() > MAX_BITS:
            raise TemplateRuntimeError(_TOO_LARGE)
        self.pay(_size(value, self._left))
        return value

    def handed(self, value: Any) -> Any:
        """Converts a value to plain data for the template. Anything else, such as a path, becomes None."""
        if value is None or type(value) in (bool, int, float, str):
            return self.pay_for(value)
        self.pay(1)
        if isinstance(value, Mapping) or is_dataclass(value):
            return Record(value, self)
        if isinstance(value, np.generic | np.ndarray):
            return self.handed(value.tolist())
        if isinstance(value, tuple | list):
            items = list(map(self.handed, value))
            return getattr(value, "_make", type(value))(items)
        if isinstance(value, Iterator):
            return _Layers(value, self)
        return str(value) if isinstance(value, str) else None

    def pay_ahead(self, name: str, subject: Any, others: Sequence[Any], named: Mapping[str, Any]) -> Any:
        """Charges for a filter, method or operator before it runs. Returns the subject; an iterator as a list."""
        if name in _ON_LISTS and isinstance(subject, Iterator):
            subject = [self.pay_for(each) for each in subject]
        theirs = _size([*others, *named.values()], self._left)
        self.pay(_size(subject, self._left) + theirs)
        if name in _ON_LISTS and isinstance(subject, Sized):
            # Some compare or look up each item with their arguments, and `join` repeats them.
            self.pay(len(subject) * theirs // 2)
        self.pay(_growth(name, subject, others, named, theirs))
        return subject


def _size(value: object, most: float) -> int:
    """A value's size in steps, with shared items counted each time. Counting stops once it is past `most`."""
    size, waiting = 0, [value]
    while waiting and size <= most:
        each, size = waiting.pop(), size + 1
        if isinstance(each, str | range):
            size += len(each) // (_CHARACTERS if isinstance(each, str) else 1)
        elif isinstance(each, tuple | list):
            waiting += each
        elif isinstance(each, dict):
            waiting += [*each, *each.values()]
    return size


def _growth(name: str, subject: Any, others: Sequence[Any], named: Mapping[str, Any], theirs: int) -> int:
    given = [*others, *named.values()]
    largest = max((abs(each) for each in given if isinstance(each, int)), default=0)
    match name:
        case "batch" | "center" | "ljust" | "plain" | "rjust" | "round" | "zfill" if largest > MAX_WIDTH:
            raise TemplateRuntimeError(f"`{name}` takes at most {MAX_WIDTH:,}")
        case "**" if isinstance(subject, int) and abs(subject) > 1 and largest > MAX_BITS:
            raise TemplateRuntimeError(_TOO_LARGE)
        case "sum" if any(isinstance(each, tuple | list) for each in given):
            raise TemplateRuntimeError("`sum` adds only numbers")
        case "*":
            items, times = (given[0], subject) if isinstance(subject, int) else (subject, given[0])
            if isinstance(items, Sized) and isinstance(times, int):
                return max(times, 0) * len(items) // (_CHARACTERS if isinstance(items, str) else 1)
        case "%" if isinstance(subject, str):
            return _formatted(subject, "%", 0)
        case "format":
            return _formatted(str(subject), "%", 0)
        case "str.format":
            return _formatted(subject, "{", theirs)
        case "replace":
            texts = {"old": "", "new": "", **dict(zip(("old", "new"), others)), **named}
            return str(subject).count(str(texts["old"])) * len(str(texts["new"])) // _CHARACTERS
        case "split" | "splitlines":
            return len(subject) // 4
        case "lstrip" | "rstrip" | "strip" | "trim":
            return len(str(subject)) * (theirs - 2) // _CHARACTERS if given else 0
    return 0


def _formatted(pattern: str, mark: str, repeated: int) -> int:
    """Bounds a format's output: each field may hold 300 digits, its padding, and `repeated` steps of an argument."""
    rest, count = _FIELDS[mark].subn("", pattern)
    if mark in rest:
        raise TemplateRuntimeError("a format's fields may have only flags, and widths of up to three digits")
    return count * (20 + repeated + _is_wide(pattern) * 2 * MAX_WIDTH // _CHARACTERS)


def _is_wide(pattern: str) -> bool:
    return bool(re.search(r"\d{3}", pattern))
