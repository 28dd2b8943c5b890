"""A quick estimate of many orientations at once, from clusters of facets."""

from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Flags, Floats, Ints, lengths
from ....geometry.core.tolerances import FIT_SLACK
from ....geometry.printability.overhangs import overhangs
from ....geometry.printability.rotations import rotation_to_up, spin_to_fit
from ....process.model import Amount, Model, OwnSupports, Work
from ...candidates.bound_part import BoundPart
from ...candidates.objective import Objective
from .orientation_criteria import Patches
from .pose_risks import Risks, estimated_risks, risk_penalties
from .strength import is_strong

_BATCH = 2_000_000  # clusters x directions held at once
_OUTLINE_POINTS = 1500


class Table(NamedTuple):
    """A row for each direction. The last four have a column for each row of the part's ErrorTerms."""

    ups: Floats
    fits: Flags
    clear: Flags
    height: Floats
    footing: Floats  # area that lies on the plate
    pillars: Floats  # volume
    walls: Floats  # area, projected upright
    risks: Floats  # with a column for each of Risks
    base: Floats
    slope: Floats
    response: Ints
    supported: Floats

    def take(self, rows: Ints | Flags) -> "Table":
        return Table._make(each[rows] for each in self)


def join(tables: list[Table]) -> Table:
    return Table(*map(np.concatenate, zip(*tables)))


def tabulate(bound: BoundPart, patches: Patches, ups: Floats, points: Floats, on_plate: Flags) -> Table:
    """`points` have the part's convex hull. `on_plate` flags the directions in which it stands there."""
    size = max(len(patches.areas), len(bound.error_terms.coarse.row), len(points))
    batch = max(_BATCH // size, 1)
    batches = (slice(start, start + batch) for start in range(0, len(ups), batch))
    return join([_tabulate(bound, patches, ups[rows], points, on_plate[rows]) for rows in batches])


def _tabulate(bound: BoundPart, patches: Patches, ups: Floats, points: Floats, on_plate: Flags) -> Table:
    rules, error_terms, coarse = bound.rules, bound.error_terms, bound.error_terms.coarse
    reach = points @ ups.T
    height, rise = np.ptp(reach, axis=0), patches.normals @ ups.T
    above = patches.centroids @ ups.T - reach.min(axis=0)
    overhang = np.where(overhangs(rise, rules.overhang_angle), -rise, 0) * ~on_plate
    lies = (rise <= -patches.level[:, None]) & (above < 10 * bound.solid.mesh.precision)

    row_rise = coarse.normals @ ups.T
    terms = error_terms.terms(coarse, row_rise, ups)
    base, share = terms.base, np.zeros_like(terms.base)
    if bound.target.supports:
        borne = overhangs(row_rise, rules.overhang_angle) * coarse.areas[:, None] * ~on_plate
        borne *= ~_is_small_hole(bound)[coarse.row, None]
        share = (
            np.add.reduceat(borne, np.searchsorted(coarse.row, np.arange(len(error_terms.face))))
            / error_terms.areas[:, None]
        )
        base = base + share * error_terms.is_finish[:, None] * error_terms.machine.support_roughness
    return Table(
        ups=ups,
        fits=on_plate | ((height <= bound.room[2] + FIT_SLACK) & _fit_plate(bound, ups)),
        clear=(patches.protected @ overhang == 0)
        & is_strong(bound, ups)
        & (bound.solid.mesh.normals[bound.given_tips[1]] @ ups.T <= 0).all(axis=0),
        height=height,
        footing=patches.areas @ lies,
        pillars=patches.hanging @ (overhang * (above + rules.lift)) * rules.density,
        walls=patches.areas @ np.sqrt(np.maximum(1 - rise * rise, 0)),
        risks=estimated_risks(bound, ups, on_plate),
        base=base.T,
        slope=terms.slope.T,
        response=terms.response.T,
        supported=share.T,
    )


def _is_small_hole(bound: BoundPart) -> Flags:
    """By row."""
    terms = bound.error_terms
    return np.asarray(np.bincount(terms.samples.row, ~bound.small_holes[terms.triangles], len(terms.face)) == 0)


def _fit_plate(bound: BoundPart, ups: Floats) -> Flags:
    """Judged on some of the hull's points, so a pose that passes may still not fit."""
    mesh, room = bound.solid.mesh, bound.room[:2]
    if 2 * lengths(mesh.vertices - mesh.bounds.mean(axis=0)).max() <= room.min():
        return np.ones(len(ups), bool)
    points = bound.hull.points[:: len(bound.hull.points) // _OUTLINE_POINTS + 1]
    return np.array([spin_to_fit(points @ rotation_to_up(up)[:2].T, room) is not None for up in ups], bool)


def middle_parameters(model: Model) -> dict[str, float]:
    return {name: (bounds.low + bounds.high) / 2 for name, bounds in model.bounds.items()} | model.usual


def support_cost(bound: BoundPart, volume: Amount) -> Amount:
    """What the support goal minimises for one copy, in mm3 or their worth."""
    structure = bound.rules.structure
    if isinstance(structure, OwnSupports) and structure.nuisance:
        return structure.nuisance * np.log1p(volume / structure.nuisance)
    return volume


def estimate_seconds(bound: BoundPart, table: Table, model: Model, thickness: float) -> Floats:
    copies, volume = bound.part.copies, bound.solid.mesh.volume + table.pillars * bound.target.supports
    amounts = table.height + bound.rules.lift, copies * volume, copies * table.walls
    return np.asarray(model.seconds(thickness, Work(*(each / thickness for each in amounts)), middle_parameters(model)))


def estimate_costs(
    bound: BoundPart, table: Table, model: Model, objective: Objective, hour_price: float
) -> tuple[Floats, Floats]:
    """Each direction's cost at its best single thickness, and a hopeful one for a mix of thicknesses."""
    faces = {**bound.face_sizes._asdict(), "supported": table.supported}
    least = np.min([model.errors(corner, table.response, faces) for corner in _corners(model)], axis=0)
    if model.usual and not objective.last_resort:
        usual = model.errors(middle_parameters(model), table.response, faces)
        least = np.where(model.is_stand_in[table.response], usual, least)
    starts = np.flatnonzero(bound.error_terms.opens_group)
    support = support_cost(bound, table.pillars) * bound.part.copies
    required = objective.required[np.cumsum(bound.error_terms.opens_group) - 1]
    floor_values = table.base + least + required * model.margins(table.response, bound.error_terms.is_finish)
    times = [estimate_seconds(bound, table, model, each) for each in model.thicknesses]
    values = [np.maximum.reduceat(floor_values + each * table.slope, starts, axis=1) for each in model.thicknesses]
    volume = table.pillars * bound.part.copies * bound.target.supports
    spent = [objective.spent(time, support, volume) for time in (*times, np.min(times, axis=0))]
    single = np.min([objective.cost(value, amounts) for value, amounts in zip(values, spent)], axis=0)
    hopeful = objective.cost(values[0], spent[-1])
    penalties = hour_price * times[-1] + sum(risk_penalties(bound, Risks(*table.risks.T), objective).values())
    return single + penalties, hopeful + penalties


def _corners(model: Model) -> list[dict[str, float]]:
    """The middle of the parameters' ranges, and their two far corners."""
    ends = ({name: getattr(each, end) for name, each in model.bounds.items()} for end in ("low", "high"))
    return [middle_parameters(model), *ends]
