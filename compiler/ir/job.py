"""A checked spec."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..diagnostics import Span
from .formula import Formula
from .goals import Goals
from .kinds import KINDS, TOLERANCE_KINDS, Kind
from .machines import Machine, Material
from .shapes import Selector, Shape, Vector

CRITERIA = ("non_stepped_area", "critical_area", "worst_quality", "min_height", "fewest_supports")
FRACTION_SLACK = 1e-4  # by which rounding may take a fraction, or the sum of them, out of range


@dataclass(frozen=True)
class FaceSet:
    selector: Selector
    name: str  # as written, with the spacing made regular


@dataclass(frozen=True)
class Requirement:
    kind: str  # a key of KINDS
    faces: FaceSet
    limit: float
    span: Span = field(compare=False)
    datum: FaceSet | None = None
    weight: float = 1.0
    required: bool = False
    is_default: bool = False

    @property
    def traits(self) -> Kind:
        return KINDS[self.kind]

    @property
    def is_tolerance(self) -> bool:
        return self.kind in TOLERANCE_KINDS


@dataclass(frozen=True)
class Orientation:
    """Free when it has no directions. A criterion of Lan's then takes the place of the goals."""

    directions: tuple[Vector, ...] = ()
    criterion: str | None = None
    on_plate: bool = False  # for a pose that is kept from a plan, where it stood so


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
    settings: tuple[tuple[str, Any], ...] = ()  # its own values for `supports`, and for machine and material settings
    show: tuple[FaceSet, ...] = ()
    support_at: tuple[Vector, ...] = ()
    no_support: Shape | None = None
    drain_at: tuple[Vector, ...] = ()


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
    evidence: str = "any"  # or "measured": a `required` limit must not rest on a stand-in
    supports_on_part: bool = True  # false under `supports = plate`

    def for_part(self, part: Part) -> "Target":
        """The target with a part's own settings in place of its defaults. Look up whatever may differ here."""
        if not part.settings:
            return self
        own = dict(part.settings)
        machine, material = self.machine.overridden(own), self.material.overridden(own)
        return replace(self, machine=machine, material=material, supports=own.get("supports", self.supports))


@dataclass(frozen=True)
class Job:
    parts: tuple[Part, ...]
    targets: tuple[Target, ...]
