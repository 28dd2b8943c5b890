"""Recognises the faces of a mesh."""

import numpy as np

from .arrays import Flags, Ints, sum_by
from .facets import Facets, find_facets
from .mesh import Mesh
from .rounds import find_rounds
from .solid import CONE, CYLINDER, PLANE, SMOOTH, Solid, Surfaces, numbered
from .tolerances import HORIZONTAL
from .topology import components

# A facet among others that it joins gently is a plane when it is this many times their size, or this share of all.
_OUTSIZED = 6
_LARGE_SHARE = 0.01
_ROOF_SHARE = 0.24


def recognise(mesh: Mesh) -> Solid:
    facets = find_facets(mesh)
    model_of, models = find_rounds(facets, mesh.precision)
    backward = models[:, 8] < 0
    models[backward, 4:7] *= -1
    models[:, 8] = np.abs(models[:, 8])
    models[(models[:, 0] == CONE) & (models[:, 8] < HORIZONTAL), 0] = CYLINDER

    count = len(facets.areas)
    here, there = np.repeat(np.arange(count, dtype=np.int32), np.diff(facets.fold_starts)), facets.fold_to
    unclaimed = (model_of[here] < 0) & (model_of[there] < 0)
    here, there = here[unclaimed], there[unclaimed]
    flat = _stands_out(facets, here, there)
    for _ in range(3):
        joined = ~flat[here] & ~flat[there]
        here, there = here[joined], there[joined]
        patch = components(count, here, there)
        # A few facets with gentle folds between them are a roof, not a curve.
        flat = facets.areas > _ROOF_SHARE * np.bincount(patch, facets.areas)[patch]

    patches = int(patch.max()) + 1
    rows = np.zeros((patches, 9))
    rows[:, 0] = np.where(np.bincount(patch) == 1, PLANE, SMOOTH)
    rows[patch, 1:4] = mesh.centroids[facets.members[facets.member_starts[:-1]]]
    rows[patch, 4:7] = facets.normals
    face_of = np.where(model_of >= 0, model_of + patches, patch)[facets.facet_of]
    return numbered(mesh, face_of, Surfaces.from_rows(np.concatenate([rows, models])))


def _stands_out(facets: Facets, here: Ints, there: Ints) -> Flags:
    count = len(facets.areas)
    neighbours = np.bincount(here, minlength=count)
    typical = sum_by(here, facets.areas[there], count) / np.maximum(neighbours, 1)
    # On a fine mesh a few triangles are coplanar by chance, so size alone is not enough.
    sizeable = facets.areas > 1e-4 * facets.areas.sum()
    large = facets.areas > _LARGE_SHARE * facets.areas.sum()
    return np.asarray(large | (sizeable & (facets.areas > _OUTSIZED * typical)))
