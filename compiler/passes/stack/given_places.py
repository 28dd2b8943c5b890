"""Pieces whose places are given, by a `place` or an earlier plan: puts those that still fit into a build."""

from collections.abc import Iterator, Sequence

import manifold3d
import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import FIT_SLACK, TIE
from ...geometry.printability.rotations import spin
from ..candidates.posed_part import Pose
from ..candidates.shelf_packing import Spot
from .packing import Chamber
from .voxels import Lattice, Voxels, voxels_of


def posed_mesh(pose: Pose) -> Mesh:
    return Mesh(pose.to_pose(pose.mesh.vertices), pose.mesh.triangles)


def settled(chamber: Chamber, spots: Sequence[Spot], beside: int) -> Iterator[Spot]:
    """Adds and yields those that keep the gap and can be taken out. The first `beside` are known to."""
    lattice, known = chamber.lattice, dict[object, Voxels]()
    staying, boxes = list[Spot](), np.zeros((len(spots), 2, 3))
    for index, spot in enumerate(spots):
        place = np.array([spot.x, spot.y, spot.z])
        if (key := (spot.pose, spot.turn, *np.round((place - lattice.corner) / lattice.pitch, 5) % 1)) not in known:
            known[key] = voxels_of(posed_mesh(spot.pose), spot.turn, lattice, place)
        voxels = known[key]
        corner = place - voxels.origin
        at, box = np.rint((corner - lattice.corner) / lattice.pitch).astype(np.int64), corner + voxels.box
        if index >= beside:
            if not (_is_within(box, lattice) and chamber.blocking.allows(voxels, at)):
                continue
            # Cells are coarse, so a place that was not chosen on them may keep the gap though they say not.
            near = (staying[other] for other in _near(box, boxes[: len(staying)], lattice.gap))
            if not (chamber.bed.is_free(voxels, at) or all(_is_apart(spot, other, lattice.gap) for other in near)):
                continue
        chamber.add(voxels, at, is_beside=index < beside)
        boxes[len(staying)] = box
        staying.append(spot)
        yield spot


def _is_within(box: Floats, lattice: Lattice) -> bool:
    low, high = box - lattice.corner
    return bool((low > -TIE).all() and (high < lattice.room + TIE + FIT_SLACK).all())


def _near(box: Floats, boxes: Floats, gap: float) -> Ints:
    return np.flatnonzero(np.maximum(box[0] - boxes[:, 1], boxes[:, 0] - box[1]).max(axis=1) < gap)


def _is_apart(one: Spot, other: Spot, gap: float) -> bool:
    meshes = (posed_mesh(s.pose).transformed(spin(s.turn), np.array([s.x, s.y, s.z])) for s in (one, other))
    a, b = (manifold3d.Manifold(manifold3d.Mesh64(m.vertices, m.triangles.astype(np.uint64))) for m in meshes)
    return bool(a.min_gap(b, gap) >= gap - 3 * TIE)
