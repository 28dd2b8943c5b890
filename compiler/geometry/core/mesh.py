"""Indexed triangle meshes, with their normals, areas and volume."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...compiled.kernels import kernel
from .arrays import Flags, Floats, Ints, dots, heights_along, lengths, linear_map
from .tolerances import ON_SURFACE
from .topology import Edges, pair_edges, weld


@dataclass(frozen=True, eq=False)
class Mesh:
    """`vertices` is (n, 3) float64 in mm. `triangles` is (m, 3) int32, anticlockwise seen from outside."""

    vertices: Floats
    triangles: Ints

    def __post_init__(self) -> None:
        # One layout for all, so that each kernel compiles once.
        object.__setattr__(self, "vertices", np.require(self.vertices, np.float64, ["C", "W"]).reshape(-1, 3))
        object.__setattr__(self, "triangles", np.require(self.triangles, np.int32, ["C", "W"]).reshape(-1, 3))

    @staticmethod
    def from_corners(corners: Floats) -> "Mesh":
        """A mesh from (m, 3, 3) corners, with equal points made one vertex."""
        return Mesh(*weld(corners))

    @staticmethod
    def joined(meshes: Sequence["Mesh"]) -> "Mesh":
        if len(meshes) == 1:
            return meshes[0]
        offsets = np.cumsum([0, *(len(each.vertices) for each in meshes)])
        return Mesh(
            np.concatenate([each.vertices for each in meshes]),
            np.concatenate([each.triangles + offset for each, offset in zip(meshes, offsets)]),
        )

    def transformed(self, linear: Floats, shift: Floats | float = 0.0) -> "Mesh":
        """The mesh under an affine map. Triangles keep their order, and still face outward after a mirror."""
        triangles = self.triangles[:, ::-1] if np.linalg.det(linear) < 0 else self.triangles
        return Mesh(linear_map(self.vertices, linear) + shift, triangles)

    @cached_property
    def bounds(self) -> Floats:
        """(2, 3): the lowest and the highest corner."""
        return np.array([(column.min(), column.max()) for column in self.vertices.T]).T

    @property
    def size(self) -> Floats:
        return np.asarray(self.bounds[1] - self.bounds[0])

    @cached_property
    def digest(self) -> str:
        """Of its very bytes, for keys of the cache."""
        digest = hashlib.sha256(self.vertices.data)
        digest.update(self.triangles.data)
        return digest.hexdigest()

    @cached_property
    def precision(self) -> float:
        """The distance below which positions cannot be told apart, given that files hold 32-bit floats."""
        return float(ON_SURFACE * lengths(self.size) + 2.4e-7 * np.abs(self.bounds).max())

    @cached_property
    def _measures(self) -> tuple[Floats, Floats, Floats, Floats]:
        return _measure(self.vertices, self.triangles)

    @property
    def normals(self) -> Floats:
        return self._measures[0]

    @property
    def centroids(self) -> Floats:
        return self._measures[1]

    @property
    def areas(self) -> Floats:
        return self._measures[2]

    @property
    def altitudes(self) -> Floats:
        """Each triangle's width across its longest side."""
        return self._measures[3]

    @cached_property
    def slivers(self) -> Flags:
        """Triangles so thin that rounding decides their normals."""
        return self.altitudes < self.precision

    @cached_property
    def volumes(self) -> Floats:
        """Each triangle's signed share of the enclosed volume."""
        heights: Floats = dots(self.centroids, self.normals) - heights_along(self.normals, self.bounds.mean(axis=0))
        return heights * self.areas / 3

    @cached_property
    def volume(self) -> float:
        return float(self.volumes.sum())

    @cached_property
    def centre(self) -> Floats:
        """Of mass. Each triangle's share of the volume is a pyramid from the middle of the box."""
        middle = self.bounds.mean(axis=0)
        return np.asarray(middle + 0.75 * self.volumes @ (self.centroids - middle) / self.volume)

    @cached_property
    def lines_void(self) -> Flags:
        """Which triangles belong to the shell of a closed void."""
        return np.asarray((np.bincount(self.pieces, self.volumes) < 0)[self.pieces])

    @cached_property
    def pieces(self) -> Ints:
        """For each triangle, a label that all those joined to it by their sides share."""
        return self.edges.pieces()

    @cached_property
    def edges(self) -> Edges:
        return pair_edges(self.triangles, len(self.vertices))


@kernel
def _measure(vertices: Floats, triangles: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    count = len(triangles)
    normals, centroids = np.zeros((count, 3)), np.empty((count, 3))
    areas, altitudes = np.zeros(count), np.zeros(count)
    for index in range(count):
        a, b, c = vertices[triangles[index, 0]], vertices[triangles[index, 1]], vertices[triangles[index, 2]]
        ux, uy, uz = b[0] - a[0], b[1] - a[1], b[2] - a[2]
        vx, vy, vz = c[0] - a[0], c[1] - a[1], c[2] - a[2]
        x, y, z = uy * vz - uz * vy, uz * vx - ux * vz, ux * vy - uy * vx
        twice = np.sqrt(x * x + y * y + z * z)
        for axis in range(3):
            centroids[index, axis] = (a[axis] + b[axis] + c[axis]) / 3
        if twice > 0:
            third = (ux - vx) ** 2 + (uy - vy) ** 2 + (uz - vz) ** 2
            longest = max(ux * ux + uy * uy + uz * uz, vx * vx + vy * vy + vz * vz, third)
            normals[index, 0], normals[index, 1], normals[index, 2] = x / twice, y / twice, z / twice
            areas[index], altitudes[index] = twice / 2, twice / np.sqrt(longest)
    return normals, centroids, areas, altitudes
