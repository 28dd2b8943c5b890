"""The steps that are too slow to search over, and so are done once, for the chosen candidate.

Each takes a BuiltPlates and returns a new one. pipeline.py gives their order.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import reduce
from typing import TypeAlias

import numpy as np

from ..diagnostics import Code, SffError, fail
from .built import BuiltPart, BuiltPlates
from .candidates.posed_part import Pose
from .hollow.cavity import hollow
from .nest.given_places import as_recorded
from .nest.outline_packing import Footprint, pack
from .search.candidate import Candidate
from .search.parameters import choose_parameters
from .search.penalties import UNBUILDABLE_COST
from .search.planner import Planner
from .stack.stacking import stacked
from .supports.free_space import FreeSpace
from .supports.islands import tie_down
from .supports.meshing import build_supports

Step: TypeAlias = Callable[[BuiltPlates], BuiltPlates]

_ATTEMPTS = 6  # sets of poses
_MUCH_NEARER = 0.67  # of an overload
_POSE_FAULTS = (Code.CANNOT_SUPPORT, Code.CANNOT_PLACE)  # which another pose may not have


def first_buildable(
    planner: Planner, candidates: Sequence[Candidate], steps: Sequence[Step], jobs: int = 1
) -> tuple[BuiltPlates, list[Candidate]]:
    """The best candidate that no step refuses and that bears its loads, and the candidates ranked after it.

    If none bears them, it is the first unless another is much nearer to doing so.
    """
    tried: list[tuple[Pose, ...]] = []
    weak: set[Pose] = set()
    faults, best = [], None
    for rank, candidate in enumerate(candidates):
        poses = candidate.layout.poses
        if len(tried) == _ATTEMPTS or poses in tried or planner.objective.broken(candidate.values):
            continue
        if weak and weak <= set(poses):
            continue
        try:
            built = reduce(
                lambda value, step: step(value), steps, replace(BuiltPlates.of(planner, candidate), jobs=jobs)
            )
        except SffError as error:
            if any(diagnostic.code not in _POSE_FAULTS for diagnostic in error.diagnostics):
                raise
            faults.append(error)
        else:
            if not best or built.excess < _MUCH_NEARER * best[0].excess:
                best = built, [other for other in candidates[rank + 1 :] if other.layout.poses not in tried]
                best[1].extend(_passed_over(planner, candidates[:rank], candidate))
                best[1].sort(key=lambda other: other.cost)
                weak = {pose for pose, part in zip(poses, built.parts) if part.overloads}
            if not built.excess:
                break
        tried.append(poses)
    if not best:
        raise faults[0]
    return best


def _passed_over(planner: Planner, ahead: Sequence[Candidate], winner: Candidate) -> list[Candidate]:
    """The best candidate of each set of poses that had a better Z and could not be built, with the penalty for that."""
    firsts: dict[tuple[Pose, ...], Candidate] = {}
    for candidate in ahead:
        if candidate.layout.poses != winner.layout.poses and not planner.objective.broken(candidate.values):
            firsts.setdefault(candidate.layout.poses, candidate)
    return [each.penalised("unbuildable", UNBUILDABLE_COST + winner.cost - each.cost) for each in firsts.values()]


def hollow_parts(built: BuiltPlates) -> BuiltPlates:
    """Cuts a cavity, with its drain holes, in each part that asks for one."""

    def hollowed(part: BuiltPart) -> BuiltPart:
        if not part.pose.bound.part.hollow:
            return part
        layout = built.candidate.layout
        cavity = hollow(part.pose, on_plate=not (layout.lift_of(part.pose) or layout.model.stacks))
        return replace(part, hollow=cavity, pose=replace(part.pose, hollowed=cavity.mesh) if cavity.mesh else part.pose)

    return built.with_each(hollowed)


def add_supports(built: BuiltPlates) -> BuiltPlates:
    """Routes tree supports, on the processes that have them."""
    return built.with_each(lambda part: supported(part, built.candidate))


def supported(part: BuiltPart, candidate: Candidate) -> BuiltPart:
    if not part.pose.has_pillars:
        return part
    thickest = float(candidate.layout.all_thicknesses(candidate.stack).max())
    space = FreeSpace(part.pose, candidate.layout.lift, thickest, part.hollow.cores if part.hollow else None)
    routed = {} if part.hollow else part.pose.routed  # a winner keeps the supports of its trial
    if (key := (space.lift, thickest)) not in routed:
        routed[key] = build_supports(space)
    return replace(part, space=space, supports=routed[key])


def nest(built: BuiltPlates) -> BuiltPlates:
    """Places every copy on a plate, by the outline of the part and its supports, or by its shape if parts stack."""
    if built.candidate.layout.model.stacks:
        return stacked(built)
    return replace(built, plates=tuple([as_recorded(spot) for spot in plate] for plate in pack(footprints_of(built))))


def footprints_of(built: BuiltPlates) -> list[Footprint]:
    return [Footprint(part.pose, part.supports.mesh if part.supports else None) for part in built.parts]


def tie_islands(built: BuiltPlates) -> BuiltPlates:
    """Adds a support wherever the machine's own pixels, at the nested places, would leave a piece loose."""

    def tied(part: BuiltPart) -> BuiltPart:
        if not (part.supports and part.space):
            return part
        spots = [spot for plate in built.plates for spot in plate if spot.pose is part.pose]
        supports, largest_pocket = tie_down(part.space, part.supports, spots, built.thicknesses)
        return replace(part, supports=supports, largest_pocket=largest_pocket)

    return built.with_each(tied)


def rescore_support_marks(built: BuiltPlates) -> BuiltPlates:
    """Predicts again if the real supports mark more than the search foresaw."""
    planner, candidate = built.planner, built.candidate
    real = np.concatenate([part.supported for part in built.parts])
    if (real <= candidate.layout.supported + 1e-9).all():
        return built
    layout = candidate.layout.with_supports(np.maximum(real, candidate.layout.supported))
    marked = planner.candidate(layout, planner.objective, candidate.stack, candidate.parameters)
    if planner.objective.broken(marked.values):  # parameters that only just met a tolerance may have more to give
        parameters = choose_parameters(layout, replace(planner.objective, last_resort=True), candidate.stack)
        marked = planner.candidate(layout, planner.objective, candidate.stack, parameters)
    for index in planner.objective.broken(marked.values):
        bound, requirement = planner.objective.requirements[index]
        faces = f"`{requirement.faces.name}` of `{bound.part.name}`"
        message = f"supports mark {faces} more than its required {requirement.kind} allows"
        raise fail(Code.CANNOT_SUPPORT, message, requirement.span, help="raise the limit, or keep those faces clear")
    return replace(built, candidate=marked)
