"""Samples a mesh's surface by a low-discrepancy sequence, and finds which samples a probe can reach."""

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.mesh import Mesh
from .bvh import to_triangle

_PLASTIC = 1.324717957244746  # its powers give an even sequence in two dimensions
_ON_SURFACE = 2e-3


def sample_surface(mesh: Mesh, weights: Floats, count: int) -> tuple[Ints, Floats]:
    """The triangles and the places of points shared out by each triangle's weight. Nothing is random."""
    total, steps = np.cumsum(weights), np.arange(count) + 0.5
    triangles = np.searchsorted(total, steps / count * total[-1])
    shares = steps[:, None] / [_PLASTIC, _PLASTIC**2] % 1
    shares = np.where(shares.sum(axis=1, keepdims=True) > 1, 1 - shares, shares)
    a, b, c = np.moveaxis(mesh.vertices[mesh.triangles[triangles]], 1, 0)
    return triangles, a + shares[:, :1] * (b - a) + shares[:, 1:] * (c - a)


def exposed(body: Mesh, points: Floats, normals: Floats, cosines: Floats, near: float, far: float) -> Flags:
    """Whether each point lies on the outside of a body, and in the clear.

    No surface within `near` may turn from the point's normal by more than its cosine allows, and none within `far` may
    face the other way. The body's shells may overlap.
    """
    order = np.argsort(points[:, 0], kind="stable")
    table = np.column_stack([points, normals, cosines])[order]
    # The first point in each slab of x, so that a triangle finds those near it with no search.
    low, slab = body.bounds[0, 0] - 2 * far, (body.size[0] + 4 * far) / 4096
    starts = np.searchsorted(table[:, 0], low + slab * np.arange(4098))
    found = np.empty(len(points), bool)
    touching, blocking, winding = _surroundings(
        body.vertices, body.triangles, body.normals, table, starts, low, slab, near, far
    ).T
    found[order] = (touching > 0) & (blocking == 0) & (winding == 0)
    return found


@kernel
def _surroundings(
    vertices: Floats,
    triangles: Ints,
    normals: Floats,
    points: Floats,
    starts: Ints,
    low: float,
    slab: float,
    near: float,
    far: float,
) -> Ints:
    """For each point: the triangles that it lies on, those that block it, and the winding number just outside it."""
    counts, corners = np.zeros((len(points), 3), np.int64), np.empty((1, 9))
    for index in range(len(triangles)):
        i, j, k = triangles[index, 0], triangles[index, 1], triangles[index, 2]
        ax, ay, az, bx, by = vertices[i, 0], vertices[i, 1], vertices[i, 2], vertices[j, 0], vertices[j, 1]
        bz, cx, cy, cz = vertices[j, 2], vertices[k, 0], vertices[k, 1], vertices[k, 2]
        front, back = min(ay, by, cy) - far, max(ay, by, cy) + far
        first, last = int((min(ax, bx, cx) - far - low) / slab), int((max(ax, bx, cx) + far - low) / slab)
        for at in range(starts[first], starts[last + 1]):
            x, y, z = points[at, 0], points[at, 1], points[at, 2]
            if (y < front) | (y > back):
                continue
            nx, ny, nz = points[at, 3], points[at, 4], points[at, 5]
            if min(az, bz, cz) - far <= z <= max(az, bz, cz) + far:
                for column in range(9):
                    corners[0, column] = vertices[triangles[index, column // 3], column % 3]
                dx, dy, dz = to_triangle(corners, 0, x, y, z)
                distance = np.sqrt(dx * dx + dy * dy + dz * dz)
                agreement = nx * normals[index, 0] + ny * normals[index, 1] + nz * normals[index, 2]
                counts[at, 0] += distance < _ON_SURFACE and agreement >= points[at, 6]
                counts[at, 1] += distance < (far if agreement < -0.05 else near if agreement < points[at, 6] else 0.0)
            x, y, z = x + nx * near / 2, y + ny * near / 2, z + nz * near / 2
            u, v = (bx - x) * (cy - y) - (by - y) * (cx - x), (cx - x) * (ay - y) - (cy - y) * (ax - x)
            w = (ax - x) * (by - y) - (ay - y) * (bx - x)
            if (min(u, v, w) > 0 or max(u, v, w) < 0) and (u * az + v * bz + w * cz) / (u + v + w) > z:
                counts[at, 2] += 1 if u > 0 else -1
    return counts
