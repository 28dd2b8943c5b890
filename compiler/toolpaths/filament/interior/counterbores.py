"""Bridges a ceiling with a hole in steps, as over a counterbore that faces the bed.

The wall round the hole would have nothing to start from. So the first layer leaves a slot as wide as the hole, and is
bridged along it. The second bridges the slot and leaves a rectangle, and the third cuts off that rectangle's corners.
"""

import numpy as np
from manifold3d import CrossSection, JoinType

from ....geometry.core.arrays import Floats
from ....geometry.polygons.polygons import Polygons
from ....geometry.polygons.signed_distance import DepthMap, Raster
from .spans import Spans

STEPS = 3

_SPANNED = 0.97  # of what is left beside the slots
_CLEAR = 0.2  # a hole that comes nearer to the layer below is a step that the designer drew
_FAR = 1e4


def holes_on_air(raster: Raster, outline: Polygons, below: DepthMap, ledge: float) -> list[Floats]:
    """The holes that rest on the layer below nowhere, and somewhere stand out by more than a ledge."""
    if not len(outline.points) or (depths := raster.at(below, outline.points)).min() >= -ledge:
        return []
    lowest, highest = (reduce.reduceat(depths, outline.starts[:-1]) for reduce in (np.minimum, np.maximum))
    found = np.flatnonzero((lowest < -ledge) & (highest < -_CLEAR) & (outline.areas < 0))
    return [outline.points[outline.starts[loop] : outline.starts[loop + 1]][::-1].copy() for loop in found]


def step_cuts(
    raster: Raster, outline: Polygons, below: Polygons, holes: list[Floats], ledge: float, longest: float
) -> list[list[CrossSection]]:
    """For each ceiling that can be bridged so, what to leave out of this layer and of the next two."""
    filled = outline.region + CrossSection(holes)
    # Opened, so that a rim of overhang round the part does not join its ceilings into one.
    air = (filled - below.region).offset(-_CLEAR, JoinType.Miter).offset(_CLEAR + 0.01, JoinType.Miter)
    spans, found = Spans(raster, raster.of(Polygons.from_clipper(filled)), raster.of(below), longest), []
    for ceiling in air.decompose():
        if not (own := [hole for hole in holes if not (CrossSection([hole]) ^ ceiling).is_empty()]):
            continue
        sides = np.roll(own[0], -1, axis=0) - own[0]
        dx, dy = sides[np.round(np.hypot(*sides.T), 3).argmax()]
        aligned = float(np.arctan2(dy, dx))
        pixels = np.flatnonzero(raster.of(Polygons.from_clipper(ceiling), raster.pixel) > 0)
        pixels = pixels[(spans.own.take(pixels) > 0) & (spans.below.take(pixels) < 0)]
        if not len(pixels):
            continue
        shortest = float(spans.directions(pixels, np.zeros(len(pixels), np.int64))[0])
        for angle in (shortest, aligned, aligned + np.pi / 2):
            cuts = [_around(own, angle + np.array(turns) * np.pi / 4) ^ ceiling for turns in ([2], [0, 2], range(4))]
            ledges = cuts[-1] - CrossSection(own).offset(ledge, JoinType.Round)
            across = max(np.ptp(hole @ [-np.sin(angle), np.cos(angle)]) for hole in own)
            if ledges.is_empty() and across <= longest and spans.reach(pixels, np.array(angle)).mean() >= _SPANNED:
                found.append(cuts)
                break
    return found


def _around(holes: list[Floats], angles: Floats) -> CrossSection:
    """For each hole, the least region round it whose sides face these directions and their opposites."""
    whole = CrossSection()
    for hole in holes:
        region = CrossSection.square((2 * _FAR, 2 * _FAR), center=True)
        for angle in angles.tolist():
            along = hole @ [np.cos(angle), np.sin(angle)]
            strip = CrossSection.square((np.ptp(along), 2 * _FAR)).translate((along.min(), -_FAR))
            region ^= strip.rotate(np.degrees(angle))
        whole += region
    return whole
