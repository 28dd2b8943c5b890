"""A part standing one way up: all that the later passes need to know of it, worked out on first use."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, heights_along, linear_map, max_by, min_by, sum_by, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE
from ...geometry.core.ties import bins, first_least, steady_order
from ...geometry.core.tolerances import FIT_SLACK, SAME_DIRECTION
from ...geometry.printability.minima_and_pools import Relief, relief_of
from ...geometry.printability.overhangs import creases_of
from ...geometry.printability.plate_contact import is_firm, makes_cup
from ...geometry.printability.rotations import rotation_to_up, spin, spin_to_fit
from ...geometry.slicing.height_sums import corner_heights, raise_ranges, spread
from ...geometry.spatial.capsule_queries import CapsuleBvh, point_bvh
from ...geometry.spatial.vertical_rays import floors_under
from ...process.model import Footing, OwnSupports
from .bound_part import BoundPart
from .error_terms import Terms, level_cosines
from .section_profile import SectionProfile, line_profile, mesh_profile, tree_profile
from .support_points import Tips, Underside, add_steadying_tips, hanging_tips
from .usable_plate import turn_to_fit
from .wishes import nearest_surface

_TOUCH = 1e-6  # a facet that reaches no further than this into a layer is not in it
_UP_DECIMALS = 8  # one fewer than a matrix of plan.json has, so that a replay finds the very same direction
_ON_PLATE = 0.02  # what starts this low is in the first layer
_HELD_BY_BASE = 0.6  # of the critical distance: how far the rounded edge of a base may stand out
_LEVEL = np.array([1, 1, 250])  # heights are stretched so, that only what is on one level may be near
_BASES_TRIED = 100
_UNREACHABLE = 0.1  # nz from which no support can get at a face
# Over the square of the critical distance: the most of a face that a tip bears, and the raft under a pillar.
_BORNE, _RAFT_SHARE = 1.3, 0.7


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


class Leap(NamedTuple):
    """The most area that starts in one layer, and a point of it in the part's frame."""

    area: float
    point: Floats


_NO_CONFLICTS = Conflicts("keep_clear", np.empty((0, 3)), np.empty(0, np.int64))


class SupportCost(NamedTuple):
    """The support goal minimises the sum. Trapped resin and the largest peeled area count at their worth in support."""

    support: float
    trapped: float
    peeled: float


class Landings(NamedTuple):
    """Level faces whose distance from the nearest layer boundary counts against a row."""

    row: Ints
    z: Floats
    gain: Floats


class Slopes(NamedTuple):
    """Each row's worst slope in each cell of height where it has one, by row and then by cell."""

    row: Ints
    cell: Ints
    slope: Floats


@dataclass(frozen=True, eq=False)
class Pose:
    """Its frame is the part's, turned by `rotation`, enlarged against shrinkage, and moved so that the part's box
    starts at the origin."""

    bound: BoundPart
    rotation: Floats
    low: Floats
    size: Floats
    hollowed: Mesh | None = None  # in the part's frame; only the chosen pose of a hollow part has it
    on_plate: bool = False  # whether it stands there with no supports, on a target that has trees
    _leaps: dict[float, Leap] = field(default_factory=dict, init=False)
    routed: dict[tuple[float, float], Any] = field(default_factory=dict, init=False)  # supports, by lift and layer
    _slopes: dict[tuple[float, float], Slopes] = field(default_factory=dict)

    @property
    def mesh(self) -> Mesh:
        """What is built, in the part's frame."""
        return self.hollowed or self.bound.solid.mesh

    @property
    def up(self) -> Floats:
        return np.asarray(self.rotation[2])

    @property
    def linear(self) -> Floats:
        return np.asarray(self.bound.oversize[:, None] * self.rotation)

    def to_pose(self, points: Floats) -> Floats:
        """From the part's frame to the pose's."""
        return np.asarray(linear_map(points, self.linear) - self.low)

    def to_part(self, points: Floats) -> Floats:
        """From the pose's frame to the part's."""
        return linear_map((points + self.low) / self.bound.oversize, self.rotation.T)

    @property
    def height(self) -> float:
        return float(self.size[2])

    @property
    def is_as_modelled(self) -> bool:
        return bool(self.up[2] == 1)

    @property
    def has_pillars(self) -> bool:
        return self.bound.has_pillars and not self.on_plate

    @property
    def lift(self) -> float:
        return 0.0 if self.on_plate else self.bound.rules.lift

    def _corners(self, mesh: Mesh) -> Floats:
        return corner_heights(np.maximum(mesh.vertices @ self.linear[2] - self.low[2], 0), mesh.triangles)

    @cached_property
    def profile(self) -> SectionProfile:
        across, _, upward = self.bound.oversize
        own = mesh_profile(self.mesh, self.mesh.normals @ self.up, self._corners(self.mesh))
        area, perimeter = own.area * across**2 * upward, own.perimeter * across * upward
        return SectionProfile(own.heights, area, perimeter, own.skin_below * across**2)

    @cached_property
    def relief(self) -> Relief:
        return relief_of(self.mesh, self.up)

    @cached_property
    def islands(self) -> Floats:
        """Points where a layer would start in mid-air if the part stood on the plate, lowest first."""
        points = self.to_pose(self.mesh.vertices[self.relief.local_minima])
        points = points[points[:, 2] > _ON_PLATE]
        return np.asarray(points[steady_order(points[:, 2])])

    @cached_property
    def pillars(self) -> Pillars:
        """The supports that the pose needs, whether or not the target builds them, each as if it ran straight down."""
        bound, mesh = self.bound, self.mesh
        part = Underside.of(bound, mesh, self.rotation, float(self.low[2]))
        creases = creases_of(mesh) if self.hollowed else bound.creases
        tips = hanging_tips(part, creases, self.relief.local_minima, self._self_supporting())
        tips, withheld = self._as_wished(part, tips)
        if self.has_pillars:
            tips = add_steadying_tips(part, tips, self.profile)
        tips = tips._replace(points=self.to_pose(part.to_part(tips.points)))
        aloft = tips.points[:, 2] + self.lift > _ON_PLATE
        floors, under = floors_under(mesh, self.linear, tips.points[aloft] + self.low)
        floors = np.where(under >= 0, floors - self.low[2], -self.lift)
        return Pillars(
            tips.points[aloft], floors, tips.touched[aloft], under, int(aloft[: tips.needed].sum()), withheld
        )

    def _self_supporting(self) -> Flags:
        """By triangle."""
        if not self.hollowed:
            return self.bound.small_holes | self._base if self.on_plate else self.bound.small_holes
        bores, mesh = self.bound.bores, self.hollowed
        return bores.within(mesh.centroids, 1e-3) if bores else np.zeros(len(mesh.triangles), bool)

    def _as_wished(self, part: Underside, tips: Tips) -> tuple[Tips, Floats]:
        """With the tips of `support_at`, and without those that a base makes needless or `no_support` forbids."""
        bound, mesh, drawn = self.bound, self.mesh, part.to_part(tips.points)
        blocked = bound.blocker.touches(drawn, bound.tip_radius) if bound.blocker else np.zeros(len(drawn), bool)
        kept = ~blocked
        if self.on_plate:
            base = CapsuleBvh(mesh.vertices[mesh.triangles[self._base]])
            kept &= ~base.within(drawn, _HELD_BY_BASE * bound.rules.reach)
        given, touched = bound.given_tips
        if len(given) and self.hollowed:
            given, touched = nearest_surface(mesh, bound.part.support_at)
        points, touched = np.r_[tips.points[kept], part.to_pose(given)], np.r_[tips.touched[kept], touched]
        return Tips(points, touched, len(points)), self.to_pose(drawn[blocked])

    @cached_property
    def _base(self) -> Flags:
        """The triangles that would lie on the plate."""
        level, z = self._level_faces
        return np.asarray((level & (z < _ON_PLATE / 2))[self.bound.solid.face_of])

    @cached_property
    def needs_no_supports(self) -> bool:
        """Of a pose on the plate."""
        return bool(self._base.any()) and not len(self.islands) and not len(self.pillars.tips)

    @property
    def stands_well(self) -> bool:
        """Of a pose on the plate: whether its base holds it, nothing hangs, and it makes no cup."""
        return (
            bool(self._base.any())
            and is_firm(self.mesh, self.rotation, self._base, float(self.profile.area.max()), self.height)
            and self.needs_no_supports
            and not makes_cup(self.mesh, self.rotation, self.relief.trapped)
        )

    def leap(self, thickness: float) -> Leap:
        """Wherever the layers' boundaries fall. What lies on the plate does not count."""
        if thickness not in self._leaps:
            mesh, step = self.mesh, thickness / 2
            shadows = np.maximum(-(mesh.normals @ self.up), 0) * mesh.areas * (~self._base if self.on_plate else 1)
            down = np.flatnonzero(shadows)
            corners = self._corners(mesh)[down]
            halves = spread(corners, shadows[down][None], step, int(self.height / step) + 2)[0]
            at = int(first_least(-(layers := halves[:-1] + halves[1:]), 0.01))
            within = (corners[:, 0] <= (at + 2) * step) & (corners[:, 2] >= at * step)
            point = mesh.centroids[down[first_least(-shadows[down] * within)]] if len(down) else mesh.centroids[0]
            self._leaps[thickness] = Leap(round(float(layers.max()), 2), point)
        return self._leaps[thickness]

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

    @cached_property
    def footing(self) -> Footing:
        """How it stands, on a process that has its own supports."""
        assert isinstance(self.bound.rules.structure, OwnSupports)
        return self.bound.rules.structure.estimate(self.bound.solid.mesh, self.rotation)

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
        return next((found for found in self._conflicts() if len(found.points)), _NO_CONFLICTS)

    def _conflicts(self) -> Iterator[Conflicts]:
        bound, mesh = self.bound, self.bound.solid.mesh
        given, touched = bound.given_tips
        looks_up = mesh.normals[touched] @ self.up > _UNREACHABLE
        yield Conflicts("support_at", given[looks_up], touched[looks_up])
        if bound.blocker and self.has_pillars:
            # An overhang may go without its tips, but not a lowest point, unless a tip beside the shape holds it.
            lowest = self.mesh.vertices[self.relief.local_minima]
            lowest = lowest[bound.blocker.touches(lowest, bound.tip_radius)]
            held = point_bvh(self.pillars.tips * _LEVEL).within(self.to_pose(lowest) * _LEVEL, bound.rules.reach)
            yield Conflicts("no_support", *nearest_surface(mesh, lowest[~held]))
        if not (bound.target.supports and bound.protected):
            return
        if not (bound.rules.tree or bound.rules.border or self.footing.support):  # nothing is built, as in powder
            return
        pillars, tips = self.pillars, self.to_part(self.pillars.tips)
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
        yield Conflicts("keep_clear", self.to_part(feet), under[on_face])

    @cached_property
    def terms(self) -> Terms:
        """With one value for each row."""
        error_terms = self.bound.error_terms
        terms = error_terms.terms(error_terms.samples, error_terms.samples.normals @ self.up[:, None], self.up[None])
        return Terms._make(each[:, 0] for each in terms)

    @cached_property
    def supported(self) -> Floats:
        if not (self.bound.target.supports and self.bound.error_terms.feels_supports.any()):
            return np.zeros(len(self.bound.error_terms.face))
        if not (self.bound.rules.tree or self.bound.part.requirements) and self.footing.hanging is not None:
            # Only the machine's default finish is at stake, which does not merit a search for support points.
            return self._share_of(self.footing.hanging)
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
    def _level_faces(self) -> tuple[Flags, Floats]:
        solid = self.bound.solid
        level = (solid.surfaces.kind == PLANE) & (np.abs(solid.surfaces.direction @ self.up) >= level_cosines(solid))
        return level, np.clip(solid.face_centroids @ self.linear[2] - self.low[2], 0, self.height)

    @cached_property
    def flats(self) -> Floats:
        """(n, 2): each height that has level planes, and their area."""
        level, z = self._level_faces
        _, first, which = np.unique(bins(z[level], 1e-3), return_index=True, return_inverse=True)
        return np.column_stack([z[level][first], sum_by(which, self.bound.solid.face_areas[level], len(first))])

    @cached_property
    def ledges(self) -> tuple[Floats, Floats]:
        """The heights of level planes, and how fast the part's volume grows, as a share, if each is raised."""
        solid, (level, z) = self.bound.solid, self._level_faces
        facing = solid.surfaces.direction[level] @ self.up
        return z[level], facing * solid.face_areas[level] / solid.mesh.volume

    @cached_property
    def landings(self) -> Landings:
        error_terms, (level, z) = self.bound.error_terms, self._level_faces
        gain = error_terms.by_row(lambda kind: kind.landing_gain)
        found = [(row, error_terms.face[row]) for row in np.flatnonzero(self.terms.level & (gain > 0))]
        for row in np.flatnonzero(error_terms.by_row(lambda kind: kind.datum_lands)):
            datum = error_terms.requirements[error_terms.requirement[row]].datum_faces
            found += [(row, face) for face in datum[level[datum]][:1]]
        rows, faces = np.array(found, np.int64).reshape(-1, 2).T
        return Landings(rows, z[faces], gain[rows])

    @cached_property
    def _stepped(self) -> tuple[Ints, Floats, Floats]:
        """For each triangle that has stair steps: its row, its slope, and its corners' heights, ascending."""
        terms = self.bound.error_terms
        slope = terms.slopes(terms.samples, terms.samples.normals @ self.up[:, None])[:, 0]
        stepped = np.flatnonzero(slope)
        return terms.samples.row[stepped], slope[stepped], self._corners(terms.solid.mesh)[terms.triangles[stepped]]

    def slopes_below(self, height: float) -> Floats:
        """Each row's worst slope under a height."""
        row, slope, corners = self._stepped
        low = corners[:, 0] + _TOUCH < height
        return np.maximum(max_by(row[low], slope[low], len(self.bound.error_terms.face)), 0)

    def slopes(self, cell: float, origin: float) -> Slopes:
        """In cells of some height, counted from `origin`."""
        if (cell, origin) not in self._slopes:
            (row, slope, corners), count = self._stepped, len(self.bound.error_terms.face)
            if origin:
                above = corners[:, 2] - _TOUCH > origin
                row, slope, corners = row[above], slope[above], np.maximum(corners[above] - origin, 0)
            start = np.floor((corners[:, 0] + _TOUCH) / cell)
            stop = np.maximum(np.ceil((corners[:, 2] - _TOUCH) / cell), start + 1)
            end = max_by(row, stop, count).astype(np.int64)
            first = np.minimum(min_by(row, start, count), end).astype(np.int64)
            shift = np.cumsum(end - first) - end  # from a row's cell to its place in the table
            table = np.zeros((end - first).sum())
            raise_ranges(table, start.astype(np.int64) + shift[row], stop.astype(np.int64) + shift[row], slope)
            used = np.flatnonzero(table)
            rows = np.repeat(np.arange(count), end - first)[used]
            self._slopes[cell, origin] = Slopes(rows, used - shift[rows], table[used])
        return self._slopes[cell, origin]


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
