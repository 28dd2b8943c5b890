"""Walls around a section, with single beads along the middle of whatever is too narrow for a loop.

Where a loop's two sides come closer than a bead, both are narrowed. Where there is no room for the loop at all, a
bead as wide as the gap follows the medial axis. So the beads of a narrow place always add up to its width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from manifold3d import CrossSection

from ...geometry.arrays import Floats, lengths, unit
from ...geometry.medial import ACROSS, RADIUS, SOURCE, narrow_pieces
from ...geometry.offset import inset
from ...geometry.section import segments_of
from .strokes import (
    HANG,
    OPENS,
    RING,
    ROLE,
    Role,
    joined,
    middles,
    reopened,
    stroke_lengths,
    strokes_of,
    without_stubs,
)

# These are in bead widths.
_LEAST_GAP = 0.2
_LEAST_WALL = 0.1  # a feature narrower than this is left out
_THINNEST_WALL = 0.65  # and one narrower than this is widened to it
_SHORTEST_GAP = 2.5
_NOTABLE = 12  # a shorter thin feature is the tip of a corner, and not worth a warning

_WIDTH_STEP = 0.02
_OVERHANGS = 0.75  # of a bead on air
_REAR = 0.2 + 1j  # seams go this way, and so line up

# What a seam would rather do, in mm towards the rear.
_HOLLOW_CORNER, _SHARP_CORNER, _ON_OVERHANG, _ON_CRITICAL_FACE = 12.0, 5.0, -500.0, -2000.0

Probe = Callable[[Floats], Floats]


class Bead(NamedTuple):
    width: float
    spacing: float

    def depth(self, walls: float) -> float:
        """From the outline to the inner side of some walls."""
        return (self.width - self.spacing) / 2 + walls * self.spacing


class Walls(NamedTuple):
    strokes: Floats
    thin: Floats | None  # a point of a feature that is narrower than any bead


def walls_of(section: CrossSection, outline: Floats, bead: Bead, count: int, below: Probe, critical: Probe) -> Walls:
    """`below` gives the depth of points in the layer under this one, and `critical` how much their face matters."""
    rings = []
    for ring in range(count):
        # A hair deeper, so that a wall exactly one bead wide is never a loop of no area.
        edges = inset(section, bead.depth(ring + 0.5) + 1e-3).outline
        if not len(edges):
            break
        pieces = narrow_pieces(edges, bead.width, bead.spacing / 2)
        squeeze = np.round((bead.spacing / 2 - pieces[:, RADIUS]) / _WIDTH_STEP) * _WIDTH_STEP
        rings.append(strokes_of(pieces, bead.spacing - squeeze, Role.PERIMETER if ring else Role.EXTERNAL_PERIMETER))
        rings[-1][:, RING] = ring + 1
    gaps, thin = _gap_fill(outline, bead, count)
    strokes = joined([without_stubs(joined(rings), 2 * bead.width), gaps])

    hang = np.clip(0.5 - below(middles(strokes)) / bead.width, 0, 1)
    strokes[:, HANG] = np.floor(4 * hang + 0.2) / 4
    strokes[strokes[:, HANG] >= _OVERHANGS, ROLE] = Role.OVERHANG_PERIMETER
    outermost = np.count_nonzero(strokes[:, RING] == 1)
    strokes[:outermost] = _from_seams(strokes[:outermost], critical)
    return Walls(strokes, thin)


def _gap_fill(outline: Floats, bead: Bead, count: int) -> tuple[Floats, Floats | None]:
    pieces = narrow_pieces(outline, 0.7 * bead.width, bead.depth(count + 0.5) + 1e-3)
    pieces = pieces[pieces[:, ACROSS] > pieces[:, SOURCE]]  # each narrow place is found from both of its sides
    if not len(pieces):
        return joined([]), None
    radius = pieces[:, RADIUS]
    ring = np.maximum(np.floor((radius - bead.depth(0)) / bead.spacing), 0)
    gap = 2 * (radius - bead.depth(0) - ring * bead.spacing)
    along = unit(pieces[:, 2:4] - pieces[:, :2])
    pieces[:, :4] += np.tile(along[:, ::-1] * [-1, 1] * radius[:, None], 2)

    slight = pieces[2 * radius < _THINNEST_WALL * bead.width]
    thin = slight[len(slight) // 2, :2] if stroke_lengths(slight).sum() > _NOTABLE * bead.width else None
    wide = np.where(ring > 0, gap >= _LEAST_GAP * bead.width, 2 * radius >= _LEAST_WALL * bead.width)
    kept = wide & (gap <= bead.spacing + 2e-3)
    pieces, ring, gap = pieces[kept], ring[kept], gap[kept]
    follows = np.flatnonzero(lengths(pieces[1:, :2] - pieces[:-1, 2:4]) < 1.5 * bead.width)
    pieces[follows, 2:4] = pieces[follows + 1, :2] = (pieces[follows, 2:4] + pieces[follows + 1, :2]) / 2
    gap = np.where(ring > 0, gap, np.maximum(gap, _THINNEST_WALL * bead.width - 2 * bead.depth(0)))
    strokes = strokes_of(pieces, np.round(gap / _WIDTH_STEP) * _WIDTH_STEP, Role.GAP_FILL)
    strokes[ring == 0, ROLE] = Role.EXTERNAL_PERIMETER
    thin_walls, gaps = (reopened(strokes[each]) for each in (ring == 0, ring > 0))
    return joined([without_stubs(thin_walls, bead.width), without_stubs(gaps, _SHORTEST_GAP * bead.width)]), thin


def _from_seams(loops: Floats, critical: Probe) -> Floats:
    """Each loop starting at its seam: in a corner if one is near, at the rear, and off overhangs and critical faces."""
    if not len(loops):
        return loops
    starts = np.flatnonzero(loops[:, OPENS])
    sizes = np.diff(starts, append=len(loops))
    first, size = starts.repeat(sizes), sizes.repeat(sizes)
    rank = np.arange(len(loops)) - first

    # Over two strokes each way, since a wall goes round a hollow corner in an arc.
    corners, (before, after) = loops[:, 0] + 1j * loops[:, 1], (first + (rank + step) % size for step in (-2, 2))
    turn = np.angle((corners[after] - corners) * (corners - corners[before]).conj())
    sharpness = np.minimum(np.maximum(np.abs(turn) - 0.6, 0), 1)
    score = (corners * _REAR.conjugate()).real + sharpness * np.where(turn < 0, _HOLLOW_CORNER, _SHARP_CORNER)
    score += _ON_OVERHANG * (np.maximum(loops[:, HANG], loops[before, HANG]) >= 0.5)
    score += _ON_CRITICAL_FACE * critical(loops[:, :2])
    best = score == np.maximum.reduceat(score, starts).repeat(sizes)
    seams = np.maximum.reduceat(rank * best, starts)
    turned: Floats = loops.take(first + (rank + seams.repeat(sizes)) % size, 0)
    turned[:, OPENS] = loops[:, OPENS]
    return turned


def ring_strokes(loops: list[Floats], spacing: float, role: Role) -> Floats:
    return strokes_of(segments_of(loops), spacing, role)
