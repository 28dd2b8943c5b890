"""Support structures: a pillar with a tapered tip under each support point, on a raft."""

import numpy as np
from manifold3d import CrossSection

from ..geometry.arrays import Floats
from ..geometry.mesh import Mesh
from ..geometry.modelling import mesh_of
from ..ir.machines import VatMachine
from .pose import Pose

_SIDES = 8
_TAPER = 1.5  # length of a tip, in mm
_BITE = 0.2  # how far a tip enters the part, so that no layer between them is empty


def build_supports(pose: Pose, lift: float) -> Mesh | None:
    """In the pose's frame, with the plate at z = -lift."""
    machine = pose.subject.target.machine
    if not (pose.subject.target.supports and pose.subject.rules.pillars and len(pose.pillars.tips)):
        return None
    assert isinstance(machine, VatMachine)
    tips, on_plate = pose.pillars.tips, pose.pillars.under < 0
    tops = np.minimum(tips[:, 2] + _BITE, pose.height)
    raft_top = min(machine.raft_thickness, lift / 2) - lift
    floors = np.where(
        on_plate, raft_top - min(_BITE, machine.raft_thickness / 2) / 4, np.maximum(pose.pillars.floors - _BITE, 0)
    )
    taper = np.minimum(_TAPER, (tops - floors) / 3)
    tip, shaft = machine.support_tip / 2, machine.support_diameter / 2
    heights = np.column_stack([floors, floors + taper, tops - taper, tops - np.minimum(_BITE, taper / 2), tops])
    radii = np.column_stack(np.broadcast_arrays(np.where(on_plate, shaft, tip), shaft, shaft, tip, tip))
    pillars = _columns(tips[:, :2], heights, radii)

    pad = CrossSection.circle(pose.subject.rules.border, 2 * _SIDES).to_polygons()[0]
    raft = CrossSection([pad + centre for centre in tips[on_plate, :2]]).extrude(raft_top + lift)
    return Mesh.joined([pillars, mesh_of(raft.translate((0, 0, -lift)))[0]])


def _columns(centres: Floats, heights: Floats, radii: Floats) -> Mesh:
    """Closed prisms about (n, 2) centres, through rings of (n, rings) heights and radii."""
    turn, side, rings = np.arange(_SIDES) * 2 * np.pi / _SIDES, np.arange(_SIDES), heights.shape[1]
    around = centres[:, None, None] + radii[..., None, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    vertices = np.concatenate([around, np.broadcast_to(heights[..., None, None], (*around.shape[:3], 1))], axis=-1)
    here, beside = (np.arange(rings - 1)[:, None] * _SIDES + each for each in (side, (side + 1) % _SIDES))
    walls = np.stack([here, beside, beside + _SIDES, here, beside + _SIDES, here + _SIDES], axis=-1).reshape(-1, 3)
    cap = np.column_stack([0 * side[2:], side[1:-1], side[2:]])
    triangles = np.r_[walls, cap[:, ::-1], cap + (rings - 1) * _SIDES]
    return Mesh(vertices.reshape(-1, 3), triangles + np.arange(len(centres))[:, None, None] * rings * _SIDES)
