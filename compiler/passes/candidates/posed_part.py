"""A part standing one way up: all that the later passes need to know of it, worked out on first use."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...cores import usable_cores
from ...geometry.core.arrays import Flags, Floats, Ints, heights_along, linear_map, sum_by, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE
from ...geometry.core.tolerances import FIT_SLACK, SAME_DIRECTION
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.silhouette import silhouette_of
from ...geometry.printability.plate_contact import is_firm, makes_cup
from ...geometry.printability.rotations import rotation_to_up, spin, spin_to_fit
from ...process.model import Footing, OwnSupports
from .bound_part import BoundPart
from .error_terms import Terms
from .pillars import NO_CONFLICTS, Conflicts, Pillars, keep_clear_conflicts, pillars_of, wish_conflicts
from .pose_frame import PoseFrame
from .section_profile import SectionProfile, line_profile, tree_profile
from .stair_steps import Landings, StairSteps, landings_of
from .usable_plate import turn_to_fit

_UP_DECIMALS = 8  # one fewer than a matrix of plan.json has, so that a replay finds the very same direction
_BASES_TRIED = 100
_FINE_MESH = 100_000  # triangles
# Over the square of the critical distance: the most of a face that a tip bears, and the raft under a pillar.
_BORNE, _RAFT_SHARE = 1.3, 0.7


class SupportCost(NamedTuple):
    """The support goal minimises the sum. Trapped resin and the largest peeled area count at their worth in support."""

    support: float
    trapped: float
    peeled: float


@dataclass(frozen=True, eq=False)
class Pose(PoseFrame):
    """A frame with the supports and the errors that follow from it."""

    routed: dict[tuple[float, float], Any] = field(default_factory=dict, init=False)  # supports, by lift and layer
    criteria: dict[str, float] = field(default_factory=dict, init=False)  # as the plan gives them, once measured
    slope_tables: dict[tuple[float, ...], Any] = field(default_factory=dict, init=False)

    @cached_property
    def pillars(self) -> Pillars:
        return pillars_of(self)

    @cached_property
    def silhouette(self) -> Polygons:
        return Polygons.from_clipper(silhouette_of(Mesh(self.to_pose(self.mesh.vertices), self.mesh.triangles)))

    @cached_property
    def needs_no_supports(self) -> bool:
        """Of a pose on the plate."""
        return bool(self.base.any()) and not len(self.islands) and not len(self.pillars.tips)

    @property
    def stands_well(self) -> bool:
        """Of a pose on the plate: whether its base holds it, nothing hangs, and it makes no cup."""
        return (
            bool(self.base.any())
            and is_firm(self.mesh, self.rotation, self.base, float(self.profile.area.max()), self.height)
            and self.needs_no_supports
            and not makes_cup(self.mesh, self.rotation, self.relief.trapped)
        )

    @cached_property
    def marked(self) -> float:
        """The sum of the prominence of every place that its supports touch."""
        pillars = self.pillars
        feet = np.column_stack([pillars.tips[:, :2], pillars.floors])[pillars.under >= 0]
        return float(self.bound.prominence.at(self.to_part(np.r_[pillars.tips, feet])).sum())

    @cached_property
    def support_profile(self) -> SectionProfile:
        bound, tree = self.bound, self.bound.rules.tree
        if self.on_plate:
            return line_profile(0.0, 0.0)
        if not tree:
            return line_profile(self.footing.support_lines, self.footing.support_top)
        pillars, tops = self.pillars, self.pillars.tips[:, 2]
        raft = float((pillars.under < 0).sum() * _RAFT_SHARE * bound.rules.reach**2)
        return tree_profile(pillars.floors, tops, bound.rules.pillar_diameter, raft, tree.raft_thickness)

    @property
    def footing(self) -> Footing:
        """How it stands, on a process that has its own supports."""
        # Before Python 3.12, threads would queue for the one lock of a cached_property.
        kept: dict[str, Footing] = vars(self)
        if "footing" not in kept:
            assert isinstance(self.bound.rules.structure, OwnSupports)
            kept["footing"] = self.bound.rules.structure.estimate(self.bound.solid.mesh, self.rotation)
        return kept["footing"]

    @cached_property
    def border(self) -> float:
        """How far what is built may stand out beyond the part. Supports and a brim give way at the edge of the bed."""
        bound = self.bound
        if bound.rules.tree:
            return bound.target.machine.growth if self.on_plate else bound.border
        wanted = bound.rules.border if self.footing.support else bound.rules.brim
        spare = (bound.room * bound.oversize - self.size)[:2].min() / 2
        gives_way = bound.part.places and not bound.target.machine.off_limits
        return bound.target.machine.growth + (0.0 if gives_way else float(np.clip(spare, 0, wanted)))

    @cached_property
    def support_cost(self) -> SupportCost:
        rules = self.bound.rules
        if not rules.tree:
            return SupportCost(self.footing.support, 0.0, 0.0)
        pillars = float((self.pillars.tips[:, 2] - self.pillars.floors).sum() * rules.pillar_area)
        return SupportCost(
            pillars, rules.trap_cost * self.relief.trapped, float(rules.peel_cost * self.profile.area.max())
        )

    @cached_property
    def contacts(self) -> Ints:
        """The triangle of each tip, and of each foot on the part."""
        return np.concatenate([self.pillars.touched, self.pillars.under[self.pillars.under >= 0]])

    @property
    def is_clear(self) -> bool:
        return not len(self.conflicts.points)

    @cached_property
    def conflicts(self) -> Conflicts:
        return next((found for found in self._conflicts() if len(found.points)), NO_CONFLICTS)

    def _conflicts(self) -> Iterator[Conflicts]:
        bound = self.bound
        yield from wish_conflicts(self, lambda: self.pillars)
        if not (bound.target.supports and bound.protected):
            return
        if bound.rules.tree or bound.rules.border or self.footing.support:  # else nothing is built, as in powder
            yield from keep_clear_conflicts(self, self.pillars)

    @cached_property
    def terms(self) -> Terms:
        """With one value for each row."""
        error_terms = self.bound.error_terms
        terms = error_terms.terms(error_terms.samples, error_terms.samples.normals @ self.up[:, None], self.up[None])
        return Terms._make(each[:, 0] for each in terms)

    @cached_property
    def supported(self) -> Floats:
        if self.bound.model.stacks or not (self.bound.target.supports and self.bound.error_terms.feels_supports.any()):
            return np.zeros(len(self.bound.error_terms.face))
        if not (self.bound.rules.tree or self.bound.part.requirements) and self.footing.hanging is not None:
            # Only the machine's default finish is at stake, which does not merit a search for support points.
            areas, hanging = np.zeros(len(self.bound.solid.mesh.areas)), self.footing.hanging
            areas[hanging] = self.bound.solid.mesh.areas[hanging]
            return self._share_of(areas)
        return self.borne_share(self.contacts)

    def borne_share(self, touched: Ints) -> Floats:
        """For each row, the share of the face that supports bear on, from the triangle that each touches."""
        counts = np.bincount(touched, minlength=len(self.bound.solid.face_of))
        return self._share_of(counts * _BORNE * self.bound.rules.reach**2)

    def _share_of(self, areas: Floats) -> Floats:
        error_terms = self.bound.error_terms
        borne = sum_by(error_terms.samples.row, areas[error_terms.triangles], len(error_terms.face))
        return np.asarray(np.minimum(borne / error_terms.areas, 1) * error_terms.feels_supports)

    @cached_property
    def landings(self) -> Landings:
        return landings_of(self, self.terms)

    @cached_property
    def stair_steps(self) -> StairSteps:
        return StairSteps(self, self.slope_tables)


def footings_of(poses: Sequence[Pose]) -> list[Footing]:
    """Side by side on a fine mesh, where numpy does nearly all of the work."""
    if len(poses) < 2 or len(poses[0].mesh.triangles) < _FINE_MESH:
        return [pose.footing for pose in poses]
    with ThreadPoolExecutor(usable_cores()) as pool:
        return list(pool.map(lambda pose: pose.footing, poses))


def stand(bound: BoundPart, up: Floats, *, on_plate: bool = False) -> Pose | None:
    """The part with `up` pointing up, turned about z only if it must be to fit; None if it cannot."""
    up = unit(np.round(up / np.abs(up).max(), _UP_DECIMALS) + 0.0)
    rotation, room, vertices = (
        rotation_to_up(up),
        bound.room_on_plate if on_plate else bound.room,
        bound.solid.mesh.vertices,
    )
    turned = np.stack([heights_along(vertices, axis) for axis in rotation])
    if np.ptp(turned[2]) > room[2] + FIT_SLACK:
        return None
    if (np.ptp(turned[:2], axis=1) > room[:2] + FIT_SLACK).any():
        if (angle := spin_to_fit(bound.hull.points @ rotation[:2].T, room[:2])) is None:
            return None
        rotation = linear_map(spin(angle), rotation.T)
        turned = np.stack([heights_along(vertices, axis) for axis in rotation])
    if (machine := bound.target.machine).off_limits:
        outline = bound.hull.points @ rotation[:2].T * bound.oversize[:2]
        if (angle := turn_to_fit(outline, bound.rules.border * (not on_plate) + machine.growth, machine)) is None:
            return None
        rotation = linear_map(spin(angle), rotation.T)
        turned = np.stack([heights_along(vertices, axis) for axis in rotation])
    return Pose(
        bound, rotation, turned.min(axis=1) * bound.oversize, np.ptp(turned, axis=1) * bound.oversize, on_plate=on_plate
    )


def stand_as_allowed(bound: BoundPart, up: Floats) -> Pose | None:
    """On the plate if it stands well there. A pinned pose stays on supports, unless it cannot be built so."""
    if not (bound.may_stand and has_level_plane(bound, unit(up)[None])[0]):
        return stand(bound, up)
    lifted = stand(bound, up)
    if bound.is_pinned and not bound.part.orientation.on_plate and lifted and lifted.is_clear:
        return lifted
    standing = stand(bound, up, on_plate=True)
    return standing if standing and standing.stands_well else lifted


def has_level_plane(bound: BoundPart, ups: Floats) -> Flags:
    """For each direction, whether one of the part's largest planes faces straight down."""
    surfaces = bound.solid.surfaces
    normals = surfaces.direction[surfaces.kind == PLANE][:_BASES_TRIED]
    return np.asarray((normals @ ups.T < -np.cos(SAME_DIRECTION)).any(axis=0))
