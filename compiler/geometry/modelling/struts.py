"""Meshes tapered rods, by lofting through horizontal rings."""

import numpy as np

from ..core.arrays import Floats
from ..core.mesh import Mesh

_SIDES = 8


def struts(rings: Floats) -> Mesh:
    """Closed rods through (n, rings, 4) centres and radii, from the bottom up.

    Every ring is level, even in a leaning rod, so a rod has no low corner that a layer could meet before the rest.
    """
    count, side = rings.shape[1], np.arange(_SIDES)
    turn = (side + 0.5) * 2 * np.pi / _SIDES
    spokes = np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
    vertices = rings[:, :, None, :3] + rings[:, :, None, 3:] * spokes
    here, beside = (np.arange(count - 1)[:, None] * _SIDES + each for each in (side, (side + 1) % _SIDES))
    walls = np.stack([here, beside, beside + _SIDES, here, beside + _SIDES, here + _SIDES], axis=-1).reshape(-1, 3)
    cap = np.column_stack([0 * side[2:], side[1:-1], side[2:]])
    triangles = np.r_[walls, cap[:, ::-1], cap + (count - 1) * _SIDES]
    return Mesh(vertices.reshape(-1, 3), triangles + np.arange(len(rings))[:, None, None] * count * _SIDES)


def rings_of(*stations: tuple[Floats, Floats | float]) -> Floats:
    """(n, rings, 4) from each ring's (n, 3) centres and its radii."""
    return np.stack([np.column_stack([at, np.broadcast_to(radius, len(at))]) for at, radius in stations], axis=1)


def compass(count: int) -> Floats:
    """(count, 3) horizontal unit vectors, evenly spaced."""
    turn = np.arange(count) * 2 * np.pi / count
    return np.column_stack([np.cos(turn), np.sin(turn), 0 * turn])
