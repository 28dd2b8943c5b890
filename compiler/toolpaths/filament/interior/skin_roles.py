"""Labels the lines of a solid skin: top surface if exposed anywhere, but bridge just where they span."""

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Flags, Floats, Ints
from ....geometry.polygons.signed_distance import DepthMap, Raster
from ..strokes import HANG, OPENS, ROLE, Role, divided, length_of, merged, strokes_of
from .infill_patterns import IS_LINE

_STEP = 0.5  # a line's role is judged at points this far apart
_SHORT_REST = 2.0
_LEAST_SPAN = 0.8  # a shorter line over sparse infill is nowhere further than a bead from what carries its ends
_TOP, _BRIDGE = float(Role.TOP_SOLID_INFILL), float(Role.BRIDGE_INFILL)


def with_roles(
    raster: Raster, rows: Floats, spacing: float, above: DepthMap, sparse: DepthMap | None, below: DepthMap | None
) -> Floats:
    """Strokes from the rows of a fill. They span the `sparse` infill under them, and the air outside `below`."""
    strokes = strokes_of(rows, spacing, Role.SOLID_INFILL)
    if not len(rows):
        return strokes
    pieces, source = divided(strokes, _STEP)
    shown = raster.along(above, pieces) < 0
    spanning = np.zeros(len(pieces), bool) if sparse is None else raster.along(sparse, pieces) > 0
    _judge_lines(rows, strokes, pieces, source, shown, spanning)
    if below is not None:
        spanning |= raster.along(below, pieces) < _STEP
    return merged(pieces) if _label_spans(pieces, shown, spanning, float(below is not None)) else strokes


@lean_kernel
def _judge_lines(rows: Floats, strokes: Floats, pieces: Floats, source: Ints, shown: Flags, spanning: Flags) -> None:
    """Labels tops, and clears spans that are too short. A link goes with the line before it, and so at its speed."""
    first, is_top, span = 0, False, 0.0
    for at in range(len(pieces)):
        is_top |= shown[at]
        span += length_of(pieces, at) if spanning[at] and rows[source[at], IS_LINE] else 0.0
        if at + 1 == len(pieces) or (source[at + 1] != source[at] and rows[source[at + 1], IS_LINE]):
            for piece in range(first, at + 1):
                spanning[piece] &= span > _LEAST_SPAN
                if is_top:
                    pieces[piece, ROLE] = strokes[source[piece], ROLE] = _TOP
            first, is_top, span = at + 1, False, 0.0


@lean_kernel
def _label_spans(pieces: Floats, shown: Flags, spanning: Flags, hang: float) -> bool:
    """Whether there are any. A short rest between two is not worth a change of speed, unless it shows."""
    found, first, end, has_span, length, shows = False, 0, 0, False, 0.0, False
    for at in range(len(pieces)):
        if at == end:
            has_span, end = spanning[at], at + 1
            while end < len(pieces) and not pieces[end, OPENS]:
                has_span, end = has_span | spanning[end], end + 1
        if has_span:
            found, length, shows = True, length + length_of(pieces, at), shows | shown[at]
        if at + 1 == end or spanning[at + 1] != spanning[at]:
            if has_span and (spanning[at] or (length < _SHORT_REST and not shows)):
                for piece in range(first, at + 1):
                    pieces[piece, ROLE], pieces[piece, HANG] = _BRIDGE, hang
            first, length, shows = at + 1, 0.0, False
    return found
