"""What a user should know about the chosen poses and layers, before any layer is sliced."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..diagnostics import Code, Diagnostic, Finding
from ..geometry.core.arrays import Floats, linear_map
from ..geometry.core.tolerances import CUT_NUDGE
from ..ir.plan import Plate
from .built import BuiltPart
from .candidates.posed_part import Pose
from .faces.selector_text import number_text
from .plates import vector_of
from .search.candidate import Candidate
from .search.poses.curl import curl_warnings

_NOTABLE_TRAP = 500.0  # mm3
_NOTABLE_VOLUME_ERROR = 0.02  # of a part's volume


def _located(kind: str, part: str, point: Floats, plates: Sequence[Plate], **details: float) -> Finding:
    """A finding at a point of a part, on its first copy."""
    plate, placement = next((plate, each) for plate in plates for each in plate.placements if each.part == part)
    position = linear_map(point, np.array(placement.rotation)) + placement.shift
    tops = np.cumsum(plate.thicknesses)
    layer = min(int(np.searchsorted(tops, position[2] + CUT_NUDGE)) + 1, len(tops))
    return Finding(kind, part, plate.file, layer, vector_of(position), details)


def pose_warnings(pose: Pose, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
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


def overload_warnings(body: BuiltPart, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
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


def support_warnings(pose: Pose, thickness: float, plates: Sequence[Plate]) -> Iterator[Diagnostic]:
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


def rounded_wall_warnings(candidate: Candidate) -> Iterator[Diagnostic]:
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
