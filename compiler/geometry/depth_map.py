"""Plane regions as grids of signed distance to their outline, positive inside.

Intersection is then a minimum, complement a negation, and an offset a change of level. Values are single bytes, so
each of those costs far less than the same operation on polygons, and none holds the GIL. Outlines come back within a
few hundredths of a millimetre, but for corners, which are cut by up to half a pixel.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from .arrays import Floats, Ints, kernel
from .section import segments_of, straightened

DepthMap: TypeAlias = NDArray[np.int8]

_FULL = 127


@dataclass(frozen=True, eq=False)
class Raster:
    """Pixel (row, column) lies at `origin + (column, row) * pixel`. Distances level off at `reach`."""

    origin: Floats
    shape: tuple[int, int]
    pixel: float
    reach: float

    @staticmethod
    def around(bounds: Floats, pixel: float, reach: float) -> "Raster":
        """With room for anything within the (2, 2) bounds to grow by `reach`."""
        # An odd offset keeps the pixels off the round coordinates where parts have their edges.
        origin = bounds[0] - reach - 2.37 * pixel
        columns, rows = np.ceil((bounds[1] + reach - origin) / pixel).astype(int) + 3
        return Raster(origin, (int(rows), int(columns)), pixel, reach)

    def level(self, depth: float) -> int:
        return min(max(round(depth / self.reach * _FULL), -_FULL), _FULL)

    def empty(self) -> DepthMap:
        return np.full(self.shape, -_FULL, np.int8)

    def of(self, loops: list[Floats]) -> DepthMap:
        """The region where the loops' winding number is positive. They must not overlap."""
        return self.within(segments_of(loops))

    def within(self, outline: Floats) -> DepthMap:
        """The same for their segments."""
        in_pixels = ((outline.reshape(-1, 2) - self.origin) / self.pixel).reshape(-1, 4)
        return _depths(in_pixels, *self.shape, self.reach / self.pixel)

    def distances(self, segments: Floats) -> DepthMap:
        """To segments that need not close."""
        return np.abs(self.within(segments))

    def grown(self, depths: DepthMap, distance: float) -> DepthMap:
        """A negative distance shrinks."""
        step = self.level(distance)
        return np.asarray(depths.clip(max(-_FULL - step, -_FULL), min(_FULL - step, _FULL)) + np.int8(step))

    def loops(self, depths: DepthMap, depth: float = 0.0, tolerance: float = 0.025) -> list[Floats]:
        """The outline of what is deeper than `depth`, with that on its left."""
        points, starts = _contours(depths, depth / self.reach * _FULL + 1e-3)
        if not len(points):
            return []
        points = points * self.pixel + self.origin
        loops = (straightened(points[start:end], tolerance) for start, end in pairwise(starts.tolist()))
        return [each for each in loops if len(each) > 2]

    def of_pixels(self, pixels: Ints) -> DepthMap:
        """The region that some pixels cover, by their flat indices."""
        marked = np.zeros(self.shape, np.int8)
        marked.flat[pixels] = 1
        return self.of(self.loops(marked, 0.5 * self.reach / _FULL, self.pixel / 3))

    def pixels_at(self, points: Floats) -> Ints:
        """The flat index of the nearest to each of (n, 2) points."""
        columns, rows = np.round((points - self.origin) / self.pixel).astype(np.int64).T
        return np.asarray(rows * self.shape[1] + columns)

    def at(self, depths: DepthMap, points: Floats) -> Floats:
        """The depth in mm at (n, 2) points."""
        return _bilinear(depths, (points - self.origin) / self.pixel) * (self.reach / _FULL)


@kernel
def _depths(segments: Floats, rows: int, columns: int, reach: float) -> DepthMap:
    depths, winding = np.full((rows, columns), _FULL, np.int8), np.zeros((rows, columns + 1), np.int8)
    for index in range(len(segments)):
        x, y = segments[index, 0], segments[index, 1]
        dx, dy = segments[index, 2] - x, segments[index, 3] - y
        low, high = min(y, segments[index, 3]), max(y, segments[index, 3])
        inverse, scale = 1 / (dx * dx + dy * dy + 1e-30), _FULL / reach
        for row in range(max(int(low - reach) + 1, 0), min(int(high + reach) + 1, rows)):
            if low <= row < high:
                winding[row, min(max(int(x + (row - y) / dy * dx) + 1, 0), columns)] += 1 if dy < 0 else -1
            a, b = x, x + dx
            if abs(dy) > 1:  # only this stretch of the segment is within reach of the row
                a = x + dx * min(max((row - reach - y) / dy, 0.0), 1.0)
                b = x + dx * min(max((row + reach - y) / dy, 0.0), 1.0)
            first = max(int(min(a, b) - reach) + 1, 0)
            line = depths[row, first : max(int(max(a, b) + reach) + 1, 0)]
            for at in range(len(line)):
                px, py = first + at - x, row - y
                share = min(max((px * dx + py * dy) * inverse, 0.0), 1.0)
                px, py = px - share * dx, py - share * dy
                line[at] = min(line[at], int(np.sqrt(px * px + py * py) * scale + 0.5))
    for row in range(rows):
        count = 0
        for column in range(columns):
            count += winding[row, column]
            if count <= 0:
                depths[row, column] = -depths[row, column]
    return depths


@kernel
def _contours(depths: DepthMap, level: float) -> tuple[Floats, Ints]:
    """Walks along the pairs of a pixel inside and one outside. The grid's border must be outside."""
    rows, columns = depths.shape
    cut, crossings = np.int8(np.floor(level)), np.zeros(rows, np.int64)
    total = 0
    for row in range(rows - 1):
        along = between = 0
        for column in range(columns - 1):
            inside = depths[row, column] > cut
            along += inside != (depths[row, column + 1] > cut)
            between += inside != (depths[row + 1, column] > cut)
        crossings[row], total = along, total + along + between
    points, starts = np.empty((total, 2)), np.zeros(total // 4 + 1, np.int64)
    seen, count, loops = np.zeros((rows if total else 0, columns), np.bool_), 0, 0
    for row in range(1, rows - 1):
        for column in range(1, columns - 1 if crossings[row] else 0):
            if depths[row, column] <= cut or depths[row, column + 1] > cut or seen[row, column]:
                continue
            x, y, dx, dy = column, row, 1, 0
            while not (dx == 1 and seen[y, x]):
                if count == total or not (0 < x < columns - 1 and 0 < y < rows - 1):
                    raise ValueError("a region reaches the border of its raster")
                seen[y, x] |= dx == 1
                here = float(depths[y, x])
                share = (here - level) / (here - depths[y + dy, x + dx])
                points[count, 0], points[count, 1] = x + share * dx, y + share * dy
                count += 1
                if depths[y + dx, x - dy] <= cut:
                    dx, dy = -dy, dx
                elif depths[y + dx + dy, x - dy + dx] > cut:
                    x, y, dx, dy = x - dy + dx, y + dx + dy, dy, -dx
                else:
                    x, y = x - dy, y + dx
            loops += 1
            starts[loops] = count
    return points, starts[: loops + 1]


@kernel
def _bilinear(depths: DepthMap, points: Floats) -> Floats:
    values = np.empty(len(points))
    for index in range(len(points)):
        x = min(max(points[index, 0], 0.0), depths.shape[1] - 1.001)
        y = min(max(points[index, 1], 0.0), depths.shape[0] - 1.001)
        column, row = int(x), int(y)
        u, v = x - column, y - row
        near = depths[row, column] * (1 - u) + depths[row, column + 1] * u
        values[index] = near * (1 - v) + (depths[row + 1, column] * (1 - u) + depths[row + 1, column + 1] * u) * v
    return values
