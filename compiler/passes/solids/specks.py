"""Stray shells too small to print. One that was kept would lift its part off the plate, or be given a support."""

from dataclasses import replace

import numpy as np

from ...geometry.core.arrays import Floats, lengths
from ...geometry.core.solid import SMOOTH, Solid
from ...geometry.core.tolerances import TIE
from ...geometry.repair.shells import Shells
from ...geometry.repair.surface import Surface
from ...geometry.spatial.bvh import Bvh


def without_specks(solid: Solid, smallest: float) -> tuple[Solid, Floats]:
    """The solid less each body whose box has a diagonal under `smallest`, and those (n, 2, 3) boxes, largest first.

    A part that has no larger body keeps them all. Faces keep the numbers that `sff inspect` gives them.
    """
    mesh, surface = solid.mesh, Surface(solid.mesh, solid.face_of)
    shells = Shells.of(surface)
    is_body, is_small = shells.volumes > 0, lengths(shells.bounds[:, 1] - shells.bounds[:, 0]) < smallest - TIE
    is_speck = is_body & is_small
    if not (is_speck.any() and (is_body & ~is_small).any()):
        return solid, np.zeros((0, 2, 3))
    # A void stays, unless the body around it goes.
    is_dropped, is_pore = is_speck.copy(), is_small & ~is_body
    specks = Bvh(mesh.vertices[mesh.triangles[is_speck[shells.shell_of]]])
    is_dropped[is_pore] = specks.contains(shells.places(is_pore))
    kept = surface[~is_dropped[shells.shell_of]].compact()
    # A face with no triangles left must not pass for a plane or an axis.
    kinds = np.where(np.bincount(kept.labels, minlength=len(solid.surfaces)) > 0, solid.surfaces.kind, SMOOTH)
    return Solid(kept.mesh, kept.labels, replace(solid.surfaces, kind=kinds)), shells.bounds[is_speck]
