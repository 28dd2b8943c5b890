"""Finds the planar faces on which a solid can stand: those that lie on its convex hull, without building the hull."""

import numpy as np

from ..core.arrays import Floats, dots, sum_by, unit
from ..core.solid import PLANE, Solid

_MOST_PLANES = 2000  # the largest
_SAMPLED_VERTICES = 1000  # which rule out most planes cheaply
_SLACK = 10  # times the mesh's precision: how far a vertex may lie beyond a base
_DECIMALS = 3  # of a normal, by which faces in one plane are gathered


def flat_bases(solid: Solid) -> tuple[Floats, Floats]:
    """The outward normal of each plane that has faces and the whole solid behind it, and their area. Largest first."""
    vertices, faces = solid.mesh.vertices, np.flatnonzero(solid.surfaces.kind == PLANE)[:_MOST_PLANES]
    normals, areas = solid.surfaces.direction[faces], solid.face_areas[faces]
    limits = dots(normals, solid.face_centroids[faces]) + _SLACK * solid.mesh.precision
    sample = vertices[:: len(vertices) // _SAMPLED_VERTICES + 1]
    hopeful = np.flatnonzero((normals @ sample.T).max(axis=1, initial=-np.inf) <= limits)
    kept = np.array([face for face in hopeful if (vertices @ normals[face]).max() <= limits[face]], np.int64)
    if not len(kept):
        return np.empty((0, 3)), np.empty(0)
    _, first, plane = np.unique(
        np.round(normals[kept], _DECIMALS) + 0.0, axis=0, return_index=True, return_inverse=True
    )
    totals = sum_by(plane.ravel(), areas[kept], len(first))
    order = np.lexsort((first, -np.round(totals, 3)))
    return unit(normals[kept][first[order]]), totals[order]
