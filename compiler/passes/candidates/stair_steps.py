"""The errors that depend on where layers begin and end: level faces between boundaries, and stair steps."""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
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


@lean_kernel
def raise_to_steps(worst: Floats, slopes: Slopes, thickest: Floats, less: Floats) -> None:
    """Sets each row that has slopes to its worst step, given the `thickest` layer in each cell.

    `less` comes off each row's slopes, unless it is empty.
    """
    rows, most = slopes.row, -np.inf
    for at in range(len(rows)):
        slope = slopes.slope[at] - (less[rows[at]] if len(less) else 0.0)
        most = max(most, slope * thickest[np.uint64(slopes.cell[at])])
        if at + 1 == len(rows) or rows[at + 1] != rows[at]:
            worst[rows[at]], most = most, -np.inf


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
    """The slopes of a pose's rows, by height. Those that were asked for before are in `tables`."""

    def __init__(self, pose: PoseFrame, tables: dict[tuple[float, ...], Any]) -> None:
        self._pose, self._tables, self._rows = pose, tables, len(pose.bound.error_terms.face)

    @cached_property
    def _stepped(self) -> tuple[Ints, Floats, Floats]:
        """For each triangle that has steps: its row, its slope, and its corners' heights, ascending."""
        terms = self._pose.bound.error_terms
        slope = terms.slopes(terms.samples, terms.samples.normals @ self._pose.up[:, None])[:, 0]
        stepped = np.flatnonzero(slope)
        corners = self._pose.corner_heights(terms.solid.mesh)[terms.triangles[stepped]]
        return terms.samples.row[stepped], slope[stepped], corners

    def slopes_below(self, height: float) -> Floats:
        """Each row's worst slope under a height."""
        if (height,) not in self._tables:
            row, slope, corners = self._stepped
            low = corners[:, 0] + _TOUCH < height
            self._tables[height,] = np.maximum(max_by(row[low], slope[low], self._rows), 0)
        return np.asarray(self._tables[height,])

    def slopes(self, cell: float, origin: float) -> Slopes:
        """In cells of some height, counted from `origin`."""
        if (cell, origin) not in self._tables:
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
            self._tables[cell, origin] = Slopes(
                rows.astype(np.int32), (used - shift[rows]).astype(np.int32), table[used]
            )
        return Slopes(*self._tables[cell, origin])
