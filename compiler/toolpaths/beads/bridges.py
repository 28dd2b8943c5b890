"""Which way to span each patch of a layer that has air under it."""

from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Flags, Floats, Ints, inner_kernel, kernel
from ...geometry.depth_map import DepthMap, Raster
from .strokes import Bead

ANCHOR = 2.5  # how far a skin or a bridge runs on past the place that needs it

_LONGEST_SPAN = 120.0  # looked for in choosing a bridge's direction
_MOST_ANGLES = 12
_DIRECTIONS = 60
_SAMPLES = 120  # of a patch, for each direction
_STRAY = 0.5  # how far a line may run outside the layer and still count as in it, in mm
_ANYWHERE = -128  # below every depth


class Patches(NamedTuple):
    """All but `angles` have an entry for each pixel."""

    pixels: Ints  # flat indices
    patch: Ints
    spanned: Flags  # a line of the patch's direction runs within the layer to the one below, both ways
    arched: Flags  # it lies between two near sides of the layer below, as in the roof of a bore
    angles: Floats


def patches_of(raster: Raster, hanging: Flags, own: DepthMap, below: DepthMap, longest: float) -> Patches:
    stray, limit = raster.level(-_STRAY), int(longest / raster.pixel) + 2
    scale = raster.reach / raster.level(raster.reach) / raster.pixel
    return Patches(*_patches(hanging.copy().ravel(), np.flatnonzero(hanging), own, below, stray, limit, scale))


def bridge_regions(
    raster: Raster, inside: DepthMap, own: DepthMap, below: DepthMap, bead: Bead
) -> list[tuple[float, DepthMap]]:
    """Each direction, with the region that is spanned that way. An earlier region comes before a later one."""
    # A line that stands out by less than its own width rests on the edge, whichever way it runs.
    if not ((inside > 0) & (below < (ledge := raster.level(-0.75 * bead.width)))).any():
        return []
    patches = patches_of(raster, (inside > 0) & (below < 0), own, below, _LONGEST_SPAN)
    angles, wide = patches.angles, np.bincount(patches.patch, below.take(patches.pixels) < ledge) > 0
    if len(np.unique(angles[wide])) > _MOST_ANGLES:  # the small patches share theirs
        step = np.pi / _MOST_ANGLES
        angles = np.where(np.bincount(patches.patch) < 50, np.round(angles / step) * step, angles)
    found, later = [], None
    for angle in np.unique(angles[wide])[::-1]:
        depths = raster.of_pixels(patches.pixels[(wide & (angles == angle))[patches.patch]])
        region = raster.grown(depths, ANCHOR)
        if later is not None:  # it ends halfway to the next, on what lies between them, and not over the other's air
            region = raster.of(raster.loops(np.minimum(region, depths // 2 - later // 2), tolerance=0.1))
        later = depths if later is None else np.maximum(later, depths)
        found.append((float(angle), region))
    return found[::-1]


@inner_kernel
def _span(
    own: DepthMap, below: DepthMap, pixel: int, dx: float, dy: float, stray: int, limit: int, scale: float
) -> float:
    """The length of the line through a pixel. Each end that finds nothing to rest on counts as the whole limit."""
    rows, columns = own.shape
    length, row, column = 0.0, pixel // columns, pixel % columns
    for sign in (-1.0, 1.0):
        found = limit + 1.0
        for step in range(1, limit):
            x, y = int(column + sign * step * dx + 0.5), int(row + sign * step * dy + 0.5)
            if not (0 <= x < columns and 0 <= y < rows) or own[y, x] < stray:
                break
            # A line along the very edge of a bridge rests where both layers have the same outline.
            if below[y, x] > 0 or (stray > _ANYWHERE and own[y, x] <= 0 and below[y, x] >= own[y, x] - 1):
                found = np.sqrt((x - column) ** 2 + (y - row) ** 2) - max(below[y, x], 0) * scale
                break
        length += found
    return length


@kernel
def _patches(
    left: Flags, seeds: Ints, own: DepthMap, below: DepthMap, stray: int, limit: int, scale: float
) -> tuple[Ints, Ints, Flags, Flags, Floats]:
    total, columns = len(seeds), own.shape[1]
    pixels, patch, angles = np.empty(total, np.int64), np.empty(total, np.int64), np.empty(total)
    spanned, arched, count, patches = np.zeros(total, np.bool_), np.zeros(total, np.bool_), 0, 0
    for seed in seeds:
        if not left[seed]:
            continue
        first = at = count
        pixels[count], left[seed], count = seed, False, count + 1
        while at < count:
            for step in range(9):
                beside = pixels[at] + (step // 3 - 1) * columns + step % 3 - 1
                if left[beside]:
                    pixels[count], left[beside], count = beside, False, count + 1
            at += 1
        best, least = 0.0, np.inf
        for direction in range(_DIRECTIONS):
            angle, cost = direction * np.pi / _DIRECTIONS, 0.0
            dx, dy = np.cos(angle), np.sin(angle)
            for at in range(first, count, (count - first) // _SAMPLES + 1):
                length = _span(own, below, pixels[at], dx, dy, stray, limit, scale)
                cost += length + 8 * limit * (length > limit)
                if cost >= least:
                    break
            if cost < least:
                best, least = angle, cost
        for at in range(first, count):
            patch[at] = patches
            spanned[at] = _span(own, below, pixels[at], np.cos(best), np.sin(best), stray, limit, scale) <= limit
            for direction in range(0 if spanned[at] else 4):
                dx, dy = np.cos(direction * np.pi / 4), np.sin(direction * np.pi / 4)
                arched[at] |= _span(own, below, pixels[at], dx, dy, _ANYWHERE, limit // 2, scale) <= limit // 2
        angles[patches], patches = best, patches + 1
    return pixels, patch, spanned, arched, angles[:patches]
