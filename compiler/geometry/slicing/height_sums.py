"""Histograms by height: sums and maxima of values that triangles carry."""

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Floats, Ints


@kernel
def corner_heights(z: Floats, triangles: Ints) -> Floats:
    """(m, 3): each triangle's lowest, middle and highest z."""
    heights = np.empty((len(triangles), 3))
    for index in range(len(triangles)):
        a, b, c = z[triangles[index, 0]], z[triangles[index, 1]], z[triangles[index, 2]]
        heights[index, 0], heights[index, 2] = min(a, b, c), max(a, b, c)
        heights[index, 1] = max(min(a, b), min(max(a, b), c))
    return heights


@kernel
def spread(heights: Floats, amounts: Floats, step: float, count: int) -> Floats:
    """(k, count): each triangle's (k, m) amounts, shared among bins of height as its area is."""
    bins = np.zeros((len(amounts), count))
    for index in range(len(heights)):
        low, middle, high = heights[index, 0], heights[index, 1], heights[index, 2]
        last, done = min(int(high / step), count - 1), 0.0
        for at in range(min(int(low / step), last), last + 1):
            top = (at + 1) * step
            if at == last or top >= high:
                below = 1.0
            elif top < middle:
                below = (top - low) ** 2 / ((high - low) * (middle - low)) if top > low else 0.0
            else:
                below = 1 - (high - top) ** 2 / ((high - low) * (high - middle))
            for channel in range(len(amounts)):
                bins[channel, at] += (below - done) * amounts[channel, index]
            done = below
    return bins


@kernel
def raise_ranges(table: Floats, starts: Ints, stops: Ints, values: Floats) -> None:
    """Raise each `table[start:stop]` to at least its value."""
    for index in range(len(values)):
        for at in range(starts[index], stops[index]):
            table[at] = max(table[at], values[index])
