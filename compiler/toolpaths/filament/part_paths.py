"""The beads of one part in one pose. Its copies share them."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.slicing.section import Sections
from ...ir.plan import Placement, Plate
from ...passes.make_plan import Build
from ...process.extrusion import ExtrusionModel
from ..core.parallel import Stream
from ..core.slices import Slices
from .bridges import ANCHOR
from .gradients import Density, Mixer
from .infill import Interior, Sparse
from .overhangs import Masonry
from .seams import critical_tiers, start_at_seams
from .sections import Stack
from .strokes import joined, merged
from .supports import Columns, Scaffold, furthest_look

_LAYERS_IN_FLIGHT = 14  # for each thread


class BodyLayer(NamedTuple):
    strokes: Floats
    thin: Floats | None

    @property
    def centre(self) -> Floats:
        return np.array([self.strokes[:, 0].mean(), self.strokes[:, 1].mean()])


class Body:
    """Its coordinates are those of the plate, at `placement`."""

    def __init__(self, build: Build, plate: Plate, placement: Placement, stream: Stream) -> None:
        assert isinstance(build.model, ExtrusionModel)
        target, machine = build.plan.target, build.model.machine
        self.placement, self.part = placement, next(each for each in target.parts if each.name == placement.part)
        self._width, self._walls = build.plan.parameters["bead_width"], round(build.plan.parameters["walls"])
        self._ledge = build.model.filament.critical_distance
        slices = Slices(build, replace(plate, placements=(placement,)))
        near = max((self._walls + 1) * self._width, furthest_look(machine, build.model.filament, self._width))
        reach = max((self._walls + 1) * self._width, ANCHOR + self._width, machine.support_clearance + self._width)
        skins = int((machine.top_skin + machine.bottom_skin + 1) / slices.thicknesses.min())
        self.stack = Stack(slices, self._width, near, reach, skins + _LAYERS_IN_FLIGHT * (stream.jobs + 1))

        solid, middles = build.solids[placement.part], slices.tops - slices.thicknesses / 2
        if isinstance(machine.infill, float):
            self._interior = Interior(self.stack, machine, self._walls, machine.infill, None)
        else:
            density = Density(machine.infill, machine.origins["infill"].span, self.part, solid, placement)
            self._interior = Interior(self.stack, machine, self._walls, density.most, density.at)
        self._mixer = Mixer(target, self.part, solid, placement) if machine.inputs > 1 else None
        tiers = critical_tiers(self.part, solid)
        placed = solid.mesh.vertices @ np.array(placement.rotation).T + placement.shift if tiers else None
        self._critical = [Sections(Mesh(np.asarray(placed), solid.mesh.triangles[each]), middles) for each in tiers]

        self.scaffold = Scaffold(self.stack, machine, build.model.filament, self._walls)
        self.columns = [Columns()] * self.stack.count
        if target.supports:
            overhangs = stream(self.scaffold.overhangs, self.stack.count)
            self.columns = self.scaffold.columns(overhangs)

    def layers(self, layers: range) -> list[BodyLayer]:
        stack, masonry, found = self.stack, Masonry(self.stack, self._walls, self._ledge), []
        regions = (self._interior.sparse_region(each, stack.bead(each)) for each in count(layers.start - 1))
        sparse = Sparse(None, next(regions), next(regions))
        for layer in layers:
            if layer >= stack.count:
                found.append(BodyLayer(joined([]), None))
                continue
            bead, walls = stack.bead(layer), masonry.walls(layer)
            start_at_seams(walls.strokes, partial(self._matters, layer))
            sparse = Sparse(sparse.own, sparse.above, next(regions))
            inside = self._interior.strokes(layer, bead, sparse)
            supports = self.scaffold.strokes(layer, bead, self.columns[layer])
            strokes = merged(joined([supports, walls.strokes, inside]))
            if self._mixer:
                strokes = merged(self._mixer.mixed(strokes, float(stack.tops[layer] + stack.bottoms[layer]) / 2))
            found.append(BodyLayer(strokes, walls.thin))
        return found

    def _matters(self, layer: int, points: Floats) -> Floats:
        """For points of the outermost wall, how many tiers of critical faces they lie on."""
        raster, count = self.stack.raster, np.zeros(len(points))
        for faces in self._critical:
            (segments,) = faces.cut(range(layer, layer + 1))
            if len(segments):
                count += raster.at(raster.distances(segments), points) < 1.5 * self._width
        return count
