"""Reads STL, binary and text."""

import re

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Mesh
from .model import Malformed
from .text import plain_lines

RECORD = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])
_HEADER = 84
_NAMED = re.compile(rb"solid[ \t][^\n]*")
_VERTEX = re.compile(rb"^[ \t]*(?:outer[ \t]+loop[ \t]+)?vertex\b([^\n]*)", re.M)


def read_stl(data: bytes) -> Mesh:
    # Binary files start with "solid" too, so the size decides first.
    declared = int.from_bytes(data[80:_HEADER], "little")
    if len(data) != _HEADER + declared * RECORD.itemsize and (text := _as_text(data)) is not None:
        return Mesh.from_corners(_text_corners(text))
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


def _as_text(data: bytes) -> bytes | None:
    start = plain_lines(data[:1024])
    if b"\0" in start[80:].rstrip(b"\0") or not re.match(rb"\s*(solid|facet)", start, re.I):
        return None
    nameless = _NAMED.sub(b"solid", plain_lines(data).lower())  # a name may hold any keyword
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
