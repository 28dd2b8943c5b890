"""Puts each vertex on all the surfaces that meet there, by Newton's method."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, expanded, lengths, max_by, sum_by, unit
from ..core.mesh import Mesh
from ..core.solid import PLANE, SMOOTH, SPHERE, Surfaces

# Sines of the least angle at which two surfaces count as crossing. Below it they are tangent, and the later one bends.
_CROSSING = 0.1
_SURELY_CROSSING = 0.4  # for a freeform face, whose facets say little of where it goes on
_STEPS = 6
_SETTLED = 1e-6  # mm
_ON_AXIS = 1e-4  # mm; nearer to it than this, a cone's apex has no radial direction


class Contacts(NamedTuple):
    """A row for each face at each of some vertices."""

    vertex: Ints
    face: Ints
    normal: Floats  # of the face's facets there


def locate(surfaces: Surfaces, points: Floats) -> tuple[Floats, Floats]:
    """Row by row, the signed distance and its gradient: along a plane's normal, or away from an axis or centre."""
    offset, is_plane = points - surfaces.origin, surfaces.kind == PLANE
    along = dots(offset, surfaces.direction) * (surfaces.kind != SPHERE)
    radial = offset - along[:, None] * surfaces.direction
    reach, cos, sin = lengths(radial), np.cos(surfaces.half_angle), np.sin(surfaces.half_angle)
    away = unit(radial) * (cos * (reach > _ON_AXIS))[:, None] - surfaces.direction * sin[:, None]
    distance = np.where(is_plane, along, (reach - surfaces.radius) * cos - along * sin)
    return distance, np.where(is_plane[:, None], surfaces.direction, away)


def contacts_at(mesh: Mesh, face_of: Ints, chosen: Flags) -> Contacts:
    """At the `chosen` vertices."""
    triangle, corner = np.nonzero(chosen[mesh.triangles])
    here, ahead, behind = (mesh.vertices[mesh.triangles[triangle, (corner + step) % 3]] for step in range(3))
    one, other = unit(ahead - here), unit(behind - here)
    faces = int(face_of.max()) + 1
    keys, row = np.unique(mesh.triangles[triangle, corner].astype(np.int64) * faces + face_of[triangle], False, True)
    # Weighted by the chord of each corner's angle, so that a fan of slivers counts as one facet.
    normals = sum_by(row, unit(np.cross(one, other)), len(keys), lengths(one - other))
    return Contacts(keys // faces, keys % faces, unit(normals))


def surfaces_at(surfaces: Surfaces, contacts: Contacts, vertices: Floats) -> Surfaces:
    """Each contact's surface. That of a freeform face is its tangent plane."""
    own = surfaces[contacts.face]
    free = own.kind == SMOOTH
    own.kind[free], own.origin[free], own.direction[free] = (
        PLANE,
        vertices[contacts.vertex[free]],
        contacts.normal[free],
    )
    return own


def projected(vertices: Floats, vertex: Ints, onto: Surfaces, goal: Floats, rank: Ints, is_rough: Flags) -> Floats:
    """The vertices, moved the least so that each row's vertex is at the distance `goal` from the row's surface.

    Where not all rows can hold, as at a tangent edge or a corner of four faces, those of the lowest `rank` do.
    """
    order = np.lexsort((rank, vertex))
    moving, counts = np.unique(vertex, return_counts=True)
    onto, goal, (owner, slot) = onto[order], goal[order], expanded(counts)

    def solved(least: Floats) -> tuple[Floats, Flags]:
        points = vertices[moving]
        for _ in range(_STEPS):
            distance, gradient = locate(onto, points[owner])
            step, holds = _step(gradient, goal - distance, owner, slot, least)
            points, least = points + step, np.where(holds, _CROSSING / 10, 2.0)  # the same rows hold from here on
            if np.abs(step).max(initial=0) < _SETTLED:
                break
        return points, lengths(step) < _SETTLED

    points, is_settled = solved(np.where(is_rough[order], _SURELY_CROSSING, _CROSSING))
    missed = max_by(owner, np.abs(goal - locate(onto, vertices[vertex[order]])[0]), len(moving))
    is_settled &= lengths(points - vertices[moving]) <= missed / _CROSSING + _SETTLED
    if not is_settled.all():  # surfaces that crossed at a shallow angle have parted
        points[~is_settled] = solved(np.full(len(goal), _SURELY_CROSSING))[0][~is_settled]
    result = vertices.copy()
    result[moving] = points
    return result


def _step(gradients: Floats, misses: Floats, owner: Ints, slot: Ints, least: Floats) -> tuple[Floats, Flags]:
    """Gram-Schmidt: each row is met by a move along what the rows before it leave free. Also flags the rows met."""
    count = int(owner.max(initial=-1)) + 1
    step, taken, holds = np.zeros((count, 3)), np.zeros((count, 3, 3)), np.zeros(len(owner), bool)
    for turn in range(int(slot.max(initial=-1)) + 1):
        rows = np.flatnonzero(slot == turn)
        free = gradients[rows] - dots(taken[owner[rows]], gradients[rows, None])
        crosses = lengths(free) > least[rows] * lengths(gradients[rows]) + 1e-12
        rows, free = rows[crosses], free[crosses]
        at, holds[rows] = owner[rows], True
        step[at] += free * ((misses[rows] - dots(gradients[rows], step[at])) / dots(free, free))[:, None]
        taken[at] += unit(free)[:, :, None] * unit(free)[:, None]
    return step, holds


def ranks_of(surfaces: Surfaces, leading: Flags) -> Ints:
    """By face: planes stay flat before all else, then come the `leading` faces. Larger faces have lower numbers."""
    tier = 4 * (surfaces.kind != PLANE) + 2 * ~leading + (surfaces.kind == SMOOTH)
    return np.asarray(tier * len(surfaces) + np.arange(len(surfaces)))
