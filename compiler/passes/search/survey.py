"""What the search of one part alone finds, as plain data, so that any process can find it and the cache can keep it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...geometry.core.arrays import Floats
from ...ir.job import Target
from ..candidates.bound_part import BoundPart
from ..candidates.posed_part import Pose
from .candidate import Trial
from .poses.orientation import OrientationSearch

# The properties of a pose that are slow to find, and small to keep.
_KEPT = (
    "profile",
    "relief",
    "footing",
    "pillars",
    "marked",
    "support_cost",
    "supported",
    "terms",
    "flats",
    "slope_tables",
    "criteria",
    "silhouette",
)


class KnownPose(NamedTuple):
    keys: list[tuple[float, ...]]  # under which the search has it
    rotation: Floats
    low: Floats
    size: Floats
    on_plate: bool
    properties: Mapping[str, Any]


class Survey(NamedTuple):
    """The numbers are indices into `poses`."""

    poses: list[KnownPose]
    extremes: list[int]
    choices: list[int]  # the best first
    trials: dict[int, Trial]


def survey_of(search: OrientationSearch, choices: Sequence[Pose]) -> Survey:
    poses = list(dict.fromkeys([*choices, *search.extremes, *search.trials]))
    known = [
        KnownPose(
            [tuple(map(float, key)) for key, other in search.poses.items() if other is pose],
            *(pose.rotation, pose.low, pose.size, pose.on_plate),
            {name: vars(pose)[name] for name in _KEPT if name in vars(pose)}
            | {"routed": pose.routed if pose is poses[0] else {}},  # the winner keeps the supports of its trial
        )
        for pose in poses
    ]
    trials = {poses.index(pose): trial for pose, trial in search.trials.items()}
    return Survey(known, list(map(poses.index, search.extremes)), list(map(poses.index, choices)), trials)


def adopt(search: OrientationSearch, survey: Survey) -> list[Pose]:
    """Gives a search what it would have found by itself. Returns the choices."""
    poses = []
    for known in survey.poses:
        pose = search.poses.get(known.keys[0]) or Pose(
            search.bound, known.rotation, known.low, known.size, on_plate=known.on_plate
        )
        vars(pose).update(known.properties)
        search.poses.update(dict.fromkeys(known.keys, pose))
        poses.append(pose)
    search.extremes = [poses[index] for index in survey.extremes]
    search.trials.update({poses[index]: trial for index, trial in survey.trials.items()})
    return [poses[index] for index in survey.choices]


def part_inputs(bound: BoundPart) -> object:
    return bound.part, bound.solid.mesh.digest


def target_inputs(target: Target) -> object:
    """All else that decides a survey. Of the other parts, that is only what the process models ask of them."""
    parts = target.parts
    company = len(parts) > 1, any(part.keep_clear for part in parts), all(part.composition for part in parts)
    return replace(target, parts=()), company
