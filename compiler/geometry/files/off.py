"""Reads Geomview's OFF, with or without colours and normals."""

import re

import numpy as np

from .model import FileBody, Malformed, Model, indexed_mesh
from .polygons import triangulated
from .text import indices, plain_lines, ranges, rows


def read_off(data: bytes) -> Model:
    text = re.sub(rb"#[^\n]*", b"", plain_lines(data))
    if not (keyword := re.match(rb"\s*(?:ST)?C?N?OFF", text)):
        raise Malformed("it does not start with `OFF`")
    if text[keyword.end() :].lstrip().startswith(b"BINARY"):
        raise Malformed("it is binary OFF", "export it as text OFF, or as PLY")
    values, starts = rows(b"\n" * keyword[0].count(b"\n") + text[keyword.end() :])
    lines = np.flatnonzero(np.diff(starts))
    widths, starts = np.diff(starts)[lines], starts[lines]
    if not len(lines) or widths[0] < 2 or (indices(values[:2]) < 0).any():
        raise Malformed("its header does not give the numbers of vertices and faces")
    points, faces = map(int, values[:2])
    if len(lines) <= points + faces:
        raise Malformed(f"its header declares {points} vertices and {faces} faces, but it ends at line {lines[-1] + 1}")

    def refuse(wrong: np.ndarray, first: int, reason: str) -> None:
        if wrong.any():
            raise Malformed(f"line {lines[first + wrong.argmax()] + 1}: {reason}")

    vertices = np.r_[values, 0, 0][starts[1 : points + 1, None] + np.arange(3)]
    refuse((widths[1 : points + 1] < 3) | ~np.isfinite(vertices).all(axis=1), 1, "a vertex needs three finite numbers")
    heads = slice(points + 1, points + faces + 1)
    counts = indices(values[starts[heads]])
    refuse((counts < 0) | (counts >= widths[heads]), points + 1, "a face has fewer vertices than it declares")
    triangles, _ = triangulated(vertices, indices(values[ranges(starts[heads] + 1, counts)]), counts)
    return Model((FileBody(indexed_mesh(vertices, triangles)),))
