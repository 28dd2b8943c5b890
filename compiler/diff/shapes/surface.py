"""A mesh with what comparing it takes: samples of its surface, and distances to it."""

from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Floats, dots, lengths
from ...geometry.core.mesh import Mesh
from ...geometry.core.solid import PLANE, Solid
from ...geometry.core.tolerances import SMOOTH_FOLD
from ...geometry.spatial.bvh import Bvh
from ...geometry.spatial.surface_sampling import sample_surface

# What writing a mesh with three decimals, or with six significant digits, can move a vertex by.
_ROUNDING, _ROUNDING_SHARE = 1e-3, 5e-6
_COARSEST = 0.1  # mm; facets that stray further from their surface are part of the design
_SAMPLES = 4000


class Probed:
    def __init__(self, solid: Solid) -> None:
        self.solid, self.mesh = solid, solid.mesh

    @cached_property
    def corners(self) -> Floats:
        """(m, 3, 3)."""
        return self.mesh.vertices[self.mesh.triangles]

    @cached_property
    def bvh(self) -> Bvh:
        return Bvh(self.corners)

    @cached_property
    def across(self) -> float:
        return float(lengths(self.mesh.size))

    @cached_property
    def rounding(self) -> float:
        return _ROUNDING + _ROUNDING_SHARE * float(np.abs(self.mesh.bounds).max())

    @cached_property
    def samples(self) -> Floats:
        """Spread by area, and as many again with more on small triangles, where a shape's details are."""
        weights = self.mesh.areas, np.sqrt(self.mesh.areas)
        return np.concatenate([sample_surface(self.mesh, weight, _SAMPLES // 2)[1] for weight in weights])

    @cached_property
    def witnesses(self) -> Floats:
        """Points of which one must move if the shape changes at all."""
        return np.concatenate([self.mesh.vertices, self.mesh.centroids, self.samples])

    @cached_property
    def sag(self) -> float:
        """About how far the facets of its curved faces stray from the surface that they stand for."""
        mesh, (here, there) = self.mesh, self.mesh.edges.pairs()
        curved = self.solid.surfaces.kind[self.solid.face_of] != PLANE
        folds = np.arccos(np.clip(dots(mesh.normals[here], mesh.normals[there]), -1, 1))
        gentle = curved[here] & curved[there] & (folds < SMOOTH_FOLD)
        sags = (folds * np.minimum(mesh.altitudes[here], mesh.altitudes[there]) / 8)[gentle]
        return min(float(np.quantile(sags, 0.98)), _COARSEST) if len(sags) else 0.0


def centre_of(mesh: Mesh) -> Floats:
    """Of the surface."""
    return np.asarray(mesh.areas @ mesh.centroids / mesh.areas.sum())
