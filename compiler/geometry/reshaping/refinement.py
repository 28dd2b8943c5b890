"""Refines round faces onto their surfaces, by halving every side that sags too far."""

from dataclasses import replace

import numpy as np

from ...diagnostics import limits
from ..core.arrays import Flags, Floats, Ints, dots, lengths, max_by, unit
from ..core.mesh import Mesh
from ..core.solid import CONE, CYLINDER, PLANE, SMOOTH, SPHERE, Solid, Surfaces
from ..core.tolerances import TIE
from .fringes import fringe_of
from .projection import contacts_at, locate, projected, ranks_of, surfaces_at

_MOST_HALVINGS = 10
_SPHERE_SIDE = 0.75  # the middle of a sphere's facet sags up to 4/3 as far as its sides
_LIP = 1.5  # times the chord error, so that a refined face has none
_ALIKE = 0.5  # cosine: a neighbour that faces the same way as this is a blend into the face
_ALONG_RULING = 1e-3  # radians


def stray_of(solid: Solid, faces: Flags) -> Floats:
    """For each of these faces, how far its corners and the middles of its sides lie from its surface."""
    chosen = np.flatnonzero((faces & (solid.surfaces.kind != SMOOTH))[solid.face_of])
    at_corners, at_middles = _distances(solid, chosen, solid.face_of[chosen])
    return max_by(solid.face_of[chosen], np.abs(np.c_[at_corners, at_middles]).max(axis=1, initial=0), len(faces))


def refined(solid: Solid, faces: Flags, chords: Floats) -> Solid:
    """With these faces within their `chords` of their surfaces. Planes beside them may need triangulating again."""
    ranks, used = ranks_of(solid.surfaces, faces), np.zeros(len(solid.mesh.vertices), bool)
    used[solid.mesh.triangles[faces[solid.face_of]]] = True
    solid = _settled(solid, used, faces, ranks)
    chords = chords * np.where(solid.surfaces.kind == SPHERE, _SPHERE_SIDE, 1)
    for _ in range(_MOST_HALVINGS):
        chosen = np.flatnonzero((faces & (solid.surfaces.kind != PLANE))[solid.face_of])
        at_corners, at_middles = _distances(solid, chosen, solid.face_of[chosen])
        sag = np.abs(at_middles - (at_corners + np.roll(at_corners, -1, axis=1)) / 2)
        row, side = np.nonzero(sag > chords[solid.face_of[chosen], None])
        if not len(row):
            break
        known = len(solid.mesh.vertices)
        solid = _halved(solid, chosen[row], side)[0]
        is_new = np.arange(len(solid.mesh.vertices)) >= known
        solid = _along_rulings(_settled(solid, is_new, faces, ranks), is_new)
    return solid


def without_lips(solid: Solid, faces: Flags, chords: Floats) -> Solid:
    """Cuts back the flats of a fillet at the mouth of one of these round faces, which would stand into the bore."""
    slack = solid.mesh.precision

    def dips(solid: Solid, triangles: Ints, hosts: Ints) -> Flags:
        at_corners, at_middles = _distances(solid, triangles, hosts)
        tails, heads = at_corners, np.roll(at_corners, -1, axis=1)
        # A side that leads out of the bore dips deepest before its middle. This is the parabola through the three.
        bow = np.maximum(2 * (tails + heads) - 4 * at_middles, 1e-12)
        share = np.clip(0.5 + (tails - heads) / (2 * bow), 0, 1)
        deepest = tails + (heads - tails) * share - bow * share * (1 - share)
        return np.asarray((np.minimum(tails, heads) > -slack) & (deepest < -_LIP * chords[hosts, None]))

    def is_lip(triangles: Ints, hosts: Ints) -> Flags:
        away = locate(solid.surfaces[hosts], solid.mesh.centroids[triangles])[1]
        is_curved = solid.surfaces.kind[solid.face_of[triangles]] != PLANE
        is_alike = dots(away, solid.mesh.normals[triangles]) < -_ALIKE
        at_corners, at_middles = _distances(solid, triangles, hosts)
        return np.asarray(is_curved & is_alike & (np.c_[at_corners, at_middles].min(axis=1, initial=np.inf) < slack))

    host_of = fringe_of(solid.mesh, solid.face_of, faces & solid.is_hollow, is_lip)
    # And the face's own triangles, some of which it may have taken from a fillet.
    host_of = np.where((faces & (solid.surfaces.kind != PLANE))[solid.face_of], solid.face_of, host_of)
    for _ in range(_MOST_HALVINGS):
        chosen = np.flatnonzero(host_of >= 0)
        row, side = np.nonzero(dips(solid, chosen, host_of[chosen]))
        if not len(row):
            break
        hosts = host_of[chosen[row]]
        solid, parents, middles = _halved(solid, chosen[row], side)
        host_of, vertices = host_of[parents], solid.mesh.vertices.copy()
        distance, away = locate(solid.surfaces[hosts], vertices[middles])
        vertices[middles] -= away * np.minimum(distance, 0)[:, None]
        solid = replace(solid, mesh=Mesh(vertices, solid.mesh.triangles))
    return solid


def _distances(solid: Solid, triangles: Ints, faces: Ints) -> tuple[Floats, Floats]:
    """(n, 3) each: from the surfaces of `faces` to the triangles' corners, and to the middles of their sides."""
    corners = solid.mesh.vertices[solid.mesh.triangles[triangles]]
    surfaces, middles = solid.surfaces[np.repeat(faces, 3)], (corners + np.roll(corners, -1, axis=1)) / 2
    at_corners, at_middles = (locate(surfaces, each.reshape(-1, 3))[0].reshape(-1, 3) for each in (corners, middles))
    return at_corners, at_middles


def _settled(solid: Solid, chosen: Flags, exact: Flags, ranks: Ints) -> Solid:
    """The `chosen` vertices put on the `exact` faces' surfaces. They slide along any other face."""
    mesh = solid.mesh
    contacts = contacts_at(mesh, solid.face_of, chosen)
    onto, is_rough = surfaces_at(solid.surfaces, contacts, mesh.vertices), solid.surfaces.kind[contacts.face] == SMOOTH
    goal = np.where(exact[contacts.face], 0.0, locate(onto, mesh.vertices[contacts.vertex])[0])
    vertices = projected(mesh.vertices, contacts.vertex, onto, goal, ranks[contacts.face], is_rough)
    return replace(solid, mesh=Mesh(vertices, mesh.triangles))


def _halved(solid: Solid, triangle: Ints, side: Ints) -> tuple[Solid, Ints, Ints]:
    """Splits these sides in every triangle that has them. Also gives each triangle's parent, and each side's middle."""
    mesh, count = solid.mesh, len(solid.mesh.vertices)
    tails, heads = mesh.triangles.astype(np.int64), np.roll(mesh.triangles, -1, axis=1)
    keys = np.minimum(tails, heads) * count + np.maximum(tails, heads)
    split, asked = np.unique(keys[triangle, side], return_inverse=True)
    limits.REFINED.check(len(keys) + 2 * len(split), "this part")
    place = np.minimum(np.searchsorted(split, keys), len(split) - 1)
    middles = np.where(split[place] == keys, count + place, -1)
    vertices = np.r_[mesh.vertices, (mesh.vertices[split // count] + mesh.vertices[split % count]) / 2]

    cuts = (middles >= 0).sum(axis=1)
    # Turned so that side 0 is split, and side 2 only if all are.
    first = ((middles >= 0) & (np.roll(middles, 1, axis=1) < 0)).argmax(axis=1)
    turn = (first[:, None] + np.arange(3)) % 3
    points = np.c_[np.take_along_axis(tails, turn, 1), np.take_along_axis(middles, turn, 1)]
    a, b, c, ab, bc, ca = range(6)
    from_a = lengths(vertices[points[:, a]] - vertices[points[:, bc]]) + TIE
    is_from_a = from_a < lengths(vertices[points[:, c]] - vertices[points[:, ab]])
    patterns = (
        (cuts == 0, [(a, b, c)]),
        (cuts == 1, [(a, ab, c), (ab, b, c)]),
        ((cuts == 2) & is_from_a, [(ab, b, bc), (a, ab, bc), (a, bc, c)]),
        ((cuts == 2) & ~is_from_a, [(ab, b, bc), (a, ab, c), (ab, bc, c)]),
        (cuts == 3, [(a, ab, ca), (ab, b, bc), (ca, bc, c), (ab, bc, ca)]),
    )
    triangles = np.concatenate([points[fits][:, pattern].reshape(-1, 3) for fits, pattern in patterns])
    parents = np.concatenate([np.repeat(np.flatnonzero(fits), len(pattern)) for fits, pattern in patterns])
    return Solid(Mesh(vertices, triangles), solid.face_of[parents], solid.surfaces), parents, count + asked


def _along_rulings(solid: Solid, is_new: Flags) -> Solid:
    """Slides new points inside a cylinder or a cone along their straight lines, into a neighbour.

    Such a point adds nothing to the shape. With them, each halving would triple a bore's triangles, not double them.
    """
    mesh, face_of, count = solid.mesh, solid.face_of, len(solid.mesh.vertices)
    tails, heads, faces = mesh.triangles.ravel(), np.roll(mesh.triangles, -1, axis=1).ravel(), np.repeat(face_of, 3)
    is_inner = is_new & (max_by(tails, faces * 1.0, count) == -max_by(tails, faces * -1.0, count, -np.inf))
    sides = np.flatnonzero(is_inner[tails] & ~is_inner[heads] & np.isin(solid.surfaces.kind[faces], (CYLINDER, CONE)))
    surfaces, tails, heads = solid.surfaces[faces[sides]], tails[sides], heads[sides]
    is_ruling = _turn(surfaces, mesh.vertices[tails], mesh.vertices[heads]) < _ALONG_RULING
    sliding, first = np.unique(tails[is_ruling], return_index=True)
    target = np.arange(count)
    target[sliding] = heads[is_ruling][first]
    touched = np.flatnonzero((target != np.arange(count))[mesh.triangles].any(axis=1))
    while True:
        after = Mesh(mesh.vertices, target[mesh.triangles[touched]])
        folds = _is_proper(after.triangles) & (dots(after.normals, mesh.normals[touched]) < _ALIKE)
        undone = mesh.triangles[touched[folds]]
        if (target[undone] == undone).all():
            break
        target[undone] = undone
    triangles = target[mesh.triangles]
    kept = _is_proper(triangles)
    return Solid(Mesh(mesh.vertices, triangles[kept]), face_of[kept], solid.surfaces)


def _turn(surfaces: Surfaces, one: Floats, other: Floats) -> Floats:
    return lengths(unit(locate(surfaces, one)[1]) - unit(locate(surfaces, other)[1]))


def _is_proper(triangles: Ints) -> Flags:
    return np.asarray((triangles != np.roll(triangles, 1, axis=1)).all(axis=1))
