"""Finds where a moved face has broken through a wall, or closed a gap."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.mesh import Mesh
from ..core.solid import Solid
from ..spatial.capsule_queries import CapsuleBvh
from .planes import folded

_TOUCHING = 0.005  # mm; a wall or a gap that is left thinner than this is gone
_FOLD = 0.01  # mm; a narrower fold in a plane is of no account


class Clash(NamedTuple):
    face: int  # that was changed
    other: int  # that it meets, or that it turns inside out
    point: Floats
    is_move: bool = True  # and not the refinement


def collisions(before: Mesh, after: Solid, moving: Flags) -> Iterator[Clash]:
    """Of moved faces with faces that they did not touch. `before` has the same triangles, in their old places."""
    mesh, face_of = after.mesh, after.face_of
    corners = mesh.vertices[mesh.triangles]
    lows, highs = corners.min(axis=1), corners.max(axis=1)
    for face in np.flatnonzero(moving).tolist():
        own = after.triangles_of(face)
        vertices = np.unique(mesh.triangles[own])
        ends = np.r_[before.vertices[vertices], mesh.vertices[vertices]]
        near = np.flatnonzero(((lows < ends.max(axis=0) + _TOUCHING) & (highs > ends.min(axis=0) - _TOUCHING)).all(1))
        beside = face_of[near[np.isin(mesh.triangles[near], vertices).any(axis=1)]]
        near = near[~np.isin(face_of[near], beside)]
        if not len(near):
            continue
        points, met = _meetings(mesh, own, near, before.vertices[vertices], mesh.vertices[vertices])
        for other in np.unique(face_of[met]).tolist():
            if not len(_meetings(before, own, near[face_of[near] == other], ends[:0], ends[:0])[0]):
                yield Clash(face, other, points[face_of[met] == other][0])
                break


def _meetings(mesh: Mesh, own: Ints, others: Ints, starts: Floats, ends: Floats) -> tuple[Floats, Ints]:
    """Where two sets of triangles touch, or some further segments touch the `others`; and those others there."""
    ours, theirs = (mesh.vertices[mesh.triangles[triangles]] for triangles in (own, others))
    obstacle = CapsuleBvh(theirs)
    points = np.r_[
        _touches(obstacle, *_sides(ours)), _touches(obstacle, starts, ends), _touches(CapsuleBvh(ours), *_sides(theirs))
    ]
    return points, others[obstacle.nearest(points, np.inf)[1]]


def _sides(corners: Floats) -> tuple[Floats, Floats]:
    return corners.reshape(-1, 3), np.roll(corners, -1, axis=1).reshape(-1, 3)


def _touches(obstacle: CapsuleBvh, starts: Floats, ends: Floats) -> Floats:
    reached = obstacle.sweep(starts, ends, _TOUCHING, _TOUCHING)
    hit = np.isfinite(reached)
    way = ends[hit] - starts[hit]
    return np.asarray(starts[hit] + way * (reached[hit] / (np.linalg.norm(way, axis=1) + 1e-12))[:, None])


def folds(solid: Solid, changed: Flags, spared: Flags) -> Iterator[Clash]:
    """Of the `changed` faces with the planes whose borders they have made cross. The `spared` ones do not count."""
    mesh, face_of = solid.mesh, solid.face_of
    inward = np.flatnonzero(folded(solid, _FOLD) & ~spared[face_of])
    for plane in np.unique(face_of[inward]).tolist():
        own = inward[face_of[inward] == plane]
        # The faces at the fold itself, or else any that border the plane.
        for triangles in (own, solid.triangles_of(plane)):
            beside = np.unique(face_of[np.isin(mesh.triangles, mesh.triangles[triangles]).any(axis=1)])
            if changed[beside].any():
                yield from (Clash(face, plane, mesh.centroids[own[0]]) for face in beside[changed[beside]].tolist())
                break
