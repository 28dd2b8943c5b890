"""Tells a true face from a region that fits its surface by chance."""

import numpy as np

from ...compiled.kernels import lean_kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.solid import SPHERE
from .coplanar import Facets
from .quadric_fit import (
    AXIS_X,
    AXIS_Y,
    AXIS_Z,
    COSINE,
    KIND,
    axis_of,
    locate,
)
from .quadric_growth import SAG_RATIO, measure

# A BAND is a chance fit beyond doubt: it has like bands on both sides.
FACE, CHANCE, BAND = range(3)
_LEAST_TURN = np.cos(np.radians(12))  # a face whose normals turn less says too little about its radius
_NEAR_MISS = 15  # times the fit's mean error: a neighbour that misses by less may be of the same smooth surface
_MOST_FADING = 0.15  # share of the border that may have such neighbours
_BAND_FOLD = np.radians(24)  # a sharper fold is an edge, and not the step to the next band of a torus
_LENGTHWISE = 0.1  # share of a fold's turn that is along the axis, above which the surface bends both ways
_NARROW_BAND = 4  # a facet that reaches less than this many times a fold's length from it is narrow
_NARROW_RATIO, _WIDE_RATIO = 3.0, 1.33  # of widths within which bands are alike; wide ones must match more closely
_MOST_BANDED = 0.6  # share of the area that may have such a band beside it
_EXTENT_TRIANGLES = 16  # of a facet, enough to judge its width
_SMALL_FACET = 4  # a facet this many times smaller than the mean has too noisy a normal to count
_LEAST_SPHERE_SPREAD = 0.05  # of the normals along the best axis; with less they lie on a cone


@lean_kernel
def _is_near(model: Floats, facets: Facets, facet: int, near: float) -> bool:
    """Whether all of a facet's vertices are nearer to the surface than that, on either side."""
    for member in range(facets.member_starts[facet], facets.member_starts[facet + 1]):
        triangle = facets.members[member]
        for corner in range(0 if facets.strays[triangle] else 3):
            p = facets.vertices[facets.triangles[triangle, corner]]
            if abs(locate(model, p[0], p[1], p[2])[0]) >= near:
                return False
    return near > 0


@lean_kernel
def _extent(facets: Facets, facet: int, side: int) -> float:
    """How far a facet reaches from the line of a triangle's side."""
    a, b = (
        facets.vertices[facets.triangles[side // 3, side % 3]],
        facets.vertices[facets.triangles[side // 3, side % 3 - 2]],
    )
    ex, ey, ez, furthest = b[0] - a[0], b[1] - a[1], b[2] - a[2], 0.0
    for triangle in facets.members[facets.member_starts[facet] : facets.member_starts[facet + 1]][:_EXTENT_TRIANGLES]:
        for vertex in facets.triangles[triangle]:
            x, y, z = (
                facets.vertices[vertex, 0] - a[0],
                facets.vertices[vertex, 1] - a[1],
                facets.vertices[vertex, 2] - a[2],
            )
            furthest = max(furthest, (y * ez - z * ey) ** 2 + (z * ex - x * ez) ** 2 + (x * ey - y * ex) ** 2)
    return float(np.sqrt(furthest / (ex * ex + ey * ey + ez * ez)))


@lean_kernel
def verdict_on(model: Floats, facets: Facets, region: Ints, inner: Flags, error: float) -> int:
    """Whether a region is a face, or a piece of a torus or a freeform surface that happens to fit."""
    turn, area, low, high = 1.0, 0.0, 1.0, -1.0
    for facet in region:
        n, m = facets.normals[facet], facets.normals[region[-1]]
        turn, area = min(turn, n[0] * m[0] + n[1] * m[1] + n[2] * m[2]), area + facets.areas[facet]
    if not turn < _LEAST_TURN:
        return CHANCE
    for facet in region:
        inner[facet] = True
    axis, rim, fading, banded = axis_of(facets, region, True), np.sqrt(area), 0.0, 0.0
    for facet in region:
        n = facets.normals[facet]
        if facets.areas[facet] * len(region) > area / _SMALL_FACET:
            rise = n[0] * axis[0] + n[1] * axis[1] + n[2] * axis[2]
            low, high = min(low, rise), max(high, rise)
        for fold in range(facets.fold_starts[facet], facets.fold_starts[facet + 1]):
            other, length, side = facets.fold_to[fold], facets.fold_lengths[fold], facets.fold_sides[fold]
            if inner[other]:
                continue
            # A true face ends sharply. A chance fit fades: its neighbours miss by little more than it does.
            rim, near = rim + length, _NEAR_MISS * error
            if _is_near(model, facets, other, near):
                depth, own_depth = (
                    measure(model, facets, other, near, np.inf)[2],
                    measure(model, facets, facet, np.inf, np.inf)[2],
                )
                fading += length * (depth < SAG_RATIO * own_depth + near)
            # One band of a doubly curved surface has others of its own width beside it.
            m = facets.normals[other]
            x, y, z = m[0] - n[0], m[1] - n[1], m[2] - n[2]
            fold_angle = np.sqrt(x * x + y * y + z * z)
            along_axis = abs(x * model[AXIS_X] + y * model[AXIS_Y] + z * model[AXIS_Z])
            lengthwise = along_axis > _LENGTHWISE * model[COSINE] * fold_angle
            if fold_angle < _BAND_FOLD and (lengthwise or model[KIND] == SPHERE):
                own, beside = _extent(facets, facet, side), _extent(facets, other, side)
                ratio = _NARROW_RATIO if own < _NARROW_BAND * length else _WIDE_RATIO
                banded += length * own * (max(own, beside) < ratio * min(own, beside))
    for facet in region:
        inner[facet] = False
    # Any two circles about one axis lie on a sphere too; a true sphere's normals do not lie on a cone.
    round_both_ways = model[KIND] != SPHERE or high - low > _LEAST_SPHERE_SPREAD
    if fading <= _MOST_FADING * rim and banded < _MOST_BANDED * area and round_both_ways:
        return FACE
    return BAND if banded > area else CHANCE
