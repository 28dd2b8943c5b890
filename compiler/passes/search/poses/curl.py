"""Curl: a large sintered section shrinks as it cools and lifts at its edges, most where it starts on loose powder."""

from collections.abc import Iterator

import numpy as np

from ....diagnostics import Code, Diagnostic, Finding
from ....geometry.core.arrays import Floats, lengths
from ....geometry.printability.rotations import ring_around
from ....process.model import Curl
from ...candidates.bound_part import BoundPart
from ...candidates.posed_part import Pose

_AT_LIMIT, _GROWTH = 0.5, 0.5  # of Z, for passing a limit and for each e-fold beyond. The first is some hours' worth
_TILTS = np.radians([10, 20, 35, 50])  # of a large face, which then starts a strip at a time


def may_curl(bound: BoundPart) -> bool:
    """In any pose. A section is at most half the surface, and at most the largest that the part's box has."""
    curl, (x, y, z) = bound.model.curl, bound.solid.mesh.size
    largest = min(bound.area / 2, float(lengths(np.array([x * y, y * z, z * x]))))
    return curl is not None and largest * bound.oversize.max() ** 2 > min(curl)


def tilts_against_curl(base: Floats) -> Floats:
    """From the normal of the largest flat face that a part could lie on."""
    return np.concatenate([ring_around(-base, tilt, 4) for tilt in _TILTS])


def _areas(pose: Pose) -> Curl:
    """0 where the pose's outline shows that both are within their limits."""
    limit = pose.bound.model.curl
    if not limit or pose.size[0] * pose.size[1] <= min(limit):
        return Curl(0.0, 0.0)
    jump = pose.leap(pose.bound.target.machine.layers[-1]) * pose.bound.oversize[0] ** 2
    return Curl(round(float(pose.profile.area.max())), round(float(jump)))


def curl_cost(pose: Pose) -> float:
    pairs = zip(_areas(pose), pose.bound.model.curl or ())
    return round(sum(_AT_LIMIT + _GROWTH * float(np.log(area / limit)) for area, limit in pairs if area > limit), 4)


def curl_warnings(pose: Pose) -> Iterator[Diagnostic]:
    if not (curl_cost(pose) and (limit := pose.bound.model.curl)):
        return
    part, (section, jump) = pose.bound.part, _areas(pose)
    facts = [f"a section has {section} mm2, and `large_section` is {limit.section:g} mm2"] * (section > limit.section)
    facts += [f"{jump} mm2 start in one layer, and `section_jump` is {limit.jump:g} mm2"] * (jump > limit.jump)
    yield Diagnostic(
        Code.MAY_CURL,
        f"`{part.name}` may curl on target `{pose.bound.target.name}`",
        part.span,
        "; ".join(facts),
        "free its `orientation`, make it `hollow`, or break up its large faces",
        findings=(Finding("curl", part.name, details={"section_mm2": section, "jump_mm2": jump}),),
    )
