"""Hands a plate's moves to the check of the beads, and what that finds back to the toolpaths."""

from collections.abc import Sequence

import numpy as np

from ...checks import bead_rests
from ...checks.bead_checks import BeadLayer, Fault
from ...toolpaths.filament.moves import ROLE, WIDTH
from ...toolpaths.filament.plate_paths import PlatePaths, RoutedLayer
from ...toolpaths.filament.strokes import Role
from ...toolpaths.filament.supports import Mends

_KINDS = np.full(len(Role), bead_rests.PLAIN)
_KINDS[[Role.BRIDGE_INFILL, Role.INTERNAL_INFILL]] = bead_rests.BRIDGE, bead_rests.SPARSE
_KINDS[[Role.SUPPORT_MATERIAL, Role.SUPPORT_MATERIAL_INTERFACE]] = bead_rests.SUPPORT
_KINDS[Role.SKIRT] = bead_rests.ADHESION


def beads_of(index: int, layer: RoutedLayer) -> BeadLayer:
    moves, owners = layer.moves, np.empty(len(layer.moves))
    for owner, first, end in layer.stretches:
        owners[first:end] = owner
    laying = np.flatnonzero(moves[:, ROLE])
    beads, ends = np.empty((len(laying), bead_rests.OWNER + 1)), moves.take(laying, 0)
    beads[:, :2], beads[:, 2:4] = moves.take(laying - 1, 0)[:, :2], ends[:, :2]
    beads[:, bead_rests.WIDTH], beads[:, bead_rests.HEIGHT] = ends[:, WIDTH], layer.thickness
    beads[:, bead_rests.KIND], beads[:, bead_rests.OWNER] = _KINDS[ends[:, ROLE].astype(np.int64)], owners[laying]
    return BeadLayer(index, layer.top, beads)


def mend(paths: PlatePaths, faults: Sequence[Fault]) -> bool:
    """Supports what is on air, takes away trapped supports, and gives a small foot a brim. Whether anything changed."""
    changed = False
    for body in dict.fromkeys(body for body, _ in paths.copies):
        if not body.has_supports:
            continue
        own = [fault for fault in faults if fault.owner >= 0 and paths.copies[fault.owner][0] is body]
        hanging, trapped = [np.empty((0, 3))], [np.empty((0, 3))]
        for fault in own:
            points = fault.points - [*paths.copies[fault.owner][1], 0, 0]
            if fault.kind == "trapped_support":
                trapped.append(points[:, :3])
            else:  # a ledge that the spec allows stays as it is
                hanging.append(points[(fault.kind == "island") | (points[:, 3] > body.ledge), :3])
        if any(fault.kind == "small_foot" for fault in own):
            changed |= body.add_brim()
        changed |= body.mend_supports(Mends(np.concatenate(hanging), np.concatenate(trapped)))
    return changed
