"""The syntax tree."""

from dataclasses import dataclass
from typing import TypeAlias

from ..diagnostics import Span


@dataclass(frozen=True)
class Node:
    span: Span


@dataclass(frozen=True)
class Number(Node):
    pass


@dataclass(frozen=True)
class Text(Node):
    value: str


@dataclass(frozen=True)
class Name(Node):
    word: str


@dataclass(frozen=True)
class Measure(Node):
    value: "Expression"
    unit: Name


@dataclass(frozen=True)
class Items(Node):
    items: tuple["Expression", ...]


@dataclass(frozen=True)
class Group(Node):
    inner: "Expression"


@dataclass(frozen=True)
class Argument(Node):
    name: Name | None
    value: "Expression"


@dataclass(frozen=True)
class Call(Node):
    function: Name
    arguments: tuple[Argument, ...]


@dataclass(frozen=True)
class Unary(Node):
    operator: str
    operand: "Expression"


@dataclass(frozen=True)
class Binary(Node):
    left: "Expression"
    operator: str
    right: "Expression"


Expression: TypeAlias = Number | Text | Name | Measure | Items | Group | Call | Unary | Binary


@dataclass(frozen=True)
class Version(Node):
    number: str


@dataclass(frozen=True)
class Import(Node):
    path: Text


@dataclass(frozen=True)
class Definition(Node):
    """`let NAME = ...` or `face NAME = ...`."""

    keyword: Name
    name: Name
    value: Expression


@dataclass(frozen=True)
class Assignment(Node):
    key: Name
    value: Expression


@dataclass(frozen=True)
class Block(Node):
    keyword: Name
    name: Name | None
    parent: Name | None
    body: tuple["Statement", ...]

    @property
    def heading(self) -> Span:
        return Span(self.span.source, self.span.start, (self.name or self.keyword).span.end)


@dataclass(frozen=True)
class Limit(Node):
    """A `finish`, `cusp` or `tolerance` statement."""

    is_tolerance: bool
    kind: Name
    faces: Expression
    datum: Expression | None
    limit: Expression
    weights: tuple[Expression, ...]
    required: bool
    is_size: bool = False  # written with `=`


@dataclass(frozen=True)
class KeepClear(Node):
    faces: Expression


@dataclass(frozen=True)
class Show(Node):
    faces: Expression


@dataclass(frozen=True)
class Strength(Node):
    direction: Expression
    limit: Expression
    weights: tuple[Expression, ...]
    required: bool


@dataclass(frozen=True)
class Budget(Node):
    kind: Name
    limit: Expression
    weights: tuple[Expression, ...]


@dataclass(frozen=True)
class Stock(Node):
    faces: Expression
    depth: Expression


Statement: TypeAlias = (
    Strength | Budget | Stock | Version | Import | Definition | Assignment | Block | Limit | KeepClear | Show
)


def spell(node: Expression) -> str:
    """An expression on one line, with regular spacing and no comments."""
    match node:
        case Number() | Text():
            return node.span.text
        case Name():
            return node.word
        case Measure():
            return f"{spell(node.value)} {node.unit.word}"
        case Items():
            return f"[{', '.join(map(spell, node.items))}]"
        case Group():
            return f"({spell(node.inner)})"
        case Call():
            arguments = ((f"{each.name.word}: " if each.name else "") + spell(each.value) for each in node.arguments)
            return f"{node.function.word}({', '.join(arguments)})"
        case Unary():
            return node.operator + " " * (node.operator not in ("+", "-")) + spell(node.operand)
        case Binary():
            return f"{spell(node.left)} {node.operator} {spell(node.right)}"
