"""Renders shaded thumbnails of meshes, for the previews in machine files."""

from collections.abc import Iterable

import numpy as np

from ..compiled.kernels import kernel
from .core.arrays import Bytes, Floats, Ints, heights_along, linear_map, unit
from .core.mesh import Mesh

_COLOUR = np.array([235, 140, 50, 255])
_EYE = (0.5, -1.0, 0.6)  # in front, to the right and above


def render_thumbnail(placed: Iterable[tuple[Mesh, Floats]], size: int) -> Bytes:
    """(size, size, 4) RGBA of meshes, each moved by a vector, on a clear ground."""
    toward = unit(np.array(_EYE))
    right = unit(np.cross([0, 0, 1], toward))
    view = np.array([right, np.cross(right, toward), toward])
    placed = list(placed)
    projected = {mesh: np.stack([heights_along(mesh.vertices, axis) for axis in view]) for mesh, _ in placed}
    boxes = {mesh: np.array([each.min(axis=1), each.max(axis=1)]) for mesh, each in projected.items()}
    corners = np.concatenate([boxes[mesh] + linear_map(shift, view) for mesh, shift in placed])
    low, high = corners.min(axis=0), corners.max(axis=0)
    scale = 0.94 * size / max((high - low)[:2].max(), 1e-9)
    depth, light = np.full((size, size), -np.inf), np.zeros((size, size))
    for mesh, shift in placed:
        points = (projected[mesh] + (linear_map(shift, view) - (low + high) / 2)[:, None]) * scale + size / 2
        _draw(points, mesh.triangles, depth, light)
    shade = np.stack([light, light, light, light > 0], axis=-1)
    return np.asarray(shade * _COLOUR, np.uint8)


def render_from_above(placed: Iterable[tuple[Mesh, Floats]], size: int, bed: Floats) -> tuple[Floats, Ints]:
    """The whole bed in the middle of a square: each pixel's light, and the index of the mesh that it shows, or -1."""
    depth, light, owners = np.full((size, size), -np.inf), np.zeros((size, size)), np.full((size, size), -1)
    scale = size / bed.max() * np.array([1, -1, 1])
    for index, (mesh, shift) in enumerate(placed):
        points, before = (mesh.vertices + shift - [*bed / 2, 0]) * scale + (size - 1) / 2, depth.copy()
        _draw(np.ascontiguousarray(points.T), mesh.triangles, depth, light)
        owners[depth > before] = index
    return light, owners


@kernel
def _draw(points: Floats, triangles: Ints, depth: Floats, light: Floats) -> None:
    for triangle in triangles:
        x, y, z = points[0, triangle[0]], points[1, triangle[0]], points[2, triangle[0]]
        ux, uy, uz = points[0, triangle[1]] - x, points[1, triangle[1]] - y, points[2, triangle[1]] - z
        vx, vy, vz = points[0, triangle[2]] - x, points[1, triangle[2]] - y, points[2, triangle[2]] - z
        nx, ny, nz = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        if nz >= 0:  # rows run down, so a triangle that faces the eye is clockwise
            continue
        shade = 0.3 + 0.7 * max((0.3 * nx + 0.45 * ny - 0.84 * nz) / np.sqrt(nx * nx + ny * ny + nz * nz), 0.0)
        for row in range(max(int(np.ceil(y + min(0.0, uy, vy))), 0), min(int(y + max(0.0, uy, vy)) + 1, len(depth))):
            for column in range(
                max(int(np.ceil(x + min(0.0, ux, vx))), 0), min(int(x + max(0.0, ux, vx)) + 1, len(depth))
            ):
                u, v = ((column - x) * vy - (row - y) * vx) / nz, ((row - y) * ux - (column - x) * uy) / nz
                if u >= 0 and v >= 0 and u + v <= 1 and z + u * uz + v * vz > depth[row, column]:
                    depth[row, column], light[row, column] = z + u * uz + v * vz, min(shade, 1.0)
