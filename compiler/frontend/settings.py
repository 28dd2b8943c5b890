"""Reads one setting of a machine, a material or a target."""

import re
from collections.abc import Mapping
from typing import Any

from ..diagnostics import Code, did_you_mean, fail
from ..ir.dimensions import LENGTH, Dimension
from ..ir.machines import Colour, hex_colour
from ..ir.settings import Basis, Bounds, Evidence, Setting
from . import syntax
from .evaluate import Scope, word
from .text import resolve_path
from .values import Given, Interval

MAX_CORNERS = 500

_BASES = {basis.word: basis for basis in Basis}


def untag(node: syntax.Expression) -> tuple[syntax.Expression, Basis | None]:
    """Split `measured(3 um)` into the value and its basis."""
    if not (isinstance(node, syntax.Call) and node.function.word in _BASES):
        return node, None
    extra = [each for each in node.arguments[1:] if not each.name]
    if not node.arguments or node.arguments[0].name or extra:
        raise fail(Code.ARGUMENTS, f"`{node.function.word}` takes one value", node.span)
    return node.arguments[0].value, _BASES[node.function.word]


def evidence_arguments(node: syntax.Expression) -> tuple[syntax.Argument, ...]:
    return tuple(node.arguments[1:]) if isinstance(node, syntax.Call) and node.function.word in _BASES else ()


def read_evidence(
    node: syntax.Expression, scope: Scope, within: Dimension | None, ranges: Mapping[str, Dimension]
) -> Evidence:
    """The rest of `measured(3 um, within: 1 um, layer: range(...))`, given the dimensions that it may have."""
    known = {"within": within, **ranges} if within else {}
    if untag(node)[1] != Basis.MEASURED:  # any model has a range, but only a measurement has an interval
        known.pop("within", None)
    found: dict[str, Any] = {}
    for argument in evidence_arguments(node):
        name = argument.name.word if argument.name else ""
        if name not in known or name in found:
            fault = "is given twice" if name in found else "has no meaning for this figure"
            raise fail(Code.ARGUMENTS, f"`{name}` {fault}", argument.span, help=did_you_mean(name, known))
        setting = Setting("number" if name == "within" else "range", "", known[name], zero=True)
        found[name] = _single(setting, scope.evaluate(argument.value))
    return Evidence(found.pop("within", 0.0), found)


def read_setting(name: str, setting: Setting, node: syntax.Expression, scope: Scope) -> object:
    if setting.kind == "word":
        return word(node, setting.choices, name)
    given = scope.evaluate(node)
    if setting.kind == "colour":
        return _colour(given)
    if setting.items is None:
        return _single(setting, given)
    items = given.items(setting.items) if setting.items or isinstance(given.value, tuple) else [given]
    return tuple(_single(setting, item) for item in items)


def _single(setting: Setting, given: Given) -> object:
    def number(value: Given) -> float:
        if setting.signed:
            return value.between(setting.dimension, -setting.most, setting.most)
        return value.positive(setting.dimension, zero=setting.zero, least=setting.least, most=setting.most)

    match setting.kind:
        case "flag":
            return given.expect(bool)
        case "text":
            return given.expect(str)
        case "path":
            return resolve_path(given.expect(str), given.span)
        case "field":
            found = given.field(setting.dimension)
            return number(given) if isinstance(found, float) else found
        case "table":
            return _table(setting, given)
        case "polygon":
            if not 3 <= len(given.items(0)) <= MAX_CORNERS:
                help = "write a list of outlines, such as `[[[0, 0], [18, 0], [18, 28], [0, 28]]] mm`"
                raise fail(Code.OUT_OF_RANGE, f"an outline has 3 to {MAX_CORNERS} corners", given.span, help=help)
            corners = tuple(tuple(number(value) for value in corner.items(2)) for corner in given.items(0))
            if not sum(x0 * y1 - x1 * y0 for (x0, y0), (x1, y1) in zip(corners, corners[1:] + corners[:1])):
                raise fail(Code.OUT_OF_RANGE, "this outline has no area", given.span, help="list its corners in turn")
            return corners
        case "count":
            return given.count(zero=setting.zero, most=setting.most)
        case "parameter" if not isinstance(given.value, Interval):
            return Bounds(number(given), number(given))
        case "parameter" | "range":
            interval = given.expect(Interval)
            return Bounds(number(Given(interval.low, given.span)), number(Given(interval.high, given.span)))
    return number(given)


def _colour(given: Given) -> Colour:
    if isinstance(given.value, tuple):
        red, green, blue = (item.count(zero=True, most=255) for item in given.items(3))
        return red, green, blue
    from PIL import ImageColor  # slow to import

    text = given.expect(str)
    if not (re.fullmatch("#([0-9a-fA-F]{3}){1,2}", text) or text.lower() in ImageColor.colormap):
        help = 'write it as "#c0392b", as `[192, 57, 43]`, or by its name in CSS, such as "red"'
        raise fail(Code.OUT_OF_RANGE, "this is not a colour", given.span, help=help)
    red, green, blue = ImageColor.getrgb(text)[:3]
    return red, green, blue


def _table(setting: Setting, given: Given) -> tuple[tuple[float, float], ...]:
    rows: dict[float, float] = {}
    for row in given.items():
        layer, value = row.items(2)
        if (thickness := round(layer.positive(LENGTH, least=0.001, most=10), 4)) in rows:
            raise fail(Code.DUPLICATE, f"the table has two rows for {LENGTH.show(thickness)}", given.span)
        rows[thickness] = value.positive(setting.dimension, least=setting.least, most=setting.most)
    return tuple(sorted(rows.items()))


def show_setting(setting: Setting, value: object) -> str:
    """A value as a spec would write it."""
    match value:
        case (int(red), int(green), int(blue)) if setting.kind == "colour" and not setting.items:
            return f'"{hex_colour((red, green, blue))}"'
        case (float(layer), float(amount)) if setting.kind == "table":
            return f"[{LENGTH.show(layer)}, {setting.dimension.show(amount)}]"
        case tuple():
            return f"[{', '.join(show_setting(setting, item) for item in value)}]"
        case Bounds(low, high):
            low_text, high_text = setting.dimension.show(low), setting.dimension.show(high)
            return low_text if low == high else f"range({low_text}, {high_text})"
        case bool():
            return str(value).lower()
        case float():
            return setting.dimension.show(value)
    if setting.kind == "field":
        return "a field"
    if setting.kind == "text" and ('"' in str(value) or "\n" in str(value)):
        return f'"""{value}"""'
    return f'"{value}"' if setting.kind in ("text", "path") else str(value)
