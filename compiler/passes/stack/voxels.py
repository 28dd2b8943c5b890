"""A part as the cells of a lattice that its surface passes through."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Bytes, Floats, Ints, linear_map
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import TIE
from ...geometry.printability.rotations import spin

EMPTY = 1 << 20  # the depth of a line of cells that misses the part

_CELLS_ACROSS = 256  # the bed, at most. The search takes time as the cube of this
_CELLS_IN_GAP = 4  # at most; finer cells would gain little
_STEP = 1e-3  # mm: the last digit of a coordinate in a machine file
_ON_LINE = 1e-4  # of a cell: more than plan.json's rounding does to a place


class Lattice(NamedTuple):
    """Cells are square from above, and whole layers high, so that a part's layers are the same wherever it lies."""

    corner: Floats
    room: Floats
    pitch: Floats
    gap: float  # between the cells of two parts

    @staticmethod
    def of(corner: Floats, room: Floats, gap: float, thickness: float) -> "Lattice":
        """With cells that divide the gap, so that flat faces come no further apart than they must."""
        gap += 2 * TIE  # a surface may stand that far out of its cells
        finest = max(float(np.sqrt(room[0] * room[1])), room.max() / 2) / _CELLS_ACROSS
        across = np.ceil(max(gap / np.clip(gap // finest, 1, _CELLS_IN_GAP), finest) / _STEP) * _STEP
        heights = thickness * np.unique(np.ceil(across * np.linspace(0.75, 1.5, 16) / thickness))
        waste = np.round((np.ceil(gap / heights) + 1) * heights, 6)
        return Lattice(corner, room, np.array([across, across, heights[waste.argmin()]]), gap)

    def halo(self) -> Ints:
        """(n, 3): the rows along x that have cells within the gap of a cell, as reach along x, and steps in y and z."""
        reach = np.ceil(self.gap / self.pitch).astype(np.int64)
        x, y, z = np.meshgrid(np.arange(reach[0] + 1), *(np.arange(-most, most + 1) for most in reach[1:]))
        steps = np.stack([x, y, z], axis=-1).transpose(0, 2, 1, 3)
        near = ((np.maximum(np.abs(steps) - 1, 0) * self.pitch) ** 2).sum(axis=-1) < self.gap**2
        rows = np.dstack([near.sum(axis=2) - 1, steps[:, :, 0, 1:]])
        return np.ascontiguousarray(rows[near[:, :, 0]], np.int64)


@dataclass(frozen=True, eq=False)
class Voxels:
    """A mesh that is turned about z. Lengths are from the corner of its first cell."""

    cells: Ints  # (n, 3), scattered, so that any few of them are spread over the part
    counts: Ints  # of cells along each axis
    turn: float
    origin: Floats  # of the mesh's frame
    box: Floats  # (2, 3)

    def quarter_turned(self, pitch: float) -> "Voxels":
        (x, y, z), depth = self.cells.T, int(self.counts[1])
        cells = np.column_stack([depth - 1 - y, x, z])
        origin, *corners = (np.array([depth * pitch - y, x, z]) for x, y, z in (self.origin, *self.box))
        return Voxels(cells, self.counts[[1, 0, 2]], self.turn + np.pi / 2, origin, np.sort(corners, axis=0))

    @cached_property
    def depths(self) -> Ints:
        """(lines, 2): the first and the last cell on each line along x, then on each along y, then along z."""
        return _depths(self.cells, self.counts)


def voxels_of(mesh: Mesh, turn: float, lattice: Lattice, place: Floats | None = None) -> Voxels:
    """In the corner of its cells, or as it lies among them when the origin of its frame is at `place`."""
    quarters, degrees = divmod(round(float(np.degrees(turn)), 5) % 360, 90)
    points = linear_map(mesh.vertices, spin(np.radians(degrees)))
    origin = -points.min(axis=0)
    if place is not None:
        within = (linear_map(place - lattice.corner, spin(-quarters * np.pi / 2)) - origin) / lattice.pitch
        origin += np.maximum(within - np.floor(within + _ON_LINE), 0) * lattice.pitch
    points += origin
    # Parts are drawn to round sizes, so a face on the border of two cells must go to the same one every time.
    scaled = np.maximum(points - TIE, 0) / lattice.pitch
    counts = scaled.max(axis=0).astype(np.int64) + 1
    cells = _scattered(_touched(scaled, mesh.triangles, counts))
    voxels = Voxels(cells, counts, float(np.radians(degrees)), origin, np.array([points.min(0), points.max(0)]))
    for _ in range(int(quarters)):
        voxels = voxels.quarter_turned(float(lattice.pitch[0]))
    return voxels


@lean_kernel
def _between(start: float, end: float, low: float) -> tuple[float, float]:
    """The shares of the way from `start` to `end` that lie within 1 above `low`. If none do, they are out of order."""
    if start == end:
        return (0.0, 1.0) if low <= start <= low + 1 else (1.0, 0.0)
    enters, leaves = (low - start) / (end - start), (low + 1 - start) / (end - start)
    return max(min(enters, leaves), 0.0), min(max(enters, leaves), 1.0)


@kernel
def _touched(points: Floats, triangles: Ints, counts: Ints) -> Bytes:
    """By z, y and x. Each triangle is cut to each level, and that polygon to each row."""
    touched, polygon = np.zeros((counts[2], counts[1], counts[0]), np.uint8), np.empty((6, 2))
    for index in range(len(triangles)):
        a, b, c = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        lowest, highest = min(points[a, 2], points[b, 2], points[c, 2]), max(points[a, 2], points[b, 2], points[c, 2])
        for z in range(int(lowest), int(highest) + 1):
            corners, front, back = 0, np.inf, 0.0
            for side in range(3):
                tail, head = triangles[index, side], triangles[index, (side + 1) % 3]
                first, last = _between(points[tail, 2], points[head, 2], z)
                for share in (first, last):
                    if first <= last:
                        for axis in range(2):
                            polygon[corners, axis] = points[tail, axis] * (1 - share) + points[head, axis] * share
                        front, back = min(front, polygon[corners, 1]), max(back, polygon[corners, 1])
                        corners += 1
            for y in range(int(min(front, counts[1] - 1)), min(int(back) + 1, counts[1])):
                left, right = counts[0] + 0.0, -1.0
                for corner in range(corners):
                    after = corner + 1 if corner + 1 < corners else 0
                    first, last = _between(polygon[corner, 1], polygon[after, 1], y)
                    if first <= last:
                        run = polygon[after, 0] - polygon[corner, 0]
                        start, end = polygon[corner, 0] + first * run, polygon[corner, 0] + last * run
                        left, right = min(left, start, end), max(right, start, end)
                for x in range(int(left), min(int(right + 1), counts[0])):
                    touched[z, y, x] = 1
    return touched


@kernel
def _scattered(touched: Bytes) -> Ints:
    """The cells, shuffled by a fixed sequence of numbers (Fisher and Yates, with Knuth's generator)."""
    cells, count, state = np.empty((np.count_nonzero(touched), 3), np.int32), 0, np.uint64(1)
    for z in range(touched.shape[0]):
        for y in range(touched.shape[1]):
            for x in range(touched.shape[2]):
                if touched[z, y, x]:
                    state = state * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
                    other = np.int64(state >> np.uint64(33)) * (count + 1) >> 31
                    for axis in range(3):
                        cells[count, axis] = cells[other, axis]
                    cells[other, 0], cells[other, 1], cells[other, 2] = x, y, z
                    count += 1
    return cells


@lean_kernel
def line_of(counts: Ints, axis: int, first: int, second: int) -> int:
    """The row in `Voxels.depths` of a line along an axis, from its place along the next axis and the one after."""
    start = (axis > 0) * counts[1] * counts[2] + (axis > 1) * counts[2] * counts[0]
    return int(start + first * counts[(axis + 2) % 3] + second)


@kernel
def _depths(cells: Ints, counts: Ints) -> Ints:
    depths = np.empty((line_of(counts, 2, counts[0], 0), 2), np.int32)
    for line in range(len(depths)):
        depths[line, 0], depths[line, 1] = EMPTY, -EMPTY
    for index in range(len(cells)):
        for axis in range(3):
            line = line_of(counts, axis, cells[index, (axis + 1) % 3], cells[index, (axis + 2) % 3])
            depths[line, 0] = min(depths[line, 0], cells[index, axis])
            depths[line, 1] = max(depths[line, 1], cells[index, axis])
    return depths
