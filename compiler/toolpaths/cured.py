"""What a laser's paths cure, as directed segments around it. Where they overlap, the winding number is above 1."""

from collections.abc import Sequence

import numpy as np

from ..geometry.arrays import Floats, unit
from ..geometry.offset import moved_left
from ..geometry.section import segments_of


def around_contours(contours: Sequence[Floats], half_width: float) -> Floats:
    """Contours repeat their first point, and have the material on their left."""
    loops = [each[1:][(each[1:] != each[:-1]).any(axis=1)] for each in contours]
    if not half_width:
        return segments_of([each for each in loops if len(each) > 2])
    return segments_of([moved_left(each[::-1].copy(), half_width)[0][::-1] for each in loops if len(each) > 1])


def around_lines(lines: Floats, half_width: float) -> Floats:
    """A rectangle around each of (n, 4) lines."""
    start, end = lines[:, :2], lines[:, 2:]
    along = unit(end - start) * half_width
    left = along[:, ::-1] * [-1, 1]
    corners = np.stack([start - along - left, end + along - left, end + along + left, start - along + left], axis=1)
    return np.concatenate([corners, np.roll(corners, -1, axis=1)], axis=2).reshape(-1, 4)
