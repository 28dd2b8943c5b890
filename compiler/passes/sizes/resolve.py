"""Turns the zone of a `diameter` or a `distance` into limits on features, once the part's solid is known."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Ints
from ...geometry.core.solid import Solid
from ...ir.job import FaceSet, Requirement
from ...ir.sizes import iso286
from ...ir.sizes.zones import Size, Zone
from ..faces.bind import check_suited, describe
from ..faces.selector_text import number_text
from .features import BoundSize, Feature, are_parallel, features_among, separation

MOST_FACES = 400  # at one end of a size: pairing them is quadratic

_SAME_SIZE = 0.005  # mm; a nominal size this near the model's is the same, rounded to a drawing's two decimals
# A range may lie beside the drawn size, as a fit does: by its own width, by this much, or by this share of the size.
_RANGE_GAP, _RANGE_GAP_SHARE = 0.1, 0.01


class Place(NamedTuple):
    """A feature's diameter, or its distance from another."""

    feature: Feature
    other: Feature | None
    drawn: float

    @property
    def growth(self) -> int:
        direction = separation(self.feature, self.other) / self.drawn if self.other else self.feature.direction
        return BoundSize(self.feature, self.other, direction, self.drawn, self.drawn, self.drawn).growth


def size_slack(solid: Solid) -> float:
    return max(_SAME_SIZE, 2 * solid.mesh.precision) + 1e-9


def places_of(solid: Solid, requirement: Requirement, faces: Ints, other_faces: Ints) -> list[Place]:
    """Each diameter among some faces, or each feature's distance from the nearest parallel one at the other end."""
    check_suited(solid, requirement, faces, other_faces)
    if max(len(faces), len(other_faces)) > MOST_FACES:
        message = f"this {requirement.kind} names more than {MOST_FACES} faces"
        raise fail(Code.TOO_COMPLEX, message, requirement.span, help="use `general_tolerance`, or name fewer")
    features = features_among(solid, faces)
    if not len(other_faces):
        return [Place(feature, None, 2 * feature.radius) for feature in features]
    others = features_among(solid, other_faces)
    places = [_nearest(solid, requirement, feature, others) for feature in features]
    paired = {place.other for place in places}
    for other in (other for other in others if other not in paired):
        back = _nearest(solid, requirement, other, features)
        places.append(Place(back.other or other, other, back.drawn))
    distinct = {frozenset(end.faces for end in place[:2] if end): place for place in reversed(places)}
    return list(distinct.values())[::-1]


def _nearest(solid: Solid, requirement: Requirement, feature: Feature, others: Sequence[Feature]) -> Place:
    parallel = [other for other in others if are_parallel(feature, other)]
    places = [Place(feature, other, float(np.linalg.norm(separation(feature, other)))) for other in parallel]
    if apart := [place for place in places if place.drawn > size_slack(solid)]:
        return min(apart, key=lambda place: round(place.drawn, 4))
    fault = "coincide, so there is no distance between them" if parallel else "are not parallel"
    notes = [f"one is {describe(solid, end.faces[0])}" for end in (feature, (parallel or others)[0])]
    help = "use `position` or `concentricity`" if parallel else "a distance lies between parallel planes or axes"
    raise fail(Code.WRONG_FACE, f"the two ends of this distance {fault}", requirement.span, notes=notes, help=help)


def sized(solid: Solid, requirement: Requirement, places: Iterable[Place]) -> list[Requirement]:
    """The requirement with its `size`, or one for each size if its features are not all drawn alike."""
    zone, slack = requirement.zone, size_slack(solid)
    assert zone
    groups: list[tuple[Size, list[Place]]] = []
    for place in sorted(places, key=lambda place: round(place.drawn, 4)):
        size = _limits(solid, requirement, zone, place)
        alike = (members for first, members in groups if size.drawn - first.drawn <= slack and size.fit == first.fit)
        if (members := next(alike, None)) is None:
            groups.append((size, members := []))
        members.append(place)
    found = []
    for size, members in groups:
        ends = tuple((place.feature.faces, place.other.faces if place.other else ()) for place in members)
        faces = requirement.faces
        if len(groups) > 1:
            name = f"{faces.name} ({number_text(size.drawn)} {size.fit or 'mm'})"
            faces = FaceSet.of_ids(requirement.span, (face for own, _ in ends for face in own), name)
        limit, weight = round((size.high - size.low) / 2, 9), requirement.weight / len(groups)
        found.append(replace(requirement, faces=faces, limit=limit, weight=weight, size=replace(size, ends=ends)))
    return found


def _limits(solid: Solid, requirement: Requirement, zone: Zone, place: Place) -> Size:
    drawn, slack = round(place.drawn, 4), size_slack(solid)
    if zone.limits:
        low, high = zone.limits
        if max(low - drawn, drawn - high) > max(high - low, _RANGE_GAP, _RANGE_GAP_SHARE * drawn):
            raise _not_as_drawn(solid, requirement, place, f"{low:g} to {high:g} mm")
        return Size(drawn, low, high, ())
    if zone.nominal is not None and abs(zone.nominal - drawn) > slack:
        raise _not_as_drawn(solid, requirement, place, f"{zone.nominal:g} mm")
    # A fitted 18.0004 mm is 18 mm, and must not fall into the next range of a table.
    nominal = zone.nominal or as_meant(solid, drawn)
    fit, (below, above) = ("", zone.deviations) if zone.deviations else _fit(solid, requirement, zone, place, nominal)
    if nominal + below <= 0:
        raise fail(Code.OUT_OF_RANGE, f"this zone reaches below nothing on a size of {drawn:g} mm", requirement.span)
    return Size(drawn, round(nominal + below, 9), round(nominal + above, 9), (), fit)


def as_meant(solid: Solid, drawn: float) -> float:
    """A size without the noise of a mesh's coordinates."""
    rounded = round(drawn, 2)
    return rounded if abs(rounded - drawn) <= solid.mesh.precision else round(drawn, 4)


def _fit(
    solid: Solid, requirement: Requirement, zone: Zone, place: Place, nominal: float
) -> tuple[str, tuple[float, float]]:
    classes, growth = iso286.classes_in(zone.fit), place.growth
    is_hole, is_either = growth < 0, abs(growth) < 2
    suited = [member for member in classes if is_either or member.is_hole == is_hole]
    if len(suited) != 1:
        what = "neither a hole nor a shaft" if is_either else "a hole or a slot" if is_hole else "a shaft or a tongue"
        message = f"`{zone.fit}` does not suit `{requirement.faces.name}`, which is {what}"
        notes = [f"that face is {describe(solid, place.feature.faces[0])}"]
        help = "capitals are for holes, as in `H7`, and small letters for shafts, as in `h6`"
        raise fail(Code.WRONG_FIT, message, requirement.span, notes=notes, help=help)
    try:
        return str(suited[0]), iso286.deviations(suited[0], nominal)
    except iso286.NotDefined as error:
        raise fail(Code.UNKNOWN_FIT, str(error), requirement.span, help="give the limits with `range`") from None


def _not_as_drawn(solid: Solid, requirement: Requirement, place: Place, written: str) -> SffError:
    subject = f"the {requirement.kind} of `{requirement.faces.name}`"
    return fail(
        Code.NOT_AS_DRAWN,
        f"{subject} is {number_text(place.drawn, 4)} mm in the model, not {written}",
        requirement.span,
        notes=[f"that face is {describe(solid, place.feature.faces[0])}"],
        help="correct the one that is out of date, or leave the size out, as in `+/- 0.1 mm`",
    )
