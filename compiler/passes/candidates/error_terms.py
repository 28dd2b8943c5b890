"""A part's requirements as arrays.

A row is one face under one requirement. A group is what the goals score: one row of a finish or a cusp, or all rows of
a tolerance. A row's value is  base + support contact + response + thickness x slope + landing.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, dots, group, max_by, sum_by, unit
from ...geometry.core.solid import CONE, CYLINDER, KINDS, PLANE, SMOOTH, SPHERE, Solid
from ...geometry.core.tolerances import HORIZONTAL, SAME_DIRECTION
from ...geometry.core.topology import distinct_rows
from ...ir.kinds import SIZE_KINDS, TOLERANCE_KINDS, Kind
from ...ir.machines import POSES, Machine
from ...process.model import Model
from ..faces.bind import BoundRequirement
from ..sizes.errors import size_terms, step_gain
from ..sizes.features import BoundSize

# Faces of one requirement beyond this many, the smallest, share a row. That can only overstate their values.
MAX_ROWS = 400
_NORMAL_BINS = 10  # for each unit of a normal's component: about 6 degrees
_UP, _DOWN, _VERTICAL, _HORIZONTAL, _INCLINED = range(len(POSES))


class Samples(NamedTuple):
    """Pieces of surface, sorted by row: triangles, or clusters of them."""

    row: Ints
    normals: Floats
    areas: Floats
    level: Floats  # a piece is level, and has no steps, when |nz| reaches this


class Terms(NamedTuple):
    """(rows, directions)."""

    base: Floats
    slope: Floats
    response: Ints
    level: Flags


def clusters(keys: Ints, normals: Floats) -> tuple[Ints, Ints]:
    """The first of each set of pieces with one key and nearly one normal, and each piece's set."""
    bins = np.rint(normals * _NORMAL_BINS).astype(np.int64) @ [1, 64, 4096]
    return distinct_rows(np.column_stack([keys, bins]).astype(np.int64))


def level_cosines(solid: Solid) -> Floats:
    """For each face. A small plane's normal is less sure than a large one's."""
    doubt = np.clip(solid.mesh.precision / 10 / np.sqrt(solid.face_areas + 1e-30), HORIZONTAL, SAME_DIRECTION)
    return np.asarray(np.cos(np.where(solid.surfaces.kind == PLANE, doubt, HORIZONTAL)))


@dataclass(frozen=True, eq=False)
class ErrorTerms:
    solid: Solid
    model: Model
    requirements: tuple[BoundRequirement, ...]
    requirement: Ints  # by row
    face: Ints  # by row; -1 for a shared one
    triangles: Ints  # by sample
    samples: Samples

    @property
    def machine(self) -> Machine:
        return self.model.target.machine

    @cached_property
    def sizes(self) -> dict[int, BoundSize]:
        """By row, for those of a diameter or a distance."""
        rows = np.flatnonzero(self.by_row(lambda kind: kind.is_size)).tolist()
        return {row: self.requirements[self.requirement[row]].size_at(self.face[row]) for row in rows}

    @cached_property
    def _step_gains(self) -> Floats:
        gains = np.ones(len(self.face))
        gains[list(self.sizes)] = [step_gain(size) for size in self.sizes.values()]
        return gains

    def is_kind(self, *kinds: str) -> Flags:
        return np.array([each.requirement.kind in kinds for each in self.requirements], bool)[self.requirement]

    def by_row(self, trait: Callable[[Kind], float]) -> Floats:
        return np.array([trait(each.requirement.traits) for each in self.requirements], float)[self.requirement]

    @cached_property
    def is_finish(self) -> Flags:
        return self.by_row(lambda kind: kind.is_roughness) > 0

    @cached_property
    def is_tolerance(self) -> Flags:
        return self.is_kind(*TOLERANCE_KINDS)

    @cached_property
    def feels_supports(self) -> Flags:
        """The rows whose value may depend on how much of them supports bear on."""
        return self.is_finish | (
            self.is_tolerance & any("supported" in each.variables for each in self.machine.responses)
        )

    @cached_property
    def areas(self) -> Floats:
        return sum_by(self.samples.row, self.samples.areas, len(self.face))

    @cached_property
    def opens_group(self) -> Flags:
        return np.asarray((self.by_row(lambda kind: kind.per_face) > 0) | (np.diff(self.requirement, prepend=-1) != 0))

    @cached_property
    def coarse(self) -> Samples:
        row, normals, areas, level = self.samples
        first, cluster = clusters(row, normals)
        mean = unit(sum_by(cluster, normals * (areas[:, None] + 1e-30), len(first)))
        return Samples(row[first], mean, sum_by(cluster, areas, len(first)), level[first])

    @cached_property
    def faceting(self) -> Floats:
        """For each row, how far a round face's own facets are out of form: the file has them too."""
        gain = self.by_row(lambda kind: kind.facet_gain)
        pieces = np.flatnonzero((gain * np.isin(self._kinds, (CYLINDER, CONE, SPHERE)))[self.samples.row])
        triangles, mesh = self.triangles[pieces], self.solid.mesh
        surfaces, corners = self.solid.surfaces[self.solid.face_of[triangles]], mesh.vertices[mesh.triangles[triangles]]
        sag = np.zeros(len(pieces))
        for points in (mesh.centroids[triangles], *((corners[:, k] + corners[:, k - 1]) / 2 for k in range(3))):
            reach = dots(points - surfaces.origin, surfaces.normals_at(points))
            sag = np.maximum(sag, np.abs(reach - surfaces.radius * np.cos(surfaces.half_angle)))
        return np.asarray(gain * max_by(self.samples.row[pieces], sag, len(self.face)))

    def slopes(self, samples: Samples, rise: Floats) -> Floats:
        """Error for each unit of thickness, from (samples, directions) nz. Ideal steps have Ra = cusp / 4."""
        factor = np.where(rise > 0, self.machine.step_factor_up / 4, self.machine.step_factor_down / 4)
        steepness = np.abs(rise)
        level, is_finish = steepness >= samples.level[:, None], self.is_finish[samples.row, None]
        steepness[level | (steepness < 1e-6)] = 0
        slopes = steepness * np.where(is_finish, factor, self._step_gains[samples.row, None] if self.sizes else 1)
        if self.machine.roughness_wall_gain:
            slopes += self.machine.roughness_wall_gain * (is_finish & ~level)
        return np.asarray(slopes)

    def terms(self, samples: Samples, rise: Floats, ups: Floats) -> Terms:
        machine, starts = self.machine, np.searchsorted(samples.row, np.arange(len(self.face)))
        level = np.abs(rise) >= samples.level[:, None]
        flat = np.where(rise > 0, machine.roughness_top, machine.roughness_bottom)
        base = np.maximum.reduceat(np.where(level, flat, machine.roughness_wall), starts) * self.is_finish[:, None]
        base += self.faceting[:, None]
        for row, size in self.sizes.items():
            base[row] += sum(term.value for term in size_terms(size, self.model, ups).values())
        all_level = np.logical_and.reduceat(level, starts) & (self._kinds == PLANE)[:, None]

        along = self.solid.surfaces.direction[self.face] @ ups.T
        square, aligned = np.abs(along) < np.sin(SAME_DIRECTION), np.abs(along) > np.cos(SAME_DIRECTION)
        planar, axial = (self._kinds == PLANE)[:, None], np.isin(self._kinds, (CYLINDER, CONE))[:, None]
        pose = np.select(
            [all_level & (along > 0), all_level, (planar & square) | (axial & aligned), axial & square],
            [_UP, _DOWN, _VERTICAL, _HORIZONTAL],
            _INCLINED,
        )
        slope = np.maximum.reduceat(self.slopes(samples, rise), starts)
        return Terms(base, slope, np.take_along_axis(self._responses, pose, axis=1), all_level)

    @cached_property
    def _kinds(self) -> Ints:
        return np.where(self.face >= 0, self.solid.surfaces.kind[self.face], SMOOTH)

    @cached_property
    def _responses(self) -> Ints:
        """(rows, poses): the machine's first response that matches, or -1."""
        table = np.full((len(self.face), len(POSES)), -1)
        for index, response in reversed(list(enumerate(self.machine.responses))):
            rows = self.is_kind(*response.kinds) if response.kinds else self.is_tolerance & ~self.is_kind(*SIZE_KINDS)
            rows = rows & np.isin(np.array(KINDS)[self._kinds], response.surfaces or KINDS)
            table[np.ix_(rows, np.isin(POSES, response.poses or POSES))] = index
        return table


def error_terms_of(solid: Solid, model: Model, limited: tuple[BoundRequirement, ...]) -> ErrorTerms:
    mesh, levels, planar = solid.mesh, level_cosines(solid), solid.surfaces.kind == PLANE
    empty = np.empty(0, np.int64)
    requirement, face, triangles = [empty], [empty], [empty]
    samples = [Samples(empty, np.empty((0, 3)), np.empty(0), np.empty(0))]
    for index, each in enumerate(limited):
        # A sliver's normal is noise, and must not decide a face's worst value.
        sound = each.triangles & ~mesh.slivers
        chosen = np.flatnonzero(sound if sound.any() else each.triangles)
        owner = solid.face_of.take(chosen)
        present = np.bincount(owner, minlength=len(planar)) > 0
        faces = np.flatnonzero(present)
        if len(faces) > MAX_ROWS:
            faces = np.r_[faces[: MAX_ROWS - 1], -1]
        order, starts = group(np.minimum(np.cumsum(present) - 1, len(faces) - 1).take(owner), len(faces))
        chosen, owner = chosen.take(order), owner.take(order)
        row = np.repeat(np.arange(len(faces)) + sum(map(len, face)), np.diff(starts))

        normals, on_facets = solid.true_normals.take(chosen, 0), each.requirement.traits.on_facets
        if on_facets:
            normals = np.where(planar[owner, None], normals, mesh.normals.take(chosen, 0))
        level = np.where(planar | on_facets, levels, 2.0).take(owner)
        samples.append(Samples(row, normals, mesh.areas.take(chosen), level))
        requirement.append(np.full(len(faces), index))
        face.append(faces)
        triangles.append(chosen)
    joined = samples[1] if len(limited) == 1 else Samples(*map(np.concatenate, zip(*samples)))
    return ErrorTerms(
        solid, model, limited, np.concatenate(requirement), np.concatenate(face), np.concatenate(triangles), joined
    )
