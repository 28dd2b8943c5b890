"""Writes the page of `sff inspect --html`."""

from pathlib import Path

import numpy as np

from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import Solid
from ..plan.schema import Document
from .pages import faces_page, write_page
from .scene import mesh_document


def write_part_page(path: Path, title: str, inspection: Document, shape: Solid | Mesh) -> None:
    """`shape` is the solid whose faces the inspection lists, or the bare mesh of a part that encloses none."""
    if isinstance(shape, Mesh):
        mesh = mesh_document(shape, np.zeros(len(shape.triangles), int)) | {"labels": [{"text": "no faces"}]}
    else:
        selectors = {each["id"]: each["selector"] for each in inspection["faces"]}
        labels = [{"text": selectors.get(face, f"id({face})"), "face": face} for face in range(len(shape.surfaces))]
        mesh = mesh_document(shape.mesh, shape.feature_of[shape.face_of]) | {"labels": labels}
    write_page(path, faces_page(title, inspection, mesh))
