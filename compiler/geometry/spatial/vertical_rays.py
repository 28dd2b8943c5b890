"""Casts vertical rays at triangles, with a uniform grid to find the rays over each."""

import numpy as np

from ...compiled.kernels import kernel, lean_kernel
from ..core.arrays import Floats, Ints, group, linear_map
from ..core.mesh import Mesh
from ..core.tolerances import TIE, TIE_ANGLE


def lattice(corners: Floats, step: float) -> tuple[Floats, Ints]:
    """The points of (m, 3, 3) triangles that stand over a square lattice, and their triangles."""
    return _lattice(np.require(corners, np.float64, ["C", "W"]).reshape(-1, 3), float(step))


def floors_under(mesh: Mesh, linear: Floats, points: Floats) -> tuple[Floats, Ints]:
    """The z and the triangle straight under each point, for the mesh under a linear map; -inf and -1 for none."""
    floor, hit = np.full(len(points), -np.inf), np.full(len(points), -1)
    if not len(points):
        return floor, hit
    x, y = origin = points[:, :2].min(axis=0)
    step = max(float(np.ptp(points[:, :2], axis=0).max()) / np.sqrt(4 * len(points)), 1e-3)
    cells = np.floor((points[:, :2] - origin) / step).astype(np.int64)
    columns, rows = cells.max(axis=0) + 1
    order, starts = group(cells[:, 0] * rows + cells[:, 1], columns * rows)
    facing_up = np.flatnonzero(mesh.normals @ linear[2] > TIE_ANGLE)
    lowered = points[order] - [0, 0, 10 * mesh.precision]
    floor[order], hit[order] = _floors(
        linear_map(mesh.vertices, linear), mesh.triangles, facing_up, lowered, starts, x, y, step, rows
    )
    return floor, hit


@lean_kernel
def _height_over(vertices: Floats, i: int, j: int, k: int, x: float, y: float) -> float:
    """The z of a triangle over a place; NaN if it is not over it."""
    x0, x1, x2 = vertices[i, 0] - x, vertices[j, 0] - x, vertices[k, 0] - x
    y0, y1, y2 = vertices[i, 1] - y, vertices[j, 1] - y, vertices[k, 1] - y
    a, b, c = x1 * y2 - x2 * y1, x2 * y0 - x0 * y2, x0 * y1 - x1 * y0
    total = a + b + c
    a, b, c = a / total, b / total, c / total
    is_over = abs(total) > 1e-12 and min(a, b, c) >= -1e-9
    return a * vertices[i, 2] + b * vertices[j, 2] + c * vertices[k, 2] if is_over else np.nan


@lean_kernel
def _height_beside(vertices: Floats, i: int, j: int, x: float, y: float) -> float:
    """The z of an edge that passes over a place but for rounding; NaN if it does not."""
    x, y = x - vertices[i, 0], y - vertices[i, 1]
    dx, dy = vertices[j, 0] - vertices[i, 0], vertices[j, 1] - vertices[i, 1]
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-300), 0.0), 1.0)
    is_beside = (x - share * dx) ** 2 + (y - share * dy) ** 2 < TIE * TIE
    return vertices[i, 2] + share * (vertices[j, 2] - vertices[i, 2]) if is_beside else np.nan


@lean_kernel
def _span(vertices: Floats, i: int, j: int, k: int, axis: int, origin: float, step: float) -> tuple[float, float]:
    """A triangle's least and greatest coordinate, in steps, with room for rounding."""
    a, b, c = vertices[i, axis], vertices[j, axis], vertices[k, axis]
    return (min(a, b, c) - TIE - origin) / step, (max(a, b, c) + TIE - origin) / step


@kernel
def _lattice(corners: Floats, step: float) -> tuple[Floats, Ints]:
    count = 0
    for filling in range(2):  # the first time round only counts
        points, owners, count = np.empty((count, 3)), np.empty(count, np.int64), 0
        for i in range(0, len(corners), 3):
            left, right = _span(corners, i, i + 1, i + 2, 0, 0.0, step)
            front, back = _span(corners, i, i + 1, i + 2, 1, 0.0, step)
            for column in range(int(np.ceil(left)), int(np.floor(right)) + 1):
                for row in range(int(np.ceil(front)), int(np.floor(back)) + 1):
                    z = _height_over(corners, i, i + 1, i + 2, column * step, row * step)
                    if not np.isnan(z):
                        if filling:
                            points[count, 0], points[count, 1], points[count, 2] = column * step, row * step, z
                            owners[count] = i // 3
                        count += 1
    return points, owners


@kernel
def _floors(
    vertices: Floats,
    triangles: Ints,
    chosen: Ints,
    points: Floats,
    starts: Ints,
    x: float,
    y: float,
    step: float,
    rows: int,
) -> tuple[Floats, Ints]:
    """Points come sorted by cell, column by column from (x, y). Of floors at one height, the last wins."""
    floor, hit, columns = np.empty(len(points)), np.empty(len(points), np.int64), (len(starts) - 1) // rows
    for point in range(len(points)):
        floor[point], hit[point] = -np.inf, -1
    for triangle in chosen:
        i, j, k = triangles[triangle, 0], triangles[triangle, 1], triangles[triangle, 2]
        (left, right), (front, back) = _span(vertices, i, j, k, 0, x, step), _span(vertices, i, j, k, 1, y, step)
        first, end = int(min(max(front, 0.0), rows)), int(min(max(back + 1, 0.0), rows))
        for column in range(int(max(left, 0.0)), int(min(right + 1, columns))):
            for point in range(starts[column * rows + first], starts[column * rows + end]):
                z = _height_over(vertices, i, j, k, points[point, 0], points[point, 1])
                for tail, head in ((i, j), (j, k), (k, i)):
                    if np.isnan(z):
                        z = _height_beside(vertices, tail, head, points[point, 0], points[point, 1])
                if floor[point] - TIE <= z < points[point, 2]:
                    floor[point], hit[point] = z, triangle
    return floor, hit
