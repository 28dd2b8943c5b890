"""Finds a surface's local minima, where islands start, and its pools of trapped liquid, by watershed flooding."""

from dataclasses import dataclass

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Flags, Floats, Ints, dots, heights_along, min_by, sum_by, unit
from ..core.mesh import Mesh
from ..core.topology import components


@dataclass(frozen=True, eq=False)
class Relief:
    local_minima: Ints  # a vertex of each lowest point that has nothing under it: a layer starts there in mid-air
    trapped: float  # the volume that basins hold, in mm3


def relief_of(mesh: Mesh, up: Floats) -> Relief:
    z, slack = heights_along(mesh.vertices, up), mesh.precision
    lowest = _lowest_neighbours(z, mesh.triangles)
    sink = z[lowest] > z - slack
    # With a label for each sink and one for all the rest, these are the triangles with a sink at some corner.
    at_sinks = _straddling(np.where(sink, np.arange(len(z), dtype=np.int32), -1), mesh.triangles)
    # Each vertex drains to its lowest neighbour; level ground with no way down is one sink.
    tails, heads = _sides(mesh.triangles[at_sinks])
    level = sink[tails] & sink[heads]
    draining = np.flatnonzero(~sink)
    basin = components(len(z), np.r_[draining, tails[level]], np.r_[lowest[draining], heads[level]])
    count = int(basin.max()) + 1
    bottom = min_by(basin, z, count)

    tails, heads = _sides(mesh.triangles[_straddling(basin, mesh.triangles)])
    between = basin[tails] != basin[heads]
    here, there, saddle = basin[tails[between]], basin[heads[between]], np.maximum(z[tails], z[heads])[between]
    closed = min_by(here, saddle, count) > bottom + slack
    hangs = closed & (_pseudo_normals(mesh, at_sinks, sink, basin, count) @ up < 0)

    bottoms = np.flatnonzero(sink & (z < bottom[basin] + slack))
    local_minima = bottoms[np.unique(basin[bottoms], return_index=True)[1]][hangs]
    if not (closed & ~hangs).any():
        return Relief(local_minima, 0.0)
    water = _flood(np.where(hangs, bottom, np.inf), here, there, saddle)
    depth = np.where(np.isfinite(water[basin]), np.maximum(water[basin] - z, 0), 0)  # a sealed void holds no pool
    pools = sum(depth.take(corner) for corner in mesh.triangles.T) / 3 * mesh.areas @ (mesh.normals @ up)
    return Relief(local_minima, max(float(pools), 0.0))


def _sides(triangles: Ints) -> tuple[Ints, Ints]:
    return triangles.ravel(), np.roll(triangles, -1, axis=1).ravel()


@kernel
def _straddling(labels: Ints, triangles: Ints) -> Ints:
    """The triangles whose corners do not all have one label."""
    found, count = np.empty(len(triangles), np.int64), 0
    for index in range(len(triangles)):
        a, b, c = labels[triangles[index, 0]], labels[triangles[index, 1]], labels[triangles[index, 2]]
        found[count] = index
        count += (a != b) | (b != c)
    return found[:count]


@kernel
def _lowest_neighbours(z: Floats, triangles: Ints) -> Ints:
    lowest = np.arange(len(z))
    for triangle in triangles:
        for side in range(3):
            if z[triangle[side - 1]] < z[lowest[triangle[side]]]:
                lowest[triangle[side]] = triangle[side - 1]
    return lowest


def _pseudo_normals(mesh: Mesh, at_sinks: Ints, sink: Flags, basin: Ints, count: int) -> Floats:
    """Normals around each basin's sink, weighted by angle: only that weighting always tells outside from inside."""
    row, corner = np.nonzero(sink[mesh.triangles[at_sinks]])
    triangle = at_sinks[row]
    at, after, before = (mesh.triangles[triangle, (corner + step) % 3] for step in range(3))
    spokes = (unit(mesh.vertices[end] - mesh.vertices[at]) for end in (after, before))
    angles = np.arccos(np.clip(dots(*spokes), -1, 1))
    return sum_by(basin[at], mesh.normals[triangle] * angles[:, None], count)


def _flood(water: Floats, here: Ints, there: Ints, saddle: Floats) -> Floats:
    """Each basin's water level: the lowest saddle over which it can drain. Outlets come with their own level."""
    pairs, pair_of = np.unique(here.astype(np.int64) * len(water) + there, return_inverse=True)
    here, there = np.divmod(pairs, len(water))
    saddle = min_by(pair_of, saddle, len(pairs))
    while True:
        lower = np.minimum(water, min_by(here, np.maximum(saddle, water[there]), len(water)))
        if (lower == water).all():
            return water
        water = lower
