"""What all blocks have in common: their statements, sorted by form."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

from ..diagnostics import Code, Report, did_you_mean, fail
from ..ir.dimensions import NUMBER
from ..ir.goals import Goals
from . import syntax
from .evaluate import Scope, duplicate

HOMES = {
    "part": "at the top of a file",
    "target": "at the top of a file",
    "machine": "at the top of a file",
    "material": "at the top of a file",
    "goals": "at the top of a file, in a target or in a machine",
    "response": "in a machine",
    "composition": "in a part",
    "region": "in a part",
    "materials": "in a target",
}
_UNNAMED = ("goals", "composition", "materials")
_EXTENSIBLE = ("machine", "material")


@dataclass
class BlockBody:
    scope: Scope
    keys: dict[str, syntax.Assignment] = field(default_factory=dict)
    blocks: list[syntax.Block] = field(default_factory=list)
    faces: list[syntax.Definition] = field(default_factory=list)
    stock: list[syntax.Stock] = field(default_factory=list)
    requirements: list[syntax.Limit | syntax.KeepClear | syntax.Show] = field(default_factory=list)
    strengths: list[syntax.Strength] = field(default_factory=list)
    budgets: list[syntax.Budget] = field(default_factory=list)

    def block(self, keyword: str) -> syntax.Block | None:
        return next((each for each in self.blocks if each.keyword.word == keyword), None)

    def refuse_other_keys(self, known: Collection[str], owner: str, report: Report) -> None:
        for name, assignment in self.keys.items():
            if name not in known:
                with report.recover():
                    help = did_you_mean(name, known)
                    raise fail(Code.UNKNOWN_KEY, f"{owner} has no key `{name}`", assignment.key.span, help=help)


def read_body(
    statements: Iterable[syntax.Statement],
    scope: Scope,
    report: Report,
    *,
    blocks: Collection[str] = (),
    is_part: bool = False,
    is_target: bool = False,
) -> BlockBody:
    """Sort statements, defining their names in `scope`. `blocks` are the kinds that may stand here."""
    body = BlockBody(scope)
    for statement in statements:
        with report.recover():
            match statement:
                case syntax.Definition():
                    _add_definition(body, statement, is_part)
                case syntax.Assignment(key=key):
                    first = body.keys.setdefault(key.word, statement)
                    if first is not statement:
                        raise duplicate(f"`{key.word}` is set twice", key.span, first.key.span)
                case syntax.Stock() if is_part:
                    body.stock.append(statement)
                case syntax.Stock():
                    raise fail(Code.MISPLACED, "`stock` belongs in a part", statement.span)
                case syntax.Block():
                    _add_block(body, statement, blocks)
                case syntax.Limit() | syntax.KeepClear() | syntax.Show() if is_part:
                    body.requirements.append(statement)
                case syntax.Strength() if is_part:
                    body.strengths.append(statement)
                case syntax.Budget() if is_target:
                    body.budgets.append(statement)
                case syntax.Budget():
                    raise fail(Code.MISPLACED, "a budget belongs in a target", statement.span)
                case syntax.Limit() | syntax.KeepClear() | syntax.Show() | syntax.Strength():
                    raise fail(Code.MISPLACED, "a requirement belongs in a part", statement.span)
                case _:
                    raise fail(Code.MISPLACED, "this belongs at the start of a file", statement.span)
    return body


def _add_definition(body: BlockBody, definition: syntax.Definition, is_part: bool) -> None:
    keyword = definition.keyword
    # Defined even under a wrong keyword, so that each use is not a further error.
    body.scope.define(definition)
    if keyword.word not in ("let", "face"):
        help = did_you_mean(keyword.word, ("let", "face"))
        raise fail(Code.SYNTAX, f"no statement starts with `{keyword.word}`", keyword.span, help=help)
    if keyword.word == "face":
        if not is_part:
            raise fail(Code.MISPLACED, "a `face` belongs in a part", keyword.span, help="here, name it with `let`")
        body.faces.append(definition)


def _add_block(body: BlockBody, block: syntax.Block, allowed: Collection[str]) -> None:
    kind, span = block.keyword.word, block.keyword.span
    if kind not in HOMES:
        raise fail(Code.UNKNOWN_NAME, f"unknown kind of block `{kind}`", span, help=did_you_mean(kind, allowed))
    if kind not in allowed:
        raise fail(Code.MISPLACED, f"a `{kind}` block belongs {HOMES[kind]}", span)
    if kind in _UNNAMED and block.name:
        raise fail(Code.SYNTAX, f"a `{kind}` block takes no name", block.name.span)
    if kind not in _UNNAMED and not block.name:
        raise fail(Code.MISSING, f"a `{kind}` needs a name", span, help=f"write `{kind} NAME {{ ... }}`")
    if block.parent and kind not in _EXTENSIBLE:
        raise fail(Code.MISPLACED, "only machines and materials can extend another", block.parent.span)
    for other in body.blocks:
        if (other.keyword.word, name_of(other)) == (kind, name_of(block)):
            raise duplicate(f"`{block.heading.text}` is defined twice", block.heading, other.heading)
    body.blocks.append(block)


def name_of(block: syntax.Block) -> str:
    return block.name.word if block.name else ""


def read_goals(block: syntax.Block, outer: Scope, report: Report) -> Goals:
    body = read_body(block.body, Scope(outer), report)
    body.scope.check(report)
    body.refuse_other_keys(Goals._fields, "a `goals` block", report)
    weights = {}
    for name in body.keys.keys() & set(Goals._fields):
        with report.recover():
            weights[name] = body.scope.evaluate(body.keys[name].value).positive(NUMBER, zero=True, most=1e12)
    total = sum(Goals(**weights))
    if total == 0 and len(weights) == len(body.keys):
        raise fail(Code.OUT_OF_RANGE, "no goal has any weight", block.heading, help="give one a weight above 0")
    return Goals(**{name: round(weight / (total or 1), 12) for name, weight in weights.items()})
