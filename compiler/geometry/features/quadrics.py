"""Finds cylinders, cones and spheres among facets: fit a few neighbours, then grow while the vertices stay on it."""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.solid import CYLINDER, SPHERE
from .coplanar import Facets
from .quadric_fit import axis_of, guess, locate, refine

_SEED_POINTS = 48
_LEAST_TURN = np.cos(np.radians(12))  # a face whose normals turn less says too little about its radius
_BAND_FOLD = np.radians(24)
_SEED_BUDGET = 2500  # on a large freeform mesh, about this many seeds fail before all of it has been tried
# On a very fine mesh nearly any seed fits and grows. So the facets grown in vain are rationed, evenly over the mesh.
_FINE, _WORK_BUDGET, _SEED_WORK = 250_000, 120_000, 30


@lean_kernel
def _measure(model: Floats, facets: Facets, facet: int) -> tuple[float, float, float, float]:
    """How far a facet's vertices lie inside and outside, how deep its sides sag, and its normal's agreement."""
    inside = outside = sag = agreement = corners = 0.0
    n = facets.normals[facet]
    members = facets.members[facets.member_starts[facet] : facets.member_starts[facet + 1]]
    for triangle in members:
        for k in range(0 if facets.strays[triangle] else 3):
            corners += 1
            p, q = facets.vertices[facets.triangles[triangle, k]], facets.vertices[facets.triangles[triangle, k - 1]]
            distance = locate(model, p[0], p[1], p[2])[0]
            inside, outside = max(inside, -distance), max(outside, distance)
            distance, x, y, z = locate(model, (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 2)
            sag, agreement = max(sag, -distance), agreement + x * n[0] + y * n[1] + z * n[2]
    return inside, outside, sag, agreement / corners


@lean_kernel
def _seed(
    facets: Facets, start: int, free: Flags, style: int, seed: Ints, used: Ints, points: Floats
) -> tuple[int, int]:
    """A few facets of like size, and points to fit. Returns how many of each.

    Style 0 follows the longest folds, as across a cylinder's strips. Style 1 does too, but takes only the points on
    those folds, since a boolean leaves the others off the surface. Style 2 takes a compact patch.
    """
    size, count, facet, entry = 0, 0, start, -1
    while facet >= 0:
        seed[size] = facet
        size += 1
        for at in range(3 * facets.member_starts[facet], 3 * facets.member_starts[facet + 1]):
            triangle, corner = facets.members[at // 3], at % 3
            if style == 1:
                if entry < 0 or triangle != entry // 3 or corner == (entry + 2) % 3:
                    continue
            elif count >= 8 * size:
                break
            vertex, new = facets.triangles[triangle, corner], count < _SEED_POINTS
            for other in used[:count]:
                new &= other != vertex
            if new:
                used[count] = vertex
                for axis in range(3):
                    points[count, axis] = facets.vertices[vertex, axis]
                count += 1
        if size >= (6 if style == 2 else 3) and count >= (14 if style == 2 else 8):
            return size, count
        facet, best, link = -1, 0.0, -1
        for rank in range(size if size < len(seed) else 0):
            for fold in range(facets.fold_starts[seed[rank]], facets.fold_starts[seed[rank] + 1]):
                other = facets.fold_to[fold]
                ratio = facets.areas[other] / facets.areas[start]
                likeness = min(ratio, 1 / ratio)
                score = likeness / (1 + rank) if style == 2 else facets.fold_lengths[fold] * likeness**0.25
                for taken in seed[:size]:
                    score *= taken != other
                if free[other] and likeness > 0.1 and score > best:
                    facet, best, link = other, score, seed[rank]
        for fold in range(facets.fold_starts[facet], facets.fold_starts[facet + 1] if facet >= 0 else 0):
            if facets.fold_to[fold] == link:
                entry = facets.fold_sides[fold]
    return 0, 0


@lean_kernel
def _grow(model: Floats, facets: Facets, start: int, free: Flags, region: Ints, sag: float, precision: float) -> int:
    """Fill `region` with the facets that follow the model from `start`. Returns how many."""
    side = 1.0 if _measure(model, facets, start)[3] > 0 else -1.0
    region[0], free[start], size, done = start, False, 1, 0
    while done < size:
        for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
            if not free[other]:
                continue
            inside, outside, depth, agreement = _measure(model, facets, other)
            follows = outside <= precision and side * agreement > 0.95 and depth <= 8 * sag + precision
            if follows and inside > precision:
                # A boolean cuts a facet's chords, leaving vertices inside the surface; its plane is still right.
                n = facets.normals[other]
                tilt = side * (n[0] * model[4] + n[1] * model[5] + n[2] * model[6]) + model[10]
                true = model[0] == SPHERE or abs(tilt) < (0.003 if model[0] == CYLINDER else 0.015)
                follows = true and depth <= 1.5 * sag + precision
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
    precision: float,
) -> tuple[int, float]:
    """Grow and refit in turn. Returns the region's size and the mean error of its vertices."""
    sag, least = 0.0, np.inf
    for facet in seed:
        _, outside, depth, agreement = _measure(model, facets, facet)
        if not (outside <= precision and abs(agreement) > 0.95):
            return 0, 0.0
        sag, least = max(sag, depth), min(least, depth)
    size, error = 0, 0.0
    sag = min(sag, 8 * least + precision)
    while True:
        before, size = size, _grow(model, facets, seed[0], free, region, sag, precision)
        if size <= before + before // 50 or size < 3:
            return size, error
        count = 0
        for facet in region[: size : size // 100 + 1]:
            for member in (facets.member_starts[facet], facets.member_starts[facet + 1] - 1):
                for vertex in facets.triangles[facets.members[member]]:
                    p = facets.vertices[vertex]
                    points[count, 0], points[count, 1], points[count, 2] = p[0], p[1], p[2]
                    count += abs(locate(model, p[0], p[1], p[2])[0]) <= precision
        refine(model, points[:count], system, precision)
        error = 0.0
        for p in points[:count]:
            error += abs(locate(model, p[0], p[1], p[2])[0]) / count


@lean_kernel
def _extent(facets: Facets, facet: int, side: int) -> float:
    """How far a facet reaches from the line of a triangle's side."""
    a, b = (
        facets.vertices[facets.triangles[side // 3, side % 3]],
        facets.vertices[facets.triangles[side // 3, side % 3 - 2]],
    )
    ex, ey, ez, furthest = b[0] - a[0], b[1] - a[1], b[2] - a[2], 0.0
    for triangle in facets.members[facets.member_starts[facet] : facets.member_starts[facet + 1]][:16]:
        for vertex in facets.triangles[triangle]:
            x, y, z = (
                facets.vertices[vertex, 0] - a[0],
                facets.vertices[vertex, 1] - a[1],
                facets.vertices[vertex, 2] - a[2],
            )
            furthest = max(furthest, (y * ez - z * ey) ** 2 + (z * ex - x * ez) ** 2 + (x * ey - y * ex) ** 2)
    return float(np.sqrt(furthest / (ex * ex + ey * ey + ez * ez)))


@lean_kernel
def _is_face(model: Floats, facets: Facets, region: Ints, inner: Flags, error: float) -> bool:
    """Whether a region is a face, and not a piece of a torus or a freeform surface that happens to fit."""
    turn, area, low, high = 1.0, 0.0, 1.0, -1.0
    for facet in region:
        n, m = facets.normals[facet], facets.normals[region[-1]]
        turn, area = min(turn, n[0] * m[0] + n[1] * m[1] + n[2] * m[2]), area + facets.areas[facet]
    if not turn < _LEAST_TURN:
        return False
    for facet in region:
        inner[facet] = True
    axis, rim, fading, banded = axis_of(facets, region, True), np.sqrt(area), 0.0, 0.0
    for facet in region:
        n = facets.normals[facet]
        if facets.areas[facet] * len(region) > area / 4:
            rise = n[0] * axis[0] + n[1] * axis[1] + n[2] * axis[2]
            low, high = min(low, rise), max(high, rise)
        for fold in range(facets.fold_starts[facet], facets.fold_starts[facet + 1]):
            other, length, side = facets.fold_to[fold], facets.fold_lengths[fold], facets.fold_sides[fold]
            if inner[other]:
                continue
            # A true face ends sharply. A chance fit fades: its neighbours miss by little more than it does.
            inside, outside, depth, _ = _measure(model, facets, other)
            rim += length
            if max(inside, outside) < 15 * error and depth < 8 * _measure(model, facets, facet)[2] + 15 * error:
                fading += length
            # One band of a doubly curved surface has others of its own width beside it.
            m = facets.normals[other]
            x, y, z = m[0] - n[0], m[1] - n[1], m[2] - n[2]
            fold_angle = np.sqrt(x * x + y * y + z * z)
            lengthwise = abs(x * model[4] + y * model[5] + z * model[6]) > 0.1 * model[9] * fold_angle
            own, beside = _extent(facets, facet, side), _extent(facets, other, side)
            alike = max(own, beside) < (3.0 if own < 4 * length else 1.33) * min(own, beside)
            banded += length * own * (alike and fold_angle < _BAND_FOLD and (lengthwise or model[0] == SPHERE))
    for facet in region:
        inner[facet] = False
    # Any two circles about one axis lie on a sphere too; a true sphere's normals do not lie on a cone.
    round_both_ways = model[0] != SPHERE or high - low > 0.05
    return fading <= 0.15 * rim and banded < 0.6 * area and round_both_ways


@kernel
def find_quadrics(facets: Facets, precision: float) -> tuple[Ints, Floats]:
    """Each facet's model or -1, and the models."""
    total = len(facets.areas)
    model_of, models, found = np.empty(total, np.int32), np.empty((total // 3 + 1, 9)), 0
    free, tried, inner = np.zeros(total, np.bool_), np.zeros(total, np.bool_), np.zeros(total, np.bool_)
    seed, used, points = np.empty(24, np.int64), np.empty(_SEED_POINTS, np.int64), np.empty((_SEED_POINTS, 3))
    model, system, sample = np.empty(11), np.zeros((7, 7)), np.empty((600, 3))
    region, best_region = np.empty(total, np.int64), np.empty(total, np.int64)
    whole, credit = 0.0, _WORK_BUDGET / 3
    for facet in range(total):
        model_of[facet], free[facet], whole = -1, True, whole + facets.areas[facet]
    for start in range(total):
        credit += _WORK_BUDGET * (facets.areas[start] / whole + 1 / total) / 3
        if tried[start] or not free[start] or (credit < 0 and total > _FINE):
            continue
        best_area, best_size, grown = 0.0, 0, 0
        for style in range(3):
            seeded, count = _seed(facets, start, free, style, seed, used, points)
            for kind in range(CYLINDER, SPHERE + 1 if seeded else 0):
                guess(model, kind, facets, seed[:seeded], points[:count], system)
                if not refine(model, points[:count], system, precision) <= precision:
                    continue
                size, error = _settle(model, facets, seed[:seeded], free, region, sample, system, precision)
                area, grown = 0.0, grown + size
                for facet in region[:size]:
                    area += facets.areas[facet]
                    tried[facet] |= size > 24
                better = size >= 3 and area > best_area * 1.001
                if better and _is_face(model, facets, region[:size], inner, error):
                    best_area, best_size, region, best_region = area, size, best_region, region
                    for column in range(9):
                        models[found, column] = model[column]
        for facet in best_region[:best_size]:
            model_of[facet], free[facet] = found, False
        found, credit = found + (best_size > 0), credit - max(_SEED_WORK + grown - 8 * best_size, 0)
        region[0], size, done = start, 1, 0
        while not best_size and done < size < total // _SEED_BUDGET - 2:
            for other in facets.fold_to[facets.fold_starts[region[done]] : facets.fold_starts[region[done] + 1]]:
                if not tried[other] and free[other] and facets.areas[other] > facets.areas[start] / 10:
                    region[size], tried[other] = other, True
                    size += 1
            done += 1
    return model_of, models[:found]
