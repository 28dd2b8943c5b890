"""The functions that make fields. Each one's Python signature is its signature in a spec."""

from collections.abc import Callable
from itertools import pairwise

from ..diagnostics import Code, Span, fail
from ..ir import formula
from ..ir.dimensions import LENGTH
from ..ir.shapes import AllFaces, Selector, Shape, uses_rest
from .text import resolve_path
from .units import LENGTHS
from .values import Condition, Given, Quantity, Value


def _depth(span: Span) -> Value:
    return Quantity(formula.Distance(span, AllFaces(span), "all"), LENGTH)


def _distance(span: Span, faces: Given) -> Value:
    selector = faces.expect(Selector)
    if uses_rest(selector):
        raise fail(Code.MISPLACED, "`rest` names no faces here", faces.span, help="write `all - FACES`")
    return Quantity(formula.Distance(span, selector, " ".join(faces.span.text.split())), LENGTH)


def _along(span: Span, direction: Given) -> Value:
    return Quantity(formula.Along(span, direction.direction()), LENGTH)


def _radius(span: Span, axis: Given | None = None, through: Given | None = None) -> Value:
    point = through.point() if through else (0.0, 0.0, 0.0)
    return Quantity(formula.Radius(span, axis.direction() if axis else (0.0, 0.0, 1.0), point), LENGTH)


def _inside(span: Span, shape: Given) -> Value:
    return Condition(formula.Inside(span, shape.expect(Shape)))


def _sampled(span: Span, path: Given, array: Given | None = None, units: Given | None = None) -> Value:
    file, unit = resolve_path(path.expect(str), path.span), LENGTHS[units.expect(str)] if units else 1.0
    return Quantity(formula.Sampled(span, file, array.expect(str) if array else None, unit))


def _ramp(span: Span, value: Given, points: Given) -> Value:
    of, pairs = value.expect(Quantity), [each.items(2) for each in points.items()]
    if len(pairs) < 2:
        raise fail(Code.ARGUMENTS, "a ramp needs at least two points", points.span)
    dimension = pairs[0][1].expect(Quantity).dimension
    inputs = tuple(each.number(of.dimension) for each, _ in pairs)
    outputs = tuple(each.number(dimension) for _, each in pairs)
    for before, after in pairwise(inputs):
        if after <= before:
            label = f"{of.dimension.show(after)} follows {of.dimension.show(before)}"
            help = "for a step, write `where(value < limit, a, b)`"
            raise fail(Code.OUT_OF_RANGE, "a ramp's points must ascend", points.span, label=label, help=help)
    if not isinstance(of.value, float):
        return Quantity(formula.Ramp(span, of.value, inputs, outputs), dimension)
    legs = zip(pairwise(inputs), pairwise(outputs))
    rises = ((y1 - y0) * min(max((of.value - x0) / (x1 - x0), 0), 1) for (x0, x1), (y0, y1) in legs)
    return Quantity(outputs[0] + sum(rises), dimension)


def _where(span: Span, condition: Given, a: Given, b: Given) -> Value:
    dimension = a.expect(Quantity).dimension
    then, otherwise = a.field(dimension), b.field(dimension)
    if isinstance(condition.value, bool):
        return a.value if condition.value else b.value
    return Quantity(formula.Where(span, condition.expect(Condition).value, then, otherwise), dimension)


FIELD_FUNCTIONS: dict[str, Callable[..., Value]] = {
    function.__name__.lstrip("_"): function
    for function in (_depth, _distance, _along, _radius, _inside, _sampled, _ramp, _where)
}
