"""Walls (perimeters) by repeated insets, with variable-width beads on the medial axis where a loop does not fit.

Where a loop's two sides come closer than a bead, both are narrowed. Where there is no room for the loop at all, a
bead as wide as the gap follows the medial axis. So the beads of a narrow place always add up to its width.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats
from ...geometry.polygons.medial_axis import RADIUS, narrow_pieces
from ...geometry.polygons.polygons import Polygons
from .gap_fill import SHORTEST_GAP, WIDTH_STEP, Counts, gap_fill
from .strokes import (
    COLUMNS,
    HANG,
    RING,
    ROLE,
    Bead,
    Role,
    divided,
    joined,
    merged,
    middles,
    put,
    reopened,
    without_stubs,
)

BORDER_STEP = 0.25  # mm: a path is cut within half of this from a region's border
_OVERHANGS = 0.75  # of a bead on air
_OUTER, _INNER, _ON_AIR = map(float, (Role.EXTERNAL_PERIMETER, Role.PERIMETER, Role.OVERHANG_PERIMETER))

Probe = Callable[[Floats], Floats]


class Walls(NamedTuple):
    strokes: Floats
    in_rings: int  # the first so many strokes are of loops, and the rest fill gaps
    thin: Floats | None  # a point of a feature that is narrower than any bead
    whole: int = 0  # so many walls go all the way round
    partial: Floats | None = None  # the strokes of the others, which only a region has


def walls_of(outline: Polygons, bead: Bead, counts: Counts, below: Probe) -> Walls:
    """A layer's walls, outermost first. `below` gives the depth of strokes in the layer under this one."""
    rings = list[Floats]()
    for ring in range(counts.most):
        # A hair deeper, so that a wall exactly one bead wide is never a loop of no area.
        edges = outline.inset(bead.depth(ring + 0.5) + 1e-3)[0].segments
        if not len(edges):
            break
        pieces = narrow_pieces(edges, bead.width, bead.spacing / 2)
        rings.append(np.empty((len(pieces), COLUMNS)))
        _lay_ring(pieces, bead.spacing, ring, rings[-1])
    gaps, inner_gaps, thin = gap_fill(outline.segments, bead, counts)
    whole, partial = without_stubs(joined(rings[: counts.least]), 2 * bead.width), None
    if counts.at and len(rings) > counts.least:
        pieces = divided(joined(rings[counts.least :]), BORDER_STEP)[0]
        pieces = reopened(pieces[counts.at(middles(pieces)) >= pieces[:, RING]])
        partial = joined([merged(without_stubs(pieces, SHORTEST_GAP * bead.width)), inner_gaps])
    loops = [whole] if partial is None else [whole, partial[partial[:, RING] > 0]]
    strokes = joined([*loops, gaps] if partial is None else [*loops, gaps, inner_gaps])

    _mark_hanging(strokes, below(strokes), bead.width)
    return Walls(strokes, sum(map(len, loops)), thin, counts.least, partial)


@lean_kernel
def _lay_ring(pieces: Floats, spacing: float, ring: int, strokes: Floats) -> None:
    for row in range(len(pieces)):
        squeeze = np.rint((spacing / 2 - pieces[row, RADIUS]) / WIDTH_STEP) * WIDTH_STEP
        put(strokes, row, pieces, row, spacing - squeeze, _INNER if ring else _OUTER)
        strokes[row, RING] = ring + 1


@lean_kernel
def _mark_hanging(strokes: Floats, depths: Floats, width: float) -> None:
    for row in range(len(strokes)):
        strokes[row, HANG] = np.floor(4 * min(max(0.5 - depths[row] / width, 0.0), 1.0) + 0.2) / 4
        strokes[row, ROLE] = _ON_AIR if strokes[row, HANG] >= _OVERHANGS else strokes[row, ROLE]
