"""The values and operations of the placeholder language. One that only a build knows is a jinja2 expression."""

import math
import operator
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from enum import IntEnum
from itertools import pairwise
from typing import Any, TypeAlias

from ..faults import Untranslatable
from .patterns import matches

MAX_LENGTH = 20_000  # of a text or an expression that the code makes
SOFT_LINE_END = "\u2028"  # in a setting's text: a line end to a pattern, and a space in the code
_MAX_NUMBER = 1e15
_MAX_DIGITS = 64
_EQUAL_WITHIN = 1e-8
_ORDERS = {"<": operator.lt, ">": operator.gt, "<=": operator.le, ">=": operator.ge}
_SUMS = {"+": operator.add, "-": operator.sub, "*": operator.mul}
_WORDS = r"[A-Za-z0-9_-]+"


class Binding(IntEnum):
    """How tightly a jinja2 expression holds together."""

    CHOICE, OR, AND, NOT, COMPARISON, SUM, PRODUCT, FILTER, ATOM = range(9)


@dataclass(frozen=True)
class Live:
    code: str
    kind: type
    binding: Binding = Binding.ATOM
    now: Any = None  # its value with the imported presets, unless it depends on the part

    def __post_init__(self) -> None:
        if len(self.code) > MAX_LENGTH:
            raise Untranslatable(f"an expression grows beyond {MAX_LENGTH:,} characters")


class Bit(float):
    """A setting of 0 or 1 whose type sff does not know, so that it serves as a flag too."""


@dataclass(frozen=True)
class Pattern:
    text: str


Value: TypeAlias = Any  # a bool, an int, a float, a str, a Live or a Pattern; a tuple of those; None for `nil`


def kind_of(value: Value) -> type:
    return value.kind if isinstance(value, Live) else float if isinstance(value, Bit) else type(value)


def now_of(value: Value) -> Any:
    return value.now if isinstance(value, Live) else value


def code_of(value: Value, least: int = Binding.CHOICE) -> str:
    if isinstance(value, Live):
        return value.code if value.binding >= least else f"({value.code})"
    if isinstance(value, str):
        value = value.replace(SOFT_LINE_END, " ")
        return "'" + re.sub(r"[^ !#-&(-\[\]-z|~]", lambda found: f"\\U{ord(found[0]):08x}", value) + "'"
    if isinstance(value, bool):
        return str(value).lower()
    text = f"{value:.12g}"
    return f"({text})" if value < 0 and least >= Binding.FILTER else text


def _lifted(function: Callable[..., Any], code: Callable[[], str], kind: type, binding: Binding, *values: Value) -> Any:
    """The function's result, or the expression for it if a value is live."""
    if not any(isinstance(value, Live) for value in values):
        return bounded(kind(function(*values)))
    now, known = None, [now_of(value) for value in values]
    with suppress(Untranslatable):
        now = None if None in known else bounded(kind(function(*known)))
    return Live(code(), kind, binding, now)


def bounded(value: Value) -> Value:
    if isinstance(value, str) and len(value) > MAX_LENGTH:
        raise Untranslatable(f"a text grows beyond {MAX_LENGTH:,} characters")
    if isinstance(value, int | float) and not abs(value) < _MAX_NUMBER:
        raise Untranslatable("a number is too large")
    return value


def as_flag(value: Value) -> Value:
    if isinstance(value, Bit):
        return bool(value)
    if kind_of(value) is not bool:
        raise Untranslatable("a condition must be true or false")
    return value


def number_kind(*values: Value) -> type:
    kinds = {kind_of(value) for value in values}
    if not kinds <= {int, float}:
        raise Untranslatable("this needs a number")
    return float if float in kinds else int


def as_text(value: Value) -> Value:
    """As the slicer prints it. A live number gets no exponent, which a printer would take for the letter E."""
    kind = kind_of(value)
    if kind not in (bool, int, float, str):
        raise Untranslatable("this needs a single value")
    if not isinstance(value, Live):
        return f"{value:g}" if kind is float else str(value).lower() if kind is bool else str(value)
    now = None if value.now is None else as_text(value.now)
    if kind is str or (kind is not bool and re.fullmatch(r"\w+(\[\d\])?", value.code)):
        return Live(value.code, str, value.binding, now)
    filter = "lower" if kind is bool else "plain"
    return Live(f"{code_of(value, Binding.FILTER)} | {filter}", str, Binding.FILTER, now)


def _infix(left: Value, sign: str, right: Value, binding: Binding) -> Callable[[], str]:
    least = binding + (binding == Binding.COMPARISON)
    return lambda: f"{code_of(left, least)} {sign} {code_of(right, binding + 1)}"


def binary(sign: str, left: Value, right: Value) -> Value:
    if sign in ("or", "||", "and", "&&"):
        return _logic(sign in ("or", "||"), as_flag(left), as_flag(right))
    if sign in ("=~", "!~"):
        return _matches(left, right) if sign == "=~" else negated(_matches(left, right))
    if sign in ("==", "!=", "<>"):
        return _equal(left, right, sign == "==")
    has_text = str in (kind_of(left), kind_of(right))
    if sign in _ORDERS:
        left, right = (as_text(left), as_text(right)) if has_text else (left, right)
        if not has_text:
            number_kind(left, right)
        code = _infix(left, sign, right, Binding.COMPARISON)
        return _lifted(_ORDERS[sign], code, bool, Binding.COMPARISON, left, right)
    if sign == "+" and has_text:
        left, right = as_text(left), as_text(right)
        if "" in (left, right):
            return right if left == "" else left
        joined = f"{code_of(left, Binding.FILTER)} ~ {code_of(right, Binding.FILTER)}"
        return _lifted(operator.add, lambda: joined, str, Binding.SUM, left, right)
    return _arithmetic(sign, left, right)


def _arithmetic(sign: str, left: Value, right: Value) -> Value:
    kind, binding = number_kind(left, right), Binding.SUM if sign in "+-" else Binding.PRODUCT
    if sign in "+-" and kind is kind_of(left) and right == 0:
        return left
    if sign == "+" and kind is kind_of(right) and left == 0:
        return right
    if sign in _SUMS:
        return _lifted(_SUMS[sign], _infix(left, sign, right, binding), kind, binding, left, right)
    quotient = _lifted(_divided, _infix(left, "/", right, binding), float, binding, left, right)
    if sign == "/":
        return truncated(quotient) if kind is int else quotient
    return _arithmetic("-", left, _arithmetic("*", right, truncated(quotient)))


def _divided(left: float, right: float) -> float:
    if not right:
        raise Untranslatable("it divides by zero")
    return left / right


def _logic(is_or: bool, left: Value, right: Value) -> Value:
    for known, other in ((left, right), (right, left)):
        if not isinstance(known, Live):
            return known if known == is_or else other
    function, sign, binding = (operator.or_, "or", Binding.OR) if is_or else (operator.and_, "and", Binding.AND)
    return _lifted(function, _infix(left, sign, right, binding), bool, binding, left, right)


def negated(value: Value) -> Value:
    value = as_flag(value)
    return _lifted(operator.not_, lambda: f"not {code_of(value, Binding.FILTER)}", bool, Binding.NOT, value)


def minus(value: Value) -> Value:
    return _lifted(operator.neg, lambda: f"-{code_of(value, Binding.ATOM)}", number_kind(value), Binding.SUM, value)


def _equal(left: Value, right: Value, wanted: bool) -> Value:
    kinds = {kind_of(left), kind_of(right)}
    if str in kinds:
        # A live number that stands for its text is still a number to jinja2.
        left, right = (_really_text(value) for value in (left, right))
    elif bool in kinds:
        left, right = as_flag(left), as_flag(right)
    elif number_kind(left, right) is float:
        left, right = (_without_noise(value) for value in (left, right))

    def compare(one: Any, other: Any) -> bool:
        return bool(one == other if isinstance(one, str) else abs(one - other) < _EQUAL_WITHIN) == wanted

    code = _infix(left, "==" if wanted else "!=", right, Binding.COMPARISON)
    return _lifted(compare, code, bool, Binding.COMPARISON, left, right)


def _really_text(value: Value) -> Value:
    text = as_text(value)
    if isinstance(text, Live) and text.code != "material":
        return Live(f"{code_of(text, Binding.FILTER)} | string", str, Binding.FILTER, text.now)
    return text


def _without_noise(value: Value) -> Value:
    if isinstance(value, Live) and value.binding < Binding.ATOM:
        return Live(f"({value.code}) | round(8)", float, Binding.FILTER, value.now)
    return value


def _matches(text: Value, pattern: Value) -> Value:
    if kind_of(text) is not str or not isinstance(pattern, Pattern):
        raise Untranslatable("`=~` needs a text and a regular expression")
    if not isinstance(text, Live):
        return matches(pattern.text, text.replace(SOFT_LINE_END, "\n"))
    now, code = None if text.now is None else matches(pattern.text, text.now), _really_text(text).code
    if found := re.fullmatch(rf"\.\*({_WORDS})\.\*", pattern.text):
        return Live(f"{code_of(found[1])} in {code}", bool, Binding.COMPARISON, now)
    if found := re.fullmatch(rf"\(?({_WORDS}(\|{_WORDS})*)\)?", pattern.text):
        return Live(f"{code} in [{', '.join(map(code_of, found[1].split('|')))}]", bool, Binding.COMPARISON, now)
    if now is None:
        raise Untranslatable("a regular expression is matched against a figure of the part")
    return now  # templates have no regular expressions


def choice(condition: Live, yes: Value, no: Value) -> Value:
    if isinstance(yes, tuple) and isinstance(no, tuple) and len(yes) == len(no):
        return tuple(choice(condition, one, other) for one, other in zip(yes, no))
    kinds = {kind_of(yes), kind_of(no)}
    if yes == no and len(kinds) == 1:
        return yes
    if str in kinds:
        yes, no = as_text(yes), as_text(no)
    kind = str if str in kinds else bool if kinds == {bool} else number_kind(yes, no)
    code = f"{code_of(yes, Binding.OR)} if {code_of(condition, Binding.OR)} else {code_of(no)}"
    return Live(code, kind, Binding.CHOICE, None if condition.now is None else now_of(yes if condition.now else no))


def converted(value: Value, kind: type) -> Value:
    """To the type of the variable that it is assigned to."""
    if kind is int:
        return truncated(value)
    if kind is float:
        number_kind(value)
        return Live(value.code, float, value.binding, value.now) if isinstance(value, Live) else float(value)
    return as_flag(value) if kind is bool else as_text(value)


def _filtered(function: Callable[[Any], Any], filter: str, value: Value) -> Value:
    if number_kind(value) is int:
        return value
    return _lifted(function, lambda: f"{code_of(value, Binding.FILTER)} | {filter}", int, Binding.FILTER, value)


def truncated(value: Value) -> Value:
    return _filtered(int, "int", value)


def _rounded(value: Value) -> Value:
    is_negative = binary("<", value, 0)
    half = choice(is_negative, -0.5, 0.5) if isinstance(is_negative, Live) else 0.5 - is_negative
    return truncated(binary("+", value, half))


def _extreme(function: Callable[[Any, Any], Any], left: Value, right: Value) -> Value:
    kind = number_kind(left, right)
    code = f"[{code_of(left)}, {code_of(right)}] | {function.__name__}"
    return _lifted(function, lambda: code, kind, Binding.FILTER, left, right)


def _digits(padding: str, value: Value, width: Value, decimals: Value = None) -> Value:
    number_kind(value)
    if any(type(count) is not int for count in (width, decimals or 0)):
        raise Untranslatable("`digits` needs a fixed whole width")
    width, places = (min(max(count, 0), _MAX_DIGITS) for count in (width, decimals or 0))
    form, value = f"%{padding}{width}.{places}f", _rounded(value) if decimals is None else value
    return _lifted(form.__mod__, lambda: f"'{form}' | format({code_of(value)})", str, Binding.FILTER, value)


def _one_of(text: Value, *choices: Value) -> Value:
    found = False
    for option in choices:
        found = _logic(True, found, binary("=~" if isinstance(option, Pattern) else "==", text, option))
    return found


def _interpolated(x: Value, *rows: Value) -> Value:
    """Beyond the table, a live value gets the nearest end's."""
    if len(rows) < 2 or not all(isinstance(row, tuple) and len(row) == 2 for row in rows):
        raise Untranslatable("`interpolate_table` needs two or more pairs")
    number_kind(x, *(value for row in rows for value in row))
    if any(isinstance(row[0], Live) for row in rows) or any(low[0] > high[0] for low, high in pairwise(rows)):
        raise Untranslatable("`interpolate_table` needs fixed rows in ascending order")
    if not isinstance(x, Live) and not rows[0][0] <= x <= rows[-1][0]:
        raise Untranslatable(f"{x:g} is outside the table of `interpolate_table`")
    result = rows[-1][1]
    for (x0, y0), (x1, y1) in reversed(list(pairwise(rows))):
        if x0 < x1:
            slope = binary("/", binary("-", y1, y0), float(x1 - x0))
            value = y0 if slope == 0 else binary("+", y0, binary("*", binary("-", x, x0), slope))
            is_within = binary("<=", x, x1)
            result = choice(is_within, value, result) if isinstance(x, Live) else value if is_within else result
    return converted(result, float)


def _repeat(count: Value, value: Value) -> Value:
    if type(count) is not int or not 0 <= count <= 1_000 or isinstance(value, tuple):
        raise Untranslatable("`repeat` needs a fixed count of up to 1,000, and a single value")
    return (value,) * count


def _size(vector: Value) -> int:
    return len(vector) if isinstance(vector, tuple) else 1


# Each with its least and most arguments.
_FUNCTIONS: dict[str, tuple[Callable[..., Value], int, float]] = {
    "min": (lambda left, right: _extreme(min, left, right), 2, 2),
    "max": (lambda left, right: _extreme(max, left, right), 2, 2),
    "int": (truncated, 1, 1),
    "round": (_rounded, 1, 1),
    "floor": (lambda value: _filtered(math.floor, "round(0, 'floor') | int", value), 1, 1),
    "ceil": (lambda value: _filtered(math.ceil, "round(0, 'ceil') | int", value), 1, 1),
    "digits": (lambda *values: _digits("", *values), 2, 3),
    "zdigits": (lambda *values: _digits("0", *values), 2, 3),
    "one_of": (_one_of, 1, math.inf),
    "interpolate_table": (_interpolated, 1, math.inf),
    "repeat": (_repeat, 2, 2),
    "size": (_size, 1, 1),
    "empty": (lambda vector: not _size(vector), 1, 1),
    "is_nil": (lambda value: value is None, 1, 1),
}


def call(name: str, arguments: Sequence[Value]) -> Value:
    if name == "random":
        raise Untranslatable("`random` would give other bytes in every build")
    if name not in _FUNCTIONS:
        raise Untranslatable(f"there is no function `{name[:60]}`")
    function, least, most = _FUNCTIONS[name]
    if not least <= len(arguments) <= most:
        raise Untranslatable(f"`{name}` cannot take {len(arguments)} arguments")
    return function(*arguments)
