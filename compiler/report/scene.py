"""Builds a page's 3D scene as JSON: meshes with a group for each triangle, which picks its colour and its label."""

import base64
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..geometry.core.arrays import Ints
from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import KINDS
from ..passes.build import Build
from ..passes.candidates.bound_part import BoundPart
from ..passes.candidates.objective import Objective
from ..passes.search.candidate import Candidate
from ..plan import display
from ..plan.schema import Document
from ..plan.to_json import option_document, rounded
from .composition_views import composition_sections
from .filament_supports import support_mesh

_SHOWN = 5  # decimals of a margin


def packed(values: NDArray[Any], dtype: str) -> str:
    return base64.b64encode(zlib.compress(values.astype(dtype).tobytes(), 4)).decode()


def mesh_document(mesh: Mesh, groups: Ints) -> Document:
    """A mesh as packed arrays. Indices are delta-coded, which compresses better."""
    return {
        "vertices": packed(mesh.vertices, "<f4"),
        "triangles": packed(np.diff(mesh.triangles.ravel(), prepend=0), "<i4"),
        "groups": packed(groups, "<i4"),
    }


def parts_of(build: Build, objective: Objective, candidate: Candidate) -> Document:
    """A body's triangles that are not of the part as drawn are supports, or the walls of its hollow."""
    parts, start = {}, 0
    for pose in candidate.layout.poses:
        bound = pose.bound
        rows = candidate.layout.group[start : start + len(bound.error_terms.face)]
        start += len(rows)
        groups, labels = _margins(bound, candidate.values[rows], objective.limit[rows])
        body, drawn = build.bodies[bound.part.name], bound.solid.mesh
        count = len(drawn.triangles)
        if not np.array_equal(body.vertices[body.triangles[:count]], drawn.vertices[drawn.triangles]):
            groups = _carried_over(drawn, groups, body, len(labels))
        groups = np.r_[groups, np.full(len(body.triangles) - len(groups), len(labels))]
        parts[bound.part.name] = mesh_document(body, groups) | {"labels": [*labels, {"added": True}]}
    return parts


def scene_of(build: Build, parts: Document) -> Document:
    target = build.plan.target
    return {
        "supports": {
            file: mesh_document(mesh, np.zeros(len(mesh.triangles), int)) | {"labels": [{"added": True}]}
            for file, trace in build.toolpaths.items()
            if (mesh := support_mesh(trace))
        },
        "volume_mm": list(target.machine.build_volume),
        "parts": parts,
        "compositions": [
            composition_sections(each, build.solids[each.name], target) for each in target.parts if each.composition
        ],
        "front": [option_document(each, target) for each in build.plan.front],
    }


def edits_scene(kept: Mesh, added: Sequence[Mesh], removed: Sequence[Mesh]) -> Document:
    """A part's material by what a revision did to it. Each of the three is one mesh, with one label."""
    scene = {}
    for change, pieces in (("unchanged", [kept]), ("added", added), ("removed", removed)):
        if pieces and len((mesh := Mesh.joined(pieces)).triangles):
            label = {"text": f"{change} material"} | ({} if change == "unchanged" else {"change": change})
            scene[change] = mesh_document(mesh, np.zeros(len(mesh.triangles), int)) | {"labels": [label]}
    return scene


def _margins(bound: BoundPart, values: NDArray[Any], limits: NDArray[Any]) -> tuple[Ints, list[Document]]:
    """Triangles in groups by their face and their tightest requirement. A margin is the share of a limit to spare."""
    error_terms, solid = bound.error_terms, bound.solid
    margins, tightest = np.r_[1 - values / limits, np.inf], np.full(len(solid.face_of), len(values))
    for index, limited in enumerate(error_terms.requirements):
        rows = np.flatnonzero(error_terms.requirement == index)
        # The smallest faces share the last row, whose face is -1.
        row_of = np.full(len(solid.surfaces) + 1, rows[-1] if error_terms.face[rows[-1]] < 0 else len(values))
        row_of[error_terms.face[rows]] = rows
        own = row_of[solid.face_of]
        tightest = np.where(limited.triangles & (margins[own] < margins[tightest]), own, tightest)
    used, groups = np.unique(tightest, return_inverse=True)
    labels: list[Document] = []
    for row in used:
        if row == len(values):
            labels.append({"text": "no requirement"})
            continue
        requirement, face = error_terms.requirements[error_terms.requirement[row]].requirement, error_terms.face[row]
        where = f"{KINDS[solid.surfaces.kind[face]]} face {solid.feature_of[face]}" if face >= 0 else "small faces"
        figure = f"{display.small_length(values[row])} against {display.small_length(limits[row])}"
        text = f"{where}: {requirement.kind} {requirement.faces.name}, {figure}"
        # The default finish is nobody's limit, so a face beyond it is not coloured as a miss.
        margin = max(margins[row], 0) if requirement.is_default else margins[row]
        labels.append({"text": text + " (default)" * requirement.is_default, "margin": rounded(margin, _SHOWN)})
    return groups, labels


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
