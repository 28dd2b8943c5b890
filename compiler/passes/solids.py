"""Shapes to solids."""

from collections.abc import Iterable

import numpy as np

from ..diagnostics import Code, Diagnostic, Report, SffError, Span, fail
from ..geometry import modelling
from ..geometry.faces import recognise
from ..geometry.flaws import examine, without_collapsed
from ..geometry.read import read_mesh
from ..geometry.solid import Solid
from ..geometry.tolerances import CHORD_ERROR
from ..ir import shapes
from ..ir.job import Part

_IMPLAUSIBLY_SMALL = 3.0  # mm


def chord_error(part: Part) -> float:
    """Facets may take a twentieth of the tightest tolerance. Roughness is below their scale, and does not count."""
    limits = [each.limit / 20 for each in part.requirements if each.is_tolerance]
    return max(min([CHORD_ERROR, *limits]), CHORD_ERROR / 10)


def build_solids(parts: Iterable[Part], report: Report) -> dict[str, Solid]:
    builder, solids = _Builder(), {}
    for part in parts:
        with report.recover():
            solids[part.name] = solid = builder.solid(part.shape, chord_error(part))
            if isinstance(part.shape, shapes.File) and not part.shape.unit_mm:
                report.add(*_size_hint(solid, part.shape.span))
    report.stop_on_errors()
    return solids


def _size_hint(solid: Solid, span: Span) -> list[Diagnostic]:
    if (largest := solid.mesh.size.max()) >= _IMPLAUSIBLY_SMALL:
        return []
    help = "if the file is not in millimetres, say so: `file(..., units: in)` or `units: m`"
    return [Diagnostic(Code.IMPLAUSIBLE_SIZE, f"this part is only {largest:.3g} mm across", span, help=help)]


class _Builder:
    def __init__(self) -> None:
        # Files are shared by value. Other shapes by identity, since hashing one that `let` reuses is exponential.
        self._built: dict[object, Solid] = {}

    def solid(self, shape: shapes.Shape, chord: float) -> Solid:
        key = shape if isinstance(shape, shapes.File) else (id(shape), chord)
        if key not in self._built:
            try:
                self._built[key] = self._build(shape, chord)
            except SffError as error:
                raise error.at(shape.span) from None
            except RecursionError:
                raise fail(Code.TOO_COMPLEX, "this shape nests too deeply", shape.span) from None
        return self._built[key]

    def _build(self, shape: shapes.Shape, chord: float) -> Solid:
        match shape:
            case shapes.File():
                return _load(shape)
            case shapes.Box():
                return modelling.box(shape.size)
            case shapes.Frustum():
                return modelling.frustum(shape.bottom, shape.top, shape.height, chord)
            case shapes.Sphere():
                return modelling.sphere(shape.diameter, chord)
            case shapes.Transformed():
                linear = np.array(shape.linear)
                inner = self.solid(shape.shape, chord / round(float(np.linalg.norm(linear, 2)), 9))
                return modelling.transformed(inner, linear, np.array(shape.shift))
            case shapes.Boolean():
                return modelling.boolean(shape.operator, self.solid(shape.left, chord), self.solid(shape.right, chord))
        raise AssertionError(shape)


def _load(file: shapes.File) -> Solid:
    mesh = without_collapsed(read_mesh(file.path, file.unit_mm, file.object))
    flaws = examine(mesh)[1] if len(mesh.triangles) else []
    if flaws or not len(mesh.triangles) or mesh.volume <= mesh.precision * mesh.areas.sum():
        notes = [f"{each.kind.replace('_', ' ')}: {each.count}, the first near {list(each.near)}" for each in flaws]
        message = f"`{file.path}` does not enclose a solid"
        raise fail(Code.NOT_A_SOLID, message, notes=notes, help="mend the mesh, or export it again")
    return recognise(mesh)
