"""What `sff inspect` and `sff repair` tell of a part."""

import numpy as np

from ..geometry.core.solid import CONE, CYLINDER, KINDS, PLANE, SPHERE, Solid
from ..geometry.files.model import Callout, Dimension, Model
from ..geometry.repair.account import REMEDIES, Flaw, changes_of, flaws_by_shell, flaws_of
from ..geometry.repair.mend import Mended
from ..passes.faces.selector_text import NOWHERE, selector_for
from ..passes.solids.step_sizes import requirements_for
from ..passes.solids.step_tolerances import faces_of, requirement_for
from ..plan.schema import Document
from ..plan.to_json import rounded, stated_document


def repair_of(model: Model, mended: Mended) -> Document:
    """`triangles`, `size_mm` and `shells` are the file's; `volume_mm3` and `closed` are after repair."""
    shells, solid = mended.shells, mended.solid
    return {
        "triangles": len(model.mesh.triangles),
        "size_mm": [rounded(each, 5) for each in model.mesh.size],
        "volume_mm3": None if solid is None else float(f"{solid.mesh.volume:.7g}"),
        "closed": solid is not None,
        "shells": len(shells),
        "flaws": [_flaw(each) for each in flaws_of(mended)],
        "changes": changes_of(mended),
        "by_shell": [
            {
                "id": shell,
                "kind": "solid" if shells.volumes[shell] > 0 else "void",
                "triangles": len(shells.triangles_of(shell)),
                "volume_mm3": float(f"{abs(shells.volumes[shell]):.7g}"),
                "size_mm": [rounded(each, 4) for each in np.ptp(shells.bounds[shell], axis=0)],
                "centre_mm": [rounded(each, 4) for each in shells.bounds[shell].mean(axis=0)],
                "flaws": [_flaw(each) for each in flaws],
            }
            for shell, flaws in enumerate(flaws_by_shell(mended))
        ],
    }


def inspection_of(model: Model, mended: Mended, solid: Solid | None) -> Document:
    return repair_of(model, mended) | {
        "objects": list(dict.fromkeys(name for each in model.bodies for name in each.names)),
        **({"chord_error_mm": model.chord_error} if model.chord_error else {}),
        "faces": [_face(solid, face, model) for face in range(len(solid.surfaces))] if solid else [],
        "tolerances": [_tolerance(each, solid) for each in model.tolerances],
        "dimensions": [dimension.text for dimension in model.dimensions if dimension.is_plus_minus],
        "sizes": [_size(dimension, solid) for dimension in model.dimensions],
    }


def _flaw(flaw: Flaw) -> Document:
    return {"kind": flaw.kind, "count": flaw.count, "near_mm": list(flaw.near), "remedy": REMEDIES[flaw.kind]}


def _tolerance(callout: Callout, solid: Solid | None) -> Document:
    def faces(rows: tuple[int, ...]) -> list[int]:
        return list(faces_of(solid, rows)) if solid else []

    found = requirement_for(callout, solid, NOWHERE) if solid else "the file has no solid"
    return {
        "kind": callout.kind,
        "name": callout.name,
        "limit_mm": callout.limit,
        "faces": faces(callout.faces),
        "datums": [{"label": label, "faces": faces(rows)} for label, rows in callout.datums],
        "modifiers": list(callout.modifiers),
        "unused": found if isinstance(found, str) else None,
    }


def _size(dimension: Dimension, solid: Solid | None) -> Document:
    found = requirements_for(dimension, solid, NOWHERE) if solid else "the file has no solid"
    rows = [row for end in dimension.ends for row in end] or dimension.beside_edges
    return {
        "name": dimension.name,
        "text": dimension.text,
        "faces": list(faces_of(solid, rows)) if solid else [],
        "planned_as": [] if isinstance(found, str) else list(map(stated_document, found)),
        "unused": found if isinstance(found, str) else None,
    }


def _face(solid: Solid, face: int, model: Model) -> Document:
    surface, centroid = solid.surfaces[np.array([face])], solid.face_centroids[face]
    kind, origin, direction = surface.kind[0], surface.origin[0], surface.direction[0]
    body: Document = {
        "id": face,
        "kind": KINDS[kind],
        "selector": selector_for(solid, face),
        "area_mm2": rounded(solid.face_areas[face], 4),
        "centroid_mm": [rounded(each, 4) for each in centroid],
    }
    if len(members := solid.whole_features(np.array([face]))) > 1:
        body["feature"] = members.tolist()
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
    if surface.source[0] >= 0 and (other := model.other_surfaces[surface.source[0]])[0]:
        body["surface"], radii = other
        if radii:
            body |= {"axis": [rounded(e, 6) for e in direction], "centre_mm": [rounded(e, 4) for e in origin]}
            body |= {"major_radius_mm": rounded(radii[0], 4), "minor_radius_mm": rounded(radii[1], 4)}
    return body
