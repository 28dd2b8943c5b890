"""Outlines moved to make up for what a process adds or takes away."""

from manifold3d import CrossSection, JoinType

from .arrays import Floats
from .offset import outline_of
from .section import loops_of, straightened

_CHORD = 0.001  # points that stand out less than this are dropped first


def compensated(segments: Floats, distance: float) -> Floats:
    """An outline moved outward, with its corners kept sharp."""
    if not (distance and len(segments)):
        return segments
    region = CrossSection([straightened(loop, _CHORD) for loop in loops_of(segments)])
    return outline_of(region.offset(distance, JoinType.Miter, 2.0))
