"""Mitred vertex offsets: the direction and distance that each vertex moves when a surface is offset."""

import numpy as np

from ..core.arrays import Floats, dots, lengths, sum_by, unit
from ..core.mesh import Mesh

_LONGEST_MITRE = 3.0


def mitres(mesh: Mesh) -> Floats:
    """For each vertex, the least-squares step that takes it one unit from the plane of every triangle round it."""
    corners = mesh.vertices[mesh.triangles]
    ahead, behind = unit(np.roll(corners, -1, axis=1) - corners), unit(np.roll(corners, 1, axis=1) - corners)
    angles = (np.arccos(np.clip(dots(ahead, behind), -1, 1)) * ~mesh.slivers[:, None]).reshape(-1, 1) + 1e-9
    normals, vertex, count = np.repeat(mesh.normals, 3, axis=0), mesh.triangles.ravel(), len(mesh.vertices)
    mean = sum_by(vertex, normals * angles, count)
    spread = sum_by(vertex, (normals[:, :, None] * normals[:, None]).reshape(-1, 9) * angles, count).reshape(-1, 3, 3)
    # Directions in which the normals hardly differ are left to their mean.
    inverse = np.linalg.pinv(spread, 1e-2, hermitian=True)
    steps = unit(mean) + np.einsum("nij,nj->ni", inverse, mean - np.einsum("nij,nj->ni", spread, unit(mean)))
    return np.asarray(steps / np.maximum(lengths(steps) / _LONGEST_MITRE, 1)[:, None])
