"""Finds cylinders, cones and spheres by region growing: fit a seed of facets, then add neighbours that lie on it."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ...cores import usable_cores
from ..core.arrays import Flags, Floats, Ints
from ..core.solid import CYLINDER, SPHERE
from ..core.topology import components
from .coplanar import Facets
from .quadric_fit import DISTANCE, MOST_POINTS, TABLE_SIZE, axis_of, guess, locate, refine

# The columns of a model, as quadric_fit.py lays it out. Its first _SURFACE_COLUMNS are a row of Surfaces.
_KIND, _AXIS_X, _AXIS_Y, _AXIS_Z, _COSINE, _SINE = 0, 4, 5, 6, 9, 10
_SURFACE_COLUMNS, _MODEL_COLUMNS = 9, 11

# Seeds. The styles are those of `_seed`.
_STRIP, _STRIP_FOLDS, _PATCH = 0, 1, 2
_SEED_FACETS, _SEED_POINTS = 24, 48  # the most
_POINTS_PER_FACET = 8  # so that one facet of many corners does not fill the seed
_STRIP_FACETS, _STRIP_POINTS = 3, 8  # the least: more points than a cone has unknowns
_PATCH_FACETS, _PATCH_POINTS = 6, 14  # a patch must bend both ways, which takes more
_LEAST_LIKENESS = 0.1  # ratio of areas; the facets of one face are of about one size
_LIKENESS_POWER = 0.25  # along a strip, the length of a fold counts for more than the likeness of areas

# Growing. Sag is how far the middle of a facet's side lies under the surface.
_LEAST_AGREEMENT = 0.95  # cosine between a facet's normal and the surface's: about 18 degrees
_SAG_RATIO = 8  # to the seed's sag. A facet that sags more is too coarse to be of the same face
_CUT_SAG_RATIO = 1.5  # stricter for a facet that a boolean cut, whose vertices prove less
_CYLINDER_TILT, _CONE_TILT = 0.003, 0.015  # radians by which such a facet may tilt along the axis
_LEAST_FACETS = 3  # any two that meet lie on some cylinder
_SETTLED = 50  # growth by less than one part in this many is not worth another fit
_REFIT_FACETS = MOST_POINTS // 6  # a refit takes two triangles of at most so many, to cost the same on any region

# Telling a face from a chance fit. A _BAND is a chance fit beyond doubt: it has like bands on both sides.
_FACE, _CHANCE, _BAND = range(3)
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

# The search.
_BETTER = 1.001  # a later kind of surface must cover more area, by more than rounding, to replace a simpler one
_LARGE_REGION = 24  # facets. Seeds inside a larger region would only grow it again
_SEED_BUDGET = 2500  # on a large freeform mesh, about this many seeds fail before all of it has been tried
_UNLIKE_AREA = 10  # a failed seed rules out its neighbours, but for those this many times smaller
# On a very fine mesh nearly any seed fits and grows. So the facets grown in vain are rationed, evenly over the mesh.
_FINE, _WORK_BUDGET, _SEED_WORK = 250_000, 120_000, 30
_THREADED, _MOST_THREADS = 20_000, 4  # fewer facets are done before threads would pay
_REFUND = 8  # facets of work that each facet of a found face earns back


@lean_kernel
def _corner(facets: Facets, triangle: np.uint64, corner: int) -> tuple[float, float, float]:
    vertex = np.uint64(facets.triangles[triangle, corner])  # an unsigned index is not checked for wrapping round
    return facets.vertices[vertex, 0], facets.vertices[vertex, 1], facets.vertices[vertex, 2]


@lean_kernel
def _measure(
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
def _seed(
    facets: Facets, start: int, free: Flags, style: int, seed: Ints, used: Ints, points: Floats
) -> tuple[int, int]:
    """A few facets of like size, and points to fit. Returns how many of each.

    _STRIP follows the longest folds, as across a cylinder's strips. _STRIP_FOLDS does too, but takes only the points
    on those folds, since a boolean leaves the others off the surface. _PATCH takes a compact patch.
    """
    size, count, facet, entry = 0, 0, start, -1
    while facet >= 0:
        seed[size] = facet
        size += 1
        for at in range(3 * facets.member_starts[facet], 3 * facets.member_starts[facet + 1]):
            triangle, corner = facets.members[at // 3], at % 3
            if style == _STRIP_FOLDS:
                if entry < 0 or triangle != entry // 3 or corner == (entry + 2) % 3:
                    continue
            elif count >= _POINTS_PER_FACET * size:
                break
            vertex, new = facets.triangles[triangle, corner], count < _SEED_POINTS
            for other in used[:count]:
                new &= other != vertex
            if new:
                used[count] = vertex
                for axis in range(3):
                    points[count, axis] = facets.vertices[vertex, axis]
                count += 1
        is_patch = style == _PATCH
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
    side = 1.0 if _measure(model, facets, start, np.inf, np.inf)[3] > 0 else -1.0
    region[0], free[start], size, done = start, False, 1, 0
    deepest = _SAG_RATIO * sag + precision
    while done < size:
        for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
            if not free[other]:
                continue
            inside, outside, depth, agreement = _measure(model, facets, other, precision, deepest)
            follows = outside <= precision and side * agreement > _LEAST_AGREEMENT and depth <= deepest
            if follows and inside > precision:
                # A boolean cuts a facet's chords, leaving vertices inside the surface; its plane is still right.
                n = facets.normals[other]
                tilt = side * (n[0] * model[_AXIS_X] + n[1] * model[_AXIS_Y] + n[2] * model[_AXIS_Z]) + model[_SINE]
                true = model[_KIND] == SPHERE or abs(tilt) < (
                    _CYLINDER_TILT if model[_KIND] == CYLINDER else _CONE_TILT
                )
                follows = true and depth <= _CUT_SAG_RATIO * sag + precision
            if follows:
                region[size], free[other] = other, False
                size += 1
        done += 1
    for facet in region[:size]:
        free[facet] = True
    return size


@lean_kernel
def _settle(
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
        _, outside, depth, agreement = _measure(model, facets, facet, precision, np.inf)
        if not (outside <= precision and abs(agreement) > _LEAST_AGREEMENT):
            return 0, 0.0
        sag, least = max(sag, depth), min(least, depth)
    size, error = 0, 0.0
    sag = min(sag, _SAG_RATIO * least + precision)
    while True:
        before, size = size, _grow(model, facets, seed[0], free, region, sag, precision)
        if size <= before + before // _SETTLED or size < _LEAST_FACETS:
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
def _verdict(model: Floats, facets: Facets, region: Ints, inner: Flags, error: float) -> int:
    """Whether a region is a face, or a piece of a torus or a freeform surface that happens to fit."""
    turn, area, low, high = 1.0, 0.0, 1.0, -1.0
    for facet in region:
        n, m = facets.normals[facet], facets.normals[region[-1]]
        turn, area = min(turn, n[0] * m[0] + n[1] * m[1] + n[2] * m[2]), area + facets.areas[facet]
    if not turn < _LEAST_TURN:
        return _CHANCE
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
                    _measure(model, facets, other, near, np.inf)[2],
                    _measure(model, facets, facet, np.inf, np.inf)[2],
                )
                fading += length * (depth < _SAG_RATIO * own_depth + near)
            # One band of a doubly curved surface has others of its own width beside it.
            m = facets.normals[other]
            x, y, z = m[0] - n[0], m[1] - n[1], m[2] - n[2]
            fold_angle = np.sqrt(x * x + y * y + z * z)
            along_axis = abs(x * model[_AXIS_X] + y * model[_AXIS_Y] + z * model[_AXIS_Z])
            lengthwise = along_axis > _LENGTHWISE * model[_COSINE] * fold_angle
            if fold_angle < _BAND_FOLD and (lengthwise or model[_KIND] == SPHERE):
                own, beside = _extent(facets, facet, side), _extent(facets, other, side)
                ratio = _NARROW_RATIO if own < _NARROW_BAND * length else _WIDE_RATIO
                banded += length * own * (max(own, beside) < ratio * min(own, beside))
    for facet in region:
        inner[facet] = False
    # Any two circles about one axis lie on a sphere too; a true sphere's normals do not lie on a cone.
    round_both_ways = model[_KIND] != SPHERE or high - low > _LEAST_SPHERE_SPREAD
    if fading <= _MOST_FADING * rim and banded < _MOST_BANDED * area and round_both_ways:
        return _FACE
    return _BAND if banded > area else _CHANCE


def find_quadrics(facets: Facets, precision: float) -> tuple[Ints, Floats]:
    """Each facet's model or -1, and the models. They are the same on any number of cores."""
    shares = _shares(facets)
    if len(shares) == 1:
        return _search(facets, precision, shares[0])[:2]
    with ThreadPoolExecutor(len(shares)) as pool:
        results = list(pool.map(partial(_search, facets, precision), shares))
    order = np.argsort(np.concatenate([seeds for _, _, seeds in results]))
    numbers, model_of, first = np.argsort(order), np.full(len(facets.areas), -1, np.int32), 0
    for own, models, _ in results:
        model_of[own >= 0] = numbers[first + own[own >= 0]]
        first += len(models)
    return model_of, np.concatenate([models for _, models, _ in results])[order]


def _shares(facets: Facets) -> list[Flags]:
    """The facets that each thread starts from. A region never crosses an edge, so smooth patches are independent."""
    total, threads = len(facets.areas), min(usable_cores(), _MOST_THREADS)
    if threads == 1 or not _THREADED < total <= _FINE:  # a finer mesh has one ration of work
        return [np.ones(total, bool)]
    patch = components(total, np.repeat(np.arange(total), np.diff(facets.fold_starts)), facets.fold_to)
    sizes = np.bincount(patch)
    order = np.argsort(-sizes, kind="stable")
    # In order of size, each patch goes to the thread in whose share of the facets its middle lies.
    thread = np.empty(len(sizes), np.int64)
    thread[order] = (np.cumsum(sizes[order]) - sizes[order] / 2) * threads // total
    return [thread[patch] == number for number in np.unique(thread)]


@kernel
def _search(facets: Facets, precision: float, starts: Flags) -> tuple[Ints, Floats, Ints]:
    """Each facet's model or -1, the models, and the facet from which each was grown."""
    total = len(facets.areas)
    grown_from = np.empty(total // _LEAST_FACETS + 1, np.int64)
    model_of, models, found = np.empty(total, np.int32), np.empty((total // _LEAST_FACETS + 1, _SURFACE_COLUMNS)), 0
    free, tried, inner = np.zeros(total, np.bool_), np.zeros(total, np.bool_), np.zeros(total, np.bool_)
    seed, used = np.empty(_SEED_FACETS, np.int64), np.empty(_SEED_POINTS, np.int64)
    points = np.empty((_SEED_POINTS, 3))
    model, system, sample = np.empty(_MODEL_COLUMNS), np.zeros((7, 7)), np.empty((MOST_POINTS, 3))
    region, best_region = np.empty(total, np.int64), np.empty(total, np.int64)
    # By kind, the last band that each facet was found in. A seed that lies within one would only grow it again.
    table, band_of, bands = np.empty(TABLE_SIZE), np.zeros((SPHERE + 1 - CYLINDER, total), np.int32), 0
    whole, credit = 0.0, _WORK_BUDGET / 3
    for facet in range(total):
        model_of[facet], free[facet], whole = -1, True, whole + facets.areas[facet]
    for start in range(total):
        credit += _WORK_BUDGET * (facets.areas[start] / whole + 1 / total) / 3
        if tried[start] or not (free[start] and starts[start]) or (credit < 0 and total > _FINE):
            continue
        best_area, best_size, grown = 0.0, 0, 0
        for style in range(_STRIP, _PATCH + 1):
            seeded, count = _seed(facets, start, free, style, seed, used, points)
            for kind in range(CYLINDER, SPHERE + 1 if seeded else 0):
                band = band_of[kind - CYLINDER]
                is_known = band[start] > 0
                for facet in seed[:seeded]:
                    is_known &= band[facet] == band[start]
                if is_known:
                    continue
                guess(model, kind, facets, seed[:seeded], points[:count], system)
                if not refine(model, points[:count], system, table, precision) <= precision:
                    continue
                size, error = _settle(model, facets, seed[:seeded], free, region, sample, system, table, precision)
                area, grown = 0.0, grown + size
                for facet in region[:size]:
                    area += facets.areas[facet]
                    tried[facet] |= size > _LARGE_REGION
                better = size >= _LEAST_FACETS and area > best_area * _BETTER
                verdict = _verdict(model, facets, region[:size], inner, error) if better else _CHANCE
                if verdict == _BAND:
                    bands += 1
                    for facet in region[:size]:
                        band[facet] = bands
                elif verdict == _FACE:
                    best_area, best_size, region, best_region = area, size, best_region, region
                    for column in range(_SURFACE_COLUMNS):
                        models[found, column] = model[column]
        grown_from[found] = start
        for facet in best_region[:best_size]:
            model_of[facet], free[facet] = found, False
        found, credit = found + (best_size > 0), credit - max(_SEED_WORK + grown - _REFUND * best_size, 0)
        region[0], size, done = start, 1, 0
        while not best_size and done < size < total // _SEED_BUDGET - 2:
            for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
                if not tried[other] and free[other] and facets.areas[other] > facets.areas[start] / _UNLIKE_AREA:
                    region[size], tried[other] = other, True
                    size += 1
            done += 1
    return model_of, models[:found], grown_from[:found]
