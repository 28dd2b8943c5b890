"""Counts the triangles that shapes will have before any is made, to refuse a job that is too large."""

from collections.abc import Callable

import numpy as np

from ...diagnostics import limits
from ...geometry.modelling import csg
from ...geometry.read_part import is_cad
from ...ir import shapes

_OF_A_BOX = 12


class Tally:
    """Checks each shape, and all of them together, against the limits. A shared shape counts once in the total."""

    def __init__(self, of_file: Callable[[shapes.File, float], int]) -> None:
        self._of_file, self._total = of_file, 0
        self._foreseen: dict[object, int] = {}

    def foresee(self, shape: shapes.Shape, chord: float) -> int:
        if (key := key_of(shape, chord)) not in self._foreseen:
            match shape:
                case shapes.File():
                    count = self._of_file(shape, chord)
                case shapes.Box():
                    count = _OF_A_BOX
                case shapes.Frustum():
                    count = csg.frustum_triangles(max(shape.bottom, shape.top), chord)
                case shapes.Sphere():
                    count = csg.sphere_triangles(shape.diameter, chord)
                case _:
                    chord /= stretch(shape) if isinstance(shape, shapes.Transformed) else 1
                    count = sum(self.foresee(each, chord) for each in operands(shape))
                    count *= 2 if isinstance(shape, shapes.Thickened) else 1
            self._add(shape, count, count)
            self._foreseen[key] = count
        return self._foreseen[key]

    def correct(self, shape: shapes.Shape, chord: float, triangles: int) -> None:
        """Replaces a shape's estimate by its real count, since a boolean may make more triangles than it was given."""
        self._add(shape, triangles, max(triangles - self._foreseen.get(key_of(shape, chord), 0), 0))

    def _add(self, shape: shapes.Shape, triangles: int, more: int) -> None:
        limits.TRIANGLES.check(triangles, "this shape", shape.span)
        limits.ALL_TRIANGLES.check(self._total + more, "this job", shape.span)
        self._total += more


def operands(shape: shapes.Shape) -> list[shapes.Shape]:
    return [each for each in vars(shape).values() if isinstance(each, shapes.Shape)]


def key_of(shape: shapes.Shape, chord: float) -> object:
    """Identifies a file by value, and other shapes by identity, since hashing one that `let` reuses is exponential."""
    return file_key(shape, chord) if isinstance(shape, shapes.File) else (id(shape), chord)


def file_key(file: shapes.File, chord: float) -> object:
    return file, chord if is_cad(file.path) else None


def stretch(shape: shapes.Transformed) -> float:
    return round(float(np.linalg.norm(shape.linear, 2)), 9) or 1e-9
