"""Divides a layer's sparse region into zones of one density each, so that infill under a field is even and joined.

Where the field is constant, a zone has just that value. Where it varies, the densities come from one ladder, so that
lines lie on those of the layers below; zones too narrow for a zigzag are merged, at their mean density.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ....geometry.core.arrays import Flags, Floats, Ints
from ....geometry.polygons.signed_distance import DepthMap, Raster

Field = Callable[[Floats, float], Floats]

_STRIDE = 3  # pixels between samples
_LEAST = 0.02  # a lower density is none
_RUNG = 0.25  # powers of two between the ladder's densities
_LADDER = 2 ** -np.arange(0, -np.log2(_LEAST), _RUNG)
_LEAST_WORTH = 1.25  # times its cost that a border between two zones must save
_MOST_DRIFT = 0.2  # share by which merging may move the density where the field is flat: about a rung
_MOST_PLATEAUS = 8
_FEWEST_SAMPLES = 4  # of a plateau
_NUDGE = 0.01  # mm upward, to tell a plateau from a field that varies only with height


def zones_of(
    raster: Raster, sparse: DepthMap, field: Field, height: float, spacing: float
) -> Iterator[tuple[float, DepthMap]]:
    """Each density above 0, and its zone. `spacing` is that of beads that touch."""
    coarse = sparse[::_STRIDE, ::_STRIDE] > 0
    if not coarse.any():  # a sliver between the samples
        if not (sparse > 0).any():
            return
        place = np.unravel_index(sparse.argmax(), sparse.shape)[::-1]
        if (density := float(field(raster.origin + raster.pixel * np.array([place]), height)[0])) >= _LEAST:
            yield min(density, 1.0), sparse
        return
    step = _STRIDE * raster.pixel
    points = raster.origin + step * np.argwhere(coarse)[:, ::-1]
    values = np.full(coarse.shape, np.nan)
    values[coarse] = np.clip(field(points, height), 0, 1).round(6)
    flats, plateaus = _flats(values, raster.origin, step, field, height)
    levels, labels = _quantised(values, flats, plateaus, step, spacing)
    # Labels spread past the region's edge, so that a border between zones meets it squarely. The margin stays lowest.
    labels = np.pad(_spread(_spread(labels))[1:-1, 1:-1], 1)
    grid = Raster(raster.origin, (labels.shape[0], labels.shape[1]), step, raster.reach)
    for label, density in enumerate(levels.tolist()):
        zone = sparse
        if label + 1 < len(levels):
            denser = raster.of(grid.loops(_smoothed(labels > label), 0.0, step / 4))
            zone, sparse = np.minimum(sparse, -denser), np.minimum(sparse, denser)
        if density >= _LEAST:
            yield density, zone


def _flats(values: Floats, origin: Floats, step: float, field: Field, height: float) -> tuple[Floats, Floats]:
    """(n, 2): the values that the field keeps over some area, and that area; the widest, if there are many.

    Also the plateaus: those that it keeps over some volume.
    """
    level = np.argwhere((values[:-1, :-1] == values[1:, :-1]) & (values[:-1, :-1] == values[:-1, 1:]))
    found, firsts, counts = np.unique(values[tuple(level.T)], return_index=True, return_counts=True)
    widest = np.argsort(-counts, kind="stable")[:_MOST_PLATEAUS]
    if not len(widest := widest[counts[widest] >= _FEWEST_SAMPLES]):
        return np.empty((0, 2)), np.empty(0)
    above = field(origin + step * level[firsts[widest], ::-1], height + _NUDGE)
    flats = np.column_stack([found[widest], counts[widest] * step**2])
    return flats, found[widest][np.abs(above - found[widest]) < 1e-6]


def _quantised(values: Floats, flats: Floats, plateaus: Floats, step: float, spacing: float) -> tuple[Floats, Ints]:
    """The zones' densities, ascending, and each sample's zone; -1 for NaN."""
    apart = np.abs(np.log2(_LADDER[:, None] / np.maximum(plateaus, 1e-9))).min(axis=1, initial=np.inf)
    levels, inside = np.unique(np.r_[0, plateaus, _LADDER[apart > _RUNG / 2]]), ~np.isnan(values)
    pairs = np.r_[np.c_[values[1:].ravel(), values[:-1].ravel()], np.c_[values[:, 1:].ravel(), values[:, :-1].ravel()]]
    pairs, samples = pairs[np.abs(pairs[:, 0] - pairs[:, 1]) > 0], np.sort(values[inside])
    lows, highs = np.sort(pairs.min(axis=1)), np.sort(pairs.max(axis=1))
    middles, sums = (levels[1:] + levels[:-1]) / 2, np.r_[0, np.cumsum(samples)]
    ends, firsts = np.unique(samples.searchsorted(middles, "right"), return_index=True)
    cuts = middles[firsts[(ends > 0) & (ends < len(samples))]]
    # Only where two of its own lines fit side by side can a flat's density be seen.
    wide = flats[flats[:, 1] * flats[:, 0] ** 2 > (2 * spacing) ** 2, :1]
    while True:
        ends = np.r_[0, samples.searchsorted(cuts, "right"), len(samples)]
        counts = np.diff(ends)
        means = np.diff(sums[ends]) / counts
        densities = levels[middles.searchsorted(means)]
        # A border costs about a bead of links, and saves what would lie on its wrong side at one mean density.
        cost = (lows.searchsorted(cuts, "right") - highs.searchsorted(cuts, "right")) * step * spacing
        worth = 2 * np.diff(means) * step**2 / (1 / counts[1:] + 1 / counts[:-1]) / (cost + 1e-9)
        is_plateau = np.isin(densities, plateaus)
        worth[is_plateau[:-1] & (is_plateau[1:] | (densities[:-1] == 0))] = np.inf
        together = (sums[ends[2:]] - sums[ends[:-2]]) / (counts[1:] + counts[:-1])
        is_beside = np.isin(cuts.searchsorted(wide) - np.arange(len(cuts)), (0, 1))
        worth[(is_beside & (np.abs(together / wide - 1) > _MOST_DRIFT)).any(axis=0)] = np.inf
        if worth.min(initial=np.inf) >= _LEAST_WORTH:
            return densities, np.where(inside, cuts.searchsorted(values), -1)
        cuts = np.delete(cuts, worth.round(6).argmin())


def _smoothed(mask: Flags) -> DepthMap:
    """Positive where the mask holds, with a zero line that rounds off its steps."""
    signs = np.pad(np.where(mask, 1, -1).astype(np.int8), 1, constant_values=-1)
    beside = signs[2:, 1:-1] + signs[:-2, 1:-1] + signs[1:-1, 2:] + signs[1:-1, :-2]
    return np.asarray(5 * signs[1:-1, 1:-1] + beside)


def _spread(labels: Ints) -> Ints:
    """Gives each sample with no label the highest one beside it."""
    wide = np.pad(labels, 1, constant_values=-1)
    beside = np.maximum(np.maximum(wide[2:, 1:-1], wide[:-2, 1:-1]), np.maximum(wide[1:-1, 2:], wide[1:-1, :-2]))
    return np.where(labels < 0, beside, labels)
