"""Whether two meshes lie within a distance of each other."""

import numpy as np
from scipy.spatial import KDTree

from .arrays import Floats, Ints, dots, lengths
from .mesh import Mesh

_BLOCK = 1 << 15


def is_within(one: Mesh, other: Mesh, distance: float) -> bool:
    """Judged at the vertices and centroids of each."""
    return all(_covers(a, np.r_[b.vertices, b.centroids], distance) for a, b in ((one, other), (other, one)))


def _covers(mesh: Mesh, points: Floats, distance: float) -> bool:
    # Long triangles are halved until a centroid stands for each piece, so that the nearest few hold the closest.
    corners, owner = mesh.vertices[mesh.triangles], np.arange(len(mesh.triangles))
    longest = 2 * np.sqrt(mesh.areas.sum() / max(len(owner), 20_000))
    while (long := (sides := lengths(np.roll(corners, -1, axis=1) - corners)).max(axis=1) > longest).any():
        if len(owner) > 4 * len(mesh.triangles) + 500_000:
            break
        turned = (sides[long].argmax(axis=1)[:, None] + np.arange(3)) % 3
        a, b, c = np.take_along_axis(corners[long], turned[..., None], axis=1).swapaxes(0, 1)
        corners = np.r_[corners[~long], np.stack([a, (a + b) / 2, c], 1), np.stack([(a + b) / 2, b, c], 1)]
        owner = np.r_[owner[~long], owner[long], owner[long]]
    tree = KDTree(corners.mean(axis=1))
    for start in range(0, len(points), _BLOCK):
        far = points[start : start + _BLOCK]
        for first, last in ((1, 2), (3, 12), (13, 64), (65, 512)):
            if first > 1 and len(far) * last > 16 * _BLOCK:
                return False
            near = owner[np.minimum(tree.query(far, np.arange(first, last + 1))[1], len(owner) - 1)]
            far = far[_distances(mesh, far, near).min(axis=1) > distance]
            if not len(far):
                break
        else:
            return False
    return True


def _distances(mesh: Mesh, points: Floats, triangles: Ints) -> Floats:
    """From each of (n, 3) points to its (n, k) triangles."""
    corners, normals = mesh.vertices[mesh.triangles[triangles]] - points[:, None, None], mesh.normals[triangles]
    sides = np.roll(corners, -1, axis=2) - corners
    along = np.clip(-dots(corners, sides) / np.maximum(dots(sides, sides), 1e-300), 0, 1)
    over = (dots(np.cross(corners, sides), normals[:, :, None]) > 0).all(axis=2)
    to_sides = lengths(corners + sides * along[..., None]).min(axis=2)
    return np.where(over, np.abs(dots(corners[:, :, 0], normals)), to_sides)
