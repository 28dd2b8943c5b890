"""The chosen candidate as a plan, with its supports built and its plates timed."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby

import numpy as np

from ..diagnostics import Code, Diagnostic, Finding, Report
from ..geometry.core.arrays import Flags, Floats
from ..geometry.core.mesh import Mesh
from ..geometry.core.tolerances import CUT_NUDGE
from ..geometry.printability.rotations import spin
from ..geometry.slicing.height_sums import corner_heights
from ..ir.plan import Band, Details, Option, PartPlan, Placement, Plate, Stance, TargetPlan
from ..ir.shapes import Vector
from ..process.model import Work
from .build import Build
from .built import BuiltPlates
from .candidates.posed_part import Pose
from .candidates.section_profile import SectionProfile, drawn_profile, mesh_profile
from .candidates.shelf_packing import Spot
from .faces.selector_text import number_text
from .search.alternatives import runners_up
from .search.orientation_criteria import criteria_of, patches_of
from .search.planner import Candidate
from .search.predictions import predictions_of
from .search.verdicts import verdict_diagnostics
from .supports.free_space import FreeSpace

_NOTABLE_TRAP = 500.0  # mm3
_NOTABLE_VOLUME_ERROR = 0.02  # of a part's volume


def make_plan(built: BuiltPlates, others: Sequence[Candidate], details: Mapping[str, Details], report: Report) -> Build:
    """`others` are the candidates that lost, and `details` is what reading each part found."""
    planner, best = built.planner, built.candidate
    objective, layout, model = planner.objective, best.layout, best.layout.model
    report.add(*built.warnings)
    parts = []
    for chosen, body in zip(layout.poses, built.parts):
        bound, pose, supports = chosen.bound, body.pose, body.supports
        parts.append(
            PartPlan(
                part=bound.part,
                stance=_stance(chosen),
                ties=tuple(_vector(each.up) for each in planner.ties.get(bound.part.name, ())),
                size=_vector(bound.solid.mesh.size),
                volume=pose.mesh.volume,
                support_points=len(supports.tips) if supports else 0,
                support_volume=supports.mesh.volume if supports else 0.0,
                trapped_volume=pose.relief.trapped if bound.rules.trap_cost else 0.0,
                details={**details[bound.part.name], **body.details},
                predictions=predictions_of(bound, objective, best),
            )
        )
        report.add(*verdict_diagnostics(parts[-1], planner.target, best.parameters))
    if model.penalises_z_quantisation:
        report.add(*_rounded_walls(best))
    used, file_format = sorted(set(built.thicknesses.tolist())), planner.target.machine.file_format
    if len(used) > 1 and file_format.mixed_layers == "unconfirmed":
        message = f"no printer is confirmed to follow a {file_format.name.upper()} file that mixes layer thicknesses"
        span = planner.target.machine.origins["variable_layers"].span
        report.add(Diagnostic(Code.VARIABLE_LAYERS, message, span, help="watch the first such build"))
    oversize = float(np.prod(planner.target.material.oversize))
    profiles = {
        each.pose: _support_profile(each.space, each.supports.mesh, best)
        for each in built.parts
        if each.supports and each.space
    }
    plan = TargetPlan(
        target=planner.target,
        deviation=best.deviation,
        parameters=best.parameters,
        layer_settings={each: model.layer_settings(each, best.parameters) for each in used},
        parts=tuple(parts),
        plates=_plates(best, built.plates, profiles),
        material_volume=sum((each.volume * oversize + each.support_volume) * each.part.copies for each in parts),
        time_basis=model.time_basis,
        setup=model.setup(),
        alternatives=tuple(option_of(each, reason) for each, reason in runners_up(objective, [best, *others])),
    )
    report.add(*(warning for body in built.parts for warning in _warnings(body.pose, plan.plates)))
    bodies = {each.pose.bound.part.name: each.mesh for each in built.parts}
    solids = {each.bound.part.name: each.bound.solid for each in layout.poses}
    return Build(plan, model, bodies, solids)


def option_of(candidate: Candidate, reason: str = "") -> Option:
    """Its time is the planner's estimate: nothing is hollowed, routed or nested for it."""
    layout = candidate.layout
    profiles = {pose: pose.support_profile for pose in layout.poses if pose.bound.has_pillars}
    return Option(
        stances={pose.bound.part.name: _stance(pose) for pose in candidate.layout.poses},
        bands=_bands(candidate.layout.all_thicknesses(candidate.stack)),
        parameters=candidate.parameters,
        seconds=sum(plate.seconds for plate in _plates(candidate, layout.plates, profiles)),
        deviation=candidate.deviation,
        reason=reason,
    )


def _vector(values: Floats) -> Vector:
    x, y, z = map(float, values)
    return x, y, z


def _stance(pose: Pose) -> Stance:
    criteria = {} if pose.bound.is_pinned else criteria_of(pose, patches_of(pose.bound, coarse=False))
    return Stance(_vector(pose.up), pose.height, criteria)


def _bands(thicknesses: Floats) -> tuple[Band, ...]:
    return tuple(Band(len(list(layers)), thickness) for thickness, layers in groupby(thicknesses.tolist()))


def _ranges(flags: Flags) -> tuple[range, ...]:
    edges = np.flatnonzero(np.diff(np.r_[False, flags, False])).tolist()
    return tuple(range(start, stop) for start, stop in zip(edges[::2], edges[1::2]))


def _support_profile(space: FreeSpace, mesh: Mesh, candidate: Candidate) -> SectionProfile:
    layout = candidate.layout
    offsets = [layout.model.beam_offset(each, candidate.parameters) for each in layout.model.thicknesses]
    if None not in offsets:
        every = layout.all_thicknesses(candidate.stack)
        tops = np.cumsum(every) - layout.lift
        return drawn_profile(mesh, space.raft_top, tops, np.array(offsets)[np.searchsorted(layout.thicknesses, every)])
    bottom = mesh.bounds[0, 2]
    profile = mesh_profile(mesh, mesh.normals[:, 2], corner_heights(mesh.vertices[:, 2] - bottom, mesh.triangles))
    return SectionProfile(profile.heights + bottom, profile.area, profile.perimeter, profile.skin_below)


def _plates(
    candidate: Candidate, nested: Sequence[list[Spot]], profiles: dict[Pose, SectionProfile]
) -> tuple[Plate, ...]:
    layout, model, target = candidate.layout, candidate.layout.model, candidate.layout.model.target
    every = layout.all_thicknesses(candidate.stack)
    bottoms, plates = np.cumsum(every) - every - layout.lift, []
    for number, spots in enumerate(nested, 1):
        count = int((bottoms + every / 2 - CUT_NUDGE < max(spot.pose.height for spot in spots)).sum())
        thicknesses = every[:count]
        work = layout.plate_work(spots, bottoms[:count], thicknesses, profiles)
        seconds = model.start_seconds(thicknesses, candidate.parameters) + sum(
            model.seconds(each, Work(*work[:, thicknesses == each].sum(axis=1)), candidate.parameters)
            for each in model.thicknesses
        )
        stem = f"{target.name}-{number}" if len(nested) > 1 else target.name
        plates.append(
            Plate(
                *target.machine.file_format.file_names(stem),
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
        spot.pose.bound.part.name, (x, y, z), _vector(np.array([spot.x, spot.y, lift]) - turn @ spot.pose.low)
    )


def _located(kind: str, part: str, point: Floats, plates: Sequence[Plate], **details: float) -> Finding:
    """A finding at a point of a part, on its first copy."""
    plate, placement = next((plate, each) for plate in plates for each in plate.placements if each.part == part)
    position = np.array(placement.rotation) @ point + placement.shift
    tops = np.cumsum([band.thickness for band in plate.bands for _ in range(band.count)])
    layer = min(int(np.searchsorted(tops, position[2] + CUT_NUDGE)) + 1, len(tops))
    return Finding(kind, part, plate.file, layer, _vector(position), details)


def _warnings(pose: Pose, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
    part, target = pose.bound.part, pose.bound.target
    if not target.supports and len(pose.islands):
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
