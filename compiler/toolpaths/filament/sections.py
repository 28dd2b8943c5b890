"""A part's layers as outlines and signed distance fields, in an LRU cache since neighbouring layers need them too."""

from collections import OrderedDict
from threading import Lock
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import DepthMap, Raster
from ...geometry.slicing.section import OpenSection
from ...process.extrusion import bead_spacing
from ..core.slices import Slices
from .strokes import Bead

_CHORD = 0.0125  # outline points that stand out less than this are dropped
_PIXELS_IN_BEAD = 1.8
_BLOCK = 6  # layers cut together
_SLACK = 1e-6


class Section(NamedTuple):
    outline: Polygons
    depths: DepthMap


class Stack:
    def __init__(self, slices: Slices, width: float, near: float, reach: float, kept: int) -> None:
        """`width` is a bead's. Distances are exact as far as `near`, and a region may grow by `reach`."""
        self._given = slices, width, near, reach, kept
        pixel = width / _PIXELS_IN_BEAD
        self.width, self._near = width, near + pixel
        self.slices, self.raster = slices, Raster.around(slices.bounds[:, :2], pixel, reach + pixel)
        self.tops, self.thicknesses = slices.tops, slices.thicknesses
        self._edges = np.r_[0, self.tops]
        self.bottoms = self.tops - self.thicknesses
        self.count = min(int(np.searchsorted(self.bottoms, slices.bounds[1, 2])), len(slices))
        self._nothing = Section(Polygons.of([]), self.raster.empty())
        self._blocks: OrderedDict[int, tuple[Lock, list[Section]]] = OrderedDict()
        self._lock, self._most = Lock(), kept // _BLOCK + 2

    def __reduce__(self) -> tuple[object, ...]:
        """Pickles without the cached layers."""
        return Stack, self._given

    def __getitem__(self, layer: int) -> Section:
        """A layer's section; empty under the bed and above the part."""
        if not 0 <= layer < self.count:
            return self._nothing
        number = layer // _BLOCK
        with self._lock:
            lock, block = self._blocks.setdefault(number, (Lock(), []))
            self._blocks.move_to_end(number)
            if len(self._blocks) > self._most:
                self._blocks.popitem(last=False)
        with lock:
            if not block:
                layers = range(number * _BLOCK, min((number + 1) * _BLOCK, self.count))
                block += list(map(self._section, layers, self.slices.outlines(layers)))
        return block[layer % _BLOCK]

    def _section(self, layer: int, segments: Floats) -> Section:
        try:
            outline = Polygons.from_segments(segments).simplify(_CHORD).self_union()
        except OpenSection as gap:
            raise self.slices.open_section(layer, gap.x, gap.y) from None
        return Section(outline, self.raster.of(outline, self._near))

    def bead(self, layer: int) -> Bead:
        thickness = float(self.thicknesses[min(max(layer, 0), len(self.thicknesses) - 1)])
        return Bead(self.width, float(bead_spacing(self.width, thickness)))

    def above(self, layer: int, distance: float) -> range:
        """The layers that start less than a distance over this one. The empty one past the last may be among them."""
        return range(layer + 1, int(self._edges.searchsorted(self.tops[layer] + distance - _SLACK)))

    def under(self, layer: int, distance: float) -> range:
        """The layers that end less than a distance under this one, with the bed as layer -1."""
        return range(int(self._edges.searchsorted(self.bottoms[layer] - distance + _SLACK)) - 1, layer)
