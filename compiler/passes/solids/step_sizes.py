"""Converts a STEP file's toleranced dimensions to requirements, and gives the reason for each that cannot be."""

import math
from itertools import product

import numpy as np

from ...diagnostics import SffError, Span
from ...geometry.core.arrays import lengths
from ...geometry.core.solid import CONE, CYLINDER, PLANE, SMOOTH, SPHERE, Solid
from ...geometry.files.model import Dimension
from ...ir.job import FaceSet, Requirement
from ...ir.sizes import iso286
from ...ir.sizes.zones import Faces, Zone
from ..sizes.features import Feature, are_parallel, features_among, separation
from ..sizes.resolve import MOST_FACES, Place, size_slack, sized
from .step_tolerances import OFF_THE_SOLID, faces_of

_ROUNDED_INCH = 0.0128  # mm; a drawing in inches gives a size to a thousandth
_SAME_ANGLE = math.radians(0.05)
_TO_DIAMETER = {"diameter": 1, "spherical diameter": 1, "radius": 2, "spherical radius": 2}


def requirements_for(dimension: Dimension, solid: Solid, span: Span, first_face: int = 0) -> list[Requirement] | str:
    """A dimension as requirements, or why it cannot be."""
    ends = [faces_of(solid, rows, first_face) for rows in dimension.ends]
    on_edge = dimension.kind == "diameter" and dimension.beside_edges and not dimension.ends[0]
    if on_edge:
        ends = [faces_of(solid, dimension.beside_edges, first_face)]
    elif not all(dimension.ends):
        return OFF_THE_SOLID
    if not all(ends):
        return "the shape has lost its faces"
    if max(map(len, ends)) > MOST_FACES:
        return f"it names more than {MOST_FACES} faces"
    features = [features_among(solid, (face for face in end if solid.surfaces.kind[face] != SMOOTH)) for end in ends]
    factor = _TO_DIAMETER.get(dimension.kind, 1)
    if isinstance(zone := _zone(dimension, factor), str):
        return zone
    if dimension.kind == "angle":
        return _angle(dimension, zone, solid, span, features)
    if on_edge:
        places, cones = _diameters(features[0]), [feature for feature in features[0] if feature.kind == CONE]
        if cones and not _as_stated(solid, zone, places):
            return _rim(dimension, zone, solid, span, ends[0], cones)
    elif dimension.kind in _TO_DIAMETER:
        places = _diameters(features[0])
    else:
        places = _distances(solid, features[0], features[-1], planes_only=len(ends) == 1)
    if not places:
        return "its faces have no diameter" if dimension.kind in _TO_DIAMETER else "its faces are not parallel"
    if not (stated := _as_stated(solid, zone, places)):
        return f"the shape measures {places[0].drawn / factor:.6g} mm there"
    faces = FaceSet.of_ids(span, [face for place in stated for face in place.feature.faces], dimension.name)
    others = [face for place in stated if place.other for face in place.other.faces]
    datum = FaceSet.of_ids(span, others, "its other end") if others else None
    zone = zone if zone.fit else Zone(limits=_limits(zone))
    asked = Requirement("distance" if datum else "diameter", faces, 0, span, datum, zone=zone, is_embedded=True)
    try:
        return sized(solid, asked, stated)
    except SffError as error:
        return error.diagnostics[0].message


def _zone(dimension: Dimension, factor: int) -> Zone | str:
    def scaled(pair: tuple[float, float] | None) -> tuple[float, float] | None:
        return (round(factor * pair[0], 9), round(factor * pair[1], 9)) if pair else None

    nominal = factor * dimension.nominal if dimension.nominal else None
    if dimension.limits or (nominal and dimension.deviations):
        zone = Zone(nominal, scaled(dimension.deviations), scaled(dimension.limits))
        low, high = _limits(zone)
        return zone if 0 < low < high else "its zone has no width, or reaches below nothing"
    if not (dimension.fit and nominal) or dimension.kind == "angle":
        return "the file gives it no size or no limits"
    try:
        iso286.classes_in(dimension.fit)
    except iso286.NotDefined as error:
        return str(error)
    return Zone(nominal, fit=dimension.fit)


def _limits(zone: Zone) -> tuple[float, float]:
    nominal, (below, above) = zone.nominal or 0.0, zone.deviations or (0.0, 0.0)
    return zone.limits or (round(nominal + below, 9), round(nominal + above, 9))


def _is_stated(zone: Zone, drawn: float, slack: float) -> bool:
    """A model is drawn to the nominal size, or to one within the limits."""
    low, high = _limits(zone)
    return low - slack <= drawn <= high + slack or abs(drawn - (zone.nominal or low)) <= slack


def _as_stated(solid: Solid, zone: Zone, places: list[Place]) -> list[Place]:
    return [place for place in places if _is_stated(zone, place.drawn, max(size_slack(solid), _ROUNDED_INCH))]


def _diameters(features: list[Feature]) -> list[Place]:
    return [Place(feature, None, 2 * feature.radius) for feature in features if feature.kind in (CYLINDER, SPHERE)]


def _distances(solid: Solid, features: list[Feature], others: list[Feature], *, planes_only: bool) -> list[Place]:
    """A width or a thickness names both of its sides at once."""
    pairs = (pair for pair in product(features, others) if are_parallel(*pair))
    if planes_only:
        pairs = ((one, other) for one, other in pairs if one.kind == other.kind == PLANE and one.faces > other.faces)
    places = (Place(one, other, float(np.linalg.norm(separation(one, other)))) for one, other in pairs)
    return [place for place in places if place.drawn > size_slack(solid)]


def _angle(
    dimension: Dimension, zone: Zone, solid: Solid, span: Span, features: list[list[Feature]]
) -> list[Requirement] | str:
    """As the widest zone on its faces within which they cannot lean beyond the angle's limits."""
    members = [feature for end in features for feature in end]
    if len(features) == 1 and members and all(feature.kind == CONE for feature in members):
        halves = [float(solid.surfaces.half_angle[cone.faces[0]]) for cone in members]
        # The two sides of a cone share the angle's tolerance.
        kind, faces, datum, angles = "line_profile", members, None, [2 * half for half in halves]
        reach = min(
            float(np.ptp(solid.corners_of(cone.faces) @ cone.direction)) / math.cos(half)
            for cone, half in zip(members, halves)
        )
    elif len(members) == 2 and all(feature.kind == PLANE for feature in members):
        # So do two planes, and the shorter is the one that a zone lets lean further.
        hinge = np.cross(members[0].direction, members[1].direction)
        between = math.asin(min(float(lengths(hinge)), 1))
        angles = [
            next(
                (turn for turn in (math.pi - between, math.pi + between) if _is_stated(zone, turn, _SAME_ANGLE)),
                between,
            )
        ]
        legs = [float(np.ptp(solid.corners_of(plane.faces) @ np.cross(hinge, plane.direction))) for plane in members]
        kind, faces, datum = "angularity", members, FaceSet.of_ids(span, members[1].faces, "its other leg")
        reach = min(legs) / max(float(lengths(hinge)), 1e-9)
    else:
        return "it is not the angle of a cone, or of two planes"
    low, high = _limits(zone)
    if (room := min(min(angle - low, high - angle) for angle in angles)) < _SAME_ANGLE / 10 or not reach:
        return f"the shape measures {math.degrees(angles[0]):.4g} deg there, which leaves it no room"
    numbers = [face for feature in faces for face in feature.faces]
    limit = float(f"{reach * math.tan(room / 2):.4g}")
    return [Requirement(kind, FaceSet.of_ids(span, numbers, dimension.name), limit, span, datum, is_embedded=True)]


def _rim(
    dimension: Dimension, zone: Zone, solid: Solid, span: Span, faces: Faces, cones: list[Feature]
) -> list[Requirement] | str:
    """The diameter of a countersink's edge, as a profile of the faces that meet there which keeps it within limits."""
    low, high = _limits(zone)
    limits = []
    for cone in cones:
        diameters = 2 * lengths(np.cross(solid.corners_of(cone.faces) - cone.point, cone.direction))
        room = max(min(end - low, high - end) for end in (diameters.min(), diameters.max()))
        half = float(solid.surfaces.half_angle[cone.faces[0]])
        limits.append(room * math.cos(half) / (1 + math.sin(half)))
    if min(limits) < size_slack(solid):
        return "the edge is drawn at or beyond a limit"
    return [
        Requirement(
            "profile", FaceSet.of_ids(span, faces, dimension.name), float(f"{min(limits):.4g}"), span, is_embedded=True
        )
    ]
