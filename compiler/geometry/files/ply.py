"""Reads PLY: text and both byte orders, any other elements and properties, and faces or triangle strips."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Bytes, Floats, Ints
from .model import FileBody, Malformed, Model, indexed_mesh
from .polygons import triangulated
from .text import indices, plain_lines, ranges, rows, without_comments

_ORDERS = {"ascii": "", "binary_little_endian": "<", "binary_big_endian": ">"}
_TYPES = {
    **{"char": "i1", "uchar": "u1", "short": "i2", "ushort": "u2", "int": "i4", "uint": "u4"},
    **{"float": "f4", "double": "f8", "float32": "f4", "float64": "f8"},
    **{f"{sign}int{8 * size}": f"{sign or 'i'}{size}" for sign in ("", "u") for size in (1, 2, 4, 8)},
}

# By element and property: the values, and for a list how many each row has.
_Columns: TypeAlias = dict[tuple[str, str], tuple[Floats, Ints]]


class _Property(NamedTuple):
    name: str
    type: str
    count_type: str  # empty unless it is a list


@dataclass
class _Element:
    name: str
    count: int
    properties: list[_Property] = field(default_factory=list)

    def truncated(self, held: int) -> Malformed:
        return Malformed(f"its header declares {self.count} of `{self.name}`, but it ends after {held}")


def read_ply(data: bytes) -> Model:
    data = data.removeprefix(b"\xef\xbb\xbf")
    if not (start := re.match(rb"ply[ \t]*(\r\n|\r|\n)", data, re.I)):
        raise Malformed("it does not start with `ply`")
    # The first byte of binary data may be a line end too, so the header's own kind is the one to skip.
    if not (end := re.search(rb"[\r\n]end_header[ \t]*(?:%b|\r?\n)" % start[1], data)):
        raise Malformed("it ends before `end_header`")
    order, elements = _header(plain_lines(data[: end.start()]).decode(errors="replace"))
    body = data[end.end() :]
    columns = _binary(np.frombuffer(body, np.uint8), elements, order) if order else _text(body, elements)
    if any(("vertex", axis) not in columns for axis in "xyz"):
        raise Malformed("it has no vertices with `x`, `y` and `z`")
    vertices = np.column_stack([columns["vertex", axis][0] for axis in "xyz"])
    pieces = []
    for (element, name), (values, counts) in columns.items():
        if element == "face" and name.startswith("vertex_ind"):
            pieces.append(triangulated(vertices, indices(values), counts)[0])
        elif element == "tristrips" and name.startswith("vertex_ind"):
            pieces.append(_strips(np.insert(indices(values), np.cumsum(counts), -1)))
    if not sum(map(len, pieces)):
        raise Malformed(f"it is a cloud of {len(vertices)} points, with no faces", "mesh the scan first")
    return Model((FileBody(indexed_mesh(vertices, np.concatenate(pieces))),))


def _header(text: str) -> tuple[str, list[_Element]]:
    order, elements = None, list[_Element]()
    for number, line in enumerate(text.split("\n"), 1):
        match line.split():
            case ["format", name, *_] if name in _ORDERS:
                order = _ORDERS[name]
            case ["element", name, count] if count.isdecimal() and len(count) < 18:
                elements.append(_Element(name, int(count)))
            case ["property", kind, name] if elements and kind in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], ""))
            case ["property", "list", size, kind, name] if elements and kind in _TYPES and size in _TYPES:
                elements[-1].properties.append(_Property(name, _TYPES[kind], _TYPES[size]))
            case ["format" | "element" | "property", *_]:
                raise Malformed(f"line {number}: `{line[:60].strip()}` is not PLY")
    if sum(each.name == "vertex" for each in elements) > 1:
        raise Malformed("its header declares `vertex` twice")
    if order is None:
        raise Malformed("its header has no `format`")
    return order, [each for each in elements if each.count and each.properties]


def _is_wanted(element: _Element, each: _Property) -> bool:
    if each.count_type:
        return each.name.startswith("vertex_ind")
    return element.name == "vertex" and each.name in ("x", "y", "z")


def _text(body: bytes, elements: list[_Element]) -> _Columns:
    values, starts = rows(without_comments(plain_lines(body)))
    starts, columns = np.unique(starts), _Columns()
    for element in elements:
        if len(starts) <= element.count:
            raise element.truncated(len(starts) - 1)
        at, ends, starts = starts[: element.count], starts[1 : element.count + 1], starts[element.count :]
        for each in element.properties:
            counts = indices(values[np.minimum(at, len(values) - 1)]) if each.count_type else np.ones(len(at), int)
            at = at + bool(each.count_type)
            if (short := (counts < 0) | (at + counts > ends)).any():
                raise Malformed(f"{element.name} {short.argmax() + 1} ends before its `{each.name}`")
            if _is_wanted(element, each):
                columns[element.name, each.name] = values[ranges(at, counts)], counts
            at = at + counts
    return columns


def _binary(body: Bytes, elements: list[_Element], order: str) -> _Columns:
    def take(at: Ints, kind: str) -> Floats:
        # A view that starts a value at every byte.
        values = np.ndarray(max(len(body) - int(kind[1]) + 1, 0), order + kind, body, strides=(1,))
        with np.errstate(invalid="ignore"):
            return np.asarray(values[at], float)

    offset, columns = 0, _Columns()
    for element in elements:
        sizes = np.array([(int(each.count_type[1:] or 0), int(each.type[1])) for each in element.properties])
        least = int(np.where(sizes[:, 0], sizes[:, 0], sizes[:, 1]).sum())
        most = min(element.count, (len(body) - offset) // least)
        if sizes[:, 0].any():
            starts = _row_starts(body, offset, most, sizes, order == ">")
        else:
            starts = offset + least * np.arange(most + 1)
        if len(starts) <= element.count:
            raise element.truncated(len(starts) - 1)
        at, offset = starts[:-1], int(starts[-1])
        for each, (head, size) in zip(element.properties, sizes):
            counts = take(at, f"u{head}").astype(np.int64) if head else np.ones(len(at), int)
            if _is_wanted(element, each):
                columns[element.name, each.name] = take(ranges(at + head, counts, size), each.type), counts
            at = at + head + counts * size
    return columns


@kernel
def _row_starts(body: Bytes, offset: int, count: int, sizes: Ints, big_endian: bool) -> Ints:
    """Where each whole row starts, and where the last of them ends."""
    starts = np.full(count + 1, offset, np.int64)
    for row in range(count):
        for column in range(len(sizes)):
            head, items = sizes[column, 0], 0
            if offset + head > len(body):
                return starts[: row + 1]
            for place in range(head):
                items = min(items * 256 + body[offset + (place if big_endian else head - 1 - place)], len(body))
            offset += head + (items if head else 1) * sizes[column, 1]
        if offset > len(body):
            return starts[: row + 1]
        starts[row + 1] = offset
    return starts


def _strips(corners: Ints) -> Ints:
    """The triangles of strips that each end at -1. Every second triangle of a strip is wound backwards."""
    place = np.arange(len(corners))
    odd = (place - np.maximum.accumulate(np.where(corners == -1, place + 1, 0)))[:-2] % 2 == 1
    a, b, c = corners[:-2], corners[1:-1], corners[2:]
    proper = (a != -1) & (b != -1) & (c != -1) & (a != b) & (b != c) & (c != a)
    return np.asarray(np.column_stack([np.where(odd, b, a), np.where(odd, a, b), c])[proper])
