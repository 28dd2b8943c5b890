"""Braces tall support trunks against swaying: diagonals between neighbours, and props for one that stands alone."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats, Ints, dots, expanded, lengths, max_by, unit
from ...geometry.core.ties import first_least
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.struts import compass
from .free_space import HEAD, FreeSpace
from .routing import Trunks

# In diameters of a pillar.
_FREE_LENGTH = 9.0  # between braces
_LONE_LENGTH = 20.0  # above the highest brace, from which a trunk gets props
_NEAREST, _FURTHEST = 1.5, 10.0  # between trunks that are braced together

_FOOT_GAP, _ELBOW_GAP = 0.5, 0.2  # mm that braces keep from a trunk's foot on the raft, and from its elbow
_INSET = 0.9  # of the furthest that a brace's end could lie from a trunk's axis and still be inside it
_SAME_DIRECTION = 0.8  # cosine; a second neighbour nearer than 37 degrees to the first one's line adds little stiffness
_ROWS = 256  # of the table of distances at once, to bound memory

_PROP_DIRECTIONS = 8
_PROP_SPREAD = 0.15  # run for a rise
_PROP_DROP = 3  # pillar radii under the elbow, where a prop joins
_LEAST_SPREAD, _MOST_SPREAD = 4, 6.0  # in pillar radii, so that the feet are apart; in mm, to keep the raft small
_PARALLEL_SCORE = 1.01  # just over a cosine of 1, so that a second prop opposite the first is better than none


class Braces(NamedTuple):
    """(n, 2, 3): lower and upper ends."""

    diagonals: Floats
    props: Floats


def braces_of(space: FreeSpace, trunks: Trunks) -> Braces:
    diameter = 2 * space.pillar
    bottoms, tops = trunks.feet[:, 2] + np.where(trunks.on_raft, _FOOT_GAP, HEAD), trunks.elbows[:, 2] - _ELBOW_GAP
    tall = np.flatnonzero(tops - bottoms > _FREE_LENGTH * diameter + TIE)
    places = trunks.elbows * [1, 1, 0]
    one, other = tall[_neighbours(places[tall], diameter)].T

    rise = lengths(places[one] - places[other]) / space.lean
    pitch = np.maximum(rise, _FREE_LENGTH * diameter)
    low, high = np.maximum(bottoms[one], bottoms[other]), np.minimum(tops[one], tops[other])
    counts = np.maximum((high - low - rise + TIE) // pitch + 1, 0).astype(np.int64)
    pair, rank = expanded(counts)
    lower, upper = np.where(rank % 2, [one[pair], other[pair]], [other[pair], one[pair]])
    z = high[pair] - rank * pitch[pair]
    # Each end stays just inside its trunk, so that the two overlap no more than they must.
    inward = unit(places[upper] - places[lower]) * _INSET * (space.pillar - space.brace)
    starts, ends = places[lower] + inward, places[upper] - inward
    starts[:, 2], ends[:, 2] = z - rise[pair], z
    clear = space.clears(starts, ends, space.brace)

    held = max_by(np.r_[lower[clear], upper[clear]], np.tile(z[clear], 2), len(tops), -np.inf)
    if space.is_propped:  # a row of braced trunks is stiff only along the row
        held[:] = -np.inf
    lone = np.flatnonzero(tops - np.maximum(held, bottoms) > _LONE_LENGTH * diameter + TIE)
    props = _props(space, trunks.elbows[lone[trunks.on_raft[lone]]])
    return Braces(np.r_[np.stack([starts, ends], axis=1)[clear], _rungs(space, props)], props)


def _neighbours(places: Floats, diameter: float) -> Ints:
    """(n, 2): each place with its nearest, and with the nearest that lies across that direction."""
    pairs = [np.zeros((0, 2), np.int64)]
    for start in range(0, len(places), _ROWS):
        own = np.arange(start, min(start + _ROWS, len(places)))
        offsets = places[None] - places[own, None]
        distances = lengths(offsets)
        distances[(distances < _NEAREST * diameter - TIE) | (distances > _FURTHEST * diameter + TIE)] = np.inf
        for _ in range(2):
            nearest = first_least(distances)
            pairs.append(np.column_stack([own, nearest])[np.isfinite(distances.min(axis=1))])
            along = unit(offsets[own - start, nearest])
            distances[np.abs(dots(offsets, along[:, None])) > _SAME_DIRECTION * distances + TIE] = np.inf
            distances[own - start, nearest] = np.inf
    return np.unique(np.sort(np.concatenate(pairs), axis=1), axis=0)


def _rungs(space: FreeSpace, props: Floats) -> Floats:
    """A zigzag between each prop and its trunk, since both would stand free until they met at the top."""
    feet, heads = props[:, 0], props[:, 1]
    height, spread = (heads - feet)[:, 2], lengths((heads - feet)[:, :2])
    pitch = np.maximum(spread / space.lean, _FREE_LENGTH * 2 * space.pillar)
    prop, rank = expanded(((height * (1 - 2 * space.pillar / spread) + TIE) // pitch).astype(np.int64))
    shares = (rank[:, None] + [0, 1]) * (pitch / height)[prop, None] + _FOOT_GAP / height[prop, None]
    rungs = feet[prop, None] + shares[..., None] * (heads - feet)[prop, None]
    rungs[np.arange(len(prop)), rank % 2, :2] = heads[prop, :2]
    return np.asarray(rungs[space.clears(rungs[:, 0], rungs[:, 1], space.brace)])


def _props(space: FreeSpace, tops: Floats) -> Floats:
    """For each trunk, up to two legs that are about square to each other, from the raft to near its top."""
    ways = compass(_PROP_DIRECTIONS)
    heads = np.repeat((tops - [0, 0, _PROP_DROP * space.pillar])[:, None], len(ways), axis=1)
    wanted = (heads[..., 2:] - space.raft_top) * min(_PROP_SPREAD, space.lean)
    spread = np.clip(wanted, _LEAST_SPREAD * space.pillar, _MOST_SPREAD)
    feet = space.on_raft(heads + ways * spread)
    clear = space.clears(feet.reshape(-1, 3), heads.reshape(-1, 3), space.branch).reshape(-1, len(ways))
    clear &= space.has_room(feet)
    first = clear.argmax(axis=1)
    across = np.where(clear, np.round(_PARALLEL_SCORE - np.abs(ways[first] @ ways.T), 6), 0)
    across[np.arange(len(tops)), first] = 0
    trunk = np.r_[np.flatnonzero(clear.any(axis=1)), np.flatnonzero(across.any(axis=1))]
    way = np.r_[first[clear.any(axis=1)], across.argmax(axis=1)[across.any(axis=1)]]
    return np.stack([feet[trunk, way], heads[trunk, way]], axis=1)
