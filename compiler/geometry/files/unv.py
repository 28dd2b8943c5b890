"""Reads I-DEAS universal files: the skin of their solid elements, or else their surface elements.

pyuff is not used: it takes an element's nodes to be on one line, which those of a parabolic solid are not.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..core.arrays import Floats, Ints, dots
from ..core.topology import distinct_rows
from .model import FileBody, Malformed, Model, indexed_mesh, refuse_far
from .polygons import triangulated
from .text import indices, numbers, plain_lines

_DELIMITER = re.compile(rb"^[ \t]*-1[ \t]*$", re.M)
_UNITS, _NODES, _NODE_FIELDS = 164, (15, 781, 2411), 7
# By dataset: the numbers before an element's nodes, which of them is its type, and how many more a beam has.
_ELEMENTS = {71: (7, 2, 0), 780: (8, 1, 5), 2412: (6, 1, 3)}
_LAST_BEAM = 39

# A surface element's nodes go round it. By type: its corners and its nodes.
_FAMILY = ((3, 3), (3, 6), (3, 9), (4, 4), (4, 8), (4, 12))
_SURFACES = {first + step: shape for first in (41, 51, 61, 91) for step, shape in enumerate(_FAMILY)}
_SURFACES |= {71: (4, 4), 72: (3, 6), 73: (3, 9), 74: (3, 3), 75: (4, 8), 76: (4, 12)}
# By type: the nodes round each face of a solid element, all the same way as seen from outside.
_WEDGE = ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5))
_BRICK = ((0, 3, 2, 1), (4, 5, 6, 7), (0, 1, 5, 4), (1, 2, 6, 5), (2, 3, 7, 6), (3, 0, 4, 7))
_SOLIDS: dict[int, tuple[tuple[int, ...], ...]] = {
    **{101: _WEDGE, 104: _BRICK, 112: _WEDGE, 115: _BRICK},
    111: ((0, 2, 1), (0, 1, 3), (1, 2, 3), (2, 0, 3)),
    113: (
        *((0, 5, 4, 3, 2, 1), (9, 10, 11, 12, 13, 14), (0, 1, 2, 7, 11, 10, 9, 6)),
        *((2, 3, 4, 8, 13, 12, 11, 7), (4, 5, 0, 6, 9, 14, 13, 8)),
    ),
    116: (
        *((0, 7, 6, 5, 4, 3, 2, 1), (12, 13, 14, 15, 16, 17, 18, 19), (0, 1, 2, 9, 14, 13, 12, 8)),
        *((2, 3, 4, 10, 16, 15, 14, 9), (4, 5, 6, 11, 18, 17, 16, 10), (6, 7, 0, 8, 12, 19, 18, 11)),
    ),
    118: ((0, 5, 4, 3, 2, 1), (0, 1, 2, 7, 9, 6), (2, 3, 4, 8, 9, 7), (4, 5, 0, 6, 9, 8)),
}
_OTHER_SOLIDS = {*range(101, 120), 312, 313} - _SOLIDS.keys()


class _Dataset(NamedTuple):
    number: int
    line: int  # of that number
    text: bytes  # from the end of that line

    def fault(self, reason: str, word: int | None = None) -> Malformed:
        """At the line of one of its words."""
        ends = np.cumsum([len(line.split()) for line in self.text.split(b"\n")])
        line = self.line + (0 if word is None else int(np.searchsorted(ends, min(word, ends[-1] - 1), "right")))
        return Malformed(f"line {line}, in dataset {self.number}: {reason}")

    def numbers(self) -> Floats:
        values = numbers(self.text.translate(bytes.maketrans(b"Dd", b"ee")))  # Fortran's double precision
        if not (is_finite := np.isfinite(values)).all():
            raise self.fault("a finite number is expected", int(is_finite.argmin()))
        return values


class _Faces(NamedTuple):
    rings: Ints  # (n, nodes)
    corners: int


def read_unv(data: bytes) -> Model:
    datasets = list(_datasets(plain_lines(data)))
    units = {_unit(dataset) for dataset in datasets if dataset.number == _UNITS}
    if len(units) > 1:
        raise Malformed("it declares several units of length")
    unit, (labels, points) = next(iter(units), None), _nodes(datasets)
    refuse_far(points, np.arange(len(points)))
    found = [group for dataset in datasets if dataset.number in _ELEMENTS for group in _elements(dataset, labels)]
    solids = [faces for kind, nodes in found if kind in _SOLIDS for faces in _faces_of(_SOLIDS[kind], nodes, points)]
    # Meshers write a solid's boundary as surface elements too.
    surfaces = _skin(solids) or [_Faces(nodes, _SURFACES[kind][0]) for kind, nodes in found if kind in _SURFACES]
    if not surfaces:
        raise Malformed("it has no surface or solid elements", "mesh the model before you export it")
    triangles = np.concatenate([_triangles(faces, points) for faces in surfaces])
    return Model((FileBody(indexed_mesh(points * (unit or 1.0), triangles)),), unit)


def _datasets(text: bytes) -> Iterator[_Dataset]:
    marks, line, counted = list(_DELIMITER.finditer(text)), 1, 0
    if not marks:
        raise Malformed("it has no dataset, which starts with a line `-1`")
    for index in range(0, len(marks), 2):
        start = marks[index].end()
        head = re.compile(rb"\s*(\d{1,6})\b[^\n]*").match(text, start)
        at = head.end() if head else start
        line, counted = line + text.count(b"\n", counted, at), at
        if index + 1 == len(marks):
            raise Malformed(f"the dataset at line {line} has no closing `-1`, so the file may be cut off")
        if not head:
            raise Malformed(f"line {line + 1}: a dataset starts with its number")
        yield _Dataset(int(head[1]), line, text[at : marks[index + 1].start()])


def _unit(dataset: _Dataset) -> float:
    """In mm. The second record starts with the file's units in a metre."""
    words = [line.split()[0] for line in dataset.text.split(b"\n") if line.strip()][1:2]
    factor = numbers(b"".join(words).upper().replace(b"D", b"E"))
    if not (len(factor) and 1e-6 <= factor[0] <= 1e12):
        raise dataset.fault("its factor for lengths is missing or impossible")
    return float(f"{1000 / factor[0]:.9g}")


def _nodes(datasets: list[_Dataset]) -> tuple[Floats, Floats]:
    """The labels, ascending, and the points."""
    tables: list[Floats] = [np.empty((0, _NODE_FIELDS))]
    for dataset in (dataset for dataset in datasets if dataset.number in _NODES):
        values = dataset.numbers()
        table = values[: len(values) - len(values) % _NODE_FIELDS].reshape(-1, _NODE_FIELDS)
        wrong = np.r_[(indices(table[:, :4]) < 0).any(axis=1), table.size < len(values)]
        if wrong.any():
            raise dataset.fault("a node has four whole numbers and three coordinates", _NODE_FIELDS * wrong.argmax())
        if dataset.number == 15 and table[:, 1].any() and any(other.number == 18 for other in datasets):
            raise dataset.fault("its nodes are in coordinate systems of their own, which sff does not read")
        tables.append(table)
    table = np.concatenate(tables)
    table = table[np.argsort(table[:, 0], kind="stable")]
    if (twice := np.flatnonzero((np.diff(table[:, 0]) == 0) & np.diff(table[:, 4:], axis=0).any(axis=1))).size:
        raise Malformed(f"it gives two places for node {table[twice[0], 0]:.0f}")
    return table[:, 0], table[:, 4:]


def _starts(values: Ints, head: int, kind: int, beam: int) -> Ints:
    """Where each element starts, and where the last whole one ends. Elements of one length are taken in bulk."""
    found, start, run = [], 0, 1
    while start + head <= len(values) and (count := int(values[start + head - 1])) > 0:
        length = head + beam * int(values[start + kind] <= _LAST_BEAM) + count
        if not len(starts := start + length * np.arange(min(2 * run, (len(values) - start) // length))):
            break
        is_alike = (values[starts + kind] == values[start + kind]) & (values[starts + head - 1] == count)
        run = int(np.r_[is_alike, False].argmin())
        found.append(starts[:run])
        start += run * length
    return np.concatenate([*found, [start]]).astype(np.int64)


def _elements(dataset: _Dataset, labels: Floats) -> Iterator[tuple[int, Ints]]:
    """Each type that has a surface, with the (n, nodes) indices of its elements' nodes."""
    values, (head, column, beam) = indices(dataset.numbers()), _ELEMENTS[dataset.number]
    starts = _starts(values, head, column, beam)
    if starts[-1] < len(values):
        raise dataset.fault("an element has fewer nodes than it declares", starts[-1])
    kinds = values[starts[:-1] + column]
    for kind in np.unique(kinds).tolist():
        own = starts[:-1][kinds == kind]
        if kind in _OTHER_SOLIDS:
            raise dataset.fault(f"sff does not read solid elements of type {kind}", own[0])
        if kind in _SOLIDS or kind in _SURFACES:
            count = max(map(max, _SOLIDS[kind])) + 1 if kind in _SOLIDS else _SURFACES[kind][1]
            if (wrong := own[values[own + head - 1] != count]).size:
                raise dataset.fault(f"an element of type {kind} has {count} nodes", wrong[0])
            words = own[:, None] + head + np.arange(count)
            nodes = np.searchsorted(labels, values[words])
            if (wrong := words[np.r_[labels, np.nan][nodes] != values[words]]).size:
                raise dataset.fault(f"there is no node {dataset.numbers()[wrong[0]]:.10g}", wrong[0])
            yield kind, nodes


def _faces_of(rings: tuple[tuple[int, ...], ...], nodes: Ints, points: Floats) -> Iterator[_Faces]:
    """Facing outward, whichever hand the element is numbered by."""
    step, volumes = 1 + (len(rings[0]) > 4), np.zeros(len(nodes))
    for ring in rings:
        a, b, c, *others = (points[nodes[:, corner]] - points[nodes[:, 0]] for corner in ring[::step])
        volumes += dots(a, np.cross(b, c)) + sum(dots(a, np.cross(c, d)) for d in others)
    for ring in rings:
        backward = nodes[:, [ring[0], *ring[:0:-1]]]
        yield _Faces(np.where(volumes[:, None] < 0, backward, nodes[:, list(ring)]), len(ring) // step)


def _skin(groups: list[_Faces]) -> list[_Faces]:
    """The faces that belong to one element only."""
    if not groups:
        return []
    corners = (np.sort(rings[:, :: rings.shape[1] // count], axis=1) for rings, count in groups)
    keys = np.concatenate([np.pad(own, ((0, 0), (0, 4 - own.shape[1])), constant_values=-1) for own in corners])
    which = distinct_rows(keys)[1]
    is_alone = np.split(np.bincount(which)[which] == 1, np.cumsum([len(faces.rings) for faces in groups]))
    return [faces._replace(rings=faces.rings[kept]) for faces, kept in zip(groups, is_alone)]


def _triangles(faces: _Faces, points: Floats) -> Ints:
    """Through every node. Where sides have nodes of their own, the corners are cut off first."""
    rings, count = faces.rings, faces.rings.shape[1]
    if count == faces.corners:
        return triangulated(points, rings.ravel(), np.full(len(rings), count))[0]
    corners = range(0, count, count // faces.corners)
    first, *inner = (node for node in range(count) if node not in corners)
    pattern = [*((corner - 1, corner, corner + 1) for corner in corners), *((first, *side) for side in pairwise(inner))]
    return np.asarray(rings[:, np.array(pattern)].reshape(-1, 3))
