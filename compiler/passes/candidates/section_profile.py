"""How much there is to build at each height."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.polygons.polygons import Polygons
from ...geometry.slicing.height_sums import spread
from ...geometry.slicing.section import Sections

_BINS = 512
_SECTIONS = 96
_SECTION_BUDGET = 4_000_000  # sections x triangles: a forest of supports gets fewer sections
# On a slope, a skin narrower than the line that borders it is not drawn. That line is about this many layers wide.
_SKIN_INSET = 1.3
# Pillars run alone for about this many mm under their tips. Below, trunks and braces come to this share of them.
_BRANCH, _SHARED = 5.0, 0.55


@dataclass(frozen=True, eq=False)
class SectionProfile:
    """Functions of z, linear between `heights` and 0 outside them."""

    heights: Floats
    area: Floats
    perimeter: Floats
    skin_below: Floats

    def add_to(self, amounts: Floats, bottoms: Floats, thicknesses: Floats, shift: float, count: int) -> None:
        """Adds to (3, n) the area, perimeter and skin of rising layers, moved up by `shift`, for so many copies."""
        _add_layers(self._table, bottoms, thicknesses, float(shift), count, amounts)

    @cached_property
    def _table(self) -> Floats:
        return np.array([self.heights, self.area, self.perimeter, self.skin_below], float)


@lean_kernel
def _between(table: Floats, channel: int, z: float, at: int) -> tuple[float, int]:
    """A function's value, level beyond its ends, and the last height that is not over z. That is sought from `at`."""
    last = table.shape[1] - 1
    while at < last and table[0, at + 1] <= z:
        at += 1
    while at > 0 and table[0, at] > z:
        at -= 1
    if at == last or z <= table[0, at]:
        return table[channel, at], at
    slope = (table[channel, at + 1] - table[channel, at]) / (table[0, at + 1] - table[0, at])
    return slope * (z - table[0, at]) + table[channel, at], at


@lean_kernel
def _add_layers(table: Floats, bottoms: Floats, thicknesses: Floats, shift: float, count: int, amounts: Floats) -> None:
    low = middle = high = 0
    for layer in range(len(bottoms)):
        bottom, thickness = bottoms[layer] + shift, thicknesses[layer]
        z, top = bottom + thickness / 2, bottom + thickness
        if table[0, 0] <= z <= table[0, -1]:
            area, middle = _between(table, 1, z, middle)
            under, low = _between(table, 3, bottom, low)
            # The last layer takes what is left.
            over, high = _between(table, 3, np.inf if top + thickness / 2 >= table[0, -1] else top, high)
            amounts[0, layer] += count * area
            amounts[1, layer] += count * _between(table, 2, z, middle)[0]
            amounts[2, layer] += count * (over - under) * (area > 0)


def mesh_profile(mesh: Mesh, rise: Floats, corners: Floats) -> SectionProfile:
    """From each triangle's nz and corner heights, with the lowest at 0."""
    top = float(corners[:, 2].max())
    step = top / _BINS
    facing_up, walls, skin = spread(corners, _amounts(np.ascontiguousarray(rise), mesh.areas), step, _BINS)
    # What faces up above a height, less what faces down, is the section there.
    inner = np.maximum(np.cumsum(facing_up[::-1])[::-1][1:], 0)
    area, heights = np.r_[inner[0], inner, inner[-1]], np.linspace(0, top, _BINS + 1)
    area *= mesh.volume / max(float(np.trapezoid(area, heights)), 1e-30)  # bins blur each step
    return SectionProfile(
        heights, area, (np.r_[walls[0], walls] + np.r_[walls, walls[-1]]) / 2 / step, np.r_[0, np.cumsum(skin)]
    )


@kernel
def _amounts(rise: Floats, areas: Floats) -> Floats:
    """(3, m): how much of each triangle faces up, stands as a wall, and is drawn as a skin."""
    amounts = np.empty((3, len(rise)))
    for index in range(len(rise)):
        up, upright = rise[index], np.sqrt(max(1 - rise[index] * rise[index], 0.0))
        amounts[0, index], amounts[1, index] = up * areas[index], upright * areas[index]
        amounts[2, index] = max(abs(up) - _SKIN_INSET * upright, 0.0) * areas[index]
    return amounts


def line_profile(length: float, top: float) -> SectionProfile:
    """Supports that are so much line in each layer, up to some height."""
    return SectionProfile(np.array([0.0, top]), np.zeros(2), np.full(2, length), np.zeros(2))


def tree_profile(floors: Floats, tops: Floats, diameter: float, raft: float, raft_thickness: float) -> SectionProfile:
    """An estimate of pillars that branch from shared trunks, on a raft of some area."""
    heights = np.linspace(floors.min(initial=0), tops.max(initial=0) + 1e-9, _BINS + 1)

    def above(ends: Floats) -> Floats:
        return np.asarray(len(ends) - np.searchsorted(np.sort(ends), heights, "right"), float)

    count = above(tops) - _SHARED * above(floors) - (1 - _SHARED) * above(np.maximum(floors, tops - _BRANCH))
    in_raft = heights < heights[0] + raft_thickness
    area, perimeter = count * 0.7 * diameter**2 + in_raft * raft, count * 3 * diameter
    return SectionProfile(heights, area, perimeter, raft * np.interp(heights - heights[0], [0, raft_thickness], [0, 2]))


def drawn_profile(supports: Mesh, raft_top: float, tops: Floats, beam_offsets: Floats) -> SectionProfile:
    """Supports as a beam draws them, from some of their sections. Layers end at `tops`, each with its offset.

    Sums over facets would not do: rods overlap where they join, and their outlines shrink a lot when set in.
    """
    bottom, top = supports.bounds[:, 2]
    count = int(np.clip(_SECTION_BUDGET // len(supports.triangles), _SECTIONS // 4, _SECTIONS))
    step = (top - raft_top) / count
    heights = np.r_[(bottom + raft_top) / 2, raft_top + (np.arange(count) + 0.5) * step]
    offsets = beam_offsets[np.minimum(np.searchsorted(tops, heights), len(tops) - 1)]
    rows = []
    for segments, offset in zip(Sections(supports, heights).cut(range(len(heights))), offsets):
        inner = Polygons.from_segments(segments).self_union().inset(float(offset))[0]
        rows.append((inner.areas.sum() + offset * inner.length, inner.length))
    edges = np.repeat(np.r_[bottom, raft_top + np.arange(count + 1) * step], 2)[1:-1]
    area, perimeter = np.repeat(rows, 2, axis=0).T
    return SectionProfile(edges, area, perimeter, np.where(edges > bottom, 2 * area[0] - offsets[0] * perimeter[0], 0))
