"""Builds a page's 3D scene as JSON: meshes with a group for each triangle, which picks its colour and its label."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..backends.filament.tracing.trace import Trace
from ..geometry.core.arrays import Floats, Ints, lengths
from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import KINDS
from ..passes.build import Build
from ..passes.built import BuiltPlates
from ..passes.candidates.bound_part import BoundPart
from ..plan import display
from ..plan.schema import Document
from ..plan.to_json import rounded
from .composition_views import composition_sections
from .filament_supports import support_mesh
from .packing import mesh_document

_SHOWN = 5  # decimals of a margin
_SUPPORTS = {"text": "supports", "added": True, "support": True}
_INSIDE = {"text": "the wall of a hollow, or of its drain", "added": True}


def parts_of(build: Build, built: BuiltPlates) -> Document:
    """Each part's body, with its `centre` and a `place` on it for each requirement on faces."""
    candidate, limits, parts, start = built.candidate, built.planner.objective.limit, {}, 0
    for pose, made in zip(candidate.layout.poses, built.parts):
        bound = pose.bound
        rows = candidate.layout.group[start : start + len(bound.error_terms.face)]
        start += len(rows)
        groups, labels = _margins(bound, candidate.values[rows], limits[rows])
        body, drawn = build.bodies[bound.part.name], bound.solid.mesh
        count = len(drawn.triangles)
        if not np.array_equal(body.vertices[body.triangles[:count]], drawn.vertices[drawn.triangles]):
            groups = _carried_over(drawn, groups, body, len(labels))
        groups = np.r_[groups, np.full(len(body.triangles) - len(groups), len(labels))]
        if made.supports:
            groups[len(made.pose.mesh.triangles) :][: len(made.supports.mesh.triangles)] = len(labels) + 1
        parts[bound.part.name] = mesh_document(body, [*labels, _INSIDE, _SUPPORTS], groups) | {
            "centre": _point(drawn.bounds.mean(axis=0)),
            "places": _worst_places(bound, candidate.values[rows]),
        }
    return parts


def scene_of(build: Build, planned: Document) -> Document:
    """`planned` has what only the planner knew: the `parts`, and the `other_plans`."""
    target = build.plan.target
    traces = {file: trace for file, trace in build.toolpaths.items() if isinstance(trace, Trace)}
    return planned | {
        "supports": {
            file: mesh_document(mesh, [_SUPPORTS])
            for file, trace in traces.items()
            if (mesh := support_mesh(trace, len(traces)))
        },
        "volume_mm": list(target.machine.build_volume),
        "compositions": [
            composition_sections(each, build.solids[each.name], target) for each in target.parts if each.composition
        ],
    }


def edits_scene(kept: Mesh, added: Sequence[Mesh], removed: Sequence[Mesh]) -> Document:
    """A part's material by what a revision did to it. Each of the three is one mesh, with one label."""
    scene = {}
    for change, pieces in (("unchanged", [kept]), ("added", added), ("removed", removed)):
        if pieces and len((mesh := Mesh.joined(pieces)).triangles):
            label = {"text": f"{change} material"} | ({} if change == "unchanged" else {"change": change})
            scene[change] = mesh_document(mesh, [label])
    return scene


def _point(point: Floats) -> list[float]:
    return [rounded(value, 3) for value in point]


def _worst_places(bound: BoundPart, values: Floats) -> list[list[float]]:
    """For each requirement, a point near the middle of its worst face. Of faces that are alike, the largest counts."""
    terms, solid, places = bound.error_terms, bound.solid, []
    for index, limited in enumerate(terms.requirements):
        rows = np.flatnonzero(terms.requirement == index)
        face = terms.face[rows[np.lexsort((terms.areas[rows].round(3), values[rows].round(7)))[-1]]]
        on_face = limited.triangles & (solid.face_of == face)
        triangles = on_face if on_face.any() else limited.triangles
        centroids = solid.mesh.centroids[triangles]
        middle = np.average(centroids, axis=0, weights=solid.mesh.areas[triangles] + 1e-12)
        places.append(_point(centroids[lengths(centroids - middle).round(3).argmin()]))
    return places


def _margins(bound: BoundPart, values: NDArray[Any], limits: NDArray[Any]) -> tuple[Ints, list[Document]]:
    """Triangles in groups by their tightest row, and by the `requirements` that cover them."""
    error_terms, solid = bound.error_terms, bound.solid
    margins, tightest = np.r_[1 - values / limits, np.inf], np.full(len(solid.face_of), len(values))
    cover = np.zeros(len(solid.face_of), np.int64)
    for index, limited in enumerate(error_terms.requirements):
        rows = np.flatnonzero(error_terms.requirement == index)
        # The smallest faces share the last row, whose face is -1.
        row_of = np.full(len(solid.surfaces) + 1, rows[-1] if error_terms.face[rows[-1]] < 0 else len(values))
        row_of[error_terms.face[rows]] = rows
        own = row_of[solid.face_of]
        tightest = np.where(limited.triangles & (margins[own] < margins[tightest]), own, tightest)
        cover[limited.triangles] = cover.max() + 1 + np.unique(cover[limited.triangles], return_inverse=True)[1]
    _, firsts, groups = np.unique(cover * len(margins) + tightest, return_index=True, return_inverse=True)
    labels = []
    for first, row in zip(firsts, tightest[firsts]):
        covering = [index for index, limited in enumerate(error_terms.requirements) if limited.triangles[first]]
        label = _label(bound, row, values[row], limits[row]) if row < len(values) else {"text": "no requirement"}
        labels.append(label | {"requirements": covering})
    return groups, labels


def _label(bound: BoundPart, row: int, value: float, limit: float) -> Document:
    """A margin is the share of a limit to spare. The default finish is nobody's limit, so it has none."""
    terms, solid = bound.error_terms, bound.solid
    requirement, face = terms.requirements[terms.requirement[row]].requirement, terms.face[row]
    where = f"{KINDS[solid.surfaces.kind[face]]} face {solid.feature_of[face]}" if face >= 0 else "small faces"
    if requirement.is_default:
        return {"text": f"{where}: no limit; finish {display.small_length(value)}"}
    figure = f"{display.small_length(value)} against {display.small_length(limit)}"
    text = f"{where}: {requirement.kind} {requirement.faces.name}, {figure}"
    return {"text": text, "margin": rounded(1 - value / limit, _SHOWN)}


def _carried_over(drawn: Mesh, groups: Ints, body: Mesh, added: int) -> Ints:
    """For a body that a boolean has triangulated anew: the group of a nearby drawn triangle in the same plane."""
    from scipy.spatial import KDTree

    def planes(mesh: Mesh) -> NDArray[Any]:
        # A plane counts for far more than a place in it.
        offsets = np.einsum("ij,ij->i", mesh.normals, mesh.centroids - drawn.bounds.mean(axis=0))
        return np.column_stack([mesh.normals * drawn.size.max(), offsets, mesh.centroids * 1e-3])

    distance, nearest = KDTree(planes(drawn)).query(planes(body), distance_upper_bound=2e-3 * drawn.size.max())
    within = (np.abs(body.centroids - drawn.bounds.mean(axis=0)) <= drawn.size / 2 + drawn.precision).all(axis=1)
    return np.where(within & np.isfinite(distance), np.r_[groups, added][nearest], added)
