"""Lan's support points: lowest points, supportless edges, and what reaches too far from any support."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, dots, group, kernel, lengths, unit
from .mesh import Mesh

# Overhangs are sampled at this share of the reach, and each sample gets a support within the rest of it.
_SAMPLING = 0.25
_CREASE = np.cos(np.radians(10))


class Creases(NamedTuple):
    """Outward folds sharp enough to hang lower than both of their triangles."""

    triangles: Ints  # (n, 2)
    tails: Floats
    heads: Floats
    wings: Floats  # (2, n, 3): from the edge into each triangle


@dataclass(frozen=True, eq=False)
class SupportPoints:
    points: Floats
    touched: Ints  # the triangle at each point


def creases_of(mesh: Mesh) -> Creases:
    across = mesh.edges.across
    sides = np.flatnonzero(across > np.arange(len(across))[:, None])
    one, other = sides // 3, across.ravel()[sides]
    sharp = dots(mesh.normals.take(one, 0), mesh.normals.take(other, 0)) < _CREASE
    sides, one, other = sides[sharp], one[sharp], other[sharp]
    tails, heads = (mesh.vertices[mesh.triangles[one, (sides + step) % 3]] for step in range(2))
    along = unit(heads - tails)
    wings = np.stack([np.cross(mesh.normals[one], along), np.cross(along, mesh.normals[other])])
    convex = (dots(wings[1], mesh.normals[one]) < 0) & ~mesh.slivers[one] & ~mesh.slivers[other]
    return Creases(np.column_stack([one, other])[convex], tails[convex], heads[convex], wings[:, convex])


def keels(creases: Creases, overhanging: Flags, up: Floats, angle: float) -> Ints:
    """Supportless edges: nearly level, with steep faces rising on both sides."""
    level = np.abs(unit(creases.heads - creases.tails) @ up) < np.sin(angle)
    return np.flatnonzero(level & (creases.wings @ up > 1e-6).all(axis=0) & ~overhanging[creases.triangles].any(axis=1))


def support_points(
    mesh: Mesh, rotation: Floats, overhanging: Flags, drips: Ints, edges: Creases, reach: float
) -> SupportPoints:
    """Points in the turned frame such that no overhang is beyond `reach` of one, or of a wall that carries it."""
    vertices, step = mesh.vertices @ rotation.T, reach * _SAMPLING
    chosen = np.flatnonzero(overhanging)
    inner, owner = _lattice(vertices[mesh.triangles[chosen]], step)

    triangle, side = np.nonzero(~overhanging[mesh.edges.across[chosen]])
    triangle = chosen[triangle]
    tails, heads = (vertices[mesh.triangles[triangle, (side + k) % 3]] for k in range(2))
    # A border is carried where the face beyond it runs down, and hangs free where that rises.
    beyond = mesh.edges.across[triangle, side]
    falls = np.cross(heads - tails, mesh.normals[beyond] @ rotation.T)[:, 2] < -0.5 * lengths(heads - tails)
    carried = falls & ~mesh.slivers[beyond]
    walls, _ = _along(tails[carried], heads[carried], step)
    rims, rim_of = _along(tails[~carried], heads[~carried], step)
    ridges, ridge_of = _along(edges.tails @ rotation.T, edges.heads @ rotation.T, step)

    # A point on a corner or an edge marks the triangle there that faces furthest down.
    rise, at_vertex = mesh.normals @ rotation[2], np.zeros(len(vertices), np.int64)
    around = np.flatnonzero(np.isin(mesh.triangles, drips).any(axis=1))
    around = around[np.argsort(-rise[around], kind="stable")]
    at_vertex[mesh.triangles[around]] = around[:, None]
    lower = edges.triangles[np.arange(len(edges.triangles)), rise[edges.triangles].argmin(axis=1)]
    groups = [
        (walls, np.zeros(len(walls), np.int64)),
        (vertices[drips], at_vertex[drips]),
        (np.r_[rims, ridges], np.r_[triangle[~carried][rim_of], lower[ridge_of]]),
        (inner, chosen[owner]),
    ]
    # Lowest first within each group, so that what carries a point is built before it.
    orders = [np.lexsort(np.round(points, 3).T) for points, _ in groups]
    points = np.concatenate([each[order] for (each, _), order in zip(groups, orders)])
    touched = np.concatenate([each[order] for (_, each), order in zip(groups, orders)])
    kept = _thin(points, len(walls) + len(drips), reach * (1 - _SAMPLING))
    kept[: len(walls)] = False
    return SupportPoints(points[kept], touched[kept])


def _along(tails: Floats, heads: Floats, step: float) -> tuple[Floats, Ints]:
    counts = np.ceil(lengths(heads - tails) / step).astype(np.int64) + 1
    owner, rank = _expand(counts)
    share = rank / np.maximum(counts[owner] - 1, 1)
    return tails[owner] + (heads - tails)[owner] * share[:, None], owner


def _expand(counts: Ints) -> tuple[Ints, Ints]:
    """For sum(counts) items: which count each belongs to, and its rank there."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def _lattice(corners: Floats, step: float) -> tuple[Floats, Ints]:
    """The points of (m, 3, 3) triangles that stand over a square lattice, and their triangles."""
    low = np.ceil(corners[:, :, :2].min(axis=1) / step).astype(np.int64)
    size = np.floor(corners[:, :, :2].max(axis=1) / step).astype(np.int64) + 1 - low
    owner, rank = _expand(size.prod(axis=1))
    places = (low[owner] + np.column_stack(np.divmod(rank, size[owner, 1]))) * step
    z = _height_over(corners[owner], places)
    inside = np.isfinite(z)
    return np.column_stack([places, z])[inside], owner[inside]


def _height_over(corners: Floats, places: Floats) -> Floats:
    """Row by row, a triangle's z over a place; NaN where it is not over it."""
    x, y = corners[:, :, 0] - places[:, :1], corners[:, :, 1] - places[:, 1:]
    weights = x[:, [1, 2, 0]] * y[:, [2, 0, 1]] - x[:, [2, 0, 1]] * y[:, [1, 2, 0]]
    total = weights.sum(axis=1)
    weights = weights / np.where(np.abs(total) > 1e-12, total, np.nan)[:, None]
    return np.where((weights >= -1e-9).all(axis=1), dots(weights, corners[:, :, 2]), np.nan)


@kernel
def _thin(points: Floats, forced: int, radius: float) -> Flags:
    """Keep the first `forced` points, and each later one with no kept point near and not above it."""
    size = 2 * len(points) + 1
    latest, earlier, kept = np.full(size, -1), np.full(len(points), -1), np.full(len(points), False)
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        column, row, covered = int(np.floor(x / radius)), int(np.floor(y / radius)), False
        for cell in range(9 if index >= forced else 0):
            other = latest[((column + cell // 3 - 1) * 73856093 + (row + cell % 3 - 1) * 19349663) % size]
            while other >= 0 and not covered:
                rise = z - points[other, 2]
                covered = (
                    rise > -0.05 and (x - points[other, 0]) ** 2 + (y - points[other, 1]) ** 2 + rise**2 < radius**2
                )
                other = earlier[other]
        if not covered:
            slot = (column * 73856093 + row * 19349663) % size
            kept[index], earlier[index], latest[slot] = True, latest[slot], index
    return kept


def floors_under(mesh: Mesh, rotation: Floats, points: Floats) -> tuple[Floats, Ints]:
    """In the turned frame, the z and the triangle of the part straight under each point; -inf and -1 for none."""
    floor, hit = np.full(len(points), -np.inf), np.full(len(points), -1)
    if not len(points):
        return floor, hit
    facing_up = np.flatnonzero(mesh.normals @ rotation[2] > 1e-6)
    corners = (mesh.vertices @ rotation.T)[mesh.triangles[facing_up]]
    origin = points[:, :2].min(axis=0)
    step = max(float(np.ptp(points[:, :2], axis=0).max()) / np.sqrt(4 * len(points)), 1e-3)
    cells = ((points[:, :2] - origin) // step).astype(np.int64)
    shape = cells.max(axis=0) + 1
    order, starts = group(cells[:, 0] * shape[1] + cells[:, 1], int(shape.prod()))

    low = np.maximum((corners[:, :, :2].min(axis=1) - origin) // step, 0).astype(np.int64)
    size = np.minimum((corners[:, :, :2].max(axis=1) - origin) // step + 1, shape).astype(np.int64) - low
    owner, rank = _expand(np.where(size[:, 1] > 0, np.maximum(size[:, 0], 0), 0))
    first = (low[owner, 0] + rank) * shape[1] + low[owner, 1]
    strip, rank = _expand(starts[first + size[owner, 1]] - starts[first])
    triangle, point = owner[strip], order[starts[first[strip]] + rank]
    z = _height_over(corners[triangle], points[point, :2])
    under = np.flatnonzero(z < points[point, 2] - 10 * mesh.precision)
    under = under[np.argsort(z[under], kind="stable")]
    floor[point[under]], hit[point[under]] = z[under], facing_up[triangle[under]]
    return floor, hit
