"""A checked spec."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from ..diagnostics import Diagnostic, Span
from .budgets import Budget
from .formula import Formula
from .goals import Goals
from .kinds import KINDS, TOLERANCE_KINDS, Kind
from .machines import Machine, Material
from .settings import Origin
from .shapes import FaceIds, Selector, Shape, Vector
from .sizes.zones import Size, Zone

CRITERIA = ("non_stepped_area", "critical_area", "worst_quality", "min_height", "fewest_supports")
FRACTION_SLACK = 1e-4  # by which rounding may take a fraction, or the sum of them, out of range


@dataclass(frozen=True)
class FaceSet:
    selector: Selector
    name: str  # as written, with the spacing made regular

    @staticmethod
    def of_ids(span: Span, faces: Iterable[int], name: str) -> "FaceSet":
        return FaceSet(FaceIds(span, tuple(sorted(set(faces)))), name)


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
    later_datums: tuple[FaceSet, ...] = ()  # the secondary and the tertiary of a frame
    zone: Zone | None = None  # of a size, as written; its `datum` is the other end of a distance
    size: Size | None = None  # the same on the part's solid, once that is read. Until then its `limit` is 0
    is_general: bool = False  # whether it follows from `general_tolerance`
    is_embedded: bool = False  # whether the part's file carries it

    @property
    def datums(self) -> tuple[FaceSet, ...]:
        return (self.datum, *self.later_datums) if self.datum else ()

    @property
    def traits(self) -> Kind:
        return KINDS[self.kind]

    @property
    def is_tolerance(self) -> bool:
        return self.kind in TOLERANCE_KINDS


@dataclass(frozen=True)
class Strength:
    """The least share of the strength within a layer that a part keeps along one of its own directions."""

    name: str  # of the direction, as written
    direction: Vector
    limit: float
    span: Span = field(compare=False)
    weight: float = 1.0
    required: bool = False


@dataclass(frozen=True)
class Stock:
    """Material that is left on some faces, to be machined off."""

    faces: FaceSet
    depth: float
    span: Span = field(compare=False)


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
class Region:
    """A part's other settings where a condition holds."""

    name: str
    span: Span = field(compare=False)
    where: Formula  # 1 within it, and 0 elsewhere
    settings: tuple[tuple[str, Any], ...]
    origins: Mapping[str, Origin] = field(compare=False, repr=False)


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
    origins: Mapping[str, Origin] = field(default_factory=dict, compare=False, repr=False)  # of those settings
    regions: tuple[Region, ...] = ()  # where they overlap, a later one's value of a setting holds
    show: tuple[FaceSet, ...] = ()
    support_at: tuple[Vector, ...] = ()
    no_support: Shape | None = None
    surfaces: str = "faceted"  # or "exact": every round face is cut from its surface, toleranced or not
    stock: tuple[Stock, ...] = ()
    drain_at: tuple[Vector, ...] = ()
    strengths: tuple[Strength, ...] = ()
    material: str | None = None  # by name, if it is not the target's
    material_span: Span | None = field(default=None, compare=False)
    general_tolerance: str | None = None  # such as "ISO 2768-mK"

    @property
    def is_exact(self) -> bool:
        """Whether it asks for exact surfaces or states a size."""
        return self.surfaces == "exact" or any(own.zone and not own.is_general for own in self.requirements)

    @property
    def with_regions(self) -> "tuple[Part | Region, ...]":
        """All that holds settings of this part, the outermost first."""
        return self, *self.regions


@dataclass(frozen=True)
class Target:
    """`machine` and `material` already hold the target's own settings.

    A spec's target whose parts are of several materials is several of these, each a batch with a `batch_name`.
    """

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
    budgets: tuple[Budget, ...] = ()  # the same in each batch
    # Only while a broken budget is being met: the share of the weight that `goals` have moved, and the shares of the
    # best plan's time and support that a plan may spend.
    thrift: float = 0.0
    allowance: tuple[tuple[str, float], ...] = ()

    @property
    def all_materials(self) -> dict[str, Material]:
        """By name: its own, and those of the constituents."""
        return {material.name: material for material in (self.material, *dict(self.materials).values())}

    @property
    def is_priced(self) -> bool:
        return self.machine.rate is not None or any(own.price is not None for own in self.all_materials.values())

    @property
    def mixes_supports(self) -> bool:
        """Whether some parts may have supports and others not."""
        modes = (dict(part.settings).get("supports") for part in self.parts)
        return len({self.supports if mode is None else mode != "none" for mode in modes}) > 1

    def for_part(self, part: Part | Region) -> "Target":
        """The target with a part's own settings in place of its defaults. Look up whatever may differ here."""
        if not part.settings:
            return self
        own = dict(part.settings)
        machine, material = self.machine.overridden(own, part.origins), self.material.overridden(own, part.origins)
        target = replace(self, machine=machine, material=material)
        if mode := own.get("supports"):
            return replace(target, supports=mode != "none", supports_on_part=mode != "plate")
        return target


@dataclass(frozen=True)
class Job:
    parts: tuple[Part, ...]
    targets: tuple[Target, ...]
    warnings: tuple[Diagnostic, ...] = field(default=(), compare=False)  # of the spec's text


def batch_name(target: str, material: str) -> str:
    """No name in a spec has a hyphen, so this is nobody else's. Its files start with it."""
    return f"{target}-{material}"


def spec_name(batch: str) -> str:
    """Of the target that a batch belongs to."""
    return batch.partition("-")[0]
