"""The chosen candidate as a plan, with its supports built and its plates timed."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..diagnostics import Code, Diagnostic, Report
from ..ir.plan import Details, Option, PartPlan, Stance, TargetPlan
from .build import Build
from .built import BuiltPlates
from .candidates.posed_part import Pose
from .fields.regions import empty_regions
from .plan_warnings import overload_warnings, pose_warnings, rounded_wall_warnings, support_warnings
from .plates import bands_of, estimated_plates, plates_of, vector_of
from .search.alternatives import runners_up
from .search.candidate import Candidate
from .search.level_faces import landing_details
from .search.poses.stances import stances_of
from .search.poses.strength import strength_predictions, unproven_strengths
from .search.predictions import predictions_of
from .search.verdicts import verdict_diagnostics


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
        report.add(*rounded_wall_warnings(best))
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
    report.add(*(warning for body in built.parts for warning in pose_warnings(body.pose, plan.plates)))
    report.add(*(warning for pose in layout.poses for warning in support_warnings(pose, used[-1], plan.plates)))
    report.add(*(warning for body in built.parts for warning in overload_warnings(body, plan.plates)))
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
