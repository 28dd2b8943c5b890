"""Spec text to a syntax tree."""

from collections.abc import Iterator
from functools import cache
from importlib import resources
from typing import Any

from lark import Lark, Token, Tree, UnexpectedInput
from lark.lark import PostLex

from ..diagnostics import Code, Diagnostic, SffError, Source, Span, fail
from . import syntax
from .syntax_errors import describe, without_statement

MAX_SYNTAX_ERRORS = 20
MAX_DEPTH = 200


class _RunOnInBrackets(PostLex):
    """Drops the line ends inside ( ) and [ ]."""

    always_accept = ("_END",)

    def process(self, stream: Iterator[Token]) -> Iterator[Token]:
        depth = 0
        for token in stream:
            depth += (token.type in ("LPAR", "LSQB")) - (token.type in ("RPAR", "RSQB"))
            if not (depth > 0 and token == "\n"):
                yield token


@cache
def _parser() -> Lark:
    grammar = resources.files("sff.grammar").joinpath("sff.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", postlex=_RunOnInBrackets(), propagate_positions=True)


def parse(source: Source) -> tuple[syntax.Statement, ...]:
    """After a syntax error, blanks that statement and parses again, so as to report the later ones too."""
    text = source.text
    errors: list[Diagnostic] = []
    while len(errors) < MAX_SYNTAX_ERRORS:
        try:
            tree = _parser().parse(text)
        except UnexpectedInput as error:
            diagnostic, position = describe(error, source, text)
            errors.append(diagnostic)
            shorter = without_statement(text, position)
            if shorter == text:
                break
            text = shorter
        else:
            if not errors:
                return tuple(_build(child, source, 0) for child in tree.children)
            break
    raise SffError(*errors)


def _build(node: Tree[Token] | Token | None, source: Source, depth: int) -> Any:
    if node is None:
        return None
    if isinstance(node, Token):
        span = Span(source, node.start_pos or 0, node.end_pos or 0)
        return syntax.Text(span, node[1:-1]) if node.type == "STRING" else syntax.Name(span, str(node))
    span = Span(source, 0, 0) if node.meta.empty else Span(source, node.meta.start_pos, node.meta.end_pos)
    if depth > MAX_DEPTH:
        raise fail(Code.TOO_COMPLEX, f"this nests more than {MAX_DEPTH} deep", span, help="name its pieces with `let`")
    return _node(node.data, span, [_build(child, source, depth + 1) for child in node.children])


def _node(rule: str, span: Span, children: list[Any]) -> Any:
    match rule, children:
        case "name" | "text" | "weight", [only]:
            return only
        case "body" | "qualifiers", _:
            return tuple(children)
        case "number", _:
            return syntax.Number(span)
        case "items", _:
            return syntax.Items(span, tuple(children))
        case "call", [function, *arguments]:
            return syntax.Call(span, function, tuple(arguments))
        case "unary", [operator, operand]:
            return syntax.Unary(span, operator.word, operand)
        case "binary", [left, operator, right]:
            return syntax.Binary(span, left, operator.word, right)
        case "version", [number]:
            return syntax.Version(span, number.word)
        case "surface_limit", [kind, faces, limit, qualifiers]:
            return syntax.Limit(span, False, kind, faces, None, limit, *_qualifiers(qualifiers))
        case "tolerance", [_, kind, faces, datum, limit, qualifiers]:
            return syntax.Limit(span, True, kind, faces, datum, limit, *_qualifiers(qualifiers))
    return _PLAIN[rule](span, *children)


def _qualifiers(nodes: tuple[syntax.Expression, ...]) -> tuple[tuple[syntax.Expression, ...], bool]:
    weights = tuple(node for node in nodes if not (isinstance(node, syntax.Name) and node.word == "required"))
    return weights, len(weights) < len(nodes)


_PLAIN: dict[str, type[syntax.Node]] = {
    "argument": syntax.Argument,
    "assignment": syntax.Assignment,
    "block": syntax.Block,
    "definition": syntax.Definition,
    "group": syntax.Group,
    "include": syntax.Import,
    "keep_clear": syntax.KeepClear,
    "measure": syntax.Measure,
}
