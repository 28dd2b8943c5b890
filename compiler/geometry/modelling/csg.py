"""Constructive solid geometry on manifold3d: primitives, transforms and booleans that keep exact surfaces."""

import math
from dataclasses import replace

import manifold3d
import numpy as np

from ...diagnostics import Code, fail, limits
from ..core.arrays import Flags, Floats, Ints, dots, lengths, linear_map, unit
from ..core.mesh import Mesh
from ..core.solid import CONE, CYLINDER, PLANE, SMOOTH, SPHERE, Solid, Surfaces, numbered
from ..core.tolerances import HORIZONTAL
from ..core.topology import components
from ..features.segmentation import recognise

_MOST_SEGMENTS = 720
_SAMPLE = 1000  # triangles


def _segments(radius: float, chord_error: float) -> int:
    """The sides of a circle: a multiple of four, so that a primitive reaches its nominal size along each axis."""
    wanted = math.pi / math.acos(1 - min(max(chord_error / radius, 1e-9), 1))
    return min(max(4 * math.ceil(wanted / 4), 48), _MOST_SEGMENTS)


def frustum_triangles(diameter: float, chord_error: float) -> int:
    return 4 * _segments(diameter / 2, chord_error)


def sphere_triangles(diameter: float, chord_error: float) -> int:
    return _segments(diameter / 2, chord_error / 3) ** 2 // 2


def mesh_of(manifold: manifold3d.Manifold) -> tuple[Mesh, Ints]:
    """A manifold's mesh, and each triangle's face if it was given any."""
    raw = manifold.to_mesh64()
    return Mesh(np.array(raw.vert_properties)[:, :3], np.array(raw.tri_verts)), np.array(raw.face_id, np.int64)


def box(size: tuple[float, float, float]) -> Solid:
    mesh, _ = mesh_of(manifold3d.Manifold.cube(size).translate((-size[0] / 2, -size[1] / 2, 0)))
    normals, first, face_of = np.unique(np.round(mesh.normals) + 0.0, True, True, axis=0)
    rows = np.column_stack([np.full(6, PLANE), mesh.centroids[first], normals, np.zeros((6, 2))])
    return numbered(mesh, face_of.ravel(), Surfaces.from_rows(rows))


def frustum(bottom: float, top: float, height: float, chord_error: float) -> Solid:
    """A cylinder or a cone of these diameters, standing on z = 0."""
    wide, narrow = max(bottom, top) / 2, min(bottom, top) / 2
    mesh, _ = mesh_of(manifold3d.Manifold.cylinder(height, wide, narrow, _segments(wide, chord_error)))
    side = (CYLINDER if wide == narrow else CONE, 0, 0, 0, 0, 0, -1, wide, math.atan2(wide - narrow, height))
    rows = np.array([(PLANE, 0, 0, 0, 0, 0, -1, 0, 0), side, (PLANE, 0, 0, height, 0, 0, 1, 0, 0)], float)
    heights = mesh.vertices[mesh.triangles, 2]
    face_of = np.where(np.ptp(heights, axis=1) > 0, 1, np.where(heights[:, 0] > 0, 2, 0))
    solid = numbered(mesh, face_of, Surfaces.from_rows(rows))
    return transformed(solid, np.diag([1.0, 1.0, -1.0]), np.array([0, 0, height])) if top > bottom else solid


def sphere(diameter: float, chord_error: float) -> Solid:
    # The middle of a facet sags up to three times as far as a side on the equator.
    mesh, _ = mesh_of(manifold3d.Manifold.sphere(diameter / 2, _segments(diameter / 2, chord_error / 3)))
    rows = np.array([(SPHERE, 0, 0, 0, 0, 0, 1, diameter / 2, 0)], float)
    return Solid(mesh, np.zeros(len(mesh.triangles), np.int32), Surfaces.from_rows(rows))


def transformed(solid: Solid, linear: Floats, shift: Floats) -> Solid:
    mesh, old = solid.mesh.transformed(linear, shift), solid.surfaces
    stretches = np.linalg.svd(linear, compute_uv=False)
    if stretches[0] - stretches[2] > 1e-9 * stretches[0]:
        return recognise(mesh)  # a stretched cylinder may be one no longer
    origin, direction = linear_map(old.origin, linear) + shift, unit(linear_map(old.direction, linear))
    return Solid(
        mesh, solid.face_of, replace(old, origin=origin, direction=direction, radius=old.radius * stretches[0])
    )


def boolean(operator: str, left: Solid, right: Solid) -> Solid:
    limits.CROSSINGS.check(_crossings(left.mesh, right.mesh), "this boolean")
    a, b = _manifold(left, 0), _manifold(right, len(left.surfaces))
    result = a + b if operator == "|" else a ^ b if operator == "&" else a - b
    if result.is_empty() or result.volume() < left.mesh.precision**3:
        raise fail(Code.EMPTY_SHAPE, "nothing is left of this shape", help="check where its operands stand")
    mesh, source = mesh_of(result)
    surfaces = Surfaces.joined([left.surfaces, right.surfaces])
    # A face is a connected piece of one surface: booleans both split faces and join them.
    here, there = mesh.edges.pairs()
    joined = source[here] == source[there]
    border = np.flatnonzero(~joined)
    one, other = here[border], there[border]
    agree = (dots(mesh.normals[one], mesh.normals[other]) > 0) | mesh.slivers[one] | mesh.slivers[other]
    joined[border] = agree & _coincide(surfaces[source[one]], surfaces[source[other]], mesh.precision)
    face_of = components(len(source), here[joined], there[joined])
    return numbered(mesh, face_of, surfaces[source[np.unique(face_of, return_index=True)[1]]])


def _crossings(a: Mesh, b: Mesh) -> float:
    """About how many pairs of triangles have boxes that meet. A boolean lists them all, and may cut along each."""
    pairs = len(a.triangles) * len(b.triangles)
    if pairs <= limits.CROSSINGS.most:
        return 0
    random = np.random.default_rng(0)
    one, other = (each.vertices[each.triangles[random.integers(len(each.triangles), size=_SAMPLE)]] for each in (a, b))
    meet = ((one.min(axis=1)[:, None] <= other.max(axis=1)) & (one.max(axis=1)[:, None] >= other.min(axis=1))).all(2)
    return float(meet.mean() * pairs) if meet.sum() > _SAMPLE / 10 else 0  # fewer could be chance


def _manifold(solid: Solid, first_face: int) -> manifold3d.Manifold:
    faces = solid.face_of.astype(np.uint64) + np.uint64(first_face)
    try:
        return manifold3d.Manifold(
            manifold3d.Mesh64(solid.mesh.vertices, solid.mesh.triangles.astype(np.uint64), face_id=faces)
        )
    except manifold3d.ManifoldError as error:
        raise fail(Code.NOT_A_SOLID, f"an operand of this boolean is not a solid: {error}") from None


def _coincide(a: Surfaces, b: Surfaces, precision: float) -> Flags:
    """Row by row, whether two surfaces that touch are the same."""
    offset = b.origin - a.origin
    parallel = lengths(np.cross(a.direction, b.direction)) < HORIZONTAL
    coaxial = parallel & (lengths(np.cross(offset, a.direction)) < precision)
    equal = np.abs(a.radius - b.radius) < precision
    slope = np.abs(a.half_angle - b.half_angle * dots(a.direction, b.direction)) < HORIZONTAL
    tests = [parallel, coaxial & equal, coaxial & slope, equal & (lengths(offset) < precision)]
    same = np.select([a.kind == kind for kind in (PLANE, CYLINDER, CONE, SPHERE)], tests, False)
    return np.asarray(same & (a.kind == b.kind) & (a.kind != SMOOTH))
