"""A quick estimate of many orientations at once, from clusters of facets."""

from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths
from ...geometry.core.tolerances import FIT_SLACK
from ...geometry.printability.rotations import spin_to_fit, standing
from ...process.model import Model, Work
from ..candidates.bound_part import Subject
from ..candidates.objective import Objective
from .orientation_criteria import Patches

_BATCH = 2_000_000  # clusters x directions held at once
_OUTLINE_POINTS = 1500


class Table(NamedTuple):
    """A row for each direction. The last three have a column for each row of the part's demands."""

    ups: Floats
    fits: Flags
    clear: Flags
    height: Floats
    footing: Floats  # area that lies on the plate
    pillars: Floats  # volume
    walls: Floats  # area, projected upright
    base: Floats
    slope: Floats
    response: Ints

    def take(self, rows: Ints | Flags) -> "Table":
        return Table._make(each[rows] for each in self)


def join(tables: list[Table]) -> Table:
    return Table(*map(np.concatenate, zip(*tables)))


def tabulate(subject: Subject, patches: Patches, ups: Floats) -> Table:
    size = max(len(patches.areas), len(subject.demands.coarse.row), len(subject.hull.points))
    batch = max(_BATCH // size, 1)
    return join([_tabulate(subject, patches, ups[start : start + batch]) for start in range(0, len(ups), batch)])


def _tabulate(subject: Subject, patches: Patches, ups: Floats) -> Table:
    rules, demands, coarse = subject.rules, subject.demands, subject.demands.coarse
    reach = subject.hull.points @ ups.T
    height, rise = np.ptp(reach, axis=0), patches.normals @ ups.T
    above = patches.centroids @ ups.T - reach.min(axis=0)
    overhang = np.where(rise < -np.cos(rules.overhang_angle), -rise, 0)
    lies = (rise <= -patches.level[:, None]) & (above < 10 * subject.solid.mesh.precision)

    row_rise = coarse.normals @ ups.T
    terms = demands.terms(coarse, row_rise, ups)
    base = terms.base
    if subject.target.supports:
        borne = (row_rise < -np.cos(rules.overhang_angle)) * coarse.areas[:, None]
        share = (
            np.add.reduceat(borne, np.searchsorted(coarse.row, np.arange(len(demands.face)))) / demands.areas[:, None]
        )
        base = base + share * demands.is_finish[:, None] * demands.machine.support_roughness
    return Table(
        ups=ups,
        fits=(height <= subject.room[2] + FIT_SLACK) & _fit_plate(subject, ups),
        clear=patches.protected @ overhang == 0,
        height=height,
        footing=patches.areas @ lies,
        pillars=patches.areas @ (overhang * (above + rules.lift)) * rules.density,
        walls=patches.areas @ np.sqrt(np.maximum(1 - rise * rise, 0)),
        base=base.T,
        slope=terms.slope.T,
        response=terms.response.T,
    )


def _fit_plate(subject: Subject, ups: Floats) -> Flags:
    """Judged on some of the hull's points, so a pose that passes may still not fit."""
    points, room = subject.hull.points, subject.room[:2]
    if 2 * lengths(points - subject.solid.mesh.bounds.mean(axis=0)).max() <= room.min():
        return np.ones(len(ups), bool)
    points = points[:: len(points) // _OUTLINE_POINTS + 1]
    return np.array([spin_to_fit(points @ standing(up)[:2].T, room) is not None for up in ups], bool)


def middle_parameters(model: Model) -> dict[str, float]:
    return {name: (bounds.low + bounds.high) / 2 for name, bounds in model.bounds.items()}


def estimate_seconds(subject: Subject, table: Table, model: Model, thickness: float, floor: float = 0.0) -> Floats:
    """`floor` is the height that the plate is built to in any case, for other parts."""
    copies, volume = subject.part.copies, subject.solid.mesh.volume + table.pillars * subject.target.supports
    amounts = np.maximum(table.height, floor) + subject.rules.lift, copies * volume, copies * table.walls
    return np.asarray(model.seconds(thickness, Work(*(each / thickness for each in amounts)), middle_parameters(model)))


def estimate_costs(
    subject: Subject, table: Table, model: Model, objective: Objective, floor: float
) -> tuple[Floats, Floats]:
    """Each direction's cost at its best single thickness, and a hopeful one for a mix of thicknesses."""
    least = np.min([model.responses(corner) for corner in _corners(model)], axis=0)
    starts, burden = np.flatnonzero(subject.demands.opens_group), table.pillars * subject.part.copies
    required = objective.required[np.cumsum(subject.demands.opens_group) - 1]
    floor_values = (
        table.base + least[table.response] + required * model.margins(table.response, subject.demands.is_finish)
    )
    times = [estimate_seconds(subject, table, model, each, floor) for each in model.thicknesses]
    values = [np.maximum.reduceat(floor_values + each * table.slope, starts, axis=1) for each in model.thicknesses]
    single = np.min([objective.cost(value, time, burden) for value, time in zip(values, times)], axis=0)
    return single, objective.cost(values[0], np.min(times, axis=0), burden)


def _corners(model: Model) -> list[dict[str, float]]:
    """The middle of the parameters' ranges, and their two far corners."""
    ends = ({name: getattr(each, end) for name, each in model.bounds.items()} for end in ("low", "high"))
    return [middle_parameters(model), *ends]
