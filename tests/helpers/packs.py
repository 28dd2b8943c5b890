"""Packed builds, read by lib3mf and judged by manifold3d, with none of sff's code."""

from itertools import combinations

import lib3mf
import numpy as np
from manifold3d import Manifold, Mesh64

WAYS = np.r_[np.eye(3), -np.eye(3)]


def small_bed(x, y, z, more=""):
    """The text of a machine `m`."""
    return f"machine m extends sls_generic {{ build_volume = [{x}, {y}, {z}] mm; layers = [0.2] mm; {more} }}\n"


def pieces_in(path):
    """Each build item's name and solid."""
    model = lib3mf.get_wrapper().CreateModel()
    reader = model.QueryReader("3mf")
    reader.SetStrictModeActive(True)
    reader.ReadFromFile(str(path))
    items, pieces = model.GetBuildItems(), []
    while items.MoveNext():
        item = items.GetCurrent()
        mesh = model.GetMeshObjectByID(item.GetObjectResourceID())
        vertices = np.array([vertex.Coordinates[:] for vertex in mesh.GetVertices()], float)
        triangles = np.array([triangle.Indices[:] for triangle in mesh.GetTriangleIndices()], np.uint64)
        matrix = np.array([row[:] for row in item.GetObjectTransform().Fields], float)
        pieces.append((mesh.GetName(), Manifold(Mesh64(vertices @ matrix[:3] + matrix[3], triangles))))
    return pieces


def box_of(solid):
    return np.reshape(solid.bounding_box(), (2, 3))


def least_gap(solids, reach):
    boxes = list(map(box_of, solids))
    pairs = combinations(zip(solids, boxes), 2)
    near = ((a, b) for (a, p), (b, q) in pairs if np.maximum(p[0] - q[1], q[0] - p[1]).max() < reach)
    return min((a.min_gap(b, reach) for a, b in near), default=reach)


def can_be_parted(solids, step=1.0):
    """Whether they come apart one by one along the axes, by trying every step of the way."""

    def slides(solid, way, others):
        distances = np.arange(step, np.ptp([box_of(each) for each in (solid, *others)]), step)
        return all((solid.translate(way * far) ^ other).volume() < 1e-3 for far in distances for other in others)

    left = list(solids)
    while len(left) > 1:
        free = (one for one in reversed(left) for way in WAYS if slides(one, way, [o for o in left if o is not one]))
        if (gone := next(free, None)) is None:
            return False
        left = [solid for solid in left if solid is not gone]
    return True
