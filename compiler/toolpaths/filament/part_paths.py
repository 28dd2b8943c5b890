"""Generates the extrusion paths of one part in one pose. Its copies share them."""

from dataclasses import replace
from functools import partial
from itertools import count
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, linear_map
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import Solid
from ...geometry.slicing.section import Sections
from ...ir.job import Part
from ...ir.plan import Placement, Plate
from ...ir.processes.extrusion import ExtrusionMachine
from ...passes.build import Build
from ...passes.fields.regions import regions_for
from ...process.extrusion import ExtrusionModel
from ..core.parallel import LayerMap
from ..core.slices import Slices
from ..core.zones import Zones
from .gap_fill import Counts
from .gradients import Density, Mixer
from .interior.bridges import ANCHOR, cleared_for_bridges
from .interior.infill import Interior, Sparse
from .interior.regional import RegionalInterior
from .motion.mover import Pace
from .overhangs import OverhangingWalls
from .regions import LocalSettings, paced
from .seams import critical_tiers, start_at_seams
from .sections import Stack
from .strokes import SPACING, joined, merged, stroke_lengths
from .supports import Columns, Mends, SupportPaths, furthest_look

_LAYERS_IN_FLIGHT = 14  # for each thread


class PartLayer(NamedTuple):
    strokes: Floats
    thin: Floats | None
    pace: Pace | None = None


def _interior(
    stack: Stack, part: Part, solid: Solid, placement: Placement, machine: ExtrusionMachine, walls: int
) -> Interior:
    if isinstance(machine.infill, float):
        return Interior(stack, machine, walls, machine.infill, None)
    density = Density(machine.infill, machine.origins["infill"].span, part, solid, placement)
    return Interior(stack, machine, walls, density.most, density.at)


class PartPaths:
    """A part's paths, in the plate's coordinates for the copy at `placement`."""

    def __init__(self, build: Build, plate: Plate, placement: Placement, layer_map: LayerMap) -> None:
        model = build.model_for(placement.part)
        assert isinstance(model, ExtrusionModel)
        target, machine = model.target, model.machine
        self.placement, self.part = placement, build.part(placement.part)
        self.model, self.parameters = model, build.parameters_for(placement.part)
        self._width, self._walls = float(self.parameters["bead_width"]), round(self.parameters["walls"])
        self.ledge, self.has_supports, self.wants_brim = model.filament.critical_distance, target.supports, False
        self._squash = max(-machine.first_layer_compensation, 0.0)
        slices = Slices(build, replace(plate, placements=(placement,)))
        self._local, machines, walls = None, [machine], self._walls
        if regions_for(self.part, target):
            self._local = local = LocalSettings(Zones(slices, placement, self._width), model, self.parameters)
            machines, walls = list(map(local.machine, local.singly)), max(map(local.walls, local.singly))
        near = max((walls + 1) * self._width, furthest_look(machine, model.filament, self._width))
        reach = max((walls + 1) * self._width, ANCHOR + self._width, machine.support_clearance + self._width)
        skins = int(
            (max(own.top_skin for own in machines) + max(own.bottom_skin for own in machines) + 1)
            / slices.thicknesses.min()
        )
        kept = skins + _LAYERS_IN_FLIGHT * (layer_map.jobs + 1)
        self.stack = Stack(slices, self._width, near, reach, kept, model.filament, target.supports)

        solid, middles = build.solids[placement.part], slices.tops - slices.thicknesses / 2
        interior_of = partial(_interior, self.stack, self.part, solid, placement)
        self._interior = (
            RegionalInterior(self.stack, self._local, interior_of) if self._local else interior_of(machine, self._walls)
        )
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

    def support_volume(self, layer_map: LayerMap) -> float:
        """As the supports now stand, without making any other path."""
        has_any = any(columns.whole for columns in self.columns)
        return sum(layer_map(self._support_volumes, self.stack.count)) if has_any else 0.0

    def _support_volumes(self, layers: range) -> list[float]:
        tables = (self.supports.strokes(layer, self.stack.bead(layer), self.columns[layer]) for layer in layers)
        areas = ((stroke_lengths(strokes) * strokes[:, SPACING]).sum() for strokes in tables)
        return [float(area * self.stack.thicknesses[layer]) for layer, area in zip(layers, areas)]

    def add_brim(self) -> bool:
        """Whether it had none, and the spec leaves that open."""
        changed, self.wants_brim = self.supports.machine.brim is None and not self.wants_brim, True
        return changed

    def layers(self, layers: range) -> list[PartLayer]:
        stack, overhanging, found = self.stack, OverhangingWalls(self.stack, self._counts, self._squash), []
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
            start_at_seams(outlines, partial(self._matters, layer), self.model.machine.seam, layer)
            sparse = Sparse(sparse.own, sparse.above, next(regions))
            inside = self._interior.strokes(layer, bead, sparse, cleared, walls)
            supports = self.supports.strokes(layer, bead, self.columns[layer])
            strokes = merged(joined([supports, outlines, inside]))
            if self._mixer:
                strokes = merged(self._mixer.mixed(strokes, float(stack.tops[layer] + stack.bottoms[layer]) / 2))
            found.append(PartLayer(strokes, walls.thin, self._pace(layer)))
        return found

    def _counts(self, layer: int) -> Counts:
        return self._local.counts(self.stack.raster, layer) if self._local else Counts(self._walls, self._walls)

    def _pace(self, layer: int) -> Pace | None:
        if not self._local:
            return None
        return partial(paced, self._local.patchwork(self.stack.raster, layer, self._local.speeds))

    def _matters(self, layer: int, points: Floats) -> Floats:
        """For points of the outermost wall, how many tiers of critical faces they lie on."""
        raster, count = self.stack.raster, np.zeros(len(points))
        for faces in self._critical:
            (segments,) = faces.cut(range(layer, layer + 1))
            if len(segments):
                count += raster.at(raster.distances(segments), points) < 1.5 * self._width
        return count
