"""Parses the slicers' placeholder language, and nests its branches."""

from dataclasses import dataclass, field
from functools import cache, lru_cache
from importlib import resources
from typing import Any, TypeAlias

from lark import Lark, Token, Tree, UnexpectedInput

from ..faults import Untranslatable, shown

MAX_CODE = 1 << 17  # characters
MAX_DEPTH = 100  # of an expression
MAX_BRANCH_DEPTH = 20

Node: TypeAlias = Tree[Any]


@dataclass
class Branches:
    """An `if` with its `elsif`s. The condition of an `else` is None."""

    arms: list[tuple[Node | None, list["Item"]]] = field(default_factory=list)


Item: TypeAlias = str | Node | Branches


@cache
def _parser() -> Lark:
    grammar = resources.files("sff.grammar").joinpath("placeholders.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", start=["template", "condition"], maybe_placeholders=False)


def line_of(node: Node) -> int:
    return next((token.line or 0 for token in node.scan_values(lambda value: isinstance(value, Token))), 0)


def _parse(text: str, start: str) -> Node:
    if len(text) > MAX_CODE:
        raise Untranslatable(f"it is longer than {MAX_CODE:,} characters")
    try:
        tree = _parser().parse(text, start)
    except UnexpectedInput as error:
        at = error.pos_in_stream or 0
        near = text[max(at - 20, text.rfind("\n", 0, at) + 1) : at + 20].partition("\n")[0]
        raise Untranslatable(f"its placeholders are broken near `{shown(near)}`", max(error.line, 1)) from None
    level = [tree]
    for _ in range(MAX_DEPTH):
        level = [child for node in level for child in node.children if isinstance(child, Tree)]
        if not level:
            return tree
    raise Untranslatable(f"an expression nests more than {MAX_DEPTH} deep")


@lru_cache(maxsize=2048)
def parse_condition(text: str) -> Node:
    node: Node = _parse(text, "condition").children[0]
    return node


@lru_cache(maxsize=64)
def parse_template(text: str) -> list[Item]:
    top: list[Item] = []
    opened: list[Branches] = []
    for node in _parse(text, "template").children:
        body = opened[-1].arms[-1][1] if opened else top
        if isinstance(node, Token):
            body.append(str(node))
        elif node.data == "if":
            body.append(branches := Branches([(node.children[0], [])]))
            opened.append(branches)
            if len(opened) > MAX_BRANCH_DEPTH:
                raise Untranslatable(f"its branches nest more than {MAX_BRANCH_DEPTH} deep", line_of(node))
        elif node.data not in ("elsif", "else", "endif"):
            body.append(node)
        elif not opened or (node.data != "endif" and opened[-1].arms[-1][0] is None):
            raise Untranslatable(f"an `{node.data}` has no `if`", line_of(node))
        elif node.data == "endif":
            opened.pop()
        else:
            opened[-1].arms.append((node.children[0] if node.children else None, []))
    if opened:
        condition = opened[-1].arms[0][0]
        raise Untranslatable("an `if` has no `endif`", line_of(condition) if condition else 0)
    return top
