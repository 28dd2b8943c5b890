"""Decides where a part needs filament supports: under what is neither a short ledge, a bridge nor a short slope."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Flags, Ints
from ...geometry.core.topology import touching_cells
from ...geometry.polygons.signed_distance import DepthMap
from ...geometry.printability.bed_contact import LEAST_SLOPE_AREA
from ...ir.processes.extrusion import Filament
from ..core.parallel import LayerMap
from .interior.spans import Spans
from .sections import Stack

SUSTAINED = 0.8  # a slope must overhang for this height to need support

_SPECK = 3  # pixels: fewer are the corner of a chamfer
_CELL = 4  # pixels along the side of a cell; slopes in cells that touch are one
_NEVER = 256  # more than any two depths differ by
_NOTHING = np.empty(0, np.int64)


class _Needs(NamedTuple):
    """A layer's pixels."""

    ledges: Ints = _NOTHING  # that stand out too far from the layer below, and are not bridged
    slopes: Ints = _NOTHING  # that are flatter than the overhang angle, and are not in a short arch


def needing_support(stack: Stack, filament: Filament, layer_map: LayerMap) -> list[Ints]:
    """Each layer's pixels that need support."""
    # From the top down, which leaves the lowest layers in the stack's cache for what comes next.
    needs = list(layer_map(partial(_from_top, stack, filament), stack.count))[::-1]
    slopes = _without_small(stack, [layer.slopes for layer in needs])
    return [np.union1d(layer.ledges, kept) if len(kept) else layer.ledges for layer, kept in zip(needs, slopes)]


def _from_top(stack: Stack, filament: Filament, ranks: range) -> list[_Needs]:
    return [_needs(stack, filament, stack.count - 1 - rank) for rank in ranks]


def _needs(stack: Stack, filament: Filament, layer: int) -> _Needs:
    if not layer:
        return _Needs()
    raster, own, below = stack.raster, stack[layer].depths, stack[layer - 1].depths
    # A slope is never measured from the first layer, whose outline is compensated.
    earlier = max(stack.under(layer, SUSTAINED).start, 1)
    is_high = layer > 1 and round(stack.bottoms[layer], 4) >= SUSTAINED

    def allowed_from(other: int) -> int:
        rise = float(stack.tops[layer] + stack.bottoms[layer] - stack.tops[other] - stack.bottoms[other]) / 2
        return raster.level(min(rise / math.tan(filament.overhang_angle), 0.9 * raster.reach)) if is_high else _NEVER

    ledge = raster.level(min(filament.critical_distance, 0.9 * raster.reach))
    # Only few pixels are in this layer and not in the one below.
    pixels = np.flatnonzero((own > stack.grazing) & (below < 0) & (own > below))
    wanting, far = np.empty((2, len(pixels)), bool)
    limits = ledge, allowed_from(layer - 1), allowed_from(earlier)
    if not _mark(pixels, own.ravel(), below.ravel(), stack[earlier].depths.ravel(), *limits, wanting, far):
        return _Needs()
    marked, spans = np.zeros(raster.shape, bool), Spans(raster, own, below, filament.max_bridge)
    marked.flat[pixels[wanting]] = True
    found = spans.patches(marked)
    marked.flat[pixels[far]] = True
    loose = marked.take(found.pixels) & ~found.spanned
    ledges = ~found.spanned & (np.bincount(found.patch, loose) >= _SPECK)[found.patch]
    slopes = found.pixels[~found.spanned & ~ledges]
    return _Needs(found.pixels[ledges], slopes[~spans.arch(slopes)])


@lean_kernel
def _mark(
    pixels: Ints,
    own: DepthMap,
    below: DepthMap,
    earlier: DepthMap,
    ledge: int,
    step: int,
    run: int,
    wanting: Flags,
    far: Flags,
) -> bool:
    """Marks as `far` what is over a `ledge` from the layer below. Returns whether any pixel is `wanting`.

    That is one too if it has gone out by more than a `step` in this layer, and a `run` since the `earlier` one.
    """
    found = False
    for index, at in enumerate(pixels):
        depth, under = own[at] + 0, below[at] + 0
        far[index] = min(depth, 0) - under > ledge
        wanting[index] = far[index] | ((depth > 0) & (depth - under > step) & (depth - earlier[at] > run))
        found |= wanting[index]
    return found


def _without_small(stack: Stack, slopes: list[Ints]) -> list[Ints]:
    """Each layer's pixels, less those of slopes so small that they hold themselves up."""
    counts = np.array([len(pixels) for pixels in slopes], np.int64)
    if not counts.any():
        return slopes
    rows, columns = np.divmod(np.concatenate(slopes), stack.raster.shape[1])
    cells = np.column_stack([columns // _CELL, rows // _CELL, np.arange(len(slopes)).repeat(counts) // 2])
    slope = touching_cells(cells)
    large = (np.bincount(slope) * stack.raster.pixel**2 >= LEAST_SLOPE_AREA)[slope]
    return [pixels[kept] for pixels, kept in zip(slopes, np.split(large, counts.cumsum()[:-1]))]
