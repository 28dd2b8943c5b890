"""Finds runs of beads that lie on a circle, for a firmware that takes G2 and G3."""

import math

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats
from ....process.kinematics import most_arc_step
from ..moves import ARC, FED, GOES_ON, ROLE, SPEED, X, Y

_FEWEST, _MOST = 3, 64  # beads in an arc
_TIGHTEST, _WIDEST = (
    1.0,
    500.0,
)  # radii; a firmware cuts an arc into pieces of up to 1 mm, and works in single precision
_MOST_SWEEP = 2.8  # under a half turn, so that the ends and the radius fix the centre


def with_arcs(moves: Floats, tolerance: float) -> Floats:
    """Each such run becomes an arc, in the straight pieces that it is timed by. `ARC` says which rows they are."""
    spans = np.empty((len(moves) // _FEWEST + 1, 5))
    spans = spans[: _find_arcs(moves, tolerance, spans)]
    if not len(spans):
        return moves
    (before, last), centre, sweep = spans[:, :2].T.astype(np.int64), spans[:, 2] + 1j * spans[:, 3], spans[:, 4]
    arm = moves[before, X] + 1j * moves[before, Y] - centre
    counts, fed = np.ceil(abs(sweep) / most_arc_step(abs(arm))).astype(np.int64), np.cumsum(moves[:, FED])
    covered = np.zeros(len(moves) + 1, np.int64)
    covered[before + 1], covered[last] = 1, -1
    repeats = 1 - np.cumsum(covered[:-1])
    repeats[last] = counts
    arc = np.arange(len(spans)).repeat(counts)
    left = np.arange(len(arc)) - np.searchsorted(arc, arc)  # pieces of its arc that come after it
    out, rows = moves.repeat(repeats, axis=0), np.cumsum(repeats)[last][arc] - 1 - left
    places = (centre[arc] + arm[arc] * np.exp(1j * sweep[arc] * (1 - left / counts[arc])))[left > 0]
    out[rows[left > 0], X], out[rows[left > 0], Y] = places.real, places.imag
    out[rows, FED] = ((fed[last] - fed[before]) / counts)[arc]
    out[rows, ARC] = np.where(left > 0, GOES_ON, (np.sign(sweep) * abs(arm))[arc])
    return out


@lean_kernel
def _fit(moves: Floats, before: int, last: int, tolerance: float) -> tuple[float, float, float]:
    """The centre and the signed sweep of the arc through the ends and the middle. The sweep is 0 if a bead strays."""
    x, y, middle = moves[before, X], moves[before, Y], (before + last + 1) // 2
    ax, ay, bx, by = moves[middle, X] - x, moves[middle, Y] - y, moves[last, X] - x, moves[last, Y] - y
    twice, a, b = 2 * (ax * by - ay * bx), ax * ax + ay * ay, bx * bx + by * by
    if abs(twice) < 1e-9:
        return 0.0, 0.0, 0.0
    cx, cy = (by * a - ay * b) / twice, (ax * b - bx * a) / twice
    radius, px, py, run = math.sqrt(cx * cx + cy * cy), -cx, -cy, 0.0
    for index in range(before + 1, last + 1):
        qx, qy = moves[index, X] - x - cx, moves[index, Y] - y - cy
        dx, dy = qx - px, qy - py
        share = min(max(-(px * dx + py * dy) / (dx * dx + dy * dy + 1e-30), 0.0), 1.0)
        nearest = math.sqrt((px + share * dx) ** 2 + (py + share * dy) ** 2)
        if max(math.sqrt(qx * qx + qy * qy) - radius, radius - nearest) > tolerance or (px * qy - py * qx) * twice <= 0:
            return 0.0, 0.0, 0.0
        px, py, run = qx, qy, run + math.sqrt(dx * dx + dy * dy)
    if not (_TIGHTEST <= radius <= _WIDEST and run < _MOST_SWEEP * radius):
        return 0.0, 0.0, 0.0
    return x + cx, y + cy, math.atan2(cy * px - cx * py, -cx * px - cy * py)


@lean_kernel
def _find_arcs(moves: Floats, tolerance: float, spans: Floats) -> int:
    """Greedily. A span is the move before the arc, its last move, its centre and its sweep."""
    count = before = 0
    while before + _FEWEST < len(moves):
        last, found = before + 1, False
        while last + 1 < min(len(moves), before + _MOST + 1) and moves[last, ROLE] > 0:
            alike = True
            for column in range(SPEED, ARC):
                alike &= moves[last + 1, column] == moves[last, column]
            x, y, sweep = _fit(moves, before, last + 1, tolerance) if alike else (0.0, 0.0, 0.0)
            if not sweep:
                break
            last += 1
            if last - before >= _FEWEST:
                spans[count, 0], spans[count, 1], found = before, last, True
                spans[count, 2], spans[count, 3], spans[count, 4] = x, y, sweep
        before, count = last if found else before + 1, count + found
    return count
