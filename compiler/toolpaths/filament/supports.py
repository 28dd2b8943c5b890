"""Filament supports: projects each overhang down to the bed or the part, with a dense interface and a gap all round."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import DepthMap
from ...ir.extrusion import ExtrusionMachine, Filament
from ...process.extrusion import SUPPORT_MARGIN
from .bridges import patches_of
from .infill_patterns import Lines, filled
from .overhangs import OverhangingWalls
from .sections import Stack
from .strokes import Bead, Role, joined, strokes_of, without_stubs

_SUSTAINED = 0.8  # a slope must overhang for this height to need support: a narrow ledge needs none
_SMOOTHING = 1.2
_SPECK = 3  # pixels: fewer are the corner of a chamfer
_INTERFACE_PITCH = 1.5  # in bead spacings
_FOOT_PITCH = 2.0


class Outline(NamedTuple):
    """Loops in float32, to save memory, since those of every layer are kept."""

    points: Floats
    starts: Ints

    def loops(self) -> Polygons:
        return Polygons(self.points.astype(float), self.starts)


class Columns(NamedTuple):
    """One layer's support regions: the whole, and the interface, which is close under an overhang."""

    whole: Outline | None = None
    interface: Outline | None = None


def furthest_look(machine: ExtrusionMachine, filament: Filament, width: float) -> float:
    """How far from a layer's outline the supports need its distance field."""
    slope = (_SUSTAINED + machine.layers[-1]) / np.tan(filament.overhang_angle)
    return float(max(slope, filament.critical_distance + width, machine.support_clearance + 2 * width))


@dataclass(frozen=True, eq=False)
class SupportPaths:
    stack: Stack
    machine: ExtrusionMachine
    filament: Filament
    walls: int

    def overhangs(self, ranks: range) -> list[Ints]:
        """The pixels that need support in each layer, counted from the top."""
        overhanging = OverhangingWalls(self.stack, self.walls, self.filament.critical_distance)
        layers = [self.stack.count - 1 - each for each in reversed(ranks)]
        return [self._overhang(each, overhanging) if each else np.empty(0, np.int64) for each in layers][::-1]

    def _overhang(self, layer: int, overhanging: OverhangingWalls) -> Ints:
        raster, own, below = self.stack.raster, self.stack[layer].depths, self.stack[layer - 1].depths
        # Half a pixel outside too, so that no thin wall slips between the pixels.
        pixels = np.flatnonzero((own > raster.level(-raster.pixel / 2)) & (below < 0) & (own > below))
        beyond = np.minimum(own.take(pixels), 0).astype(np.int64) - below.take(pixels)
        found = self._under_areas(layer, pixels, beyond)
        # An area that lines could span may still have a wall that turns in the air, as round a hole in a bridge.
        if (beyond > raster.level(overhanging.ledge - raster.pixel)).any():
            found = np.union1d(found, raster.pixels_at(overhanging.unspanned(layer)))
        return found

    def _under_areas(self, layer: int, pixels: Ints, beyond: Ints) -> Ints:
        """Which unsupported pixels need support, of those that stand out `beyond` the layer below."""
        stack, raster, filament = self.stack, self.stack.raster, self.filament
        own, below = stack[layer].depths, stack[layer - 1].depths
        depth, earlier = own.take(pixels).astype(np.int64), max(stack.under(layer, _SUSTAINED).start, 0)

        def outruns(other: int) -> Ints:
            rise = (stack.tops[layer] + stack.bottoms[layer] - stack.tops[other] - stack.bottoms[other]) / 2
            allowed = raster.level(min(rise / np.tan(filament.overhang_angle), 0.9 * raster.reach))
            return np.asarray(depth - stack[other].depths.take(pixels) > allowed)

        far = beyond > raster.level(min(filament.critical_distance, raster.reach / 2))
        wanting = pixels[far | (outruns(layer - 1) & outruns(earlier) & (depth > 0))]
        if not len(wanting):
            return np.empty(0, np.int64)
        marked = np.zeros(raster.shape, bool)
        marked.flat[wanting] = True
        found = patches_of(raster, marked, own, below, filament.max_bridge)
        marked[:], marked.flat[pixels[far]] = False, True
        loose, steep = marked.take(found.pixels) & ~found.spanned, ~found.spanned & ~found.arched
        unbridged, sagging = (np.bincount(found.patch, each)[found.patch] for each in (loose, steep))
        size = np.bincount(found.patch)[found.patch]
        return np.asarray(found.pixels[(unbridged > 0.01 * size) | (steep & (sagging >= _SPECK))])

    def columns(self, overhangs: Iterable[Ints]) -> list[Columns]:
        """Each layer's support regions, accumulated from the overhangs from the top down."""
        stack, machine = self.stack, self.machine
        found = [Columns()] * stack.count
        pixels, roofs = np.empty(0, np.int64), np.empty(0)
        before = [pixels, pixels]
        for overhang, layer in zip(overhangs, reversed(range(stack.count - 1))):
            pixels = np.r_[overhang, pixels]
            if not len(pixels):
                before = [pixels, pixels]
                continue
            roofs = np.r_[np.full(len(overhang), stack.tops[layer]), roofs]
            pixels, lowest = np.unique(pixels, return_index=True)
            # One that only grazes a wall ends there too, or it would run down beside it as a sliver.
            free = stack[layer].depths.take(pixels) <= stack.raster.level(-stack.raster.pixel / 2)
            pixels, roofs = pixels[free], roofs[lowest][free]
            # To the nearest whole layer.
            under = roofs - stack.tops[layer] - machine.support_gap + stack.thicknesses[layer] / 2
            now = [pixels[under > 0], pixels[(under > 0) & (under < machine.support_interface)]]
            changes = zip(now, before, found[layer + 1])
            found[layer] = Columns(*(kept if np.array_equal(a, b) else self._around(a) for a, b, kept in changes))
            before = now
        return found

    def _around(self, pixels: Ints) -> Outline | None:
        """The outline of some pixels, offset too far, so that shrinking it back closes its notches."""
        if not len(pixels):
            return None
        raster = self.stack.raster
        loops = raster.loops(raster.of_pixels(pixels), -SUPPORT_MARGIN - _SMOOTHING, 0.1)
        return Outline(loops.points.astype(np.float32), loops.starts.copy())

    def region(self, layer: int, whole: Outline) -> DepthMap:
        stack, raster, machine = self.stack, self.stack.raster, self.machine
        gap = max(machine.support_gap - stack.thicknesses[layer] / 2, 0)
        near = (stack[each].depths for each in (*stack.under(layer, gap), *stack.above(layer, gap)))
        taken = reduce(np.maximum, near, raster.grown(stack[layer].depths, machine.support_clearance))
        region = np.minimum(raster.grown(raster.of(whole.loops()), -_SMOOTHING), -taken)
        return region if self._bed is None else np.minimum(region, self._bed)

    @cached_property
    def _bed(self) -> DepthMap | None:
        """The usable bed, if a support could reach beyond it."""
        machine, bounds = self.machine, self.stack.slices.bounds[:, :2]
        low, high = np.full(2, machine.margin), np.subtract(machine.build_volume[:2], machine.margin)
        reach = SUPPORT_MARGIN + _SMOOTHING
        if (bounds[0] - reach >= low).all() and (bounds[1] + reach <= high).all():
            return None
        (left, front), (right, back) = np.maximum(low, bounds[0] - reach), np.minimum(high, bounds[1] + reach)
        return self.stack.raster.of(
            Polygons.of([np.array([[left, front], [right, front], [right, back], [left, back]])])
        )

    def strokes(self, layer: int, bead: Bead, columns: Columns) -> Floats:
        """A layer's supports: a stiffening loop round each column, parallel lines, and interface lines across them."""
        if not columns.whole:
            return joined([])
        raster, region, spacing = self.stack.raster, self.region(layer, columns.whole), bead.spacing
        found = [strokes_of(raster.loops(region, spacing / 2, 0.06).segments, spacing, Role.SUPPORT_MATERIAL)]
        if columns.interface:
            dense = raster.grown(raster.of(columns.interface.loops()), spacing - _SMOOTHING)
            loops = raster.loops(np.minimum(region, dense), 1.5 * spacing, 0.06)
            rows = filled(loops, Lines(np.pi / 2, _INTERFACE_PITCH * spacing), 8 * spacing)
            found.append(strokes_of(rows, spacing, Role.SUPPORT_MATERIAL_INTERFACE))
            region = np.minimum(region, -raster.grown(dense, -2 * spacing))
        pitch = self.machine.support_spacing if layer else _FOOT_PITCH * spacing
        rows = filled(raster.loops(region, 1.5 * spacing, 0.06), Lines(0.0, pitch), 2 * pitch)
        found.append(strokes_of(rows, spacing, Role.SUPPORT_MATERIAL))
        return without_stubs(joined(found), 3 * bead.width)
