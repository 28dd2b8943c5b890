"""A jinja2 sandbox for a spec's templates: plain data only, an allow-list of calls, and a budget of steps.

jinja2's own sandbox would let it call any public method, a path's `write_text` among them, and bounds neither time nor
memory. Work is counted and never timed, so a refusal is the same everywhere.
"""

from collections.abc import Callable, ItemsView, Iterator, KeysView, Mapping, ValuesView
from functools import partial
from inspect import isroutine
from typing import Any

from jinja2 import StrictUndefined, Template, TemplateSyntaxError, nodes, pass_context
from jinja2.exceptions import SecurityError
from jinja2.runtime import Context, LoopContext, Macro
from jinja2.sandbox import ImmutableSandboxedEnvironment
from jinja2.utils import Namespace
from jinja2.visitor import NodeTransformer

from ...diagnostics import did_you_mean
from .sandbox_costs import FILTERS, METHODS, Meter, Record

_PAY, _PAY_FOR_PASS = "(pay)", "(pass)"  # filters that are put into its syntax tree
_NODES_IN_STEP = 8
_REFUSED = (nodes.Extends, nodes.Block, nodes.Include, nodes.Import, nodes.FromImport, nodes.EvalContextModifier)
# Where a value is only looked into, so that its size does not matter.
_LOOKED_INTO = {nodes.Getattr: "node", nodes.Getitem: "node", nodes.Call: "node", nodes.For: "iter"}
_LOOP_METHODS = ("cycle", "changed")


class _Namespace(Namespace):
    def __repr__(self) -> str:
        return "<namespace>"


class Sandbox(ImmutableSandboxedEnvironment):
    """An environment for one rendering, with its own budget."""

    intercepted_binops = frozenset(("*", "**", "%"))

    def __init__(self, filters: Mapping[str, Callable[..., Any]], **options: Any) -> None:
        super().__init__(undefined=StrictUndefined, optimized=False, **options)
        self.meter, known = Meter(), self.filters | dict(filters)
        self.globals = {"range": self.globals["range"], "dict": dict, "namespace": _Namespace}
        self._functions: list[object] = list(self.globals.values())
        self.filters = {name: self._paying(name, known[name]) for name in FILTERS}
        # One that takes the context is never run early, on constants, as the template is compiled.
        self.filters[_PAY] = pass_context(lambda _, value: self.meter.pay_for(value))
        self.filters[_PAY_FOR_PASS] = pass_context(lambda _, steps: self.meter.pay(abs(int(steps))))
        tests: dict[str, Any] = self.tests
        tests |= {name: partial(_of_numbers, tests[name]) for name in ("divisibleby", "even", "odd")}

    def generate(self, text: str, values: Mapping[str, object]) -> Iterator[str]:
        tree = _Paying().visit(self.parse(text)).set_environment(self)
        try:
            template: Template = self.from_string(tree)
        except (SyntaxError, MemoryError):  # of Python's compiler
            raise TemplateSyntaxError("it nests too deeply", 1) from None
        functions = {name: each for name, each in values.items() if isroutine(each)}
        self._functions += functions.values()
        return template.generate({name: self.meter.handed(each) for name, each in values.items()} | functions)

    def getattr(self, obj: Any, attribute: str) -> Any:
        if attribute.startswith("_"):
            return self.unsafe_undefined(obj, attribute)
        if isinstance(obj, Record) and attribute in obj:
            return obj[attribute]
        kind = "text" if isinstance(obj, str) else "table" if isinstance(obj, Mapping) else ""
        if attribute in METHODS.get(kind, ()) or (isinstance(obj, LoopContext) and attribute in _LOOP_METHODS):
            return _Method(obj, "str.format" if attribute == "format" else attribute, getattr(obj, attribute))
        if isinstance(obj, LoopContext | Namespace | StrictUndefined) or attribute in getattr(obj, "_fields", ()):
            return super().getattr(obj, attribute)
        return self.getitem(obj, attribute)

    def getitem(self, obj: Any, argument: Any) -> Any:
        """Looks up an item. Unlike jinja2, never falls back to an attribute."""
        if isinstance(obj, str | tuple | list | range | Mapping | StrictUndefined):
            try:
                return obj[argument]
            except (TypeError, LookupError):
                pass
        if isinstance(obj, Record) and isinstance(argument, str):
            return self.undefined(f"there is no `{argument[:40]}`; {did_you_mean(argument[:40], list(obj))}")
        return self.undefined(obj=obj, name=argument)

    def call(__self, __context: Context, __obj: Any, *args: Any, **kwargs: Any) -> Any:
        given = {name: each for name, each in kwargs.items() if name not in ("_loop_vars", "_block_vars")}
        if isinstance(__obj, _Method):
            __self.meter.pay_ahead(__obj.name, __obj.owner, args, given)
            result = __obj.function(*args, **given)
            return list(result) if isinstance(result, KeysView | ValuesView | ItemsView) else result
        if isinstance(__obj, Macro | LoopContext | StrictUndefined):
            return __context.call(__obj, *args, **kwargs)
        if not any(__obj is each for each in __self._functions):
            raise SecurityError(f"a {type(__obj).__name__} cannot be called")
        __self.meter.pay(sum(len(each) for each in args if isinstance(each, str | range | Record)))
        return __obj(*args, **given)

    def call_binop(self, context: Context, operator: str, left: Any, right: Any) -> Any:
        self.meter.pay_ahead(operator, left, (right,), {})
        return super().call_binop(context, operator, left, right)

    def _paying(self, name: str, function: Callable[..., Any]) -> Callable[..., Any]:
        skipped = int(hasattr(function, "jinja_pass_arg"))

        def paying(*args: Any, **kwargs: Any) -> Any:
            subject, *others = args[skipped:]
            subject = self.meter.pay_ahead(name, subject, others, kwargs)
            result = function(*args[:skipped], subject, *others, **kwargs)
            return [self.meter.pay_for(each) for each in result] if isinstance(result, Iterator) else result

        vars(paying).update({key: each for key, each in getattr(function, "__dict__", {}).items() if "jinja" in key})
        return paying


def _of_numbers(test: Callable[..., bool], value: Any, *others: Any, **named: Any) -> bool:
    """Runs a test on numbers only. On text, the test's `%` would be string formatting."""
    return test(value + 0, *others, **named)


class _Method:
    def __init__(self, owner: object, name: str, function: Callable[..., Any]) -> None:
        self.owner, self.name, self.function = owner, name, function

    def __repr__(self) -> str:
        return f"<{self.name}>"


class _Paying(NodeTransformer):
    """Rewrites a template's syntax tree to charge each value its size, and each loop or macro pass its length."""

    def generic_visit(self, node: nodes.Node, *args: Any, **kwargs: Any) -> nodes.Node:
        if isinstance(node, _REFUSED):
            raise TemplateSyntaxError(
                "`include`, `import`, `extends`, `block` and `autoescape` are not allowed", node.lineno
            )
        is_repeated = isinstance(node, nodes.For | nodes.Macro | nodes.CallBlock)
        steps = 1 + sum(1 for _ in node.find_all(nodes.Node)) // _NODES_IN_STEP if is_repeated else 0
        looked_into = getattr(node, _LOOKED_INTO.get(type(node), ""), None)
        if isinstance(node, nodes.TemplateData):
            node = nodes.Const(node.data, lineno=node.lineno)
        node = super().generic_visit(node)
        if isinstance(node, nodes.Call | nodes.Filter | nodes.Test) and node.dyn_args:
            node.dyn_args = _filtered(node.dyn_args, "list")  # `*text` makes an item of each character
        if isinstance(looked_into, nodes.Name | nodes.Getattr):
            setattr(node, _LOOKED_INTO[type(node)], looked_into)
        if isinstance(node, nodes.For | nodes.Macro | nodes.CallBlock):
            node.body.insert(0, nodes.ExprStmt(_filtered(nodes.Const(steps), _PAY_FOR_PASS)).set_lineno(node.lineno))
        is_value = isinstance(node, nodes.Expr) and not isinstance(node, nodes.Slice | nodes.NSRef)
        if isinstance(node, nodes.CallBlock) and isinstance(node.call, nodes.Filter):
            node.call = node.call.node
        return _filtered(node, _PAY) if is_value and getattr(node, "ctx", "load") == "load" else node


def _filtered(node: nodes.Node, name: str) -> nodes.Filter:
    return nodes.Filter(node, name, [], [], None, None, lineno=node.lineno)
