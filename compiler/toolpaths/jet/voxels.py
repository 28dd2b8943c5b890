"""Voxelises a plate, a slab of layers at a time, and bounds the material fractions in each cell."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, linear_map
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.slicing.scan_conversion import mapped, spans_of
from ...geometry.slicing.section import OpenSection, Sections
from ...geometry.spatial.bvh import Bvh
from ...geometry.spatial.distance_transform import DistanceTransform
from ...ir.formula import Distance
from ...ir.job import Part
from ...ir.machines import Machine
from ...ir.plan import Placement
from ...ir.processes.jet import JetMachine
from ...passes.candidates.slice_heights import compensated
from ...passes.fields.fractions import Blend
from ...passes.fields.intervals import Between
from ...process.jet import loaded, materials_of
from ..core.slices import Slices
from .thresholds import levels_of, threshold_matrix

_TRANSFORM_CELLS = 2  # along each edge of a voxel of the distance transform


class Lattice(NamedTuple):
    """PEL (i, j) of layer k has its centre at origin + (i + 0.5, j + 0.5, k + 0.5) x pitch, on the plate."""

    origin: Floats
    pitch: Floats
    width: int
    height: int


def lattice_of(slices: Slices) -> Lattice:
    """The voxel lattice of a plate, cropped to its parts."""
    assert isinstance(slices.machine, JetMachine)
    origin = np.r_[np.round(slices.bounds[0, :2], 6) + 0.0, 0.0]
    pitch = np.array([*slices.machine.pel, slices.thicknesses[0]])
    width, height = np.maximum(np.ceil((slices.bounds[1] - origin) / pitch - 1e-3), 1)[:2]
    return Lattice(origin, pitch, int(width), int(height))


class VoxelPart:
    """A part in one pose. Its copies share all of this."""

    def __init__(self, slices: Slices, part: Part, placement: Placement, cell: Floats) -> None:
        build, target, linear = slices.build, slices.build.plan.target, np.array(placement.rotation)
        mesh = build.bodies[part.name].transformed(linear, np.array([0, 0, placement.shift[2]]))
        self.sections = Sections(mesh, slices.tops - slices.thicknesses / 2 - CUT_NUDGE)
        self.machine = build.model_for(part.name).target.machine
        self.blend = Blend(part, build.solids[part.name]) if part.composition else None
        inputs, materials = [each.name for each in loaded(target)], materials_of(target)
        names = self.blend.names if self.blend else (target.material.name,)
        self.inputs = np.array([inputs.index(materials[name].name) for name in names], np.uint8)  # by constituent

        # Distances are those of the drawing, so the transform is in the frame that is turned but not enlarged.
        self.oversize = np.array(target.for_part(part).material.oversize)
        self.rotation = linear / self.oversize[:, None]
        bounds = build.solids[part.name].mesh.transformed(self.rotation).bounds
        self.transforms = {
            step: DistanceTransform(partial(self._distances, surface), bounds, _TRANSFORM_CELLS * cell)
            for step, surface in (self.blend.fields.surfaces if self.blend else {}).items()
        }

    def _distances(self, surface: Bvh, points: Floats, limit: float) -> Floats:
        return surface.distances(linear_map(points, self.rotation.T), limit)


@dataclass(frozen=True, eq=False)
class Piece:
    """One copy of a part in one slab."""

    body: VoxelPart
    lattice: Lattice
    shift: Floats
    spans: list[Ints]  # for each layer, (n, 3): a row, its first PEL inside, and the first one outside again
    corner: Ints  # x and y of the window's first cell
    levels: Ints  # (rows, columns, constituents - 1, 2): the least and the most that each level is in each cell

    def turned(self, pels: Floats) -> Floats:
        return np.asarray((self.lattice.origin + pels * self.lattice.pitch - self.shift) / self.body.oversize)

    def fractions(self, pels: Floats) -> Floats:
        """(constituents - 1, n), at (n, 3) positions counted in PELs from the lattice's origin."""
        assert self.body.blend
        return self.body.blend.at(linear_map(self.turned(pels), self.body.rotation.T))[:-1]


class Voxels:
    """`cell` counts the PELs, rows and layers over which the fields are bounded at once. A slab is one cell high."""

    def __init__(self, slices: Slices, cell: Ints) -> None:
        machine = slices.machine
        assert isinstance(machine, JetMachine)
        self._slices, self.machine, self.cell, self.lattice = slices, machine, cell, lattice_of(slices)
        self.ranks = threshold_matrix(machine.dither_cell, (machine.min_run * machine.pel[0], *self.lattice.pitch[1:]))
        parts = {each.name: each for each in slices.build.plan.target.parts}
        bodies: dict[object, VoxelPart] = {}
        self._copies = []
        for each in slices.plate.placements:
            if (key := (each.part, each.rotation, each.shift[2])) not in bodies:
                bodies[key] = VoxelPart(slices, parts[each.part], each, cell * self.lattice.pitch)
            self._copies.append((bodies[key], np.array(each.shift)))

    def slabs(self, layers: range) -> Iterator[tuple[range, list[Piece]]]:
        """The whole slabs that hold some layers."""
        depth = int(self.cell[2])
        for start in range(layers.start - layers.start % depth, layers.stop, depth):
            slab, pieces = range(start, start + depth), []
            cuts = {body: body.sections.cut(slab) for body in dict(self._copies)}
            for body, shift in self._copies:
                spans = [self._spans(segments, layer, shift, body.machine) for layer, segments in zip(slab, cuts[body])]
                if any(map(len, spans)):
                    pieces.append(self._piece(body, shift, spans, start))
            yield slab, pieces

    def _spans(self, segments: Floats, layer: int, shift: Floats, machine: Machine) -> Ints:
        origin, pitch = self.lattice.origin[:2], self.lattice.pitch[:2]
        try:
            segments = compensated(segments, layer, machine)
        except OpenSection as gap:
            raise self._slices.open_section(layer, gap.x + shift[0], gap.y + shift[1]) from None
        try:
            first, starts, ends = spans_of(mapped(segments, np.diag(1 / pitch), (shift[:2] - origin) / pitch))
        except OpenSection as gap:
            raise self._slices.open_section(layer, *(origin + pitch * [gap.x, gap.y])) from None
        rows = first + np.repeat(np.arange(len(starts) - 1), np.diff(starts) // 2)
        spans = np.column_stack([rows, np.clip(ends, 0, self.lattice.width).reshape(-1, 2)])
        return spans[(spans[:, 1] < spans[:, 2]) & (rows >= 0) & (rows < self.lattice.height)]

    def _piece(self, body: VoxelPart, shift: Floats, spans: list[Ints], layer: int) -> Piece:
        rows, starts, ends = np.concatenate(spans).T
        rows, starts, ends = rows // self.cell[1], starts // self.cell[0], (ends - 1) // self.cell[0] + 1
        corner = np.array([starts.min(), rows.min()])
        shape = int(rows.max() + 1 - corner[1]), int(ends.max() - corner[0])
        levels = np.zeros((*shape, len(body.inputs) - 1, 2), np.int16)
        piece = Piece(body, self.lattice, shift, spans, corner, levels)
        if body.blend and levels.size:
            rows, columns = np.nonzero(covered(shape, rows - corner[1], starts - corner[0], ends - corner[0]))
            cells = np.column_stack([columns + corner[0], rows + corner[1], np.full(len(rows), layer // self.cell[2])])
            levels[rows, columns] = self._bound(body, piece.turned((cells + 0.5) * self.cell)).transpose(2, 1, 0)
        return piece

    def _bound(self, body: VoxelPart, centres: Floats) -> Ints:
        """(2, constituents - 1, n): each cell's least and greatest dither levels.

        The distance transform settles most cells, and exact distances narrow the rest.
        """

        def levels(points: Floats, known: dict[Distance, Between]) -> Ints:
            assert body.blend
            spread = body.blend.fields.over(linear_map(points, body.rotation.T), half, known)
            stated = (np.clip(each[: len(body.inputs) - 1], 0, 1) for each in (spread.low, spread.high))
            return np.stack([levels_of(each, self.ranks.size) for each in stated])

        # Only as far as the outermost centres of PELs.
        half = ((self.cell - 1) * self.lattice.pitch / body.oversize / 2)[:, None] * body.rotation
        rough = {step: each.near(centres[:, :2], centres[0, 2]) for step, each in body.transforms.items()}
        found = levels(centres, {step: Between(near - off, near + off) for step, (near, off) in rough.items()})
        if rough:
            unsettled = np.flatnonzero((found[0] != found[1]).any(axis=0))
            found[:, :, unsettled] = levels(centres[unsettled], {})
        return found


def covered(shape: tuple[int, int], rows: Ints, starts: Ints, ends: Ints) -> Flags:
    """An image of where some spans lie."""
    size, lines = shape[0] * (shape[1] + 1), rows * (shape[1] + 1)
    changes = np.bincount(lines + starts, minlength=size) - np.bincount(lines + ends, minlength=size)
    return np.asarray(np.cumsum(changes).reshape(shape[0], -1)[:, :-1] > 0)
