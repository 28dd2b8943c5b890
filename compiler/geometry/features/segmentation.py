"""Segments a mesh into faces: cylinders, cones, spheres, planes, and smooth patches for the rest."""

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Flags, Floats, Ints
from ..core.mesh import Mesh
from ..core.solid import CONE, CYLINDER, PLANE, SMOOTH, Solid, Surfaces, numbered
from ..core.tolerances import HORIZONTAL
from ..core.topology import components
from .coplanar import find_facets
from .quadrics import find_quadrics

# A facet among others that it joins gently is a plane when it is this many times their size, or this share of all.
_OUTSIZED = 6
_LARGE_SHARE, _LEAST_SHARE = 0.01, 1e-4
_ROOF_SHARE = 0.24


def recognise(mesh: Mesh) -> Solid:
    facets = find_facets(mesh)
    model_of, models = find_quadrics(facets, mesh.precision)
    backward = models[:, 8] < 0
    models[backward, 4:7] *= -1
    models[:, 8] = np.abs(models[:, 8])
    models[(models[:, 0] == CONE) & (models[:, 8] < HORIZONTAL), 0] = CYLINDER

    loose = model_of < 0
    # On a fine mesh a few triangles are coplanar by chance, so size alone is not enough.
    total, typical = facets.areas.sum(), _neighbours_areas(facets.fold_starts, facets.fold_to, facets.areas, loose)
    flat = facets.areas > np.minimum(_LARGE_SHARE * total, np.maximum(_LEAST_SHARE * total, _OUTSIZED * typical))
    for _ in range(3):
        loose &= ~flat
        patch = components(len(loose), *_joins(facets.fold_starts, facets.fold_to, loose))
        # A few facets with gentle folds between them are a roof, not a curve.
        flat = facets.areas > _ROOF_SHARE * np.bincount(patch, facets.areas)[patch]
        if not (flat & (np.bincount(patch) > 1)[patch]).any():
            break

    patches = int(patch.max()) + 1
    rows = np.zeros((patches, 9))
    rows[:, 0] = np.where(np.bincount(patch) == 1, PLANE, SMOOTH)
    last = np.empty(patches, np.int64)
    last[patch] = np.arange(len(patch))
    rows[:, 1:4], rows[:, 4:7] = mesh.centroids[facets.members[facets.member_starts[last]]], facets.normals[last]
    face_of = np.where(model_of >= 0, model_of + patches, patch)[facets.facet_of]
    return numbered(mesh, face_of, Surfaces.from_rows(np.concatenate([rows, models])))


@kernel
def _neighbours_areas(fold_starts: Ints, fold_to: Ints, areas: Floats, loose: Flags) -> Floats:
    """For each facet in no face yet (`loose`), the mean area of its loose neighbours across folds."""
    means = np.zeros(len(areas))
    for facet in range(len(areas)):
        total, count = 0.0, 0
        for fold in range(fold_starts[facet], fold_starts[facet + 1]):
            if loose[facet] and loose[fold_to[fold]]:
                total, count = total + areas[fold_to[fold]], count + 1
        means[facet] = total / max(count, 1)
    return means


@kernel
def _joins(fold_starts: Ints, fold_to: Ints, loose: Flags) -> tuple[Ints, Ints]:
    """The pairs of facets that are in no face yet and share a fold."""
    here, there, count = np.empty(len(fold_to), np.int32), np.empty(len(fold_to), np.int32), 0
    for facet in range(len(loose)):
        for fold in range(fold_starts[facet], fold_starts[facet + 1]):
            here[count], there[count] = facet, fold_to[fold]
            count += loose[facet] & loose[fold_to[fold]] & (fold_to[fold] < facet)
    return here[:count], there[:count]
