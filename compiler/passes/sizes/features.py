"""The features that a size is measured on, and the size as the solid has it."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...geometry.core.arrays import Floats, Ints, unit
from ...geometry.core.solid import CONE, CYLINDER, PLANE, SPHERE, Solid
from ...geometry.core.tolerances import SAME_DIRECTION
from ...ir.sizes.zones import Faces, Size
from .allowances import WithAllowances


@dataclass(frozen=True, eq=False)
class Feature:
    """Faces that lie on one fitted surface, such as the two halves of a bore."""

    faces: Faces
    kind: int  # of `Surfaces`
    point: Floats  # the middle of a plane's faces, the point of an axis beside theirs, or a sphere's centre
    direction: Floats  # a plane's outward normal, or an axis
    radius: float
    is_hollow: bool

    @property
    def has_axis(self) -> bool:
        return self.kind in (CYLINDER, CONE)


@dataclass(frozen=True, eq=False)
class BoundSize:
    """One place where a size is measured: a feature's diameter, or its distance from `other`."""

    feature: Feature
    other: Feature | None
    direction: Floats  # of a distance, from `other` to `feature`; of a diameter, the axis, or zero on a sphere
    drawn: float  # in the part's file
    aimed: float  # what the part is to measure, with its stock
    modelled: float  # in the solid that this was bound to
    opened: float = 0.0  # how much of that is hole compensation

    @property
    def features(self) -> tuple[Feature, ...]:
        return (self.feature, self.other) if self.other else (self.feature,)

    @property
    def is_hole(self) -> bool:
        return not self.other and self.feature.is_hollow

    @property
    def growth(self) -> int:
        """How the size follows an outward offset of the surface: 2 outside, -2 inside, 0 for a step or two axes."""
        if not self.other:
            return -2 if self.feature.is_hollow else 2
        ends = zip(self.features, (1, -1))
        return sum(way * round(float(end.direction @ self.direction)) for end, way in ends if end.kind == PLANE)


def bind_size(solid: Solid, size: Size) -> tuple[BoundSize, ...]:
    """By face numbers, so the solid may be one whose faces have moved since the size was found on it."""
    bound = []
    for faces, other_faces in size.ends:
        feature, other = feature_on(solid, faces), feature_on(solid, other_faces) if other_faces else None
        if other:
            gap = separation(feature, other)
            direction, modelled = unit(gap), float(np.linalg.norm(gap))
        else:
            direction, modelled = feature.direction * feature.has_axis, 2 * feature.radius
        bound.append(BoundSize(feature, other, direction, size.drawn, size.middle, modelled))
    return tuple(_allowed(size, solid) for size in bound) if isinstance(solid, WithAllowances) else tuple(bound)


def _allowed(size: BoundSize, solid: WithAllowances) -> BoundSize:
    if not size.other:
        face = size.feature.faces[0]
        return replace(size, aimed=size.aimed + size.growth * solid.stock[face], opened=float(solid.opened[face]))
    planes = [(end, way) for end, way in zip(size.features, (1, -1)) if end.kind == PLANE]
    stock = sum(way * round(float(end.direction @ size.direction)) * solid.stock[end.faces[0]] for end, way in planes)
    return replace(size, aimed=size.aimed + stock)


def feature_on(solid: Solid, faces: Faces) -> Feature:
    """With the surface of the first face, which is the largest."""
    surfaces, first, members = solid.surfaces, faces[0], list(faces)
    kind, origin, direction = int(surfaces.kind[first]), surfaces.origin[first], surfaces.direction[first]
    point = np.average(solid.face_centroids[members], axis=0, weights=solid.face_areas[members] + 1e-30)
    if kind != PLANE:
        point = origin + (kind != SPHERE) * ((point - origin) @ direction) * direction
    return Feature(faces, kind, point, direction, float(surfaces.radius[first]), bool(solid.is_hollow[first]))


def features_among(solid: Solid, faces: Iterable[int]) -> list[Feature]:
    """Those on one surface are one feature, whether or not they touch. Half of a bore brings the other half."""
    left: Ints = solid.whole_features(np.array(list(faces), np.int64))
    features = []
    while len(left):
        same = solid.on_one_surface(np.full(len(left), left[0]), left) | (left == left[0])
        features.append(feature_on(solid, tuple(left[same].tolist())))
        left = left[~same]
    return features


def are_parallel(feature: Feature, other: Feature) -> bool:
    """Whether the two have one distance. A sphere's centre has one from anything."""
    if SPHERE in (feature.kind, other.kind):
        return True
    cosine = abs(float(feature.direction @ other.direction))
    is_mixed = feature.has_axis != other.has_axis
    return bool(cosine <= np.sin(SAME_DIRECTION) if is_mixed else cosine >= np.cos(SAME_DIRECTION))


def separation(feature: Feature, other: Feature) -> Floats:
    """The shortest vector from `other` to a feature that is parallel to it."""
    gap = feature.point - other.point
    for end in (other, feature):
        if end.kind == PLANE:
            return np.asarray((gap @ end.direction) * end.direction)
    for end in (other, feature):
        if end.has_axis:
            return np.asarray(gap - (gap @ end.direction) * end.direction)
    return np.asarray(gap)
