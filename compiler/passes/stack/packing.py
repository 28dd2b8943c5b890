"""Fills builds greedily: the largest part first, and each copy where it lies lowest, in any of its forms."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from .bed import Bed, places_of
from .removal import Blocking
from .voxels import Lattice, Voxels

_TOP_WEIGHT = 0.75  # a place is judged by the height of the part's top by this share, and else by that of its middle
_SKIPPED_ROWS = 4  # after a place that would lock a part in, and as many more each time: its neighbours would too


class Form(NamedTuple):
    """A way in which a part may lie."""

    pose: int  # forms with one number have the same side up
    voxels: Voxels


class Piece(NamedTuple):
    form: Form
    origin: Floats  # of its mesh's frame, in the build


class Chamber:
    """One build. Any two of its pieces keep the gap, and all can be taken out."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.bed, self.blocking = lattice, Bed(lattice), Blocking()

    def add(self, voxels: Voxels, at: Ints, *, is_beside: bool = False) -> None:
        self.bed.take(voxels, at)
        self.blocking.add(voxels, at, is_beside=is_beside)

    def filled(self, forms: Sequence[Form], *, one_pose: bool) -> Iterator[Piece]:
        """Adds a copy each time that one is asked for, until no more fits."""
        lattice = self.lattice
        scans = [_Scan(form, self.bed.probes_of(form.voxels), places_of(form.voxels, lattice)) for form in forms]
        scans = sorted((scan for scan in scans if scan.places.all()), key=lambda scan: scan.rise)
        while True:
            best: tuple[_Scan, Ints] | None = None
            for scan in scans:
                levels = best[1][2] + best[0].rise - scan.rise if best else scan.places[2]
                if (at := scan.lowest(self, min(int(np.ceil(levels)), scan.places[2]))) is not None:
                    best = scan, at
            if not best:
                return
            form, at = best[0].form, best[1]
            self.add(form.voxels, at)
            scans = [scan for scan in scans if scan.form.pose == form.pose or not one_pose]
            yield Piece(form, lattice.corner + at * lattice.pitch + form.voxels.origin)


@dataclass(eq=False)
class _Scan:
    """The search for one form's places. A build only fills, so no row is looked at again once it has failed."""

    form: Form
    probes: Ints
    places: Ints
    row: int = 0

    def __post_init__(self) -> None:
        cells, counts = self.form.voxels.cells, self.form.voxels.counts
        middle = int(cells[:, 2].sum(dtype=np.int64)) / len(cells)
        self.rise = round((1 - _TOP_WEIGHT) * middle + _TOP_WEIGHT * int(counts[2]), 1)  # in cells

    def lowest(self, chamber: Chamber, levels: int) -> Ints | None:
        rows, refusals = int(self.places[1]), 0
        while self.row < (stop := int(levels) * rows):
            self.row, x = chamber.bed.first_free(self.probes, self.places, self.row, stop)
            if x < 0:
                break
            if chamber.blocking.allows(self.form.voxels, at := np.array([x, self.row % rows, self.row // rows])):
                return at
            refusals += 1
            self.row += _SKIPPED_ROWS * refusals
        return None
