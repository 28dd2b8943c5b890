"""Merges coplanar triangles into facets, and lists the folds: the shallow edges between facets."""

from typing import NamedTuple

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Flags, Floats, Ints, group, sum_by, unit
from ..core.mesh import Mesh
from ..core.tolerances import SAME_DIRECTION, SMOOTH_FOLD

_GENTLE = np.cos(SMOOTH_FOLD)
_STRAY_SHARE = 1e-4  # of its facet


class Facets(NamedTuple):
    """Facets, roughly from the largest down. A fold is a side of a triangle, so each is listed from both facets."""

    vertices: Floats
    triangles: Ints
    facet_of: Ints
    members: Ints  # triangles, by facet
    member_starts: Ints
    strays: Flags  # slivers that only lie in the plane of their facet, and may belong to the surface beside it
    normals: Floats
    areas: Floats
    fold_starts: Ints  # folds, by facet
    fold_to: Ints
    fold_sides: Ints  # 3 x triangle + side
    fold_lengths: Floats


def find_facets(mesh: Mesh) -> Facets:
    # Sizes in coarse steps: that sorts in linear time, and keeps neighbours together in memory.
    order = np.argsort(np.round(-4 * np.log2(np.maximum(mesh.areas, 1e-30))).astype(np.int16), kind="stable")
    across = mesh.edges.across
    facet_of = _coplanar(mesh.vertices, mesh.triangles, across, mesh.normals, mesh.slivers, order, mesh.precision)
    count = int(facet_of.max()) + 1
    normals = unit(sum_by(facet_of, mesh.normals, count, mesh.areas))

    members, member_starts = group(facet_of, count)
    folds = _folds(mesh.vertices, mesh.triangles, across, facet_of, members, member_starts, normals)
    areas = sum_by(facet_of, mesh.areas, count)
    strays = mesh.slivers & (mesh.areas < _STRAY_SHARE * areas.take(facet_of))
    return Facets(mesh.vertices, mesh.triangles, facet_of, members, member_starts, strays, normals, areas, *folds)


@kernel
def _folds(
    vertices: Floats, triangles: Ints, across: Ints, facet_of: Ints, members: Ints, member_starts: Ints, normals: Floats
) -> tuple[Ints, Ints, Ints, Floats]:
    starts, to = np.zeros(len(member_starts), np.int64), np.empty(across.size, np.int32)
    sides, lengths, count = np.empty(across.size, np.int32), np.empty(across.size, np.float32), 0
    for facet in range(len(normals)):
        for triangle in members[member_starts[facet] : member_starts[facet + 1]]:
            for side in range(3):
                other = facet_of[across[triangle, side]] if across[triangle, side] >= 0 else facet
                agreement = length = 0.0
                for axis in range(3):
                    agreement += normals[facet, axis] * normals[other, axis]
                    length += (
                        vertices[triangles[triangle, side], axis] - vertices[triangles[triangle, side - 2], axis]
                    ) ** 2
                if other != facet and agreement > _GENTLE:
                    to[count], sides[count], lengths[count] = other, 3 * triangle + side, np.sqrt(length)
                    count += 1
        starts[facet + 1] = count
    return starts, to[:count], sides[:count], lengths[:count]


@kernel
def _coplanar(
    vertices: Floats, triangles: Ints, across: Ints, normals: Floats, slivers: Flags, order: Ints, precision: float
) -> Ints:
    facet_of, queue = np.full(len(triangles), -1, np.int32), np.empty(len(triangles), np.int64)
    parallel, count = np.cos(SAME_DIRECTION), 0
    for seed in order:
        if facet_of[seed] >= 0:
            continue
        x, y, z = normals[seed, 0], normals[seed, 1], normals[seed, 2]
        corner = vertices[triangles[seed, 0]]
        level = x * corner[0] + y * corner[1] + z * corner[2]
        facet_of[seed], queue[0], waiting = count, seed, 1
        while waiting:
            waiting -= 1
            for other in across[queue[waiting]]:
                if other < 0 or facet_of[other] >= 0:
                    continue
                agreement, flat = x * normals[other, 0] + y * normals[other, 1] + z * normals[other, 2], True
                if not (agreement > parallel or slivers[other]):
                    continue
                for vertex in triangles[other]:
                    height = x * vertices[vertex, 0] + y * vertices[vertex, 1] + z * vertices[vertex, 2]
                    flat &= abs(height - level) <= precision
                if flat:
                    facet_of[other], queue[waiting] = count, other
                    waiting += 1
        count += 1
    return facet_of
