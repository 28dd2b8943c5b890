"""Seam placement: chooses where each outer wall starts and ends."""

import math
from collections.abc import Callable

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...geometry.core.arrays import Flags, Floats
from ...geometry.core.solid import Solid
from ...geometry.core.tolerances import TIE
from ...ir.job import Part
from ...ir.kinds import FINISH_KINDS
from ...passes.faces.bind import bind
from .strokes import FREE_SEAM, HANG, OPENS, RING

_REAR = 0.2, 1.0  # seams go this way, and so line up
_LEAST_CORNER = 0.6  # radians
_MOST_TIERS = 3
_ALIGNED = 0.02  # of the pull to the rear, which then only chooses among corners, or where there are none
_GOLDEN = (5**0.5 - 1) / 2  # its multiples scatter evenly

# What a seam would rather do, in mm towards the rear.
_HOLLOW_CORNER, _SHARP_CORNER, _ON_OVERHANG, _ON_CRITICAL_FACE = 12.0, 5.0, -500.0, -2000.0


def start_at_seams(walls: Floats, critical: Callable[[Floats], Floats], style: str, layer: int) -> None:
    """Rotates each outer loop, in place, to start where the style has it, off overhangs and `critical` points."""
    loops = walls[: np.count_nonzero(walls[:, RING] == 1)]
    if len(loops):
        pull = 1.0 if style == "rear" else _ALIGNED
        _turn_loops(loops, critical(loops[:, :2]), pull, layer if style == "random" else -1, style == "nearest")


@kernel
def _turn_loops(loops: Floats, tiers: Floats, pull: float, scatter: int, are_free: bool) -> None:
    """`scatter` is the layer's number if seams are to be scattered, and else -1."""
    scores, turned, first, number = np.empty(len(loops)), np.empty((len(loops), OPENS)), 0, 0
    for end in range(1, len(loops) + 1):
        if end < len(loops) and not loops[end, OPENS]:
            continue
        size, best, seam, is_even = end - first, -np.inf, 0, True
        for rank in range(size):
            # Over two strokes each way, since a wall goes round a hollow corner in an arc.
            at, before, after = first + rank, first + (rank - 2) % size, first + (rank + 2) % size
            score = _appeal(loops, before, at, after, pull)
            score = score if scatter < 0 else -abs(rank / size - (scatter + number) * _GOLDEN % 1)
            score += _ON_OVERHANG * (max(loops[at, HANG], loops[before, HANG]) >= 0.5) + _ON_CRITICAL_FACE * tiers[at]
            scores[at], best, is_even = score, max(best, score), is_even and tiers[at] == tiers[first]
        for rank in range(size):
            seam = rank if scores[first + rank] > best - TIE else seam
        for rank in range(size):
            for column in range(OPENS):
                turned[rank, column] = loops[first + (rank + seam) % size, column]
        for rank in range(size):
            for column in range(OPENS):
                loops[first + rank, column] = turned[rank, column]
        if are_free and is_even:
            loops[first, OPENS] = FREE_SEAM
        first, number = end, number + 1


@lean_kernel
def _appeal(loops: Floats, before: int, at: int, after: int, pull: float) -> float:
    x, y = loops[at, 0], loops[at, 1]
    ux, uy, vx, vy = x - loops[before, 0], y - loops[before, 1], loops[after, 0] - x, loops[after, 1] - y
    turn = math.atan2(ux * vy - uy * vx, ux * vx + uy * vy)
    sharpness = min(max(abs(turn) - _LEAST_CORNER, 0.0), 1.0)
    return float((x * _REAR[0] + y * _REAR[1]) * pull + sharpness * (_HOLLOW_CORNER if turn < 0 else _SHARP_CORNER))


def critical_tiers(part: Part, solid: Solid) -> list[Flags]:
    """Sets of triangles that a seam should avoid. A face with a tighter finish is in more of them."""
    if not (part.requirements or part.keep_clear or part.show):
        return []
    binding, tiers = bind(part, solid, part.requirements), []
    for kind in FINISH_KINDS:
        limits = np.full(len(solid.face_of), np.inf)
        for each in binding.requirements:
            if each.requirement.kind == kind:
                limits[each.triangles] = np.minimum(limits[each.triangles], each.requirement.limit)
        tiers += [limits <= limit for limit in np.unique(limits)[:-1][:_MOST_TIERS]]
    held = np.any([binding.keep_clear, *(e.triangles for e in binding.requirements if e.requirement.is_tolerance)], 0)
    return tiers + [marked for marked in (held, binding.shown) if marked.any() and not marked.all()]
