"""Translates placeholder code to a jinja2 template. What the presets decide is worked out, and the rest stays live."""

import re
from typing import Protocol

from lark import Tree

from ..faults import Untranslatable
from . import values
from .jinja_text import Choice, Piece, template_of
from .syntax import Branches, Item, Node, line_of, parse_condition, parse_template
from .values import Live, Pattern, Value

MAX_OUTPUT = 1 << 20  # characters
MAX_VARIABLES = 200
_MAX_NUMERAL = 30  # characters
_ESCAPES = {"n": "\n", "r": "\r"}
_WRITABLE = {"e_retracted": (0.0,), "e_restart_extra": (0.0,), "e_position": (0.0,), "position": (0.0,) * 3}


class Names(Protocol):
    @property
    def is_orca(self) -> bool: ...

    def value(self, name: str) -> Value:
        """A tuple for a vector. Raises KeyError."""

    def stored(self, name: str, index: int) -> Value:
        """What `[name]` prints."""


def holds(condition: str, names: Names) -> bool:
    return bool(values.now_of(values.as_flag(Translator(names).evaluate(parse_condition(condition)))))


class Translator:
    """For the templates of one job in turn, since a `global` lasts into the later ones."""

    def __init__(self, names: Names) -> None:
        self.names, self.variables = names, dict[str, Value](_WRITABLE)
        self._locals, self._written = set[str](), 0

    @property
    def retracted(self) -> Value:
        """How far the code says that it left the first tool's filament drawn back."""
        return _element(self.variables.get("e_retracted"), 0)

    def translate(self, code: str) -> str:
        self._written = 0
        pieces = self._run(parse_template(code))
        self.variables = {name: value for name, value in self.variables.items() if name not in self._locals}
        self._locals.clear()
        return template_of(pieces)

    def _run(self, items: list[Item]) -> list[Piece]:
        pieces: list[Piece] = []
        for item in items:
            if isinstance(item, Branches):
                pieces += self._branches(item)
                continue
            try:
                piece = item if isinstance(item, str) else self._statement(item)
            except Untranslatable as error:
                raise Untranslatable(error.reason, 0 if isinstance(item, str) else line_of(item)) from None
            self._written += len(piece.code if isinstance(piece, Live) else piece)
            if self._written > MAX_OUTPUT:
                raise Untranslatable(f"it makes more than {MAX_OUTPUT:,} characters")
            pieces.append(piece)
        return pieces

    def _branches(self, branches: Branches) -> list[Piece]:
        before, arms, outcomes = self.variables, list[tuple[Live | None, list[Piece]]](), []
        is_passed = False  # whether the imported presets take an earlier arm
        for node, body in [*branches.arms, (None, [])]:
            self.variables = dict(before)
            try:
                condition = True if node is None else values.as_flag(self.evaluate(node))
            except Untranslatable as error:
                raise Untranslatable(error.reason, line_of(node) if node else 0) from None
            if condition is False:
                continue
            try:
                pieces = self._run(body)
            except Untranslatable:
                if not is_passed and values.now_of(condition) is not False:
                    raise
                # The slicer would fail only if it came here, and so does a build.
                pieces = [Live("code_that_could_not_be_imported", str)]
            if condition is True and not arms:
                return pieces
            arms.append((None if condition is True else condition, pieces))
            outcomes.append(self.variables)
            is_passed |= values.now_of(condition) is True
            if condition is True:
                break
        for (condition, _), outcome in zip(arms[-2::-1], outcomes[-2::-1]):
            assert condition is not None  # only the last arm has none
            later = outcome | self.variables
            self.variables = later | {name: values.choice(condition, outcome[name], later[name]) for name in outcome}
        while arms and all(piece == "" for piece in arms[-1][1]):
            arms.pop()
        return [Choice(arms)] if arms else []

    def _statement(self, node: Node) -> str | Live:
        first, last = node.children[0], node.children[-1]
        text: str | Live = ""
        if node.data == "stored":
            text = values.as_text(self._stored(*map(str, node.children)))
        elif node.data == "print":
            if not self.names.is_orca and _looks_assigned(first):
                raise Untranslatable("PrusaSlicer takes `name == ...` for an assignment unless it is in brackets")
            text = values.as_text(self.evaluate(first))
        elif node.data == "declare":
            name = str(node.children[1])
            self._locals |= {name} if first == "local" else set()
            self.variables[name] = self.evaluate(last)
            if len(self.variables) > MAX_VARIABLES:
                raise Untranslatable(f"it has more than {MAX_VARIABLES} variables")
        else:
            self._assign(first, self.evaluate(last))
        return text

    def _assign(self, variable: Node, value: Value) -> None:
        name, index = str(variable.children[0]), variable.children[1:]
        if (old := self.variables.get(name)) is None:
            raise Untranslatable(f"`{name[:60]}` cannot be assigned to")
        if index and isinstance(old, tuple) and old:
            at = self._index(index[0])
            new = values.converted(value, values.kind_of(old[0]))
            self.variables[name] = (*old[:at], new, *old[at + 1 :]) if at < len(old) else old
        elif index or isinstance(old, tuple) != isinstance(value, tuple):
            raise Untranslatable(f"`{name[:60]}` cannot change between a vector and a single value")
        else:
            self.variables[name] = value if isinstance(old, tuple) else values.converted(value, values.kind_of(old))

    def _stored(self, name: str, index: str = "0") -> Value:
        at = self._index(Tree("literal" if index.isdecimal() else "variable", [index]))
        suffixed = re.fullmatch(r"(\w+)_(\d{1,3})", name)
        for key, place in [(str(name), at), *([(suffixed[1], int(suffixed[2]))] if suffixed else [])]:
            if key in self.variables:
                return _element(self.variables[key], place)
            try:
                return self.names.stored(key, place)
            except KeyError:
                continue
        raise _unknown(name)

    def _index(self, node: Node) -> int:
        index = values.now_of(self.evaluate(node))
        if type(index) is not int or index < 0:
            raise Untranslatable("an index must be a fixed whole number, from 0")
        return index

    def _variable(self, node: Node, *, whole: bool = False, nil: bool = False) -> Value:
        name, index = str(node.children[0]), node.children[1:]
        if name in ("true", "false") and not index:
            return name == "true"
        try:
            value = self.variables[name] if name in self.variables else self.names.value(str(name))
        except KeyError:
            raise _unknown(name) from None
        if isinstance(value, tuple) and not index:
            if whole:
                return value
            if not self.names.is_orca:
                raise Untranslatable(f"the vector `{name}` needs an index")
        value = _element(value, self._index(index[0]) if index else 0)
        if value is None and not nil:
            raise Untranslatable(f"`{name}` is not set")
        return value

    def evaluate(self, node: Node) -> Value:
        children = node.children
        match node.data:
            case "literal":
                return _literal(str(children[0]))
            case "variable":
                return self._variable(node)
            case "vector":
                items = tuple(self.evaluate(child) for child in children)
                for item in items:
                    values.as_text(item)
                return items
            case "binary":
                return values.binary(str(children[1]), self.evaluate(children[0]), self.evaluate(children[2]))
            case "prefix" if children[0] in ("not", "!"):
                return values.negated(self.evaluate(children[1]))
            case "prefix":
                values.number_kind(value := self.evaluate(children[1]))
                return values.minus(value) if children[0] == "-" else value
            case "choice":
                condition = values.as_flag(self.evaluate(children[0]))
                if isinstance(condition, Live):
                    return values.choice(condition, self.evaluate(children[1]), self.evaluate(children[2]))
                return self.evaluate(children[1 if condition else 2])
            case "call":
                return self._call(str(children[0]), children[1:])
        return self.evaluate(children[0])

    def _call(self, name: str, nodes: list[Node]) -> Value:
        if name in ("floor", "ceil") and not self.names.is_orca:
            raise Untranslatable(f"PrusaSlicer has no function `{name}`")
        if name in ("size", "empty", "is_nil") and len(nodes) == 1 and nodes[0].data == "variable":
            return values.call(name, [self._variable(nodes[0], whole=name != "is_nil", nil=True)])
        return values.call(name, [self.evaluate(node) for node in nodes])


def _unknown(name: str) -> Untranslatable:
    return Untranslatable(f"`{name[:60]}` is neither a setting of these presets nor a figure that sff has there")


def _element(value: Value, index: int) -> Value:
    if not isinstance(value, tuple):
        return value
    return value[index if index < len(value) else 0] if value else None


def _looks_assigned(node: Node) -> bool:
    while node.data in ("binary", "choice"):
        if node.children[0].data == "variable":
            return bool(node.data == "binary" and node.children[1] == "==")
        node = node.children[0]
    return False


def _literal(token: str) -> Value:
    if token[0] == '"':
        return re.sub(r"\\(.)", lambda found: _ESCAPES.get(found[1], found[1]), token[1:-1])
    if token[0] == "/":
        return Pattern(token[1:-1])
    if len(token) > _MAX_NUMERAL:
        raise Untranslatable("a number is too long")
    return values.bounded(int(token) if token.isdecimal() else float(token))
