"""How much a blemish would show at each place on a part: much on detail that is easily seen, little on a base.

It is judged on points that are spread evenly over the surface, so its cost does not grow with the mesh.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..core.arrays import Floats, Ints, lengths, linear_map, max_by, sum_by
from ..core.solid import PLANE, SMOOTH, Solid
from ..core.ties import bins, first_least
from ..spatial.capsule_queries import CapsuleBvh, point_bvh
from ..spatial.surface_sampling import sample_surface
from .rotations import rotation_to_up, sphere_samples

_POINTS, _VIEWS = 12_000, 24
# Shares of the part's diameter: a pixel of a view, the depth that hides a point, and a patch in which detail counts.
_PIXEL, _HIDDEN, _PATCH = 0.025, 0.06, 0.07
# A base is level within this cosine, and lies within this share of the diameter of the part's lowest point.
_BASE_LEVEL, _BASE_DEPTH = np.cos(np.radians(12)), 0.01
_DRAWN_BASE, _OTHER_BASE = 0.005, 0.015  # of the surface. The underside as drawn needs less to count as the base
_STANCE = 2.0  # the share that the product of the feet's spreads, each over the diameter, counts as
_DRAWN_LEVEL = np.cos(np.radians(4))  # but it must be truly flat
_PLANES_TRIED = 6
# What a blemish costs in full view on a plane or a quadric, and on a free form; and what detail adds at most to each.
_PLAIN, _SCULPTED, _PLAIN_DETAIL, _SCULPTED_DETAIL = 0.1, 0.3, 0.1, 1.2
_FULL_DETAIL = 0.25  # the scatter of normals in a patch, where two planes at right angles have 0.5


@dataclass(frozen=True, eq=False)
class Prominence:
    """By point. A value is 0 where nothing shows, and 1 or more on a figure's face."""

    points: Floats
    triangles: Ints
    values: Floats
    area: float  # that each point stands for

    @cached_property
    def _cloud(self) -> CapsuleBvh:
        return point_bvh(self.points)

    def at(self, points: Floats) -> Floats:
        """Near some points of the surface."""
        nearest = self._cloud.nearest(points, 6 * self.area**0.5)[1]
        return np.where(nearest >= 0, self.values[nearest], 0.0)


def prominence_of(solid: Solid) -> Prominence:
    mesh = solid.mesh
    triangles, points = sample_surface(mesh, mesh.areas, _POINTS)
    normals, centred = mesh.normals[triangles], points - points.mean(axis=0)
    centred /= 2 * lengths(centred).max()
    seen = _seen(centred, normals, _base_direction(solid, centred, normals))
    detail = np.minimum(_scatter(centred, normals) / _FULL_DETAIL, 1) ** 2
    is_sculpted = solid.surfaces.kind[solid.face_of[triangles]] == SMOOTH
    values = seen * np.where(is_sculpted, _SCULPTED + _SCULPTED_DETAIL * detail, _PLAIN + _PLAIN_DETAIL * detail)
    return Prominence(points, triangles, np.round(values, 3), float(mesh.areas.sum()) / _POINTS)


def _base_direction(solid: Solid, points: Floats, normals: Floats) -> Floats | None:
    """The outward normal of the flat or the feet that the part would be stood on, if it has one."""
    planes = solid.surfaces.direction[solid.surfaces.kind == PLANE][:_PLANES_TRIED]
    downs = np.r_[-np.eye(3)[::-1], np.eye(3), planes]
    reach = points @ downs.T
    lowest = reach > reach.max(axis=0) - _BASE_DEPTH
    shares = (lowest & (normals @ downs.T > _BASE_LEVEL)).mean(axis=0)
    if (lowest[:, 0] & (normals[:, 2] < -_DRAWN_LEVEL)).mean() >= _DRAWN_BASE:
        return np.asarray(downs[0])
    for index, down in enumerate(downs):  # feet that stand apart are a base too
        feet = linear_map(points[lowest[:, index]], rotation_to_up(down))[:, :2]
        shares[index] += _STANCE * max(np.linalg.det(np.cov(feet.T, bias=True)), 0) ** 0.5
    return np.asarray(downs[first_least(-shares, 0.1 * shares.max())]) if shares.max() >= _OTHER_BASE else None


def _seen(points: Floats, normals: Floats, down: Floats | None) -> Floats:
    """The share of its sky from which each point is looked at. Nobody looks at a standing part from below."""
    views = sphere_samples(_VIEWS)
    crowd = np.full(_VIEWS, 0.7) if down is None else np.clip(0.7 - 1.5 * views @ down, 0.0, 1.0)
    facing, seen = np.maximum(normals @ views.T, 0), np.zeros(len(points))
    side = round(1 / _PIXEL) + 2
    for index in np.flatnonzero(crowd):
        turned = linear_map(points, rotation_to_up(views[index]))
        pixels = bins(turned[:, :2] + 0.5, _PIXEL) @ np.array([side, 1], np.int64)
        in_front = turned[:, 2] > max_by(pixels, turned[:, 2] + 1, side * side)[pixels] - 1 - _HIDDEN
        seen += crowd[index] * facing[:, index] * in_front
    return np.asarray(seen / facing.sum(axis=1))


def _scatter(points: Floats, normals: Floats) -> Floats:
    """How far the normals near each point are from one line. So the two sides of a thin wall are no detail."""
    products, total = (normals[:, :, None] * normals[:, None, :]).reshape(-1, 9), np.zeros(len(points))
    shifts, side = np.arange(3) / 3, round(1 / _PATCH) + 3
    for shift in shifts:  # several grids, so that their own lines do not show
        cells = bins(points + 0.5 + shift * _PATCH, _PATCH) @ np.array([side * side, side, 1], np.int64)
        means = sum_by(cells, products, side**3) / np.maximum(np.bincount(cells, minlength=side**3), 1)[:, None]
        total += 1 - (means * means).sum(axis=1)[cells]
    return np.maximum(total / len(shifts), 0)
