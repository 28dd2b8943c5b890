"""Threshold matrices for volume dithering (Cho et al.), dispersed in physical space."""

from functools import cache
from itertools import product

import numpy as np

from ..geometry.arrays import Floats, Ints


@cache
def threshold_matrix(counts: tuple[int, int, int], pitch: tuple[float, float, float]) -> Ints:
    """`[layer, row, dot]`: each dot's rank, for a tile of x, y, z `counts` of dots that measure `pitch`.

    A density of k / size lights the ranks below k, so a dot once added stays. Each next dot goes where the earlier
    ones and their copies in the tiles around leave the largest void.
    """
    shape, sizes = counts[::-1], np.array(pitch[::-1])
    offsets = np.indices(shape).reshape(3, -1).T
    copies = np.array(list(product(range(-2, 2), repeat=3)))[:, None] * shape
    squares = (((offsets + copies) * sizes) ** 2).sum(axis=2)
    size, spacing = len(offsets), float(sizes.prod()) ** (1 / 3)
    # One Gaussian for each density that dots should be evenly spread at. Whole numbers make the ties exact.
    widths = spacing * 2.0 ** np.arange(-0.5, np.log2(size) / 3 - 0.5, 0.5)
    push: Floats = sum((np.exp(-squares / (2 * each**2)).sum(axis=0) / each for each in widths), np.zeros(size))
    crowding = np.round(push / max(push.max(), 1e-9) * 2**30).astype(np.int64).reshape(shape)
    ranks, crowded = np.full(shape, -1, np.int16), np.zeros(shape, np.int64)
    for rank in range(size):
        void = np.unravel_index(np.where(ranks < 0, crowded, 2**62).argmin(), shape)
        ranks[void] = rank
        crowded += np.roll(crowding, tuple(map(int, void)), (0, 1, 2))
    return ranks


def levels_of(fractions: Floats, size: int) -> Ints:
    """For (k, n) fractions, how many of a tile's dots each constituent and those before it get.

    The dot of rank r belongs to the first constituent whose level is above r.
    """
    return np.asarray(np.floor(np.minimum(np.cumsum(fractions, axis=0), 1) * size + 0.5), np.int16)
