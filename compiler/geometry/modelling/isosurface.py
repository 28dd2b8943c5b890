"""Extracts the isosurface of a sampled field by marching tetrahedra, which always gives a closed manifold."""

from itertools import permutations

import numpy as np

from ..core.arrays import Floats, dots
from ..core.mesh import Mesh

# The six ways from one corner of a cube to the opposite one, each of which is a tetrahedron.
_TETRAHEDRA = np.array([np.cumsum([[0, 0, 0], *np.eye(3, dtype=int)[list(p)]], axis=0) for p in permutations(range(3))])
# With its corners inside first, by how many those are: the triangles, as three edges each.
_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}
_OFF_CORNER = 0.01  # of an edge: keeps triangles from shrinking to nothing


def isosurface(field: Floats) -> Mesh:
    """The surface around where the field is positive, in index coordinates. The border must not be positive."""
    inside, strides = field > 0, np.array([field.shape[1] * field.shape[2], field.shape[2], 1])
    some, every = inside, inside
    for axis in range(3):
        some, every = some | np.roll(some, -1, axis), every & np.roll(every, -1, axis)
    corners = (np.flatnonzero(some & ~every)[:, None, None] + _TETRAHEDRA @ strides).reshape(-1, 4)
    within = inside.ravel()[corners]
    corners, counts = np.take_along_axis(corners, np.argsort(~within, axis=1, kind="stable"), 1), within.sum(axis=1)
    edges = np.concatenate([corners[counts == count][:, cuts].reshape(-1, 3, 2) for count, cuts in _CUTS.items()])
    keys, triangles = np.unique(edges[..., 0] * field.size + edges[..., 1], return_inverse=True)
    triangles, ends = triangles.reshape(-1, 3), np.divmod(keys, field.size)
    (inner, outer), (high, low) = (
        [np.column_stack(np.unravel_index(each, field.shape)).astype(float) for each in ends],
        [field.ravel()[each].astype(float) for each in ends],
    )
    a, b, c = (inner + outer)[triangles.T]
    backward = dots(np.cross(b - a, c - a), (outer - inner)[triangles[:, 0]]) < 0
    triangles[backward] = triangles[backward, ::-1]
    share = np.clip(high / (high - low), _OFF_CORNER, 1 - _OFF_CORNER)
    return Mesh(inner + (outer - inner) * share[:, None], triangles)
