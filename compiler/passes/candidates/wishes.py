"""What a spec says of where supports go, found on the part's solid, and the holes that need none."""

from dataclasses import dataclass, replace

import numpy as np

from ...diagnostics import Report
from ...geometry.core.arrays import Flags, Floats, Ints, lengths, sum_by
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import CYLINDER, Solid
from ...geometry.core.tolerances import TIE
from ...geometry.spatial.capsule_queries import CapsuleBvh
from ...ir.job import Part
from ...ir.shapes import Vector
from ...process.model import SupportRules
from ..solids.build import build_solids

_OPEN = 0.35  # the mean normal of a bore that closes less than about three quarters of a turn, and so has free lips


@dataclass(frozen=True, eq=False)
class Blocker:
    """The shape of `no_support`, in the part's frame."""

    surface: CapsuleBvh

    @staticmethod
    def of(part: Part) -> "Blocker | None":
        if part.no_support is None:
            return None
        bare = replace(part, shape=part.no_support, requirements=(), tolerances=None)
        mesh = build_solids([bare], Report())[part.name].mesh
        return Blocker(CapsuleBvh(mesh.vertices[mesh.triangles]))

    def touches(self, points: Floats, radius: float) -> Flags:
        return np.asarray(self.surface.contains(points) | self.surface.within(points, radius))


def nearest_surface(mesh: Mesh, places: tuple[Vector, ...] | Floats) -> tuple[Floats, Ints]:
    """The point and the triangle of a mesh that are nearest to each place."""
    if not len(places):
        return np.empty((0, 3)), np.empty(0, np.int64)
    surface, points = CapsuleBvh(mesh.vertices[mesh.triangles]), np.array(places)
    return surface.closest_points(points, np.inf)[1], surface.nearest(points, np.inf)[1]


def small_holes(solid: Solid, rules: SupportRules) -> Flags:
    """The triangles of bores whose roof, where it overhangs, is nowhere beyond the critical distance of a wall."""
    surfaces = solid.surfaces
    is_small = (surfaces.kind == CYLINDER) & (surfaces.radius * np.sin(rules.overhang_angle) <= rules.reach + TIE)
    pull = lengths(sum_by(solid.face_of, solid.mesh.normals, len(surfaces), solid.mesh.areas))
    return np.asarray((is_small & solid.is_hollow & (pull < _OPEN * solid.face_areas))[solid.face_of])
