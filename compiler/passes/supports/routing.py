"""Routes tree supports greedily, from the lowest tip up: finds a collision-free way down from every tip.

A tip tapers to a neck. From there, in order of preference, it branches from a trunk near by, runs to the raft as a
trunk of its own, or stands on the part. Where there is no room for a neck, a slim post spans the gap.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, linear_map, unit
from ...geometry.core.ties import bins, steady_order
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.struts import compass
from ...geometry.spatial.vertical_rays import floors_under
from .free_space import CLEARANCE, FINISH_HARM, HEAD, FreeSpace
from .sizing import most_branches, tip_loads

# Lengths are in mm, and costs in mm of pillar, as FreeSpace.harm gives them.
_DOWN = np.array([0.0, 0.0, -1.0])
_RAY = 0.02  # radius of the capsule that stands in for a ray
_STEP_UP = 0.1  # how far a foot may be above or below the floor that it stands on
_LEAST_DROP = 0.05  # between the rings of a trunk, so that no piece of it is flat

# Necks.
_NECK_DIRECTIONS = 8  # tried after straight down and along the normal
_STEEP_NORMAL_Z = -0.7  # on a face steeper than about 45 degrees, a vertical taper would graze the part
_HEAD_SHARE = 0.6  # of a low tip's height over the raft, so that some is left for its trunk
_NECK_SLIMNESS = 0.6  # most radius for its length at which a short taper is tested
# A tip touches the part, so its taper is tested only from this share of its length, at this share of its radius.
_TAPER_START, _TAPER_START_RADIUS = 0.3, 0.2

# Trunks that step aside to reach the raft.
_DETOURS = (1.0, 2.0, 3.5, 5.5, 8.0, 12.0)  # lengths of the step, shortest first
_DETOUR_DIRECTIONS = 12
_LEAST_ELBOW_HEIGHT = 1  # over the raft, to leave room for the flared foot

# Trunks that stand on the part.
_LANDING_DIRECTIONS = 6
_SHORT_STEP, _LONG_STEP = 1.5, 4  # aside from the neck, to find a better place to stand
_MOST_LENGTH_COST = 99  # under FINISH_HARM, so that any length of trunk is better than marking such a face

# Posts.
_STEEP_POSTS, _STEEP_POST_LEAN, _LEANING_POSTS = 6, 0.4, 8  # directions at a share of the most lean, and at all of it
_BURIED = (0.01, 0.05, 0.15)  # depths under a tip at which material is looked for
_RAY_START = 0.2  # from the tip, so that the ray does not hit the tip's own face
_SHORTEST_POST = 0.3  # of those that lean
_LEAN_COST = 1.5  # factor on the length, so that an upright post is preferred
_GRAZE_COST = 20  # for touching the part on the way: more than a detour, less than marking a finished face
_SHAFT_START, _SHAFT_END = 0.3, 0.7  # shares of a post's length; its ends are meant to touch
_POST_THICKENING = 0.03  # radius gained for each mm of length, since a longer post bends more

# Branches.
_BRANCH_LENGTH, _RESCUE_LENGTH = 7.5, 14.0  # the longest; the second, for a tip with no other way to the raft
_FOOT_COST = 2.0  # a foot and its share of the raft
_LEAST_BRANCH_RISE = 0.5  # so that a branch to a very near trunk still has some length
_LEAST_ROOT_HEIGHT = 0.3  # of a branch over the raft
_TRUNKS_TRIED = 6  # for one branch, nearest first, since each costs a collision query


class Trunks(NamedTuple):
    """Vertical pillars. Each rises from its foot to its elbow, where it bends toward the neck of its own tip."""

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
    branch_trunks: Ints
    post_tips: Ints
    post_feet: Floats
    stranded: Ints  # tips with no way down that is allowed


def route(space: FreeSpace) -> Routes:
    pillars, mesh = space.pose.pillars, space.pose.mesh
    tips, normals = (
        np.r_[pillars.tips, space.stays[:, 0]],
        linear_map(mesh.normals[pillars.touched], space.pose.rotation),
    )
    necks, headed, free = _necks(space, tips, np.r_[normals, space.stays[:, 1]])
    elbows, forest = necks + _LEAST_DROP * _DOWN, _Forest(space, necks, most_branches(tip_loads(space, pillars.tips)))
    is_stay = np.arange(len(tips)) >= len(pillars.tips)
    forest.grow(np.flatnonzero(free & ~is_stay), elbows, space.on_raft(elbows))
    forest.grow(np.flatnonzero(free & is_stay), elbows, space.on_raft(elbows), stays=True)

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
    rest = rest[~_is_buried(space, tips[rest])]
    post_feet, found = posts_under(space, tips[rest])
    branch_tips, roots = np.array(list(forest.roots), np.int64), np.array(list(forest.roots.values())).reshape(-1, 3)
    parents = np.array(forest.parents, np.int64)
    return Routes(
        tips, necks, forest.trunks(), branch_tips, roots, parents, rest[found], post_feet[found], rest[~found]
    )


def _is_buried(space: FreeSpace, tips: Floats) -> Flags:
    """Whether each has the part itself under it, as in a fold of a scanned surface. Its post would run through that."""
    return np.asarray(np.all([space.obstacle.contains(tips + depth * _DOWN) for depth in _BURIED], axis=0))


def _slants(space: FreeSpace, count: int, share: float = 1.0) -> Floats:
    return unit(compass(count) * space.lean * share + _DOWN)


def _necks(space: FreeSpace, tips: Floats, normals: Floats) -> tuple[Floats, Flags, Flags]:
    """Each tip's neck, whether the taper to it is clear, and whether the way straight down from it is."""
    outward = unit(normals * [1, 1, 0])
    tilt = np.minimum(lengths(normals[:, :2]) / np.maximum(-normals[:, 2], 1e-9), space.lean)
    square, plumb = unit(outward * tilt[:, None] + _DOWN), np.broadcast_to(_DOWN, tips.shape)
    steep = (normals[:, 2:] > _STEEP_NORMAL_Z) & (tips[:, 2:] > HEAD + TIE)
    ways = [np.where(steep, square, plumb), np.where(steep, plumb, square), *_slants(space, _NECK_DIRECTIONS)[:, None]]
    length = np.minimum(HEAD, _HEAD_SHARE * (tips[:, 2:] - space.raft_top))
    necks, headed, free = tips + length * _DOWN, np.zeros(len(tips), bool), np.zeros(len(tips), bool)
    for way in ways:
        trying = np.flatnonzero(~free)
        start, step = tips[trying], (way * length)[trying]
        width = np.minimum(space.pillar + CLEARANCE, _NECK_SLIMNESS * length[trying, 0])
        clear = space.obstacle.clears(start + _TAPER_START * step, start + step, _TAPER_START_RADIUS * width, width)
        clear = clear & space.has_room(start + step)
        trying, ends, width = trying[clear], (start + step)[clear], width[clear]
        drops = space.obstacle.clears(ends, space.on_raft(ends), width, width)
        better = drops | ~headed[trying]
        necks[trying[better]], headed[trying], free[trying] = ends[better], True, drops
    return necks, headed, free


def _detours(space: FreeSpace, necks: Floats) -> tuple[Floats, Flags]:
    """The nearest elbow, down a slope from each neck, that has a clear drop to the raft."""
    slants, radius = _slants(space, _DETOUR_DIRECTIONS), space.pillar + CLEARANCE
    elbows, found = necks.copy(), np.zeros(len(necks), bool)
    starts = np.repeat(necks, len(slants), axis=0)
    ends = (necks[:, None] + slants * _DETOURS[-1]).reshape(-1, 3)
    room = space.obstacle.sweep(starts, ends, radius, radius).reshape(-1, len(slants))
    for length in _DETOURS:
        places = necks[:, None] + slants * length
        high_enough = places[..., 2] > space.raft_top + _LEAST_ELBOW_HEIGHT + TIE
        open_ = (room > length) & ~found[:, None] & space.has_room(places) & high_enough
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


def _has_floor(space: FreeSpace, feet: Floats) -> Flags:
    """Whether each stands on something. A ray that grazes a wall's lower edge stops where a foot would hang in air."""
    pose = space.pose
    floors = floors_under(pose.mesh, pose.linear, feet + pose.low - _STEP_UP * _DOWN)[0] - pose.low[2]
    return np.asarray(feet[:, 2] - np.maximum(floors, space.raft_top) < _STEP_UP + TIE)


def _landings(space: FreeSpace, necks: Floats) -> tuple[Floats, Floats, Flags]:
    """An elbow for each neck, and the place on the part under it where a trunk does least harm."""
    elbows, feet, cost = necks.copy(), necks.copy(), np.full(len(necks), np.inf)
    slants = _slants(space, _LANDING_DIRECTIONS)
    steps = np.r_[[_LEAST_DROP * _DOWN], _SHORT_STEP * slants, _LONG_STEP * slants]
    for step in steps:
        trying = np.flatnonzero(cost > FINISH_HARM)
        trying = trying[space.clears(necks[trying], necks[trying] + step, space.pillar)]
        tops = necks[trying] + step
        hits, on_part = _hits(space, tops, _DOWN)
        ankles, width = hits - HEAD * _DOWN, space.pillar + CLEARANCE / 2
        fits = (
            on_part
            & (ankles[:, 2] < tops[:, 2] - _LEAST_DROP - TIE)
            & space.obstacle.clears(tops, ankles, width, width)
        )
        fits &= _has_floor(space, hits)
        length = np.where(fits, tops[:, 2] - hits[:, 2], np.inf)
        price = length.clip(None, np.where(fits, _MOST_LENGTH_COST, np.inf)) + space.harm(hits)
        better = price < cost[trying] - TIE
        elbows[trying[better]], feet[trying[better]], cost[trying[better]] = tops[better], hits[better], price[better]
    return elbows, feet, np.isfinite(cost)


def posts_under(space: FreeSpace, tips: Floats, slant: bool = True) -> tuple[Floats, Flags]:
    """The foot of the straight post from each tip that is shortest, harms least, and grazes nothing if it can."""
    pose, protected = space.pose, space.pose.bound.protected
    floors = floors_under(pose.mesh, pose.linear, tips + pose.low)[0] - pose.low[2]
    plumb = np.column_stack([tips[:, :2], np.maximum(floors, space.raft_top)])
    ways = (
        np.r_[_slants(space, _STEEP_POSTS, _STEEP_POST_LEAN), _slants(space, _LEANING_POSTS)]
        if slant and len(tips)
        else ()
    )
    slanted = (_hits(space, tips + _RAY_START * way, way)[0] for way in ways)
    feet, cost = plumb.copy(), np.full(len(tips), np.inf)
    for index, ends in enumerate((plumb, *slanted)):
        span = ends - tips
        price = lengths(span) * (_LEAN_COST if index else 1) + space.harm(ends)
        shaft = tips + _SHAFT_START * span, tips + _SHAFT_END * span
        price += _GRAZE_COST * ~space.obstacle.clears(*shaft, space.tip, space.tip)
        if index:  # a ray that stops at once began in the part, or against it
            price[(lengths(span) < _SHORTEST_POST + TIE) | ~space.has_room(ends) | ~_has_floor(space, ends)] = np.inf
        if protected:
            price[~protected.clears(pose.to_part(tips), pose.to_part(ends), space.tip, space.tip)] = np.inf
            middle = pose.to_part(shaft[0]), pose.to_part(shaft[1])
            price[~protected.clears(*middle, post_radii(space, span), post_radii(space, span))] = np.inf
        better = price < cost - TIE
        feet[better], cost[better] = ends[better], price[better]
    return feet, np.isfinite(cost)


def post_radii(space: FreeSpace, spans: Floats) -> Floats:
    return np.asarray(np.minimum(space.tip + _POST_THICKENING * lengths(spans), space.branch))


class _Forest:
    """Trunks, and the tips that branch from them."""

    def __init__(self, space: FreeSpace, necks: Floats, most: int) -> None:
        self._most = most  # branches on one trunk
        self._space, self._necks, self._count = space, necks, 0
        self._tip, self._branches = np.zeros(len(necks), np.int64), np.zeros(len(necks), np.int64)
        self._elbows, self._feet = np.zeros_like(necks), np.zeros_like(necks)
        self.roots: dict[int, Floats] = {}
        self.parents: list[int] = []  # the trunk of each of those

    def trunks(self) -> Trunks:
        table = self._tip, self._elbows, self._feet, self._feet[:, 2] == self._space.raft_top, self._branches
        return Trunks._make(column[: self._count] for column in table)

    def _lowest_first(self, tips: Ints) -> list[int]:
        x, y, z = bins(self._necks[tips], 10 * TIE).T
        return [int(tip) for tip in tips[np.lexsort((y, x, bins(self._necks[tips, 1], _BRANCH_LENGTH), z))]]

    def grow(self, tips: Ints, elbows: Floats, feet: Floats, stays: bool = False) -> None:
        """Each tip becomes a trunk, unless a branch to it takes less resin.

        Stays bear little pull, so the highest gets a trunk and any number below it may branch from that.
        """
        own = lengths(self._necks - elbows) + lengths(elbows - feet) + _FOOT_COST
        for tip in self._lowest_first(tips)[:: -1 if stays else 1]:
            if not self._join(tip, min(own[tip], _BRANCH_LENGTH), any_number=stays):
                self._tip[self._count], self._elbows[self._count], self._feet[self._count] = tip, elbows[tip], feet[tip]
                self._count += 1

    def attach(self, tips: Ints, longest: float) -> Ints:
        """Joins each tip to a trunk by a branch where it can. Returns the tips that are left."""
        return np.array([tip for tip in self._lowest_first(tips) if not self._join(tip, longest)], np.int64)

    def _join(self, tip: int, longest: float, any_number: bool = False) -> bool:
        space, neck, elbows = self._space, self._necks[tip], self._elbows[: self._count]
        run = np.hypot(elbows[:, 0] - neck[0], elbows[:, 1] - neck[1])
        near = np.flatnonzero((run < longest) & ((self._branches[: self._count] < self._most) | any_number))
        if not len(near):
            return False
        z = np.minimum(neck[2] - np.maximum(run[near] / space.lean, _LEAST_BRANCH_RISE), elbows[near, 2])
        length = np.hypot(run[near], neck[2] - z)
        floor = self._feet[near, 2]
        lowest = floor + np.where(floor == space.raft_top, _LEAST_ROOT_HEIGHT, HEAD)
        usable = np.flatnonzero((length < longest - TIE) & (z > lowest + TIE))
        for index in usable[steady_order(length[usable])[:_TRUNKS_TRIED]]:
            root = np.array([[*elbows[near[index], :2], z[index]]])
            if space.clears(neck[None], root, space.branch)[0]:
                self.roots[tip] = root[0]
                self.parents.append(int(near[index]))
                self._branches[near[index]] += 1
                return True
        return False
