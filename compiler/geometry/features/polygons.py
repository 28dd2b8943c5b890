"""Tells a real polygon from a round face that was faceted, where the vertices of both fit a round surface."""

import numpy as np

from ..core.arrays import Flags, dots, heights_along, lengths, unit
from ..core.solid import CONE, SPHERE, Solid
from ..core.tolerances import SMOOTH_FOLD

_SLENDER = 8  # length over width. A faceted sphere has few such triangles, and two cones that fit one have many
_MOST_DOUBTFUL = 0.25  # of a face's area


def polygonal(solid: Solid, faces: Flags) -> Flags:
    """Those of these faces that are round only by chance, as the chamfer around an octagon is a cone.

    A prism needs no such test, since one of fewer than eleven sides is never taken for a cylinder.
    """
    found, surfaces = np.zeros(len(faces), bool), solid.surfaces
    for face in np.flatnonzero(faces & np.isin(surfaces.kind, (CONE, SPHERE)) & (surfaces.source < 0)).tolist():
        found[face] = _is_polygonal(solid, face)
    return found


def _is_polygonal(solid: Solid, face: int) -> bool:
    mesh, own, is_cone = solid.mesh, solid.triangles_of(face), solid.surfaces.kind[face] == CONE
    spokes, areas = mesh.vertices[mesh.triangles[own]] - solid.surfaces.origin[face], mesh.areas[own]
    if is_cone:
        spokes -= dots(spokes, solid.surfaces.direction[face])[..., None] * solid.surfaces.direction[face]
    has_side = lengths(spokes) > 10 * mesh.precision  # an apex has none
    turns = dots(unit(spokes), np.roll(unit(spokes), 1, axis=1))
    doubtful = ((turns < np.cos(SMOOTH_FOLD)) & has_side & np.roll(has_side, 1, axis=1)).any(axis=1)
    if not is_cone:
        # Any two circles about one axis lie on a sphere.
        middle = (mesh.normals[own] * areas[:, None]).sum(axis=0)
        heights = np.sort(heights_along(spokes, unit(middle)), axis=None)
        is_open = lengths(middle) > 0.01 * areas.sum()
        on_two = np.minimum(heights - heights[0], heights[-1] - heights).max() < 10 * mesh.precision
        doubtful |= (2 * areas > _SLENDER * mesh.altitudes[own] ** 2) | (is_open and on_two)
    return bool(areas[doubtful].sum() > _MOST_DOUBTFUL * areas.sum())
