"""What keeps a mesh from bounding a solid."""

from dataclasses import dataclass

import numpy as np

from .arrays import Flags, Floats, dots, lengths, sum_by
from .mesh import Mesh
from .topology import components


@dataclass(frozen=True)
class Flaw:
    kind: str
    count: int
    near: tuple[float, float, float]


def without_collapsed(mesh: Mesh) -> Mesh:
    """The same surface without triangles that use a vertex twice; their sides cancel one another."""
    a, b, c = mesh.triangles.T
    proper = (a != b) & (b != c) & (c != a)
    if proper.all():
        return mesh
    used, triangles = np.unique(mesh.triangles[proper], return_inverse=True)
    return Mesh(mesh.vertices[used], triangles)


def examine(mesh: Mesh) -> tuple[int, list[Flaw]]:
    """The number of shells, and the flaws. Solids that meet along an edge are sound: their sections still close."""
    _, same, opposite = mesh.edges
    sharing = same + opposite
    sides: dict[str, Flags] = {
        "boundary_edges": sharing == 1,
        "flipped_edges": (sharing == 2) & (same == 2),
        "nonmanifold_edges": (sharing > 2) & (same != opposite),
    }
    flaws = [
        Flaw(kind, round((1 / sharing[found]).sum()), _point(mesh.vertices[mesh.triangles[found][0]]))
        for kind, found in sides.items()
        if found.any()
    ]
    shell = components(len(mesh.triangles), *mesh.edges.pairs())
    volumes = sum_by(shell, mesh.volumes, shell.max() + 1)
    if not flaws:
        # An inward shell is a void only where there is material around it.
        points = [mesh.centroids[np.argmax(shell == each)] for each in np.flatnonzero(volumes < -(mesh.precision**3))]
        if stray := [point for point in points if _winding(mesh, point) < 0]:
            flaws.append(Flaw("inward_shells", len(stray), _point(stray[0])))
    return len(volumes), flaws


def _winding(mesh: Mesh, point: Floats) -> float:
    """The winding number at a point of the surface: the mean of its two sides."""
    a, b, c = (mesh.vertices[corner] - point for corner in mesh.triangles.T)
    la, lb, lc = lengths(a), lengths(b), lengths(c)
    height = dots(a, np.cross(b, c))
    angles = np.arctan2(height, la * lb * lc + dots(a, b) * lc + dots(b, c) * la + dots(c, a) * lb)
    return float(angles[np.abs(height) > 1e-9 * la * lb * lc].sum() / (2 * np.pi))


def _point(point: Floats) -> tuple[float, float, float]:
    x, y, z = (round(float(each), 3) + 0.0 for each in point)
    return x, y, z
