"""What a process model must answer."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple, Self, TypeAlias

import numpy as np

from ..diagnostics.limits import Limit
from ..geometry.core.arrays import Flags, Floats, Ints
from ..geometry.core.mesh import Mesh
from ..geometry.slicing.pixel_grid import Grid
from ..ir.formula import Formula, Operation, Variable
from ..ir.job import Part, Region, Target
from ..ir.machines import Response
from ..ir.processes.part_settings import IN_PART
from ..ir.settings import Basis, Bounds

# A number, or an array of them: a model is asked about many layers or many settings at once.
Amount: TypeAlias = Any
Parameters: TypeAlias = Mapping[str, Amount]

_HOPELESS = 1e3  # mm: an error beyond any tolerance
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
    smallest_body: float  # a separate one that is less across cannot be printed
    is_raster: bool = False  # whether the machine itself draws on `grid`, so that a part's place changes its layers
    grey_levels: tuple[int, ...] = (1,)  # each of these may be the least grey that cures


class SizeStep(NamedTuple):
    """How finely a machine file gives a size within a layer."""

    term: str  # its name among a prediction's terms
    noun: str
    length: float
    error: float  # by which that may put a size off


@dataclass(frozen=True)
class TreeSupports:
    """Supports that the planner routes, as solids under a lifted part."""

    tip_diameter: float
    load: float  # the section area that one tip holds
    raft_thickness: float


class Footing(NamedTuple):
    """An estimate of how a part stands on the plate in some pose."""

    support: float  # volume
    support_lines: float = 0.0  # mm that the nozzle lays for it in each layer
    support_top: float = 0.0  # the height up to which it does
    hanging: Ints | None = None  # the triangles that rest on it
    bridged: float = 0.0  # area
    unsteady: float = 0.0  # 0 on a firm foot, and 1 or more on a point or an edge
    stands: bool = True  # whether any face lies on the plate
    stranded: float = 0.0  # the area that needs support and gets none, since only the part is under it


@dataclass(frozen=True)
class OwnSupports:
    """Supports that the toolpaths, the vendor's software or a bed of powder provide. The part lies on the plate."""

    estimate: Callable[[Mesh, Floats], Footing]  # for a mesh under a rotation
    # Where supports are broken off by hand, the first matters most: beyond this volume, each doubling costs the same.
    nuisance: float | None = None


def _held_by_powder(mesh: Mesh, rotation: Floats) -> Footing:
    return Footing(0.0)


IN_POWDER = OwnSupports(_held_by_powder)


class Curl(NamedTuple):
    """Areas of a part's layers."""

    section: float  # the largest
    jump: float  # the most that starts in one layer


class PowderUse(NamedTuple):
    """Masses, for one build."""

    bed: float  # with the parts
    sintered: float
    fresh: float  # what it uses up, and so what is paid for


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
    brim: float = 0.0  # how far the first layer may stand out, with or without supports
    largest_leap: float = np.inf  # the area that may start on supports in one layer
    allows_plate: bool = False  # whether a part that needs none of the trees may stand on the plate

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
    first_layer: float = 0.0  # the thickness of the layer on the plate, if it has one of its own
    slow_first_layers = 0  # so many layers from the plate are slow, whatever they hold
    # Whether a skin is as deep, and so takes about as long, whatever the layers.
    has_deep_skins = False
    # Whether a layer takes about as long for many parts as for one, so that the tallest gives the others free height.
    shares_layer_time = True
    # Whether parts lie in loose powder, so that they need nothing under them and may be nested above one another.
    stacks = False
    curl: Curl | None = None  # the areas beyond which a part may curl

    def __init__(self, target: Target, thicknesses: tuple[float, ...]) -> None:
        self.target, self.thicknesses = target, thicknesses
        settings = target.machine.settings()
        self.steps = {name: each.step for name, each in settings.items() if each.kind == "parameter"}
        self.bounds: dict[str, Bounds] = {name: getattr(target.machine, name) for name in self.steps}
        self._variants: dict[str, tuple[object, Self]] = {}

    def for_part(self, part: Part) -> Self:
        """The model under a part's own settings."""
        return self._under(part)

    def for_regions(self, regions: Iterable[Region]) -> Self:
        """A part's model where these regions of it overlap."""
        return reduce(type(self)._under, regions, self)

    def _under(self, owner: Part | Region) -> Self:
        if not owner.settings:
            return self
        # By identity, since settings may hold a field that is slow to compare.
        settings, model = self._variants.get(owner.name, (None, self))
        if settings is not owner.settings:
            model = type(self)(self.target.for_part(owner), self.thicknesses)
            self._variants[owner.name] = owner.settings, model
        return model

    @cached_property
    def part_parameters(self) -> tuple[str, ...]:
        """Those that the planner may choose for each part."""
        return tuple(name for name in self.bounds if name in IN_PART)

    @cached_property
    def resolution(self) -> Resolution:
        """By default, that of a machine that draws vectors."""
        return Resolution(Grid.boundless(_VECTOR_PIXEL), _VECTOR_PIXEL, np.full(2, _VECTOR_STEP), self.smallest_body)

    @property
    def size_step(self) -> SizeStep:
        return SizeStep("rounding", "the last digit of a coordinate", _VECTOR_STEP, _VECTOR_STEP)

    @property
    @abstractmethod
    def smallest_body(self) -> float:
        """The size of the least dot that the process makes by itself."""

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
        """What a plate with these layers takes beyond that, such as for its first layers."""
        return 0.0

    def powder_use(self, volume: float, height: float) -> PowderUse | None:
        """Of a build with parts of some volume. None where it takes only the material of its parts."""
        return None

    def slow_bands(self, flats: Floats) -> list[tuple[float, float]]:
        """The ranges of height that level planes, (n, 2) height and area, make slow."""
        return []

    def slow_area(self) -> float:
        """The section area above which a layer is slow."""
        return np.inf

    @abstractmethod
    def layer_settings(self, thickness: float, parameters: Parameters) -> dict[str, float]:
        """What follows from a thickness, for the plan: names with their units."""

    def setup(self) -> dict[str, float]:
        """Fixed settings that an operator checks before a print, for the plan: names with their units."""
        return {}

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

    @cached_property
    def usual(self) -> dict[str, float]:
        """The profile's value of each parameter that a stand-in may not move. A range of the spec's own frees one."""
        machine, settings = self.target.machine, self.target.machine.settings()
        return {
            name: getattr(bounds, end)
            for name, bounds in self.bounds.items()
            if (end := settings[name].usual) and bounds.high > bounds.low
            if name not in machine.origins or machine.origins[name].span.source.built_in
        }

    @cached_property
    def is_stand_in(self) -> Flags:
        """By response, with a last entry for a face that none matches."""
        return np.array([*(each.basis == Basis.ILLUSTRATIVE for each in self.target.machine.responses), False])

    def parameters_in(self, responses: Ints) -> set[str]:
        """Those that some responses depend on."""
        machine = self.target.machine
        names = (name for index in set(responses.tolist()) - {-1} for name in machine.responses[index].variables)
        return {machine.RESPONSE_VARIABLES.get(name, name) for name in names} & self.bounds.keys()

    def error_of(self, response: Response, parameters: Parameters, faces: Mapping[str, Floats]) -> Floats:
        """(..., faces), as the formula has it. The leading axes are those of the parameters."""
        variables = {name: np.asarray(value)[..., None] for name, value in self.variables(parameters).items()}
        with np.errstate(all="ignore"):
            return np.asarray(_evaluate(response.error, {**variables, **faces}))

    def errors(self, parameters: Parameters, response: Ints, faces: Mapping[str, Floats]) -> Floats:
        """(..., *response.shape): what the process adds to each row. A row whose response is -1 gets 0."""
        errors = np.zeros(np.broadcast(0, *parameters.values()).shape + response.shape)
        for index in np.unique(response[response >= 0]):
            rows = response == index
            own = {name: np.broadcast_to(values, rows.shape)[rows] for name, values in faces.items()}
            error = self.error_of(self.target.machine.responses[index], parameters, own)
            # Where a formula has no value, no tolerance can be promised.
            errors[..., rows] = np.maximum(np.fmin(error, _HOPELESS), 0)
        return errors


OPERATIONS: dict[str, np.ufunc] = {
    **{"+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide},
    **{"^": np.power, "min": np.minimum, "max": np.maximum},
}


def _evaluate(formula: Formula, variables: Parameters) -> Amount:
    if isinstance(formula, Operation):
        return OPERATIONS[formula.operator](_evaluate(formula.left, variables), _evaluate(formula.right, variables))
    return variables[formula.name] if isinstance(formula, Variable) else formula
