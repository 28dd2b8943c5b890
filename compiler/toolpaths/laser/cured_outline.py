"""Outlines what a laser's paths cure, for the checks. Where outlines overlap, the winding number is above 1."""

from collections.abc import Sequence

import numpy as np

from ...geometry.core.arrays import Floats, unit
from ...geometry.polygons.polygons import Polygons


def around_contours(contours: Sequence[Floats], half_width: float) -> Floats:
    """Offsets contours, which have the material on their left, outward. Repeated corners are skipped."""
    given = Polygons.of(contours)
    kept = np.flatnonzero(np.not_equal(*given.segments.view(np.complex128).T))
    loops = Polygons(given.points.take(kept, 0), kept.searchsorted(given.starts))
    return (loops.reversed().raw_offset(half_width)[0].reversed() if half_width else loops).segments


def around_lines(lines: Floats, half_width: float) -> Floats:
    """A rectangle around each of (n, 4) lines."""
    start, end = lines[:, :2], lines[:, 2:]
    along = unit(end - start) * half_width
    left = along[:, ::-1] * [-1, 1]
    corners = np.stack([start - along - left, end + along - left, end + along + left, start - along + left], axis=1)
    return np.concatenate([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 4)
