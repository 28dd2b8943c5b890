"""Shapes and face selectors as a spec states them, before any geometry is read."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from ..diagnostics import Span

Vector: TypeAlias = tuple[float, float, float]
SetOperator: TypeAlias = Literal["|", "&", "-"]


@dataclass(frozen=True)
class Shape:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class File(Shape):
    path: Path
    unit_mm: float | None
    object: str | None
    instance: int | None = None
    volume: int | None = None
    settings: bool | None = None  # False where the spec says that it has no use for those of a slicer's project


@dataclass(frozen=True)
class Box(Shape):
    size: Vector


@dataclass(frozen=True)
class Frustum(Shape):
    """A cylinder or a cone, by its diameters."""

    bottom: float
    top: float
    height: float


@dataclass(frozen=True)
class Sphere(Shape):
    diameter: float


@dataclass(frozen=True)
class Transformed(Shape):
    shape: Shape
    linear: tuple[Vector, Vector, Vector]
    shift: Vector = (0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Boolean(Shape):
    operator: SetOperator
    left: Shape
    right: Shape


@dataclass(frozen=True)
class Simplified(Shape):
    shape: Shape
    tolerance: float


@dataclass(frozen=True)
class Thickened(Shape):
    shape: Shape
    thickness: float


@dataclass(frozen=True)
class Cut(Shape):
    """What lies `level` or further along `normal`."""

    shape: Shape
    normal: Vector
    level: float


@dataclass(frozen=True)
class Shells(Shape):
    shape: Shape
    numbers: tuple[int, ...]


@dataclass(frozen=True)
class Selector:
    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class AllFaces(Selector):
    pass


@dataclass(frozen=True)
class Rest(Selector):
    """What no other requirement of the same kind names."""


@dataclass(frozen=True)
class Planar(Selector):
    normal: Vector | None
    outermost: bool


@dataclass(frozen=True)
class Round(Selector):
    kind: Literal["cylindrical", "conical", "spherical"]
    diameter: float | None = None
    axis: Vector | None = None


@dataclass(frozen=True)
class Facing(Selector):
    direction: Vector
    within: float


@dataclass(frozen=True)
class Nearest(Selector):
    point: Vector


@dataclass(frozen=True)
class FaceId(Selector):
    number: int


@dataclass(frozen=True)
class FaceIds(Selector):
    """The faces that a tolerance in a file names."""

    numbers: tuple[int, ...]


@dataclass(frozen=True)
class Combined(Selector):
    operator: SetOperator
    left: Selector
    right: Selector


def uses_rest(selector: Selector) -> bool:
    if isinstance(selector, Combined):
        return uses_rest(selector.left) or uses_rest(selector.right)
    return isinstance(selector, Rest)
