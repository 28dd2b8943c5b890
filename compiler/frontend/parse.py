"""Spec text to a syntax tree."""

import io
import re
from collections.abc import Iterator
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any

import lark
from lark import Lark, Token, Tree, UnexpectedInput
from lark.lark import PostLex

from ..compiled import store
from ..diagnostics import Code, Diagnostic, SffError, Source, Span, fail
from ..diagnostics import source as source_module
from . import syntax
from . import text as text_module
from .limits import MAX_DEPTH, MAX_NAME_LENGTH, TOTALS, spend
from .syntax_errors import describe, without_statement
from .text import STRING_OR_COMMENT, unquoted

MAX_SYNTAX_ERRORS = 20

_TOKENS = "words and signs"
_REPARSE_BUDGET = 100_000  # tokens; a long file gets fewer of its syntax errors in one run
_ROUGH_TOKEN = re.compile(rf"{STRING_OR_COMMENT.pattern}|\w+|[\S\n]")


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
def _grammar() -> str:
    return resources.files("sff.grammar").joinpath("sff.lark").read_text("utf-8")


@cache
def _version() -> str:
    """All that decides a parser and its trees."""
    files = __file__, syntax.__file__, source_module.__file__, text_module.__file__
    code = (Path(file).read_text("utf-8") for file in files)
    return " ".join([lark.__version__, _grammar(), *code])


@cache
def _parser() -> Lark:
    def tables() -> bytes:
        saved = io.BytesIO()
        Lark(_grammar(), parser="lalr", postlex=_RunOnInBrackets(), propagate_positions=True).save(saved)
        return saved.getvalue()

    return Lark.load(io.BytesIO(store.kept("parser", _version(), tables)))


def parse(source: Source) -> tuple[syntax.Statement, ...]:
    if source.built_in:
        return store.kept(f"library-{source.path.name}", _version() + source.text, partial(_parse_whole, source))
    return _parse_whole(source)


def _parse_whole(source: Source) -> tuple[syntax.Statement, ...]:
    statements, errors = parse_around_errors(source)
    if errors:
        raise SffError(*errors)
    return statements


def parse_around_errors(source: Source) -> tuple[tuple[syntax.Statement, ...], list[Diagnostic]]:
    """After a syntax error, blanks that statement and parses again, so as to find the later ones and what is sound."""
    text, size = source.text, _measure(source)
    errors: list[Diagnostic] = []
    for _ in range(max(1, min(MAX_SYNTAX_ERRORS, _REPARSE_BUDGET // max(size, len(text) // 10, 1)))):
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
            return tuple(_build(child, source, 0) for child in tree.children), errors
    return (), errors


def tokens(source: Source) -> list[Token]:
    """Those of a source that parses, but for the ends of statements. What a word is depends on where it stands."""
    return [each for each in _parser().parse_interactive(source.text).iter_parse() if each.type != "_END"]


def _measure(source: Source) -> int:
    """About how many tokens there are. A scan is far quicker than parsing, so what is too large is refused here."""
    size = depth = 0
    for size, found in enumerate(_ROUGH_TOKEN.finditer(source.text), 1):
        word = found[0]
        depth = max(0, depth + (word in "([{") - (word in ")]}"))
        if size > TOTALS[_TOKENS]:
            message, help = f"this file has more than {TOTALS[_TOKENS]} {_TOKENS}", "split it into several specs"
        elif depth > MAX_DEPTH:
            message, help = f"this nests more than {MAX_DEPTH} deep", "name its pieces with `let`"
        elif len(word) > MAX_NAME_LENGTH and word[0] not in '"#':
            message, help = f"this word is longer than {MAX_NAME_LENGTH} characters", ""
        else:
            continue
        raise fail(Code.TOO_COMPLEX, message, Span(source, *found.span()), help=help)
    if not source.built_in:
        spend(_TOKENS, size, Span(source, 0, 0))
    return size


def _build(node: Tree[Token] | Token | None, source: Source, depth: int) -> Any:
    if node is None:
        return None
    if isinstance(node, Token):
        span = Span(source, node.start_pos or 0, node.end_pos or 0)
        return syntax.Text(span, unquoted(node)) if node.type == "STRING" else syntax.Name(span, str(node))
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
        case "stock", [_, faces, depth]:
            return syntax.Stock(span, faces, depth)
        case "show", [_, faces]:
            return syntax.Show(span, faces)
        case "strength", [_, direction, limit, qualifiers]:
            return syntax.Strength(span, direction, limit, *_qualifiers(qualifiers))
        case "budget", [_, kind, limit, qualifiers]:
            return syntax.Budget(span, kind, limit, _qualifiers(qualifiers)[0])
        case "surface_limit", [kind, faces, limit, qualifiers]:
            return syntax.Limit(span, False, kind, faces, None, limit, *_qualifiers(qualifiers))
        case "tolerance" | "size", [_, kind, faces, datum, limit, qualifiers]:
            return syntax.Limit(span, True, kind, faces, datum, limit, *_qualifiers(qualifiers), rule == "size")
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
