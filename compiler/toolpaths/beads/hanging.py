"""The stretches of walls that have air under them, and which of those are no bridge."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...geometry.arrays import Flags, Floats
from .strokes import OPENS, divided, middles, reopened, stroke_lengths

_STRAIGHT = 0.82  # a bridge's chord over its length
_CORNER = 0.4  # in mm: what a wall may cut off a corner


class Stretches(NamedTuple):
    """For each stroke, of the stretch on air that it is in."""

    length: Floats
    chord: Floats
    dangles: Flags  # the path ends there


def _stretches(strokes: Floats, loose: Flags) -> Stretches:
    opens = strokes[:, OPENS] > 0
    first = np.flatnonzero(opens)
    last = np.append(first[1:], len(strokes)) - 1
    closed = np.abs(strokes[first, :2] - strokes[last, 2:4]).sum(axis=1) < 1e-6
    label = np.cumsum(opens | ~np.roll(loose, 1)) * loose
    names, wraps = np.arange(len(strokes) + 1), closed & loose[first] & loose[last]
    names[label[last[wraps]]] = label[first[wraps]]
    label, steps = names[label], strokes[:, 2:4] - strokes[:, :2]
    length, dx, dy = (np.bincount(label, each)[label] for each in (stroke_lengths(strokes), *steps.T))
    return Stretches(length, np.hypot(dx, dy), loose & np.isin(label, label[np.r_[first[~closed], last[~closed]]]))


def unspanned(strokes: Floats, loose: Flags) -> Flags:
    """Those of the loose strokes that do not run nearly straight from one rest to another."""
    length, chord, dangles = _stretches(strokes, loose)
    return np.asarray(dangles | (loose & (chord < _STRAIGHT * length - _CORNER)))


def without_tips(strokes: Floats, is_loose: Callable[[Floats], Flags], longest: float) -> Floats:
    """Without the short ends that stick out into the air: they would only curl."""
    if not (is_loose(strokes[:, :2]) | is_loose(strokes[:, 2:4])).any():
        return strokes
    pieces = divided(strokes, longest / 4)[0]
    length, _, dangles = _stretches(pieces, is_loose(middles(pieces)))
    return reopened(pieces[~(dangles & (length <= longest))])
