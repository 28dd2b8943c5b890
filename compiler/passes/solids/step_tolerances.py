"""Converts a STEP file's tolerances to requirements, and gives the reason for each that cannot be converted."""

from collections.abc import Iterable

import numpy as np

from ...diagnostics import SffError, Span
from ...geometry.core.solid import Solid
from ...geometry.files.model import Callout
from ...ir.job import FaceSet, Requirement
from ...ir.kinds import KINDS, MAX_DATUMS, TOLERANCE_KINDS
from ..faces.bind import check_suited

OFF_THE_SOLID = "it is on curves or construction geometry, not on a face of the solid"


def faces_of(solid: Solid, rows: Iterable[int], first_face: int = 0) -> tuple[int, ...]:
    """The solid's faces that are, or are pieces of, these faces of its file."""
    return tuple(np.flatnonzero(np.isin(solid.surfaces.source - first_face, list(rows))).tolist())


def requirement_for(callout: Callout, solid: Solid, span: Span, first_face: int = 0) -> Requirement | str:
    """A callout as a requirement, or why it cannot be one. A frame ends at a lost datum, and modifiers are ignored."""
    if callout.kind not in TOLERANCE_KINDS:
        return f"sff does not predict {callout.kind.replace('_', ' ')}"
    if not callout.limit or callout.limit < 0:
        return "its zone has no width but what a modifier adds" if callout.limit == 0 else "the file gives it no limit"
    if not callout.faces:
        return OFF_THE_SOLID
    if callout.lost:
        return f"it names faces that are not on the solid: {callout.lost}"
    if not (faces := faces_of(solid, callout.faces, first_face)):
        return "the shape has lost its faces"
    traits, frame = KINDS[callout.kind], list[tuple[str, tuple[int, ...]]]()
    for label, rows in callout.datums[:MAX_DATUMS] if traits.needs_datum or traits.allows_datum else ():
        if datum_faces := faces_of(solid, rows, first_face):
            frame.append((label, datum_faces))
        elif traits.needs_datum and not frame:
            return f"the shape has lost datum {label}" if rows else f"datum {label} is not on a face of the solid"
        else:
            break
    if traits.needs_datum and not frame and callout.kind != "position":  # which may only relate a pattern's members
        return "it names no datum"
    datums = tuple(FaceSet.of_ids(span, own, label) for label, own in frame)
    named = FaceSet.of_ids(span, faces, callout.name)
    requirement = Requirement(
        callout.kind, named, callout.limit, span, next(iter(datums), None), later_datums=datums[1:], is_embedded=True
    )
    try:
        check_suited(solid, requirement, np.array(faces), *(np.array(own) for _, own in frame))
    except SffError as error:
        return error.diagnostics[0].message
    return requirement


def described(callout: Callout) -> str:
    limit = f" {callout.limit:.6g} mm" if callout.limit is not None else ""
    return f"{callout.kind.replace('_', ' ')}{limit} (`{callout.name}`)"
