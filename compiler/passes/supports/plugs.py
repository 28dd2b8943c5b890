"""Fills a pocket that the layers of a hollow part would seal."""

import numpy as np
from manifold3d import CrossSection

from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.modelling.csg import mesh_of
from ...geometry.slicing import run_sets
from ...geometry.slicing.pixel_grid import Grid
from ...geometry.slicing.scan_conversion import Runs
from .pockets import SOLID, Gaps, gap_pieces, pockets_of

_OVERLAP = 1.5  # pixels by which a plug enters the walls, so that no grey seam is left


def plug(grid: Grid, images: list[Runs], faces: Floats, place: Floats) -> Mesh:
    """The pocket that has `place` in the first image, in the plate's frame. Layer k starts at `faces[k]`."""
    gaps = [gap_pieces(run_sets.at_least(runs, grid.width, grid.height, SOLID)) for runs in images]
    pockets = pockets_of([Gaps.of(own, below) for own, below in zip(gaps, [None, *gaps])])
    column, row = np.floor(grid.to_pixels(place)).astype(np.int64)
    strip = np.searchsorted(gaps[0].strips[:, 0], row * run_sets.STRIDE + column, "right") - 1
    wanted, slabs = pockets[0][gaps[0].labels[strip]], []
    for index, layer in enumerate(gaps):
        strips = layer.strips[pockets[index][layer.labels] == wanted]
        (left, front), (right, back) = (
            (run_sets.centres(strips[:, 0]) - 0.5 - _OVERLAP).T,
            (run_sets.centres(strips[:, 1] - 1) + 0.5 + _OVERLAP).T,
        )
        boxes = np.array([[left, front], [right, front], [right, back], [left, back]]).transpose(2, 0, 1)
        region = CrossSection(list(np.ascontiguousarray(boxes))).simplify(_OVERLAP / 2)
        to_plate = np.linalg.inv(grid.matrix)
        region = region.transform(np.column_stack([to_plate, -to_plate @ grid.origin]))
        slabs.append(mesh_of(region.extrude(faces[index + 1] - faces[index]).translate((0, 0, faces[index])))[0])
    return Mesh.joined(slabs)
