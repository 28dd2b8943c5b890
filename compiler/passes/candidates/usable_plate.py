"""Plates with areas that are off limits, such as the corners of a round bed: what is clear, and where a shape fits."""

from functools import lru_cache

import numpy as np
from manifold3d import CrossSection, JoinType

from ...geometry.core.arrays import Floats, lengths
from ...geometry.polygons.clipper import outline_of
from ...ir.machines import Machine, Outline

_SPARE = 0.1  # mm kept by a shape that is fitted in, since outlines are approximate
_LEAST_OVERLAP = 1e-4  # mm2; less is rounding
_TURNS = 12  # that are tried, in half a revolution


def barred_region(machine: Machine) -> CrossSection:
    """What is off limits, with the margin around it."""
    return region_of(machine.off_limits, machine.margin)


@lru_cache(maxsize=8)
def region_of(outlines: tuple[Outline, ...], margin: float = 0.0) -> CrossSection:
    region = CrossSection()
    for outline in outlines:
        region += CrossSection([np.array(outline)]) + CrossSection([np.array(outline[::-1])])  # either way round
    return region.offset(margin, JoinType.Miter, 2.0) if margin else region


def is_clear(region: CrossSection, machine: Machine) -> bool:
    return bool((region ^ barred_region(machine)).area() < _LEAST_OVERLAP)


def shift_to_fit(points: Floats, machine: Machine) -> Floats | None:
    """The shift that puts the hull of (n, 2) points on the usable plate, nearest the middle. None if there is none."""
    low, high = machine.margin - points.min(axis=0), machine.build_volume[:2] - points.max(axis=0) - machine.margin
    middle, hull = (low + high) / 2, CrossSection.hull_points(points).offset(_SPARE, JoinType.Miter, 2.0)
    if is_clear(hull.translate(middle), machine):
        return np.asarray(middle)
    # A shift is ruled out if the hull then meets an edge of a barred area, or lies within one.
    corners, region = outline_of(hull)[:, :2], barred_region(machine)
    free = CrossSection.square(np.maximum(high - low, 1e-5)).translate(low) - region.translate(-corners[0])
    for edge in outline_of(region):
        free -= CrossSection.hull_points(np.r_[edge[:2] - corners, edge[2:] - corners])
        if free.is_empty():
            return None
    starts, ends = np.hsplit(outline_of(free), 2)
    share = ((middle - starts) * (ends - starts)).sum(axis=1) / (lengths(ends - starts) ** 2 + 1e-30)
    shifts = (starts + share.clip(0, 1)[:, None] * (ends - starts)).round(5)
    return np.asarray(shifts[np.lexsort((*shifts.T, lengths(shifts - middle).round(3)))[0]])


def turn_to_fit(points: Floats, border: float, machine: Machine) -> float | None:
    """The first turn about z, square ones before others, with which points and a border around them fit."""
    room = np.subtract(machine.build_volume[:2], 2 * (machine.margin + machine.growth))
    hull = CrossSection.hull_points(points)
    for step in sorted(range(_TURNS), key=lambda step: step % (_TURNS // 2) > 0):
        turned = hull.rotate(180 * step / _TURNS)
        if (np.diff(np.reshape(turned.bounds(), (2, 2)), axis=0) <= room + 1e-6).all():
            grown = outline_of(turned.offset(border, JoinType.Miter, 2.0))[:, :2]
            if shift_to_fit(grown, machine) is not None:
                return np.pi * step / _TURNS
    return None
