"""The chosen candidate as a plan, with its supports built and its plates timed."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..diagnostics import Code, Diagnostic, Finding, Report
from ..geometry.core.arrays import Floats, linear_map
from ..geometry.core.tolerances import CUT_NUDGE
from ..ir.plan import Details, Option, PartPlan, Plate, Stance, TargetPlan
from .build import Build
from .built import BuiltPart, BuiltPlates
from .candidates.posed_part import Pose
from .faces.selector_text import number_text
from .fields.regions import empty_regions
from .plates import bands_of, estimated_plates, plates_of, vector_of
from .search.alternatives import runners_up
from .search.candidate import Candidate
from .search.level_faces import landing_details
from .search.poses.curl import curl_warnings
from .search.poses.stances import stances_of
from .search.poses.strength import strength_predictions, unproven_strengths
from .search.predictions import predictions_of
from .search.verdicts import verdict_diagnostics

_NOTABLE_TRAP = 500.0  # mm3
_NOTABLE_VOLUME_ERROR = 0.02  # of a part's volume


def make_plan(built: BuiltPlates, others: Sequence[Candidate], details: Mapping[str, Details], report: Report) -> Build:
    """`others` are the candidates that lost, and `details` is what reading each part found."""
    planner, best = built.planner, built.candidate
    objective, layout, model = planner.objective, best.layout, best.layout.model
    report.add(*built.warnings)
    if built.is_packed:  # a plan that only the pack has overtaken is no alternative, since it would be packed the same
        others = [other for other in others if other.cost >= best.cost]
    losers, parts = list(runners_up(objective, [best, *others])), []
    stances = _stances([best, *(loser for loser, _ in losers)])
    for chosen, body in zip(layout.poses, built.parts):
        bound, pose, supports = chosen.bound, body.pose, body.supports
        parts.append(
            PartPlan(
                part=bound.part,
                stance=stances[chosen],
                ties=tuple(vector_of(each.up) for each in planner.ties.get(bound.part.name, ())),
                size=vector_of(bound.solid.mesh.size),
                volume=body.volume,
                support_points=len(supports.tips) if supports else 0,
                support_volume=supports.mesh.volume if supports else 0.0,
                trapped_volume=pose.relief.trapped if bound.rules.trap_cost else 0.0,
                details={
                    **details[bound.part.name],
                    **bound.shape.details,
                    **body.details,
                    **landing_details(layout, best.stack, pose),
                },
                predictions=predictions_of(bound, objective, best),
                strengths=strength_predictions(bound, pose.up),
            )
        )
        report.add(*unproven_strengths(parts[-1].strengths, bound.part.name, planner.target))
        report.add(*verdict_diagnostics(parts[-1], planner.target, best.parameters))
        report.add(*empty_regions(bound.part, bound.solid, bound.target, bound.region_shares))
    if model.penalises_z_quantisation:
        report.add(*_rounded_walls(best))
    used, file_format = sorted(set(built.thicknesses.tolist())), planner.target.machine.file_format
    if len(used) > 1 and file_format.mixed_layers == "unconfirmed":
        message = f"no printer is confirmed to follow a {file_format.name.upper()} file that mixes layer thicknesses"
        span = planner.target.machine.origins["variable_layers"].span
        report.add(Diagnostic(Code.VARIABLE_LAYERS, message, span, help="watch the first such build"))
    sizes = [float(pose.bound.oversize.prod()) for pose in layout.poses]
    plan = TargetPlan(
        target=planner.target,
        deviation=best.deviation,
        penalties=best.penalties,
        parameters=best.parameters,
        layer_settings={each: model.layer_settings(each, best.parameters) for each in used},
        parts=tuple(parts),
        plates=plates_of(best, built.parts, built.plates),
        material_volume=sum(
            (own.volume * size + own.support_volume) * own.part.copies for own, size in zip(parts, sizes)
        ),
        time_basis=model.time_basis,
        setup=model.setup(),
        alternatives=as_packed([option_of(loser, reason, best, stances) for loser, reason in losers], built),
    )
    report.add(*(warning for body in built.parts for warning in _warnings(body.pose, plan.plates)))
    report.add(*(warning for pose in layout.poses for warning in _support_warnings(pose, used[-1], plan.plates)))
    report.add(*(warning for body in built.parts for warning in _overloads(body, plan.plates)))
    bodies = {each.pose.bound.part.name: each.mesh for each in built.parts}
    solids = {each.bound.part.name: each.bound.solid for each in layout.poses}
    return Build(plan, model, bodies, solids)


def option_of(
    candidate: Candidate,
    reason: str = "",
    chosen: Candidate | None = None,
    stances: Mapping[Pose, Stance] | None = None,
) -> Option:
    """Its time is the planner's estimate, corrected by its trial as against that of the `chosen` plan."""
    layout, stances = candidate.layout, stances or _stances([candidate])
    factor = candidate.time_factor / (chosen or candidate).time_factor
    return Option(
        stances={pose.bound.part.name: stances[pose] for pose in candidate.layout.poses},
        bands=bands_of(candidate.layout.all_thicknesses(candidate.stack)),
        parameters=candidate.parameters,
        seconds=factor * sum(plate.seconds for plate in estimated_plates(candidate, layout.plates)),
        deviation=candidate.deviation,
        reason=reason,
        penalties=candidate.penalties,
    )


def as_packed(options: Sequence[Option], built: BuiltPlates) -> tuple[Option, ...]:
    """Estimates lay parts side by side. Where they stack, times are scaled by what that gained for the chosen plan."""
    best = built.candidate
    if not (options and built.is_packed):
        return tuple(options)
    packed, flat = (sum(p.seconds for p in estimated_plates(best, own)) for own in (built.plates, best.layout.plates))
    return tuple(replace(option, seconds=option.seconds * packed / flat) for option in options)


def _stances(candidates: Sequence[Candidate]) -> dict[Pose, Stance]:
    return stances_of(pose for candidate in candidates for pose in candidate.layout.poses)


def _located(kind: str, part: str, point: Floats, plates: Sequence[Plate], **details: float) -> Finding:
    """A finding at a point of a part, on its first copy."""
    plate, placement = next((plate, each) for plate in plates for each in plate.placements if each.part == part)
    position = linear_map(point, np.array(placement.rotation)) + placement.shift
    tops = np.cumsum(plate.thicknesses)
    layer = min(int(np.searchsorted(tops, position[2] + CUT_NUDGE)) + 1, len(tops))
    return Finding(kind, part, plate.file, layer, vector_of(position), details)


def _warnings(pose: Pose, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
    part, target = pose.bound.part, pose.bound.target
    yield from pose.bound.shape.warnings
    yield from curl_warnings(pose)
    if count := len(pose.bound.specks):
        low, high = pose.bound.specks[0]
        place = ", ".join(number_text(value, 2) for value in (low + high) / 2)
        yield Diagnostic(
            Code.SPECK,
            f"`{part.name}` is built without {count} shell{'s' * (count > 1)} too small to print"
            f" on target `{target.name}`",
            part.span,
            f"{'the largest' if count > 1 else 'it'} is {max(high - low):.2g} mm across, at [{place}] mm in the part",
            f"remove it from the model, or make it over {pose.bound.model.resolution.smallest_body:.2g} mm across",
            findings=(Finding("speck", part.name, details={"places": count}),),
        )
    if not (target.supports or pose.bound.model.stacks) and len(pose.islands):
        place = ", ".join(number_text(each, 2) for each in pose.to_part(pose.islands[0]))
        count = len(pose.islands)
        yield Diagnostic(
            Code.UNSUPPORTED_ISLANDS,
            f"`{part.name}` starts in mid-air at {count} place{'s' * (count > 1)} on target `{target.name}`",
            part.span,
            f"the first is {pose.islands[0, 2]:.2f} mm above the plate, at [{place}] mm in the part",
            "use `supports = auto`, or another orientation",
            forecast_for=target.name,
            findings=(_located("island", part.name, pose.to_part(pose.islands[0]), plates, places=count),),
        )
    if pose.bound.rules.trap_cost and pose.relief.trapped > _NOTABLE_TRAP:
        yield Diagnostic(
            Code.TRAPPED_RESIN,
            f"`{part.name}` forms a cup of about {pose.relief.trapped / 1000:.1f} ml on target `{target.name}`",
            part.span,
            help="give `support` more weight, or add a hole at the cup's lowest point",
            forecast_for=target.name,
            findings=(Finding("cup", part.name, details={"volume_mm3": round(pose.relief.trapped)}),),
        )


def _overloads(body: BuiltPart, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
    part, target = body.pose.bound.part, body.pose.bound.target
    for load in body.overloads:
        unit, point = "MPa" if load.kind == "stress" else "mm", body.pose.to_part(load.point)
        found = _located(load.kind, part.name, point, plates, **{f"{load.kind}_{unit.lower()}": load.value})
        place = ", ".join(number_text(value, 1) for value in point)
        yield Diagnostic(
            Code.OVERLOADED,
            f"`{part.name}` on target `{target.name}` {load.what}",
            part.span,
            f"about {load.value:g} {unit} in layer {found.layer}, at [{place}] mm in the part",
            load.help,
            forecast_for=target.name,
            findings=(found,),
        )


def _support_warnings(pose: Pose, thickness: float, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
    bound, part, target = pose.bound, pose.bound.part, pose.bound.target
    if not bound.has_pillars:
        given = [key for key in ("support_at", "no_support") if getattr(part, key)]
        for key in given if target.supports else ():
            message = f"the `{key}` of `{part.name}` has no effect on target `{target.name}`"
            label = f"it places tips, and `{target.machine.name}` has other supports"
            yield Diagnostic(
                Code.SUPPORT_PLACEMENT, message, part.span, label, "`keep_clear` and `show` work on any machine"
            )
        return
    if np.isfinite(limit := bound.rules.largest_leap) and (leap := pose.leap(thickness)) > limit:
        point = pose.leap_point(thickness)
        yield Diagnostic(
            Code.AREA_LEAP,
            f"{leap:.0f} mm2 of `{part.name}` start on supports in one layer on target `{target.name}`",
            part.span,
            f"a level face at {_place(point)} in the part; `max_area_leap` is {limit:g} mm2",
            "tilt it or free its `orientation`, or stand a flat base on the plate with `supports = none`",
            findings=(_located("area_leap", part.name, point, plates, area_mm2=round(leap)),),
        )
    if bound.blocker and (count := len(pose.pillars.withheld)):
        first = pose.to_part(pose.pillars.withheld[0])
        yield Diagnostic(
            Code.SUPPORT_PLACEMENT,
            f"`no_support` leaves an overhang of `{part.name}` without {count} tip{'s' * (count > 1)}"
            f" on target `{target.name}`",
            part.span,
            f"the first is at {_place(first)} in the part",
            "shrink it, or allow an orientation in which that face looks up",
            findings=(_located("bare_overhang", part.name, first, plates, places=count),),
        )


def _place(point: Floats) -> str:
    return f"[{', '.join(number_text(coordinate, 2) for coordinate in point)}] mm"


def _rounded_walls(candidate: Candidate) -> Iterator[Diagnostic]:
    for pose, volume_error in zip(candidate.layout.poses, candidate.layout.volume_errors(candidate.stack)):
        if abs(volume_error) >= _NOTABLE_VOLUME_ERROR:
            part, change = pose.bound.part, f"{'gains' if volume_error > 0 else 'loses'} {abs(volume_error):.1%}"
            yield Diagnostic(
                Code.ROUNDED_WALLS,
                f"`{part.name}` {change} of its volume on target `{pose.bound.target.name}`",
                part.span,
                "its level walls are rounded to whole layers",
                "allow thinner layers or another orientation, or give those faces a tolerance",
            )
