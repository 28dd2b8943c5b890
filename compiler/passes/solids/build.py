"""Evaluates a part's shape expression (its CSG tree) to a solid."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, Diagnostic, Report, SffError, fail
from ...geometry import load_solid, mesh_edits
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import Solid
from ...geometry.core.tolerances import CHORD_ERROR
from ...geometry.files.model import MAX_COORDINATE, Callout, Dimension, Model
from ...geometry.modelling import csg
from ...geometry.read_part import embedded_limits, one_plate, one_volume, read_model
from ...geometry.repair.account import Flaw, changes_of, changes_text, flaws_of
from ...geometry.repair.mend import Mended
from ...geometry.repair.shells import Shells
from ...geometry.repair.surface import Surface
from ...ir import shapes
from ...ir.formula import Inside, steps
from ...ir.job import Part
from .triangle_count import Tally, file_key, key_of, operands, stretch

_LEAST_ACROSS, _LEAST_SHARE = 1e-7, 3e-6  # mm, and of a coordinate; rounding would decide what is smaller
_FACES_PER_FILE = 1 << 32  # keeps apart the `source` numbers of two CAD files


@dataclass(frozen=True, eq=False)
class Source:
    """One reading of a file. Its face k is the surfaces whose `source` is `first_face + k`."""

    file: shapes.File
    is_declared: bool
    first_face: int
    tolerances: tuple[Callout, ...]
    dimensions: tuple[Dimension, ...]
    chord_error: float | None
    left_out: tuple[Diagnostic, ...]
    flaws: tuple[Flaw, ...] = ()
    changes: tuple[tuple[str, float], ...] = ()


class Made(NamedTuple):
    solid: Solid
    sources: tuple[Source, ...] = ()
    chord_error: float = 0.0  # of the curved surfaces that sff faceted


def chord_error(part: Part) -> float:
    """How far facets may stray: a twentieth of the tightest tolerance. Roughness is finer, and does not count."""
    return _chord_for(each.limit for each in part.requirements if each.is_tolerance and not each.zone)


def _chord_for(limits: Iterable[float]) -> float:
    return max(min([CHORD_ERROR, *(each / 20 for each in limits)]), CHORD_ERROR / 10)


def build_solids(parts: Iterable[Part], report: Report) -> dict[str, Solid]:
    return {name: each.solid for name, each in make_parts(parts, report).items()}


def make_parts(parts: Iterable[Part], report: Report) -> dict[str, Made]:
    builder, found = _Builder(), {}
    for part in parts:
        with report.recover():
            carried = (limit for file in _files(part.shape) if part.tolerances for limit in embedded_limits(file.path))
            chord = min(chord_error(part), _chord_for(carried))
            builder.tally.foresee(part.shape, chord)
            found[part.name] = made = builder.made(part.shape, chord)
            for source in made.sources:
                report.add(*(replace(each, span=source.file.span) for each in source.left_out))
                report.add(*_repairs(source, strict=part.repair == "strict"))
            report.add(*_size_hint(made, part.shape))
    report.stop_on_errors()
    return found


def _files(shape: shapes.Shape) -> list[shapes.File]:
    seen, waiting = {id(shape): shape}, [shape]
    while waiting:
        inner = [each for each in operands(waiting.pop()) if id(each) not in seen]
        seen |= {id(each): each for each in inner}
        waiting += inner
    return [each for each in seen.values() if isinstance(each, shapes.File)]


def _repairs(source: Source, *, strict: bool) -> list[Diagnostic]:
    if not source.flaws:
        return []
    path, span, notes = source.file.path, source.file.span, tuple(map(str, source.flaws))
    if strict:
        help = "mend it with `sff repair`, or set `repair = auto`"
        return [Diagnostic(Code.NEEDS_REPAIR, f"`{path}` has flaws, and `repair = strict`", span, "", help, notes)]
    notes += tuple(changes_text(dict(source.changes)))
    return [Diagnostic(Code.REPAIRED, f"`{path}` was repaired", span, "", "`sff repair` writes the result", notes)]


def _size_hint(made: Made, shape: shapes.Shape) -> list[Diagnostic]:
    if not (unsure := [each for each in made.sources if not each.file.unit_mm]):
        return []
    source = min(unsure, key=lambda each: each.is_declared)
    hints = load_solid.size_hint(made.solid.mesh.size.max(), declared=source.is_declared, spelling="units: {}")
    return [replace(each, span=shape.span) for each in hints]


def check_primitive_limits(parts: Iterable[Part]) -> None:
    """Checks the triangle limits over a whole job before any file is read, since its parts may be made separately."""
    tally = Tally(lambda *_: 0)
    for part in parts:
        tally.foresee(part.shape, chord_error(part))
        for step in steps(each.fraction for each in part.composition if each.fraction is not None):
            if isinstance(step, Inside):
                tally.foresee(step.shape, CHORD_ERROR)


class _Builder:
    def __init__(self) -> None:
        self._built: dict[object, tuple[shapes.Shape, Made]] = {}
        self._read: dict[object, tuple[Model, Source]] = {}
        self._mended: dict[Source, tuple[Mended, Source]] = {}
        self.tally = Tally(lambda *file: sum(len(each.mesh.triangles) for each in self._model(*file)[0].bodies))

    def made(self, shape: shapes.Shape, chord: float) -> Made:
        if (key := key_of(shape, chord)) not in self._built:
            try:
                made = self._build(shape, chord)
                _refuse_degenerate(made.solid.mesh)
                self.tally.correct(shape, chord, len(made.solid.mesh.triangles))
                self._built[key] = shape, made
            except SffError as error:
                raise error.at(shape.span) from None
            except RecursionError:
                raise fail(Code.TOO_COMPLEX, "this shape nests too deeply", shape.span) from None
        return self._built[key][1]

    def _build(self, shape: shapes.Shape, chord: float) -> Made:
        match shape:
            case shapes.File():
                model, mended, source = self._mend(shape, chord)
                if mended.solid is None:
                    raise load_solid.not_a_solid(shape.path, mended)
                return Made(load_solid.with_faces(mended.solid, model.surfaces), (source,), source.chord_error or 0.0)
            case shapes.Box():
                return Made(csg.box(shape.size))
            case shapes.Frustum():
                return Made(csg.frustum(shape.bottom, shape.top, shape.height, chord), (), chord)
            case shapes.Sphere():
                return Made(csg.sphere(shape.diameter, chord), (), chord)
            case shapes.Transformed():
                inner = self.made(shape.shape, chord / stretch(shape))
                _refuse_far(inner.solid.mesh, shape)
                solid = csg.transformed(inner.solid, np.array(shape.linear), np.array(shape.shift))
                return Made(solid, inner.sources, inner.chord_error * stretch(shape))
            case shapes.Boolean():
                left, right = self.made(shape.left, chord), self.made(shape.right, chord)
                sources = tuple(dict.fromkeys(left.sources + right.sources))
                solid = csg.boolean(shape.operator, left.solid, right.solid)
                return Made(solid, sources, max(left.chord_error, right.chord_error))
            case shapes.Simplified():
                inner = self.made(shape.shape, chord)
                return inner._replace(solid=mesh_edits.simplify(inner.solid, shape.tolerance))
            case shapes.Cut():
                inner = self.made(shape.shape, chord)
                return inner._replace(solid=mesh_edits.cut(inner.solid, np.array(shape.normal), shape.level))
            case shapes.Thickened():
                mesh, sources, error = self._sheet(shape.shape, chord)
                return Made(mesh_edits.thicken(mesh, shape.thickness), sources, error)
            case shapes.Shells():
                return self._shells(shape, chord)
        raise AssertionError(shape)

    def _shells(self, shape: shapes.Shells, chord: float) -> Made:
        """A file's shells are picked before they are united, so that they are those which `sff inspect` lists."""
        match inner := shape.shape:
            case shapes.Transformed():
                return self.made(replace(inner, shape=replace(shape, shape=inner.shape)), chord)
            case shapes.File():
                model, mended, source = self._mend(inner, chord)
                if not len(mended.shells):
                    raise load_solid.not_a_solid(inner.path, mended)
                solid = mesh_edits.pick_shells(mended.shells, model.surfaces, shape.numbers, source.chord_error or 0.0)
                return Made(solid, (source,), source.chord_error or 0.0)
        whole = self.made(inner, chord)
        shells = Shells.of(Surface(whole.solid.mesh, whole.solid.face_of))
        return whole._replace(solid=mesh_edits.pick_shells(shells, whole.solid.surfaces, shape.numbers, 0.0))

    def _sheet(self, shape: shapes.Shape, chord: float) -> tuple[Mesh, tuple[Source, ...], float]:
        """A shape's surface, with a file's holes left open."""
        match shape:
            case shapes.File():
                model, source = self._model(shape, chord)
                if not any(each.negative for each in model.bodies):
                    return model.mesh, (source,), source.chord_error or 0.0
            case shapes.Transformed():
                mesh, sources, error = self._sheet(shape.shape, chord / stretch(shape))
                _refuse_far(mesh, shape)
                return mesh.transformed(np.array(shape.linear), np.array(shape.shift)), sources, error * stretch(shape)
        made = self.made(shape, chord)
        return made.solid.mesh, made.sources, made.chord_error

    def _model(self, file: shapes.File, chord: float) -> tuple[Model, Source]:
        if (key := file_key(file, chord)) not in self._read:
            try:
                model = read_model(
                    file.path, file.unit_mm, file.object, chord, instance=file.instance, helpers=bool(file.volume)
                )
                model = one_volume(file.path, model, file.volume) if file.volume else model
                model = replace(model, notes=()) if model.objects and file.settings is False else model
                model = load_solid.standardised(one_plate(file.path, model, file.object))
            except SffError as error:
                raise error.at(file.span) from None
            first = len(self._read) * _FACES_PER_FILE
            if model.surfaces is not None:
                model = replace(model, surfaces=replace(model.surfaces, source=model.surfaces.source + first))
            facts = model.tolerances, model.dimensions, model.chord_error, tuple(load_solid.left_out(file.path, model))
            self._read[key] = model, Source(file, bool(model.unit_mm), first, *facts)
        return self._read[key]

    def _mend(self, file: shapes.File, chord: float) -> tuple[Model, Mended, Source]:
        model, source = self._model(file, chord)
        if source not in self._mended:
            mended = load_solid.mended_model(model)
            changes = tuple(changes_of(mended).items())
            self._mended[source] = mended, replace(source, flaws=tuple(flaws_of(mended)), changes=changes)
        return model, *self._mended[source]


def _refuse_degenerate(mesh: Mesh) -> None:
    across, reach = float(mesh.size.max()), float(np.abs(mesh.bounds).max())
    if across < _LEAST_SHARE * reach:
        label = f"it is {across:.3g} mm across, and {reach:.3g} mm away"
        raise fail(Code.EMPTY_SHAPE, "this shape is too small for how far it is from the origin", label=label)
    if across < _LEAST_ACROSS or 2 * mesh.volume < _LEAST_SHARE / 100 * across * mesh.areas.sum():
        label = f"it is {across:.3g} mm across, and holds {mesh.volume:.3g} mm3"
        raise fail(Code.EMPTY_SHAPE, "this shape is too small or too thin to be a solid", label=label)


def _refuse_far(mesh: Mesh, shape: shapes.Transformed) -> None:
    """Refuses a transform to where floats would overflow, or be too coarse to tell the shape's corners apart."""
    reach = float((np.abs(shape.linear) @ np.abs(mesh.bounds).max(axis=0) + np.abs(shape.shift)).max())
    if reach > MAX_COORDINATE:
        message, label = "this shape is too far from the origin", f"{reach:.3g} mm, and the limit is {MAX_COORDINATE:g}"
        raise fail(Code.TOO_COMPLEX, message, shape.span, label=label)
