"""Writes the page of `sff inspect --html`."""

from pathlib import Path

import numpy as np

from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import Solid
from ..geometry.features.holes import holes_of
from ..plan import display
from ..plan.schema import Document
from .packing import mesh_document
from .pages import faces_page, write_page

# The mean of the normals over 190 degrees of a cylinder. A face with less goes more than half way round.
_HALF_ROUND = 0.6
_NOUNS = {  # with the material inside, and outside
    "cylindrical": ("outside round", "inside round"),
    "conical": ("cone", "conical hole"),
    "spherical": ("ball", "socket"),
    "planar": ("plane", "plane"),
}


def write_part_page(path: Path, title: str, inspection: Document, shape: Solid | Mesh) -> None:
    """`shape` is the solid whose faces the inspection lists, or the bare mesh of a part that encloses none."""
    if isinstance(shape, Mesh):
        faces, mesh = [], mesh_document(shape, [{"text": "no faces"}])
    else:
        faces = _faces(inspection, shape)
        texts = {face["id"]: f"{face['noun']}, {face['selector']}" for face in faces}
        labels = [{"text": texts.get(face, f"id({face})"), "face": face} for face in range(len(shape.surfaces))]
        mesh = mesh_document(shape.mesh, labels, shape.feature_of[shape.face_of])
    write_page(path, faces_page(title, inspection, faces, mesh))


def _faces(inspection: Document, solid: Solid) -> list[Document]:
    """Each feature with its `noun`, and the `callouts` that the file has on it."""
    holes = {face for hole in holes_of(solid) for face in hole.faces.tolist()}
    callouts = [(own["faces"], display.callout(own)) for own in inspection["tolerances"]]
    callouts += [(own["faces"], own["text"]) for own in inspection["sizes"]]
    datums = (datum for own in inspection["tolerances"] for datum in own["datums"])
    callouts += [(datum["faces"], f"datum {datum['label']}") for datum in datums]
    return [
        face
        | {
            "noun": "hole" if face["id"] in holes else _noun(face, solid),
            "callouts": list(dict.fromkeys(text for faces, text in callouts if {*faces} & {*face["ids"]})),
        }
        for face in display.features(inspection)
    ]


def _noun(face: Document, solid: Solid) -> str:
    if "surface" in face or face["kind"] not in _NOUNS:
        return str(face.get("surface", face["kind"]))
    if face["kind"] == "cylindrical" and not face["hollow"]:
        triangles = np.concatenate([solid.triangles_of(member) for member in face["ids"]])
        mean = np.average(solid.mesh.normals[triangles], axis=0, weights=solid.mesh.areas[triangles])
        if np.linalg.norm(mean) < _HALF_ROUND:
            return "boss"
    return _NOUNS[face["kind"]][bool(face.get("hollow"))]
