"""The settings that every machine and material has. The values live in .sff files."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

from .dimensions import ANGLE, DENSITY, LENGTH, NUMBER, PRICE, RATE, TIME, Dimension
from .formats import FORMATS, FileFormat, formats_for
from .formula import Formula, summands, variables_in
from .goals import Goals
from .settings import Basis, Bounds, Preset, Setting, number, option, setting
from .shapes import Vector

Outline = tuple[tuple[float, float], ...]
Colour = tuple[int, int, int]  # red, green and blue

SURFACES = ("planar", "cylindrical", "conical", "spherical", "smooth")
POSES = ("up", "down", "vertical", "horizontal", "inclined")
OUTLINES = ("mid_plane", "equal_volume")
# What a response may know of a face: its longest extent, the depth of material behind it, and its share on supports.
FACE_VARIABLES = {"span": LENGTH, "thickness": LENGTH, "supported": NUMBER}
STRENGTH_RATIO = option(NUMBER, "tensile strength across layers over that within them", least=0.01, most=1)


def _correction(dimension: Dimension, doc: str, most: float) -> Setting:
    return Setting("number", doc, dimension, zero=True, signed=True, most=most, per_target=True)


def hex_colour(colour: Colour) -> str:
    return f"#{bytes(colour).hex()}"


def format_setting(family: str) -> Setting:
    return Setting("word", "machine file format", choices=formats_for(family), per_target=True)


@dataclass(frozen=True)
class Response:
    """The part of a tolerance's error that the process causes. An empty filter matches anything."""

    name: str
    kinds: tuple[str, ...]
    surfaces: tuple[str, ...]
    poses: tuple[str, ...]
    error: Formula
    basis: Basis

    @cached_property
    def variables(self) -> set[str]:
        return variables_in(self.error)

    @cached_property
    def is_separable(self) -> bool:
        """Whether it is a term in the parameters plus a term in the face, so that one face is always the worst."""
        named = map(variables_in, summands(self.error))
        return all(names <= FACE_VARIABLES.keys() or names.isdisjoint(FACE_VARIABLES) for names in named)


@dataclass(frozen=True, kw_only=True)
class Machine(Preset):
    # Dimensionless variables that a response may use beside the parameters, each with the parameter that sets it.
    RESPONSE_VARIABLES: ClassVar[Mapping[str, str]] = {}

    goals: Goals
    responses: tuple[Response, ...]  # the first that matches applies

    title: str = setting(Setting("text", "the name that machine files carry"))
    process: str = setting(Setting("word", "process family"))
    format: str = setting(Setting("word", "machine file format", per_target=True))
    material: str = setting(Setting("word", "default material"))
    build_volume: Vector = setting(
        Setting("number", "x, y and z; on a mask machine x and y are the display", LENGTH, 3, least=1, most=2000)
    )
    margin: float = setting(option(LENGTH, "border of the plate that stays empty", zero=True))
    gap: float = setting(option(LENGTH, "least distance between parts", most=100))
    layer_range: Bounds = setting(Setting("range", "thinnest and thickest layer", LENGTH, least=0.001, most=10))
    layers: tuple[float, ...] = setting(Setting("number", "allowed layer thicknesses", LENGTH, 0, per_target=True))
    variable_layers: bool = setting(Setting("flag", "whether one build may mix thicknesses", per_target=True))
    outlines: str = setting(Setting("word", "how a layer's outline is taken", choices=OUTLINES, per_target=True))
    xy_compensation: float = setting(_correction(LENGTH, "length by which every outline moves outward", 1), 0.0)
    first_layer_compensation: float = setting(_correction(LENGTH, "further such length in the first layer", 1), 0.0)
    hole_compensation: float = setting(_correction(LENGTH, "length by which every hole's diameter is opened", 2), 0.0)
    first_layer_min_width: float = setting(
        option(LENGTH, "what that would leave narrower than this keeps its width", zero=True, most=10), 0.0
    )
    time_factor: float = setting(number(NUMBER, "real build time over the model's"), 1.0)
    time_per_layer: float = setting(
        Setting("number", "real time of a layer beyond that", TIME, signed=True, most=3600), 0.0
    )
    rate: float | None = setting(option(RATE, "cost of its time, as in `0.4 / 1 h`", zero=True, least=0), None)

    critical_angle: float = setting(option(ANGLE, "slope from vertical that `worst_quality` counts as poor", most=1.57))
    default_finish: float = setting(number(LENGTH, "Ra asked of a part with no finish or cusp of its own"))
    roughness_wall: float = setting(number(LENGTH, "Ra of a vertical wall, before what it gains with its layers"))
    roughness_wall_gain: float = setting(
        number(NUMBER, "Ra that a wall gains, as a share of the layer's thickness", zero=True, most=1), 0.0
    )
    roughness_top: float = setting(number(LENGTH, "Ra of a flat face that looks up"))
    roughness_bottom: float = setting(number(LENGTH, "Ra of a flat face that looks down"))
    step_factor_up: float = setting(number(NUMBER, "Ra of up-facing steps over that of ideal square ones"))
    step_factor_down: float = setting(number(NUMBER, "the same for down-facing steps"))
    support_roughness: float = setting(number(LENGTH, "Ra added to a face that rests wholly on supports", zero=True))
    shrinkage_error: float = setting(
        number(NUMBER, "share of a size by which shrinkage may differ from the material's", zero=True, most=0.3), 0.002
    )
    offset_error: float = setting(number(LENGTH, "how far a face may lie from its place in the file", zero=True), 0.05)
    hole_error: float = setting(number(LENGTH, "by how much more a hole's diameter may be too small", zero=True), 0.1)

    @property
    def file_format(self) -> FileFormat:
        return FORMATS[self.format]

    @property
    def off_limits(self) -> tuple[Outline, ...]:
        """The areas of the plate's rectangle where nothing may be built."""
        return ()

    def first_layer_share(self, layer: int) -> float:
        """How much of `first_layer_compensation` a layer gets."""
        return float(layer == 0)

    def compensation(self, layer: int) -> float:
        """How far a layer's outlines move outward."""
        return self.xy_compensation + self.first_layer_compensation * self.first_layer_share(layer)

    def spared_width(self, layer: int) -> float:
        """What is narrower than this in a layer gets no `first_layer_compensation`."""
        taken = -self.first_layer_compensation * self.first_layer_share(layer)
        return self.first_layer_min_width + 2 * taken if taken > 0 and self.first_layer_min_width else 0.0

    @property
    def growth(self) -> float:
        """The most that any outline moves outward."""
        return max(self.xy_compensation + max(self.first_layer_compensation, 0.0), 0.0)


@dataclass(frozen=True, kw_only=True)
class Material(Preset):
    title: str = setting(Setting("text", "the name that machine files carry"))
    process: str = setting(Setting("word", "process family"))
    density: float = setting(number(DENSITY, "density"))
    overhang_angle: float = setting(option(ANGLE, "slope from horizontal below which a face overhangs", most=1.5))
    critical_distance: float = setting(
        option(LENGTH, "how far an overhang may reach from a support or a wall", least=0.05)
    )
    shrinkage_xy: float = setting(_correction(NUMBER, "share of its width that a part loses", 0.3), 0.0)
    shrinkage_z: float = setting(_correction(NUMBER, "share of its height that a part loses", 0.3), 0.0)
    strength_ratio: float = setting(STRENGTH_RATIO, 0.8)  # a stand-in: cured layers bond far better than molten ones
    colour: Colour | None = setting(Setting("colour", 'such as "#c0392b" or "red"'), None)
    price: float | None = setting(option(PRICE, "as in `24 / 1 kg`", zero=True, least=0), None)

    @property
    def density_basis(self) -> Basis:
        """Of the figures that a plan's mass rests on."""
        return self.basis("density")

    @property
    def oversize(self) -> Vector:
        """The scale along the plate's axes at which a part shrinks to its drawn size."""
        return 1 / (1 - self.shrinkage_xy), 1 / (1 - self.shrinkage_xy), 1 / (1 - self.shrinkage_z)
