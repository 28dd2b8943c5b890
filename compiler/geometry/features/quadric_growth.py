"""Grows one region: a seed of facets, and then the neighbours that lie on the surface that was fitted to it."""

import numpy as np

from ...compiled.kernels import lean_kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.solid import CYLINDER, SPHERE
from .coplanar import Facets
from .quadric_fit import (
    AXIS_X,
    AXIS_Y,
    AXIS_Z,
    DISTANCE,
    KIND,
    MOST_POINTS,
    SINE,
    locate,
    refine,
)

# Seeds. The styles are those of `seed_from`.
STRIP, STRIP_FOLDS, PATCH = 0, 1, 2
SEED_FACETS, SEED_POINTS = 24, 48  # the most
_POINTS_PER_FACET = 8  # so that one facet of many corners does not fill the seed
_STRIP_FACETS, _STRIP_POINTS = 3, 8  # the least: more points than a cone has unknowns
_PATCH_FACETS, _PATCH_POINTS = 6, 14  # a patch must bend both ways, which takes more
_LEAST_LIKENESS = 0.1  # ratio of areas; the facets of one face are of about one size
_LIKENESS_POWER = 0.25  # along a strip, the length of a fold counts for more than the likeness of areas

# Growing. Sag is how far the middle of a facet's side lies under the surface.
_LEAST_AGREEMENT = 0.95  # cosine between a facet's normal and the surface's: about 18 degrees
SAG_RATIO = 8  # to the seed's sag. A facet that sags more is too coarse to be of the same face
_CUT_SAG_RATIO = 1.5  # stricter for a facet that a boolean cut, whose vertices prove less
_CYLINDER_TILT, _CONE_TILT = 0.003, 0.015  # radians by which such a facet may tilt along the axis
LEAST_FACETS = 3  # any two that meet lie on some cylinder
_SETTLED = 50  # growth by less than one part in this many is not worth another fit
_REFIT_FACETS = MOST_POINTS // 6  # a refit takes two triangles of at most so many, to cost the same on any region


@lean_kernel
def _corner(facets: Facets, triangle: np.uint64, corner: int) -> tuple[float, float, float]:
    vertex = np.uint64(facets.triangles[triangle, corner])  # an unsigned index is not checked for wrapping round
    return facets.vertices[vertex, 0], facets.vertices[vertex, 1], facets.vertices[vertex, 2]


@lean_kernel
def measure(
    model: Floats, facets: Facets, facet: int, furthest: float, deepest: float
) -> tuple[float, float, float, float]:
    """How far a facet's vertices lie inside and outside, how deep its sides sag, and its normal's agreement.

    It stops at a vertex beyond `furthest` outside, or a side that sags beyond `deepest`. Then only that means anything.
    """
    inside = outside = sag = agreement = corners = 0.0
    nx, ny, nz = facets.normals[facet, 0], facets.normals[facet, 1], facets.normals[facet, 2]
    for member in range(facets.member_starts[facet], facets.member_starts[facet + 1]):
        triangle = np.uint64(facets.members[np.uint64(member)])
        if facets.strays[triangle]:
            continue
        # All three corners at once, so that their square roots overlap.
        a, b, c = _corner(facets, triangle, 0), _corner(facets, triangle, 1), _corner(facets, triangle, 2)
        first, second, third = locate(model, *a)[0], locate(model, *b)[0], locate(model, *c)[0]
        inside, outside = max(inside, -first, -second, -third), max(outside, first, second, third)
        if (outside > furthest) | (sag > deepest):
            return inside, outside, sag, 0.0
        for p, q in ((a, c), (b, a), (c, b)):
            distance, x, y, z = locate(model, (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 2)
            sag, agreement = max(sag, -distance), agreement + x * nx + y * ny + z * nz
        corners += 3
    return inside, outside, sag, agreement / corners


@lean_kernel
def seed_from(
    facets: Facets, start: int, free: Flags, style: int, seed: Ints, used: Ints, points: Floats
) -> tuple[int, int]:
    """A few facets of like size, and points to fit. Returns how many of each.

    STRIP follows the longest folds, as across a cylinder's strips. STRIP_FOLDS does too, but takes only the points
    on those folds, since a boolean leaves the others off the surface. PATCH takes a compact patch.
    """
    size, count, facet, entry = 0, 0, start, -1
    while facet >= 0:
        seed[size] = facet
        size += 1
        for at in range(3 * facets.member_starts[facet], 3 * facets.member_starts[facet + 1]):
            triangle, corner = facets.members[at // 3], at % 3
            if style == STRIP_FOLDS:
                if entry < 0 or triangle != entry // 3 or corner == (entry + 2) % 3:
                    continue
            elif count >= _POINTS_PER_FACET * size:
                break
            vertex, new = facets.triangles[triangle, corner], count < SEED_POINTS
            for other in used[:count]:
                new &= other != vertex
            if new:
                used[count] = vertex
                for axis in range(3):
                    points[count, axis] = facets.vertices[vertex, axis]
                count += 1
        is_patch = style == PATCH
        least_points = _PATCH_POINTS if is_patch else _STRIP_POINTS
        if size >= (_PATCH_FACETS if is_patch else _STRIP_FACETS) and count >= least_points:
            return size, count
        facet, best, link = -1, 0.0, -1
        for rank in range(size if size < len(seed) else 0):
            for fold in range(facets.fold_starts[seed[rank]], facets.fold_starts[seed[rank] + 1]):
                other = facets.fold_to[fold]
                ratio = facets.areas[other] / facets.areas[start]
                likeness = min(ratio, 1 / ratio)
                score = likeness / (1 + rank) if is_patch else facets.fold_lengths[fold] * likeness**_LIKENESS_POWER
                for taken in seed[:size]:
                    score *= taken != other
                if free[other] and likeness > _LEAST_LIKENESS and score > best:
                    facet, best, link = other, score, seed[rank]
        for fold in range(facets.fold_starts[facet], facets.fold_starts[facet + 1] if facet >= 0 else 0):
            if facets.fold_to[fold] == link:
                entry = facets.fold_sides[fold]
    return 0, 0


@lean_kernel
def _grow(model: Floats, facets: Facets, start: int, free: Flags, region: Ints, sag: float, precision: float) -> int:
    """Fill `region` with the facets that follow the model from `start`. Returns how many."""
    side = 1.0 if measure(model, facets, start, np.inf, np.inf)[3] > 0 else -1.0
    region[0], free[start], size, done = start, False, 1, 0
    deepest = SAG_RATIO * sag + precision
    while done < size:
        for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
            if not free[other]:
                continue
            inside, outside, depth, agreement = measure(model, facets, other, precision, deepest)
            follows = outside <= precision and side * agreement > _LEAST_AGREEMENT and depth <= deepest
            if follows and inside > precision:
                # A boolean cuts a facet's chords, leaving vertices inside the surface; its plane is still right.
                n = facets.normals[other]
                tilt = side * (n[0] * model[AXIS_X] + n[1] * model[AXIS_Y] + n[2] * model[AXIS_Z]) + model[SINE]
                true = model[KIND] == SPHERE or abs(tilt) < (_CYLINDER_TILT if model[KIND] == CYLINDER else _CONE_TILT)
                follows = true and depth <= _CUT_SAG_RATIO * sag + precision
            if follows:
                region[size], free[other] = other, False
                size += 1
        done += 1
    for facet in region[:size]:
        free[facet] = True
    return size


@lean_kernel
def settle(
    model: Floats,
    facets: Facets,
    seed: Ints,
    free: Flags,
    region: Ints,
    points: Floats,
    system: Floats,
    table: Floats,
    precision: float,
) -> tuple[int, float]:
    """Grow and refit in turn. Returns the region's size and the mean error of its vertices."""
    sag, least = 0.0, np.inf
    for facet in seed:
        _, outside, depth, agreement = measure(model, facets, facet, precision, np.inf)
        if not (outside <= precision and abs(agreement) > _LEAST_AGREEMENT):
            return 0, 0.0
        sag, least = max(sag, depth), min(least, depth)
    size, error = 0, 0.0
    sag = min(sag, SAG_RATIO * least + precision)
    while True:
        before, size = size, _grow(model, facets, seed[0], free, region, sag, precision)
        if size <= before + before // _SETTLED or size < LEAST_FACETS:
            return size, error
        count = 0
        for facet in region[: size : size // _REFIT_FACETS + 1]:
            for member in (facets.member_starts[facet], facets.member_starts[facet + 1] - 1):
                for vertex in facets.triangles[facets.members[member]]:
                    p = facets.vertices[vertex]
                    points[count, 0], points[count, 1], points[count, 2] = p[0], p[1], p[2]
                    count += abs(locate(model, p[0], p[1], p[2])[0]) <= precision
        refine(model, points[:count], system, table, precision)
        error = 0.0
        for at in range(count):
            error += abs(table[DISTANCE + at]) / count
