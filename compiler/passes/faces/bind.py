"""Finds the triangles that each requirement names, and checks that its kind suits them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...diagnostics import Code, Report, SffError, fail, limits
from ...geometry.core.arrays import Flags, Ints, lengths
from ...geometry.core.solid import CONE, CYLINDER, KINDS, PLANE, SMOOTH, SPHERE, Solid
from ...geometry.core.tolerances import SAME_DIAMETER, SAME_DIRECTION
from ...ir.job import FaceSet, Part, Requirement
from ...ir.shapes import Combined, Selector, uses_rest
from ..sizes.features import BoundSize, bind_size
from .select import misfit, select
from .selector_text import selector_for


@dataclass(frozen=True, eq=False)
class BoundRequirement:
    requirement: Requirement
    triangles: Flags
    frame: tuple[Ints, ...]  # the faces of each datum
    sizes: tuple[BoundSize, ...] = ()  # `triangles` are then those of both ends

    def size_at(self, face: int) -> BoundSize:
        """The largest that is measured on a face."""
        touching = [size for size in self.sizes if any(face in end.faces for end in size.features)]
        return max(touching or self.sizes, key=lambda size: round(size.modelled, 4))

    def measured_from(self, face: int) -> Ints:
        """The faces of the datums, or of the other end of a face's distance."""
        if self.sizes:
            return np.array([end.faces[0] for end in self.size_at(face).features if face not in end.faces], np.int64)
        return np.concatenate([np.empty(0, np.int64), *self.frame])


@dataclass(frozen=True, eq=False)
class Binding:
    requirements: tuple[BoundRequirement, ...]
    keep_clear: Flags
    shown: Flags


def check_selection_limits(part: Part, solid: Solid, requirements: Sequence[Requirement]) -> None:
    named = [
        *part.faces,
        *part.keep_clear,
        *part.show,
        *(e for each in requirements for e in (each.faces, *each.datums)),
    ]
    passes = 1 + sum(uses_rest(each.faces.selector) for each in requirements)  # `rest` selects the others again
    limits.SELECTIONS.check(
        passes * sum(_size(each.selector) for each in named) * len(solid.face_of), f"`{part.name}`", part.span
    )


def bind(part: Part, solid: Solid, requirements: Sequence[Requirement]) -> Binding:
    check_selection_limits(part, solid, requirements)
    report, bound = Report(), []
    for face in part.faces:
        with report.recover():
            triangles_of(solid, face)
    for requirement in requirements if not report.diagnostics else ():
        with report.recover():
            bound.append(_bind_one(solid, requirement, requirements))
    keep_clear, shown = np.zeros((2, len(solid.face_of)), bool)
    for marked, sets in ((keep_clear, part.keep_clear), (shown, part.show)) if not report.diagnostics else ():
        for faces in sets:
            with report.recover():
                marked |= triangles_of(solid, faces)
    report.stop_on_errors()
    limits.JUDGED.check(sum(int(each.triangles.sum()) for each in bound), f"`{part.name}`", part.span)
    return Binding(tuple(bound), keep_clear, shown)


def _size(selector: Selector) -> int:
    return _size(selector.left) + _size(selector.right) if isinstance(selector, Combined) else 1


def _bind_one(solid: Solid, requirement: Requirement, requirements: Sequence[Requirement]) -> BoundRequirement:
    if requirement.size:
        faces = [face for ends in requirement.size.ends for end in ends for face in end]
        return BoundRequirement(requirement, np.isin(solid.face_of, faces), (), bind_size(solid, requirement.size))
    rest = np.ones(len(solid.face_of), bool)
    for other in requirements if uses_rest(requirement.faces.selector) else ():
        if other.kind == requirement.kind and not uses_rest(other.faces.selector):
            rest &= ~select(solid, other.faces.selector)
    if not rest.any():
        message = f"other {requirement.kind} requirements name every face, so `rest` matches nothing"
        raise fail(Code.NO_FACE, message, requirement.span, help="remove this requirement")
    triangles = triangles_of(solid, requirement.faces, rest)
    frame = tuple(np.unique(solid.face_of[triangles_of(solid, datum)]) for datum in requirement.datums)
    check_suited(solid, requirement, np.flatnonzero(np.bincount(solid.face_of[triangles])), *frame)
    return BoundRequirement(requirement, triangles, frame)


def triangles_of(solid: Solid, faces: FaceSet, rest: Flags | None = None) -> Flags:
    found = select(solid, faces.selector, rest)
    if found.any():
        return found
    closest = np.argsort(np.round(misfit(solid, faces.selector), 4), kind="stable")
    closest = closest[solid.feature_of[closest] == closest]
    closest = closest[solid.face_areas[closest] > 0][:3]  # not those of a speck that was dropped
    raise fail(
        Code.NO_FACE,
        f"`{faces.name}` matches no face",
        faces.selector.span,
        notes=[f"close: {describe(solid, face)}" for face in closest],
        help="`sff inspect` lists every face with its selector",
    )


def describe(solid: Solid, face: int) -> str:
    return f"`{selector_for(solid, face)}`, {solid.face_areas[solid.whole_features(np.array([face]))].sum():.4g} mm2"


def check_suited(solid: Solid, requirement: Requirement, faces: Ints, *frame: Ints) -> None:
    kind, traits, surfaces = requirement.kind, requirement.traits, solid.surfaces
    datum = frame[0] if frame else np.empty(0, np.int64)

    def refusal(message: str, face: int) -> SffError:
        return fail(Code.WRONG_FACE, message, requirement.span, notes=[f"that face is {describe(solid, face)}"])

    for face in (*faces, *datum) if traits.surfaces else ():
        if KINDS[surfaces.kind[face]] not in traits.surfaces:
            suited = " or ".join(traits.surfaces)
            raise refusal(f"{kind} applies to {suited} faces, and one here is {KINDS[surfaces.kind[face]]}", face)
    if traits.about_axis:
        axes = [face for faces in frame for face in faces if surfaces.kind[face] in (CYLINDER, CONE)]
        if not axes:
            raise refusal(f"{kind} needs a datum with an axis, and none here is cylindrical or conical", datum[0])
        if (astray := _not_about(solid, faces, axes[0])).size:
            raise refusal(f"{kind} is asked of a face that is not drawn about its datum's axis", astray[0])
    if traits.datum_angle is not None and len(datum):
        # A plane is parallel to an axis when its normal is square to it.
        mixed = (surfaces.kind[faces, None] == PLANE) != (surfaces.kind[datum] == PLANE)
        between = np.arccos(np.minimum(np.abs(surfaces.direction[faces] @ surfaces.direction[datum].T), 1))
        angles = np.where(mixed, np.pi / 2 - between, between)
        misses = np.abs(angles - np.radians(traits.datum_angle))
        worst = misses.min(axis=1).argmax()
        if misses[worst].min() > 2 * SAME_DIRECTION:
            angle = np.degrees(angles[worst, misses[worst].argmin()])
            raise refusal(f"{kind} is asked of a face that is drawn at {angle:.3g} deg to its datum", faces[worst])


def _not_about(solid: Solid, faces: Ints, datum: int) -> Ints:
    """The faces that do not stay in place when turned about a datum's axis. A smooth one is taken on trust."""
    own, axis, origin = solid.surfaces[faces], solid.surfaces.direction[datum], solid.surfaces.origin[datum]
    leaning = (own.kind != SPHERE) & (np.abs(own.direction @ axis) < np.cos(2 * SAME_DIRECTION))
    beside = lengths(np.cross(own.origin - origin, axis)) > SAME_DIAMETER + 10 * solid.mesh.precision
    return np.asarray(faces[(own.kind != SMOOTH) & (leaning | (beside & (own.kind != PLANE)))])
