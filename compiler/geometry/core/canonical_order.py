"""Sorts vertices and triangles into a canonical order, so that a re-export gives the same plan.

Later steps break ties by index, so the order in a file would otherwise decide them.
"""

import numpy as np

from .arrays import Floats, Ints
from .mesh import Mesh

_BITS = 21  # three fit a sort key
_HARMLESS = 1e-6  # of a mesh's size


def canonicalise(mesh: Mesh) -> Mesh:
    """The same mesh for any order of triangles, vertices and corners, and for binary or decimal coordinates."""
    vertices = mesh.vertices
    if not len(mesh.triangles):
        return mesh
    # Binary STL sets the precision, unless the part is too far from the origin to bear that.
    single = vertices.astype(np.float32).astype(np.float64)
    if np.abs(single - vertices).max() <= _HARMLESS * mesh.size.max():
        vertices = single
    order = _vertex_order(vertices + 0.0)
    rank = np.empty(len(order), np.int64)
    rank[order] = np.arange(len(order))
    a, b, c = rank.take(mesh.triangles.T)
    for _ in range(2):
        turn = (b < a) | (c < a)
        a, b, c = np.where(turn, b, a), np.where(turn, c, b), np.where(turn, a, c)
    rows = np.lexsort((c, b, a)) if len(order) >> _BITS else np.argsort(a << 2 * _BITS | b << _BITS | c)
    return Mesh(vertices.take(order, 0) + 0.0, np.column_stack([a, b, c]).take(rows, 0))


def _vertex_order(vertices: Floats) -> Ints:
    """Orders vertices by the cell of a fine grid, which takes one sort, and within a cell by position."""
    low, high = vertices.min(), vertices.max()
    x, y, z = ((vertices - low) / max(high - low, 1e-300) * (2**_BITS - 1)).astype(np.int64).T
    keys = z << 2 * _BITS | y << _BITS | x
    order = np.argsort(keys)
    same = np.diff(keys.take(order)) == 0
    shared = np.flatnonzero(np.r_[same, False] | np.r_[False, same])
    tied = order[shared]
    order[shared] = tied[np.lexsort((tied, *vertices[tied].T, keys[tied]))]
    return order
