"""A part's geometry in a few figures and digests, which the order and the spelling of its triangles do not affect."""

import numpy as np
from numpy.typing import NDArray

from ..compiled.kernels import kernel, lean_kernel
from ..geometry.core.arrays import Ints
from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import CYLINDER, KINDS, PLANE, SPHERE, Solid
from ..ir import shapes
from ..ir.job import Part
from ..ir.plan import Details
from ..ir.walk import short_digest
from ..passes.faces.select import select
from ..passes.faces.selector_text import direction_text, number_text
from .inputs import spelled
from .schema import Document
from .to_json import rounded

_MOST_FACES = 1000
_GRID = 2.0**-20  # mm; a coordinate nearer to zero than this is a residue of arithmetic


def fingerprint_of(part: Part, solid: Solid, details: Details) -> Document:
    marks, chord = _triangle_marks(solid.mesh), details.get("chord_error_mm")
    # With these a diff tells a finer faceting of the same surfaces from another shape.
    faceting = {"chord_mm": chord, "shape": short_digest(spelled(part.shape, files=False).encode())} if chord else {}
    geometry = {
        "digest": _digest(marks),
        "triangles": len(marks),
        "volume_mm3": rounded(solid.mesh.volume, 2),
        "area_mm2": rounded(solid.face_areas.sum(), 2),
        "size_mm": [rounded(each, 3) for each in solid.mesh.size],
        **faceting,
        "face_count": len(solid.surfaces),
        "largest_faces": _largest_faces(solid, marks),
    }
    named = [
        *part.faces,
        *(faces for each in part.requirements if not each.is_general for faces in (each.faces, *each.datums)),
    ]
    selectors = {each.name: each.selector for each in named}
    faces = {name: _named_face(solid, selectors[name], marks) for name in sorted(selectors)}
    return {"geometry": geometry, "faces": faces}


def _named_face(solid: Solid, selector: shapes.Selector, marks: NDArray[np.uint64]) -> Document | str:
    """What `rest` takes depends on the requirement, so such a face is known by its selector alone."""
    if shapes.uses_rest(selector):
        return spelled(selector)
    chosen = select(solid, selector)
    areas = solid.mesh.areas * chosen
    return {
        "selector": spelled(selector),
        "area_mm2": rounded(areas.sum(), 2),
        "centre_mm": [rounded(each, 2) for each in areas @ solid.mesh.centroids / max(areas.sum(), 1e-30)],
        "digest": _digest(marks[chosen]),
    }


def _triangle_marks(mesh: Mesh) -> NDArray[np.uint64]:
    """A hash of each triangle at the precision of a binary STL, the same from whichever corner it starts."""
    points = np.rint(mesh.vertices.astype(np.float32) / _GRID).astype(np.int64).view(np.uint64)
    return _marks(points, mesh.triangles)


@lean_kernel
def _mixed(value: np.uint64) -> np.uint64:
    """SplitMix64's finaliser."""
    value = (value ^ value >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    value = (value ^ value >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return value ^ value >> np.uint64(31)


@kernel
def _marks(points: NDArray[np.uint64], triangles: Ints) -> NDArray[np.uint64]:
    corners, marks, three = np.empty(len(points), np.uint64), np.empty(len(triangles), np.uint64), np.uint64(3)
    for index in range(len(points)):
        x, y, z = points[index, 0], points[index, 1], points[index, 2]
        corners[index] = _mixed(_mixed(_mixed(x + np.uint64(0x9E3779B97F4A7C15)) + y) + z)
    for index in range(len(triangles)):
        a, b, c = corners[triangles[index, 0]], corners[triangles[index, 1]], corners[triangles[index, 2]]
        marks[index] = _mixed(_mixed(a * three + b) + _mixed(b * three + c) + _mixed(c * three + a))
    return marks


def _digest(marks: NDArray[np.uint64]) -> str:
    return f"{int(marks.sum()):016x}"


def _largest_faces(solid: Solid, marks: NDArray[np.uint64]) -> Document:
    """By a description, each face's area and a digest. Faces are numbered from the largest."""
    sums = np.zeros(len(solid.surfaces), np.uint64)
    np.add.at(sums, solid.face_of, marks)
    found: Document = {}
    surfaces, columns = solid.surfaces, (solid.face_centroids, solid.face_areas, sums)
    rows = (column[:_MOST_FACES].tolist() for column in (surfaces.kind, surfaces.radius, surfaces.direction, *columns))
    for kind, radius, direction, centroid, area, total in zip(*rows):
        words = [KINDS[kind]]
        if kind in (CYLINDER, SPHERE):
            words.append(f"{number_text(2 * radius, 2)} mm")
        if kind == PLANE:
            words.append(direction_text(direction, "+"))
        centre = ", ".join([number_text(place, 1) for place in centroid])
        found.setdefault(f"{' '.join(words)} at [{centre}]", [rounded(area, 2), f"{total:016x}"[:6]])
    return found
