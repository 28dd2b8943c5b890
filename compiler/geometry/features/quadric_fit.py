"""Least-squares fits of a cylinder, a cone or a sphere: an algebraic first guess, then Gauss-Newton.

A model is a row of `Surfaces` (kind, origin, direction, radius, half angle), and then that angle's cosine and sine.
A `system` is a zeroed (7, 7) array to work in, and a `table` is one of TABLE_SIZE numbers.
"""

from typing import TypeAlias

import numpy as np

from ...compiled.kernels import lean_kernel
from ..core.arrays import Floats, Ints
from ..core.solid import CONE, CYLINDER, SPHERE
from .coplanar import Facets

# The columns of a model. Its first SURFACE_COLUMNS are a row of Surfaces.
KIND, AXIS_X, AXIS_Y, AXIS_Z, COSINE, SINE = 0, 4, 5, 6, 9, 10
SURFACE_COLUMNS, MODEL_COLUMNS = 9, 11

MOST_POINTS = 600  # of one fit
# Where the rows of a table start: the seven terms of a point's equation, its distance from the axis, and the point.
# It is flat, with rows of a constant length, so that the compiler can tell that they never overlap.
_A, _B, _C, _D, _E, _F, DISTANCE, _REACH, _X, _Y, _Z, TABLE_SIZE = range(0, 12 * MOST_POINTS, MOST_POINTS)
_APEX = 100  # times the precision: a point this near the axis has no normal
_Terms: TypeAlias = tuple[float, float, float, float, float, float, float]


@lean_kernel
def locate(model: Floats, x: float, y: float, z: float) -> tuple[float, float, float, float]:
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
def _add_equation(system: Floats, terms: _Terms) -> None:
    """Add a row to the normal equations of a least-squares problem. The last term is its right side."""
    for row in range(6):
        for column in range(row, 7):  # the matrix is symmetric
            system[row, column] += terms[row] * terms[column]


@lean_kernel
def _solve(system: Floats, size: int) -> tuple[float, float, float, float, float, float]:
    """Solve for the first `size` unknowns and clear the system. A little damping keeps a free one near 0."""
    answer = system[6]
    for pivot in range(size):
        system[pivot, pivot] = system[pivot, pivot] * (1 + 1e-13) + 1e-20
        for column in range(pivot):
            system[pivot, column] = system[column, pivot]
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
    """Two unit vectors perpendicular to a third and to each other."""
    sign = 1.0 if z >= 0 else -1.0
    a = -1 / (sign + z)
    return 1 + sign * x * x * a, sign * x * y * a, -sign * x, x * y * a, sign + y * y * a, -y


@lean_kernel
def _guess_cone(model: Floats, facets: Facets, seed: Ints, points: Floats, system: Floats) -> None:
    """Guesses a cone whose axis direction is known: the apex is where the facets' planes meet."""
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
def axis_of(facets: Facets, seed: Ints, of_cone: bool) -> tuple[float, float, float]:
    """Estimates the axis, which is perpendicular to a cylinder's normals and to the differences of a cone's."""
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
def guess(model: Floats, kind: int, facets: Facets, seed: Ints, points: Floats, system: Floats) -> None:
    """Fills `model` with an algebraic (linear least-squares) fit, as a start for `refine`."""
    model[0], model[8], model[9], model[10] = kind, 0.0, 1.0, 0.0
    model[4], model[5], model[6] = (0.0, 0.0, 1.0) if kind == SPHERE else axis_of(facets, seed, kind == CONE)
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
def _linearise(model: Floats, table: Floats, count: int) -> None:
    """Fills in the points' equations. This is `locate` again, without branches, so that it takes several at once."""
    ox, oy, oz, ax, ay, az, radius = model[1], model[2], model[3], model[4], model[5], model[6], model[7]
    ux, uy, uz, vx, vy, vz = _across(ax, ay, az)
    cos, sin, is_sphere = model[9], model[10], model[0] == SPHERE
    for at in range(min(count, MOST_POINTS)):
        x, y, z = table[_X + at] - ox, table[_Y + at] - oy, table[_Z + at] - oz
        along = 0.0 if is_sphere else x * ax + y * ay + z * az
        x, y, z = x - along * ax, y - along * ay, z - along * az
        reach = max(np.sqrt(x * x + y * y + z * z), 1e-12)
        out, distance = cos / reach, (reach - radius) * cos - along * sin
        nx, ny, nz = x * out - sin * ax, y * out - sin * ay, z * out - sin * az
        reach = (distance + along * sin) / cos + radius
        nu, nv, lever = nx * ux + ny * uy + nz * uz, nx * vx + ny * vy + nz * vz, along + reach * sin / cos
        table[_A + at], table[_B + at] = nx if is_sphere else nu, ny if is_sphere else nv
        table[_C + at], table[_D + at] = nz if is_sphere else nu * lever, 1.0 if is_sphere else nv * lever
        table[_E + at], table[_F + at] = cos, (reach - radius) * sin + along * cos
        table[DISTANCE + at], table[_REACH + at] = distance, reach


@lean_kernel
def _plus(sums: _Terms, factor: float, terms: _Terms) -> _Terms:
    a, b, c, d, e, f, g = terms
    return (
        sums[0] + factor * a,
        sums[1] + factor * b,
        sums[2] + factor * c,
        sums[3] + factor * d,
        sums[4] + factor * e,
        sums[5] + factor * f,
        sums[6] + factor * g,
    )


@lean_kernel
def _terms(table: Floats, at: int) -> _Terms:
    return (
        table[_A + at],
        table[_B + at],
        table[_C + at],
        table[_D + at],
        table[_E + at],
        table[_F + at],
        table[DISTANCE + at],
    )


@lean_kernel
def _add_all(system: Floats, table: Floats, count: int) -> None:
    """As `_add_equation` for each point in turn, with the sums in registers."""
    a = b = c = d = e = f = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    for at in range(count):
        terms = _terms(table, at)
        a, b, c = _plus(a, terms[0], terms), _plus(b, terms[1], terms), _plus(c, terms[2], terms)
        d, e, f = _plus(d, terms[3], terms), _plus(e, terms[4], terms), _plus(f, terms[5], terms)
    system[0, 0], system[0, 1], system[0, 2], system[0, 3], system[0, 4], system[0, 5], system[0, 6] = a
    _, system[1, 1], system[1, 2], system[1, 3], system[1, 4], system[1, 5], system[1, 6] = b
    _, _, system[2, 2], system[2, 3], system[2, 4], system[2, 5], system[2, 6] = c
    _, _, _, system[3, 3], system[3, 4], system[3, 5], system[3, 6] = d
    system[4, 4], system[4, 5], system[4, 6], system[5, 5], system[5, 6] = e[4], e[5], e[6], f[5], f[6]


@lean_kernel
def _add_with_apexes(system: Floats, model: Floats, table: Floats, count: int, near: float) -> None:
    """An apex has no normal, but the axis runs through it."""
    ux, uy, uz, vx, vy, vz = _across(model[4], model[5], model[6])
    for at in range(count):
        if table[_REACH + at] < near:
            x, y, z = table[_X + at] - model[1], table[_Y + at] - model[2], table[_Z + at] - model[3]
            along = x * model[4] + y * model[5] + z * model[6]
            _add_equation(system, (1.0, 0.0, along, 0.0, 0.0, 0.0, x * ux + y * uy + z * uz))
            _add_equation(system, (0.0, 1.0, 0.0, along, 0.0, 0.0, x * vx + y * vy + z * vz))
        _add_equation(system, _terms(table, at))


@lean_kernel
def refine(model: Floats, points: Floats, system: Floats, table: Floats, precision: float) -> float:
    """Gauss-Newton on the true distances. Returns the largest that remains, and leaves each in the table."""
    count, before = len(points), np.inf
    for at in range(count):
        table[_X + at], table[_Y + at], table[_Z + at] = points[at, 0], points[at, 1], points[at, 2]
    for step in range(12):
        _linearise(model, table, count)
        worst, has_apex = 0.0, False
        for at in range(count):
            distance = table[DISTANCE + at]
            worst = max(worst, abs(distance)) if np.isfinite(distance) else np.inf
            has_apex |= table[_REACH + at] < _APEX * precision
        if step == 11 or worst < precision / 1000 or (step > 1 and not worst < 0.8 * before):
            break
        if has_apex and model[0] != SPHERE:
            _add_with_apexes(system, model, table, count, _APEX * precision)
        else:
            _add_all(system, table, count)
        before = worst
        if model[0] == SPHERE:
            move = _solve(system, 4)
            model[1], model[2], model[3] = model[1] + move[0], model[2] + move[1], model[3] + move[2]
            model[7] += move[3]
            continue
        move = _solve(system, 5 if model[0] == CYLINDER else 6)
        ux, uy, uz, vx, vy, vz = _across(model[4], model[5], model[6])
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
