"""Makes given decisions into built plates. It shares the finishing steps with planning, and none of the search."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache, reduce
from itertools import compress

import numpy as np
from manifold3d import CrossSection

from ..diagnostics import Code, Diagnostic, Report, fail
from ..geometry.core.arrays import Flags, Floats, Ints
from ..geometry.core.mesh import Mesh
from ..geometry.core.tolerances import CUT_NUDGE, FIT_SLACK
from ..geometry.polygons.silhouette import SILHOUETTE_ERROR, silhouette_of
from ..ir.goals import RESOURCES, Goals
from ..ir.job import Target
from ..ir.plan import TargetPlan
from ..ir.settings import Bounds
from ..passes.built import BuiltPlates
from ..passes.candidates.bound_part import BoundPart
from ..passes.candidates.layout import Layout
from ..passes.candidates.objective import Objective, objective_of
from ..passes.candidates.posed_part import Pose, stand
from ..passes.candidates.shelf_packing import Spot
from ..passes.finishing import Step, footprints_of, nest
from ..passes.limits import Output
from ..passes.nest.given_places import as_recorded, is_pinned_at, keep_places, spot_at
from ..passes.search.candidate import Candidate
from ..passes.stack.stacking import stacked
from ..plan import display
from .decisions import Decisions, Place, Process, reaches

_SAME_SCALE = 1e-7  # more than plan.json's rounding does to a matrix
_SAME_UP = 1e-5


class Replay:
    """A target's parts, bound but not searched. It values a candidate's requirements, and leaves its goals at 0."""

    def __init__(self, target: Target, bound: Mapping[str, BoundPart]) -> None:
        self.target, self.bound = target, bound
        stated = objective_of(list(self.bound.values()), target.goals, dict.fromkeys(RESOURCES, Bounds(0.0, 0.0)))
        self.required = stated.required
        self.objective = stated.requiring(())  # a new prediction does not overrule a decision that was reviewed
        self.ties: Mapping[str, Sequence[Pose]] = {}
        self._poses: dict[tuple[str, bytes, bool], Pose | None] = {}

    def pose(self, name: str, up: Floats, process: Process) -> Pose:
        on_plate = name in process.on_plate
        key, bound = (name, up.tobytes(), on_plate), self.bound[name]
        if key not in self._poses:
            self._poses[key] = stand(bound, up, on_plate=on_plate)
        if not (pose := self._poses[key]):
            message = f"`{name}` does not fit `{self.target.machine.name}` with {display.direction(up.tolist())} up"
            raise fail(Code.DOES_NOT_FIT, message, bound.part.span, help="plan it again")
        return pose

    def candidate(
        self, layout: Layout, objective: Objective, stack: Ints, parameters: Mapping[str, float]
    ) -> Candidate:
        return Candidate(layout, stack, parameters, layout.values(stack, parameters), Goals(), 0.0)

    def build(
        self, ups: Mapping[str, Floats], process: Process, places: Sequence[list[Place]], steps: Sequence[Step]
    ) -> BuiltPlates:
        """The finishing steps, with `places` kept where nesting would choose."""
        layout, stack = laid_out([self.pose(name, ups[name], process) for name in self.bound], process, self.required)
        candidate = self.candidate(layout, self.objective, stack, process.parameters)
        Output().add(candidate)  # refuses a job that is too large to write, before the slow steps

        def place(built: BuiltPlates) -> BuiltPlates:
            if process.model.stacks:
                return stacked(built, spots_of(built, places))
            plates = keep_places(footprints_of(built), spots_of(built, places))
            return replace(built, plates=tuple([as_recorded(spot) for spot in plate] for plate in plates))

        own_steps = (place if step is nest else step for step in steps)
        return reduce(lambda value, step: step(value), own_steps, BuiltPlates.of(self, candidate))


def laid_out(poses: Sequence[Pose], process: Process, required: Flags) -> tuple[Layout, Ints]:
    """With layers dropped or added at the top, where the parts are no longer as high as those that were planned."""
    first = process.layers[0] if process.own_first else 0.0
    layout = Layout(poses, process.model, required, under=process.under, first_layer=first)
    sizes = np.array(process.layers)
    layers = list(compress(process.layers, np.cumsum(sizes) - sizes / 2 - CUT_NUDGE < layout.height))
    layers, thinnest = layers or [first or process.model.thicknesses[0]], process.model.thicknesses[0]
    top = sum(layers)
    while not reaches(layout.height - top, layers[-1], thinnest):
        is_usable = layers[-1] in process.model.thicknesses and layers[-1] / 2 - CUT_NUDGE < layout.height - top
        layers.append(layers[-1] if is_usable else thinnest)
        top += layers[-1]
    target = process.model.target
    if layout.lift + top > target.machine.build_volume[2] + FIT_SLACK:
        message = f"the layers end above the {target.machine.build_volume[2]:g} mm of `{target.machine.name}`"
        raise fail(Code.DOES_NOT_FIT, message, target.span, help="plan it again")
    return layout, np.searchsorted(layout.thicknesses, layers[process.own_first :]).astype(np.int64)


def spots_of(built: BuiltPlates, places: Sequence[list[Place]]) -> list[list[Spot]]:
    poses = {part.pose.bound.part.name: part.pose for part in built.parts}
    if not (layout := built.candidate.layout).model.stacks:
        return [[_spot(poses[place.part], place) for place in plate] for plate in places]
    known = {name: [pose] for name, pose in poses.items()}
    for spot in (spot for plate in built.plates for spot in plate):
        if spot.pose not in (own := known[spot.pose.bound.part.name]):
            own.append(spot.pose)
    spots = ((_stacked_spot(known[place.part], place, layout.thicknesses[0]) for place in plate) for plate in places)
    return [list(filter(None, plate)) for plate in spots]


def _stacked_spot(poses: list[Pose], place: Place, thickness: float) -> Spot | None:
    """In one of its part's `poses`, or in a new one that is added to them. None if it does not fit that way up."""
    pose = next((pose for pose in poses if np.abs(pose.up - place.rotation[2]).max() < _SAME_UP), None)
    if not pose:
        if not (pose := stand(poses[0].bound, place.rotation[2])):
            return None
        poses.append(pose)
    scale = float(np.linalg.norm(place.matrix[2, :3]) / pose.bound.oversize[2])
    layers = round(float(place.matrix[2, 3] + pose.low[2] * scale) / thickness)
    return _spot(pose, place)._replace(z=round(layers * float(thickness), 6))


def _spot(pose: Pose, place: Place) -> Spot:
    turned, shift = place.rotation @ pose.rotation.T, place.matrix[:2, 3]
    rescaled = place.matrix[:2, :3] - (pose.bound.oversize[:, None] * place.rotation)[:2]
    if np.abs(rescaled).max() > _SAME_SCALE:  # the allowance for shrinkage has changed: the middle stays put
        shift = shift + rescaled @ pose.bound.solid.mesh.bounds.mean(axis=0)
    return spot_at(pose, float(np.arctan2(turned[1, 0], turned[0, 0])), shift)


def moved_parts(built: BuiltPlates, places: Sequence[list[Place]]) -> list[str]:
    """Those that have left a given place, other than by having fewer copies."""
    given = {as_recorded(spot) for plate in spots_of(built, places) for spot in plate}
    staying = given & {spot for plate in built.plates for spot in plate}
    had = Counter(place.part for plate in places for place in plate)
    stays = Counter(spot.pose.bound.part.name for spot in staying)
    return [
        part.pose.bound.part.name
        for part in built.parts
        if stays[part.pose.bound.part.name] < min(had[part.pose.bound.part.name], part.pose.bound.part.copies)
    ]


def check_places(decisions: Decisions) -> None:
    """Refuses places that are wrong for the bare parts. Whether their supports fit is for nesting to see."""
    size = np.maximum(decisions.target.machine.build_volume, decisions.then.machine.build_volume)[:2]
    meshes: dict[tuple[str, bytes], Mesh] = {}  # of each part under each turn, before it is moved

    def turned(place: Place) -> Mesh:
        if (key := (place.part, place.rotation.tobytes())) not in meshes:
            meshes[key] = decisions.bound[place.part].solid.mesh.transformed(place.matrix[:, :3], np.zeros(3))
        return meshes[key]

    @cache
    def silhouette(mesh: Mesh) -> CrossSection:
        return silhouette_of(mesh).offset(-SILHOUETTE_ERROR)

    def region(place: Place) -> CrossSection:
        return silhouette(turned(place)).translate(place.matrix[:2, 3])

    for number, plate in enumerate(decisions.plates):
        where, boxes = f"plates.{number}.placements", np.zeros((len(plate), 2, 2))
        for index, place in enumerate(plate):
            low, high = boxes[index] = turned(place).bounds[:, :2] + place.matrix[:2, 3]
            if (excess := max(*-low, *(high - size))) > SILHOUETTE_ERROR:
                raise decisions.fault(where, f"`{place.part}` reaches {excess:.3g} mm beyond the plate")
            if decisions.stacks:  # outlines tell nothing there, and nesting checks the shapes
                continue
            apart = np.maximum(low - boxes[:index, 1], boxes[:index, 0] - high).max(axis=1)
            for other in (plate[near] for near in np.flatnonzero(apart < 0)):
                if not (region(place) ^ region(other)).is_empty():
                    x, y = (low + high) / 2
                    raise decisions.fault(where, f"`{place.part}` at [{x:.1f}, {y:.1f}] mm overlaps `{other.part}`")


def replay_target(decisions: Decisions, steps: Sequence[Step], report: Report) -> BuiltPlates:
    """Builds all the decisions of a target whose parts are all as they were."""
    ups, process, replay = decisions.ups, decisions.process, Replay(decisions.target, decisions.bound)
    check_places(decisions)
    for name, part in decisions.parts.items():
        spots = [
            _spot(replay.pose(name, ups[name], process), place) for place in decisions.plates[0] if place.part == name
        ]
        for centre in part.places:
            if not any(is_pinned_at(spot, [centre]) for spot in spots):
                message = f"no copy of `{name}` is at its `place`, [{centre[0]:g}, {centre[1]:g}] mm"
                raise decisions.fault("plates.0.placements", message)
    built = replay.build(ups, process, decisions.plates, steps)
    name, target = decisions.lock.name, decisions.target
    for part in map(decisions.parts.__getitem__, moved_parts(built, decisions.plates)):
        if decisions.stacks:
            fault = "is within the `gap` of another piece, is locked in by others, or is outside the usable room"
            raise decisions.fault("plates", f"`{part.name}` {fault}")
        message = f"`{part.name}` no longer fits its place in `{name}`, and is moved on target `{target.name}`"
        label = "with the room that its supports or its brim take now; its pose and layers are as planned"
        report.add(Diagnostic(Code.NOT_KEPT, message, part.span, label, "review the plates in the new plan.json"))
    for pose in built.candidate.layout.poses:
        if not pose.is_clear and not pose.bound.has_pillars:  # pillars go around such faces, or refuse
            message = f"supports may touch faces of `{pose.bound.part.name}` that are kept clear, as `{name}` poses it"
            report.add(Diagnostic(Code.NOW_MISSED, message, pose.bound.part.span, help="plan it again"))
    return built


def missed_limits(plan: TargetPlan, name: str) -> Iterator[Diagnostic]:
    """Planning refuses a missed `required`, so here it is the prediction that has changed, or the plan was edited."""
    for part in plan.parts:
        for weak in (found for found in part.strengths if found.requirement.required and not found.met):
            message = f"the required strength along `{weak.requirement.name}` is missed on target `{plan.target.name}`"
            label = f"{100 * weak.value:.3g} % ({weak.basis.word}), with the decisions of `{name}`"
            yield Diagnostic(Code.NOW_MISSED, message, weak.requirement.span, label, "plan it afresh")
        for prediction in part.predictions:
            if (requirement := prediction.requirement).required and not prediction.met:
                value, limit = map(display.small_length, (prediction.value, requirement.limit))
                yield Diagnostic(
                    Code.NOW_MISSED,
                    f"the required {requirement.kind} of `{requirement.faces.name}` is now predicted to be missed "
                    f"on target `{plan.target.name}`",
                    requirement.span,
                    f"{value} against {limit} ({prediction.basis.word}), with the decisions of `{name}`",
                    "they are built as they were reviewed; measure the part, or plan it afresh",
                )
