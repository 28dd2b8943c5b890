"""Mesh edits, after Barequet and Kaplan: simplify, thicken, cut by a plane, and pick shells."""

from collections.abc import Collection

import numpy as np

from ..diagnostics import Code, fail
from .core.arrays import Floats, dots, heights_along, lengths, unit
from .core.mesh import Mesh
from .core.solid import Solid, Surfaces
from .features.segmentation import recognise
from .load_solid import with_faces
from .modelling.csg import boolean, box, transformed
from .repair.mend import mend, tidied
from .repair.mitres import mitres
from .repair.pairing import parted, partners
from .repair.shells import Shells, from_manifold, to_manifold
from .repair.surface import Log, Surface
from .spatial.bvh import Bvh

_MOST_FOLDED = 0.1  # the share of an offset's area that may turn over


def unlabelled(mesh: Mesh) -> Surface:
    return Surface(mesh, np.zeros(len(mesh.triangles), np.int32))


def simplify(solid: Solid, tolerance: float) -> Solid:
    # manifold3d bounds each collapse and not their sum, so the result is measured.
    whole = to_manifold(unlabelled(solid.mesh))
    for step in range(8):
        mesh = from_manifold(whole.simplify(tolerance * 0.6**step)).mesh
        if (
            len(mesh.triangles)
            and mesh.volume > 0
            and _is_near(mesh, solid.mesh, tolerance)
            and _is_near(solid.mesh, mesh, tolerance)
        ):
            return recognise(mesh) if len(mesh.triangles) < len(solid.mesh.triangles) else solid
    return solid


def _is_near(mesh: Mesh, other: Mesh, distance: float) -> bool:
    """Whether every vertex and centroid of `mesh` is within a distance of `other`."""
    gaps = Bvh(other.vertices[other.triangles]).distances(np.r_[mesh.vertices, mesh.centroids], 2 * distance)
    return bool(gaps.max() <= distance)


def cut(solid: Solid, normal: Floats, level: float) -> Solid:
    """Keeps the side of the plane that `normal` points to."""
    heights, centre = heights_along(solid.mesh.vertices, normal), solid.mesh.bounds.mean(axis=0)
    if not heights.min() + solid.mesh.precision < level < heights.max() - solid.mesh.precision:
        label = f"along the normal, the shape spans {heights.min() + 0:.6g} to {heights.max() + 0:.6g} mm"
        raise fail(Code.EMPTY_SHAPE, f"the plane at {level:.6g} mm misses this shape", label=label)
    across = unit(np.cross(normal, np.eye(3)[np.abs(normal).argmin()]))
    frame, reach = np.column_stack([across, np.cross(normal, across), normal]), 2 * float(lengths(solid.mesh.size))
    half_space = transformed(box((reach, reach, reach)), frame, centre + normal * (level - dots(centre, normal)))
    return boolean("&", solid, half_space)


def pick_shells(shells: Shells, surfaces: Surfaces | None, numbers: Collection[int], chord_error: float) -> Solid:
    if max(numbers) >= len(shells):
        label = f"its shells are 0 to {len(shells) - 1}" if len(shells) > 1 else "its only shell is 0"
        message = f"this shape has no shell {max(numbers)}"
        raise fail(Code.OUT_OF_RANGE, message, label=label, help="`sff inspect` lists the shells of a file")
    picked = mend(shells.surface[np.isin(shells.shell_of, list(numbers))].compact(), chord_error=chord_error).solid
    if picked is None:
        raise fail(Code.EMPTY_SHAPE, "these shells are too thin to enclose a solid")
    return with_faces(picked, surfaces)


def thicken(mesh: Mesh, thickness: float) -> Solid:
    """Offsets a surface to both sides, to make a wall with the surface in its middle."""
    too_thin = fail(Code.EMPTY_SHAPE, "this wall is too thin to tell from its surface")
    if thickness < mesh.precision:
        raise too_thin
    sheet = unlabelled(mesh)
    if not sheet.is_closed:
        sheet, _ = tidied(sheet, Log())
    if not len(sheet) or not sheet.mesh.areas.any():
        raise fail(Code.EMPTY_SHAPE, "this shape has no surface to thicken")
    partner = partners(sheet)
    sheet = parted(sheet, partner)
    mesh, count, rim = sheet.mesh, len(sheet.mesh.vertices), partner < 0
    offsets = mitres(mesh) * thickness / 2
    front, back = (Mesh(mesh.vertices + way * offsets, mesh.triangles) for way in (1, -1))
    if (folded := max(_folded(mesh, front), _folded(mesh, back))) > _MOST_FOLDED:
        label = f"{folded:.0%} of one face of the wall would turn inside out"
        help = "use a thinner wall; to empty a solid, use `hollow`"
        raise fail(Code.NOT_A_SOLID, "this wall is too thick for the curves of its surface", label=label, help=help)
    tails, heads = sheet.tails[rim], sheet.heads[rim]
    edge = np.column_stack([heads, tails, tails + count, heads, tails + count, heads + count]).reshape(-1, 3)
    triangles = np.r_[mesh.triangles, mesh.triangles[:, ::-1] + count, edge]
    wall = mend(unlabelled(Mesh(np.r_[front.vertices, back.vertices], triangles))).solid
    if wall is None:
        raise too_thin
    return recognise(wall.mesh)


def _folded(mesh: Mesh, offset: Mesh) -> float:
    before, after = (each.vertices[each.triangles] - each.centroids[:, None] for each in (mesh, offset))
    over = (dots(mesh.normals, offset.normals) < 0) | (dots(before, after).sum(axis=1) <= 0)
    return float(mesh.areas[over].sum() / mesh.areas.sum())
