"""Serialises values for the cache. Unlike a pickle, the bytes can name nothing but sff's own data classes.

A result points back at what it was computed from: at its nodes, its places in the spec and its files. These are
stored by number, so that a result serves the same job with other comments, or in another folder.
"""

import importlib
import json
import re
from collections.abc import Mapping
from dataclasses import is_dataclass, replace
from enum import Enum
from pathlib import Path
from typing import Any

from ..diagnostics import Diagnostic, Span
from ..ir.walk import fields_of, is_node, leaves, nodes

_PACKAGE = __name__.partition(".")[0]
_ALIGNMENT = 16  # bytes, for arrays
_MARK = "\0"  # no spec and no path holds one


class Unstorable(Exception):
    """A value that has no place in the cache."""


class Codec:
    """Encodes and decodes results that were computed from `given`."""

    def __init__(self, given: object) -> None:
        self._given, self._nodes = given, nodes(given)
        held = list(leaves([given, *map(fields_of, self._nodes)]))
        self.paths = list(dict.fromkeys(each for each in held if isinstance(each, Path)))
        spans = dict.fromkeys(each for each in held if isinstance(each, Span))
        self._places: list[Path | Span] = [*self.paths, *spans]

    def identity(self) -> bytes:
        """The inputs as bytes, for a cache key. File locations and positions in the spec are left out."""
        return _Writer([], self._places, {}).write([self._given, [each.name for each in self.paths]])

    def encode(self, value: object) -> bytes:
        """A result as bytes. Paths and positions inside a diagnostic's text are replaced by marks too."""
        spelled = {str(each): number for number, each in enumerate(self._places)}
        return _Writer(self._nodes, self._places, spelled).write(value)

    def decode(self, data: bytearray) -> Any:
        """Its arrays lie in `data` itself."""
        made, split = list(self._nodes), data.index(b"\n")
        text, blobs = data[:split], memoryview(data)[split + 1 :]

        def value_of(item: Any) -> Any:
            if type(item) is not list:
                return item
            match item:
                case ["node", number]:
                    return made[number]
                case ["place", number]:
                    return self._places[number]
                case ["words", words]:
                    return re.sub(f"{_MARK}(\\d+){_MARK}", lambda found: str(self._places[int(found[1])]), words)
                case ["list" | "tuple" as kind, *items]:
                    return (list if kind == "list" else tuple)(map(value_of, items))
                case ["dict", *pairs]:
                    return {value_of(key): value_of(each) for key, each in pairs}
                case ["array", dtype, shape, order, start, end]:
                    import numpy as np

                    return np.frombuffer(blobs[start:end], dtype).reshape(shape, order=order)
                case ["scalar", array]:
                    return value_of(array)[()]
                case ["new", name, *arguments]:
                    return _own_class(name)(*map(value_of, arguments))
                case ["data", name, arguments]:
                    return _own_class(name)(**value_of(arguments))
            return item

        for item in json.loads(text):
            made.append(value_of(item))
        return made[-1]


class _Words(str):
    """Text in which marks stand for paths and places."""


class _Writer:
    def __init__(self, known: list[Any], places: list[Path | Span], spelled: dict[str, int]) -> None:
        self._numbers = {id(each): number for number, each in enumerate(known)}
        self._places = {each: number for number, each in enumerate(places)}
        self._spelled, self._blobs = spelled, bytearray()

    def write(self, value: object) -> bytes:
        table = []
        for node in nodes(value):
            if id(node) not in self._numbers:
                own = self._marked(node) if isinstance(node, Diagnostic) else node
                table.append(["data", _name(node), self._item(fields_of(own))])
                self._numbers[id(node)] = len(self._numbers)
        text = json.dumps([*table, self._item(value)], separators=(",", ":")).encode()
        return b"".join([text, b" " * (-(len(text) + 1) % _ALIGNMENT), b"\n", self._blobs])

    def _marked(self, diagnostic: Diagnostic) -> Diagnostic:
        def words(text: str) -> str:
            present = sorted((each for each in self._spelled if each in text), key=len, reverse=True)
            if not present:
                return text
            pattern = rf"(?<![\w/.-])({'|'.join(map(re.escape, present))})(?![\w/-])"
            return _Words(re.sub(pattern, lambda found: f"{_MARK}{self._spelled[found[0]]}{_MARK}", text))

        message, label, help, *notes = map(
            words, (diagnostic.message, diagnostic.label, diagnostic.help, *diagnostic.notes)
        )
        return replace(diagnostic, message=message, label=label, help=help, notes=tuple(notes))

    def _item(self, value: Any) -> Any:
        if value is None or type(value) in (str, int, float, bool):
            return value
        if type(value) is list:  # a plan has tens of thousands
            return ["list", *map(self._item, value)]
        if is_node(value):
            return ["node", self._numbers[id(value)]]
        match value:
            case _Words():
                return ["words", value]
            case Path() | Span() if value in self._places:
                return ["place", self._places[value]]
            case Enum():
                return ["new", _name(value), value.value]
            case tuple() if hasattr(value, "_fields"):
                return ["new", _name(value), *map(self._item, value)]
            case tuple():
                return ["tuple", *map(self._item, value)]
            case Mapping():
                return ["dict", *([self._item(key), self._item(each)] for key, each in value.items())]
        if type(value).__module__ != "numpy" or value.dtype.kind not in "biuf":
            raise Unstorable(type(value).__name__)
        self._blobs += bytes(-len(self._blobs) % _ALIGNMENT)
        start, order = len(self._blobs), "F" if value.flags.f_contiguous else "C"
        self._blobs += value.tobytes(order)
        array = ["array", value.dtype.str, value.shape, order, start, len(self._blobs)]
        return array if type(value).__name__ == "ndarray" else ["scalar", array]


def _name(value: object) -> str:
    package, _, module = type(value).__module__.partition(".")
    if package != _PACKAGE:
        raise Unstorable(type(value).__name__)
    return f"{module}:{type(value).__name__}"


def _own_class(name: str) -> Any:
    module, _, word = name.partition(":")
    found = getattr(importlib.import_module(f"{_PACKAGE}.{module}"), word)
    is_data = isinstance(found, type) and (issubclass(found, Enum | tuple) or is_dataclass(found))
    if not (is_data and found.__module__.startswith(f"{_PACKAGE}.")):
        raise ValueError(name)
    return found
