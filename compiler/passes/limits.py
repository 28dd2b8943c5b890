"""How much a job may ask of the planner and of the writers. Each figure is known before its work is begun."""

import math

import numpy as np

from ..diagnostics import Report, limits
from ..geometry.core.arrays import lengths
from ..geometry.core.mesh import Mesh
from ..ir.extrusion import ExtrusionMachine
from ..ir.jet import JetMachine
from ..ir.job import Part, Target
from ..ir.machines import LaserMachine, VatMachine
from .candidates.shelf_packing import Spot
from .search.planner import Outcome
from .solids.prepare import Prepared


def hold_planning(prepared: Prepared) -> None:
    """What the planner would sample and tabulate, in whichever pose it tried."""
    report = Report()
    for target in prepared.job.targets:
        for part in target.parts:
            with report.recover():
                _hold_part(part, prepared.solids[part.name].mesh, target)
    report.stop_on_errors()


def _hold_part(part: Part, mesh: Mesh, target: Target) -> None:
    machine, whose = target.machine, f"`{part.name}` on target `{target.name}`"
    if mesh.size.max() > lengths(np.array(machine.build_volume)):
        return  # that it does not fit is the better thing to say
    ups = part.orientation.directions
    height = max(float(np.ptp(mesh.vertices @ up)) for up in ups) if ups else float(lengths(mesh.size))
    height = min(height, machine.build_volume[2])
    vat = machine if isinstance(machine, VatMachine) and target.supports else None
    limits.LAYERS.hold((height + (vat.support_lift if vat else 0)) / machine.layers[0], whose, part.span)
    if machine.variable_layers:
        step = math.gcd(*(round(each * 1e4) for each in machine.layers)) / 1e4
        limits.CANDIDATES.hold(len(machine.layers) * (height + machine.layers[-1]) / step, whose, part.span)
    area, patch = float(mesh.areas.sum()), target.material.critical_distance**2
    if vat:
        limits.TIP_PLACES.hold(area / min(patch, vat.support_load), whose, part.span)
    limits.PATCHES.hold(area / patch, whose, part.span)


class Output:
    """What the targets so far would write, by the planner's estimate of their plates."""

    def __init__(self) -> None:
        self._totals: dict[limits.Limit, float] = {}

    def add(self, outcome: Outcome) -> None:
        layout, target = outcome.layout, outcome.layout.model.target
        layers, area, _, skin, _ = layout.totals(outcome.stack).sum(axis=0)
        placed = sum(len(pose.mesh.triangles) * pose.subject.part.copies for pose in layout.poses)
        figures = {limits.PLATES: len(layout.plates), limits.ALL_LAYERS: layers, limits.PLACED: placed}
        match machine := target.machine:
            case JetMachine():
                pels, heights = np.array([_lattice(spots, machine, layout.thicknesses[0]) for spots in layout.plates]).T
                limits.PIXELS.hold(pels.max(), f"target `{target.name}`", target.span)
                figures[limits.VOXELS] = pels @ heights
            case LaserMachine():
                figures[limits.METRES] = (
                    area / outcome.parameters["hatch_spacing"] + skin / machine.fill_spacing
                ) / 1000
            case ExtrusionMachine():
                figures[limits.METRES] = area / outcome.parameters["bead_width"] / 1000  # as if it were solid
        totals = {limit: self._totals.get(limit, 0) + figure for limit, figure in figures.items()}
        for limit, total in totals.items():
            limit.hold(total, "this job", target.span)
        self._totals |= totals


def _lattice(spots: list[Spot], machine: JetMachine, thickness: float) -> tuple[float, float]:
    """The PELs in a layer, and the layers. A part with a `place` may stand anywhere."""
    corners = np.array([(spot.x, spot.y) + spot.pose.size[:2] * end for spot in spots for end in (0, 1)])
    size = machine.build_volume[:2] if any(spot.pose.subject.part.places for spot in spots) else np.ptp(corners, axis=0)
    height = max(spot.pose.height for spot in spots)
    return float(np.prod(np.divide(size, machine.pel))), max(height / thickness, machine.least_layers)
