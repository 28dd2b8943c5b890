"""The pixel grid of a display, and the mapping between its pixels and the plate."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats
from .scan_conversion import SUB_COLUMNS, SUB_ROWS, Runs, runs_of
from .section import OpenSection

REACH = 2500.0  # of a boundless grid, each way from the origin

_SUB = np.array([SUB_COLUMNS, SUB_ROWS], float)


@dataclass(frozen=True, eq=False)
class Grid:
    """`matrix @ point + origin` is a point's column and row. Pixel k covers k to k + 1."""

    width: int
    height: int
    matrix: Floats
    origin: Floats

    @staticmethod
    def display(pixels: tuple[int, int], size: Floats, mirror_x: bool, mirror_y: bool, portrait: bool) -> "Grid":
        """A display's grid. Unmirrored, an image is the plate seen from above; portrait rotates it by 90 degrees."""
        axes = [1, 0] if portrait else [0, 1]  # the plate's axis along the columns, and along the rows
        counts = np.array(pixels, float)[axes]
        backward = np.array([mirror_x != portrait, not mirror_y])
        scale = np.where(backward, -1, 1) * counts / size[axes]
        return Grid(int(counts[0]), int(counts[1]), scale[:, None] * np.eye(2)[axes], backward * counts)

    @staticmethod
    def boundless(pitch: float) -> "Grid":
        """A very large grid, for outlines that belong to no display. Run-length coding makes its empty area free."""
        half = int(np.ceil(REACH / pitch))
        return Grid(2 * half, 2 * half, np.eye(2) / pitch, np.full(2, float(half)))

    @cached_property
    def pitch(self) -> Floats:
        """The distance in mm from column to column, and from row to row."""
        return np.asarray(1 / np.abs(self.matrix).sum(axis=1))

    @cached_property
    def pixel_area(self) -> float:
        return float(self.pitch.prod())

    @cached_property
    def _fine(self) -> tuple[Floats, Floats]:
        return self.matrix * _SUB[:, None], self.origin * _SUB

    def to_pixels(self, points: Floats) -> Floats:
        return np.asarray(points @ self.matrix.T + self.origin)

    def to_plate(self, pixels: Floats) -> Floats:
        return np.asarray((pixels - self.origin) @ np.linalg.inv(self.matrix).T)

    def runs(self, segments: Floats) -> Runs:
        """Rasterises directed segments in mm to a run-length image."""
        try:
            return runs_of(segments, *self._fine, self.width, self.height)
        except OpenSection as gap:
            raise OpenSection(*self.to_plate(np.array([gap.x, gap.y]) / _SUB)) from None

    def greys(self, runs: Runs, points: Floats) -> Floats:
        """The image's grey, from 0 to 1, at (..., 2) points in mm, by bilinear interpolation."""
        place = self.to_pixels(points) - 0.5
        corner, ends = np.floor(place).astype(np.int64), np.cumsum(runs.lengths)
        share, grey = place - corner, np.zeros(place.shape[:-1])
        for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
            column, row = corner[..., 0] + step[0], corner[..., 1] + step[1]
            shown = (column >= 0) & (column < self.width) & (row >= 0) & (row < self.height)
            values = runs.values[np.searchsorted(ends, (row * self.width + column) * shown, "right")]
            grey += np.where(step, share, 1 - share).prod(axis=-1) * shown * values
        return grey / 255
