"""Saito and Toriwaki's Euclidean distance transform on anisotropic voxels, one plane at a time."""

from collections.abc import Callable
from itertools import product
from typing import TypeAlias

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints

OCTANTS = np.array(list(product((0, 1), repeat=3)))
_BATCH = 1 << 14

# The exact distances of (n, 3) points from a surface, up to a limit.
Exact: TypeAlias = Callable[[Floats, float], Floats]


class DistanceTransform:
    """Distances to a surface inside `bounds`, each within `error` (half a voxel's diagonal) of the exact one.

    The seeds are the voxels whose centres are that near the surface. Only they are kept, so memory follows the area.
    """

    def __init__(self, surface: Exact, bounds: Floats, pitch: Floats) -> None:
        self.low, self.pitch = bounds[0], pitch
        self.counts = np.floor((bounds[1] - bounds[0]) / pitch).astype(np.int64) + 1
        self.error = float(np.linalg.norm(pitch)) / 2 * (1 + 1e-9)
        keys = np.sort(self._seeds(surface, np.zeros((1, 3), np.int64), 1 << int(self.counts.max()).bit_length()))
        columns, levels = np.divmod(keys, self.counts[2])
        self._starts = np.searchsorted(columns, np.arange(self.counts[0] * self.counts[1] + 1))
        self._levels = levels.astype(np.int32)

    def _seeds(self, surface: Exact, blocks: Ints, size: int) -> Ints:
        """The seeds in blocks of size^3 voxels, each given by its first. Seeds are numbered by y, then x, then z."""
        blocks, reach = blocks[(blocks < self.counts).all(axis=1)], size * self.error
        blocks = blocks[surface(self.low + (blocks + size / 2) * self.pitch, reach) < reach]
        if size == 1 or not len(blocks):
            return np.asarray((blocks[:, 1] * self.counts[0] + blocks[:, 0]) * self.counts[2] + blocks[:, 2])
        batches = (blocks[start : start + _BATCH, None] for start in range(0, len(blocks), _BATCH))
        halves = ((each + OCTANTS * (size // 2)).reshape(-1, 3) for each in batches)
        return np.concatenate([self._seeds(surface, each, size // 2) for each in halves])

    def plane(self, z: float) -> Floats:
        """(rows, columns): the distances at the voxels' centres in x and y, at any height."""
        level = float((z - self.low[2]) / self.pitch[2] - 0.5)
        return np.sqrt(_squared(self._starts, self._levels, int(self.counts[0]), level, self.pitch))

    def near(self, points: Floats, z: float) -> tuple[Floats, Floats]:
        """For (n, 2) points at one height: a distance, and how far off it may be."""
        index = np.clip(((points - self.low[:2]) / self.pitch[:2]).astype(np.int64), 0, self.counts[:2] - 1)
        x, y = (self.low[:2] + (index + 0.5) * self.pitch[:2] - points).T
        return self.plane(z)[index[:, 1], index[:, 0]], self.error + np.sqrt(x * x + y * y)


@lean_kernel
def _spread(values: Floats, start: int, stride: int, count: int, pitch: float, work: Floats) -> None:
    """One line becomes the lower envelope of the parabolas that stand on its values."""
    kept = 0  # rows of `work`: a parabola's place and height, and where it starts to be the lowest
    for index in range(count):
        at, height, since = index * pitch, values[start + index * stride], -np.inf
        if height < np.inf:
            while kept:
                other = work[kept - 1, 0]
                since = (height - work[kept - 1, 1]) / (2 * (at - other)) + (at + other) / 2
                if since > work[kept - 1, 2]:
                    break
                kept -= 1
            work[kept, 0], work[kept, 1], work[kept, 2] = at, height, since
            kept += 1
    lowest = 0
    for index in range(count if kept else 0):
        while lowest + 1 < kept and work[lowest + 1, 2] < index * pitch:
            lowest += 1
        values[start + index * stride] = work[lowest, 1] + (index * pitch - work[lowest, 0]) ** 2


@kernel
def _squared(starts: Ints, levels: Ints, width: int, level: float, pitch: Floats) -> Floats:
    height = (len(starts) - 1) // width
    values, work = np.empty(width * height), np.empty((max(width, height), 3))
    for column in range(len(values)):
        gap = np.inf
        for seed in range(starts[column], starts[column + 1]):
            gap = min(gap, abs(levels[seed] - level))
        values[column] = (gap * pitch[2]) ** 2
    for line in range(height + width):
        start, stride, count = (line * width, 1, width) if line < height else (line - height, width, height)
        _spread(values, start, stride, count, pitch[int(line >= height)], work)
    return values.reshape(height, width)
