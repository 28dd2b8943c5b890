"""The beads of one part in one pose. Its copies share them."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Flags, Floats
from ...geometry.mesh import Mesh
from ...geometry.section import Sections
from ...geometry.solid import Solid
from ...ir.job import Part
from ...ir.plan import Placement, Plate
from ...passes.assemble import Build
from ...passes.bind import bind
from ...process.extrusion import ExtrusionModel, bead_spacing
from ..slices import Slices
from ..stream import Stream
from .graded import Density, Mixer
from .interior import ANCHOR, Interior
from .scaffold import Columns, Scaffold
from .sections import Stack
from .strokes import joined, merged
from .walls import Bead, walls_of

_PIXELS_IN_BEAD = 1.8
_MOST_TIERS = 3
_LAYERS_IN_FLIGHT = 14  # for each thread


class BodyLayer(NamedTuple):
    strokes: Floats
    thin: Floats | None


class Body:
    """Its coordinates are those of the plate, at `placement`."""

    def __init__(self, build: Build, plate: Plate, placement: Placement, stream: Stream) -> None:
        assert isinstance(build.model, ExtrusionModel)
        target, machine = build.plan.target, build.model.machine
        self.placement, self.part = placement, next(each for each in target.parts if each.name == placement.part)
        self._width, self._walls = build.plan.parameters["bead_width"], round(build.plan.parameters["walls"])
        slices = Slices(build, replace(plate, placements=(placement,)))
        pixel = self._width / _PIXELS_IN_BEAD
        reach = max((self._walls + 1) * self._width, ANCHOR + self._width, machine.support_clearance + self._width)
        skins = int((machine.top_skin + machine.bottom_skin + 1) / slices.thicknesses.min())
        self.stack = Stack(slices, pixel, reach + pixel, skins + _LAYERS_IN_FLIGHT * (stream.jobs + 1))

        solid, middles = build.solids[placement.part], slices.tops - slices.thicknesses / 2
        if isinstance(machine.infill, float):
            self._interior = Interior(self.stack, machine, self._walls, machine.infill, None)
        else:
            density = Density(machine.infill, machine.origins["infill"].span, self.part, solid, placement)
            self._interior = Interior(self.stack, machine, self._walls, density.most, density.at)
        self._mixer = Mixer(target, self.part, solid, placement) if machine.inputs > 1 else None
        tiers = _critical_tiers(self.part, solid)
        placed = solid.mesh.vertices @ np.array(placement.rotation).T + placement.shift if tiers else None
        self._critical = [Sections(Mesh(np.asarray(placed), solid.mesh.triangles[each]), middles) for each in tiers]

        self.scaffold = Scaffold(self.stack, machine, build.model.filament)
        self.columns = [Columns([], [])] * self.stack.count
        if target.supports:
            self.columns = self.scaffold.columns(list(stream(self.scaffold.overhangs, self.stack.count)))

    def bead(self, layer: int) -> Bead:
        return Bead(self._width, float(bead_spacing(self._width, self.stack.thicknesses[max(layer, 0)])))

    def layers(self, layers: range) -> list[BodyLayer]:
        stack, found = self.stack, []
        sparse = self._interior.sparse_region(layers.start - 1, self.bead(layers.start - 1))
        for layer in layers:
            if layer >= stack.count:
                found.append(BodyLayer(joined([]), None))
                continue
            bead, section = self.bead(layer), stack[layer]
            below = partial(stack.raster.at, stack[layer - 1].depths) if layer else _on_bed
            walls = walls_of(section.region, section.outline, bead, self._walls, below, partial(self._matters, layer))
            sparse_below, sparse = sparse, self._interior.sparse_region(layer, bead)
            inside = self._interior.strokes(layer, bead, sparse, sparse_below)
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


def _on_bed(points: Floats) -> Floats:
    return np.full(len(points), np.inf)


def _critical_tiers(part: Part, solid: Solid) -> list[Flags]:
    """Sets of triangles that a seam should avoid. A face with a tighter finish is in more of them."""
    if not (part.requirements or part.keep_clear):
        return []
    binding, tiers = bind(part, solid, part.requirements), []
    for kind in ("finish", "cusp"):
        limits = np.full(len(solid.face_of), np.inf)
        for each in binding.requirements:
            if each.requirement.kind == kind:
                limits[each.triangles] = np.minimum(limits[each.triangles], each.requirement.limit)
        tiers += [limits <= limit for limit in np.unique(limits)[:-1][:_MOST_TIERS]]
    held = np.any([binding.keep_clear, *(e.triangles for e in binding.requirements if e.requirement.is_tolerance)], 0)
    return tiers + [held] * bool(held.any() and not held.all())
