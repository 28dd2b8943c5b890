"""Where a plate's requirements are measured. It is kept beside the file, so that `sff verify` needs no spec or part."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...checks.gauges import Gauge
from ...checks.probes import PROBE, probes_of
from ...geometry.core.arrays import Floats, unit
from ...ir.plan import PartPlan, Placement
from ...passes.sizes.built import compensated_size
from ...passes.sizes.features import bind_size
from ...passes.stack.poses import turns_freely
from ...toolpaths.core.slices import Slices


@dataclass(frozen=True, eq=False)
class PartSurvey:
    probes: np.ndarray  # rows of PROBE
    offsets: Floats  # of each layer's outlines
    gauges: tuple[Gauge, ...] = ()


@dataclass(frozen=True, eq=False)
class Survey:
    reach: float  # of a probe, to either side of the surface
    allowance: float  # by which a measurement may pass its prediction
    parts: dict[str, PartSurvey]


def is_stated(slices: Slices) -> bool:
    """Whether the spec asks anything of a part on this plate."""
    placed = {placement.part for placement in slices.plate.placements}
    return any(planned.part.requirements for planned in slices.build.plan.parts if planned.part.name in placed)


def survey_of(slices: Slices, allowance: float, corner: float = 0.0) -> Survey:
    """Probes keep at least `corner` from every edge."""
    build, thickest = slices.build, float(slices.thicknesses.max())
    reach, parts = thickest + 2 * allowance, {}
    placements = {placement.part: placement for placement in reversed(slices.plate.placements)}
    for planned in (planned for planned in build.plan.parts if planned.part.name in placements):
        name = planned.part.name
        machine = build.model_for(name).target.machine
        offsets = np.array([machine.compensation(layer) for layer in range(len(slices))])
        if build.model.stacks and turns_freely(planned.part):  # its copies need not lie as the prediction has it
            parts[name] = PartSurvey(np.zeros(0, PROBE), offsets)
            continue
        near = max(thickest + 1.5 * allowance + 2 * float(np.abs(offsets).max()), corner)
        requirements = [prediction.requirement for prediction in planned.predictions]
        probes = probes_of(planned.part, requirements, build.solids[name], build.bodies[name], near, near + reach)
        # In the first layers, only what is wide enough is set in.
        inset = max((top for layer, top in enumerate(slices.tops) if machine.spared_width(layer)), default=-np.inf)
        placement = placements[name]
        up = np.array(placement.rotation[2])
        is_level = np.abs(probes["normal"] @ unit(up)) > 1 - 1e-6
        probes = probes[(probes["point"] @ up + placement.shift[2] >= inset + reach) | is_level]
        parts[name] = PartSurvey(probes, offsets, tuple(_gauges(slices, planned, placement)))
    return Survey(reach, allowance, parts)


def _gauges(slices: Slices, planned: PartPlan, placement: Placement) -> Iterator[Gauge]:
    solid, target = slices.build.solids[placement.part], slices.build.model_for(placement.part).target
    for index, prediction in enumerate(planned.predictions):
        for size in bind_size(solid, prediction.requirement.size) if prediction.requirement.size else ():
            (x, y, z), others = np.round(size.direction, 6).tolist(), size.other.faces if size.other else ()
            master = round(compensated_size(size, np.array(placement.rotation), target), 6)
            yield Gauge(index, size.feature.faces, others, (x, y, z), size.growth, master)
