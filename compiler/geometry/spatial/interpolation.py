"""Linear interpolation of values at the nodes of a grid or of a tetrahedral mesh.

Past its edge a field keeps the value at the nearest point for the size of one element, since a simulation's mesh
only approximates the part. Further out it has no value, and is NaN.
"""

from typing import Protocol

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Floats, Ints, lengths
from .bvh import Bvh
from .hierarchy import build_hierarchy, next_node

_TOUCH = 1e-9


class Samples(Protocol):
    def at(self, points: Floats) -> Floats: ...

    def within(self, points: Floats, radius: float) -> tuple[Floats, Floats]:
        """Bounds on the values within a radius of each point."""
        ...


class Grid:
    def __init__(self, axes: list[Floats], values: Floats) -> None:
        """`values[i, j, k]` is at `axes[0][i], axes[1][j], axes[2][k]`, which ascend."""
        self._axes, self._values = axes, values
        self._margin = max(float(np.diff(each).max()) for each in axes)
        self._slopes: dict[tuple[int, ...], Floats] = {}

    def _indices(self, points: Floats) -> Floats:
        return np.array([np.interp(at, axis, np.arange(len(axis))) for at, axis in zip(points.T, self._axes)])

    def _beyond(self, points: Floats) -> Floats:
        low, high = np.array([each[[0, -1]] for each in self._axes]).T
        return lengths(points - np.clip(points, low, high)) - self._margin

    def at(self, points: Floats) -> Floats:
        from scipy.ndimage import map_coordinates

        values = map_coordinates(self._values, self._indices(points), order=1, mode="nearest")
        return np.where(self._beyond(points) > 0, np.nan, values)

    def within(self, points: Floats, radius: float) -> tuple[Floats, Floats]:
        from scipy.ndimage import maximum_filter

        window = tuple(min(2 * int(radius / np.diff(each).min()) + 5, 2 * len(each) + 1) for each in self._axes)
        if window not in self._slopes:
            squares = np.zeros(self._values.shape)
            for axis, ticks in enumerate(self._axes):
                steps = np.diff(ticks, append=np.inf).reshape([-1 if each == axis else 1 for each in range(3)])
                rises = np.diff(self._values, axis=axis, append=0)
                squares += maximum_filter((rises / steps) ** 2, window, mode="nearest")
            self._slopes[window] = np.sqrt(squares).astype(np.float32) * np.float32(1 + 1e-6)
        reach = radius * self._slopes[window][tuple(self._indices(points).astype(np.int64))]
        values = np.where(self._beyond(points) > -radius, np.nan, self.at(points))
        return np.maximum(values - reach, self._values.min()), np.minimum(values + reach, self._values.max())


class Tetrahedra:
    def __init__(self, points: Floats, cells: Ints, values: Floats) -> None:
        """`cells` is (n, 4), and none is flat."""
        faces = np.sort(cells[:, [[1, 2, 3], [0, 2, 3], [0, 1, 3], [0, 1, 2]]].reshape(-1, 3), axis=1)
        faces, uses = np.unique(faces, axis=0, return_counts=True)
        skin = points[faces[uses == 1] if (uses == 1).any() else faces]
        self._skin, self._margin = Bvh(skin), float(np.median(lengths(skin - np.roll(skin, 1, axis=1))))
        order, self._boxes = build_hierarchy(points[cells])
        corners, known = points[cells[order]], values[cells[order]]
        # Rows of (gradient, constant): four that give the height above each face, and one for the value.
        weights = np.linalg.inv(np.concatenate([corners, np.ones((len(order), 4, 1))], axis=2)).transpose(0, 2, 1)
        linear = np.einsum("ni,nij->nj", known, weights)
        self._planes = np.concatenate([weights / lengths(weights[..., :3])[..., None], linear[:, None]], axis=1).copy()
        self._ranges = np.column_stack([known.min(axis=1), known.max(axis=1), lengths(linear[:, :3])])

    def _survey(self, points: Floats, radii: Floats) -> Floats:
        points = np.require(points, np.float64, ["C", "W"])
        return _survey(self._planes, self._ranges, self._boxes, points, radii + _TOUCH)

    def at(self, points: Floats) -> Floats:
        found = self._survey(points, np.zeros(len(points)))
        outside = np.flatnonzero(found[0] > found[1])
        gaps, feet = self._skin.closest_points(points[outside], self._margin)
        found[:, outside] = np.where(gaps < self._margin, self._survey(feet, np.zeros(len(feet))), np.nan)
        return np.asarray(found.mean(axis=0))

    def within(self, points: Floats, radius: float) -> tuple[Floats, Floats]:
        low, high = self._survey(points, np.zeros(len(points)))
        gaps = self._skin.distances(points, self._margin + radius) * np.where(low > high, 1, -1)
        # A point that is outside takes its value from as much further away.
        outside_by = np.maximum(gaps + radius, 0)
        low, high = np.where(outside_by < self._margin, self._survey(points, radius + outside_by), np.nan)
        return low, high


@kernel
def _survey(planes: Floats, ranges: Floats, boxes: Floats, points: Floats, radii: Floats) -> Floats:
    """(2, n): the least and greatest value in each ball. They are reversed if it touches no tetrahedron."""
    found, leaves = np.empty((2, len(points))), len(boxes) // 2
    size = len(planes) // leaves
    for index in range(len(points)):
        x, y, z, radius = points[index, 0], points[index, 1], points[index, 2], radii[index]
        low, high, node = np.inf, -np.inf, 1
        while node:
            gap = 0.0
            for axis in range(3):
                gap = max(gap, boxes[node, axis] - points[index, axis], points[index, axis] - boxes[node, 3 + axis])
            is_met = gap <= radius
            first, node = (node - leaves) * size, next_node(node, leaves, is_met)
            if not is_met or first < 0:
                continue
            for k in range(first, first + size):
                for row in range(5):
                    value = planes[k, row, 0] * x + planes[k, row, 1] * y + planes[k, row, 2] * z + planes[k, row, 3]
                    if row == 4:
                        low = min(low, min(max(value - radius * ranges[k, 2], ranges[k, 0]), ranges[k, 1]))
                        high = max(high, max(min(value + radius * ranges[k, 2], ranges[k, 1]), ranges[k, 0]))
                    elif value < -radius:
                        break
        found[0, index], found[1, index] = low, high
    return found
