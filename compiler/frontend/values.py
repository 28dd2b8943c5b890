"""What an expression can evaluate to, and the checks that a value is what its place needs."""

import math
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

from ..diagnostics import Code, SffError, Span, fail
from ..ir.dimensions import LENGTH, NUMBER, Dimension
from ..ir.formula import Field, Formula, steps
from ..ir.job import Orientation
from ..ir.shapes import Selector, Shape, Vector
from ..ir.sizes.zones import Zone


@dataclass(frozen=True)
class Quantity:
    value: Formula
    dimension: Dimension = NUMBER


@dataclass(frozen=True)
class Condition(Quantity):
    """A field that is 1 where it holds and 0 elsewhere, so arithmetic applies to it too."""


@dataclass(frozen=True)
class Interval:
    low: Quantity
    high: Quantity


Value: TypeAlias = "Quantity | Interval | Zone | Shape | Selector | Orientation | str | bool | tuple[Value, ...]"
T = TypeVar("T")

SHORTEST, LONGEST, FURTHEST = 1e-6, 1e6, 1e9  # mm; of a size, and of a coordinate

_NOUNS: dict[type, str] = {
    Quantity: "a number",
    Condition: "a condition, such as `depth() < 1 mm`",
    Interval: "a range",
    Zone: "a zone, such as `22 mm +/- 0.1 mm`",
    Shape: "a shape",
    Selector: "a set of faces",
    Orientation: "an orientation",
    str: "a string",
    bool: "`true` or `false`",
    tuple: "a list",
}


def noun(value: Value) -> str:
    if isinstance(value, Quantity):
        return value.dimension.noun
    return next(name for kind, name in _NOUNS.items() if isinstance(value, kind))


@dataclass(frozen=True)
class Given:
    """A value and where it was written."""

    value: Value
    span: Span

    def expect(self, kind: type[T]) -> T:
        if not isinstance(self.value, kind):
            raise self._mismatch(_NOUNS[kind])
        return self.value

    def formula(self, dimension: Dimension) -> Formula:
        """A constant, or arithmetic on variables."""
        value = self.field(dimension)
        if any(isinstance(each, Field) for each in steps([value])):
            help = "`depth()`, `ramp`, `where` and their kin describe a part's composition"
            raise fail(Code.WRONG_TYPE, "a field cannot stand here", self.span, help=help)
        return value

    def field(self, dimension: Dimension) -> Formula:
        """The same, or a value that varies from point to point."""
        if not isinstance(self.value, Quantity):
            raise self._mismatch(dimension.noun)
        if self.value.dimension != dimension:
            bare = self.value.dimension == NUMBER
            raise fail(
                Code.DIMENSION,
                f"expected {dimension.noun}, found {noun(self.value)}",
                self.span,
                help=f"add a unit, such as `{dimension.show(1).split()[-1]}`" if bare else "",
            )
        return self.value.value

    def number(self, dimension: Dimension) -> float:
        value = self.formula(dimension)
        if not isinstance(value, float):
            raise fail(Code.WRONG_TYPE, "expected a constant, found a formula", self.span)
        # Twelve digits make 4 mil and 0.1016 mm the same number.
        return float(f"{value:.12g}")

    def positive(self, dimension: Dimension, *, zero: bool = False, least: float = 0, most: float = math.inf) -> float:
        value = self.number(dimension)
        if value < 0 or (value == 0 and not zero):
            wanted = "must not be negative" if zero else "must be greater than 0"
            raise fail(Code.OUT_OF_RANGE, f"this {wanted}", self.span, label=f"it is {dimension.show(value)}")
        return self.between(dimension, 0 if zero else least, most)

    def between(self, dimension: Dimension, least: float, most: float) -> float:
        if not least <= (value := self.number(dimension)) <= most:
            bound = f"most {dimension.show(most)}" if value > most else f"least {dimension.show(least)}"
            raise fail(Code.OUT_OF_RANGE, f"this must be at {bound}", self.span, label=f"it is {dimension.show(value)}")
        return value

    def size(self, *, zero: bool = False) -> float:
        return self.positive(LENGTH, zero=zero, least=SHORTEST, most=LONGEST)

    def coordinate(self) -> float:
        return self.between(LENGTH, -FURTHEST, FURTHEST)

    def point(self) -> Vector:
        x, y, z = (item.coordinate() for item in self.items(3))
        return x, y, z

    def count(self, *, zero: bool = False, most: float = math.inf) -> int:
        value = self.positive(NUMBER, zero=zero, most=most)
        if not value.is_integer():
            raise fail(Code.OUT_OF_RANGE, "this must be a whole number", self.span, label=f"it is {value:g}")
        return int(value)

    def items(self, length: int = 0) -> list["Given"]:
        """The items of a list of that length, or of any list that is not empty."""
        wanted = f"a list of {length}" if length else "a list"
        if not isinstance(self.value, tuple):
            raise self._mismatch(wanted)
        if not self.value or length not in (0, len(self.value)):
            found = f"a list of {len(self.value)}" if self.value else "an empty one"
            raise fail(Code.WRONG_TYPE, f"expected {wanted}, found {found}", self.span)
        return [Given(item, self.span) for item in self.value]

    def direction(self) -> Vector:
        """A unit vector. Only the ratios matter, so any one unit will do."""
        items = self.items(3)
        x, y, z = (item.number(items[0].expect(Quantity).dimension) for item in items)
        length = math.hypot(x, y, z)
        if length == 0:
            raise fail(Code.OUT_OF_RANGE, "a direction cannot be zero", self.span)
        if not 1e-300 < length < math.inf:
            raise fail(Code.OUT_OF_RANGE, "this direction is too long or too short to compute with", self.span)
        return x / length + 0.0, y / length + 0.0, z / length + 0.0

    def _mismatch(self, wanted: str) -> SffError:
        help = "write `auto`, `up(z)`, `among([...])` or `best(...)`" if wanted == _NOUNS[Orientation] else ""
        return fail(Code.WRONG_TYPE, f"expected {wanted}, found {noun(self.value)}", self.span, help=help)
