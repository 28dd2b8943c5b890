"""The functions of the language. Each one's Python signature is its signature in a spec."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import reduce

from ..diagnostics import Code, Span, fail
from ..ir import shapes
from ..ir.dimensions import ANGLE, NUMBER
from ..ir.job import CRITERIA, Orientation
from ..ir.shapes import Shape, Vector
from .operators import apply
from .text import resolve_path
from .units import LENGTHS
from .values import Given, Interval, Quantity, Value

MAX_SCALE = 1e6
_MOST_TURN = math.radians(1e9)

_IDENTITY = ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0))


def _matrix(entry: Callable[[int, int], float]) -> tuple[Vector, Vector, Vector]:
    # Rounding makes quarter turns exact, so that faces meant to coincide do.
    x, y, z = ((round(entry(row, 0), 15), round(entry(row, 1), 15), round(entry(row, 2), 15)) for row in range(3))
    return x, y, z


def _file(
    span: Span,
    path: Given,
    units: Given | None = None,
    object: Given | None = None,
    instance: Given | None = None,
    settings: Given | None = None,
) -> Value:
    unit = LENGTHS[units.expect(str)] if units else None
    return shapes.File(
        span,
        resolve_path(path.expect(str), path.span),
        unit,
        object.expect(str) if object else None,
        instance.count() if instance else None,
        settings=False if settings and not settings.expect(bool) else None,
    )


def _volume(span: Span, shape: Given, number: Given) -> Value:
    file = shape.expect(Shape)
    if not isinstance(file, shapes.File) or file.volume:
        help = "give it the `file(...)` itself, and move or cut the result"
        raise fail(Code.WRONG_TYPE, "only an object of a file has volumes", shape.span, help=help)
    return replace(file, span=span, volume=number.count())


def _box(span: Span, dx: Given, dy: Given, dz: Given) -> Value:
    return shapes.Box(span, (dx.size(), dy.size(), dz.size()))


def _cylinder(span: Span, diameter: Given, height: Given) -> Value:
    return shapes.Frustum(span, diameter.size(), diameter.size(), height.size())


def _cone(span: Span, bottom: Given, top: Given, height: Given) -> Value:
    lower = bottom.size(zero=True)
    return shapes.Frustum(span, lower, top.size(zero=lower > 0), height.size())


def _sphere(span: Span, diameter: Given) -> Value:
    return shapes.Sphere(span, diameter.size())


def _move(span: Span, shape: Given, vector: Given) -> Value:
    return shapes.Transformed(span, shape.expect(Shape), _IDENTITY, vector.point())


def _rotate(span: Span, shape: Given, axis: Given, angle: Given) -> Value:
    turn, unit = math.radians(round(math.degrees(angle.between(ANGLE, -_MOST_TURN, _MOST_TURN)), 8)), axis.direction()
    cos, sin, (x, y, z) = math.cos(turn), math.sin(turn), unit
    cross = ((0, -z, y), (z, 0, -x), (-y, x, 0))
    linear = _matrix(lambda i, j: cos * (i == j) + sin * cross[i][j] + (1 - cos) * unit[i] * unit[j])
    return shapes.Transformed(span, shape.expect(Shape), linear)


def _scale(span: Span, shape: Given, factor: Given) -> Value:
    given = factor.items(3) if isinstance(factor.value, tuple) else [factor] * 3
    factors = [each.positive(NUMBER, least=1 / MAX_SCALE, most=MAX_SCALE) for each in given]
    return shapes.Transformed(span, shape.expect(Shape), _matrix(lambda i, j: factors[i] * (i == j)))


def _mirror(span: Span, shape: Given, normal: Given) -> Value:
    unit = normal.direction()
    return shapes.Transformed(span, shape.expect(Shape), _matrix(lambda i, j: (i == j) - 2 * unit[i] * unit[j]))


def _simplify(span: Span, shape: Given, tolerance: Given) -> Value:
    return shapes.Simplified(span, shape.expect(Shape), tolerance.size())


def _thicken(span: Span, shape: Given, thickness: Given) -> Value:
    return shapes.Thickened(span, shape.expect(Shape), thickness.size())


def _cut(span: Span, shape: Given, normal: Given, at: Given) -> Value:
    unit = normal.direction()
    level = sum(a * b for a, b in zip(at.point(), unit)) if isinstance(at.value, tuple) else at.coordinate()
    return shapes.Cut(span, shape.expect(Shape), unit, level)


def _shells(span: Span, shape: Given, numbers: Given) -> Value:
    return shapes.Shells(span, shape.expect(Shape), tuple(sorted({each.count(zero=True) for each in numbers.items()})))


def _planar(span: Span, normal: Given | None = None, outermost: Given | None = None) -> Value:
    return shapes.Planar(span, normal.direction() if normal else None, bool(outermost and outermost.expect(bool)))


def _cylindrical(span: Span, diameter: Given | None = None, axis: Given | None = None) -> Value:
    return shapes.Round(span, "cylindrical", diameter.size() if diameter else None, axis.direction() if axis else None)


def _conical(span: Span, axis: Given | None = None) -> Value:
    return shapes.Round(span, "conical", None, axis.direction() if axis else None)


def _spherical(span: Span, diameter: Given | None = None) -> Value:
    return shapes.Round(span, "spherical", diameter.size() if diameter else None)


def _facing(span: Span, direction: Given, within: Given | None = None) -> Value:
    angle = within.positive(ANGLE, most=math.pi + 1e-9) if within else math.radians(30)
    return shapes.Facing(span, direction.direction(), angle)


def _nearest(span: Span, point: Given) -> Value:
    return shapes.Nearest(span, point.point())


def _id(span: Span, n: Given) -> Value:
    return shapes.FaceId(span, n.count(zero=True))


def _up(span: Span, direction: Given) -> Value:
    return Orientation((direction.direction(),))


def _among(span: Span, directions: Given) -> Value:
    return Orientation(tuple(dict.fromkeys(each.direction() for each in directions.items())))


def _best(span: Span, criterion: Given) -> Value:
    return Orientation(criterion=criterion.expect(str))


def _range(span: Span, low: Given, high: Given) -> Value:
    dimension = low.expect(Quantity).dimension
    if low.number(dimension) > high.number(dimension):
        raise fail(Code.OUT_OF_RANGE, "this range ends below its start", span, help="write the lower end first")
    return Interval(low.expect(Quantity), high.expect(Quantity))


def _extreme(which: str, span: Span, values: tuple[Given, ...]) -> Value:
    return reduce(lambda a, b: apply(which, a, b, span), [each.value for each in values])


def _min(span: Span, a: Given, b: Given, *others: Given) -> Value:
    return _extreme("min", span, (a, b, *others))


def _max(span: Span, a: Given, b: Given, *others: Given) -> Value:
    return _extreme("max", span, (a, b, *others))


def _clamp(span: Span, value: Given, low: Given, high: Given) -> Value:
    return apply("min", _max(span, value, low), high.value, span)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    function.__name__.lstrip("_"): function
    for function in (
        *(_file, _box, _cylinder, _cone, _sphere, _move, _rotate, _scale, _mirror),
        *(_simplify, _thicken, _cut, _shells, _volume),
        *(_planar, _cylindrical, _conical, _spherical, _facing, _nearest, _id),
        *(_up, _among, _best, _range, _min, _max, _clamp),
    )
}

# Arguments that take a bare word, with its choices.
WORD_ARGUMENTS: dict[str, tuple[str, ...]] = {"units": tuple(LENGTHS), "criterion": CRITERIA}
