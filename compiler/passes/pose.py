"""A part standing one way up: all that the later passes need to know of it, worked out on first use."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..geometry.arrays import Flags, Floats, Ints, max_by, min_by, sum_by
from ..geometry.heights import corner_heights, raise_ranges
from ..geometry.overhangs import Creases, floors_under, keels, support_points
from ..geometry.poses import spin, spin_to_fit, standing
from ..geometry.relief import Relief, relief_of
from ..geometry.solid import PLANE
from ..geometry.tolerances import FIT_SLACK
from .demands import Terms, level_cosines
from .profile import Profile, mesh_profile, pillar_profile
from .subject import Subject

_TOUCH = 1e-6  # a facet that reaches no further than this into a layer is not in it
_ON_PLATE = 0.02  # what starts this low is in the first layer


class Pillars(NamedTuple):
    """In the pose's frame. A pillar that stands on the plate has the floor -lift and no triangle under it."""

    tips: Floats
    floors: Floats
    touched: Ints
    under: Ints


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
    _slopes: dict[float, Slopes] = field(default_factory=dict)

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

    def _rise(self) -> Floats:
        return self.subject.solid.mesh.normals @ self.up

    def _corners(self) -> Floats:
        mesh = self.subject.solid.mesh
        return corner_heights(np.maximum(mesh.vertices @ self.linear[2] - self.low[2], 0), mesh.triangles)

    @cached_property
    def profile(self) -> Profile:
        across, _, upward = self.subject.oversize
        own = mesh_profile(self.subject.solid.mesh, self._rise(), self._corners())
        area, perimeter = own.area * across**2 * upward, own.perimeter * across * upward
        return Profile(own.heights, area, perimeter, own.skin_below * across**2)

    @cached_property
    def relief(self) -> Relief:
        return relief_of(self.subject.solid.mesh, self.up)

    @cached_property
    def islands(self) -> Floats:
        """Points where a layer would start in mid-air if the part stood on the plate, lowest first."""
        points = self.placed(self.subject.solid.mesh.vertices[self.relief.drips])
        points = points[points[:, 2] > _ON_PLATE]
        return np.asarray(points[np.argsort(points[:, 2], kind="stable")])

    @cached_property
    def pillars(self) -> Pillars:
        """The supports that the pose needs, whether or not the target builds them."""
        subject, mesh, rules = self.subject, self.subject.solid.mesh, self.subject.rules
        overhanging = self._rise() < -np.cos(rules.overhang_angle)
        creases, hanging = subject.creases, keels(subject.creases, overhanging, self.up, rules.overhang_angle)
        edges = Creases(
            creases.triangles[hanging], creases.tails[hanging], creases.heads[hanging], creases.wings[:, :0]
        )
        found = support_points(mesh, self.rotation, overhanging, self.relief.drips, edges, rules.reach)
        tips = found.points * subject.oversize - self.low
        aloft = tips[:, 2] + rules.lift > _ON_PLATE
        floors, under = floors_under(mesh, self.rotation, found.points[aloft])
        floors = np.where(under >= 0, floors * subject.oversize[2] - self.low[2], -rules.lift)
        return Pillars(tips[aloft], floors, found.touched[aloft], under)

    @cached_property
    def support_profile(self) -> Profile:
        return pillar_profile(self.pillars.floors, self.pillars.tips[:, 2], self.subject.rules.pillar_diameter)

    @cached_property
    def burden(self) -> float:
        """What the support goal minimises: pillars, with trapped resin and peeled area at their worth in pillars."""
        rules = self.subject.rules
        if rules.burden:
            return rules.burden(self.subject.solid.mesh, self.rotation)
        pillars = (self.pillars.tips[:, 2] - self.pillars.floors).sum() * rules.pillar_area
        return float(pillars + rules.trap_cost * self.relief.trapped + rules.peel_cost * self.profile.area.max())

    @cached_property
    def _contacts(self) -> Ints:
        return np.concatenate([self.pillars.touched, self.pillars.under[self.pillars.under >= 0]])

    @property
    def is_clear(self) -> bool:
        keep_clear = self.subject.keep_clear
        return not (keep_clear.any() and keep_clear[self._contacts].any())

    @cached_property
    def terms(self) -> Terms:
        """With one value for each row."""
        demands = self.subject.demands
        terms = demands.terms(demands.samples, demands.samples.normals @ self.up[:, None], self.up[None])
        return Terms._make(each[:, 0] for each in terms)

    @cached_property
    def contact(self) -> Floats:
        """West and Rosen's penalty for each row: a coefficient times the share of the face that supports bear on."""
        subject, demands = self.subject, self.subject.demands
        if not (subject.target.supports and demands.is_finish.any()):
            return np.zeros(len(demands.face))
        counts = np.bincount(self._contacts, minlength=len(subject.solid.face_of))[demands.triangles]
        borne = (
            sum_by(demands.samples.row, counts, len(demands.face)) * subject.rules.pillar_area / subject.rules.density
        )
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
                self._corners()[demands.triangles[stepped]],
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
