"""Moves faces. A vertex goes to where its faces now meet, so the faces beside a moved one stretch and stay put."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, lengths
from ..core.mesh import Mesh
from ..core.solid import PLANE, SMOOTH, Solid, Surfaces
from .fringes import fringe_of
from .projection import Contacts, contacts_at, locate, projected, ranks_of, surfaces_at

LEAST_MOVE = 1e-4  # mm, which no machine file shows
_ALIKE = 0.5  # cosine between the normals of a face and of a chamfer or fillet that it may swallow


class Moves(NamedTuple):
    """By face."""

    offset: Floats  # along its outward normal, so that more adds material
    shift: Floats  # (n, 3), of the whole surface

    @staticmethod
    def none(count: int) -> "Moves":
        return Moves(np.zeros(count), np.zeros((count, 3)))

    @property
    def moving(self) -> Flags:
        return np.asarray((np.abs(self.offset) > LEAST_MOVE) | (lengths(self.shift) > LEAST_MOVE))


def moved_surfaces(solid: Solid, moves: Moves) -> Surfaces:
    old, is_plane = solid.surfaces, solid.surfaces.kind == PLANE
    offset, shift = moves.offset * moves.moving, moves.shift * moves.moving[:, None]
    growth = np.where(solid.is_hollow, -offset, offset) / np.cos(old.half_angle) * ~np.isin(old.kind, (PLANE, SMOOTH))
    origin = old.origin + shift + old.direction * (offset * is_plane)[:, None]
    return replace(old, origin=origin, radius=old.radius + growth)


def moved(solid: Solid, moves: Moves) -> Solid:
    """The same triangles in their new places. Those that a face has run over become part of it."""
    mesh, face_of, old, new = solid.mesh, solid.face_of, solid.surfaces, moved_surfaces(solid, moves)
    own = np.zeros(len(mesh.vertices), bool)
    own[mesh.triangles[moves.moving[face_of]]] = True
    host_of, is_passed, is_alike = _overrun(solid, new, moves.moving)
    is_swept = is_passed & ~own[mesh.triangles]
    swept, first = np.unique(mesh.triangles[is_swept], return_index=True)
    hosts = host_of[np.nonzero(is_swept)[0][first]]

    # A blend that is run over lies down on the face, and so no longer guides its corners.
    yields = is_alike & is_swept.any(axis=1)
    chosen, yielding = own.copy(), (mesh.triangles[yields] * np.int64(len(old)) + face_of[yields, None]).ravel()
    chosen[swept] = True
    met = contacts_at(mesh, face_of, chosen)
    guides = ~np.isin(met.vertex * len(old) + met.face, yielding)
    met = Contacts(met.vertex[guides], met.face[guides], met.normal[guides])
    is_rough = old.kind[met.face] == SMOOTH
    goal = locate(surfaces_at(old, met, mesh.vertices), mesh.vertices[met.vertex])[0]
    goal += is_rough * (moves.offset[met.face] + dots(moves.shift[met.face], met.normal))
    vertices = projected(
        mesh.vertices,
        np.r_[met.vertex, swept],
        Surfaces.joined([surfaces_at(new, met, mesh.vertices), new[hosts]]),
        np.r_[goal, np.zeros(len(swept))],
        ranks_of(old, moves.moving)[np.r_[met.face, hosts]],
        np.r_[is_rough, np.zeros(len(swept), bool)],
    )
    return Solid(Mesh(vertices, mesh.triangles), np.where(yields & is_passed.all(axis=1), host_of, face_of), new)


def _overrun(solid: Solid, new: Surfaces, moving: Flags) -> tuple[Ints, Flags, Flags]:
    """By triangle: the moving face that runs over it or -1, the corners that it passes, and whether they face alike."""
    mesh, face_of, old = solid.mesh, solid.face_of, solid.surfaces
    side = np.where(solid.is_hollow, -1.0, 1.0)

    def passed(triangles: Ints, hosts: Ints) -> Flags:
        corners, rows = mesh.vertices[mesh.triangles[triangles]].reshape(-1, 3), np.repeat(hosts, 3)
        before, after = locate(old[rows], corners)[0], locate(new[rows], corners)[0]
        return np.asarray((before * after < 0) | (np.abs(before) < mesh.precision)).reshape(-1, 3)

    def agreement(triangles: Ints, hosts: Ints) -> Floats:
        return dots(locate(old[hosts], mesh.centroids[triangles])[1], mesh.normals[triangles]) * side[hosts]

    def accepts(triangles: Ints, hosts: Ints) -> Flags:
        corners, is_plane = passed(triangles, hosts), old.kind[face_of[triangles]] == PLANE
        least = np.where(is_plane, _ALIKE, -_ALIKE)
        reached = np.where(is_plane, corners.all(axis=1), corners.any(axis=1))
        return np.asarray(reached & ~moving[face_of[triangles]] & (agreement(triangles, hosts) > least))

    host_of = fringe_of(mesh, face_of, moving & (old.kind != SMOOTH), accepts)
    # A plane is swallowed whole, or stays flat.
    is_left = np.bincount(face_of, host_of < 0, len(old)) > 0
    host_of[(is_left & (old.kind == PLANE))[face_of]] = -1
    fringe = np.flatnonzero(host_of >= 0)
    is_passed, is_alike = np.zeros((len(face_of), 3), bool), np.zeros(len(face_of), bool)
    is_passed[fringe], is_alike[fringe] = passed(fringe, host_of[fringe]), agreement(fringe, host_of[fringe]) > _ALIKE
    return host_of, is_passed, is_alike
