"""Packs arrays as text for a page. templates/scripts/unpack.js reads them."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.core.arrays import Ints
from ..geometry.core.mesh import Mesh
from ..plan.schema import Document


def packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 4)).decode()


def packed_table(columns: Ints) -> str:
    """(columns, rows) of small whole numbers. With the sign in the lowest bit, their upper bytes are runs of zeros."""
    folded = np.ascontiguousarray(columns << 1 ^ columns >> 63, "<u4")
    return packed(folded.view(np.uint8).reshape(-1, 4).T, "u1")


def mesh_document(mesh: Mesh, labels: list[Document], groups: Ints | None = None) -> Document:
    """`groups` gives each triangle its label, by default the first. Indices are delta-coded, to compress better."""
    return {
        "vertices": packed(mesh.vertices, "<f4"),
        "triangles": packed(np.diff(mesh.triangles.ravel(), prepend=0), "<i4"),
        "groups": packed(np.zeros(len(mesh.triangles)) if groups is None else groups, "<i4"),
        "labels": labels,
    }
