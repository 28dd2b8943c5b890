"""The pillars that a pose needs, before they are routed, and the rules of the spec that they would break."""

from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints
from ...geometry.printability.overhangs import creases_of
from ...geometry.spatial.capsule_queries import CapsuleBvh, point_bvh
from ...geometry.spatial.vertical_rays import floors_under
from .pose_frame import ON_PLATE, PoseFrame
from .support_points import Tips, Underside, add_steadying_tips, hanging_tips
from .wishes import nearest_surface

_HELD_BY_BASE = 0.6  # of the critical distance: how far the rounded edge of a base may stand out
_LEVEL = np.array([1, 1, 250])  # heights are stretched so, that only what is on one level may be near
_UNREACHABLE = 0.1  # nz from which no support can get at a face


class Pillars(NamedTuple):
    """In the pose's frame. A pillar that stands on the plate has the floor -lift and no triangle under it."""

    tips: Floats
    floors: Floats
    touched: Ints
    under: Ints
    needed: int  # the first so many hold what hangs; the rest carry the load and steady the part
    withheld: Floats = np.empty((0, 3))  # where `no_support` leaves an overhang without its tip


class Conflicts(NamedTuple):
    """The places, in the part's frame, where a pose's supports would break a rule of the spec."""

    rule: Literal["keep_clear", "no_support", "support_at"]
    points: Floats
    triangles: Ints


NO_CONFLICTS = Conflicts("keep_clear", np.empty((0, 3)), np.empty(0, np.int64))


def pillars_of(pose: PoseFrame) -> Pillars:
    """The supports that the pose needs, whether or not the target builds them, each as if it ran straight down."""
    bound, mesh = pose.bound, pose.mesh
    part = Underside.of(bound, mesh, pose.rotation, float(pose.low[2]))
    creases = creases_of(mesh) if pose.hollowed else bound.creases
    tips = hanging_tips(part, creases, pose.relief.local_minima, _self_supporting(pose), ON_PLATE - pose.lift)
    tips, withheld = _as_wished(pose, part, tips)
    if pose.has_pillars:
        tips = add_steadying_tips(part, tips, pose.profile)
    tips = tips._replace(points=pose.to_pose(part.to_part(tips.points)))
    aloft = tips.points[:, 2] + pose.lift > ON_PLATE
    floors, under = floors_under(mesh, pose.linear, tips.points[aloft] + pose.low)
    floors = np.where(under >= 0, floors - pose.low[2], -pose.lift)
    return Pillars(tips.points[aloft], floors, tips.touched[aloft], under, int(aloft[: tips.needed].sum()), withheld)


def _self_supporting(pose: PoseFrame) -> Flags:
    """By triangle."""
    if not pose.hollowed:
        return pose.bound.small_holes | pose.base if pose.on_plate else pose.bound.small_holes
    bores, mesh = pose.bound.bores, pose.hollowed
    return bores.within(mesh.centroids, 1e-3) if bores else np.zeros(len(mesh.triangles), bool)


def _as_wished(pose: PoseFrame, part: Underside, tips: Tips) -> tuple[Tips, Floats]:
    """With the tips of `support_at`, and without those that a base makes needless or `no_support` forbids."""
    bound, mesh, drawn = pose.bound, pose.mesh, part.to_part(tips.points)
    blocked = bound.blocker.touches(drawn, bound.tip_radius) if bound.blocker else np.zeros(len(drawn), bool)
    kept = ~blocked
    if pose.on_plate:
        base = CapsuleBvh(mesh.vertices[mesh.triangles[pose.base]])
        kept &= ~base.within(drawn, _HELD_BY_BASE * bound.rules.reach)
    given, touched = bound.given_tips
    if len(given) and pose.hollowed:
        given, touched = nearest_surface(mesh, bound.part.support_at)
    points, touched = np.r_[tips.points[kept], part.to_pose(given)], np.r_[tips.touched[kept], touched]
    return Tips(points, touched, len(points)), pose.to_pose(drawn[blocked])


def wish_conflicts(pose: PoseFrame, pillars: Callable[[], Pillars]) -> Iterator[Conflicts]:
    """With `support_at` and `no_support`. Only the second needs the pillars, which take time to find."""
    bound, mesh = pose.bound, pose.bound.solid.mesh
    given, touched = bound.given_tips
    looks_up = mesh.normals[touched] @ pose.up > _UNREACHABLE
    yield Conflicts("support_at", given[looks_up], touched[looks_up])
    if bound.blocker and pose.has_pillars:
        # An overhang may go without its tips, but not a lowest point, unless a tip beside the shape holds it.
        lowest = pose.mesh.vertices[pose.relief.local_minima]
        lowest = lowest[bound.blocker.touches(lowest, bound.tip_radius)]
        held = point_bvh(pillars().tips * _LEVEL).within(pose.to_pose(lowest) * _LEVEL, bound.rules.reach)
        yield Conflicts("no_support", *nearest_surface(mesh, lowest[~held]))


def keep_clear_conflicts(pose: PoseFrame, pillars: Pillars) -> Iterator[Conflicts]:
    bound = pose.bound
    assert bound.protected
    tips = pose.to_part(pillars.tips)
    if bound.has_pillars:
        near = bound.protected.within(tips, bound.tip_radius)
        touched = np.flatnonzero(bound.untouchable)[bound.protected.nearest(tips[near], np.inf)[1]]
        yield Conflicts("keep_clear", tips[near], touched)
    else:
        near = bound.keep_clear[pillars.touched]
        yield Conflicts("keep_clear", tips[near], pillars.touched[near])
    # A pillar may yet find its way around a face under it, but then it might not, so such a pose is passed over.
    under = pillars.under[: pillars.needed if bound.has_pillars else None]
    on_face = np.flatnonzero((under >= 0) & bound.keep_clear[under])
    feet = np.column_stack([pillars.tips[on_face, :2], pillars.floors[on_face]])
    yield Conflicts("keep_clear", pose.to_part(feet), under[on_face])
