"""The cells of a build that are taken, as bits, so that a part is tried at 64 places along x at once."""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Ints
from ...geometry.core.tolerances import FIT_SLACK
from .voxels import Lattice, Voxels, line_of

_ALL, _ONE = np.uint64(2**64 - 1), np.uint64(1)


class Bed:
    """A row is a line of places along x. Rows are numbered by y, and then from the floor up."""

    def __init__(self, lattice: Lattice) -> None:
        self._halo = lattice.halo()
        width, depth, height = (np.ceil(lattice.room / lattice.pitch).astype(np.int64) + 2).tolist()
        self._taken = np.zeros((height, depth, width // 64 + 2), np.uint64)

    def take(self, voxels: Voxels, at: Ints) -> None:
        """With the gap around them, and all that they hide along every axis, from where nothing could slide out."""
        _take(self._taken, voxels.depths, voxels.counts, at, self._halo)

    def probes_of(self, voxels: Voxels) -> Ints:
        """Each cell's bit, counted from that of the first."""
        _, depth, words = self._taken.shape
        x, y, z = voxels.cells.T
        return np.asarray((z * depth + y) * (64 * words) + x, np.int64)

    def first_free(self, probes: Ints, places: Ints, start: int, stop: int) -> tuple[int, int]:
        """The first row from `start` up to `stop` with a free place, and that place; else `stop` and -1."""
        return _first_free(self._taken, probes, places, start, stop)

    def is_free(self, voxels: Voxels, at: Ints) -> bool:
        x, y, z = np.clip(voxels.cells + at, 0, np.multiply(self._taken.shape[::-1], [64, 1, 1]) - 1).T
        return not (self._taken[z, y, x // 64] >> (x % 64).astype(np.uint64) & _ONE).any()


def places_of(voxels: Voxels, lattice: Lattice) -> Ints:
    """How many places along each axis keep a part within the room."""
    return np.asarray(np.maximum((lattice.room + FIT_SLACK - voxels.box[1]) // lattice.pitch + 1, 0), np.int64)


@kernel
def _first_free(taken: Ints, probes: Ints, places: Ints, start: int, stop: int) -> tuple[int, int]:
    """A probe that ruled out the last of some places moves forward, since it is likely to rule out the next too."""
    flat, depth, words = taken.reshape(-1), taken.shape[1], taken.shape[2]
    for row in range(start, stop):
        first = (row // places[1] * depth + row % places[1]) * words
        for word in range((places[0] + 63) // 64):
            free = _ALL >> np.uint64(max(64 * word + 64 - places[0], 0))
            for index in range(len(probes)):
                probe = probes[index]
                at, shift = np.uint64(first + word + (probe >> 6)), np.uint64(probe & 63)
                free &= ~(flat[at] >> shift | flat[at + _ONE] << _ONE << (np.uint64(63) - shift))
                if not free:
                    probes[index], probes[index >> 2] = probes[index >> 2], probe
                    break
            if free:
                x = 64 * word
                while not free & _ONE:
                    x, free = x + 1, free >> _ONE
                return row, x
    return stop, -1


@lean_kernel
def _take(taken: Ints, depths: Ints, counts: Ints, at: Ints, halo: Ints) -> None:
    for z in range(counts[2]):
        for y in range(counts[1]):
            line, start = line_of(counts, 0, y, z), -1
            for x in range(depths[line, 0], depths[line, 1] + 2):
                is_hidden = x <= depths[line, 1]
                if is_hidden:
                    along_y, along_z = line_of(counts, 1, z, x), line_of(counts, 2, x, y)
                    is_hidden = depths[along_y, 0] <= y <= depths[along_y, 1]
                    is_hidden &= depths[along_z, 0] <= z <= depths[along_z, 1]
                if is_hidden and start < 0:
                    start = x
                elif start >= 0 and not is_hidden:
                    _take_run(taken, at[0] + start, at[0] + x, at[1] + y, at[2] + z, halo)
                    start = -1


@lean_kernel
def _take_run(taken: Ints, start: int, end: int, y: int, z: int, halo: Ints) -> None:
    for index in range(len(halo)):
        row, level = y + halo[index, 1], z + halo[index, 2]
        if 0 <= row < taken.shape[1] and 0 <= level < taken.shape[0]:
            low, high = max(start - halo[index, 0], 0), min(end + halo[index, 0], 64 * taken.shape[2])
            for word in range(low >> 6, (high + 63) >> 6):
                from_low = _ALL << np.uint64(max(low - 64 * word, 0))
                taken[level, row, word] |= from_low & _ALL >> np.uint64(max(64 * word + 64 - high, 0))
