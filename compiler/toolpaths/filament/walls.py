"""Walls (perimeters) by repeated insets, with variable-width beads on the medial axis where a loop does not fit.

Where a loop's two sides come closer than a bead, both are narrowed. Where there is no room for the loop at all, a
bead as wide as the gap follows the medial axis. So the beads of a narrow place always add up to its width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, lengths, unit
from ...geometry.polygons.medial_axis import ACROSS, RADIUS, SOURCE, narrow_pieces
from ...geometry.polygons.polygons import Polygons
from .strokes import HANG, RING, ROLE, Bead, Role, joined, middles, reopened, stroke_lengths, strokes_of, without_stubs

# These are in bead widths.
_LEAST_GAP = 0.2
_LEAST_WALL = 0.1  # a feature narrower than this is left out
_THINNEST_WALL = 0.65  # and one narrower than this is widened to it
_SHORTEST_GAP = 2.5
_NOTABLE = 12  # a shorter thin feature is the tip of a corner, and not worth a warning

_WIDTH_STEP = 0.02
_OVERHANGS = 0.75  # of a bead on air

Probe = Callable[[Floats], Floats]


class Walls(NamedTuple):
    strokes: Floats
    thin: Floats | None  # a point of a feature that is narrower than any bead


def walls_of(outline: Polygons, bead: Bead, count: int, below: Probe) -> Walls:
    """A layer's walls, outermost first. `below` gives the signed distance of points in the layer under this one."""
    rings = []
    for ring in range(count):
        # A hair deeper, so that a wall exactly one bead wide is never a loop of no area.
        edges = outline.inset(bead.depth(ring + 0.5) + 1e-3)[0].segments
        if not len(edges):
            break
        pieces = narrow_pieces(edges, bead.width, bead.spacing / 2)
        squeeze = np.round((bead.spacing / 2 - pieces[:, RADIUS]) / _WIDTH_STEP) * _WIDTH_STEP
        rings.append(strokes_of(pieces, bead.spacing - squeeze, Role.PERIMETER if ring else Role.EXTERNAL_PERIMETER))
        rings[-1][:, RING] = ring + 1
    gaps, thin = _gap_fill(outline.segments, bead, count)
    strokes = joined([without_stubs(joined(rings), 2 * bead.width), gaps])

    hang = np.clip(0.5 - below(middles(strokes)) / bead.width, 0, 1)
    strokes[:, HANG] = np.floor(4 * hang + 0.2) / 4
    strokes[strokes[:, HANG] >= _OVERHANGS, ROLE] = Role.OVERHANG_PERIMETER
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
