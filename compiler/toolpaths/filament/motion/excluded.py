"""Takes travel round the bed's excluded areas, where a clip or a stop may stand in the head's way."""

from typing import TypeAlias

import numpy as np
from manifold3d import CrossSection, JoinType
from numpy.typing import NDArray

from ....geometry.core.arrays import Flags, Floats
from ....geometry.polygons.clipper import outline_of
from ....ir.processes.extrusion import ExtrusionMachine
from ....passes.candidates.usable_plate import region_of
from ..moves import FED

_CLEARANCE = 0.5  # of a way round
_Points: TypeAlias = NDArray[np.complex128]


class ExcludedAreas:
    def __init__(self, machine: ExtrusionMachine) -> None:
        region = region_of(machine.excluded_areas)
        self._region, self._edges = region, outline_of(region).view(np.complex128)
        # Ways turn at the corners of the areas, a little out from them, where that is over the bed.
        bed = CrossSection.square(machine.build_volume[:2]) - region_of(machine.off_limits)
        free = bed - region.offset(_CLEARANCE, JoinType.Miter, 2.0).simplify(_CLEARANCE / 2)
        self._corners = outline_of(free).round(3).view(np.complex128)[:, 0]
        self._legs = np.array([self._lengths_from(corner) for corner in self._corners])

    def meet(self, box: Floats) -> bool:
        """Whether any comes near a (2, 2) box."""
        low, size = box[0] - _CLEARANCE, box[1] - box[0] + 2 * _CLEARANCE
        return not (CrossSection.square(tuple(size)).translate(tuple(low)) ^ self._region).is_empty()

    def avoided(self, moves: Floats, start: Floats) -> Floats:
        """With more moves where a travel would cross one. One that starts inside, or has no way round, stays."""
        ends = moves[:, 0] + 1j * moves[:, 1]
        starts = np.r_[complex(*start[:2]), ends[:-1]]
        travels = np.flatnonzero((moves[:, FED] == 0) & (starts != ends))
        for row in travels[self._blocked(starts[travels], ends[travels])][::-1]:
            if way := self._way(starts[row], ends[row]):
                moves = np.insert(moves, [row] * len(way), moves[row], axis=0)
                moves[row : row + len(way), :2] = np.array(way)[:, None].view(float)
        return moves

    def _blocked(self, starts: _Points, ends: _Points) -> Flags:
        a, b, c, d = starts[:, None], ends[:, None], self._edges[:, 0], self._edges[:, 1]
        splits_edge = ((c - a) * np.conj(b - a)).imag * ((d - a) * np.conj(b - a)).imag <= 0
        splits_line = ((a - c) * np.conj(d - c)).imag * ((b - c) * np.conj(d - c)).imag < 0
        return np.asarray((splits_edge & splits_line).any(axis=1))

    def _lengths_from(self, point: complex) -> Floats:
        """To each corner; infinite where an area is in the way."""
        blocked = self._blocked(np.full(len(self._corners), point), self._corners)
        return np.where(blocked, np.inf, np.abs(self._corners - point))

    def _way(self, start: complex, end: complex) -> list[complex]:
        """The corners of the shortest way, by Bellman and Ford."""
        reach, before = self._lengths_from(start), np.full(len(self._corners), -1)
        while (shorter := (through := reach[:, None] + self._legs).min(axis=0) < reach - 1e-6).any():
            reach[shorter], before[shorter] = through.min(axis=0)[shorter], through.round(6).argmin(axis=0)[shorter]
        totals, way = reach + self._lengths_from(end), []
        corner = int(totals.round(6).argmin()) if np.isfinite(totals).any() else -1
        while corner >= 0:
            way.append(complex(self._corners[corner]))
            corner = int(before[corner])
        return way[::-1]
