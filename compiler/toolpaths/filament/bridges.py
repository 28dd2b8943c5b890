"""Bridge detection: finds the patches of a layer that have air under them, and the best direction to span each."""

import math
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Flags, Floats, Ints
from ...geometry.polygons.signed_distance import DepthMap, Raster
from .strokes import Bead

ANCHOR = 2.5  # how far a skin or a bridge runs on past the place that needs it

_LONGEST_SPAN = 120.0  # looked for in choosing a bridge's direction
_MOST_ANGLES = 12
_DIRECTIONS = np.arange(60) * np.pi / 60
_SAMPLES = 120  # of a patch, for each direction
_STRAY = 0.5  # how far a line may run outside the layer and still count as in it, in mm
_ANYWHERE = -128  # below every depth


class Patches(NamedTuple):
    """Connected patches of unsupported pixels. Every field but `angles` has an entry for each pixel."""

    pixels: Ints  # flat indices
    patch: Ints
    spanned: Flags  # a line of the patch's direction runs within the layer to the one below, both ways
    arched: Flags  # it lies between two near sides of the layer below, as in the roof of a bore
    angles: Floats


def patches_of(raster: Raster, hanging: Flags, own: DepthMap, below: DepthMap, longest: float) -> Patches:
    """Groups the `hanging` pixels into patches and picks their directions. Clears `hanging` as it goes."""
    seeds = np.flatnonzero(hanging)
    pixels, patch = np.empty_like(seeds), np.empty_like(seeds)
    _gather(hanging.ravel(), seeds, raster.shape[1], pixels, patch)
    scale, limit = raster.reach / raster.level(raster.reach) / raster.pixel, int(longest / raster.pixel) + 2

    def spans(through: Ints, angles: Floats, stray: int, limit: int) -> Floats:
        lengths, angles = np.empty(np.broadcast_shapes(through.shape, angles.shape)), angles + 0 * through
        through = np.broadcast_to(through, lengths.shape).flatten()
        _spans(own, below, through, angles.ravel(), stray, limit, scale, lengths.ravel())
        return lengths

    sizes, stray = np.bincount(patch), raster.level(-_STRAY)
    rank = np.arange(len(patch)) - (sizes.cumsum() - sizes)[patch]
    sampled = np.flatnonzero(rank % (sizes // _SAMPLES + 1)[patch] == 0)
    lengths = spans(pixels[sampled, None], _DIRECTIONS, stray, limit)
    costs = np.add.reduceat(lengths + 8 * limit * (lengths > limit), np.flatnonzero(rank[sampled] == 0))
    angles = _DIRECTIONS[costs.argmin(axis=1)]
    spanned, arched = spans(pixels, angles[patch], stray, limit) <= limit, np.zeros(len(pixels), bool)
    across = spans(pixels[~spanned, None], np.arange(4) * np.pi / 4, _ANYWHERE, limit // 2)
    arched[~spanned] = (across <= limit // 2).any(axis=1)
    return Patches(pixels, patch, spanned, arched, angles)


def bridge_regions(
    raster: Raster, inside: DepthMap, sparse: DepthMap | None, own: DepthMap, below: DepthMap, bead: Bead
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
        if sparse is not None:  # it takes in what would be left of a skin that ends about where it does
            region = np.maximum(region, np.minimum(raster.grown(depths, ANCHOR + bead.width), -sparse))
        if later is not None:  # it ends halfway to the next, on what lies between them, and not over the other's air
            region = raster.of(raster.loops(np.minimum(region, depths // 2 - later // 2), tolerance=0.1))
        later = depths if later is None else np.maximum(later, depths)
        found.append((float(angle), region))
    return found[::-1]


@lean_kernel
def _gather(left: Flags, seeds: Ints, columns: int, pixels: Ints, patch: Ints) -> None:
    """Flood fill: lists the marked pixels patch by patch, and clears their marks."""
    count = at = patches = 0
    for index in range(len(seeds)):
        if left[seeds[index]]:
            pixels[count], left[seeds[index]], count = seeds[index], False, count + 1
            while at < count:
                for step in range(9):
                    beside = pixels[at] + (step // 3 - 1) * columns + step % 3 - 1
                    if left[beside]:
                        pixels[count], left[beside], count = beside, False, count + 1
                patch[at], at = patches, at + 1
            patches += 1


@lean_kernel
def _spans(
    own: DepthMap, below: DepthMap, pixels: Ints, angles: Floats, stray: int, limit: int, scale: float, lengths: Floats
) -> None:
    """The length of a line through each pixel. Each end that finds nothing to rest on counts as the whole limit."""
    rows, columns = own.shape
    for index in range(len(pixels)):
        row, column, length = pixels[index] // columns, pixels[index] % columns, 0.0
        dx, dy = math.cos(angles[index]), math.sin(angles[index])
        for _ in range(2):
            found, dx, dy = limit + 1.0, -dx, -dy
            for step in range(1, limit):
                x, y = int(column + step * dx + 0.5), int(row + step * dy + 0.5)
                if (x < 0) | (x >= columns) | (y < 0) | (y >= rows) or own[y, x] < stray:
                    break
                # A line along the very edge of a bridge rests where both layers have the same outline.
                here, under = own[y, x] + 0, below[y, x] + 0
                if (under > 0) | ((stray > _ANYWHERE) & (here <= 0) & (under >= here - 1)):
                    found = math.sqrt((x - column) * (x - column) + (y - row) * (y - row)) - max(under, 0) * scale
                    break
            length += found
        lengths[index] = length
