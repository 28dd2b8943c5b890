"""Gives a part's sizes their limits and features, and adds its general tolerances."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from ...diagnostics import Code, Report, fail
from ...geometry.core.arrays import Ints
from ...geometry.core.solid import Solid
from ...ir.job import FaceSet, Part, Requirement
from ...ir.shapes import uses_rest
from ...ir.sizes.iso2768 import parse_general
from ...ir.sizes.zones import Faces
from ..faces.bind import check_selection_limits, triangles_of
from .general import general_requirements
from .resolve import places_of, sized


def with_sizes(part: Part, solid: Solid) -> Part:
    """Afterwards every requirement with a `zone` has a `size`. A size in the spec replaces the file's on its faces."""
    if not (part.general_tolerance or any(own.zone and not own.size for own in part.requirements)):
        return part
    check_selection_limits(part, solid, part.requirements)
    report, requirements = Report(), list[Requirement]()
    claimed: dict[frozenset[Faces], Requirement] = {}
    for requirement in part.requirements:  # those of the file come last
        with report.recover():
            if not requirement.zone:
                requirements.append(requirement)
            elif not requirement.size:
                ends = _faces(solid, requirement.faces), _faces(solid, requirement.datum)
                for resolved in sized(solid, requirement, places_of(solid, requirement, *ends)):
                    _claim(claimed, resolved)
                    requirements.append(resolved)
            elif left := tuple(ends for ends in requirement.size.ends if frozenset(ends) not in claimed):
                requirements.append(replace(requirement, size=replace(requirement.size, ends=left)))
    report.stop_on_errors()
    if general := parse_general(part.general_tolerance or ""):
        taken: dict[str, set[int]] = defaultdict(set)
        for own in (own for own in requirements if own.is_tolerance and not own.size):
            everywhere = uses_rest(own.faces.selector)
            taken[own.kind].update(range(len(solid.surfaces)) if everywhere else _faces(solid, own.faces).tolist())
        requirements += general_requirements(solid, general, part.span, requirements, taken)
    return replace(part, requirements=tuple(requirements))


def _faces(solid: Solid, faces: FaceSet | None) -> Ints:
    return np.unique(solid.face_of[triangles_of(solid, faces)]) if faces else np.empty(0, np.int64)


def _claim(claimed: dict[frozenset[Faces], Requirement], requirement: Requirement) -> None:
    """A face is built to the middle of its zone, so two zones on one size must share their middle."""
    assert requirement.size
    for ends in requirement.size.ends:
        first = claimed.setdefault(frozenset(ends), requirement)
        if first.size and first.size.middle != requirement.size.middle:
            message = f"the {requirement.kind} of `{requirement.faces.name}` has two zones with different middles"
            notes = [f"the other is at {first.span}"]
            raise fail(Code.DUPLICATE, message, requirement.span, notes=notes, help="keep one of them")
