"""Generates the extrusion paths of one part in one pose. Its copies share them."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, linear_map
from ...geometry.core.mesh import Mesh
from ...geometry.slicing.section import Sections
from ...ir.plan import Placement, Plate
from ...passes.build import Build
from ...process.extrusion import ExtrusionModel
from ..core.parallel import LayerMap
from ..core.slices import Slices
from .gradients import Density, Mixer
from .interior.bridges import ANCHOR, cleared_for_bridges
from .interior.infill import Interior, Sparse
from .overhangs import OverhangingWalls
from .seams import critical_tiers, start_at_seams
from .sections import Stack
from .strokes import joined, merged
from .supports import Columns, Mends, SupportPaths, furthest_look

_LAYERS_IN_FLIGHT = 14  # for each thread


class PartLayer(NamedTuple):
    strokes: Floats
    thin: Floats | None

    @property
    def centre(self) -> Floats:
        return np.array([self.strokes[:, 0].mean(), self.strokes[:, 1].mean()])


class PartPaths:
    """A part's paths, in the plate's coordinates for the copy at `placement`."""

    def __init__(self, build: Build, plate: Plate, placement: Placement, layer_map: LayerMap) -> None:
        model = build.model_for(placement.part)
        assert isinstance(model, ExtrusionModel)
        target, machine = model.target, model.machine
        self.placement, self.part = placement, next(each for each in target.parts if each.name == placement.part)
        self._width, self._walls = build.plan.parameters["bead_width"], round(build.plan.parameters["walls"])
        self.ledge, self.has_supports, self.wants_brim = model.filament.critical_distance, target.supports, False
        self._squash = max(-machine.first_layer_compensation, 0.0)
        slices = Slices(build, replace(plate, placements=(placement,)))
        near = max((self._walls + 1) * self._width, furthest_look(machine, model.filament, self._width))
        reach = max((self._walls + 1) * self._width, ANCHOR + self._width, machine.support_clearance + self._width)
        skins = int((machine.top_skin + machine.bottom_skin + 1) / slices.thicknesses.min())
        kept = skins + _LAYERS_IN_FLIGHT * (layer_map.jobs + 1)
        self.stack = Stack(slices, self._width, near, reach, kept, model.filament)

        solid, middles = build.solids[placement.part], slices.tops - slices.thicknesses / 2
        if isinstance(machine.infill, float):
            self._interior = Interior(self.stack, machine, self._walls, machine.infill, None)
        else:
            density = Density(machine.infill, machine.origins["infill"].span, self.part, solid, placement)
            self._interior = Interior(self.stack, machine, self._walls, density.most, density.at)
        self._mixer = Mixer(target, self.part, solid, placement) if machine.inputs > 1 else None
        tiers = critical_tiers(self.part, solid)
        placed = linear_map(solid.mesh.vertices, np.array(placement.rotation)) + placement.shift if tiers else None
        self._critical = [Sections(Mesh(np.asarray(placed), solid.mesh.triangles[each]), middles) for each in tiers]

        self.supports = SupportPaths(self.stack, machine, model.filament)
        self.columns = [Columns()] * self.stack.count
        if target.supports:
            self.supports.survey(layer_map, on_part=target.supports_on_part)
            self.columns = self.supports.columns()

    def mend_supports(self, mends: Mends) -> bool:
        """Whether the supports changed."""
        if changed := self.supports.mend(mends):
            self.columns = self.supports.columns()
        return changed

    def add_brim(self) -> bool:
        """Whether it had none, and the spec leaves that open."""
        changed, self.wants_brim = self.supports.machine.brim is None and not self.wants_brim, True
        return changed

    def layers(self, layers: range) -> list[PartLayer]:
        stack, overhanging, found = self.stack, OverhangingWalls(self.stack, self._walls, self._squash), []
        regions = (self._interior.sparse_region(each, stack.bead(each)) for each in count(layers.start - 1))
        sparse = Sparse(None, next(regions), next(regions))
        for layer in layers:
            if layer >= stack.count:
                found.append(PartLayer(joined([]), None))
                continue
            bead, walls = stack.bead(layer), overhanging.walls(layer)
            outlines, cleared = walls.strokes, None
            if layer:
                depths = stack[layer].depths, stack[layer - 1].depths
                outlines, cleared = cleared_for_bridges(stack.raster, outlines, *depths, bead)
            start_at_seams(outlines, partial(self._matters, layer), self._interior.machine.seam, layer)
            sparse = Sparse(sparse.own, sparse.above, next(regions))
            inside = self._interior.strokes(layer, bead, sparse, cleared)
            supports = self.supports.strokes(layer, bead, self.columns[layer])
            strokes = merged(joined([supports, outlines, inside]))
            if self._mixer:
                strokes = merged(self._mixer.mixed(strokes, float(stack.tops[layer] + stack.bottoms[layer]) / 2))
            found.append(PartLayer(strokes, walls.thin))
        return found

    def _matters(self, layer: int, points: Floats) -> Floats:
        """For points of the outermost wall, how many tiers of critical faces they lie on."""
        raster, count = self.stack.raster, np.zeros(len(points))
        for faces in self._critical:
            (segments,) = faces.cut(range(layer, layer + 1))
            if len(segments):
                count += raster.at(raster.distances(segments), points) < 1.5 * self._width
        return count
