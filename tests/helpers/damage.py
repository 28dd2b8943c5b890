"""Sound meshes, and the ways in which real files damage them. A mesh here is its (n, 3, 3) corners."""

import manifold3d
import numpy as np
import trimesh
from manifold3d import Manifold


def corners_of(manifold):
    mesh = manifold.to_mesh64()
    return np.array(mesh.vert_properties)[np.array(mesh.tri_verts)]


def area_of(corners):
    return trimesh.triangles.area(corners).sum()


def save(path, corners):
    trimesh.Trimesh(corners.reshape(-1, 3), np.arange(corners.size // 3).reshape(-1, 3), process=False).export(path)
    return path


def judged(path):
    """A file as trimesh reads it and manifold3d, which refuses an open mesh, takes it."""
    mesh = trimesh.load_mesh(path)
    assert mesh.is_watertight
    return Manifold(manifold3d.Mesh64(np.array(mesh.vertices), np.array(mesh.faces, np.uint64)))


def plate():
    """40 x 30 x 6 mm, with a bore."""
    return Manifold.cube((40, 30, 6)) - Manifold.cylinder(8, 5, 5, 32).translate((14, 15, -1))


SOUND = {
    "ball": lambda: Manifold.sphere(15, 40),
    "ring": lambda: Manifold.revolve(manifold3d.CrossSection.circle(5, 24).translate((15, 0)), 40),
    "plate": lambda: plate().refine_to_length(4),
    "void": lambda: Manifold.cube((30, 30, 30), True).refine(6) - Manifold.sphere(9, 32),
}


def _some(corners, rng, share):
    return rng.random(len(corners)) < share


def _splitting(corners, rng):
    normal = rng.normal(size=3)
    heights = corners.mean(axis=1) @ normal
    return heights > np.median(heights)


def jitter(corners, rng):
    return corners + rng.uniform(-1, 1, corners.shape) * 10 ** rng.uniform(-5.5, -2.7)


def crack(corners, rng):
    return corners + _splitting(corners, rng)[:, None, None] * rng.uniform(-0.004, 0.004, 3)


def flip(corners, rng):
    return np.where(_some(corners, rng, rng.uniform(0.02, 0.6))[:, None, None], corners[:, ::-1], corners)


def invert(corners, rng):
    return corners[:, ::-1]


def duplicate(corners, rng):
    return np.r_[corners, corners[_some(corners, rng, 0.1)], corners[_some(corners, rng, 0.03), ::-1]]


def degenerate(corners, rng):
    a, b, _ = corners[_some(corners, rng, 0.03)].swapaxes(0, 1)
    return np.r_[corners, np.stack([a, a, b], 1), np.stack([a, b, (a + b) / 2], 1)]


def junctions(corners, rng):
    split = _some(corners, rng, 0.1)
    a, b, c = corners[split].swapaxes(0, 1)
    middle = a + (b - a) * rng.uniform(0.2, 0.8, (len(a), 1))
    return np.r_[corners[~split], np.stack([a, middle, c], 1), np.stack([middle, b, c], 1)]


def missing(corners, rng):
    return corners[~_some(corners, rng, 0.04)]


def hole(corners, rng):
    centres = corners.mean(axis=1)
    return corners[np.argsort(np.linalg.norm(centres - rng.choice(centres), axis=1))[8:]]


def fins(corners, rng):
    a, b, c = corners[rng.choice(len(corners), 5, replace=False)].swapaxes(0, 1)
    normals = np.cross(b - a, c - a)
    return np.r_[corners, np.stack([a, b, (a + b) / 2 + normals / np.linalg.norm(normals, axis=1)[:, None]], 1)]


def overlap(corners, rng):
    """The same solid as two bodies that overlap."""
    return _in_two(corners, rng, 2)


def touch(corners, rng):
    return _in_two(corners, rng, 0)


def _in_two(corners, rng, shared):
    vertices, index = np.unique(corners.reshape(-1, 3), axis=0, return_inverse=True)
    whole = Manifold(manifold3d.Mesh64(vertices, index.reshape(-1, 3).astype(np.uint64)))
    normal = rng.normal(size=3)
    normal /= np.linalg.norm(normal)
    level = vertices.mean(axis=0) @ normal
    halves = whole.trim_by_plane(normal, level - shared), whole.trim_by_plane(-normal, -level)
    return np.concatenate([corners_of(each) for each in halves])


DAMAGES = [overlap, touch, junctions, fins, duplicate, degenerate, missing, hole, flip, invert, crack, jitter]
