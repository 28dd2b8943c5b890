"""Samples build directions, and finds the rotations that stand a part along one and fit it on the plate."""

import numpy as np

from ..core.arrays import Floats, Ints, lengths, linear_map, sum_by, unit
from ..core.mesh import Mesh
from ..core.ties import first_least, steady_order
from ..core.tolerances import FIT_SLACK

_SPIN_STEP = np.radians(1)


class Hull:
    def __init__(self, mesh: Mesh) -> None:
        from scipy.spatial import ConvexHull  # slow to import, and a pinned pose never needs it

        hull = ConvexHull(mesh.vertices)
        self.points: Floats = mesh.vertices[np.sort(hull.vertices)]
        areas = Mesh(mesh.vertices, hull.simplices).areas
        _, face_of = np.unique(np.round(hull.equations[:, :3], 3) + 0.0, axis=0, return_inverse=True)
        faces = sum_by(face_of.ravel(), hull.equations[:, :3] * areas[:, None], int(face_of.max()) + 1)
        self.normals: Floats = unit(faces[steady_order(-np.log(lengths(faces) + 1e-30))])  # largest first


def sphere_samples(count: int) -> Floats:
    """Evenly spread directions, on a Fibonacci spiral."""
    z, turn = 1 - (2 * np.arange(count) + 1) / count, np.arange(count) * np.pi * (3 - np.sqrt(5))
    return np.column_stack([np.sqrt(1 - z * z) * np.cos(turn), np.sqrt(1 - z * z) * np.sin(turn), z])


def ring_around(up: Floats, angle: float, count: int) -> Floats:
    turn = np.arange(count) * 2 * np.pi / count
    local = np.column_stack([np.sin(angle) * np.cos(turn), np.sin(angle) * np.sin(turn), np.full(count, np.cos(angle))])
    return linear_map(local, rotation_to_up(up).T)


def distinct(directions: Floats, within: float) -> Ints:
    """The indices of the directions that are not within an angle of an earlier one."""
    close = directions @ directions.T > np.cos(within)
    return np.flatnonzero(~np.tril(close, -1).any(axis=1))


def rotation_to_up(up: Floats) -> Floats:
    """The shortest rotation that takes `up` to +z. Its rows are the plate's axes in the part's frame."""
    if up[2] < 0:
        flip = np.diag([1.0, -1.0, -1.0])  # exact at -z, where the shortest way is not unique
        return rotation_to_up(flip @ up) @ flip
    x, y, z = up
    return np.array([[1 - x * x / (1 + z), -x * y / (1 + z), -x], [-x * y / (1 + z), 1 - y * y / (1 + z), -y], up])


def spin(angle: float) -> Floats:
    cos, sin = round(np.cos(angle), 15), round(np.sin(angle), 15)
    return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def spin_to_fit(outline: Floats, room: Floats) -> float | None:
    """The turn about z that brings (n, 2) points within a rectangle, leaving them as they are if it can."""
    size = np.array([np.ptp(column) for column in outline.T])
    for angle, turned in ((0.0, size), (np.pi / 2, size[::-1])):
        if (turned <= room + FIT_SLACK).all():
            return angle
    if size.max() > np.hypot(*room):
        return None
    angles = np.arange(0, np.pi - 1e-9, _SPIN_STEP)
    for _ in range(3):  # a snug part fits at one angle only, so close in on the best
        cos, sin = np.cos(angles), np.sin(angles)
        widths, depths = np.ptp(outline @ [cos, -sin], axis=0), np.ptp(outline @ [sin, cos], axis=0)
        excess = np.maximum(widths - room[0], depths - room[1])
        best = int(first_least(excess, FIT_SLACK / 10))
        if excess[best] <= FIT_SLACK:
            return float(angles[best])
        if excess[best] > size.max() * (angles[1] - angles[0]):
            break
        angles = angles[best] + (angles[1] - angles[0]) * np.linspace(-1, 1, 201)
    return None
