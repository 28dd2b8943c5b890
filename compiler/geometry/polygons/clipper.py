"""Helpers for regions held as manifold3d's CrossSection, which does polygon booleans with Clipper."""

from manifold3d import CrossSection, JoinType

from ..core.arrays import Floats
from .polygons import Polygons


def outline_of(region: CrossSection) -> Floats:
    return Polygons.from_clipper(region).segments


def narrow_parts(
    region: CrossSection, inner: CrossSection, distance: float, least_width: float = 0.0
) -> list[CrossSection]:
    """What the inset of a region by a distance erased, each piece shrunk to about its centre line."""
    erased, found = region - inner.offset(1.5 * distance, JoinType.Miter, 4.0), []
    for piece in erased.decompose():
        edge = Polygons.from_clipper(piece)
        if edge.length > 8 * distance and piece.area() > max(distance**2, least_width * edge.length / 2):
            found.append(edge.inset(0.8 * piece.area() / edge.length)[0].region)
    return [piece for each in found for piece in each.decompose() if not piece.is_empty()]
