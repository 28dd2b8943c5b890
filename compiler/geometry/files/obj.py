"""Reads Wavefront OBJ."""

import re

import numpy as np

from .model import FileBody, Malformed, Model, indexed_mesh
from .polygons import triangulated
from .text import indices, plain_lines, rows

_STATEMENT = re.compile(rb"^[ \t]*([vfog])((?<=[vf])[ \t][^\n#]*|[ \t][^\n]*|$)", re.M)
_AFTER_NAME = re.compile(rb"\s#.*")  # a `#` inside a name, as in `Group#2`, starts no comment


def read_obj(data: bytes, wanted: str | None = None) -> Model:
    text = plain_lines(data).replace(b"\\\n", b" ")
    if not (statements := _STATEMENT.findall(text)):
        raise Malformed("it has no `v` or `f` line, so it is not OBJ")
    letters, rests = zip(*statements)
    kinds, arguments = np.array(letters), np.array(rests, object)

    def fault(statement: int, reason: str) -> Malformed:
        line = text.count(b"\n", 0, list(_STATEMENT.finditer(text))[statement].start()) + 1
        return Malformed(f"line {line}: {reason}")

    points, faces = np.flatnonzero(kinds == b"v"), np.flatnonzero(kinds == b"f")
    if not len(faces):
        curved = re.search(rb"^surf\s", text, re.M)
        raise Malformed("it has only free-form surfaces" if curved else "it has no faces", "export it as a mesh")
    values, starts = rows(b"\n".join(arguments[points]))
    starts = starts[: len(points) + 1]
    vertices = np.r_[values, 0, 0, 0][starts[:-1, None] + np.arange(3)]
    if (wrong := (np.diff(starts) < 3) | ~np.isfinite(vertices).all(axis=1)).any():
        raise fault(points[wrong.argmax()], "a vertex needs three finite numbers")

    values, starts = rows(re.sub(rb"(?<=\S)/\S*", b"", b"\n".join(arguments[faces])))
    counts = np.diff(starts)
    if (counts < 3).any():
        raise fault(faces[(counts < 3).argmax()], "a face needs three vertices or more")
    so_far = np.repeat(np.searchsorted(points, faces), counts)
    corners = indices(np.where(values < 0, values + so_far, values - 1))
    if (wrong := (corners < 0) | (corners >= len(vertices))).any():
        face, value = np.searchsorted(starts, wrong.argmax(), "right") - 1, values[wrong.argmax()]
        reason = f"a face uses vertex {value:.15g}, but there are {len(vertices)}"
        raise fault(faces[face], reason if np.isfinite(value) else "a face needs whole numbers")
    triangles, face_of = triangulated(vertices, corners, counts)

    # Groups may be patches of one surface, so they stay one body.
    names: dict[str, None] = {}
    chosen = np.zeros(len(faces), bool)
    for letter in (b"o", b"g"):
        heads = np.flatnonzero(kinds == letter)
        titles = [_AFTER_NAME.sub(b"", each).strip().decode(errors="replace") for each in arguments[heads]]
        # By the standard `g a b` is two groups, but exporters also write one name with a space.
        readings = [[each, *(each.split() if letter == b"g" else ())] for each in titles]
        names |= dict.fromkeys(name for each in readings for name in each if name)
        chosen |= np.array([False, *(wanted in each for each in readings)])[np.searchsorted(heads, faces)]
    if wanted in names:
        triangles = triangles[chosen[face_of]]
    return Model((FileBody(indexed_mesh(vertices, triangles), tuple(names)),))
