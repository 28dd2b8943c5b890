"""Reads STL, binary and text."""

import re

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Mesh
from .model import FileBody, Malformed, Model
from .text import plain_lines, without_comments

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84
_NAMED = re.compile(rb"solid[ \t][^\n]*")
_PREAMBLE = 1 << 16  # bytes of comments that may come before the first keyword
_SOLID = re.compile(rb"^[ \t]*solid\b([^\n]*)", re.M | re.I)
_VERTEX = re.compile(rb"^[ \t]*(?:outer[ \t]+loop[ \t]+)?vertex\b([^\n]*)", re.M)


def read_stl_model(data: bytes, object: str | None) -> Model:
    """One body, since some programs write each patch of a surface as a solid. `object` keeps those of that name."""
    mesh = read_stl(data)
    if _is_sized_as_binary(data) or not _is_text(data):
        return Model((FileBody(mesh),))
    text = without_comments(plain_lines(data))
    solids = list(_SOLID.finditer(text))
    names = [found[1].strip().decode(errors="replace") for found in solids]
    if len(solids) > 1 and object in names:
        ends = [*(found.start() for found in solids[1:]), len(text)]
        own = b"".join(text[found.start() : end] for found, end, name in zip(solids, ends, names) if name == object)
        mesh = Mesh.from_corners(_text_corners(_nameless(own)))
    return Model((FileBody(mesh, tuple(filter(None, dict.fromkeys(names))) if len(solids) > 1 else ()),))


def _is_sized_as_binary(data: bytes) -> bool:
    return len(data) == _HEADER + int.from_bytes(data[80:_HEADER], "little") * RECORD.itemsize


def read_stl(data: bytes) -> Mesh:
    # Binary files start with "solid" too, so the size decides first.
    declared = int.from_bytes(data[80:_HEADER], "little")
    if not _is_sized_as_binary(data) and _is_text(data):
        return Mesh.from_corners(_text_corners(_nameless(without_comments(plain_lines(data)))))
    if len(data) < _HEADER:
        raise Malformed(f"it has {len(data)} bytes, and is not text STL")
    held = (len(data) - _HEADER) // RECORD.itemsize
    if held < declared:
        raise Malformed(f"its header declares {declared} triangles, but it ends after {held}")
    if data[_HEADER + declared * RECORD.itemsize :].strip(b"\0 \r\n\x1a"):
        raise Malformed(f"its header declares {declared} triangles, but it has room for {held}")
    mesh = Mesh.from_corners(np.frombuffer(data, RECORD, declared, _HEADER)["corners"])
    if not np.isfinite(mesh.vertices).all():
        triangle = np.flatnonzero(~np.isfinite(mesh.vertices[mesh.triangles]))[0] // 9
        raise Malformed(f"triangle {triangle + 1} has a coordinate that is not a finite number")
    return mesh


def _is_text(data: bytes) -> bool:
    if b"\0" in plain_lines(data[:1024])[80:].rstrip(b"\0"):
        return False
    return bool(re.match(rb"\s*(solid|facet)", without_comments(plain_lines(data[:_PREAMBLE])), re.I))


def _nameless(text: bytes) -> bytes:
    """In lower case, and with one spelling of each keyword."""
    nameless = _NAMED.sub(b"solid", text.lower())  # a name may hold any keyword
    return nameless.replace(b"end facet", b"endfacet").replace(b"end solid", b"endsolid")


def _text_corners(text: bytes) -> Floats:
    rows = [row.split()[:3] for row in _VERTEX.findall(text)]
    try:
        points = np.array([[float(x), float(y), float(z)] for x, y, z in rows]).reshape(-1, 3)
    except ValueError:
        points = np.array([_point_or_nan(row) for row in rows])
    if not np.isfinite(points).all():
        found = list(_VERTEX.finditer(text))[np.flatnonzero(~np.isfinite(points).all(axis=1))[0]]
        line = text.count(b"\n", 0, found.start()) + 1
        raise Malformed(f"line {line}: a vertex needs three finite numbers")
    if text.rfind(b"endsolid") < (last := text.rfind(b"endfacet")) or _VERTEX.search(text, max(last, 0)):
        raise Malformed(f"it ends at line {len(text.splitlines())}, before `endsolid`")
    if len(points) != 3 * (facets := text.count(b"endfacet")):
        raise Malformed(f"its {facets} facets have {len(points)} vertices, where each needs three")
    return points.reshape(-1, 3, 3)


def _point_or_nan(words: list[bytes]) -> list[float]:
    try:
        x, y, z = map(float, words)
    except ValueError:
        return [np.nan] * 3
    return [x, y, z]
