"""Finds cylinders, cones and spheres among facets: fit a few neighbours, then grow while the vertices stay on it.

A model is a row of `Surfaces` (kind, origin, direction, radius, half angle), and then that angle's cosine and sine.
"""

import numpy as np

from ..compiled.kernels import kernel, lean_kernel
from .arrays import Flags, Floats, Ints
from .facets import Facets
from .solid import CONE, CYLINDER, SPHERE

_SEED_POINTS = 48
_LEAST_TURN = np.cos(np.radians(12))  # a face whose normals turn less says too little about its radius
_BAND_FOLD = np.radians(24)
_SEED_BUDGET = 2500  # on a large freeform mesh, about this many seeds fail before all of it has been tried
# On a very fine mesh nearly any seed fits and grows. So the facets grown in vain are rationed, evenly over the mesh.
_FINE, _WORK_BUDGET, _SEED_WORK = 250_000, 120_000, 30


@lean_kernel
def _locate(model: Floats, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """A point's signed distance from the surface, and the normal there."""
    x, y, z = x - model[1], y - model[2], z - model[3]
    along = 0.0 if model[0] == SPHERE else x * model[4] + y * model[5] + z * model[6]
    x, y, z = x - along * model[4], y - along * model[5], z - along * model[6]
    reach = max(np.sqrt(x * x + y * y + z * z), 1e-12)
    cos, sin = model[9], model[10]
    out = cos / reach
    distance = (reach - model[7]) * cos - along * sin
    return distance, x * out - sin * model[4], y * out - sin * model[5], z * out - sin * model[6]


@lean_kernel
def _add_equation(system: Floats, terms: tuple[float, float, float, float, float, float, float]) -> None:
    """Add a row to the normal equations of a least-squares problem. The last term is its right side."""
    for row in range(6):
        for column in range(7):
            system[row, column] += terms[row] * terms[column]


@lean_kernel
def _solve(system: Floats, size: int) -> tuple[float, float, float, float, float, float]:
    """Solve for the first `size` unknowns and clear the system. A little damping keeps a free one near 0."""
    answer = system[6]
    for pivot in range(size):
        system[pivot, pivot] = system[pivot, pivot] * (1 + 1e-13) + 1e-20
    for pivot in range(size):
        for row in range(size):
            factor = system[row, pivot] / system[pivot, pivot] if row != pivot else 0.0
            for column in range(7):
                system[row, column] -= factor * system[pivot, column]
    for row in range(6):
        answer[row] = system[row, 6] / system[row, row] if row < size else 0.0
        for column in range(7):
            system[row, column] = 0.0
    return answer[0], answer[1], answer[2], answer[3], answer[4], answer[5]


@lean_kernel
def _open(model: Floats, angle: float) -> None:
    model[8], model[9], model[10] = angle, np.cos(angle), np.sin(angle)


@lean_kernel
def _across(x: float, y: float, z: float) -> tuple[float, float, float, float, float, float]:
    """Two unit vectors square to a third and to each other."""
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    return 1 + sign * x * x * a, sign * x * y * a, -sign * x, x * y * a, sign + y * y * a, -y


@lean_kernel
def _guess_cone(model: Floats, facets: Facets, seed: Ints, points: Floats, system: Floats) -> None:
    """Given the axis: the apex is where the facets' planes meet."""
    for facet in seed:
        n, p = facets.normals[facet], facets.vertices[facets.triangles[facets.members[facets.member_starts[facet]], 0]]
        level = n[0] * (p[0] - points[0, 0]) + n[1] * (p[1] - points[0, 1]) + n[2] * (p[2] - points[0, 2])
        _add_equation(system, (n[0], n[1], n[2], 0.0, 0.0, 0.0, level))
    apex, along, reach = _solve(system, 3), 0.0, 0.0
    for p in points:
        x, y, z = p[0] - points[0, 0] - apex[0], p[1] - points[0, 1] - apex[1], p[2] - points[0, 2] - apex[2]
        w = x * model[4] + y * model[5] + z * model[6]
        along, reach = along + w / len(points), reach + np.sqrt(abs(x * x + y * y + z * z - w * w)) / len(points)
    for axis in range(3):
        model[1 + axis] = points[0, axis] + apex[axis] + along * model[4 + axis]
    model[7] = reach
    _open(model, np.arctan(reach / along))


@lean_kernel
def _axis(facets: Facets, seed: Ints, of_cone: bool) -> tuple[float, float, float]:
    """It is square to a cylinder's normals, and to the differences of a cone's."""
    xx = xy = xz = yy = yz = zz = longest = 0.0
    for facet in seed:
        n, first = facets.normals[facet], facets.normals[seed[0]]
        x, y, z = n[0] - of_cone * first[0], n[1] - of_cone * first[1], n[2] - of_cone * first[2]
        xx, xy, xz, yy, yz, zz = xx + x * x, xy + x * y, xz + x * z, yy + y * y, yz + y * z, zz + z * z
    axis, a, b, c = (0.0, 0.0, 1.0), (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
    for _ in range(3):  # the null vector is the longest cross product of two rows
        x, y, z = a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]
        length = np.sqrt(x * x + y * y + z * z)
        if length > longest:
            longest, axis = length, (x / length, y / length, z / length)
        a, b, c = b, c, a
    return axis


@lean_kernel
def _guess(model: Floats, kind: int, facets: Facets, seed: Ints, points: Floats, system: Floats) -> None:
    """An algebraic fit."""
    model[0], model[8], model[9], model[10] = kind, 0.0, 1.0, 0.0
    model[4], model[5], model[6] = (0.0, 0.0, 1.0) if kind == SPHERE else _axis(facets, seed, kind == CONE)
    ux, uy, uz, vx, vy, vz = _across(model[4], model[5], model[6])
    if kind == CONE:
        _guess_cone(model, facets, seed, points, system)
        return
    # u^2 + v^2 (+ w^2) = 2 a u + 2 b v + c (+ 2 d w), with w along the axis and only on a sphere.
    for p in points:
        x, y, z = p[0] - points[0, 0], p[1] - points[0, 1], p[2] - points[0, 2]
        u, v = x * ux + y * uy + z * uz, x * vx + y * vy + z * vz
        w = z if kind == SPHERE else 0.0
        _add_equation(system, (2 * u, 2 * v, 1.0, 2 * w, 0.0, 0.0, u * u + v * v + w * w))
    fit = _solve(system, 4)
    model[1] = points[0, 0] + fit[0] * ux + fit[1] * vx
    model[2] = points[0, 1] + fit[0] * uy + fit[1] * vy
    model[3] = points[0, 2] + fit[0] * uz + fit[1] * vz + fit[3]
    model[7] = np.sqrt(abs(fit[2] + fit[0] ** 2 + fit[1] ** 2 + fit[3] ** 2))


@lean_kernel
def _refine(model: Floats, points: Floats, system: Floats, precision: float) -> float:
    """Gauss-Newton on the true distances. Returns the largest that remains."""
    before = np.inf
    for step in range(12):
        ux, uy, uz, vx, vy, vz = _across(model[4], model[5], model[6])
        worst, cos, sin = 0.0, model[9], model[10]
        for p in points:
            distance = _locate(model, p[0], p[1], p[2])[0]
            worst = max(worst, abs(distance)) if np.isfinite(distance) else np.inf
        if step == 11 or worst < precision / 1000 or (step > 1 and not worst < 0.8 * before):
            break
        for p in points:
            distance, nx, ny, nz = _locate(model, p[0], p[1], p[2])
            if model[0] == SPHERE:
                _add_equation(system, (nx, ny, nz, 1.0, 0.0, 0.0, distance))
                continue
            along = (p[0] - model[1]) * model[4] + (p[1] - model[2]) * model[5] + (p[2] - model[3]) * model[6]
            reach = (distance + along * sin) / cos + model[7]
            if reach < 100 * precision:  # an apex has no normal, but the axis runs through it
                x, y, z = p[0] - model[1], p[1] - model[2], p[2] - model[3]
                _add_equation(system, (1.0, 0.0, along, 0.0, 0.0, 0.0, x * ux + y * uy + z * uz))
                _add_equation(system, (0.0, 1.0, 0.0, along, 0.0, 0.0, x * vx + y * vy + z * vz))
            nu, nv = nx * ux + ny * uy + nz * uz, nx * vx + ny * vy + nz * vz
            lever, opening = along + reach * sin / cos, (reach - model[7]) * sin + along * cos
            _add_equation(system, (nu, nv, nu * lever, nv * lever, cos, opening, distance))
        before = worst
        if model[0] == SPHERE:
            move = _solve(system, 4)
            model[1], model[2], model[3] = model[1] + move[0], model[2] + move[1], model[3] + move[2]
            model[7] += move[3]
            continue
        move = _solve(system, 5 if model[0] == CYLINDER else 6)
        model[1] += move[0] * ux + move[1] * vx
        model[2] += move[0] * uy + move[1] * vy
        model[3] += move[0] * uz + move[1] * vz
        x, y = model[4] + move[2] * ux + move[3] * vx, model[5] + move[2] * uy + move[3] * vy
        z = model[6] + move[2] * uz + move[3] * vz
        length = np.sqrt(x * x + y * y + z * z)
        model[4], model[5], model[6] = x / length, y / length, z / length
        model[7] += move[4]
        if model[0] == CONE:
            _open(model, model[8] + move[5])
    return worst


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
            distance = _locate(model, p[0], p[1], p[2])[0]
            inside, outside = max(inside, -distance), max(outside, distance)
            distance, x, y, z = _locate(model, (p[0] + q[0]) / 2, (p[1] + q[1]) / 2, (p[2] + q[2]) / 2)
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
                    count += abs(_locate(model, p[0], p[1], p[2])[0]) <= precision
        _refine(model, points[:count], system, precision)
        error = 0.0
        for p in points[:count]:
            error += abs(_locate(model, p[0], p[1], p[2])[0]) / count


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
    axis, rim, fading, banded = _axis(facets, region, True), np.sqrt(area), 0.0, 0.0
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
def find_rounds(facets: Facets, precision: float) -> tuple[Ints, Floats]:
    """Each facet's model or -1, and the models."""
    total = len(facets.areas)
    model_of, models, found = np.empty(total, np.int32), np.empty((total // 3 + 1, 9)), 0
    free, tried, inner = np.zeros(total, np.bool_), np.zeros(total, np.bool_), np.zeros(total, np.bool_)
    seed, used, points = np.empty(24, np.int64), np.empty(_SEED_POINTS, np.int64), np.empty((_SEED_POINTS, 3))
    model, system, sample = np.empty(11), np.zeros((7, 7)), np.empty((600, 3))  # the last row of a system is its answer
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
                _guess(model, kind, facets, seed[:seeded], points[:count], system)
                if not _refine(model, points[:count], system, precision) <= precision:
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
