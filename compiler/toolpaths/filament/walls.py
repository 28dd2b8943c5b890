"""Walls (perimeters) by repeated insets, with variable-width beads on the medial axis where a loop does not fit.

Where a loop's two sides come closer than a bead, both are narrowed. Where there is no room for the loop at all, a
bead as wide as the gap follows the medial axis. So the beads of a narrow place always add up to its width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints, lengths, unit
from ...geometry.polygons.medial_axis import ACROSS, RADIUS, SOURCE, narrow_pieces
from ...geometry.polygons.polygons import Polygons
from .strokes import (
    HANG,
    RING,
    ROLE,
    Bead,
    Role,
    divided,
    joined,
    merged,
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

BORDER_STEP = 0.25  # mm: a path is cut within half of this from a region's border
_WIDTH_STEP = 0.02
_OVERHANGS = 0.75  # of a bead on air

Probe = Callable[[Floats], Floats]


class Walls(NamedTuple):
    strokes: Floats
    thin: Floats | None  # a point of a feature that is narrower than any bead
    whole: int = 0  # so many walls go all the way round
    partial: Floats | None = None  # the strokes of the others, which only a region has


class Counts(NamedTuple):
    """How many walls a layer has."""

    least: int
    most: int
    at: Callable[[Floats], Ints] | None = None  # at some points, if that varies


def walls_of(outline: Polygons, bead: Bead, counts: Counts, below: Probe) -> Walls:
    """A layer's walls, outermost first. `below` gives the signed distance of points in the layer under this one."""
    rings = []
    for ring in range(counts.most):
        # A hair deeper, so that a wall exactly one bead wide is never a loop of no area.
        edges = outline.inset(bead.depth(ring + 0.5) + 1e-3)[0].segments
        if not len(edges):
            break
        pieces = narrow_pieces(edges, bead.width, bead.spacing / 2)
        squeeze = np.round((bead.spacing / 2 - pieces[:, RADIUS]) / _WIDTH_STEP) * _WIDTH_STEP
        rings.append(strokes_of(pieces, bead.spacing - squeeze, Role.PERIMETER if ring else Role.EXTERNAL_PERIMETER))
        rings[-1][:, RING] = ring + 1
    gaps, inner_gaps, thin = _gap_fill(outline.segments, bead, counts)
    whole, partial = without_stubs(joined(rings[: counts.least]), 2 * bead.width), None
    if counts.at and len(rings) > counts.least:
        pieces = divided(joined(rings[counts.least :]), BORDER_STEP)[0]
        pieces = reopened(pieces[counts.at(middles(pieces)) >= pieces[:, RING]])
        partial = joined([merged(without_stubs(pieces, _SHORTEST_GAP * bead.width)), inner_gaps])
    strokes = joined([whole, gaps] if partial is None else [whole, partial[partial[:, RING] > 0], gaps, inner_gaps])

    hang = np.clip(0.5 - below(middles(strokes)) / bead.width, 0, 1)
    strokes[:, HANG] = np.floor(4 * hang + 0.2) / 4
    strokes[strokes[:, HANG] >= _OVERHANGS, ROLE] = Role.OVERHANG_PERIMETER
    return Walls(strokes, thin, counts.least, partial)


def _gap_fill(outline: Floats, bead: Bead, counts: Counts) -> tuple[Floats, Floats, Floats | None]:
    """The beads between the whole walls, those between a region's further walls, and a point that is too thin."""
    pieces = narrow_pieces(outline, 0.7 * bead.width, bead.depth(counts.most + 0.5) + 1e-3)
    pieces = pieces[pieces[:, ACROSS] > pieces[:, SOURCE]]  # each narrow place is found from both of its sides
    if not len(pieces):
        return joined([]), joined([]), None
    radius = pieces[:, RADIUS]
    ring = np.maximum(np.floor((radius - bead.depth(0)) / bead.spacing), 0)
    gap = 2 * (radius - bead.depth(0) - ring * bead.spacing)
    along = unit(pieces[:, 2:4] - pieces[:, :2])
    pieces[:, :4] += np.tile(along[:, ::-1] * [-1, 1] * radius[:, None], 2)

    slight = pieces[2 * radius < _THINNEST_WALL * bead.width]
    thin = slight[len(slight) // 2, :2] if stroke_lengths(slight).sum() > _NOTABLE * bead.width else None
    wide = np.where(ring > 0, gap >= _LEAST_GAP * bead.width, 2 * radius >= _LEAST_WALL * bead.width)
    kept = wide & (gap <= bead.spacing + 2e-3)
    if counts.at:
        kept &= counts.at((pieces[:, :2] + pieces[:, 2:4]) / 2) >= ring
    pieces, ring, gap = pieces[kept], ring[kept], gap[kept]
    follows = np.flatnonzero(lengths(pieces[1:, :2] - pieces[:-1, 2:4]) < 1.5 * bead.width)
    pieces[follows, 2:4] = pieces[follows + 1, :2] = (pieces[follows, 2:4] + pieces[follows + 1, :2]) / 2
    gap = np.where(ring > 0, gap, np.maximum(gap, _THINNEST_WALL * bead.width - 2 * bead.depth(0)))
    strokes = strokes_of(pieces, np.round(gap / _WIDTH_STEP) * _WIDTH_STEP, Role.GAP_FILL)
    strokes[ring == 0, ROLE] = Role.EXTERNAL_PERIMETER
    is_inner = ring > counts.least
    thin_walls = without_stubs(reopened(strokes[ring == 0]), bead.width)
    gaps = without_stubs(reopened(strokes[(ring > 0) & ~is_inner]), _SHORTEST_GAP * bead.width)
    inner = without_stubs(reopened(strokes[is_inner]), _SHORTEST_GAP * bead.width) if counts.at else strokes[:0]
    return joined([thin_walls, gaps]), inner, thin
