"""Finds a solid's round holes, and the flats that are part of them."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Ints, dots, lengths, linear_map
from ..core.solid import CYLINDER, PLANE, Solid
from ..core.tolerances import SAME_DIAMETER, SAME_DIRECTION
from ..printability.rotations import rotation_to_up

_WIDEST_OPENING = np.radians(170)  # a hole goes more than half way round; a slot's end or a fillet does not
_FLAT_REACH = 3.0  # radii from the axis. A teardrop's roof reaches 1.4, and a flat beyond this is a wall of its own
_FLAT_SLACK = 0.02  # of the radius, by which a flat may miss being tangent: it may be tangent to the hole's own facets


class Hole(NamedTuple):
    faces: Ints  # the pieces of one cylinder
    flats: Ints  # small planes that are tangent to it, as a teardrop's roof is


def holes_of(solid: Solid) -> list[Hole]:
    surfaces, holes = solid.surfaces, []
    waiting = np.flatnonzero((surfaces.kind == CYLINDER) & solid.is_hollow)
    while len(waiting):
        first, others = waiting[0], surfaces[waiting]
        axis, offset = surfaces.direction[first], solid.face_centroids[waiting] - others.origin
        centres = others.origin + dots(offset, others.direction)[:, None] * others.direction
        is_same = (
            (lengths(np.cross(others.direction, axis)) < SAME_DIRECTION)
            & (lengths(np.cross(centres - surfaces.origin[first], axis)) < SAME_DIAMETER)
            & (np.abs(others.radius - surfaces.radius[first]) < SAME_DIAMETER / 2)
        )
        faces, waiting = waiting[is_same], waiting[~is_same]
        if _opening(solid, faces) < _WIDEST_OPENING:
            holes.append(Hole(faces, _flats(solid, faces)))
    return holes


def _vertices(solid: Solid, faces: Ints) -> Ints:
    return np.unique(solid.mesh.triangles[np.concatenate([solid.triangles_of(face) for face in faces])])


def _opening(solid: Solid, faces: Ints) -> float:
    """The widest angle about the axis in which the faces have no vertex."""
    origin, across = solid.surfaces.origin[faces[0]], rotation_to_up(solid.surfaces.direction[faces[0]])[:2]
    x, y = linear_map(solid.mesh.vertices[_vertices(solid, faces)] - origin, across).T
    angles = np.sort(np.arctan2(y, x))
    return float(np.diff(angles, append=angles[0] + 2 * np.pi).max())


def _flats(solid: Solid, faces: Ints) -> Ints:
    surfaces = solid.surfaces
    origin, axis, radius = surfaces.origin[faces[0]], surfaces.direction[faces[0]], surfaces.radius[faces[0]]
    is_tangent = np.abs(dots(origin - surfaces.origin, surfaces.direction) - radius) < _FLAT_SLACK * radius
    is_tangent &= (surfaces.kind == PLANE) & (np.abs(dots(surfaces.direction, axis)) < SAME_DIRECTION)
    corners = {int(face): _vertices(solid, np.array([face])) for face in np.flatnonzero(is_tangent)}
    corners = {
        face: own
        for face, own in corners.items()
        if lengths(np.cross(solid.mesh.vertices[own] - origin, axis)).max() < _FLAT_REACH * radius
    }
    flats, reached = list[int](), _vertices(solid, faces)
    while touching := [face for face, own in corners.items() if np.isin(own, reached).any()]:
        flats, reached = flats + touching, np.concatenate([corners.pop(face) for face in touching])
    return np.array(flats, np.int64)
