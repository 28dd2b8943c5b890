"""Chooses where the virtual CMM measures a part: points on each requirement's faces, in the part's frame."""

from collections.abc import Sequence

import numpy as np

from ..geometry.core.arrays import Flags, Floats, dots, lengths
from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import CONE, PLANE, SMOOTH, SPHERE, Solid
from ..geometry.spatial.surface_sampling import exposed, sample_surface
from ..ir.job import Part, Requirement
from ..passes.faces.bind import bind

# `sag` is how far the mesh stands out from the true cylinder, cone or sphere. A datum's points have `datum` set,
# and in a frame their `face` is -1, -2 or -3, by precedence.
PROBE = np.dtype(
    [
        *(("point", "<f4", 3), ("normal", "<f4", 3), ("sag", "<f4")),
        *(("face", "<i4"), ("requirement", "<i4"), ("planar", "?"), ("datum", "?")),
    ]
)

_POINTS, _FEWER_POINTS, _MOST_POINTS = 2000, 400, 30_000  # for a requirement; a datum or a default; a part
_PLANE_FOLD, _CURVE_FOLD = np.cos(np.radians([5, 25]))
_TIGHTEST_CURVE = np.radians(60)


def probes_of(
    part: Part, requirements: Sequence[Requirement], solid: Solid, body: Mesh, near: float, far: float
) -> np.ndarray:
    """Rows of PROBE. None lies near an edge, a support or a drain, where the layers would not show the face itself."""
    found, share = [np.empty(0, PROBE)], _MOST_POINTS // max(len(requirements), 1)
    # Between even by area and even by face, so that a small face gets points too. A size's ends get the same.
    weights = solid.mesh.areas * (1 / np.sqrt(solid.face_areas + 1e-30))[solid.face_of]
    for index, bound in enumerate(bind(part, solid, requirements).requirements):
        count = _FEWER_POINTS if bound.requirement.is_default else max(min(_POINTS, share), _FEWER_POINTS)
        shares = solid.mesh.areas / (solid.face_areas + 1e-30)[solid.face_of] if bound.sizes else weights
        found.append(_on(solid, bound.triangles, shares, count, index, datum=False))
        for rank, faces in enumerate(bound.frame):
            found.append(_on(solid, np.isin(solid.face_of, faces), weights, _FEWER_POINTS, index, datum=True))
            if bound.requirement.later_datums:
                found[-1]["face"] = -1 - rank
    probes = np.concatenate(found)
    if not len(probes):
        return probes
    # A small bore turns further within that distance, and that is no edge.
    faces = probes["face"]
    radii = solid.surfaces.radius[faces.clip(0)] * (solid.surfaces.kind[faces.clip(0)] != CONE) * (faces >= 0)
    turns = np.minimum(1.3 * near / np.where(radii > 0, radii, np.inf), _TIGHTEST_CURVE)
    cosines = np.where(probes["planar"], _PLANE_FOLD, np.minimum(_CURVE_FOLD, np.cos(turns)))
    return probes[exposed(body, probes["point"].astype(float), probes["normal"].astype(float), cosines, near, far)]


def _on(solid: Solid, chosen: Flags, weights: Floats, count: int, requirement: int, datum: bool) -> np.ndarray:
    triangles, points = sample_surface(solid.mesh, weights * chosen, count)
    faces, normals, probes = solid.face_of[triangles], solid.mesh.normals[triangles], np.zeros(count, PROBE)
    surfaces = solid.surfaces[faces]
    offset = points - surfaces.origin
    along = dots(offset, surfaces.direction) * (surfaces.kind != SPHERE)
    radial = offset - along[:, None] * surfaces.direction
    sag = (lengths(radial) - surfaces.radius) * np.cos(surfaces.half_angle) - along * np.sin(surfaces.half_angle)
    probes["sag"] = np.where(np.isin(surfaces.kind, (PLANE, SMOOTH)), 0, sag * np.sign(dots(radial, normals)))
    probes["point"], probes["normal"], probes["face"] = points, normals, solid.feature_of[faces]
    probes["requirement"], probes["planar"], probes["datum"] = requirement, surfaces.kind == PLANE, datum
    return probes[~solid.mesh.slivers[triangles]]
