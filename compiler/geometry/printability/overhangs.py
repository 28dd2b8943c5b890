"""Finds overhanging faces and edges (Lan's supportless ones), and samples them as points."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, expanded, lengths, unit
from ..core.mesh import Mesh
from ..core.ties import bins, first_least
from ..core.tolerances import TIE, TIE_ANGLE
from ..core.topology import components, distinct_rows
from ..spatial.vertical_rays import lattice

WALL, KEEL, RIM, AREA = range(4)

_RIM = np.cos(np.radians(30) + TIE_ANGLE)
_CREASE = np.cos(np.radians(10) + TIE_ANGLE)


class Creases(NamedTuple):
    """Convex edges sharp enough to hang lower than both of their triangles."""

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


def overhangs(rises: Floats, angle: float) -> Flags:
    """Which faces hang, from the z of their normals. A chamfer that is drawn at just the angle does not."""
    return np.asarray(rises < -np.cos(max(angle - TIE_ANGLE, 0)))


def keels(creases: Creases, overhanging: Flags, up: Floats, angle: float) -> Ints:
    """The overhanging edges: nearly level, with steep faces rising on both sides."""
    level = np.abs(unit(creases.heads - creases.tails) @ up) < np.sin(angle - TIE_ANGLE)
    rising = (creases.wings @ up > TIE_ANGLE).all(axis=0)
    return np.flatnonzero(level & rising & ~overhanging[creases.triangles].any(axis=1))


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
    falls = np.cross(heads - tails, normals[beyond])[:, 2] < -(0.5 + TIE_ANGLE) * lengths(heads - tails)
    sharp = dots(normals[triangle], normals[beyond]) < _RIM
    kind = np.where(falls & ~mesh.slivers[beyond], WALL, np.where(sharp, RIM, AREA))
    borders, border_of = _along(tails, heads, step)
    ridges, ridge_of = _along(edges.tails, edges.heads, step)

    # A point on an edge marks the triangle there that faces further down.
    lower = edges.triangles[np.arange(len(edges.triangles)), first_least(normals[edges.triangles, 2], TIE_ANGLE)]
    points, touched = np.r_[borders, ridges, inner], np.r_[triangle[border_of], lower[ridge_of], chosen[owner]]
    kinds = np.r_[kind[border_of], np.full(len(ridges), KEEL), np.full(len(inner), AREA)]
    # A fine mesh has far more border points than the step asks for.
    cells = np.column_stack([bins(points, step / 4), kinds, patch[touched]]).astype(np.int64)
    kept = distinct_rows(cells)[0]
    return Samples(points[kept], touched[kept], kinds[kept], patch[touched[kept]])


def _along(tails: Floats, heads: Floats, step: float) -> tuple[Floats, Ints]:
    counts = np.ceil((lengths(heads - tails) - TIE) / step).astype(np.int64) + 1
    owner, rank = expanded(counts)
    share = rank / np.maximum(counts[owner] - 1, 1)
    return tails[owner] + (heads - tails)[owner] * share[:, None], owner
