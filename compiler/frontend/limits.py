"""How much a spec may ask of the checker. Work is counted and never timed, so a refusal is the same everywhere."""

from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields, is_dataclass
from functools import wraps
from typing import TypeVar

from ..diagnostics import Code, Diagnostic, Report, SffError, Span, fail
from ..ir.dimensions import Dimension
from . import syntax

MAX_DEPTH = 200
MAX_NAME_LENGTH = 100
MAX_WAITING = 50
MAX_VALUE_SIZE = 20_000
MAX_UNIT_POWER = 12
MAX_ERRORS = 100

# Over a spec and all that it imports.
TOTALS = {
    "files": 100,
    "words and signs": 100_000,
    "statements": 10_000,
    "blocks": 2_000,
    "machines, materials and targets": 200,
    "steps of evaluation": 300_000,
    "parts in all targets": 2_000,
    "copies in all targets": 50_000,
}
_EQUIPMENT = ("machine", "material", "target")
_STEPS = "steps of evaluation"
_STEPS_OF_A_FAULT = 500  # its help compares the wrong name with every known one
_PIECES_OF_A_STEP = 20  # whatever uses a name may walk all of its value

S = TypeVar("S")
V = TypeVar("V")


class _Refusal(Exception):
    """Not an SffError, so that nothing recovers from it and goes on working."""

    def __init__(self, message: str, span: Span | None, help: str, label: str = "") -> None:
        self.diagnostic = Diagnostic(Code.TOO_COMPLEX, message, span, label, help)


@dataclass
class _Meter:
    spent: Counter[str] = field(default_factory=Counter)
    # By id: the value itself, which keeps the id from being reused, and its size and depth.
    extents: dict[int, tuple[object, int, int]] = field(default_factory=dict)
    waiting: int = 0
    last_fault: Diagnostic | None = None


_meter: ContextVar[_Meter | None] = ContextVar("meter", default=None)


class BoundedReport(Report):
    """For use under `limited`."""

    def add(self, *diagnostics: Diagnostic) -> None:
        for each in diagnostics:
            if len(self.diagnostics) >= MAX_ERRORS and each not in self.diagnostics:
                raise _Refusal(f"stopped after {MAX_ERRORS} errors", each.span, "correct these, and check again")
            super().add(each)


@contextmanager
def limited(report: Report) -> Iterator[None]:
    """Holds the block to the limits. Passing one ends it, with the faults that `report` has so far."""
    if _meter.get():
        yield
        return
    token = _meter.set(_Meter())
    try:
        yield
    except _Refusal as refusal:
        raise SffError(*report.diagnostics, refusal.diagnostic) from None
    finally:
        _meter.reset(token)


def spend(what: str, amount: int, span: Span | None) -> None:
    if meter := _meter.get():
        meter.spent[what] += amount
        if meter.spent[what] > TOTALS[what]:
            message = f"this spec, with its imports, has more than {TOTALS[what]} {what}"
            raise _Refusal(message, span, "split it into several specs", f"it has {meter.spent[what]} by here")


def spend_steps(amount: int, span: Span) -> None:
    spend(_STEPS, amount, span)


def spend_on(statements: tuple[syntax.Statement, ...]) -> None:
    for each in statements:
        spend("statements", 1, each.span)
        if isinstance(each, syntax.Block):
            spend("blocks", 1, each.heading)
            spend("machines, materials and targets", each.keyword.word in _EQUIPMENT, each.heading)
            spend_on(each.body)


def bounded(evaluate: Callable[[S, syntax.Expression], V]) -> Callable[[S, syntax.Expression], V]:
    """Checks each value as it is made. A `let` shares its value, so a few lines can describe one of any size."""

    @wraps(evaluate)
    def checked(scope: S, node: syntax.Expression) -> V:
        meter, is_name = _meter.get(), isinstance(node, syntax.Name)
        if meter is None:
            return evaluate(scope, node)
        spend_steps(1, node.span)
        if meter.waiting > MAX_WAITING:
            message = f"more than {MAX_WAITING} definitions each wait for the next"
            raise _Refusal(message, node.span, "put each definition before those that use it")
        meter.waiting += is_name
        try:
            value = evaluate(scope, node)
        except SffError as error:
            if error.diagnostics and error.diagnostics[-1] is not meter.last_fault:
                meter.last_fault = error.diagnostics[-1]
                spend_steps(_STEPS_OF_A_FAULT, node.span)
            raise
        finally:
            meter.waiting -= is_name
        size = _admit(value, meter, node.span)
        spend_steps(is_name * size // _PIECES_OF_A_STEP, node.span)
        return value

    return checked


def _admit(value: object, meter: _Meter, span: Span) -> int:
    """The size of a value that is within the limits."""
    known = len(meter.extents)
    size, depth = _extent(value, meter, span)
    spend_steps(len(meter.extents) - known, span)
    if size > MAX_VALUE_SIZE:
        message = f"with its names written out, this has more than {MAX_VALUE_SIZE} pieces"
        raise fail(Code.TOO_COMPLEX, message, span, help="a name counts in full each time that it is used")
    if depth > MAX_DEPTH:
        message = f"with its names written out, this nests more than {MAX_DEPTH} deep"
        raise fail(Code.TOO_COMPLEX, message, span, help="combine its pieces in groups, and then the groups")
    return size


def _extent(value: object, meter: _Meter, span: Span) -> tuple[int, int]:
    """The size and depth of a value as a tree. Each shared piece is walked once."""
    if isinstance(value, Dimension):
        if max(map(abs, value)) > MAX_UNIT_POWER:
            raise fail(Code.TOO_COMPLEX, f"this has a unit to a power beyond {MAX_UNIT_POWER}", span)
        return 0, 0
    if known := meter.extents.get(id(value)):
        return known[1:]
    if is_dataclass(value) and not isinstance(value, Span):
        pieces = tuple(getattr(value, each.name) for each in fields(value))
    elif isinstance(value, tuple):
        pieces = value
    else:
        return 0, 0
    extents = [_extent(each, meter, span) for each in pieces]
    # A list of strings or flags has no piece with a size of its own.
    least = int(isinstance(value, tuple) and not all(isinstance(each, float) for each in pieces))
    size = 1 + sum(max(each, least) for each, _ in extents)
    depth = 1 + max((each for _, each in extents), default=0)
    meter.extents[id(value)] = value, size, depth
    return size, depth
