"""What a process model must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..diagnostics.limits import Limit
from ..geometry.core.arrays import Flags, Floats, Ints
from ..geometry.core.mesh import Mesh
from ..geometry.slicing.pixel_grid import Grid
from ..ir.formula import Formula, Operation, Variable
from ..ir.job import Part, Target
from ..ir.settings import Basis, Bounds

# A number, or an array of them: a model is asked about many layers or many settings at once.
Amount: TypeAlias = Any
Parameters: TypeAlias = Mapping[str, Amount]

_VECTOR_PIXEL = 0.05  # mm: a fraction of the narrowest beam or extrusion
_VECTOR_STEP = 1e-3  # mm: the last digit of a coordinate in a machine file


class Work(NamedTuple):
    """What some layers hold, summed over them. A model's time is linear in these."""

    layers: Amount
    area: Amount = 0.0  # of the sections
    perimeter: Amount = 0.0
    skin: Amount = 0.0  # area with nothing above it or nothing below
    slow: Amount = 0.0  # layers that get the slower cycle


@dataclass(frozen=True)
class Resolution:
    """The finest things that a process tells apart in a layer."""

    grid: Grid  # on which islands are found
    pixel: float  # no feature of a support is made narrower than a few of these
    placement_step: Floats  # copies lie whole steps apart along x and y, so that all get the very same pixels
    is_raster: bool = False  # whether the machine itself draws on `grid`, so that a part's place changes its layers
    grey_levels: tuple[int, ...] = (1,)  # each of these may be the least grey that cures


@dataclass(frozen=True)
class TreeSupports:
    """Supports that the planner routes, as solids under a lifted part."""

    tip_diameter: float
    load: float  # the section area that one tip holds
    raft_thickness: float


@dataclass(frozen=True)
class OwnSupports:
    """Supports that the toolpaths, the vendor's software or a bed of powder provide. The part lies on the plate."""

    cost: Callable[[Mesh, Floats], float]  # what the support goal minimises, for a mesh under a rotation


@dataclass(frozen=True)
class SupportRules:
    overhang_angle: float
    reach: float
    lift: float  # of the part above the plate; 0 without supports
    border: float  # how far supports may stand out beyond the part
    pillar_diameter: float
    trap_cost: float
    peel_cost: float
    structure: TreeSupports | OwnSupports

    @property
    def tree(self) -> TreeSupports | None:
        return self.structure if isinstance(self.structure, TreeSupports) else None

    @property
    def pillar_area(self) -> float:
        return np.pi * self.pillar_diameter**2 / 4

    @property
    def density(self) -> float:
        """About what share of the space under an overhang its pillars fill."""
        return self.pillar_area / (0.7 * self.reach**2)


class Model(ABC):
    """A target's machine and material, building with some ascending thicknesses."""

    # Whether walls may be thin enough, and are made truly enough, that their rounding to whole layers matters.
    penalises_z_quantisation = False
    drain_diameter: float | None = None  # of the holes in a hollow part; None if the process cannot hollow

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        self.target, self.thicknesses = target, thicknesses
        settings = target.machine.settings()
        self.steps = {name: each.step for name, each in settings.items() if each.kind == "parameter"}
        self.bounds: dict[str, Bounds] = {name: getattr(target.machine, name) for name in self.steps}

    def for_part(self, part: Part) -> Self:
        """The model under a part's own settings."""
        return type(self)(self.target.for_part(part), self.thicknesses) if part.settings else self

    @cached_property
    def resolution(self) -> Resolution:
        """By default, that of a machine that draws vectors."""
        return Resolution(Grid.boundless(_VECTOR_PIXEL), _VECTOR_PIXEL, np.full(2, _VECTOR_STEP))

    def beam_offset(self, thickness: float, parameters: Parameters) -> float | None:
        """How far a beam cures to each side of its path, on a machine that draws with one."""
        return None

    def output_size(self, work: Work, parameters: Parameters, extents: Floats) -> dict[Limit, float]:
        """How much the writers would have to make. `extents` is (plates, 3): the size of what stands on each."""
        return {}

    @abstractmethod
    def seconds(self, thickness: float, work: Work, parameters: Parameters) -> Amount:
        """The time of layers of one thickness."""

    def start_seconds(self, thicknesses: Floats, parameters: Parameters) -> Amount:
        """What the first layers of a plate take beyond that."""
        return 0.0

    def slow_bands(self, flats: Floats) -> list[tuple[float, float]]:
        """The ranges of height that level planes, (n, 2) height and area, make slow."""
        return []

    def least_first_layer(self) -> float:
        """The thinnest layer that may lie on the plate, if the model has one so thick."""
        return 0.0

    def slow_area(self) -> float:
        """The section area above which a layer is slow."""
        return np.inf

    @abstractmethod
    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        """What follows from a thickness, for the plan: names with their units."""

    @property
    @abstractmethod
    def time_basis(self) -> Basis: ...

    @property
    @abstractmethod
    def support_rules(self) -> SupportRules: ...

    def margins(self, response: Ints, is_finish: Flags) -> Floats:
        """Half the 95% interval of rows with these responses; 0 where nothing was measured."""
        machine = self.target.machine
        widths = np.array([*(machine.evidence(f"response {each.name}").within for each in machine.responses), 0.0])
        return np.where(is_finish, machine.evidence("roughness_wall").within, widths[response])

    def variables(self, parameters: Parameters) -> Parameters:
        """What the machine's responses may name."""
        return parameters

    def responses(self, parameters: Parameters) -> Floats:
        """(..., responses + 1): the error of each, and a last 0 for a face that none matches."""
        variables = self.variables(parameters)
        with np.errstate(all="ignore"):
            errors = [_evaluate(each.error, variables) for each in self.target.machine.responses]
        table = np.stack(np.broadcast_arrays(*errors, np.zeros(np.broadcast(0, *parameters.values()).shape)), axis=-1)
        # Where a formula has no value, no tolerance can be promised.
        return np.asarray(np.clip(np.nan_to_num(table, nan=1e3), 0, 1e3))


OPERATIONS: dict[str, np.ufunc] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    **{"^": np.power, "min": np.minimum, "max": np.maximum},
}


def _evaluate(formula: Formula, variables: Parameters) -> Amount:
    if isinstance(formula, Operation):
        return OPERATIONS[formula.operator](_evaluate(formula.left, variables), _evaluate(formula.right, variables))
    return variables[formula.name] if isinstance(formula, Variable) else formula
