"""The chosen outcome as a plan, with its supports built and its plates timed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from ..diagnostics import Code, Diagnostic, Report
from ..geometry.core.arrays import Flags, Floats
from ..geometry.core.mesh import Mesh
from ..geometry.core.solid import Solid
from ..geometry.core.tolerances import CUT_NUDGE
from ..geometry.printability.rotations import spin
from ..geometry.slicing.height_sums import corner_heights
from ..ir.plan import Band, Option, PartPlan, Placement, Plate, Stance, TargetPlan
from ..ir.shapes import Vector
from ..process.model import Model, Work
from .candidates.posed_part import Pose
from .candidates.section_profile import Profile, drawn_profile, mesh_profile
from .candidates.shelf_packing import Spot
from .faces.selector_text import number_text
from .finishing import realise
from .search.alternatives import runners_up
from .search.orientation_criteria import criteria_of, patches_of
from .search.planner import Outcome, Planner
from .search.predictions import predictions_of, range_warnings
from .supports.free_space import Site

_NOTABLE_TRAP = 500.0  # mm3
_NOTABLE_SWELLING = 0.02  # of a part's volume


@dataclass(frozen=True, eq=False)
class Build:
    """A plan with what lowering needs: each part's mesh with its supports, in the part's own frame."""

    plan: TargetPlan
    model: Model
    bodies: dict[str, Mesh]
    solids: dict[str, Solid]  # as drawn: no supports, and not hollowed
    outcome: Outcome | None = field(kw_only=True)  # the one that could be built; dropped after planning


def assemble(planner: Planner, outcomes: Sequence[Outcome], report: Report) -> Build:
    (real, others), objective = realise(planner, outcomes), planner.objective
    best, layout, model = real.outcome, real.outcome.layout, real.outcome.layout.model
    report.add(*real.warnings)
    parts = []
    for survey, chosen, body in zip(planner.surveys, layout.poses, real.bodies):
        subject, pose, built = survey.subject, body.pose, body.supports
        parts.append(
            PartPlan(
                part=subject.part,
                stance=_stance(chosen),
                ties=tuple(_vector(each.up) for each in survey.ties),
                size=_vector(subject.solid.mesh.size),
                volume=pose.mesh.volume,
                support_points=len(built.tips) if built else 0,
                support_volume=built.mesh.volume if built else 0.0,
                trapped_volume=pose.relief.trapped if subject.rules.trap_cost else 0.0,
                details=body.details,
                predictions=predictions_of(subject, objective, best),
            )
        )
        report.add(*_warnings(pose), *range_warnings(parts[-1]))
    if model.minds_rounding:
        report.add(*_rounded_walls(best))
    if planner.target.machine.format == "goo" and len(set(layout.all_thicknesses(best.stack))) > 1:
        message = "no printer is confirmed to follow a GOO file that mixes layer thicknesses"
        span = planner.target.machine.origins["variable_layers"].span
        report.add(Diagnostic(Code.VARIABLE_LAYERS, message, span, help="watch the first such build"))
    used = sorted(set(layout.all_thicknesses(best.stack).tolist()))
    oversize = float(np.prod(planner.target.material.oversize))
    profiles = {
        each.pose: _support_profile(each.site, each.supports.mesh, best) for each in real.bodies if each.supports
    }
    plan = TargetPlan(
        target=planner.target,
        deviation=best.deviation,
        parameters=best.parameters,
        layer_settings={each: model.layer_settings(each, best.parameters) for each in used},
        parts=tuple(parts),
        plates=_plates(best, real.plates, profiles),
        material_volume=sum((each.volume * oversize + each.support_volume) * each.part.copies for each in parts),
        time_basis=model.time_basis,
        alternatives=tuple(option_of(each, reason) for each, reason in runners_up(objective, [best, *others])),
    )
    bodies = {each.pose.subject.part.name: each.mesh for each in real.bodies}
    solids = {each.subject.part.name: each.subject.solid for each in planner.surveys}
    return Build(plan, model, bodies, solids, outcome=best)


def option_of(outcome: Outcome, reason: str = "") -> Option:
    """Its time is the planner's estimate: nothing is hollowed, routed or nested for it."""
    layout = outcome.layout
    profiles = {pose: pose.support_profile for pose in layout.poses if pose.subject.has_pillars}
    return Option(
        stances={pose.subject.part.name: _stance(pose) for pose in outcome.layout.poses},
        bands=_bands(outcome.layout.all_thicknesses(outcome.stack)),
        parameters=outcome.parameters,
        seconds=sum(plate.seconds for plate in _plates(outcome, layout.plates, profiles)),
        deviation=outcome.deviation,
        reason=reason,
    )


def _vector(values: Floats) -> Vector:
    x, y, z = map(float, values)
    return x, y, z


def _stance(pose: Pose) -> Stance:
    criteria = {} if pose.subject.is_pinned else criteria_of(pose, patches_of(pose.subject, coarse=False))
    return Stance(_vector(pose.up), pose.height, criteria)


def _bands(thicknesses: Floats) -> tuple[Band, ...]:
    return tuple(Band(len(list(layers)), thickness) for thickness, layers in groupby(thicknesses.tolist()))


def _ranges(flags: Flags) -> tuple[range, ...]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return tuple(range(start, stop) for start, stop in zip(edges[::2], edges[1::2]))


def _support_profile(site: Site, mesh: Mesh, outcome: Outcome) -> Profile:
    layout = outcome.layout
    settings = [layout.model.layer_settings(each, outcome.parameters) for each in layout.model.thicknesses]
    if "beam_offset_mm" in settings[0]:
        every, offsets = layout.all_thicknesses(outcome.stack), np.array([each["beam_offset_mm"] for each in settings])
        tops = np.cumsum(every) - layout.lift
        return drawn_profile(mesh, site.raft_top, tops, offsets[np.searchsorted(layout.thicknesses, every)])
    bottom = mesh.bounds[0, 2]
    profile = mesh_profile(mesh, mesh.normals[:, 2], corner_heights(mesh.vertices[:, 2] - bottom, mesh.triangles))
    return Profile(profile.heights + bottom, profile.area, profile.perimeter, profile.skin_below)


def _plates(outcome: Outcome, nested: list[list[Spot]], profiles: dict[Pose, Profile]) -> tuple[Plate, ...]:
    layout, model, target = outcome.layout, outcome.layout.model, outcome.layout.model.target
    every = layout.all_thicknesses(outcome.stack)
    bottoms, plates = np.cumsum(every) - every - layout.lift, []
    for number, spots in enumerate(nested, 1):
        count = int((bottoms + every / 2 - CUT_NUDGE < max(spot.pose.height for spot in spots)).sum())
        thicknesses = every[:count]
        work = layout.plate_work(spots, bottoms[:count], thicknesses, profiles)
        seconds = model.start_seconds(thicknesses, outcome.parameters) + sum(
            model.seconds(each, Work(*work[:, thicknesses == each].sum(axis=1)), outcome.parameters)
            for each in model.thicknesses
        )
        stem = f"{target.name}-{number}" if len(nested) > 1 else target.name
        plates.append(
            Plate(
                *target.machine.file_names(stem),
                bands=_bands(thicknesses),
                placements=tuple(_placement(spot, layout.lift) for spot in spots),
                slow_layers=_ranges(layout.slow_layers(spots, bottoms[:count], thicknesses)),
                seconds=float(seconds),
            )
        )
    return tuple(plates)


def _placement(spot: Spot, lift: float) -> Placement:
    turn = spin(spot.turn)
    x, y, z = map(_vector, turn @ spot.pose.linear)
    return Placement(
        spot.pose.subject.part.name, (x, y, z), _vector(np.array([spot.x, spot.y, lift]) - turn @ spot.pose.low)
    )


def _warnings(pose: Pose) -> Iterator[Diagnostic]:
    part, target = pose.subject.part, pose.subject.target
    if not target.supports and len(pose.islands):
        place = ", ".join(number_text(each, 2) for each in pose.drawn(pose.islands[0]))
        count = len(pose.islands)
        yield Diagnostic(
            Code.UNSUPPORTED_ISLANDS,
            f"`{part.name}` starts in mid-air at {count} place{'s' * (count > 1)} on target `{target.name}`",
            part.span,
            f"the first is {pose.islands[0, 2]:.2f} mm above the plate, at [{place}] mm in the part",
            "use `supports = auto`, or another orientation",
        )
    if pose.subject.rules.trap_cost and pose.relief.trapped > _NOTABLE_TRAP:
        yield Diagnostic(
            Code.TRAPPED_RESIN,
            f"`{part.name}` forms a cup of about {pose.relief.trapped / 1000:.1f} ml on target `{target.name}`",
            part.span,
            help="give `support` more weight, or add a hole at the cup's lowest point",
        )


def _rounded_walls(outcome: Outcome) -> Iterator[Diagnostic]:
    for pose, swelling in zip(outcome.layout.poses, outcome.layout.swellings(outcome.stack)):
        if abs(swelling) >= _NOTABLE_SWELLING:
            part, change = pose.subject.part, f"{'gains' if swelling > 0 else 'loses'} {abs(swelling):.1%}"
            yield Diagnostic(
                Code.ROUNDED_WALLS,
                f"`{part.name}` {change} of its volume on target `{pose.subject.target.name}`",
                part.span,
                "its level walls are rounded to whole layers",
                "allow thinner layers or another orientation, or give those faces a tolerance",
            )
