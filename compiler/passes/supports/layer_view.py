"""One copy of a posed part as the machine will draw it: its own layers and pixels, at its nested place."""

from collections.abc import Sequence

import numpy as np

from ...geometry.core.arrays import Floats, linear_map
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.printability.rotations import spin
from ...geometry.slicing.scan_conversion import Runs
from ...geometry.slicing.section import Sections
from ..candidates.shelf_packing import Spot
from ..candidates.slice_heights import compensated, cut_heights
from .free_space import FreeSpace


class LayerView:
    def __init__(self, space: FreeSpace, spot: Spot, heights: Floats, count: int) -> None:
        self.grid, self.heights, self.count = space.resolution.grid, heights, count
        self._machine, self._turn, self._shift = space.machine, spin(spot.turn), np.array([spot.x, spot.y, space.lift])

    def sections(self, mesh: Mesh) -> Sections:
        """Of a mesh in the pose's frame."""
        return Sections(mesh.transformed(self._turn, self._shift), self.heights)

    def images(self, sections: Sections, layers: range) -> list[Runs]:
        cuts = zip(layers, sections.cut(layers))
        return [self.grid.runs(compensated(segments, layer, self._machine)) for layer, segments in cuts]

    def to_pose(self, points: Floats) -> Floats:
        """From the plate's frame."""
        return linear_map(points - self._shift, self._turn.T)


def views_of(space: FreeSpace, spots: Sequence[Spot], thicknesses: Floats) -> list[LayerView]:
    """One for each place that gives the part other pixels."""
    pose, resolution = space.pose, space.resolution
    if resolution.is_raster:
        pitch = resolution.placement_step
        spots = list({(spot.turn, *np.round(spot[1:3] / pitch % 1, 4) % 1): spot for spot in spots}.values())
    else:
        spots = spots[:1]
    heights = cut_heights(pose.bound.solid.mesh, pose.linear[2], space.lift - pose.low[2], thicknesses, space.machine)
    count = int((np.cumsum(thicknesses) - thicknesses < space.lift + pose.height - CUT_NUDGE).sum())
    return [LayerView(space, spot, heights, count) for spot in spots]
