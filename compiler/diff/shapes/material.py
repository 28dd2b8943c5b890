"""The pieces of material that one solid has and another lacks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, dots, group, lengths, sum_by, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE
from ...geometry.repair.shells import from_manifold, to_manifold
from ...geometry.repair.surface import Surface
from .surface import Probed

_SMALLEST = 0.005  # mm3: a cube of 0.17 mm, which no machine here would print
_SHARPEST = 0.2  # the sine of half a corner's angle, below which it is grown as if it were blunter


@dataclass(frozen=True, eq=False)
class Piece:
    mesh: Mesh
    is_contact: Flags  # by triangle: where the piece meets the solid that lacks it
    volume: float
    is_faceting: bool  # a film between two facetings of one curved surface

    @cached_property
    def centre(self) -> Floats:
        return np.asarray(self.mesh.bounds.mean(axis=0))

    @cached_property
    def contact_share(self) -> float:
        return float(self.mesh.areas[self.is_contact].sum() / self.mesh.areas.sum())

    @cached_property
    def extents(self) -> Floats:
        """Its length, width and thickness, along its own largest faces or the file's axes, whichever fit closer."""
        normals, areas = self.mesh.normals, self.mesh.areas
        first = normals[areas.argmax()]
        sines = lengths(np.cross(normals, first))
        second = unit(np.cross(first, normals[(areas * (sines > 0.7)).argmax()]))
        own = np.ptp(self.mesh.vertices @ np.array([first, second, np.cross(first, second)]).T, axis=0)
        return np.sort(own if 0 < own.prod() < 0.98 * self.mesh.size.prod() else self.mesh.size)[::-1]


def excess(ours: Probed, theirs: Probed, slack: float) -> tuple[list[Piece], Mesh]:
    """The pieces of `ours` that lie more than `slack` outside `theirs`, largest first, and the rest of it.

    Without that slack, faces that coincide but for rounding would leave films that join all pieces into one.
    """
    surfaces = (
        Surface(mesh, 2 * (probed.solid.surfaces.kind[probed.solid.face_of] != PLANE) + side)
        for side, (probed, mesh) in enumerate([(ours, ours.mesh), (theirs, _grown(theirs, slack))])
    )
    whole, cutter = map(to_manifold, surfaces)
    shared, outside = map(from_manifold, whole.split(cutter))
    if not len(outside.mesh.triangles):
        return [], shared.mesh
    mesh, is_contact, is_curved = outside.mesh, outside.labels % 2 == 1, outside.labels >= 2
    shell = mesh.pieces
    count = int(shell.max()) + 1
    areas, contacts, curved = (sum_by(shell, mesh.areas * flags, count) for flags in (1, is_contact, is_curved))
    volumes = sum_by(shell, mesh.volumes, count)
    _join_voids(shell, volumes, mesh)
    thickness, (order, starts), pieces = 2 * volumes / np.maximum(areas, 1e-30), group(shell, count), []
    is_faceting = (thickness < 0.7 * max(ours.sag, theirs.sag)) & (curved > 0.25 * areas)
    for index in np.flatnonzero((volumes > _SMALLEST) & (thickness > slack)):
        members = order[starts[index] : starts[index + 1]]
        used, triangles = np.unique(mesh.triangles[members], return_inverse=True)
        volume = float(volumes[index] + slack * contacts[index])
        pieces.append(Piece(Mesh(mesh.vertices[used], triangles), is_contact[members], volume, is_faceting[index]))
    return sorted(pieces, key=lambda piece: -round(piece.volume, 3)), shared.mesh


def _join_voids(shell: Ints, volumes: Floats, mesh: Mesh) -> None:
    """Gives each inner shell to the smallest piece whose box holds it, as when a part is thickened all round."""
    for void in np.flatnonzero(volumes < -_SMALLEST):
        point = mesh.centroids[shell == void][0]
        larger = np.flatnonzero(volumes > -volumes[void])
        for outer in larger[np.argsort(volumes[larger], kind="stable")]:
            corners = mesh.vertices[mesh.triangles[shell == outer]].reshape(-1, 3)
            if (corners.min(axis=0) <= point).all() and (point <= corners.max(axis=0)).all():
                shell[shell == void], volumes[outer] = outer, volumes[outer] + volumes[void]
                break


def _grown(probed: Probed, distance: float) -> Mesh:
    """Each vertex moves to where the planes round it, offset by `distance`, best meet."""
    mesh, count = probed.mesh, len(probed.mesh.vertices)
    ahead = unit(np.roll(probed.corners, -1, axis=1) - probed.corners)
    angles = np.arccos(np.clip(-dots(ahead, np.roll(ahead, 1, axis=1)), -1, 1)) * ~mesh.slivers[:, None]
    owners, weights, normals = mesh.triangles.ravel(), np.sqrt(angles.ravel()), np.repeat(mesh.normals, 3, axis=0)

    def summed(values: Floats) -> Floats:
        return np.column_stack([np.bincount(owners, weights * column, count) for column in values.T])

    moments = np.stack([summed(normals * normals[:, [axis]]) for axis in range(3)], axis=1)
    moves = np.linalg.solve(moments + _SHARPEST**2 * np.eye(3), summed(normals)[..., None])[..., 0]
    return Mesh(mesh.vertices + distance * moves, mesh.triangles)
