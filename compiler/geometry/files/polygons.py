"""Triangulates polygonal faces: as fans, or by ear clipping where a fan would fold over."""

import manifold3d
import numpy as np

from ..core.arrays import Floats, Ints, dots, sum_by, unit
from .model import Malformed, refuse_far
from .text import ranges


def triangulated(vertices: Floats, corners: Ints, counts: Ints) -> tuple[Ints, Ints]:
    """The triangles of faces that have `counts` of the `corners` each, and each triangle's face."""
    if (wrong := np.flatnonzero((corners < 0) | (corners >= len(vertices)))).size:
        face = np.searchsorted(np.cumsum(counts), wrong[0], "right")
        raise Malformed(f"face {face + 1} uses vertex {corners[wrong[0]]}, but there are {len(vertices)}")
    if (counts == 3).all():
        return corners.reshape(-1, 3), np.arange(len(counts))
    refuse_far(vertices, corners)
    starts, fans = np.cumsum(counts) - counts, np.maximum(counts - 2, 0)
    face_of, second = np.repeat(np.arange(len(counts)), fans), ranges(starts + 1, fans)
    triangles = corners[np.column_stack([starts[face_of], second, second + 1])]

    a, b, c = vertices[triangles.T]
    turns = np.cross(b - a, c - a)
    normals = unit(sum_by(face_of, turns, len(counts)))
    # A fan covers its face just once unless one of its triangles turns backwards.
    backward, first = np.unique(face_of[dots(turns, normals[face_of]) < 0]), np.cumsum(fans) - fans
    quads = backward[counts[backward] == 4]
    triangles[first[quads]] = corners[starts[quads, None] + [1, 2, 3]]
    triangles[first[quads] + 1] = corners[starts[quads, None] + [1, 3, 0]]
    for face in backward[counts[backward] > 4]:
        ring = corners[starts[face] : starts[face] + counts[face]]
        ears = flat_triangles([vertices[ring]], normals[face])
        if len(ears) == fans[face]:
            triangles[first[face] : first[face] + fans[face]] = ring[ears]
    return triangles, face_of


def flat_triangles(rings: list[Floats], normal: Floats) -> Ints:
    """Triangles over rings of (n, 3) points, seen along `normal`: outlines run anticlockwise and holes clockwise."""
    across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    frame = np.column_stack([across, np.cross(normal, across)])
    return np.array(manifold3d.triangulate([np.nan_to_num(each @ frame) for each in rings]), np.int64).reshape(-1, 3)
