"""A part standing one way up: all that the later passes need to know of it, worked out on first use."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, max_by, min_by, sum_by
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE
from ...geometry.core.tolerances import FIT_SLACK
from ...geometry.printability.minima_and_pools import Relief, relief_of
from ...geometry.printability.overhangs import creases_of
from ...geometry.printability.rotations import spin, spin_to_fit, standing
from ...geometry.slicing.height_sums import corner_heights, raise_ranges
from ...geometry.spatial.vertical_rays import floors_under
from ...ir.machines import VatMachine
from .bound_part import Subject
from .error_terms import Terms, level_cosines
from .section_profile import Profile, mesh_profile, pillar_profile, tree_profile
from .support_points import Underside, hanging_tips, steadied

_TOUCH = 1e-6  # a facet that reaches no further than this into a layer is not in it
_ON_PLATE = 0.02  # what starts this low is in the first layer
# Over the square of the critical distance: the most of a face that a tip bears, and the raft under a pillar.
_BORNE, _RAFT_SHARE = 1.3, 0.7


class Pillars(NamedTuple):
    """In the pose's frame. A pillar that stands on the plate has the floor -lift and no triangle under it."""

    tips: Floats
    floors: Floats
    touched: Ints
    under: Ints
    needed: int  # the first so many hold what hangs; the rest carry the load and steady the part


class Burden(NamedTuple):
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

    subject: Subject
    rotation: Floats
    low: Floats
    size: Floats
    hollowed: Mesh | None = None  # in the part's frame; only the chosen pose of a hollow part has it
    _slopes: dict[float, Slopes] = field(default_factory=dict)

    @property
    def mesh(self) -> Mesh:
        """What is built, in the part's frame."""
        return self.hollowed or self.subject.solid.mesh

    @property
    def up(self) -> Floats:
        return np.asarray(self.rotation[2])

    @property
    def linear(self) -> Floats:
        return np.asarray(self.subject.oversize[:, None] * self.rotation)

    def placed(self, points: Floats) -> Floats:
        """From the part's frame to the pose's."""
        return np.asarray(points @ self.linear.T - self.low)

    def drawn(self, points: Floats) -> Floats:
        """From the pose's frame to the part's."""
        return np.asarray((points + self.low) / self.subject.oversize @ self.rotation)

    @property
    def height(self) -> float:
        return float(self.size[2])

    @property
    def is_as_modelled(self) -> bool:
        return bool(self.up[2] == 1)

    def _corners(self, mesh: Mesh) -> Floats:
        return corner_heights(np.maximum(mesh.vertices @ self.linear[2] - self.low[2], 0), mesh.triangles)

    @cached_property
    def profile(self) -> Profile:
        across, _, upward = self.subject.oversize
        own = mesh_profile(self.mesh, self.mesh.normals @ self.up, self._corners(self.mesh))
        area, perimeter = own.area * across**2 * upward, own.perimeter * across * upward
        return Profile(own.heights, area, perimeter, own.skin_below * across**2)

    @cached_property
    def relief(self) -> Relief:
        return relief_of(self.mesh, self.up)

    @cached_property
    def islands(self) -> Floats:
        """Points where a layer would start in mid-air if the part stood on the plate, lowest first."""
        points = self.placed(self.mesh.vertices[self.relief.drips])
        points = points[points[:, 2] > _ON_PLATE]
        return np.asarray(points[np.argsort(points[:, 2], kind="stable")])

    @cached_property
    def pillars(self) -> Pillars:
        """The supports that the pose needs, whether or not the target builds them, each as if it ran straight down."""
        subject, mesh, rules = self.subject, self.mesh, self.subject.rules
        part = Underside.of(subject, mesh, self.rotation, float(self.low[2]))
        tips = hanging_tips(part, creases_of(mesh) if self.hollowed else subject.creases, self.relief.drips)
        if subject.has_pillars:
            tips = steadied(part, tips, self.profile)
        tips = tips._replace(points=self.placed(part.drawn(tips.points)))
        aloft = tips.points[:, 2] + rules.lift > _ON_PLATE
        floors, under = floors_under(mesh, self.linear, tips.points[aloft] + self.low)
        floors = np.where(under >= 0, floors - self.low[2], -rules.lift)
        return Pillars(tips.points[aloft], floors, tips.touched[aloft], under, int(aloft[: tips.needed].sum()))

    @cached_property
    def support_profile(self) -> Profile:
        subject, pillars = self.subject, self.pillars
        machine, tops = subject.target.machine, pillars.tips[:, 2]
        if not (isinstance(machine, VatMachine) and subject.has_pillars):
            return pillar_profile(pillars.floors, tops, subject.rules.pillar_diameter)
        raft = float((pillars.under < 0).sum() * _RAFT_SHARE * subject.rules.reach**2)
        return tree_profile(pillars.floors, tops, subject.rules.pillar_diameter, raft, machine.raft_thickness)

    @cached_property
    def burden(self) -> Burden:
        rules = self.subject.rules
        if rules.burden:
            return Burden(rules.burden(self.subject.solid.mesh, self.rotation), 0.0, 0.0)
        pillars = float((self.pillars.tips[:, 2] - self.pillars.floors).sum() * rules.pillar_area)
        return Burden(pillars, rules.trap_cost * self.relief.trapped, float(rules.peel_cost * self.profile.area.max()))

    @cached_property
    def _contacts(self) -> Ints:
        return np.concatenate([self.pillars.touched, self.pillars.under[self.pillars.under >= 0]])

    @property
    def is_clear(self) -> bool:
        subject = self.subject
        if not (subject.target.supports and subject.protected):
            return True
        if subject.rules.burden and not self.burden.support:  # nothing is built under it, as in a bed of powder
            return True
        if not subject.has_pillars:
            return not subject.keep_clear[self._contacts].any()
        # A pillar may yet find its way around a face under it, but then it might not, so such a pose is passed over.
        under = self.pillars.under[: self.pillars.needed]
        touches = subject.protected.within(self.drawn(self.pillars.tips), subject.tip_radius).any()
        return not (touches or subject.keep_clear[under[under >= 0]].any())

    @cached_property
    def terms(self) -> Terms:
        """With one value for each row."""
        demands = self.subject.demands
        terms = demands.terms(demands.samples, demands.samples.normals @ self.up[:, None], self.up[None])
        return Terms._make(each[:, 0] for each in terms)

    @cached_property
    def contact(self) -> Floats:
        if not (self.subject.target.supports and self.subject.demands.is_finish.any()):
            return np.zeros(len(self.subject.demands.face))
        return self.penalty(self._contacts)

    def penalty(self, touched: Ints) -> Floats:
        """West and Rosen's for each row: a coefficient times the share of the face that supports bear on."""
        subject, demands, rules = self.subject, self.subject.demands, self.subject.rules
        counts = np.bincount(touched, minlength=len(subject.solid.face_of))[demands.triangles]
        borne = sum_by(demands.samples.row, counts, len(demands.face)) * _BORNE * rules.reach**2
        return np.asarray(np.minimum(borne / demands.areas, 1) * demands.is_finish * demands.machine.support_roughness)

    @cached_property
    def _level_faces(self) -> tuple[Flags, Floats]:
        solid = self.subject.solid
        level = (solid.surfaces.kind == PLANE) & (np.abs(solid.surfaces.direction @ self.up) >= level_cosines(solid))
        return level, np.clip(solid.face_centroids @ self.linear[2] - self.low[2], 0, self.height)

    @cached_property
    def flats(self) -> Floats:
        """(n, 2): each height that has level planes, and their area."""
        level, z = self._level_faces
        _, first, which = np.unique(np.round(z[level], 3), return_index=True, return_inverse=True)
        return np.column_stack([z[level][first], sum_by(which, self.subject.solid.face_areas[level], len(first))])

    @cached_property
    def ledges(self) -> tuple[Floats, Floats]:
        """The heights of level planes, and how fast the part's volume grows, as a share, if each is raised."""
        solid, (level, z) = self.subject.solid, self._level_faces
        facing = solid.surfaces.direction[level] @ self.up
        return z[level], facing * solid.face_areas[level] / solid.mesh.volume

    @cached_property
    def landings(self) -> Landings:
        demands, (level, z) = self.subject.demands, self._level_faces
        # The zone of a position or a profile is centred on the drawing, so a miss counts twice.
        gain = np.where(demands.is_kind("position", "profile"), 2.0, 1.0)
        found = [(row, demands.face[row]) for row in np.flatnonzero(self.terms.level & demands.is_tolerance)]
        for row in np.flatnonzero(demands.is_kind("position")):
            datum = demands.bound[demands.requirement[row]].datum_faces
            found += [(row, face) for face in datum[level[datum]][:1]]
        rows, faces = np.array(found, np.int64).reshape(-1, 2).T
        return Landings(rows, z[faces], gain[rows])

    def slopes(self, cell: float) -> Slopes:
        if cell not in self._slopes:
            demands = self.subject.demands
            slope = demands.slopes(demands.samples, demands.samples.normals @ self.up[:, None])[:, 0]
            stepped = np.flatnonzero(slope)
            row, corners, count = (
                demands.samples.row[stepped],
                self._corners(demands.solid.mesh)[demands.triangles[stepped]],
                len(demands.face),
            )
            start = np.floor((corners[:, 0] + _TOUCH) / cell)
            stop = np.maximum(np.ceil((corners[:, 2] - _TOUCH) / cell), start + 1)
            end = max_by(row, stop, count).astype(np.int64)
            first = np.minimum(min_by(row, start, count), end).astype(np.int64)
            shift = np.cumsum(end - first) - end  # from a row's cell to its place in the table
            table = np.zeros((end - first).sum())
            raise_ranges(table, start.astype(np.int64) + shift[row], stop.astype(np.int64) + shift[row], slope[stepped])
            used = np.flatnonzero(table)
            rows = np.repeat(np.arange(count), end - first)[used]
            self._slopes[cell] = Slopes(rows, used - shift[rows], table[used])
        return self._slopes[cell]


def stand(subject: Subject, up: Floats) -> Pose | None:
    """The part with `up` pointing up, turned about z only if it must be to fit; None if it cannot."""
    rotation, room, vertices = standing(up), subject.room, subject.solid.mesh.vertices
    turned = rotation @ vertices.T
    if np.ptp(turned[2]) > room[2] + FIT_SLACK:
        return None
    if (np.ptp(turned[:2], axis=1) > room[:2] + FIT_SLACK).any():
        if (angle := spin_to_fit(subject.hull.points @ rotation[:2].T, room[:2])) is None:
            return None
        rotation = spin(angle) @ rotation
        turned = rotation @ vertices.T
    return Pose(subject, rotation, turned.min(axis=1) * subject.oversize, np.ptp(turned, axis=1) * subject.oversize)
