"""Scopes, and the evaluation of expressions in them."""

import inspect
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ..diagnostics import Code, Report, SffError, Span, did_you_mean, fail, listing
from ..ir import shapes
from . import syntax
from .fields import FIELD_FUNCTIONS
from .functions import FUNCTIONS as _OTHER_FUNCTIONS
from .functions import WORD_ARGUMENTS
from .limits import bounded
from .operators import apply, finite
from .units import UNITS, parse_unit
from .values import Given, Quantity, Value
from .zones import fit, plus_minus

FUNCTIONS = _OTHER_FUNCTIONS | FIELD_FUNCTIONS | {"fit": fit}

_AXES = {name: tuple(Quantity(float(name == other)) for other in "xyz") for name in "xyz"}
_CONSTANTS: dict[str, Value] = {**_AXES, "true": True, "false": False}
RESERVED = (*_CONSTANTS, "all", "rest", "required")
_UNIT_SPELLINGS = {"µm": "um", "μm": "um"}


@dataclass
class _Binding:
    """A `let` or a `face`, evaluated on first use so that the order of statements does not matter."""

    definition: syntax.Definition
    scope: "Scope"
    value: "Value | None" = None
    running: bool = False
    failed: bool = False

    def force(self, use: Span) -> Value:
        if self.failed:
            raise SffError()
        if self.running:
            raise fail(Code.DEFINITION_CYCLE, f"`{self.definition.name.word}` is defined in terms of itself", use)
        if self.value is None:
            self.running = True
            try:
                given = self.scope.evaluate(self.definition.value)
                is_face = self.definition.keyword.word == "face"
                self.value = given.expect(shapes.Selector) if is_face else given.value
            except SffError:
                self.failed = True
                raise
            finally:
                self.running = False
        return self.value


@dataclass
class Scope:
    parent: "Scope | None" = None
    variables: dict[str, Value] = field(default_factory=dict)
    bindings: dict[str, _Binding] = field(default_factory=dict)

    def define(self, definition: syntax.Definition) -> None:
        name = definition.name
        if name.word in RESERVED:
            raise fail(Code.DUPLICATE, f"`{name.word}` is built in", name.span, help="choose another name")
        self._bind(_Binding(definition, self))

    def include(self, other: "Scope", report: Report) -> None:
        for binding in other.bindings.values():
            with report.recover():
                self._bind(binding)

    def _bind(self, binding: _Binding) -> None:
        name = binding.definition.name
        first = self.bindings.setdefault(name.word, binding)
        if first is not binding:
            raise duplicate(f"`{name.word}` is defined twice", name.span, first.definition.name.span)

    def defines(self, name: str) -> bool:
        return name in self.variables or name in self.bindings or bool(self.parent and self.parent.defines(name))

    def check(self, report: Report) -> None:
        """Evaluate every definition, so that an unused one is checked too."""
        for binding in self.bindings.values():
            with report.recover():
                binding.force(binding.definition.name.span)

    def evaluate(self, node: syntax.Expression) -> Given:
        try:
            return Given(self._value(node), node.span)
        except RecursionError:
            raise fail(Code.TOO_COMPLEX, "definitions depend on one another too deeply", node.span) from None

    @bounded
    def _value(self, node: syntax.Expression) -> Value:
        match node:
            case syntax.Number():
                return Quantity(finite(float(node.span.text), node.span))
            case syntax.Text():
                return node.value
            case syntax.Name():
                return self._look_up(node)
            case syntax.Group():
                return self._value(node.inner)
            case syntax.Items():
                return tuple(self._values(node.items))
            case syntax.Measure():
                return self._measure(node)
            case syntax.Unary(operator="+/-" | "±"):
                return plus_minus(None, self.evaluate(node.operand))
            case syntax.Binary(operator="+/-" | "±"):
                return plus_minus(self.evaluate(node.left), self.evaluate(node.right))
            case syntax.Unary():
                sign = Quantity(-1.0 if node.operator == "-" else 1.0)
                operand = self.evaluate(node.operand)
                if not isinstance(operand.value, tuple):
                    operand.expect(Quantity)
                return apply("*", operand.value, sign, node.span)
            case syntax.Binary():
                left, right = self._values((node.left, node.right))
                return apply(node.operator, left, right, node.span)
            case syntax.Call():
                return self._call(node)

    def _values(self, nodes: Collection[syntax.Expression]) -> list[Value]:
        """Every value, or the faults of all of them."""
        report, values = Report(), []
        for node in nodes:
            with report.recover():
                values.append(self._value(node))
        if len(values) < len(nodes):
            raise SffError(*report.diagnostics)
        return values

    def _measure(self, node: syntax.Measure) -> Value:
        value = self._value(node.value)
        if any(isinstance(each, Quantity) and any(each.dimension) for each in _leaves(value)):
            raise fail(Code.DIMENSION, "this already has a unit", node.span, help="write the unit once")
        return apply("*", value, Quantity(*parse_unit(node.unit.word, node.unit.span)), node.span)

    def _look_up(self, name: syntax.Name) -> Value:
        known = list(RESERVED[:-1])
        scope: Scope | None = self
        while scope:
            if name.word in scope.variables:
                return scope.variables[name.word]
            if name.word in scope.bindings:
                return scope.bindings[name.word].force(name.span)
            known += [*scope.variables, *scope.bindings]
            scope = scope.parent
        if name.word in ("all", "rest"):
            return shapes.AllFaces(name.span) if name.word == "all" else shapes.Rest(name.span)
        if name.word in _CONSTANTS:
            return _CONSTANTS[name.word]
        help = did_you_mean(name.word, known)
        if name.word in FUNCTIONS:
            help = f"it is a function: write `{signature(name.word)}`"
        elif name.word in UNITS:
            help = f"a unit follows a number or a list; to give one to a name, write `name * 1 {name.word}`"
        elif not help.startswith("did"):
            help = "define it with `let`, or in a part with `face`"
        raise fail(Code.UNKNOWN_NAME, f"unknown name `{name.word}`", name.span, help=help)

    def _call(self, node: syntax.Call) -> Value:
        name = node.function.word
        if name not in FUNCTIONS:
            help = did_you_mean(name, FUNCTIONS)
            raise fail(Code.UNKNOWN_NAME, f"unknown function `{name}`", node.function.span, help=help)
        named, extra = _match_arguments(node)
        words = {
            key: Given(word(value, WORD_ARGUMENTS[key], key.rstrip("s")), value.span)
            for key, value in named.items()
            if key in WORD_ARGUMENTS
        }
        nodes = {key: value for key, value in named.items() if key not in words}
        everything = [*nodes.values(), *extra]
        given = [Given(value, each.span) for value, each in zip(self._values(everything), everything)]
        if extra:
            return FUNCTIONS[name](node.span, *given)
        return FUNCTIONS[name](node.span, **dict(zip(nodes, given)), **words)


def _leaves(value: Value) -> Iterable[Value]:
    return (leaf for item in value for leaf in _leaves(item)) if isinstance(value, tuple) else (value,)


def parameters_of(function: str) -> list[inspect.Parameter]:
    return list(inspect.signature(FUNCTIONS[function]).parameters.values())[1:]


def signature(function: str) -> str:
    names = (
        "..." if p.kind == p.VAR_POSITIONAL else p.name + ":" * (p.default is None) for p in parameters_of(function)
    )
    return f"{function}({', '.join(names)})"


def _match_arguments(call: syntax.Call) -> tuple[dict[str, syntax.Expression], list[syntax.Expression]]:
    """Arguments by the name of their parameter, and those that a function of any number of them has beyond."""
    function = call.function.word
    parameters = [each for each in parameters_of(function) if each.kind != each.VAR_POSITIONAL]
    names, usage = [each.name for each in parameters], f"write `{signature(function)}`"
    named: dict[str, syntax.Expression] = {}
    extra = []
    for index, argument in enumerate(call.arguments):
        if argument.name:
            key = argument.name.word
            if key not in names:
                message = f"`{function}` has no argument `{key}`"
                raise fail(Code.ARGUMENTS, message, argument.name.span, help=did_you_mean(key, names))
        elif index and call.arguments[index - 1].name:
            raise fail(Code.ARGUMENTS, "an argument without a name cannot follow a named one", argument.span)
        elif index < len(names):
            key = names[index]
        elif len(parameters) < len(parameters_of(function)):
            extra.append(argument.value)
            continue
        else:
            raise fail(Code.ARGUMENTS, f"too many arguments for `{function}`", argument.span, help=usage)
        if key in named:
            raise fail(Code.ARGUMENTS, f"`{key}` is given twice", argument.span, help=usage)
        named[key] = argument.value
    if missing := [each.name for each in parameters if each.default is each.empty and each.name not in named]:
        raise fail(Code.ARGUMENTS, f"`{function}` needs {listing(missing, 'and')}", call.span, help=usage)
    return named, extra


def word(node: syntax.Expression, choices: Collection[str], what: str) -> str:
    """A bare word from a fixed set. With no choices, any word."""
    if not isinstance(node, syntax.Name):
        quoted = isinstance(node, syntax.Text)
        help = "write it without quotes" if quoted else did_you_mean("", choices)
        raise fail(Code.WRONG_TYPE, f"expected the name of a {what}", node.span, help=help)
    spelling = _UNIT_SPELLINGS.get(node.word, node.word)
    if choices and spelling not in choices:
        raise fail(Code.UNKNOWN_NAME, f"unknown {what} `{node.word}`", node.span, help=did_you_mean(spelling, choices))
    return spelling


def words(node: syntax.Expression, choices: Collection[str], what: str) -> tuple[str, ...]:
    """A list of such words, or a single one."""
    items = node.items if isinstance(node, syntax.Items) else (node,)
    if not items:
        raise fail(Code.WRONG_TYPE, f"expected at least one {what}", node.span)
    found: dict[str, Span] = {}
    for item in items:
        name = word(item, choices, what)
        if name in found:
            raise duplicate(f"`{name}` is listed twice", item.span, found[name])
        found[name] = item.span
    return tuple(found)


def duplicate(message: str, second: Span, first: Span) -> SffError:
    return fail(Code.DUPLICATE, message, second, notes=[f"the first is at {first}"], help="keep one of them")
