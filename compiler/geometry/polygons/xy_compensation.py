"""XY compensation: offsets a layer's outline, to make up for what a process adds or takes away."""

from manifold3d import CrossSection, JoinType

from ..core.arrays import Floats
from .clipper import outline_of
from .polygons import Polygons

_CHORD = 0.001  # points that stand out less than this are dropped first
_SLIVER = 0.01  # what an opening leaves of a curve is no wider than twice this
_CORNER = 0.15  # of the width squared: an opening cuts less than this off a corner of 60 degrees or more
_ARC_SEGMENTS = 24


def compensate(segments: Floats, distance: float) -> Floats:
    """An outline moved outward, with its corners kept sharp."""
    if not (distance and len(segments)):
        return segments
    region = Polygons.from_segments(segments).simplify(_CHORD).region
    return outline_of(_offset(region, distance))


def compensate_wide(segments: Floats, distance: float, inset: float, width: float) -> Floats:
    """An outline moved outward by `distance`, and then inward by `inset` wherever it is at least `width` wide."""
    if not len(segments):
        return segments
    region = _offset(Polygons.from_segments(segments).simplify(_CHORD).region, distance)
    opened = _rounded(_rounded(region, -width / 2), width / 2)
    ribs = [piece for piece in _rounded(region - opened, -_SLIVER).decompose() if piece.area() > _CORNER * width**2]
    pins = [piece for piece in region.decompose() if piece.area() < width**2 and (piece ^ opened).is_empty()]
    # Ribs are grown, so that they stay joined to the body that draws back from them.
    kept = _rounded(_joined(ribs), inset + 2 * _SLIVER) ^ region
    return outline_of(_rounded(region, -inset) + kept + _joined(pins))


def _offset(region: CrossSection, distance: float) -> CrossSection:
    return region.offset(distance, JoinType.Miter, 2.0) if distance else region


def _joined(pieces: list[CrossSection]) -> CrossSection:
    loops = [loop for piece in pieces for loop in piece.to_polygons()]
    return CrossSection(loops) if loops else CrossSection()


def _rounded(region: CrossSection, distance: float) -> CrossSection:
    return region.offset(distance, JoinType.Round, 2.0, _ARC_SEGMENTS)
