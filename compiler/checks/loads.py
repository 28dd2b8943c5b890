"""Checks that what is built so far can bear each new layer: the peel's pull on its section, and a push from the side.

It works from layer images alone, and cannot tell a part from its supports.
"""

from typing import NamedTuple

import numpy as np

from ..geometry.core.arrays import Floats, Ints
from ..geometry.slicing.pixel_grid import Grid
from ..geometry.slicing.run_sets import Pieces
from .frame_solver import deflections
from .members import AREA, Members, X, Y, sections_of
from .min_cut import worst_cut

PEEL_STRESS = 0.018  # MPa: published for FEP film of the usual thickness
MODULUS = 1600.0  # MPa: published for a standard resin before post-curing
SIDE_SHARE = 0.1  # the push from the side over the pull; illustrative
# The limits are illustrative too. They lie above what PrusaSlicer's default supports reach on real parts.
MOST_STRESS = 4.0  # MPa: about a tenth of that resin's strength
MOST_SWAY = 0.5  # mm

_LIGHT = 2.0  # mm2: a smaller piece overloads nothing, so its growth is no reason to look again
_GROWTH = 1.02  # of a piece's section, after which the stress is found again
_SWAY_HEIGHTS, _SWAY_STEP = 12, 2.0  # sway is found at so many heights, but they are at least so many mm apart
_MOST_MEMBERS = 400_000  # to bound memory; a full plate of supported parts has some tens of thousands
_STEPS_ALLOWED, _STEPS_A_PIECE = 10**8, 1000  # of the search for cuts, which a foam could keep busy for hours


class Peak(NamedTuple):
    """The worst stress or sway, and the middle of the piece whose load causes it. Layers count from 0."""

    value: float = 0.0
    layer: int = 0
    x: float = 0.0
    y: float = 0.0


class Loads:
    """`sections` is a pure function of a layer. `add` takes its results in order."""

    def __init__(self, grid: Grid, tops: Floats, thicknesses: Floats) -> None:
        self.stress, self.sway, self.members = Peak(), Peak(), Members()
        self.neck = 0.0, 0  # the section that bears the worst stress, and the last layer that it passes through
        self.is_complete = True
        self._tops, self._thicknesses, self._steps = tops.tolist(), thicknesses.tolist(), _STEPS_ALLOWED
        inverse = np.linalg.inv(grid.matrix)
        self._to_plate = np.ascontiguousarray(np.column_stack([inverse, -inverse @ grid.origin]))
        step = max(tops[-1] / _SWAY_HEIGHTS, _SWAY_STEP)
        self._sways_at = (np.diff(np.floor((tops[-1] - tops) / step - 1e-6), append=-2) != 0).tolist()

    @property
    def excess(self) -> float:
        """The greater of stress and sway, as a share of its limit."""
        return max(self.stress.value / MOST_STRESS, self.sway.value / MOST_SWAY)

    def sections(self, lit: Pieces, solid: Ints) -> Floats:
        return sections_of(lit.strips, lit.labels, lit.number, solid, self._to_plate)

    def add(self, layer: int, sections: Floats, links: tuple[Ints, Ints] | None) -> None:
        """`links` pairs pieces with those below that they touch. Without any, the layer lies on the plate."""
        members = self.members
        if members.count > _MOST_MEMBERS:
            self.is_complete = False
            return
        members.add(layer, self._tops[layer], self._thicknesses[layer], sections, links)
        self._steps += _STEPS_A_PIECE * len(sections)
        if not (members.count and len(sections)):
            return
        areas = sections[:, AREA]
        if (areas > np.maximum(_GROWTH * members.proven[members.live], _LIGHT)).any():
            self._find_stress(layer, sections)
        if self._sways_at[layer]:
            self._find_sway(layer, sections)

    def _find_stress(self, layer: int, sections: Floats) -> None:
        members, areas = self.members, sections[:, AREA].copy()
        if self._steps < 0:
            self.is_complete = False
            return
        ratio, neck, neck_layer, piece, steps = worst_cut(
            members.ends[: members.count], members.necks, members.joints, members.live, areas,
            max(self.stress.value / PEEL_STRESS, 0.5),
        )  # fmt: skip
        self._steps -= steps
        members.proven[members.live[members.live >= 0]] = areas[members.live >= 0]
        if piece >= 0:
            self.stress = Peak(ratio * PEEL_STRESS, layer, *sections[piece, X : Y + 1].tolist())
            self.neck = neck, neck_layer

    def _find_sway(self, layer: int, sections: Floats) -> None:
        members, forces = self.members, sections[:, AREA] * PEEL_STRESS / MODULUS
        points = np.column_stack([sections[:, X], sections[:, Y], np.full(len(sections), self._tops[layer])])
        ends = members.ends[: members.count]
        moved = deflections(ends, members.compliances, members.joints, members.live, points - members.origin, forces)
        if not (len(moved) and np.isfinite(moved).all()):
            self.is_complete = False
            return
        # The push comes from the worst side: the greater singular value of the response in the plane.
        (a, b, pulled_x), (c, d, pulled_y) = moved[:, 0].T, moved[:, 1].T
        sway = SIDE_SHARE * (np.hypot(a + d, b - c) + np.hypot(a - d, b + c)) / 2 + np.hypot(pulled_x, pulled_y)
        piece = int((sway >= 0.999 * sway.max()).argmax())  # the first of copies that differ only by rounding
        if sway[piece] > self.sway.value:
            self.sway = Peak(float(sway[piece]), layer, *sections[piece, X : Y + 1].tolist())
