"""Arithmetic that waits for its variables: a response over process parameters, or a field over a part."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, TypeAlias

from ..diagnostics import Span
from .shapes import Selector, Shape, Vector

Operator: TypeAlias = Literal["+", "-", "*", "/", "^", "min", "max"]


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Operation:
    operator: Operator
    left: "Formula"
    right: "Formula"


@dataclass(frozen=True)
class Field:
    """A step that only a field may take. Positions are in the part's own frame."""

    span: Span = field(compare=False, repr=False)


@dataclass(frozen=True)
class Distance(Field):
    faces: Selector
    name: str = field(compare=False)  # the faces, as written


@dataclass(frozen=True)
class Along(Field):
    direction: Vector


@dataclass(frozen=True)
class Radius(Field):
    axis: Vector
    through: Vector


@dataclass(frozen=True)
class Inside(Field):
    """1 in the shape, and 0 outside it."""

    shape: Shape


@dataclass(frozen=True)
class Sampled(Field):
    path: Path
    array: str | None
    unit_mm: float


@dataclass(frozen=True)
class Ramp(Field):
    of: "Formula"
    inputs: tuple[float, ...]  # ascending
    outputs: tuple[float, ...]


@dataclass(frozen=True)
class Below(Field):
    """1 where left < right, and 0 elsewhere."""

    left: "Formula"
    right: "Formula"
    or_equal: bool


@dataclass(frozen=True)
class Where(Field):
    condition: "Formula"
    then: "Formula"
    otherwise: "Formula"


Formula: TypeAlias = float | Variable | Operation | Field


def operands(formula: Formula) -> tuple[Formula, ...]:
    match formula:
        case Operation() | Below():
            return formula.left, formula.right
        case Ramp():
            return (formula.of,)
        case Where():
            return formula.condition, formula.then, formula.otherwise
    return ()


def steps(formulas: Iterable[Formula]) -> list[Formula]:
    """Every node after its operands. One that `let` shares comes once, or a few lines could take for ever."""
    done: dict[int, Formula] = {}
    pending = list(formulas)[::-1]
    while pending:
        if waiting := [each for each in operands(pending[-1]) if id(each) not in done]:
            pending += waiting
        else:
            node = pending.pop()
            done[id(node)] = node
    return list(done.values())


def variables_in(formula: Formula) -> set[str]:
    return {step.name for step in steps([formula]) if isinstance(step, Variable)}


def summands(formula: Formula) -> list[Formula]:
    """The terms that are added or subtracted at its top, without their signs."""
    if isinstance(formula, Operation) and formula.operator in ("+", "-"):
        return [*summands(formula.left), *summands(formula.right)]
    return [formula]
