"""XY compensation: offsets a layer's outline, to make up for what a process adds or takes away."""

from manifold3d import JoinType

from ..core.arrays import Floats
from .clipper import outline_of
from .polygons import Polygons

_CHORD = 0.001  # points that stand out less than this are dropped first


def compensate(segments: Floats, distance: float) -> Floats:
    """An outline moved outward, with its corners kept sharp."""
    if not (distance and len(segments)):
        return segments
    region = Polygons.from_segments(segments).simplify(_CHORD).region
    return outline_of(region.offset(distance, JoinType.Miter, 2.0))
