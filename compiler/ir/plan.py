"""What the planner decided."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ..diagnostics import Diagnostic
from .goals import Goals
from .job import Part, Requirement, Strength, Target
from .settings import Basis
from .shapes import Vector

# Further keys of plan.json, which only one process or one kind of part has.
Details: TypeAlias = Mapping[str, Any]
Verdict: TypeAlias = Literal["met", "missed", "unproven"]


@dataclass(frozen=True)
class Band:
    count: int
    thickness: float


@dataclass(frozen=True)
class SizeOutcome:
    aimed: float
    built: float  # in the machine file
    coarser: tuple[tuple[str, float], ...] = ()  # the steps of the process that are wider than the zone


@dataclass(frozen=True)
class Prediction:
    """A requirement's worst value, and the terms that sum to it there."""

    requirement: Requirement
    value: float
    met: bool  # by the estimate
    verdict: Verdict
    basis: Basis
    terms: Mapping[str, float]
    faces: int
    faces_missed: int
    within: float = 0.0  # half its 95% interval, if it was measured
    stand_ins: tuple[str, ...] = ()  # the terms that are illustrative
    unmeasured: tuple[str, ...] = ()  # the conditions that lie outside its model's range
    forced: Mapping[str, float] = field(default_factory=dict)  # the profile's values of settings moved to meet it
    size: SizeOutcome | None = None


@dataclass(frozen=True)
class StrengthPrediction:
    requirement: Strength
    value: float
    met: bool
    verdict: Verdict
    basis: Basis
    angle: float  # between the direction and the layers


@dataclass(frozen=True)
class Stance:
    """A part's pose. Lan's criteria are left out where the spec pins it."""

    up: Vector
    height: float
    criteria: Mapping[str, float]


@dataclass(frozen=True)
class PartPlan:
    part: Part
    stance: Stance
    ties: tuple[Vector, ...]  # every pose that is best by the part's criterion
    size: Vector
    volume: float
    support_points: int
    support_volume: float
    trapped_volume: float
    predictions: tuple[Prediction, ...]
    details: Details = field(default_factory=dict)
    strengths: tuple[StrengthPrediction, ...] = ()


@dataclass(frozen=True)
class Placement:
    part: str
    rotation: tuple[Vector, Vector, Vector]
    shift: Vector


@dataclass(frozen=True)
class Plate:
    file: str
    side_file: str | None  # what the format has no place for
    bands: tuple[Band, ...]
    placements: tuple[Placement, ...]
    slow_layers: tuple[range, ...]  # near a large level plane
    seconds: float
    details: Details = field(default_factory=dict)
    material_volume: float | None = None  # where that is not the volume of its parts and their supports

    @property
    def thicknesses(self) -> list[float]:
        """Of each layer, from the plate up."""
        return [band.thickness for band in self.bands for _ in range(band.count)]


def recorded_thicknesses(plate: Mapping[str, Any]) -> list[float]:
    """`Plate.thicknesses`, for a plate of plan.json."""
    return [band["thickness_mm"] for band in plate["layers"] for _ in range(band["count"])]


@dataclass(frozen=True)
class Option:
    """A plan in brief: a runner-up, or a point of the Pareto front."""

    stances: Mapping[str, Stance]
    bands: tuple[Band, ...]
    parameters: Mapping[str, float]
    seconds: float
    deviation: Goals
    reason: str = ""
    weights: Goals | None = None  # under which it is the best
    penalties: Mapping[str, float] = field(default_factory=dict)  # the terms of Z beside the goals


@dataclass(frozen=True)
class TargetPlan:
    target: Target
    deviation: Goals
    parameters: Mapping[str, float]
    layer_settings: Mapping[float, Mapping[str, float]]
    parts: tuple[PartPlan, ...]
    plates: tuple[Plate, ...]
    material_volume: float
    time_basis: Basis
    alternatives: tuple[Option, ...]
    front: tuple[Option, ...] = ()
    setup: Mapping[str, float] = field(default_factory=dict)  # fixed settings that an operator checks
    warnings: tuple[Diagnostic, ...] = ()
    penalties: Mapping[str, float] = field(default_factory=dict)  # the terms of Z beside the goals
    details: Details = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return sum(plate.seconds for plate in self.plates)
