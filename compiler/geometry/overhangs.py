"""Where a part hangs: Lan's supportless edges and faces as points, and what lies under them."""

from typing import NamedTuple

import numpy as np

from .arrays import Flags, Floats, Ints, dots, group, lengths, unit
from .mesh import Mesh
from .topology import components, distinct_rows

WALL, KEEL, RIM, AREA = range(4)

_RIM = np.cos(np.radians(30))
_CREASE = np.cos(np.radians(10))


class Creases(NamedTuple):
    """Outward folds sharp enough to hang lower than both of their triangles."""

    triangles: Ints  # (n, 2)
    tails: Floats
    heads: Floats
    wings: Floats  # (2, n, 3): from the edge into each triangle


class Samples(NamedTuple):
    points: Floats
    touched: Ints  # the triangle at each point
    kinds: Ints
    patches: Ints  # the connected overhang that it lies on; -1 on a keel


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


def overhang_samples(
    mesh: Mesh, vertices: Floats, normals: Floats, hanging: Flags, edges: Creases, step: float
) -> Samples:
    """Points `step` apart over the overhangs, their borders and the keels, all in the frame of `vertices`."""
    chosen = np.flatnonzero(hanging)
    inner, owner = lattice(vertices[mesh.triangles[chosen]], step)
    across = mesh.edges.across[chosen]
    local, side = np.nonzero(hanging[across])
    patch = np.full(len(hanging), -1)
    patch[chosen] = components(len(chosen), local, np.searchsorted(chosen, across[local, side]))

    local, side = np.nonzero(~hanging[across])
    triangle, beyond = chosen[local], across[local, side]
    tails, heads = (vertices[mesh.triangles[triangle, (side + k) % 3]] for k in range(2))
    # A border is carried where the face beyond it runs down, and hangs free where that rises.
    falls = np.cross(heads - tails, normals[beyond])[:, 2] < -0.5 * lengths(heads - tails)
    sharp = dots(normals[triangle], normals[beyond]) < _RIM
    kind = np.where(falls & ~mesh.slivers[beyond], WALL, np.where(sharp, RIM, AREA))
    borders, border_of = _along(tails, heads, step)
    ridges, ridge_of = _along(edges.tails, edges.heads, step)

    # A point on an edge marks the triangle there that faces further down.
    lower = edges.triangles[np.arange(len(edges.triangles)), normals[edges.triangles, 2].argmin(axis=1)]
    points, touched = np.r_[borders, ridges, inner], np.r_[triangle[border_of], lower[ridge_of], chosen[owner]]
    kinds = np.r_[kind[border_of], np.full(len(ridges), KEEL), np.full(len(inner), AREA)]
    # A fine mesh has far more border points than the step asks for.
    cells = np.column_stack([np.floor(points * (4 / step) + 0.123), kinds, patch[touched]]).astype(np.int64)
    kept = distinct_rows(cells)[0]
    return Samples(points[kept], touched[kept], kinds[kept], patch[touched[kept]])


def _along(tails: Floats, heads: Floats, step: float) -> tuple[Floats, Ints]:
    counts = np.ceil(lengths(heads - tails) / step).astype(np.int64) + 1
    owner, rank = _expand(counts)
    share = rank / np.maximum(counts[owner] - 1, 1)
    return tails[owner] + (heads - tails)[owner] * share[:, None], owner


def _expand(counts: Ints) -> tuple[Ints, Ints]:
    """For sum(counts) items: which count each belongs to, and its rank there."""
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - counts)[owner]


def lattice(corners: Floats, step: float) -> tuple[Floats, Ints]:
    """The points of (m, 3, 3) triangles that stand over a square lattice, and their triangles."""
    least, most = _boxes(corners)
    low = np.ceil(least / step).astype(np.int64)
    size = np.floor(most / step).astype(np.int64) + 1 - low
    owner, rank = _expand(size[:, 0] * size[:, 1])
    places = (low[owner] + np.column_stack(np.divmod(rank, size[owner, 1]))) * step
    z = _height_over(corners[owner], places)
    inside = np.isfinite(z)
    return np.column_stack([places, z])[inside], owner[inside]


def _boxes(corners: Floats) -> tuple[Floats, Floats]:
    """Each triangle's least and greatest x and y. numpy reduces a short axis slowly."""
    a, b, c = (np.ascontiguousarray(corners[:, k, :2]) for k in range(3))
    return np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)


def _height_over(corners: Floats, places: Floats) -> Floats:
    """Row by row, a triangle's z over a place; NaN where it is not over it."""
    (x0, x1, x2), (y0, y1, y2) = ([corners[:, k, axis] - places[:, axis] for k in range(3)] for axis in range(2))
    a, b, c = x1 * y2 - x2 * y1, x2 * y0 - x0 * y2, x0 * y1 - x1 * y0
    total = np.where(np.abs(a + b + c) > 1e-12, a + b + c, np.nan)
    a, b, c = a / total, b / total, c / total
    z = a * corners[:, 0, 2] + b * corners[:, 1, 2] + c * corners[:, 2, 2]
    return np.where(np.minimum(np.minimum(a, b), c) >= -1e-9, z, np.nan)


def floors_under(mesh: Mesh, linear: Floats, points: Floats) -> tuple[Floats, Ints]:
    """Under a linear map, the z and the triangle of the part straight under each point; -inf and -1 for none."""
    floor, hit = np.full(len(points), -np.inf), np.full(len(points), -1)
    if not len(points):
        return floor, hit
    origin = points[:, :2].min(axis=0)
    step = max(float(np.ptp(points[:, :2], axis=0).max()) / np.sqrt(4 * len(points)), 1e-3)
    cells = np.floor((points[:, :2] - origin) / step).astype(np.int64)
    shape = cells.max(axis=0) + 1
    order, starts = group(cells[:, 0] * shape[1] + cells[:, 1], int(shape.prod()))

    vertices, facing_up = mesh.vertices @ linear.T, np.flatnonzero(mesh.normals @ linear[2] > 1e-6)
    triangles = mesh.triangles.take(facing_up, 0)
    least, most = _boxes(np.floor((vertices[:, :2] - origin) / step).take(triangles, 0))
    low = np.maximum(least, 0).astype(np.int64)
    size = np.minimum(most + 1, shape).astype(np.int64) - low
    owner, rank = _expand(np.where(size[:, 1] > 0, np.maximum(size[:, 0], 0), 0))
    first = (low[owner, 0] + rank) * shape[1] + low[owner, 1]
    strip, rank = _expand(starts[first + size[owner, 1]] - starts[first])
    triangle, point = owner[strip], order[starts[first[strip]] + rank]
    z = _height_over(vertices.take(triangles.take(triangle, 0), 0), points[point, :2])
    under = np.flatnonzero(z < points[point, 2] - 10 * mesh.precision)
    under = under[np.argsort(z[under], kind="stable")]
    floor[point[under]], hit[point[under]] = z[under], facing_up[triangle[under]]
    return floor, hit
