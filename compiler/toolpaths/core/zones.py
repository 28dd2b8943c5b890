"""Divides each layer of a placed part into zones, each of which lies in just some of the part's regions."""

from collections.abc import Callable, Hashable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np
from manifold3d import CrossSection, JoinType

from ...geometry.core.arrays import Floats, inverse, linear_map
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import Raster
from ...geometry.slicing.section import Sections
from ...ir.plan import Placement
from ...passes.fields.conditions import Comparison, Condition, Leaf
from ...passes.fields.regions import regions_for
from .slices import Slices

K = TypeVar("K", bound=Hashable)
Held: TypeAlias = tuple[int, ...]  # the numbers of some regions, ascending

_FRAME = 1.5  # mm beyond the part, so that a zone's outer edge is never taken for a border
_BLOCK = 6  # samples along a side of the squares over which a comparison is bounded first
_CHORD = 0.02
_HAIR = 1e-3  # mm; closes the cracks that rounding leaves between two zones
_LEVELS = 100  # of a byte, for the margin that is usual across the border
_KEPT = 64  # layers


class Zones:
    """For the only placement of `slices`. Comparisons are sampled every `pixel`, and shapes are cut exactly."""

    def __init__(self, slices: Slices, placement: Placement, pixel: float) -> None:
        build, self._placement = slices.build, placement
        part = build.part(placement.part)
        self.regions = regions_for(part, build.plan.target)
        self._conditions = [Condition(region.where, part, build.solids[part.name]) for region in self.regions]
        self._heights, self._back = slices.tops - slices.thicknesses / 2, inverse(np.array(placement.rotation))
        self._box = slices.bounds[:, :2] + [[-_FRAME], [_FRAME]]
        self._raster = Raster.around(self._box, pixel, pixel)
        pose = np.array(placement.rotation), np.array(placement.shift)
        meshes = (mesh for condition in self._conditions for mesh in condition.meshes)
        self._shapes = [(mesh, Sections(mesh.transformed(*pose), self._heights - CUT_NUDGE)) for mesh in meshes]
        self._kept: dict[int, dict[Held, CrossSection]] = {}

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_kept": {}}

    def __getitem__(self, layer: int) -> dict[Held, CrossSection]:
        """Zones that do not overlap, and that together cover the part."""
        if (zones := self._kept.get(layer)) is None:
            zones = {(): self._frame()}
            for number, condition in enumerate(self._conditions):
                if not (area := condition.as_set(partial(self._cut, layer))).is_empty():
                    halves = (((held, zone - area), ((*held, number), zone ^ area)) for held, zone in zones.items())
                    zones = {held: zone for pair in halves for held, zone in pair if not zone.is_empty()}
            # A new table, since other threads may be reading the old one.
            self._kept = dict([*list(self._kept.items())[-_KEPT:], (layer, zones)])
        return zones

    def merged(self, layer: int, value_of: Callable[[Held], K]) -> dict[K, CrossSection]:
        """The zones with one value, as one."""
        alike: dict[K, list[CrossSection]] = {}
        for held, zone in self[layer].items():
            alike.setdefault(value_of(held), []).append(zone)
        return {value: union(zones) for value, zones in alike.items()}

    def _frame(self) -> CrossSection:
        return CrossSection.square(np.ptp(self._box, axis=0)).translate(self._box[0])

    def _cut(self, layer: int, leaf: Leaf) -> CrossSection:
        if isinstance(leaf, bool):
            return self._frame() if leaf else CrossSection()
        if isinstance(leaf, Comparison):
            return self._contour(layer, leaf)
        (segments,) = next(cuts for mesh, cuts in self._shapes if mesh is leaf).cut(range(layer, layer + 1))
        return Polygons.from_segments(segments).region if len(segments) else CrossSection()

    def _contour(self, layer: int, comparison: Comparison) -> CrossSection:
        raster = self._raster
        origin = linear_map(np.append(raster.origin, self._heights[layer]) - self._placement.shift, self._back)
        margins = comparison.margins(origin, raster.pixel * self._back.T[[1, 0]], raster.shape, _BLOCK)
        if (margins > 0).all() or not (margins > 0).any():
            return self._cut(layer, bool(margins[0, 0] > 0))
        levels = np.ceil(np.minimum(np.abs(margins) / _usual_step(margins) * _LEVELS, 127)) * np.sign(margins)
        depths = np.pad(levels[1:-1, 1:-1], 1, constant_values=-1).astype(np.int8)
        loops = raster.loops(depths, 0.0, _CHORD)
        return loops.region if len(loops.points) else CrossSection()


def _usual_step(margins: Floats) -> float:
    """How much a margin, which may have any unit, changes between two samples on either side of the border."""
    pairs = ((margins[1:], margins[:-1]), (margins[:, 1:], margins[:, :-1]))
    return float(np.percentile(np.concatenate([np.abs(a - b)[(a > 0) != (b > 0)] for a, b in pairs]), 90))


def union(zones: list[CrossSection]) -> CrossSection:
    if len(zones) == 1:
        return zones[0]
    return sum((zone.offset(_HAIR, JoinType.Miter) for zone in zones), CrossSection()).offset(-_HAIR, JoinType.Miter)
