"""Makes a mesh manifold: pairs half-edges, orients neighbours alike, and splits vertices that shells share."""

import numpy as np

from ..core.arrays import Flags, Ints, dots, lengths, sum_by, unit
from ..core.mesh import Mesh
from ..core.topology import components
from .surface import Surface

_MOST_ROUNDS = 200


def oriented(surface: Surface) -> tuple[Surface, Flags]:
    """The surface with each shell oriented as most of its area is, and which triangles that flipped."""
    flips = _flips(surface, _plain_partners(surface))
    if (surface.sharing > 2).any():
        # Pairing round a crowded edge needs the patches turned, and then joins them into shells that may disagree.
        surface_so_far = surface.flipped(flips)
        flips = flips ^ _flips(surface_so_far, partners(surface_so_far, either_way=True))
    return surface.flipped(flips), flips


def _flips(surface: Surface, partner: Ints) -> Flags:
    # Each triangle stands twice, as it is and flipped. A two-sided shell makes two components, a one-sided shell one.
    count, sides = len(surface), np.flatnonzero(partner >= 0)
    here, there = sides // 3, partner[sides] // 3
    clash = surface.tails[sides] == surface.tails[partner[sides]]
    state = components(2 * count, np.r_[here, here + count], np.r_[there + count * clash, there + count * ~clash])
    kept, turned = state[:count], state[count:]
    votes = sum_by(kept, surface.mesh.areas, 2 * count)
    return np.asarray((votes[turned] > votes[kept]) | ((votes[turned] == votes[kept]) & (turned < kept)))


def shells_of(partner: Ints) -> Ints:
    sides = np.flatnonzero(partner >= 0)
    return components(len(partner) // 3, sides // 3, partner[sides] // 3)


def _plain_partners(surface: Surface) -> Ints:
    partner, sides = np.full(len(surface.tails), -1), np.flatnonzero(surface.sharing == 2)
    partner[sides] = sum_by(surface.edge_of[sides], sides, len(partner))[surface.edge_of[sides]] - sides
    return partner


def partners(surface: Surface, *, either_way: bool = False) -> Ints:
    """For each side its partner, or -1. Partners run opposite ways, unless `either_way` lets leftovers pair up."""
    partner, edge_of = _plain_partners(surface), surface.edge_of
    if len(crowded := np.flatnonzero(surface.sharing > 2)):
        # Of more sides one way than the other, those of the smallest patches are left over: fins and inner walls.
        patch = shells_of(partner)
        size = sum_by(patch, surface.mesh.areas, len(surface))[patch[crowded // 3]]
        lane = 2 * edge_of[crowded].astype(np.int64) + (surface.tails < surface.heads)[crowded]
        order = np.lexsort((-size, lane))
        crowded, lane = crowded[order], lane[order]
        matched = np.arange(len(lane)) - np.searchsorted(lane, lane) < surface.mesh.edges.opposite.ravel()[crowded]
        one, other = _by_body(surface, crowded[matched], patch)
        partner[one], partner[other] = other, one
        if either_way:
            left = crowded[~matched]
            left = left[np.bincount(edge_of[left])[edge_of[left]] == 2]
            partner[left[::2]], partner[left[1::2]] = left[1::2], left[::2]
    if not either_way:
        partner[surface.tails == surface.tails[partner]] = -1
    return partner


def _by_body(surface: Surface, sides: Ints, patch: Ints) -> tuple[Ints, Ints]:
    """Pairs the sides at non-manifold edges that are of one body. Angles alone would tangle overlapping bodies."""
    body: Ints
    patches, body = np.unique(patch[sides // 3], return_inverse=True)
    edge, count = np.unique(surface.edge_of[sides], return_inverse=True)[1], len(patches)
    way = np.where(surface.tails < surface.heads, 1, -1)[sides]
    body_at, pairs = np.zeros(len(surface.tails), np.int64), []
    for _ in range(_MOST_ROUNDS):
        if not len(sides):
            break
        _, couple, sizes = np.unique(edge * count + body, return_inverse=True, return_counts=True)
        found = np.flatnonzero(((sizes == 2) & (np.bincount(couple, way) == 0))[couple])
        found = found[np.argsort(couple[found], kind="stable")]
        if not len(found):
            found = np.flatnonzero(np.bincount(edge)[edge] == 2)
            found = found[np.argsort(edge[found], kind="stable")]
        one, other = sides[found[::2]], sides[found[1::2]]
        if not len(found):
            # One edge of each tangle, since two might disagree on which of two equal triangles is whose.
            tangle = components(4 * len(surface), sides // 3, edge + len(surface))[sides // 3]
            seeds = np.isin(edge, edge[np.unique(tangle, return_index=True)[1]])
            one, other = _round_the_edge(surface, sides[seeds])
        pairs.append((one, other))
        body_at[sides] = body
        left = ~np.isin(sides, np.r_[one, other])
        body = components(count, body_at[one], body_at[other])[body[left]]
        sides, edge, way = sides[left], edge[left], way[left]
    one, other = map(np.concatenate, zip(*pairs, _round_the_edge(surface, sides)))
    return one, other


def _round_the_edge(surface: Surface, sides: Ints) -> tuple[Ints, Ints]:
    """Sorts sides by angle round their edge and matches them like brackets, so that each pair encloses material."""
    vertices, tails, heads = surface.mesh.vertices, surface.tails[sides], surface.heads[sides]
    low, edge = np.minimum(tails, heads), surface.edge_of[sides]
    axis = unit(vertices[np.maximum(tails, heads)] - vertices[low])
    across = unit(np.cross(axis, np.eye(3)[np.abs(axis).argmin(axis=1)]))
    wing = vertices[surface.mesh.triangles[sides // 3, (sides + 2) % 3]] - vertices[low]
    step = np.where(tails > heads, 1, -1)  # turning about the axis, +1 enters material
    # Each triangle leans a little into its own material, so that bodies face to face stay apart.
    lean = np.minimum(surface.mesh.precision / np.maximum(lengths(np.cross(wing, axis)), 1e-300), 0.05)
    angle = (np.arctan2(dots(wing, np.cross(axis, across)), dots(wing, across)) + step * lean) % (2 * np.pi)
    order = np.lexsort((angle, edge))
    sides, edge, step = sides[order], edge[order], step[order]
    depth = np.cumsum(step) + (step < 0)
    order = np.lexsort((depth, edge))
    sides, step = sides[order], step[order]
    ring = edge[order].astype(np.int64) * (2 * len(sides) + 2) + depth[order]
    entering = np.flatnonzero(step > 0)
    wraps = np.searchsorted(ring, ring[entering], "right") == entering + 1
    return sides[entering], sides[np.where(wraps, np.searchsorted(ring, ring[entering]), entering + 1)]


def parted(surface: Surface, partner: Ints) -> Surface:
    """Splits non-manifold vertices, so that each fan of triangles has its own."""
    sides = np.flatnonzero(partner >= 0)
    other = partner[sides]
    fan = components(len(partner), sides, other - other % 3 + (other + 1) % 3)
    vertices = np.empty((int(fan.max()) + 1, 3))
    vertices[fan] = surface.mesh.vertices[surface.tails]
    return Surface(Mesh(vertices, fan), surface.labels)
