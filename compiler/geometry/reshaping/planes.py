"""Triangulates a flat face again when its border has moved across its triangles."""

import manifold3d
import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, linear_map
from ..core.mesh import Mesh
from ..core.solid import PLANE, Solid
from ..printability.rotations import rotation_to_up


def folded(solid: Solid, depth: float) -> Flags:
    """The triangles of planes that face inward, and are wider than `depth`."""
    mesh, surfaces = solid.mesh, solid.surfaces
    inward = dots(mesh.normals, surfaces.direction[solid.face_of]) < 0
    return np.asarray(inward & (surfaces.kind == PLANE)[solid.face_of] & (mesh.altitudes > depth))


def unfolded(solid: Solid, changed: Flags) -> Solid:
    """Mends the planes that have a fold at a `changed` vertex. One whose border crosses itself keeps a fold."""
    mesh = solid.mesh
    faces = np.unique(solid.face_of[folded(solid, 0.0) & changed[mesh.triangles].any(axis=1)])
    if not len(faces):
        return solid
    kept = ~np.isin(solid.face_of, faces)
    pieces = [
        _triangulated(mesh.vertices, mesh.triangles[solid.triangles_of(face)], solid.surfaces.direction[face])
        for face in faces
    ]
    face_of = np.r_[solid.face_of[kept], np.repeat(faces, [len(piece) for piece in pieces])]
    return Solid(Mesh(mesh.vertices, np.concatenate([mesh.triangles[kept], *pieces])), face_of, solid.surfaces)


def _triangulated(vertices: Floats, triangles: Ints, normal: Floats) -> Ints:
    loops, across = _borders(triangles, len(vertices)), rotation_to_up(normal)[:2]
    made = manifold3d.triangulate([linear_map(vertices[loop], across) for loop in loops])
    return np.asarray(np.concatenate(loops)[np.array(made, np.int64).reshape(-1, 3)])


def _borders(triangles: Ints, count: int) -> list[Ints]:
    """The loops of the sides that no other of these triangles has."""
    tails, heads = triangles.ravel().astype(np.int64), np.roll(triangles, -1, axis=1).ravel().astype(np.int64)
    is_border = ~np.isin(tails * count + heads, heads * count + tails)
    tails, heads = tails[is_border], heads[is_border]
    following = np.empty(len(tails), np.int64)
    following[np.argsort(heads, kind="stable")] = np.argsort(tails, kind="stable")
    loops, waiting = list[Ints](), dict(enumerate(following.tolist()))
    while waiting:
        side, loop = next(iter(waiting)), []
        while side in waiting:
            loop.append(side)
            side = waiting.pop(side)
        loops.append(tails[loop])
    return loops
