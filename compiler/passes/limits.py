"""How much a job may ask of the planner and of the writers. Each figure is known before its work is begun."""

import math

import numpy as np

from ..diagnostics import Report, limits
from ..geometry.core.arrays import Floats, lengths
from ..geometry.core.mesh import Mesh
from ..ir.job import Part
from ..ir.machines import Machine
from ..process import models_for
from ..process.model import Model, Work
from .candidates.shelf_packing import Spot
from .search.candidate import Candidate
from .solids.prepare import Prepared
from .solids.specks import without_specks


def check_planning_limits(prepared: Prepared) -> None:
    """What the planner would sample and tabulate, in whichever pose it tried."""
    report = Report()
    for target in prepared.job.targets:
        model = models_for(target, Report())[0]
        for part in target.parts:
            with report.recover():
                own = model.for_part(part)
                solid, _ = without_specks(prepared.solids[part.name], own.resolution.smallest_body)
                _check_part(part, solid.mesh, own)
    report.stop_on_errors()


def _check_part(part: Part, mesh: Mesh, model: Model) -> None:
    target, rules = model.target, model.support_rules
    machine, whose = target.machine, f"`{part.name}` on target `{target.name}`"
    if mesh.size.max() > lengths(np.array(machine.build_volume)):
        return  # that it does not fit is the better thing to say
    ups = part.orientation.directions
    height = max(float(np.ptp(mesh.vertices @ up)) for up in ups) if ups else float(lengths(mesh.size))
    height = min(height, machine.build_volume[2])
    limits.LAYERS.check((height + rules.lift) / machine.layers[0], whose, part.span)
    if machine.variable_layers:
        step = math.gcd(*(round(each * 1e4) for each in machine.layers)) / 1e4
        limits.CANDIDATES.check(len(machine.layers) * (height + machine.layers[-1]) / step, whose, part.span)
    area, patch = float(mesh.areas.sum()), target.material.critical_distance**2
    if rules.tree and target.supports:
        limits.TIP_PLACES.check(area / min(patch, rules.tree.load), whose, part.span)
    limits.PATCHES.check(area / patch, whose, part.span)


class Output:
    """What the targets so far would write, by the planner's estimate of their plates."""

    def __init__(self) -> None:
        self._totals: dict[limits.Limit, float] = {}

    def add(self, candidate: Candidate) -> None:
        layout, target = candidate.layout, candidate.layout.model.target
        work = Work(*layout.totals(candidate.stack).sum(axis=0))
        placed = sum(len(pose.mesh.triangles) * pose.bound.part.copies for pose in layout.poses)
        figures = {limits.PLATES: len(layout.plates), limits.ALL_LAYERS: work.layers, limits.PLACED: placed}
        extents = np.array([_extent(spots, target.machine) for spots in layout.plates])
        figures |= layout.model.output_size(work, candidate.parameters, extents)
        totals = {limit: self._totals.get(limit, 0) + figure for limit, figure in figures.items()}
        for limit, total in totals.items():
            limit.check(total, "this job", target.span)
        self._totals |= totals


def _extent(spots: list[Spot], machine: Machine) -> Floats:
    """The size of what stands on a plate. A part with a `place` may stand anywhere."""
    corners = np.array([(spot.x, spot.y) + spot.pose.size[:2] * end for spot in spots for end in (0, 1)])
    size = machine.build_volume[:2] if any(spot.pose.bound.part.places for spot in spots) else np.ptp(corners, axis=0)
    return np.append(size, max(spot.pose.height for spot in spots))
