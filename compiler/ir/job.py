"""A checked spec."""

from dataclasses import dataclass, field

from ..diagnostics import Span
from .formula import Formula
from .goals import Goals
from .machines import Machine, Material
from .shapes import Selector, Shape, Vector

FORM_KINDS = ("flatness", "circularity", "cylindricity", "profile")
DATUM_KINDS = ("parallelism", "perpendicularity", "concentricity", "position")
TOLERANCE_KINDS = FORM_KINDS + DATUM_KINDS
CRITERIA = ("non_stepped_area", "critical_area", "worst_quality", "min_height", "fewest_supports")
FRACTION_SLACK = 1e-4  # by which rounding may take a fraction, or the sum of them, out of range


@dataclass(frozen=True)
class FaceSet:
    selector: Selector
    name: str  # as written, with the spacing made regular


@dataclass(frozen=True)
class Requirement:
    kind: str  # "finish", "cusp" or one of TOLERANCE_KINDS
    faces: FaceSet
    limit: float
    span: Span = field(compare=False)
    datum: FaceSet | None = None
    weight: float = 1.0
    required: bool = False
    is_default: bool = False

    @property
    def is_tolerance(self) -> bool:
        return self.kind in TOLERANCE_KINDS


@dataclass(frozen=True)
class Orientation:
    """Free when it has no directions. A criterion of Lan's then takes the place of the goals."""

    directions: tuple[Vector, ...] = ()
    criterion: str | None = None


@dataclass(frozen=True)
class Constituent:
    name: str
    span: Span = field(compare=False)
    fraction: Formula | None  # None for the rest


@dataclass(frozen=True)
class Part:
    name: str
    span: Span = field(compare=False)
    shape: Shape
    faces: tuple[FaceSet, ...] = ()
    requirements: tuple[Requirement, ...] = ()
    keep_clear: tuple[FaceSet, ...] = ()
    copies: int = 1
    orientation: Orientation = Orientation()
    repair: str = "auto"
    hollow: float | None = None  # the wall's thickness
    tolerances: str | None = None  # "embedded": those that the part's file carries
    places: tuple[tuple[float, float], ...] = ()  # the centre of the box of each of the first copies, on the plate
    composition: tuple[Constituent, ...] = ()  # as written, but with the rest last


@dataclass(frozen=True)
class Target:
    """`machine` and `material` already hold the target's own settings."""

    name: str
    span: Span = field(compare=False)
    machine: Machine
    material: Material
    parts: tuple[Part, ...]
    goals: Goals
    default_goals: bool
    supports: bool
    materials: tuple[tuple[str, Material], ...] = ()  # by constituent, as written


@dataclass(frozen=True)
class Job:
    parts: tuple[Part, ...]
    targets: tuple[Target, ...]
