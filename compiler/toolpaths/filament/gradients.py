"""Evaluates fields along the paths: the density of graded infill, and the mix of a mixing nozzle."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import product
from typing import TypeVar

import numpy as np

from ...diagnostics import Code, Span, fail
from ...geometry.core.arrays import Floats, inverse, linear_map
from ...geometry.core.solid import Solid
from ...ir.formula import Formula
from ...ir.job import FRACTION_SLACK, Part, Target
from ...ir.plan import Placement
from ...passes.faces.selector_text import number_text
from ...passes.fields.evaluate import Fields
from ...passes.fields.fractions import Blend
from . import moves as move
from .strokes import MIX, ROLE, Role, divided, middles

T = TypeVar("T")

# A mix is one number: each input's share, in whole steps, as a digit. 0 is any mix at all.
_STEPS = 50
FIRST_INPUT = float(_STEPS)

_MIX_STEP = 1.0  # mm of bead between samples
_CELLS = 12  # along each side of a part, in the search for its densest infill


def shares_of(mixes: Floats, inputs: int) -> Floats:
    """(..., inputs): each input's share, unpacked from mixes that are coded as one number."""
    return np.asarray(mixes[..., None] // (_STEPS + 1.0) ** np.arange(inputs) % (_STEPS + 1) / _STEPS)


def _in_part(placement: Placement, points: Floats, height: float) -> Floats:
    placed = np.column_stack([points, np.full(len(points), height)]) - placement.shift
    return linear_map(placed, inverse(np.array(placement.rotation)))


class Density:
    def __init__(self, formula: Formula, span: Span, part: Part, solid: Solid, placement: Placement) -> None:
        self._fields, self._span, self._part, self._placement = Fields([formula], part, solid), span, part, placement
        half = solid.mesh.size / _CELLS / 2
        centres = solid.mesh.bounds[0] + half * (2 * np.array(list(product(range(_CELLS), repeat=3))) + 1)
        self.most = float(np.clip(self._fields.over(centres, np.diag(half)).high.max(), 0, 1))

    def at(self, points: Floats, height: float) -> Floats:
        places = _in_part(self._placement, points, height)
        (values,) = self._fields.at(places)
        if len(faulty := np.flatnonzero(~(np.abs(values - 0.5) <= 0.5 + FRACTION_SLACK))):
            value, place = values[faulty[0]], ", ".join(number_text(each, 2) for each in places[faulty[0]])
            state = f"is {100 * value:.4g} %" if np.isfinite(value) else "has no value"
            message = f"`infill` {state} at [{place}] mm in `{self._part.name}`"
            raise fail(Code.OUT_OF_RANGE, message, self._span, help="limit it with `clamp(..., 0 %, 100 %)`")
        return np.asarray(values)


class Mixer:
    """Sets the mix along paths. Input k is the target's k-th material; a part with no composition uses the first."""

    def __init__(self, target: Target, part: Part, solid: Solid, placement: Placement) -> None:
        self._blend, self._placement = Blend(part, solid) if part.composition else None, placement
        names = [name for name, _ in target.materials]
        self._digits = (_STEPS + 1.0) ** np.array([names.index(each.name) for each in part.composition])

    def mixed(self, strokes: Floats, height: float) -> Floats:
        strokes = divided(strokes, _MIX_STEP)[0] if self._blend else strokes
        own = strokes[:, ROLE] < Role.SKIRT
        if self._blend is None:
            strokes[own, MIX] = FIRST_INPUT
        elif own.any():
            sums = np.cumsum(self._blend.at(_in_part(self._placement, middles(strokes[own]), height)), axis=0)
            # Rounding the running sums keeps the total whole.
            steps = np.round(_STEPS * sums / np.maximum(sums[-1], 1e-9))
            steps[-1] = _STEPS
            strokes[own, MIX] = self._digits @ np.diff(steps, axis=0, prepend=0)
        return strokes


def advanced(layers: Iterable[tuple[T, Floats]], lead: float) -> Iterator[T]:
    """Moves each change of mix `lead` mm of filament earlier, in place, to allow for what is already in the nozzle."""
    waiting: deque[tuple[T, Floats, Floats]] = deque()
    ends, mixes, fed = np.empty(0), np.empty(0), 0.0

    def settled() -> T:
        nonlocal ends, mixes
        layer, moves, middle = waiting.popleft()
        if len(middle):
            moves[moves[:, move.ROLE] > 0, move.MIX] = np.r_[mixes, mixes[-1:], FIRST_INPUT][
                np.searchsorted(ends, middle + lead)
            ]
            done = min(int(np.searchsorted(ends, middle[-1])), max(len(ends) - 1, 0))
            ends, mixes = ends[done:], mixes[done:]
        return layer

    for layer, moves in layers:
        beads = moves[moves[:, move.ROLE] > 0]
        totals, wanted = fed + np.cumsum(beads[:, move.FED]), beads[:, move.MIX] > 0
        ends, mixes = np.r_[ends, totals[wanted]], np.r_[mixes, beads[wanted, move.MIX]]
        waiting.append((layer, moves, totals - beads[:, move.FED] / 2))
        fed = totals.max(initial=fed)
        while waiting and waiting[0][2].max(initial=-np.inf) + lead <= ends.max(initial=-np.inf):
            yield settled()
    while waiting:
        yield settled()
