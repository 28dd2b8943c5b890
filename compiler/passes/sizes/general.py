"""The requirements that `general_tolerance` stands for. A model has no dimensions, so these are chosen for it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ...diagnostics import Span
from ...geometry.core.arrays import sum_by
from ...geometry.core.solid import CYLINDER, PLANE, Solid
from ...geometry.core.tolerances import SAME_DIRECTION
from ...geometry.printability.rotations import rotation_to_up
from ...ir.job import FaceSet, Requirement
from ...ir.sizes.iso2768 import GeneralTolerance
from ...ir.sizes.zones import Faces, Zone
from ..faces.selector_text import direction_text, number_text
from .features import Feature, are_parallel, features_among, separation
from .resolve import MOST_FACES, Place, as_meant, sized

MOST_FEATURES = 40  # the largest planes, and as many cylinders
# The length of a face's mean normal. That of half a cylinder is 2 / pi, and no caliper spans less than half.
_MORE_THAN_HALF = 0.62
_SIDE_TURNS = 90  # directions in which a plane's outline is measured


def general_requirements(
    solid: Solid, general: GeneralTolerance, span: Span, stated: Sequence[Requirement], taken: dict[str, set[int]]
) -> list[Requirement]:
    """All of them weigh as much as one that is stated. `taken` has the faces that each other kind already limits."""
    planes, cylinders = (
        features_among(solid, np.flatnonzero(solid.surfaces.kind == kind)[:MOST_FACES]) for kind in (PLANE, CYLINDER)
    )
    planes, cylinders = planes[:MOST_FEATURES], _with_a_size(solid, cylinders)[:MOST_FEATURES]
    # A stated size may move its faces, so no general one is taken to them or from them.
    moved = {face for own in stated if own.size for ends in own.size.ends for end in ends for face in end}
    free_planes, free_cylinders = ([f for f in some if moved.isdisjoint(f.faces)] for some in (planes, cylinders))
    places = [*(Place(feature, None, 2 * feature.radius) for feature in free_cylinders), *_from_baselines(free_planes)]
    found = [*_sizes(solid, general, span, places), *_form(solid, general, span, planes, taken)]
    return [replace(requirement, weight=round(1 / len(found), 9), is_general=True) for requirement in found]


def _with_a_size(solid: Solid, cylinders: list[Feature]) -> list[Feature]:
    """Holes and pins, but not fillets."""
    normals = sum_by(solid.face_of, solid.mesh.normals, len(solid.surfaces), solid.mesh.areas)
    return [
        feature
        for feature in cylinders
        for faces in [list(feature.faces)]
        if np.linalg.norm(normals[faces].sum(axis=0)) < _MORE_THAN_HALF * solid.face_areas[faces].sum()
    ]


def _from_baselines(planes: Sequence[Feature]) -> Iterator[Place]:
    """Each plane's distance from the largest that is parallel to it."""
    for plane in planes:
        baseline = next(other for other in planes if are_parallel(plane, other))
        yield Place(plane, baseline, float(np.linalg.norm(separation(plane, baseline))))


def _sizes(solid: Solid, general: GeneralTolerance, span: Span, places: Sequence[Place]) -> Iterator[Requirement]:
    alike: dict[tuple[str, Faces, float], list[Place]] = defaultdict(list)
    for place in places:
        nominal = round(as_meant(solid, place.drawn), 3)
        if place.other:
            way = direction_text(separation(place.feature, place.other) / max(place.drawn, 1e-9), "+")
            alike[f"{number_text(nominal)} mm along {way}", place.other.faces, nominal].append(place)
        else:
            alike[f"{number_text(nominal)} mm {'holes' if place.feature.is_hollow else 'pins'}", (), nominal].append(
                place
            )
    for (name, baseline, nominal), members in alike.items():
        if deviation := general.plus_minus(nominal):
            faces = _named(span, [place.feature for place in members], name)
            datum = FaceSet.of_ids(span, baseline, "baseline") if baseline else None
            zone = Zone(nominal, (-deviation, deviation))
            yield from sized(
                solid, Requirement("distance" if datum else "diameter", faces, 0, span, datum, zone=zone), members
            )


def _form(
    solid: Solid, general: GeneralTolerance, span: Span, planes: Sequence[Feature], taken: dict[str, set[int]]
) -> Iterator[Requirement]:
    """The flatness of each plane, and its squareness to the largest."""
    alike: dict[tuple[str, float], list[Feature]] = defaultdict(list)
    for plane in planes if general.geometry else ():
        points = solid.corners_of(plane.faces)
        # The longer side of a rectangle lies across its least width.
        turns = np.linspace(0, np.pi, 2 * _SIDE_TURNS, endpoint=False)
        widths = np.ptp(points @ rotation_to_up(plane.direction)[:2].T @ [np.cos(turns), np.sin(turns)], axis=0)
        limits = {"flatness": general.flatness(round(float(widths[widths.round(6).argmin() - _SIDE_TURNS]), 2))}
        if abs(plane.direction @ planes[0].direction) <= np.sin(SAME_DIRECTION):
            limits["perpendicularity"] = general.perpendicularity(round(float(np.ptp(points @ planes[0].direction)), 2))
        for kind, limit in limits.items():
            if limit and taken.get(kind, set()).isdisjoint(plane.faces):
                alike[kind, limit].append(plane)
    for (kind, limit), members in sorted(alike.items()):
        datum = _named(span, planes[:1], "the largest plane") if kind == "perpendicularity" else None
        yield Requirement(kind, _named(span, members, f"planes within {limit:g} mm"), limit, span, datum)


def _named(span: Span, features: Sequence[Feature], name: str) -> FaceSet:
    return FaceSet.of_ids(span, (face for feature in features for face in feature.faces), name)
