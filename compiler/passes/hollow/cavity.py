"""Hollows a posed part by an isosurface of its distance field, keeping only cavities that can be drained and vented."""

from collections.abc import Iterator
from dataclasses import dataclass

import manifold3d
import numpy as np

from ...diagnostics import Code, Diagnostic, fail
from ...geometry.core.arrays import Flags, Floats, dots, lengths
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import snapped
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.csg import mesh_of
from ...geometry.modelling.isosurface import isosurface
from ...geometry.polygons.silhouette import cells_in
from ...geometry.printability.rotations import rotation_to_up
from ...geometry.slicing.section import Sections
from ...geometry.spatial.capsule_queries import CapsuleBvh
from ..candidates.posed_part import Pose
from ..faces.selector_text import number_text
from .drains import Drill, Hole

# A voxel is a quarter of the wall, and up to the second share of it where that would make too many.
_FINEST, _COARSEST = 0.25, 0.55
_VOXELS, _MOST_VOXELS = 3e6, 6e7
_SMOOTHING = 0.01  # of the wall: how far the cavity's surface may move to save triangles
_DEPTH_STEP = 0.0047  # of the wall: a depth's last digits would decide how the cavity's surface is simplified
_LEAST_POCKET = 2.0  # cubes of a hole's diameter: a smaller pocket is not worth a hole
_CORE = 0.4  # of a hole's width stays free of pillars
_SIDES = 32


@dataclass(frozen=True, eq=False)
class Hollow:
    mesh: Mesh | None  # in the part's frame; None if it all stays solid
    holes: tuple[Hole, ...]
    cores: Mesh | None  # in the pose's frame
    warnings: tuple[Diagnostic, ...]


def hollow(pose: Pose, on_plate: bool) -> Hollow:
    from scipy import ndimage  # slow to import

    part, drain = pose.bound.part, pose.bound.model.drain_diameter
    assert part.hollow and drain
    wall, radius = part.hollow * float(pose.bound.oversize.mean()), drain / 2
    mesh = Mesh(pose.to_pose(pose.mesh.vertices), pose.mesh.triangles)
    surface, step = CapsuleBvh(mesh.vertices[mesh.triangles]), _voxel(pose, wall)
    origin, mouth_depth = np.full(3, -1.37 * step), max(wall + 0.7 * radius, 1.3 * radius)
    depth = _depths(mesh, surface, origin, step, mouth_depth + 2 * step, _DEPTH_STEP * wall)
    air = depth == 0
    air[:, :, :2] &= not on_plate
    labels = ndimage.label(air)[0]
    drill = Drill(pose, mesh, surface, radius, mouth_depth, on_plate, labels == labels[0, 0, -1], origin, step)
    mouths = (depth >= mouth_depth) & (depth < mouth_depth + 1.5 * step)

    cavity = np.zeros(depth.shape, bool)
    holes: list[Hole] = []
    if part.drain_at:
        cavity, holes = _opened(depth > wall, drill)
    for box, own in () if part.drain_at else _pockets(depth > wall, drill):
        drained, drilled = _drained(
            own, mouths[box], origin + step * np.array([each.start for each in box]), drill, holes
        )
        cavity[box] |= drained
        holes += drilled
    left = (depth > wall) & ~cavity
    warnings = tuple(_left_solid(drill, left, bool(holes)))
    if not holes:
        return Hollow(None, (), None, warnings)
    inner = isosurface(np.where(left, -step / 2, depth - wall))
    void = _manifold(Mesh(origin + inner.vertices * step, inner.triangles), pose).simplify(_SMOOTHING * wall)
    drills = [_cylinder(each, radius, 0.0) for each in holes]
    shell = mesh_of(_manifold(mesh, pose) - manifold3d.Manifold.batch_boolean([void, *drills], manifold3d.OpType.Add))[
        0
    ]
    cores = Mesh.joined([mesh_of(_cylinder(each, _CORE * radius, radius / 2))[0] for each in holes])
    return Hollow(Mesh(pose.to_part(shell.vertices), shell.triangles), tuple(holes), cores, warnings)


def _voxel(pose: Pose, wall: float) -> float:
    box, part = float(pose.size.prod()), pose.bound.part
    if box / (_COARSEST * wall) ** 3 > _MOST_VOXELS:
        least = np.ceil(100 * (box / _MOST_VOXELS) ** (1 / 3) / _COARSEST) / 100
        message = f"a wall of {part.hollow:g} mm is too thin to hollow a part as large as `{part.name}`"
        raise fail(Code.OUT_OF_RANGE, message, part.span, help=f"set `hollow` to {least:g} mm or more")
    return float(np.clip(round((box / _VOXELS) ** (1 / 3), 3), _FINEST * wall, _COARSEST * wall))


def _depths(mesh: Mesh, surface: CapsuleBvh, origin: Floats, step: float, limit: float, grain: float) -> Floats:
    """By x, y and z: each voxel's distance under the surface, in whole grains and up to a limit; 0 outside."""
    columns, rows, levels = ((mesh.bounds[1] - origin) // step + 3).astype(int)
    depth, heights = np.zeros((columns, rows, levels), np.float32), origin[2] + step * np.arange(levels)
    sections = Sections(mesh, heights)
    for level, z in enumerate(heights):
        segments = sections.cut(range(level, level + 1))[0]
        if len(segments):
            y, x = np.nonzero(cells_in(segments, origin[:2] - step / 2, np.full(2, step)))
            points = np.column_stack([origin[0] + x * step, origin[1] + y * step, np.full(len(x), z)])
            depth[x, y, level] = snapped(surface.distances(points, limit), grain)
    return depth


def _pockets(voxels: Flags, drill: Drill) -> Iterator[tuple[tuple[slice, ...], Flags]]:
    """The box and the voxels of each connected piece that is worth a hole."""
    from scipy import ndimage

    labels = ndimage.label(voxels)[0]
    sizes = np.bincount(labels.ravel()) * drill.step**3
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        if sizes[label] >= _LEAST_POCKET * (2 * drill.radius) ** 3:
            yield box, labels[box] == label


def _opened(inside: Flags, drill: Drill) -> tuple[Flags, list[Hole]]:
    """The given holes, and the voxels of the cavities that they lead into."""
    from scipy import ndimage

    labels, holes, reached = ndimage.label(inside)[0], drill.given(), []
    for hole in holes:
        voxel = np.rint((hole.mouth - drill.origin) / drill.step).astype(np.int64)
        reached.append(labels[tuple(np.clip(voxel, 0, np.subtract(labels.shape, 1)))])
        if not reached[-1]:
            raise drill.refusal(hole.exit, "there is no cavity behind that place")
    return np.isin(labels, reached), holes


def _drained(
    cavity: Flags, mouths: Flags, origin: Floats, drill: Drill, others: list[Hole]
) -> tuple[Flags, list[Hole]]:
    """The voxels of a cavity that can drain, and its holes. Each round drills the pockets that the last one left."""
    holes: list[Hole] = []
    drained, outlets, tried = (np.zeros(cavity.shape, bool) for _ in range(3))
    while True:
        count = len(holes)
        for box, pocket in _pockets(cavity & ~drained & ~tried, drill):
            voxels = np.argwhere(pocket) + [each.start for each in box]
            points = origin + drill.step * voxels
            if hole := drill.hole("drain", points[mouths[box][pocket]], others + holes):
                along = np.clip(dots(points - hole.mouth, hole.way), 0, lengths(hole.exit - hole.mouth))
                bored = lengths(points - hole.mouth - along[:, None] * hole.way) < drill.radius - TIE
                outlets[tuple(voxels[bored].T)] = True
                holes.append(hole)
            else:
                tried[box] |= pocket
        if len(holes) == count:
            break
        drained = _flows_to(outlets, cavity)
    vent = drill.hole("vent", origin + drill.step * np.argwhere(mouths & drained), others + holes)
    return (drained, [*holes, vent]) if vent else (np.zeros(cavity.shape, bool), [])


def _flows_to(outlets: Flags, cavity: Flags) -> Flags:
    """The voxels from which an outlet is reached without ever going up."""
    from scipy import ndimage

    drained = np.zeros(cavity.shape, bool)
    for level in range(cavity.shape[2]):
        labels, count = ndimage.label(cavity[:, :, level])
        flows = np.zeros(count + 1, bool)
        flows[labels[outlets[:, :, level] | drained[:, :, level - 1]]] = True
        drained[:, :, level] = flows[labels] & (labels > 0)
    return drained


def _left_solid(drill: Drill, left: Flags, is_hollow: bool) -> Iterator[Diagnostic]:
    part, target = drill.pose.bound.part, drill.pose.bound.target
    notable = [np.argwhere(pocket) + [each.start for each in box] for box, pocket in _pockets(left, drill)]
    if notable:
        largest = max(notable, key=len)
        place = drill.pose.to_part(drill.origin + drill.step * largest[len(largest) // 2])
        yield Diagnostic(
            Code.LEFT_SOLID,
            f"{sum(map(len, notable)) * drill.step**3 / 1000:.2f} ml of `{part.name}` stays solid"
            f" on target `{target.name}`, since no hole could drain it",
            part.span,
            f"the largest pocket is at [{', '.join(number_text(each, 1) for each in place)}] mm in the part",
            "lower `drain_diameter`" + ", or keep fewer faces clear" * bool(part.keep_clear),
        )
    elif not is_hollow:
        message = f"`{part.name}` stays solid on target `{target.name}`"
        label = f"a wall of {part.hollow:g} mm leaves no cavity large enough to drain"
        yield Diagnostic(Code.LEFT_SOLID, message, part.span, label, "thin the wall, or drop `hollow`")


def _manifold(mesh: Mesh, pose: Pose) -> manifold3d.Manifold:
    part = pose.bound.part
    try:
        solid = manifold3d.Manifold(manifold3d.Mesh64(mesh.vertices, mesh.triangles.astype(np.uint64)))
    except manifold3d.ManifoldError:
        solid = manifold3d.Manifold()
    if solid.is_empty():
        message = f"`{part.name}` cannot be hollowed, since its surface does not bound a solid"
        raise fail(Code.NOT_A_SOLID, message, part.span, help="`sff inspect` lists its flaws")
    return solid


def _cylinder(hole: Hole, radius: float, beyond: float) -> manifold3d.Manifold:
    length = float(lengths(hole.end - hole.mouth)) + beyond
    upright = manifold3d.Manifold.cylinder(length, radius, radius, _SIDES)
    return upright.transform(np.column_stack([rotation_to_up(hole.way).T, hole.mouth]))
