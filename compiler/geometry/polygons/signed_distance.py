"""Plane regions as signed distance fields on a grid, positive inside. Marching squares gives back their outlines.

Intersection is then a minimum, complement a negation, and an offset a change of level. Values are single bytes, so
each of those costs far less than the same operation on polygons, and none holds the GIL. Outlines come back within a
few hundredths of a millimetre, but for corners, which are cut by up to half a pixel.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Flags, Floats, Ints
from .offset import simplify
from .polygons import Polygons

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
        """A grid with room for anything within the (2, 2) bounds to grow by `reach`."""
        # An odd offset keeps the pixels off the round coordinates where parts have their edges.
        origin = bounds[0] - reach - 2.37 * pixel
        columns, rows = np.ceil((bounds[1] + reach - origin) / pixel).astype(int) + 3
        return Raster(origin, (int(rows), int(columns)), pixel, reach)

    @cached_property
    def _frame(self) -> tuple[float, float, float]:
        return float(self.origin[0]), float(self.origin[1]), 1 / self.pixel

    def level(self, depth: float) -> int:
        return min(max(round(depth / self.reach * _FULL), -_FULL), _FULL)

    def empty(self) -> DepthMap:
        return np.full(self.shape, -_FULL, np.int8)

    def of(self, loops: Polygons, near: float = np.inf) -> DepthMap:
        """The region where the loops' winding number is positive. They must not overlap.

        A distance beyond `near` may come out as any greater one, which saves time.
        """
        return self._within(loops.segments, min(near, self.reach))

    def distances(self, segments: Floats, near: float = np.inf) -> DepthMap:
        """Unsigned distances to segments, which need not form loops."""
        return np.abs(self._within(np.ascontiguousarray(segments), min(near, self.reach)))

    def _within(self, segments: Floats, near: float) -> DepthMap:
        (rows, columns), depths = self.shape, np.empty(self.shape, np.int8)
        words = np.zeros((rows, columns // 8 + 1), np.int64)
        depths.fill(_FULL)
        steps = _FULL * self.pixel / self.reach
        _depths(segments, *self._frame, near / self.pixel, steps, words.view(np.int8), words, depths)
        return depths

    def grown(self, depths: DepthMap, distance: float) -> DepthMap:
        """The region offset outward. A negative distance shrinks it."""
        moved = np.empty(self.shape, np.int8)
        _add_within_range(depths.ravel(), self.level(distance), moved.ravel())
        return moved

    def loops(self, depths: DepthMap, depth: float = 0.0, tolerance: float = 0.025) -> Polygons:
        """The outline of what is deeper than `depth`, with that on its left."""
        level = depth / self.reach * _FULL + 1e-3
        points, starts, is_clear = _outline(depths, level, *self._frame, tolerance)
        if not is_clear:
            raise ValueError("a region reaches the border of its raster")
        return Polygons(points, starts)

    def of_pixels(self, pixels: Ints) -> DepthMap:
        """The region that some pixels cover, by their flat indices."""
        marked = np.zeros(self.shape, np.int8)
        marked.flat[pixels] = 1
        return self.of(self.loops(marked, 0.5 * self.reach / _FULL, self.pixel / 3))

    def pixels_at(self, points: Floats) -> Ints:
        """The flat index of the pixel nearest to each of (n, 2) points."""
        columns, rows = np.round((points - self.origin) / self.pixel).astype(np.int64).T
        return np.asarray(rows * self.shape[1] + columns)

    def at(self, depths: DepthMap, points: Floats) -> Floats:
        """The depth in mm at (n, 2) points."""
        values = np.empty(len(points))
        _bilinear(depths, np.ascontiguousarray(points), 0, *self._frame, self.reach / _FULL, values)
        return values

    def along(self, depths: DepthMap, segments: Floats) -> Floats:
        """The same at the middle of each row that starts with a segment."""
        values = np.empty(len(segments))
        _bilinear(depths, np.ascontiguousarray(segments), 2, *self._frame, self.reach / _FULL, values)
        return values


@lean_kernel
def _depths(
    segments: Floats,
    left: float,
    front: float,
    density: float,
    reach: float,
    steps: float,
    winding: Ints,
    words: Ints,
    depths: DepthMap,
) -> None:
    """Fills `depths` with signed distances. `reach` is in pixels, and one pixel is `steps` units of depth.

    `winding` takes the change at each pixel, and `words` is the same memory, to skip eight pixels at a time.
    """
    rows, columns = depths.shape
    for index in range(len(segments)):
        x, y = (segments[index, 0] - left) * density, (segments[index, 1] - front) * density
        dx, end = (segments[index, 2] - left) * density - x, (segments[index, 3] - front) * density
        dy, low, high = end - y, min(y, end), max(y, end)
        # Single precision, so that twice as many pixels go at once.
        ux, uy, inverse = np.float32(dx), np.float32(dy), np.float32(1 / (dx * dx + dy * dy + 1e-20))
        scale, zero, one = np.float32(steps), np.float32(0), np.float32(1)
        for row in range(max(int(low - reach) + 1, 0), min(int(high + reach) + 1, rows)):
            if (low <= row) & (row < high):
                winding[row, min(max(int(x + (row - y) / dy * dx) + 1, 0), columns - 1)] += 1 if dy < 0 else -1
            # Only this stretch of the segment is within reach of the row.
            a = x + dx * min(max((row - reach - y) / dy, 0.0), 1.0) if dy else x
            b = x + dx * min(max((row + reach - y) / dy, 0.0), 1.0) if dy else x + dx
            first = max(int(min(a, b) - reach) + 1, 0)
            line, start, py = depths[row, first:], np.float32(first - x), np.float32(row - y)
            for at in range(min(int(max(a, b) + reach) + 1 - first + 7 & -8, len(line))):
                px = start + np.float32(np.int32(at))
                share = min(max((px * ux + py * uy) * inverse, zero), one)
                px, qy = px - share * ux, py - share * uy
                line[at] = np.int32(min(np.float32(line[at]), math.sqrt(px * px + qy * qy) * scale + np.float32(0.5)))
    for row in range(rows):
        count = since = 0
        for word in range(words.shape[1]):
            for column in range(8 * word, 8 * word + 8 * (words[row, word] != 0)):
                if winding[row, column]:
                    _negate(depths[row, since : column * (count <= 0)])
                    count, since = count + winding[row, column], column
        _negate(depths[row, since : columns * (count <= 0)])


@lean_kernel
def _negate(depths: DepthMap) -> None:
    for at in range(len(depths)):
        depths[at] = -depths[at]


@lean_kernel
def _add_within_range(depths: DepthMap, step: int, moved: DepthMap) -> None:
    low, high, added = np.int8(-_FULL - min(step, 0)), np.int8(_FULL - max(step, 0)), np.int8(step)
    for at in range(len(depths)):
        moved[at] = min(max(depths[at], low), high) + added


@lean_kernel
def _mark_exits(depths: DepthMap, deepest_outside: int, exits: Flags) -> tuple[int, int]:
    """Marks the pixels that are inside and have the next one outside.

    Returns their count, and that of those with the one in the next row outside, or -1 if any on the border is inside.
    """
    (rows, columns), edge, total, ends = depths.shape, np.int8(deepest_outside), 0, 0
    for row in range(rows):
        line, after, marks = depths[row], depths[min(row + 1, rows - 1)], exits[row * columns : (row + 1) * columns]
        across = along = np.int32(0)
        for column in range(columns - 1):
            inside = line[column] > edge
            leaves = inside & (line[column + 1] <= edge)
            marks[column] = leaves
            along, across = np.int32(along + leaves), np.int32(across + (inside & (after[column] <= edge)))
        if line[0] > edge or line[columns - 1] > edge or (along and (row == 0 or row == rows - 1)):
            return 0, -1
        marks[columns - 1], total, ends = False, total + int(along), ends + int(across)
    return total, ends


@kernel
def _outline(
    depths: DepthMap, level: float, left: float, front: float, density: float, tolerance: float
) -> tuple[Floats, Ints, bool]:
    """The points and the starts of simplified loops, and whether the region is clear of the border."""
    words = np.empty(depths.size // 8 + 1, np.int64)  # to skip eight pixels at a time
    words[-1], exits = 0, words.view(np.bool_)
    total, ends = _mark_exits(depths, min(max(math.floor(level), -_FULL - 1), _FULL), exits)
    seeds, found = np.empty(total + 1, np.int64), 0
    for word in range(len(words) * (total > 0)):
        if words[word]:
            for at in range(8 * word, 8 * word + 8):
                seeds[found], found = at, found + exits[at]
    points, starts = np.empty((2 * (total + max(ends, 0)), 2)), np.zeros(total + 1, np.int64)
    count = _contours(depths, level, seeds[:total], exits, left, front, density, points, starts)
    kept, kept_starts = simplify(points, starts[: count + 1], tolerance)
    return kept, kept_starts, ends >= 0


@lean_kernel
def _contours(
    depths: DepthMap,
    level: float,
    seeds: Ints,
    exits: Flags,
    left: float,
    front: float,
    density: float,
    points: Floats,
    ends: Ints,
) -> int:
    """Walks along the pairs of a pixel inside and one outside. Returns the count of loops.

    `exits` marks, and `seeds` lists, the flat index of each pixel that is inside and has the next one outside.
    """
    columns, count, loops = depths.shape[1], 0, 0
    for index in range(len(seeds)):
        x, y, dx, dy = seeds[index] % columns, seeds[index] // columns, 1, 0
        while (dx != 1) | exits[y * columns + x]:
            exits[y * columns + x] &= dx != 1
            share = (depths[y, x] - level) / (depths[y, x] - depths[y + dy, x + dx] * 1.0)
            points[count, 0], points[count, 1] = left + (x + share * dx) / density, front + (y + share * dy) / density
            count += 1
            if depths[y + dx, x - dy] <= level:
                dx, dy = -dy, dx
            elif depths[y + dx + dy, x - dy + dx] > level:
                x, y, dx, dy = x - dy + dx, y + dx + dy, dy, -dx
            else:
                x, y = x - dy, y + dx
        loops += count > ends[loops]
        ends[loops] = count
    return loops


@lean_kernel
def _bilinear(
    depths: DepthMap, rows: Floats, end: int, left: float, front: float, density: float, scale: float, values: Floats
) -> None:
    """Halfway between the point in each row's first columns and that from column `end`."""
    for index in range(len(rows)):
        x, y = (rows[index, 0] + rows[index, end]) * 0.5, (rows[index, 1] + rows[index, end + 1]) * 0.5
        x = min(max((x - left) * density, 0.0), depths.shape[1] - 1.001)
        y = min(max((y - front) * density, 0.0), depths.shape[0] - 1.001)
        column, row = np.uint32(x), np.uint32(y)
        u, v = x - column, y - row
        near = depths[row, column] * (1 - u) + depths[row, column + 1] * u
        far = depths[row + 1, column] * (1 - u) + depths[row + 1, column + 1] * u
        values[index] = (near * (1 - v) + far * v) * scale
