"""Filament supports: projects each overhang down to the bed or the part, with a dense interface and a gap all round."""

from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import DepthMap
from ...ir.processes.extrusion import ExtrusionMachine, Filament
from ...process.extrusion import SUPPORT_MARGIN
from ..core.parallel import LayerMap
from .interior.infill_patterns import Lines, filled
from .interior.spans import flooded
from .sections import Stack
from .strokes import Bead, Role, joined, strokes_of, without_stubs
from .support_needs import SUSTAINED, needing_support

_SMOOTHING = 1.2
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


class Mends(NamedTuple):
    """What the check of the beads found, as rows of x, y and layer."""

    hanging: Floats  # beads that need a support
    trapped: Floats  # beads of supports that could not be taken out


def furthest_look(machine: ExtrusionMachine, filament: Filament, width: float) -> float:
    """How far from a layer's outline the supports need its distance field."""
    slope = (SUSTAINED + machine.layers[-1]) / np.tan(filament.overhang_angle)
    return float(max(slope, filament.critical_distance, machine.support_clearance + 2 * width))


class SupportPaths:
    def __init__(self, stack: Stack, machine: ExtrusionMachine, filament: Filament) -> None:
        self.stack, self.machine, self._filament = stack, machine, filament
        self._overhangs: list[Ints] = []  # each layer's pixels that need support
        self._trapped: dict[int, Ints] = {}  # by layer, pixels of the supports that are left out
        self._lowest: Ints | None = None  # each pixel's first layer of the part, if no support may stand on that

    def survey(self, layer_map: LayerMap, *, on_part: bool) -> None:
        stack = self.stack
        self._overhangs = needing_support(stack, self._filament, layer_map)
        if not on_part:
            self._lowest = np.full(stack.raster.shape, stack.count, np.int32)
            for layer, pixels in enumerate(layer_map(self._undersides, stack.count)):
                self._lowest.flat[pixels] = np.minimum(self._lowest.take(pixels), layer)

    def _undersides(self, layers: range) -> list[Ints]:
        stack, edge = self.stack, self.stack.grazing
        return [np.flatnonzero((stack[layer].depths > edge) & (stack[layer - 1].depths <= edge)) for layer in layers]

    def mend(self, mends: Mends) -> bool:
        """Whether anything is new."""
        raster, changed = self.stack.raster, False
        for layer in np.unique(mends.hanging[:, 2]).astype(int).tolist():
            pixels = raster.pixels_at(mends.hanging[mends.hanging[:, 2] == layer, :2])
            pixels = self._over_room(layer, np.setdiff1d(pixels, self._overhangs[layer]))
            self._overhangs[layer], changed = np.union1d(self._overhangs[layer], pixels), changed or len(pixels) > 0
        for layer in np.unique(mends.trapped[:, 2]).astype(int).tolist():
            pixels = raster.pixels_at(mends.trapped[mends.trapped[:, 2] == layer, :2])
            self._trapped[layer], changed = np.union1d(self._trapped.get(layer, pixels), pixels), True
        return changed

    def _over_room(self, layer: int, pixels: Ints) -> Ints:
        """Those of a layer's pixels that have air under them, and all the way to the bed if that is asked."""
        if self._lowest is not None:
            pixels = pixels[self._lowest.take(pixels) >= layer]
        return np.asarray(pixels[self.stack[layer - 1].depths.take(pixels) <= self.stack.grazing])

    def columns(self) -> list[Columns]:
        """Each layer's support regions, accumulated from the overhangs from the top down."""
        stack, machine = self.stack, self.machine
        found = [Columns()] * stack.count
        pixels, roofs = np.empty(0, np.int64), np.empty(0)
        before = [pixels, pixels]
        for layer in reversed(range(stack.count - 1)):
            overhang = self._overhangs[layer + 1]
            overhang = overhang if self._lowest is None else overhang[self._lowest.take(overhang) > layer]
            pixels = np.r_[overhang, pixels]
            if not len(pixels):
                before = [pixels, pixels]
                continue
            roofs = np.r_[np.full(len(overhang), stack.tops[layer]), roofs]
            pixels, lowest = np.unique(pixels, return_index=True)
            # One that only grazes a wall ends there too, or it would run down beside it as a sliver.
            free = stack[layer].depths.take(pixels) <= stack.grazing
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
        # The first layer spreads back out to the second, which has no compensation.
        own = stack[layer].depths if layer else np.maximum(stack[0].depths, stack[1].depths)
        taken = reduce(np.maximum, near, raster.grown(own, machine.support_clearance))
        region = np.minimum(raster.grown(raster.of(whole.loops()), -_SMOOTHING), -taken)
        if self._lowest is not None and len(shadow := np.flatnonzero(self._lowest <= layer)):
            region = np.minimum(region, -raster.grown(raster.of_pixels(shadow), machine.support_clearance))
        if layer in self._trapped:
            region.flat[flooded(region > 0, self._trapped[layer])[0]] = 0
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
