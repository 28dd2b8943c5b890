"""The silhouette of a mesh: its projection on the plate."""

import numpy as np
from manifold3d import CrossSection

from ..core.arrays import Flags, Floats
from ..core.mesh import Mesh
from ..slicing.scan_conversion import spans_of
from .polygons import Polygons

SILHOUETTE_ERROR = 0.02


def silhouette_of(mesh: Mesh) -> CrossSection:
    """The region under a mesh, within SILHOUETTE_ERROR. Up-facing triangles' unshared sides wind around it."""
    triangles = mesh.triangles[mesh.normals[:, 2] > 1e-9].astype(np.int64)
    tails, heads, count = triangles.ravel(), np.roll(triangles, -1, axis=1).ravel(), len(mesh.vertices)
    keys, which = np.unique(np.minimum(tails, heads) * count + np.maximum(tails, heads), return_inverse=True)
    net = np.bincount(which, np.sign(heads - tails), len(keys)).astype(np.int64)
    low, high = np.divmod(np.repeat(keys, np.abs(net)), count)
    tails, heads = np.where(np.repeat(net > 0, np.abs(net)), [low, high], [high, low])
    segments = np.column_stack([mesh.vertices[tails, :2], mesh.vertices[heads, :2]])
    return Polygons.from_segments(segments).simplify(SILHOUETTE_ERROR / 2).region


def cells_in(segments: Floats, corner: Floats, cell: Floats) -> Flags:
    """By row and column, the cells whose centres an outline surrounds. It lies above and to the right of `corner`."""
    segments = (segments - np.tile(corner, 2)) / np.tile(cell, 2)
    first, starts, ends = spans_of(np.ascontiguousarray(segments))
    changes = np.zeros((first + len(starts) - 1, int(ends.max(initial=0)) + 1), np.int32)
    rows = first + np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    np.add.at(changes, (rows, ends), 1 - 2 * (np.arange(len(ends)) % 2))
    return np.asarray(np.cumsum(changes, axis=1)[:, :-1] > 0)
