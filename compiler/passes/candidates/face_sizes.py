"""How long each toleranced face is, and how much material lies behind it. Neither depends on the pose."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints, dots, lengths, max_by
from ...geometry.core.solid import Solid
from ...geometry.spatial.capsule_queries import CapsuleBvh
from .error_terms import ErrorTerms

_RAYS = 9  # for each row, spread by area
# A ray is a rod of this radius, so that the sweep's least stride cannot step through a surface. It starts this deep.
_RAY_RADIUS, _RAY_START = 0.006, 0.012


class FaceSizes(NamedTuple):
    """By row, in mm. Only tolerances have them; other rows hold 1."""

    span: Floats
    thickness: Floats


def face_sizes_of(error_terms: ErrorTerms, wall: float | None) -> FaceSizes:
    """`wall` is that of a part that will be hollowed."""
    span, thickness = np.ones((2, len(error_terms.face)))
    rows = np.flatnonzero(error_terms.is_tolerance)
    if len(rows):
        solid, pieces = error_terms.solid, error_terms.is_tolerance[error_terms.samples.row]
        row, triangles = np.searchsorted(rows, error_terms.samples.row[pieces]), error_terms.triangles[pieces]
        span[rows] = _spans(solid, row, triangles, len(rows))
        depths = _depths(solid, row, triangles, len(rows))
        thickness[rows] = np.minimum(np.where(depths > 0, depths, span[rows]), wall or np.inf)
    return FaceSizes(span, thickness)


def _spans(solid: Solid, row: Ints, triangles: Ints, count: int) -> Floats:
    """From a face's furthest corner to the corner furthest from that: the diagonal of a rectangle or a cylinder."""
    owners, owner = np.unique(row * len(solid.surfaces) + solid.face_of[triangles], return_inverse=True)
    corners, owner = solid.mesh.vertices[solid.mesh.triangles[triangles].ravel()], np.repeat(owner, 3)
    ends = solid.face_centroids[owners % len(solid.surfaces)]
    for _ in range(2):
        distances = lengths(corners - ends[owner])
        reach = max_by(owner, distances, len(owners))
        furthest = distances == reach[owner]
        ends[owner[furthest]] = corners[furthest]
    return max_by(owners // len(solid.surfaces), reach, count)


def _depths(solid: Solid, row: Ints, triangles: Ints, count: int) -> Floats:
    """The median distance straight into the part until the other side; 0 for a face too narrow to start a ray from."""
    mesh = solid.mesh
    covered = np.cumsum(mesh.areas[triangles])
    last = np.searchsorted(row, np.arange(count), side="right") - 1
    before = np.r_[0, covered[last[:-1]]]
    wanted = before[:, None] + (covered[last] - before)[:, None] * (np.arange(_RAYS) + 0.5) / _RAYS
    chosen = triangles[np.minimum(np.searchsorted(covered, wanted), last[:, None]).ravel()]
    points, inward = mesh.centroids[chosen], -mesh.normals[chosen]
    longest = float(np.linalg.norm(mesh.size))
    surface = CapsuleBvh(mesh.vertices[mesh.triangles])
    reached = surface.sweep(points + _RAY_START * inward, points + longest * inward, _RAY_RADIUS, _RAY_RADIUS)
    depths = np.minimum(reached + _RAY_START, longest)
    # A rod stops a little short of the surface or a little past it. The plane that it touched gives the exact depth.
    stops = points + depths[:, None] * inward
    touched = surface.nearest(stops, 2 * _RAY_RADIUS)[1]
    depths += np.where(touched >= 0, dots(mesh.centroids[touched] - stops, mesh.normals[touched]), 0)
    return np.asarray(np.round(np.median(np.where(reached > 0, depths, 0).reshape(count, _RAYS), axis=1), 3))
