"""Hands a plate's moves to the check of the beads, and what that finds back to the toolpaths."""

from collections.abc import Callable, Iterator, Sequence
from itertools import starmap
from typing import NamedTuple

import numpy as np

from ....checks import bead_rests
from ....checks.bead_checks import BeadCheck, BeadLayer, Fault, Growth
from ....checks.bead_rests import HEIGHT, KIND, OWNER
from ....checks.bead_rests import WIDTH as BEAD_WIDTH
from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats
from ....toolpaths.filament.moves import ROLE, WIDTH
from ....toolpaths.filament.part_paths import PartPaths
from ....toolpaths.filament.plates.plate_paths import RoutedLayer
from ....toolpaths.filament.strokes import Role
from ....toolpaths.filament.supports import Mends
from .spool import Spool, SpoolFile

_MENDS = 2  # times that a part is mended and made again
_KINDS = np.full(len(Role), bead_rests.PLAIN)
_KINDS[[Role.BRIDGE_INFILL, Role.INTERNAL_INFILL]] = bead_rests.BRIDGE, bead_rests.SPARSE
_KINDS[[Role.SUPPORT_MATERIAL, Role.SUPPORT_MATERIAL_INTERFACE]] = bead_rests.SUPPORT
_KINDS[Role.SKIRT] = bead_rests.ADHESION


def beads_of(index: int, layer: RoutedLayer) -> BeadLayer:
    beads, count = np.empty((len(layer.moves), OWNER + 1)), 0
    for owner, first, end in layer.stretches:
        count += _list_beads(layer.moves[first - 1 : end], layer.thickness, owner, beads[count:])
    return BeadLayer(index, layer.top, beads[:count])


@lean_kernel
def _list_beads(moves: Floats, thickness: float, owner: int, beads: Floats) -> int:
    """The first move only says where the next starts. Returns the count."""
    count = 0
    for row in range(1, len(moves)):
        role = int(moves[row, ROLE])
        if role:
            for axis in range(2):
                beads[count, axis], beads[count, 2 + axis] = moves[row - 1, axis], moves[row, axis]
            beads[count, BEAD_WIDTH], beads[count, HEIGHT] = moves[row, WIDTH], thickness
            beads[count, KIND], beads[count, OWNER], count = _KINDS[role], owner, count + 1
    return count


class Checked(NamedTuple):
    layers: Spool[RoutedLayer]
    faults: list[Fault]
    growth: Growth


def checked_and_mended(paths: PartPaths, make: Callable[[], Iterator[RoutedLayer]]) -> Checked:
    """Makes, keeps and checks the layers of a lone part, and does so again while its faults can be mended."""
    checked = _checked(make())
    for _ in range(_MENDS):
        if not mend(paths, checked.faults):
            break
        checked = _checked(make())
    return checked


def _checked(coming: Iterator[RoutedLayer]) -> Checked:
    check, layers = BeadCheck(), Spool[RoutedLayer](SpoolFile())
    for layer in coming:
        check.add(beads_of(len(layers), layer))
        layers.append(layer)
    return Checked(layers, check.finish(lambda: starmap(beads_of, enumerate(layers))), check.growth_of(0))


def mend(paths: PartPaths, faults: Sequence[Fault]) -> bool:
    """Supports what is on air, takes away trapped supports, and gives a small foot a brim. Whether anything changed."""
    if not paths.has_supports:
        return False
    own = [fault for fault in faults if fault.owner >= 0]
    hanging, trapped = list[Floats]([np.empty((0, 3))]), list[Floats]([np.empty((0, 3))])
    for fault in own:
        if fault.kind == "trapped_support":
            trapped.append(fault.points[:, :3])
        else:  # a ledge that the spec allows stays as it is
            hanging.append(fault.points[(fault.kind == "island") | (fault.points[:, 3] > paths.ledge), :3])
    has_new_brim = any(fault.kind == "small_foot" for fault in own) and paths.add_brim()
    return paths.mend_supports(Mends(np.concatenate(hanging), np.concatenate(trapped))) or has_new_brim
