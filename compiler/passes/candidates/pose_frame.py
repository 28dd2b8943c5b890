"""A part turned one way up: its frame, and what its shape alone says of its layers."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, linear_map, sum_by
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE
from ...geometry.core.ties import bins, first_least, steady_order
from ...geometry.printability.minima_and_pools import Relief, relief_of
from ...geometry.slicing.height_sums import corner_heights, spread
from .bound_part import BoundPart
from .error_terms import level_cosines
from .section_profile import SectionProfile, mesh_profile

ON_PLATE = 0.02  # what starts this low is in the first layer


@dataclass(frozen=True, eq=False)
class PoseFrame:
    """Its frame is the part's, turned by `rotation`, enlarged against shrinkage, and moved so that the part's box
    starts at the origin."""

    bound: BoundPart
    rotation: Floats
    low: Floats
    size: Floats
    hollowed: Mesh | None = None  # in the part's frame; only the chosen pose of a hollow part has it
    on_plate: bool = False  # whether it stands there with no supports, on a target that has trees
    _starts: dict[float, Floats] = field(default_factory=dict, init=False)  # by thickness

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

    def corner_heights(self, mesh: Mesh) -> Floats:
        return corner_heights(np.maximum(mesh.vertices @ self.linear[2] - self.low[2], 0), mesh.triangles)

    @cached_property
    def profile(self) -> SectionProfile:
        across, _, upward = self.bound.oversize
        own = mesh_profile(self.mesh, self.mesh.normals @ self.up, self.corner_heights(self.mesh))
        area, perimeter = own.area * across**2 * upward, own.perimeter * across * upward
        return SectionProfile(own.heights, area, perimeter, own.skin_below * across**2)

    @cached_property
    def relief(self) -> Relief:
        return relief_of(self.mesh, self.up)

    @cached_property
    def islands(self) -> Floats:
        """Points where a layer would start in mid-air if the part stood on the plate, lowest first."""
        points = self.to_pose(self.mesh.vertices[self.relief.local_minima])
        points = points[points[:, 2] > ON_PLATE]
        return np.asarray(points[steady_order(points[:, 2])])

    @cached_property
    def level_faces(self) -> tuple[Flags, Floats]:
        """For each face, whether it is a level plane, and its height."""
        solid = self.bound.solid
        level = (solid.surfaces.kind == PLANE) & (np.abs(solid.surfaces.direction @ self.up) >= level_cosines(solid))
        return level, np.clip(solid.face_centroids @ self.linear[2] - self.low[2], 0, self.height)

    @cached_property
    def flats(self) -> Floats:
        """(n, 2): each height that has level planes, and their area."""
        level, z = self.level_faces
        _, first, which = np.unique(bins(z[level], 1e-3), return_index=True, return_inverse=True)
        return np.column_stack([z[level][first], sum_by(which, self.bound.solid.face_areas[level], len(first))])

    @cached_property
    def ledges(self) -> tuple[Floats, Floats]:
        """The heights of level planes, and how fast the part's volume grows, as a share, if each is raised."""
        solid, (level, z) = self.bound.solid, self.level_faces
        facing = solid.surfaces.direction[level] @ self.up
        return z[level], facing * solid.face_areas[level] / solid.mesh.volume

    @cached_property
    def base(self) -> Flags:
        """The triangles that would lie on the plate."""
        level, z = self.level_faces
        return np.asarray((level & (z < ON_PLATE / 2))[self.bound.solid.face_of])

    def leap(self, thickness: float) -> float:
        """The most area that starts in one layer, wherever the layers' boundaries fall."""
        return round(float(self._starting_areas(thickness).max()), 2)

    def leap_point(self, thickness: float) -> Floats:
        """A point of that area, in the part's frame."""
        down, shadows, corners = self._undersides()
        bottom = first_least(-self._starting_areas(thickness), 0.01) * thickness / 2
        within = (corners[:, 0] <= bottom + thickness) & (corners[:, 2] >= bottom)
        return np.asarray(self.mesh.centroids[down[first_least(-shadows * within)] if len(down) else 0])

    def _starting_areas(self, thickness: float) -> Floats:
        """In each layer that begins at a multiple of half the thickness."""
        if thickness not in self._starts:
            _, shadows, corners = self._undersides()
            halves = spread(corners, shadows[None], thickness / 2, int(2 * self.height / thickness) + 2)[0]
            self._starts[thickness] = halves[:-1] + halves[1:]
        return self._starts[thickness]

    def _undersides(self) -> tuple[Ints, Floats, Floats]:
        """The triangles that look down and are off the plate, their areas from below, and their corners' heights."""
        mesh = self.mesh
        shadows = np.maximum(-(mesh.normals @ self.up), 0) * mesh.areas * (~self.base if self.on_plate else 1)
        down = np.flatnonzero(shadows)
        return down, shadows[down], self.corner_heights(mesh).take(down, 0)
