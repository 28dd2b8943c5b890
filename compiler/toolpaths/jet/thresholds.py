"""Builds 3D threshold matrices for dispersed-dot dithering (Cho et al.), by filling the largest void first."""

from functools import cache

import numpy as np

from ...geometry.core.arrays import Floats, Ints


@cache
def threshold_matrix(counts: tuple[int, int, int], pitch: tuple[float, float, float]) -> Ints:
    """`[layer, row, dot]`: each dot's rank, for a tile of x, y, z `counts` of dots that measure `pitch`.

    A density of k / size lights the ranks below k, so a dot once added stays. Each next dot goes where the earlier
    ones and their copies in the tiles around leave the largest void.
    """
    shape, sizes, size = counts[::-1], pitch[::-1], counts[0] * counts[1] * counts[2]
    # One Gaussian for each scale at which dots should be even, from one dot to a good part of the tile.
    smallest, largest = min(sizes) / 2, max(count * step for count, step in zip(shape, sizes)) / 3
    push = np.zeros(shape)
    for width in smallest * 2.0 ** np.arange(0, max(np.log2(largest / smallest), 0.1), 0.5):
        push += np.einsum("i,j,k->ijk", *(_wrapped(count, step / width) for count, step in zip(shape, sizes))) / width
    crowding = np.round(push / push.max() * 2**30).astype(np.int64)  # whole numbers make the ties exact
    ranks, crowded = np.full(shape, -1, np.int16), np.zeros(shape, np.int64)
    for rank in range(size):
        void = np.unravel_index(np.where(ranks < 0, crowded, 2**62).argmin(), shape)
        ranks[void] = rank
        crowded += np.roll(crowding, tuple(map(int, void)), (0, 1, 2))
    return ranks


def _wrapped(count: int, step: float) -> Floats:
    """The standard Gaussian at `count` multiples of `step`, summed with its copies a tile apart."""
    copies = int(7 / (count * step)) + 1
    return np.asarray(
        np.exp(-((np.arange(-copies * count, copies * count) * step) ** 2) / 2).reshape(-1, count).sum(axis=0)
    )


def levels_of(fractions: Floats, size: int) -> Ints:
    """For (k, n) fractions, how many of a tile's dots each constituent and those before it get.

    The dot of rank r belongs to the first constituent whose level is above r.
    """
    return np.asarray(np.floor(np.minimum(np.cumsum(fractions, axis=0), 1) * size + 0.5), np.int16)
