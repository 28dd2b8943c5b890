"""Divides the area inside the walls into bridges, solid skins and sparse infill, and fills each."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Floats
from ....geometry.polygons.polygons import Polygons
from ....geometry.polygons.signed_distance import DepthMap
from ....ir.processes.extrusion import ExtrusionMachine
from ..sections import Stack
from ..strokes import (
    IN_TURN,
    RING,
    Bead,
    Role,
    divided,
    joined,
    reopened,
    strokes_of,
    without_stubs,
)
from ..walls import Walls
from .bridges import ANCHOR, bridge_regions
from .infill_patterns import Lines, filled, sparse_infill
from .infill_zones import zones_of
from .skin_roles import with_roles

_OVERLAP = 0.08  # of infill with the innermost wall, in bead spacings
_SHOWN_OVERLAP = 0.15  # more where it shows, which closes the pinholes between its turns
_LEAST_TOP = 30.0  # mm2 that show in a layer; on less, the order of lines cannot be seen
_SOLID_LINK = 25  # the longest link between two lines, in bead spacings
_NEARLY_SOLID = 0.9  # a field this dense is laid in plain lines, whatever the pattern
_SHOWN_ANCHOR = 1.2  # of a bridge, where nothing covers it
_CLOSE_LINES = 3  # infill whose lines are within so many beads carries a skin's edge by itself


class Sparse(NamedTuple):
    """The sparse regions of three layers in a row."""

    below: DepthMap | None
    own: DepthMap | None
    above: DepthMap | None


def _angle(layer: int) -> float:
    return np.pi / 4 + np.pi / 2 * (layer % 2)


def _edge(bead: Bead) -> float:
    """How far inside a region to join zigzag lines, about half a bead, so that they deposit just its volume."""
    return bead.spacing * (0.5 - _OVERLAP)


def _smaller(loops: Polygons, area: float) -> list[Floats]:
    """The loops that go round less than an area, and are not holes."""
    return [loop for loop, own in zip(loops.listed(), loops.areas.tolist()) if 0 < own < area]


@dataclass(frozen=True, eq=False)
class Interior:
    stack: Stack
    machine: ExtrusionMachine
    walls: int
    density: float  # the most, if it is a field
    field: Callable[[Floats, float], Floats] | None  # the density at points of a height

    def sparse_region(self, layer: int, bead: Bead) -> DepthMap | None:
        """What is far enough from every surface above and below to need no skin. None if nothing is."""
        stack, raster = self.stack, self.stack.raster
        if not 0 <= layer < stack.count or (self.density >= 1 and not self.field):
            return None
        inside = raster.grown(stack[layer].depths, -bead.depth(self.walls))
        near = [*stack.under(layer, self.machine.bottom_skin), *stack.above(layer, self.machine.top_skin)]
        if near:
            covered = stack[near[0]].depths.copy()
            for other in near[1:]:
                np.minimum(covered, stack[other].depths, out=covered)
            if self.walls > 2 and near[-1] > layer:  # a rim carries two walls that step inward, and no more
                covered = np.minimum(covered, raster.grown(stack[layer + 1].depths, (2 - self.walls) * bead.spacing))
            if len((exposed := raster.loops(np.minimum(inside, -covered), tolerance=0.1)).points):
                inside = np.minimum(inside, -raster.grown(raster.of(exposed), ANCHOR))
        # Sparse lines would leave a small region, such as the core of a pin, all but empty.
        least = self.machine.solid_below * bool(self.density)
        if least and (small := _smaller(raster.loops(inside, tolerance=0.1), least)):
            inside = np.minimum(inside, -raster.grown(raster.of(Polygons.of(small)), 2 * bead.spacing))
        return inside

    def strokes(self, layer: int, bead: Bead, regions: Sparse, cleared: DepthMap | None, walls: Walls) -> Floats:
        """`cleared` is what walls gave up to bridges."""
        left = self.stack.raster.grown(self.stack[layer].depths, -bead.depth(walls.whole))
        return self.strokes_within(left, layer, bead, regions, cleared, lambda sparse: [(self, sparse)])

    def strokes_within(
        self,
        left: DepthMap,
        layer: int,
        bead: Bead,
        regions: Sparse,
        cleared: DepthMap | None,
        split: Callable[[DepthMap], list[tuple["Interior", DepthMap]]],
    ) -> Floats:
        """Fills what the walls have `left`. `split` shares out the sparse region among those that fill it."""
        raster, own, below, found = self.stack.raster, self.stack[layer].depths, self.stack[layer - 1].depths, []
        left = left if cleared is None else np.maximum(left, cleared)
        for direction, region in bridge_regions(raster, left, regions.own, own, below, bead) if layer else []:
            # Its anchors stay short where they would show in a top.
            region = np.minimum(region, np.maximum(self.stack[layer + 1].depths, raster.grown(-below, _SHOWN_ANCHOR)))
            loops = raster.loops(np.minimum(left, region), _edge(bead))
            rows = filled(loops, Lines(direction, bead.spacing), 4 * bead.spacing)
            found.append(with_roles(raster, rows, bead.spacing, self.stack[layer + 1].depths, regions.below, below))
            left = np.minimum(left, -region)
        found = [without_stubs(joined([*found, self._skin(layer, bead, left, regions)]), bead.width)]
        for filler, sparse in [] if regions.own is None else split(np.minimum(left, regions.own)):
            if filler.density > 0:
                found.append(filler._infill(layer, bead, sparse))
                if regions.above is not None and (filler.field or filler.density < 1 / _CLOSE_LINES):
                    found.append(filler._rim(sparse, regions.above, bead))
        return joined(found)

    def _rim(self, sparse: DepthMap, above: DepthMap, bead: Bead) -> Floats:
        """A bead under the edge of the next layer's skin or wall, which would otherwise hang over sparse infill."""
        raster = self.stack.raster
        covered = raster.loops(np.minimum(sparse, -above), _edge(bead), 0.06)
        if not len(covered.points):
            return joined([])
        # A loop that fits between two lines of infill could rest on neither.
        pitch = bead.spacing / self.density
        loops = [
            loop
            for loop in covered.listed()
            if np.ptp(loop, axis=0).max() > pitch or self._meets_wall(loop, sparse, bead)
        ]
        if not loops:
            return joined([])
        pieces = divided(strokes_of(Polygons.of(loops).segments, bead.spacing, Role.INTERNAL_INFILL), bead.width)[0]
        if not (needed := raster.along(sparse, pieces) > bead.spacing).any():
            return joined([])
        # A piece more at each end ties it to what is beside it.
        kept = np.convolve(needed, [True] * 3)[1:-1]
        return without_stubs(reopened(pieces[kept]), bead.width)

    def _meets_wall(self, loop: Floats, sparse: DepthMap, bead: Bead) -> bool:
        return bool((self.stack.raster.at(sparse, np.array(loop)) <= bead.spacing).any())

    def _skin(self, layer: int, bead: Bead, left: DepthMap, regions: Sparse) -> Floats:
        raster, above = self.stack.raster, self.stack[layer + 1].depths
        loops = raster.loops(left if regions.own is None else np.minimum(left, -regions.own), _edge(bead))
        if not len(loops.points):
            return joined([])
        shown = above < 0 if layer else np.True_
        is_top = bool(layer and np.count_nonzero(shown & (left > 0)) * raster.pixel**2 > _LEAST_TOP)
        if is_top or not layer:  # grown from its own outline, so that it does not spread over gap fill
            depths = raster.of(loops, 3 * raster.pixel)
            loops = raster.loops(np.where(shown, raster.grown(depths, _SHOWN_OVERLAP * bead.spacing), depths))
        rows = filled(loops, Lines(_angle(layer), bead.spacing), _SOLID_LINK * bead.spacing, monotonic=is_top)
        if not layer:
            return strokes_of(rows, bead.spacing, Role.SOLID_INFILL)
        strokes = with_roles(raster, rows, bead.spacing, above, regions.below, None)
        if is_top:
            strokes[:, RING] = IN_TURN
        return strokes

    def _infill(self, layer: int, bead: Bead, sparse: DepthMap) -> Floats:
        raster, height = self.stack.raster, float(self.stack.tops[layer] - self.stack.thicknesses[layer] / 2)
        # The pitch is that of the thickest layers at every height, so that each line lies on those below it.
        spacing, found = bead.width - float(self.stack.thicknesses.max()) * (1 - np.pi / 4), []
        zones = zones_of(raster, sparse, self.field, height, spacing) if self.field else [(self.density, sparse)]
        for density, zone in zones:
            name = "rectilinear" if self.field and density >= _NEARLY_SOLID else self.machine.infill_pattern
            rows = sparse_infill(raster.loops(zone, _edge(bead), 0.04), name, spacing / density, _angle(layer), height)
            found.append(strokes_of(rows, bead.spacing, Role.INTERNAL_INFILL))
        return without_stubs(joined(found), 4 * bead.width)
