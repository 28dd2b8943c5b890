"""A way down from every tip.

A tip tapers to a neck. From there, in order of preference, it branches from a trunk near by, runs to the raft as a
trunk of its own, or stands on the part. Where there is no room for a neck, a slim post spans the gap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ...geometry.modelling.struts import compass
from ...geometry.spatial.vertical_rays import floors_under
from .free_space import CLEARANCE, FreeSpace

HEAD = 1.5  # length of a taper
_DOWN = np.array([0.0, 0.0, -1.0])
_DETOURS = (1.0, 2.0, 3.5, 5.5, 8.0, 12.0)  # how far a trunk may step aside to pass the part
_MOST_BRANCHES = 3
_BRANCH_LENGTH, _RESCUE_LENGTH = 7.5, 14.0  # the second, for a tip with no other way to the raft
_FOOT_COST = 2.0  # a foot and its share of the raft, in mm of pillar
_RAY = 0.02


class Trunks(NamedTuple):
    """Each runs from its foot to its elbow, and on to the neck of its own tip."""

    tip: Ints
    elbows: Floats
    feet: Floats
    on_raft: Flags
    branches: Ints


@dataclass(frozen=True, eq=False)
class Routes:
    tips: Floats
    necks: Floats
    trunks: Trunks
    branch_tips: Ints
    branch_roots: Floats
    post_tips: Ints
    post_feet: Floats
    stranded: Ints  # tips with no way down that is allowed


def route(space: FreeSpace) -> Routes:
    pillars, mesh = space.pose.pillars, space.pose.mesh
    tips = pillars.tips
    necks, headed, free = _necks(space, tips, mesh.normals[pillars.touched] @ space.pose.rotation.T)
    elbows, forest = necks + 0.05 * _DOWN, _Forest(space, necks)
    forest.grow(np.flatnonzero(free), elbows, space.on_raft(elbows))

    blocked = forest.attach(np.flatnonzero(headed & ~free), _BRANCH_LENGTH)
    elbows[blocked], found = _detours(space, necks[blocked])
    forest.grow(blocked[found], elbows, space.on_raft(elbows))
    blocked = forest.attach(blocked[~found], _RESCUE_LENGTH)

    # A tip that only steadies the part is not worth a second mark on it.
    blocked, feet = blocked[blocked < pillars.needed], np.zeros_like(tips)
    elbows[blocked], feet[blocked], found = _landings(space, necks[blocked])
    forest.grow(blocked[found], elbows, feet)
    blocked = forest.attach(blocked[~found], _RESCUE_LENGTH)

    rest = np.union1d(blocked, np.flatnonzero(~headed[: pillars.needed])).astype(np.int64)
    post_feet, found = posts_under(space, tips[rest])
    branch_tips, roots = np.array(list(forest.roots), np.int64), np.array(list(forest.roots.values())).reshape(-1, 3)
    return Routes(tips, necks, forest.trunks(), branch_tips, roots, rest[found], post_feet[found], rest[~found])


def _slants(space: FreeSpace, count: int, share: float = 1.0) -> Floats:
    return unit(compass(count) * space.lean * share + _DOWN)


def _necks(space: FreeSpace, tips: Floats, normals: Floats) -> tuple[Floats, Flags, Flags]:
    """Each tip's neck, whether the taper to it is clear, and whether the way straight down from it is."""
    outward = unit(normals * [1, 1, 0])
    tilt = np.minimum(lengths(normals[:, :2]) / np.maximum(-normals[:, 2], 1e-9), space.lean)
    square, plumb = unit(outward * tilt[:, None] + _DOWN), np.broadcast_to(_DOWN, tips.shape)
    steep = (normals[:, 2:] > -0.7) & (tips[:, 2:] > HEAD)
    ways = [np.where(steep, square, plumb), np.where(steep, plumb, square), *_slants(space, 8)[:, None]]
    length = np.minimum(HEAD, 0.6 * (tips[:, 2:] - space.raft_top))
    necks, headed, free = tips + length * _DOWN, np.zeros(len(tips), bool), np.zeros(len(tips), bool)
    for way in ways:
        trying = np.flatnonzero(~free)
        start, step = tips[trying], (way * length)[trying]
        width = np.minimum(space.pillar + CLEARANCE, 0.6 * length[trying, 0])
        clear = space.obstacle.clears(start + 0.3 * step, start + step, 0.2 * width, width) & space.has_room(
            start + step
        )
        trying, ends, width = trying[clear], (start + step)[clear], width[clear]
        drops = space.obstacle.clears(ends, space.on_raft(ends), width, width)
        better = drops | ~headed[trying]
        necks[trying[better]], headed[trying], free[trying] = ends[better], True, drops
    return necks, headed, free


def _detours(space: FreeSpace, necks: Floats) -> tuple[Floats, Flags]:
    """The nearest elbow, down a slope from each neck, that has a clear drop to the raft."""
    slants, radius = _slants(space, 12), space.pillar + CLEARANCE
    elbows, found = necks.copy(), np.zeros(len(necks), bool)
    starts = np.repeat(necks, len(slants), axis=0)
    ends = (necks[:, None] + slants * _DETOURS[-1]).reshape(-1, 3)
    room = space.obstacle.sweep(starts, ends, radius, radius).reshape(-1, len(slants))
    for length in _DETOURS:
        places = necks[:, None] + slants * length
        open_ = (room > length) & ~found[:, None] & space.has_room(places) & (places[..., 2] > space.raft_top + 1)
        neck, way = np.nonzero(open_)
        # From below, since what blocks a drop is mostly nearer the raft than the neck.
        clear = space.clears(space.on_raft(places[neck, way]), places[neck, way], space.pillar)
        neck, first = np.unique(neck[clear], return_index=True)
        elbows[neck], found[neck] = places[neck, way[clear][first]], True
    return elbows, found


def _hits(space: FreeSpace, starts: Floats, way: Floats) -> tuple[Floats, Flags]:
    """Where rays meet the part, or else the raft."""
    far = (space.raft_top - starts[:, 2]) / way[2]
    run = space.obstacle.sweep(starts, starts + far[:, None] * way, _RAY, _RAY)
    return starts + np.minimum(run + _RAY, far)[:, None] * way, np.isfinite(run)


def _landings(space: FreeSpace, necks: Floats) -> tuple[Floats, Floats, Flags]:
    """An elbow for each neck, and the place on the part under it where a trunk does least harm."""
    elbows, feet, cost = necks.copy(), necks.copy(), np.full(len(necks), np.inf)
    steps = np.r_[[0.05 * _DOWN], 1.5 * _slants(space, 6), 4 * _slants(space, 6)]
    for step in steps:
        trying = np.flatnonzero(cost > 100)
        trying = trying[space.clears(necks[trying], necks[trying] + step, space.pillar)]
        tops = necks[trying] + step
        hits, on_part = _hits(space, tops, _DOWN)
        ankles, width = hits - HEAD * _DOWN, space.pillar + CLEARANCE / 2
        fits = on_part & (ankles[:, 2] < tops[:, 2] - 0.05) & space.obstacle.clears(tops, ankles, width, width)
        price = np.where(fits, tops[:, 2] - hits[:, 2], np.inf).clip(None, np.where(fits, 99, np.inf)) + space.harm(
            hits
        )
        better = price < cost[trying]
        elbows[trying[better]], feet[trying[better]], cost[trying[better]] = tops[better], hits[better], price[better]
    return elbows, feet, np.isfinite(cost)


def posts_under(space: FreeSpace, tips: Floats, slant: bool = True) -> tuple[Floats, Flags]:
    """The foot of the straight post from each tip that is shortest, harms least, and grazes nothing if it can."""
    pose, protected = space.pose, space.pose.bound.protected
    floors = floors_under(pose.mesh, pose.linear, tips + pose.low)[0] - pose.low[2]
    plumb = np.column_stack([tips[:, :2], np.maximum(floors, space.raft_top)])
    ways = np.r_[_slants(space, 6, 0.4), _slants(space, 8)] if slant and len(tips) else ()
    slanted = (_hits(space, tips + 0.2 * way, way)[0] for way in ways)
    feet, cost = plumb.copy(), np.full(len(tips), np.inf)
    for index, ends in enumerate((plumb, *slanted)):
        span = ends - tips
        price = lengths(span) * (1.5 if index else 1) + space.harm(ends)
        price += 20 * ~space.obstacle.clears(tips + 0.3 * span, tips + 0.7 * span, space.tip, space.tip)
        if index:  # a ray that stops at once began in the part, or against it
            price[(lengths(span) < 0.3) | ~space.has_room(ends)] = np.inf
        if protected:
            price[~protected.clears(pose.to_part(tips), pose.to_part(ends), space.tip, space.tip)] = np.inf
            middle = pose.to_part(tips + 0.3 * span), pose.to_part(tips + 0.7 * span)
            price[~protected.clears(*middle, post_radii(space, span), post_radii(space, span))] = np.inf
        feet[price < cost], cost = ends[price < cost], np.minimum(price, cost)
    return feet, np.isfinite(cost)


def post_radii(space: FreeSpace, spans: Floats) -> Floats:
    return np.asarray(np.minimum(space.tip + 0.03 * lengths(spans), space.branch))


class _Forest:
    """Trunks, and the tips that branch from them."""

    def __init__(self, space: FreeSpace, necks: Floats) -> None:
        self._space, self._necks, self._count = space, necks, 0
        self._tip, self._branches = np.zeros(len(necks), np.int64), np.zeros(len(necks), np.int64)
        self._elbows, self._feet = np.zeros_like(necks), np.zeros_like(necks)
        self.roots: dict[int, Floats] = {}

    def trunks(self) -> Trunks:
        table = self._tip, self._elbows, self._feet, self._feet[:, 2] == self._space.raft_top, self._branches
        return Trunks._make(each[: self._count] for each in table)

    def _lowest_first(self, tips: Ints) -> list[int]:
        x, y, z = np.round(self._necks[tips], 2).T
        return [int(each) for each in tips[np.lexsort((x, y // _BRANCH_LENGTH, z))]]

    def grow(self, tips: Ints, elbows: Floats, feet: Floats) -> None:
        """Each tip becomes a trunk, unless a branch to it takes less resin."""
        own = lengths(self._necks - elbows) + lengths(elbows - feet) + _FOOT_COST
        for tip in self._lowest_first(tips):
            if not self._join(tip, min(own[tip], _BRANCH_LENGTH)):
                self._tip[self._count], self._elbows[self._count], self._feet[self._count] = tip, elbows[tip], feet[tip]
                self._count += 1

    def attach(self, tips: Ints, longest: float) -> Ints:
        """Branches to these where there can be any; the rest are returned."""
        return np.array([tip for tip in self._lowest_first(tips) if not self._join(tip, longest)], np.int64)

    def _join(self, tip: int, longest: float) -> bool:
        space, neck, elbows = self._space, self._necks[tip], self._elbows[: self._count]
        run = np.hypot(elbows[:, 0] - neck[0], elbows[:, 1] - neck[1])
        near = np.flatnonzero((run < longest) & (self._branches[: self._count] < _MOST_BRANCHES))
        if not len(near):
            return False
        z = np.minimum(neck[2] - np.maximum(run[near] / space.lean, 0.5), elbows[near, 2])
        length = np.hypot(run[near], neck[2] - z)
        floor = self._feet[near, 2]
        usable = np.flatnonzero((length < longest) & (z > floor + np.where(floor == space.raft_top, 0.3, HEAD)))
        for index in usable[np.argsort(length[usable], kind="stable")[:6]]:
            root = np.array([[*elbows[near[index], :2], z[index]]])
            if space.clears(neck[None], root, space.branch)[0]:
                self.roots[tip] = root[0]
                self._branches[near[index]] += 1
                return True
        return False
