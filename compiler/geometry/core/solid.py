"""A closed mesh whose triangles are grouped into the faces that a drawing would name."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np

from ...compiled.kernels import lean_kernel
from .arrays import Flags, Floats, Ints, dots, group, lengths, sum_by
from .mesh import Mesh
from .tolerances import SAME_DIRECTION
from .topology import components

KINDS = ("planar", "cylindrical", "conical", "spherical", "smooth")
PLANE, CYLINDER, CONE, SPHERE, SMOOTH = range(5)


@dataclass(frozen=True, eq=False)
class Surfaces:
    """One row for each surface. A cone widens along `direction` from `radius` at `origin`."""

    kind: Ints
    origin: Floats  # a point of a plane or of an axis; the centre of a sphere
    direction: Floats  # a plane's normal, or an axis
    radius: Floats
    half_angle: Floats
    source: Ints  # which face of a CAD file it is, or -1

    @staticmethod
    def from_rows(rows: Floats) -> "Surfaces":
        """Surfaces from an (n, 9) table of kind, origin, direction, radius and half angle."""
        kind, source = rows[:, 0].astype(np.int64), np.full(len(rows), -1)
        return Surfaces(kind, rows[:, 1:4], rows[:, 4:7], rows[:, 7], rows[:, 8], source)

    @staticmethod
    def joined(tables: Sequence["Surfaces"]) -> "Surfaces":
        return Surfaces(*(np.concatenate([getattr(each, f.name) for each in tables]) for f in fields(Surfaces)))

    def __len__(self) -> int:
        return len(self.kind)

    def __getitem__(self, rows: Ints | Flags) -> "Surfaces":
        return Surfaces(*(getattr(self, each.name)[rows] for each in fields(self)))

    def normals_at(self, points: Floats, rows: Ints | None = None) -> Floats:
        """The normal near each point: away from the axis or centre, whichever side the material is on.

        `rows` has each point's surface, unless they go row by row.
        """
        table = np.column_stack(
            [self.kind, self.origin, self.direction, np.cos(self.half_angle), np.sin(self.half_angle)]
        )
        rows = np.arange(len(self)) if rows is None else rows.astype(np.int64)
        normals = np.array(np.broadcast_to(points, (len(rows), 3)), float, order="C")
        _to_normals(np.ascontiguousarray(table), rows, normals)
        return normals


@lean_kernel
def _to_normals(table: Floats, rows: Ints, points: Floats) -> None:
    """In place. A row of the table has a kind, an origin, a direction, and the cosine and sine of a half angle."""
    for index, row in enumerate(rows):
        kind, ax, ay, az = table[row, 0], table[row, 4], table[row, 5], table[row, 6]
        x, y, z = points[index, 0] - table[row, 1], points[index, 1] - table[row, 2], points[index, 2] - table[row, 3]
        along = 0.0 if kind == SPHERE else x * ax + y * ay + z * az
        x, y, z = x - along * ax, y - along * ay, z - along * az
        reach = max(np.sqrt(x * x + y * y + z * z), 1e-300)
        cos, sin = (0.0, -1.0) if kind == PLANE else (1.0, 0.0) if kind == SPHERE else (table[row, 7], table[row, 8])
        points[index, 0], points[index, 1] = x / reach * cos - ax * sin, y / reach * cos - ay * sin
        points[index, 2] = z / reach * cos - az * sin


@dataclass(frozen=True, eq=False)
class Solid:
    """Face k is the triangles with `face_of` k, and lies on `surfaces` row k."""

    mesh: Mesh
    face_of: Ints
    surfaces: Surfaces

    @property
    def as_drawn(self) -> "Solid":
        """The solid before any face was refined or moved. Its faces have the same numbers."""
        return self

    @cached_property
    def face_areas(self) -> Floats:
        return sum_by(self.face_of, self.mesh.areas, len(self.surfaces))

    @cached_property
    def face_centroids(self) -> Floats:
        moments = sum_by(self.face_of, self.mesh.centroids, len(self.surfaces), self.mesh.areas)
        return moments / np.maximum(self.face_areas, 1e-300)[:, None]

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return group(self.face_of, len(self.surfaces))

    def triangles_of(self, face: int) -> Ints:
        order, starts = self._members
        return order[starts[face] : starts[face + 1]]

    def corners_of(self, faces: Sequence[int]) -> Floats:
        """The vertices of some faces, each once."""
        triangles = np.concatenate([self.triangles_of(face) for face in faces])
        return np.asarray(self.mesh.vertices[np.unique(self.mesh.triangles[triangles])])

    @cached_property
    def true_normals(self) -> Floats:
        """For each triangle, the outward normal of the surface that it stands for."""
        exact = self.surfaces.normals_at(self.mesh.centroids, self.face_of)
        exact *= np.where(self.is_hollow, -1.0, 1.0).take(self.face_of)[:, None]
        return np.where((self.surfaces.kind == SMOOTH).take(self.face_of)[:, None], self.mesh.normals, exact)

    @cached_property
    def is_hollow(self) -> Flags:
        """For each face, whether it is a bore or a socket: round, with the material outside."""
        agreement = dots(self.surfaces.normals_at(self.mesh.centroids, self.face_of), self.mesh.normals)
        is_round = (self.surfaces.kind != PLANE) & (self.surfaces.kind != SMOOTH)
        return np.asarray(is_round & (sum_by(self.face_of, agreement, len(self.surfaces), self.mesh.areas) < 0))

    def on_one_surface(self, faces: Ints, others: Ints) -> Flags:
        """Pair by pair, whether two faces lie on the same fitted surface, with the material on the same side."""
        a, b, slack = self.surfaces[faces], self.surfaces[others], 2 * self.mesh.precision
        cosine = dots(a.direction, b.direction)
        aligned = np.where(a.kind == CYLINDER, np.abs(cosine), cosine) >= np.cos(SAME_DIRECTION)
        # Compared where the second face lies, since a surface's origin may be anywhere along it.
        reach = dots(self.face_centroids[others] - b.origin, b.direction) * (a.kind != SPHERE)
        gap = b.origin + reach[:, None] * b.direction - a.origin
        along = dots(gap, a.direction) * (a.kind != SPHERE)
        radii = a.radius + along * np.tan(a.half_angle), b.radius + reach * np.tan(b.half_angle)
        apart = np.where(
            a.kind == PLANE,
            np.abs(dots(self.face_centroids[others] - self.face_centroids[faces], a.direction)),
            np.maximum(lengths(gap - along[:, None] * a.direction), np.abs(radii[0] - radii[1])),
        )
        alike = (a.kind == b.kind) & (a.kind != SMOOTH) & (self.is_hollow[faces] == self.is_hollow[others])
        alike &= np.abs(a.half_angle - b.half_angle) <= SAME_DIRECTION
        return np.asarray(alike & (aligned | (a.kind == SPHERE)) & (apart <= slack))

    @cached_property
    def feature_of(self) -> Ints:
        """For each face, the first face of its feature. Round faces that touch and lie on one surface are one."""
        count, is_round = len(self.surfaces), np.isin(self.surfaces.kind, (CYLINDER, CONE, SPHERE))
        if is_round.sum() < 2:
            return np.arange(count)
        own, beside = (self.face_of[triangles].astype(np.int64) for triangles in self.mesh.edges.pairs())
        own, beside = np.divmod(np.unique((own * count + beside)[(own < beside) & is_round[own]]), count)
        same = self.on_one_surface(own, beside)
        _, first, label = np.unique(components(count, own[same], beside[same]), return_index=True, return_inverse=True)
        return np.asarray(first[label])

    def whole_features(self, faces: Ints) -> Ints:
        """These faces and the others of their features, ascending."""
        wanted = np.zeros(len(self.surfaces), bool)
        wanted[self.feature_of[faces]] = True
        return np.flatnonzero(wanted[self.feature_of])


def numbered(mesh: Mesh, face_of: Ints, surfaces: Surfaces) -> Solid:
    """A solid with its faces numbered from the largest down, then by place, and its planes facing outward."""
    loose = Solid(mesh, face_of, surfaces)
    used = np.flatnonzero(np.bincount(face_of, minlength=len(surfaces)))
    size = np.round(np.log(np.maximum(loose.face_areas[used], 1e-30)), 4)
    order = used[np.lexsort((*np.round(loose.face_centroids[used], 3).T, -size))]
    number = np.zeros(len(surfaces), np.int32)
    number[order] = np.arange(len(order))

    outward = sum_by(face_of, mesh.normals, len(surfaces), mesh.areas)
    leading = np.abs(np.round(surfaces.direction, 6)).argmax(axis=1)
    backward = np.where(
        surfaces.kind == PLANE,
        dots(outward, surfaces.direction) < 0,
        (surfaces.kind == CYLINDER) & (surfaces.direction[np.arange(len(surfaces)), leading] < 0),
    )
    direction = np.where(backward[:, None], -surfaces.direction, surfaces.direction)
    return Solid(mesh, number[face_of], replace(surfaces, direction=direction)[order])
