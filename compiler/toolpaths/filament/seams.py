"""Seam placement: chooses where each outer wall starts and ends."""

from collections.abc import Callable

import numpy as np

from ...geometry.core.arrays import Flags, Floats
from ...geometry.core.solid import Solid
from ...geometry.core.tolerances import TIE
from ...ir.job import Part
from ...ir.kinds import FINISH_KINDS
from ...passes.faces.bind import bind
from .strokes import FREE_SEAM, HANG, OPENS, RING

_REAR = 0.2 + 1j  # seams go this way, and so line up
_MOST_TIERS = 3
_ALIGNED = 0.02  # of the pull to the rear, which then only chooses among corners, or where there are none
_GOLDEN = (5**0.5 - 1) / 2  # its multiples scatter evenly

# What a seam would rather do, in mm towards the rear.
_HOLLOW_CORNER, _SHARP_CORNER, _ON_OVERHANG, _ON_CRITICAL_FACE = 12.0, 5.0, -500.0, -2000.0


def start_at_seams(walls: Floats, critical: Callable[[Floats], Floats], style: str, layer: int) -> None:
    """Rotates each outer loop, in place, to start where the style has it, off overhangs and `critical` points."""
    loops = walls[: np.count_nonzero(walls[:, RING] == 1)]
    if not len(loops):
        return
    starts = np.flatnonzero(loops[:, OPENS])
    sizes = np.diff(starts, append=len(loops))
    first, size = starts.repeat(sizes), sizes.repeat(sizes)
    rank = np.arange(len(loops)) - first

    # Over two strokes each way, since a wall goes round a hollow corner in an arc.
    corners, (before, after) = loops[:, 0] + 1j * loops[:, 1], (first + (rank + step) % size for step in (-2, 2))
    turn = np.angle((corners[after] - corners) * (corners - corners[before]).conj())
    sharpness = np.minimum(np.maximum(np.abs(turn) - 0.6, 0), 1)
    score = (corners * _REAR.conjugate()).real * (1.0 if style == "rear" else _ALIGNED)
    score += sharpness * np.where(turn < 0, _HOLLOW_CORNER, _SHARP_CORNER)
    if style == "random":
        score = -np.abs(rank / size - (layer + np.arange(len(starts)).repeat(sizes)) * _GOLDEN % 1)
    score += _ON_OVERHANG * (np.maximum(loops[:, HANG], loops[before, HANG]) >= 0.5)
    score += _ON_CRITICAL_FACE * (tiers := critical(loops[:, :2]))
    if style == "nearest":
        loops[starts[np.maximum.reduceat(tiers, starts) == np.minimum.reduceat(tiers, starts)], OPENS] = FREE_SEAM
    best = score > np.maximum.reduceat(score, starts).repeat(sizes) - TIE
    seams = np.maximum.reduceat(rank * best, starts)
    loops[:, :OPENS] = loops.take(first + (rank + seams.repeat(sizes)) % size, 0)[:, :OPENS]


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
