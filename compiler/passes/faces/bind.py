"""Finds the triangles that each requirement names, and checks that its kind suits them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...diagnostics import Code, Report, SffError, fail, limits
from ...geometry.core.arrays import Flags, Ints
from ...geometry.core.solid import KINDS, PLANE, Solid
from ...geometry.core.tolerances import SAME_DIRECTION
from ...ir.job import FaceSet, Part, Requirement
from ...ir.shapes import Combined, Selector, uses_rest
from .select import misfit, select
from .selector_text import selector_for


@dataclass(frozen=True, eq=False)
class BoundRequirement:
    requirement: Requirement
    triangles: Flags
    datum_faces: Ints


@dataclass(frozen=True, eq=False)
class Binding:
    requirements: tuple[BoundRequirement, ...]
    keep_clear: Flags
    shown: Flags


def bind(part: Part, solid: Solid, requirements: Sequence[Requirement]) -> Binding:
    report, bound = Report(), []
    named = [
        *part.faces,
        *part.keep_clear,
        *part.show,
        *(e for each in requirements for e in (each.faces, each.datum) if e),
    ]
    passes = 1 + sum(uses_rest(each.faces.selector) for each in requirements)  # `rest` selects the others again
    limits.SELECTIONS.check(
        passes * sum(_size(each.selector) for each in named) * len(solid.face_of), f"`{part.name}`", part.span
    )
    for face in part.faces:
        with report.recover():
            _triangles(solid, face)
    for requirement in requirements if not report.diagnostics else ():
        with report.recover():
            bound.append(_bind_one(solid, requirement, requirements))
    keep_clear, shown = np.zeros((2, len(solid.face_of)), bool)
    for marked, sets in ((keep_clear, part.keep_clear), (shown, part.show)) if not report.diagnostics else ():
        for faces in sets:
            with report.recover():
                marked |= _triangles(solid, faces)
    report.stop_on_errors()
    limits.JUDGED.check(sum(int(each.triangles.sum()) for each in bound), f"`{part.name}`", part.span)
    return Binding(tuple(bound), keep_clear, shown)


def _size(selector: Selector) -> int:
    return _size(selector.left) + _size(selector.right) if isinstance(selector, Combined) else 1


def _bind_one(solid: Solid, requirement: Requirement, requirements: Sequence[Requirement]) -> BoundRequirement:
    rest = np.ones(len(solid.face_of), bool)
    for other in requirements if uses_rest(requirement.faces.selector) else ():
        if other.kind == requirement.kind and not uses_rest(other.faces.selector):
            rest &= ~select(solid, other.faces.selector)
    if not rest.any():
        message = f"other {requirement.kind} requirements name every face, so `rest` matches nothing"
        raise fail(Code.NO_FACE, message, requirement.span, help="remove this requirement")
    triangles = _triangles(solid, requirement.faces, rest)
    datum = np.unique(solid.face_of[_triangles(solid, requirement.datum)]) if requirement.datum else np.empty(0, int)
    check_suited(solid, requirement, np.flatnonzero(np.bincount(solid.face_of[triangles])), datum)
    return BoundRequirement(requirement, triangles, datum)


def _triangles(solid: Solid, faces: FaceSet, rest: Flags | None = None) -> Flags:
    found = select(solid, faces.selector, rest)
    if found.any():
        return found
    closest = np.argsort(np.round(misfit(solid, faces.selector), 4), kind="stable")
    closest = closest[solid.face_areas[closest] > 0][:3]  # not those of a speck that was dropped
    raise fail(
        Code.NO_FACE,
        f"`{faces.name}` matches no face",
        faces.selector.span,
        notes=[f"close: {_describe(solid, face)}" for face in closest],
        help="`sff inspect` lists every face with its selector",
    )


def _describe(solid: Solid, face: int) -> str:
    return f"`{selector_for(solid, face)}`, {solid.face_areas[face]:.4g} mm2"


def check_suited(solid: Solid, requirement: Requirement, faces: Ints, datum: Ints) -> None:
    kind, traits, surfaces = requirement.kind, requirement.traits, solid.surfaces
    if not traits.surfaces:
        return

    def refusal(message: str, face: int) -> SffError:
        return fail(Code.WRONG_FACE, message, requirement.span, notes=[f"that face is {_describe(solid, face)}"])

    for face in (*faces, *datum):
        if KINDS[surfaces.kind[face]] not in traits.surfaces:
            suited = " or ".join(traits.surfaces)
            raise refusal(f"{kind} applies to {suited} faces, and one here is {KINDS[surfaces.kind[face]]}", face)
    if traits.datum_angle is not None:
        # A plane is parallel to an axis when its normal is square to it.
        mixed = (surfaces.kind[faces, None] == PLANE) != (surfaces.kind[datum] == PLANE)
        between = np.arccos(np.minimum(np.abs(surfaces.direction[faces] @ surfaces.direction[datum].T), 1))
        angles = np.where(mixed, np.pi / 2 - between, between)
        misses = np.abs(angles - np.radians(traits.datum_angle))
        worst = misses.min(axis=1).argmax()
        if misses[worst].min() > 2 * SAME_DIRECTION:
            angle = np.degrees(angles[worst, misses[worst].argmin()])
            raise refusal(f"{kind} is asked of a face that is drawn at {angle:.3g} deg to its datum", faces[worst])
