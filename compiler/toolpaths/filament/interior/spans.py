"""Finds the patches of a layer that have air under them, and the best direction to span each."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Flags, Floats, Ints
from ....geometry.polygons.signed_distance import DepthMap, Raster

_DIRECTIONS = np.arange(60) * np.pi / 60
_SAMPLES = 120  # of a patch, for each direction
_STRAY = 0.5  # how far a line may run outside the layer and still count as in it, in mm
_ANYWHERE = -128  # below every depth


class Patches(NamedTuple):
    """Connected patches of unsupported pixels. Every field but `angles` has an entry for each pixel."""

    pixels: Ints  # flat indices
    patch: Ints
    spanned: Flags  # a line of the patch's direction runs within the layer to the one below, both ways
    angles: Floats


class _Ruler(NamedTuple):
    own: DepthMap
    below: DepthMap
    stray: int  # the least depth in `own`
    limit: int  # pixels
    scale: float  # pixels in a unit of depth


class Spans(NamedTuple):
    """Measures straight lines that run within a layer, from the layer below to the layer below."""

    raster: Raster
    own: DepthMap
    below: DepthMap
    longest: float

    @property
    def _limit(self) -> int:
        return int(self.longest / self.raster.pixel) + 2

    def _ruler(self, stray: int, limit: int) -> _Ruler:
        raster = self.raster
        return _Ruler(self.own, self.below, stray, limit, raster.reach / raster.level(raster.reach) / raster.pixel)

    def _rest(self, pixels: Ints, angles: Floats, stray: int, limit: int) -> Flags:
        """Whether the line through each pixel rests at both ends. `angles` has one for all, or one for each."""
        rests = np.empty(len(pixels), bool)
        _find_rests(self._ruler(stray, limit), pixels, np.atleast_1d(angles), rests)
        return rests

    def directions(self, pixels: Ints, patch: Ints) -> Floats:
        """For each patch, the direction whose lines rest at both ends most often, and then are shortest."""
        sizes = np.bincount(patch)
        best = np.empty(len(sizes), np.int64)
        _best_turns(self._ruler(self.raster.level(-_STRAY), self._limit), pixels, sizes, best)
        return np.asarray(_DIRECTIONS[best])

    def reach(self, pixels: Ints, angles: Floats) -> Flags:
        """Whether the line through each pixel rests at both ends."""
        return self._rest(pixels, angles, self.raster.level(-_STRAY), self._limit)

    def arch(self, pixels: Ints) -> Flags:
        """Whether each pixel lies between two near sides of the layer below, as in the roof of a bore."""
        ways = (self._rest(pixels, np.array(turn * np.pi / 4), _ANYWHERE, self._limit // 2) for turn in range(4))
        return reduce(np.logical_or, ways)

    def patches(self, hanging: Flags) -> Patches:
        """Groups the `hanging` pixels into patches and picks their directions. Clears `hanging` as it goes."""
        pixels, patch = flooded(hanging, np.flatnonzero(hanging))
        angles = self.directions(pixels, patch)
        return Patches(pixels, patch, self.reach(pixels, angles[patch]), angles)


def flooded(marked: Flags, seeds: Ints) -> tuple[Ints, Ints]:
    """The marked pixels that are connected to the seeds, patch by patch, and their patches. Clears their marks."""
    pixels, patch = np.empty((2, np.count_nonzero(marked)), np.int64)
    count = _gather(marked.ravel(), seeds, marked.shape[1], pixels, patch)
    return pixels[:count], patch[:count]


@lean_kernel
def _gather(left: Flags, seeds: Ints, columns: int, pixels: Ints, patch: Ints) -> int:
    """Flood fill: lists the marked pixels patch by patch, clears their marks, and returns their count."""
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
    return count


@lean_kernel
def _span(ruler: _Ruler, pixel: int, dx: float, dy: float) -> float:
    """The length of a line through a pixel. Each end that finds nothing to rest on counts as the whole limit."""
    own, below, stray, limit, scale = ruler
    rows, columns = own.shape
    row, column, length = pixel // columns, pixel % columns, 0.0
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
    return length


@lean_kernel
def _find_rests(ruler: _Ruler, pixels: Ints, angles: Floats, rests: Flags) -> None:
    angle = dx = dy = np.inf
    for index in range(len(pixels)):
        if angles[min(index, len(angles) - 1)] != angle:
            angle = angles[min(index, len(angles) - 1)]
            dx, dy = math.cos(angle), math.sin(angle)
        rests[index] = _span(ruler, pixels[index], dx, dy) <= ruler.limit


@lean_kernel
def _best_turns(ruler: _Ruler, pixels: Ints, sizes: Ints, best: Ints) -> None:
    """By samples of each patch. A direction is given up once it costs more than the best so far."""
    first, turns = 0, len(_DIRECTIONS)
    for patch in range(len(sizes)):
        least, end = np.inf, first + sizes[patch]
        for rank in range(turns):
            turn = rank % 4 * (turns // 4) + rank // 4  # the axes first, along which most bridges run
            dx, dy, cost = math.cos(_DIRECTIONS[turn]), math.sin(_DIRECTIONS[turn]), 0.0
            for sample in range(first, end, sizes[patch] // _SAMPLES + 1):
                length = _span(ruler, pixels[sample], dx, dy)
                cost += length + 8 * ruler.limit * (length > ruler.limit)
                if cost > least:
                    break
            if cost < least or (cost == least and turn < best[patch]):
                least, best[patch] = cost, turn
        first = end
