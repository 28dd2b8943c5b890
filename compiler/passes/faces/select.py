"""Evaluates face selectors on a solid."""

import numpy as np

from ...geometry.core.arrays import Flags, Floats, dots, lengths, sum_by, unit
from ...geometry.core.solid import KINDS, PLANE, SPHERE, Solid
from ...geometry.core.tolerances import SAME_DIAMETER, SAME_DIAMETER_RELATIVE, SAME_DIRECTION
from ...ir import shapes


def select(solid: Solid, selector: shapes.Selector, rest: Flags | None = None) -> Flags:
    """Flags the triangles that a selector matches. Only `facing` can match a part of a face."""
    match selector:
        case shapes.Combined():
            left, right = select(solid, selector.left, rest), select(solid, selector.right, rest)
            return left | right if selector.operator == "|" else left & (right if selector.operator == "&" else ~right)
        case shapes.Rest():
            assert rest is not None
            return rest
        case shapes.Facing():
            return np.asarray(solid.true_normals @ selector.direction >= np.cos(selector.within) - 1e-9)
    return select_faces(solid, selector)[solid.face_of]


def select_faces(solid: Solid, selector: shapes.Selector) -> Flags:
    solid = solid.as_drawn
    surfaces, numbers = solid.surfaces, np.arange(len(solid.surfaces))
    match selector:
        case shapes.AllFaces():
            return numbers >= 0
        case shapes.FaceId():
            return np.asarray(numbers == selector.number)
        case shapes.FaceIds():
            return np.isin(numbers, selector.numbers)
        case shapes.Nearest():
            return np.asarray(solid.feature_of == solid.feature_of[nearest_face(solid, np.array(selector.point))])
        case shapes.Planar():
            return _planes(solid, selector)
        case shapes.Round():
            found = surfaces.kind == KINDS.index(selector.kind)
            if selector.diameter:
                slack = max(SAME_DIAMETER, SAME_DIAMETER_RELATIVE * selector.diameter)
                found &= np.abs(2 * surfaces.radius - selector.diameter) <= slack
            if selector.axis:
                found &= np.abs(surfaces.direction @ selector.axis) >= np.cos(SAME_DIRECTION)
            return np.asarray(found)
    raise AssertionError(selector)


def _planes(solid: Solid, selector: shapes.Planar) -> Flags:
    surfaces, slack = solid.surfaces, 10 * solid.mesh.precision
    found = surfaces.kind == PLANE
    if selector.normal:
        found &= surfaces.direction @ selector.normal >= np.cos(SAME_DIRECTION)
    if selector.outermost and found.any():
        faces = np.flatnonzero(found)
        if selector.normal:
            # The faces' own normal, which a selector may give only roughly.
            reach = solid.face_centroids[faces] @ surfaces.direction[faces[0]]
            found[faces] = reach >= reach.max() - slack
        else:
            furthest = [(solid.mesh.vertices @ normal).max() for normal in surfaces.direction[faces]]
            found[faces] = dots(solid.face_centroids[faces], surfaces.direction[faces]) >= np.array(furthest) - slack
    return np.asarray(found)


def nearest_face(solid: Solid, point: Floats) -> int:
    """The face nearest to a point; of faces equally near, the largest."""
    mesh = solid.mesh
    corners = mesh.vertices[mesh.triangles] - point
    sides = np.roll(corners, -1, axis=1) - corners
    along = np.clip(-dots(corners, sides) / np.maximum(dots(sides, sides), 1e-300), 0, 1)
    distances = lengths(corners + sides * along[..., None]).min(axis=1)
    over = (dots(np.cross(corners, sides), mesh.normals[:, None]) > 0).all(axis=1)
    distances[over] = np.abs(dots(corners[over, 0], mesh.normals[over]))
    return int(solid.face_of[distances <= distances.min() + 1e-9].min())


def misfit(solid: Solid, selector: shapes.Selector) -> Floats:
    """For each face, roughly how far it is from matching; for the help of an error."""
    surfaces = solid.surfaces
    match selector:
        case shapes.Combined():
            left, right = misfit(solid, selector.left), misfit(solid, selector.right)
            return (
                left + right
                if selector.operator == "&"
                else np.minimum(left, right)
                if selector.operator == "|"
                else left
            )
        case shapes.Planar():
            return np.asarray(4.0 * (surfaces.kind != PLANE) + 1 - surfaces.direction @ (selector.normal or (0, 0, 0)))
        case shapes.Facing():
            mean = unit(sum_by(solid.face_of, solid.mesh.normals * solid.mesh.areas[:, None], len(surfaces)))
            return 1 - mean @ selector.direction
        case shapes.Round():
            misses = 4.0 * (surfaces.kind != KINDS.index(selector.kind))
            if selector.diameter:
                misses += np.abs(2 * surfaces.radius - selector.diameter) / (2 * surfaces.radius + selector.diameter)
            if selector.axis:
                misses += (surfaces.kind != SPHERE) * (1 - np.abs(surfaces.direction @ selector.axis))
            return np.asarray(misses)
    return np.zeros(len(surfaces))
