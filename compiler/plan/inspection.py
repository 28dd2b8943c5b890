"""What `sff inspect` tells of a part."""

import numpy as np

from ..geometry.faces import recognise
from ..geometry.flaws import examine, without_collapsed
from ..geometry.mesh import Mesh
from ..geometry.solid import CONE, CYLINDER, KINDS, PLANE, SPHERE, Solid
from ..passes.naming import selector_for
from .document import rounded
from .storage import Document


def inspection_of(mesh: Mesh) -> Document:
    sound = without_collapsed(mesh)
    shells, flaws = examine(sound) if len(sound.triangles) else (0, [])
    solid = recognise(sound) if shells else None
    closed = bool(shells) and not flaws
    return {
        "triangles": len(mesh.triangles),
        "size_mm": [rounded(each, 5) for each in mesh.size],
        "volume_mm3": float(f"{sound.volume:.7g}") if closed else None,
        "closed": closed,
        "shells": shells,
        "flaws": [{"kind": each.kind, "count": each.count, "near_mm": list(each.near)} for each in flaws],
        "faces": [_face(solid, face) for face in range(len(solid.surfaces))] if solid else [],
        "tolerances": [],
    }


def _face(solid: Solid, face: int) -> Document:
    surface, centroid = solid.surfaces[np.array([face])], solid.face_centroids[face]
    kind, origin, direction = surface.kind[0], surface.origin[0], surface.direction[0]
    body: Document = {
        "id": face,
        "kind": KINDS[kind],
        "selector": selector_for(solid, face),
        "area_mm2": rounded(solid.face_areas[face], 4),
        "centroid_mm": [rounded(each, 4) for each in centroid],
    }
    if kind in (PLANE, CYLINDER, CONE):
        body["normal" if kind == PLANE else "axis"] = [rounded(each, 6) for each in direction]
    if kind in (CYLINDER, SPHERE):
        centre = origin + direction * ((centroid - origin) @ direction) * (kind == CYLINDER)
        body |= {"diameter_mm": rounded(2 * surface.radius[0], 4), "centre_mm": [rounded(each, 4) for each in centre]}
    if kind == CONE:
        apex = origin - direction * surface.radius[0] / np.tan(surface.half_angle[0])
        body |= {
            "half_angle_deg": rounded(np.degrees(surface.half_angle[0]), 3),
            "apex_mm": [rounded(each, 4) for each in apex],
        }
    if kind in (CYLINDER, CONE, SPHERE):
        body["hollow"] = bool(solid.is_hollow[face])
    return body
