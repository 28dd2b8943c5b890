"""A part's layers as outlines and signed distance fields, in an LRU cache since neighbouring layers need them too."""

import math
from collections import OrderedDict
from collections.abc import Callable
from functools import reduce
from operator import sub
from threading import Lock
from typing import NamedTuple

import numpy as np
from manifold3d import CrossSection

from ...geometry.core.arrays import Floats
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import DepthMap, Raster
from ...geometry.slicing.section import OpenSection
from ...ir.processes.extrusion import Filament
from ...process.extrusion import bead_spacing
from ..core.slices import Slices
from .interior.counterbores import STEPS, holes_on_air, step_cuts
from .strokes import Bead

_CHORD = 0.0125  # outline points that stand out less than this are dropped
_EXACT_CHORD = 0.004  # the same on a part that is built to size, where the usual would take 0.015 mm off a diameter
_PIXELS_IN_BEAD = 1.8
_BLOCK = 6  # layers cut together
_KEPT_BYTES = 1 << 25  # of distance fields, at least. A small part is then cut once, for its supports and its paths
_SLACK = 1e-6


class Section(NamedTuple):
    outline: Polygons
    depths: DepthMap


class Stack:
    def __init__(
        self,
        slices: Slices,
        width: float,
        near: float,
        reach: float,
        kept: int,
        filament: Filament,
        is_read_twice: bool,
    ) -> None:
        """`width` is a bead's. Distances are exact as far as `near`, and a region may grow by `reach`."""
        self._given = slices, width, near, reach, kept, filament, is_read_twice
        pixel = width / _PIXELS_IN_BEAD
        self.width, self._near, self._filament = width, near + pixel, filament
        self.slices, self.raster = slices, Raster.around(slices.bounds[:, :2], pixel, reach + pixel)
        self.grazing = self.raster.level(-pixel / 2)  # counts as in the part, so that no thin wall slips between pixels
        self.tops, self.thicknesses = slices.tops, slices.thicknesses
        self._edges = np.r_[0, self.tops]
        self.bottoms = self.tops - self.thicknesses
        self.count = min(int(np.searchsorted(self.bottoms, slices.bounds[1, 2])), len(slices))
        placed = {placement.part for placement in slices.plate.placements}
        is_exact = any(part.is_exact for part in slices.build.plan.target.parts if part.name in placed)
        self._chord = _EXACT_CHORD if is_exact else _CHORD
        self._nothing = Section(Polygons.of([]), self.raster.empty())
        kept = max(kept, is_read_twice * _KEPT_BYTES // math.prod(self.raster.shape))
        self._cuts, self._stepped = _Blocks(kept // _BLOCK + 3), _Blocks(kept // _BLOCK + 3)
        self._steps: dict[int, list[list[Polygons]]] = {}

    def __reduce__(self) -> tuple[object, ...]:
        """Pickles without the cached layers."""
        return Stack, self._given

    def __getitem__(self, layer: int) -> Section:
        """A layer's section; empty under the bed and above the part."""
        return self._stepped.get(layer, self._step_block) if 0 <= layer < self.count else self._nothing

    def _cut(self, layer: int) -> Section:
        return self._cuts.get(layer, self._cut_block)

    def _cut_block(self, layers: range) -> list[Section]:
        layers = range(layers.start, min(layers.stop, self.count))
        return list(map(self._section, layers, self.slices.outlines(layers)))

    def _section(self, layer: int, segments: Floats) -> Section:
        try:
            outline = Polygons.from_segments(segments).simplify(self._chord).self_union()
        except OpenSection as gap:
            raise self.slices.open_section(layer, gap.x, gap.y) from None
        return Section(outline, self.raster.of(outline, self._near))

    def _of(self, region: CrossSection) -> Section:
        outline = Polygons.from_clipper(region).simplify(self._chord).self_union()
        return Section(outline, self.raster.of(outline, self._near))

    def _step_block(self, layers: range) -> list[Section]:
        found = []
        for layer in range(layers.start, min(layers.stop, self.count)):
            section = self._cut(layer)
            if cuts := [steps[rank] for rank in range(STEPS) for steps in self._steps_from(layer - rank)]:
                section = self._of(reduce(sub, (cut.region for cut in cuts), section.outline.region))
            found.append(section)
        return found

    def _steps_from(self, layer: int) -> list[list[Polygons]]:
        """The cuts of each ceiling in this layer that is bridged in steps."""
        if not 0 < layer < self.count - STEPS:
            return []
        if layer not in self._steps:
            outline, below, found = self._cut(layer).outline, self._cut(layer - 1), []
            ledge, longest = self._filament.critical_distance, self._filament.max_bridge
            if holes := holes_on_air(self.raster, outline, below.depths, ledge):
                above = self._cut(layer + STEPS).outline.region.offset(ledge)
                for cuts in step_cuts(self.raster, outline, below.outline, holes, ledge, longest):
                    if ((cuts[0] ^ outline.region) - above).is_empty():  # the steps never break through a thin roof
                        found.append(list(map(Polygons.from_clipper, cuts)))
            self._steps[layer] = found
        return self._steps[layer]

    def bead(self, layer: int) -> Bead:
        thickness = float(self.thicknesses[min(max(layer, 0), len(self.thicknesses) - 1)])
        return Bead(self.width, float(bead_spacing(self.width, thickness)))

    def above(self, layer: int, distance: float) -> range:
        """The layers that start less than a distance over this one. The empty one past the last may be among them."""
        return range(layer + 1, int(self._edges.searchsorted(self.tops[layer] + distance - _SLACK)))

    def under(self, layer: int, distance: float) -> range:
        """The layers that end less than a distance under this one, with the bed as layer -1."""
        return range(int(self._edges.searchsorted(self.bottoms[layer] - distance + _SLACK)) - 1, layer)


class _Blocks:
    """Sections that are made a block of layers at a time, once, whichever thread asks first."""

    def __init__(self, most: int) -> None:
        self._most, self._lock = most, Lock()
        self._blocks: OrderedDict[int, tuple[Lock, list[Section]]] = OrderedDict()
        self._latest: tuple[int, list[Section]] = -1, []

    def get(self, layer: int, make: Callable[[range], list[Section]]) -> Section:
        number, (latest, ready) = layer // _BLOCK, self._latest
        if number == latest:
            return ready[layer % _BLOCK]
        with self._lock:
            lock, block = self._blocks.get(number) or self._blocks.setdefault(number, (Lock(), []))
            self._blocks.move_to_end(number)
            if len(self._blocks) > self._most:
                self._blocks.popitem(last=False)
        with lock:
            if not block:
                block += make(range(number * _BLOCK, (number + 1) * _BLOCK))
        self._latest = number, block
        return block[layer % _BLOCK]
