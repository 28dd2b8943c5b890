"""Arithmetic that waits for its variables, such as a response surface over process parameters."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

Operator: TypeAlias = Literal["+", "-", "*", "/", "^", "min", "max"]


@dataclass(frozen=True)
class Variable:
    name: str


@dataclass(frozen=True)
class Operation:
    operator: Operator
    left: "Formula"
    right: "Formula"


Formula: TypeAlias = float | Variable | Operation
