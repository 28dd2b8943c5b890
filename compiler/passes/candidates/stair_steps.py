"""The errors that depend on where layers begin and end: level faces between boundaries, and stair steps."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints, max_by, min_by
from ...geometry.slicing.height_sums import raise_ranges
from .error_terms import Terms
from .pose_frame import PoseFrame

_TOUCH = 1e-6  # a facet that reaches no further than this into a layer is not in it


class Landings(NamedTuple):
    """Level faces whose distance from the nearest layer boundary counts against a row."""

    row: Ints
    z: Floats
    gain: Floats


class Slopes(NamedTuple):
    """Each row's worst slope in each cell of height where it has one, by row and then by cell."""

    row: Ints
    cell: Ints
    slope: Floats


def landings_of(pose: PoseFrame, terms: Terms) -> Landings:
    error_terms, (level, z) = pose.bound.error_terms, pose.level_faces
    gain = error_terms.by_row(lambda kind: kind.landing_gain)
    found = [(row, error_terms.face[row]) for row in np.flatnonzero(terms.level & (gain > 0))]
    for row in np.flatnonzero(error_terms.by_row(lambda kind: kind.datum_lands)):
        datum = error_terms.requirements[error_terms.requirement[row]].measured_from(error_terms.face[row])
        found += [(row, face) for face in datum[level[datum]][:1]]
    rows, faces = np.array(found, np.int64).reshape(-1, 2).T
    return Landings(rows, z[faces], gain[rows])


class StairSteps:
    """For each triangle that has them: its row, its slope, and its corners' heights, ascending."""

    def __init__(self, pose: PoseFrame) -> None:
        terms = pose.bound.error_terms
        slope = terms.slopes(terms.samples, terms.samples.normals @ pose.up[:, None])[:, 0]
        stepped = np.flatnonzero(slope)
        corners = pose.corner_heights(terms.solid.mesh)[terms.triangles[stepped]]
        self._stepped, self._rows = (terms.samples.row[stepped], slope[stepped], corners), len(terms.face)
        self._slopes: dict[tuple[float, float], Slopes] = {}

    def slopes_below(self, height: float) -> Floats:
        """Each row's worst slope under a height."""
        row, slope, corners = self._stepped
        low = corners[:, 0] + _TOUCH < height
        return np.maximum(max_by(row[low], slope[low], self._rows), 0)

    def slopes(self, cell: float, origin: float) -> Slopes:
        """In cells of some height, counted from `origin`."""
        if (cell, origin) not in self._slopes:
            (row, slope, corners), count = self._stepped, self._rows
            if origin:
                above = corners[:, 2] - _TOUCH > origin
                row, slope, corners = row[above], slope[above], np.maximum(corners[above] - origin, 0)
            start = np.floor((corners[:, 0] + _TOUCH) / cell)
            stop = np.maximum(np.ceil((corners[:, 2] - _TOUCH) / cell), start + 1)
            end = max_by(row, stop, count).astype(np.int64)
            first = np.minimum(min_by(row, start, count), end).astype(np.int64)
            shift = np.cumsum(end - first) - end  # from a row's cell to its place in the table
            table = np.zeros((end - first).sum())
            raise_ranges(table, start.astype(np.int64) + shift[row], stop.astype(np.int64) + shift[row], slope)
            used = np.flatnonzero(table)
            rows = np.repeat(np.arange(count), end - first)[used]
            self._slopes[cell, origin] = Slopes(rows, used - shift[rows], table[used])
        return self._slopes[cell, origin]
