"""Machines and materials, built in or the user's own, with `extends` resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ..diagnostics import Code, Report, SffError, Source, Span, did_you_mean, fail, listing
from ..ir.dimensions import ANGLE, LENGTH, NUMBER, Dimension
from ..ir.families import MACHINES, MATERIALS
from ..ir.formula import Variable
from ..ir.kinds import TOLERANCE_KINDS
from ..ir.machines import FACE_VARIABLES, POSES, SURFACES, Machine, Material, Response
from ..ir.settings import Basis, Origin, Preset
from ..ir.vat import TiltMachine
from . import syntax
from .blocks import BlockBody, name_of, read_body, read_goals
from .evaluate import Scope, word, words
from .modules import Declaration, Loader, Module
from .settings import evidence_arguments, read_evidence, read_setting, untag
from .values import Quantity, Value

# The settings that carry the evidence of a whole model: the dimension of its interval, and of its conditions.
_EVIDENCE: dict[str, tuple[Dimension | None, dict[str, Dimension]]] = {
    "roughness_wall": (LENGTH, {"layer": LENGTH, "slope": ANGLE}),
    "time_factor": (NUMBER, {}),
}


@dataclass(frozen=True)
class Entry:
    """A key as some block sets it."""

    assignment: syntax.Assignment
    scope: Scope
    owner: str


@cache
def _library() -> tuple[Module, ...]:
    report = Report()
    files = sorted((each for each in resources.files("sff.library").iterdir() if each.name.endswith(".sff")), key=str)
    sources = (Source(Path(each.name), each.read_text("utf-8"), built_in=True) for each in files)
    modules = tuple(Loader(report).module(source) for source in sources)
    report.stop_on_errors()
    return modules


class Catalogue:
    def __init__(self, module: Module | None, report: Report) -> None:
        self._report = report
        self._machines: dict[str, Machine] = {}
        self._declared: dict[str, dict[str, Declaration]] = {"machine": {}, "material": {}}
        for kind, known in self._declared.items():
            for each in (*_library(), *([module] if module else [])):
                for name, declaration in each.declarations[kind].items():
                    with report.recover():
                        if known.setdefault(name, declaration) is not declaration:
                            help = f"give it a name of its own: `{kind} my_{name} extends {name} {{ ... }}`"
                            raise fail(Code.DUPLICATE, f"`{name}` is built in", declaration.block.heading, help=help)

    def names(self, kind: str) -> list[str]:
        """A name that starts with `_` is only there to be extended."""
        return sorted(name for name in self._declared[kind] if not name.startswith("_"))

    def machine(self, name: str, use: Span | None) -> Machine:
        if name not in self._machines:
            self._machines[name] = self._machine(name, use)
        return self._machines[name]

    def _machine(self, name: str, use: Span | None) -> Machine:
        heading, lineage = self._lineage("machine", name, use, blocks=("goals", "response"))
        entries = _entries(lineage)
        _drop_inherited_gain(entries, list(lineage))
        process = _family(entries, "process", [process for process, _ in MACHINES], heading)
        separations = [separation for each, separation in MACHINES if each == process and separation]
        kind = MACHINES[process, _family(entries, "separation", separations, heading) if separations else None]

        responses: dict[str, tuple[Response, Origin]] = {}
        goals, goal_origins = None, dict[str, Origin]()
        for owner, body in lineage.items():
            for block in body.blocks:
                with self._report.recover():
                    if block.keyword.word == "goals":
                        goals = goals or read_goals(block, body.scope, self._report)
                        goal_origins.setdefault("goals", Origin(block.heading, owner, None))
                    else:
                        responses.setdefault(name_of(block), self._response(block, body.scope, kind, owner))
        values, origins = self._values(kind, entries, heading)
        origins |= {f"response {name}": origin for name, (_, origin) in responses.items()} | goal_origins
        if goals is None:
            raise fail(Code.MISSING, f"`{name}` has no default goals", heading, help="add a `goals { ... }` block")
        ordered = tuple(response for response, _ in responses.values())
        built_in = self._built_in("machine", lineage)
        machine = kind(name=name, origins=origins, built_in=built_in, goals=goals, responses=ordered, **values)
        check_machine(machine)
        check_pairing(machine, self.material(machine.material, origins["material"].span), origins["material"].span)
        return machine

    def material(self, name: str, use: Span | None) -> Material:
        heading, lineage = self._lineage("material", name, use)
        entries = _entries(lineage)
        kind = MATERIALS[_family(entries, "process", list(MATERIALS), heading)]
        _drop_replaced(kind, entries, list(lineage))
        values, origins = self._values(kind, entries, heading)
        return kind(name=name, origins=origins, built_in=self._built_in("material", lineage), **values)

    def _built_in(self, kind: str, lineage: Mapping[str, BlockBody]) -> str:
        return next((name for name in lineage if self._declared[kind][name].block.heading.source.built_in), "")

    def _lineage(
        self, kind: str, name: str, use: Span | None, blocks: tuple[str, ...] = ()
    ) -> tuple[Span, dict[str, BlockBody]]:
        """The heading of `name`, and its body followed by those that it extends."""
        lineage: dict[str, BlockBody] = {}
        headings = []
        while True:
            if name in lineage:
                # Told from one member, whichever led here, so that it is reported once.
                cycle = list(lineage)[list(lineage).index(name) :]
                first = cycle.index(min(cycle))
                chain = " -> ".join(cycle[first:] + cycle[: first + 1])
                heading = self._declared[kind][min(cycle)].block.heading
                raise fail(Code.EXTENDS_CYCLE, f"`extends` forms a cycle: {chain}", heading)
            if name not in self._declared[kind]:
                help = did_you_mean(name, self.names(kind))
                raise fail(Code.UNKNOWN_NAME, f"unknown {kind} `{name}`", use, help=help)
            declaration = self._declared[kind][name]
            lineage[name] = read_body(declaration.block.body, Scope(declaration.scope), self._report, blocks=blocks)
            lineage[name].scope.check(self._report)
            headings.append(declaration.block.heading)
            if not declaration.block.parent:
                return headings[0], lineage
            name, use = declaration.block.parent.word, declaration.block.parent.span

    def _values(
        self, kind: type[Preset], entries: Mapping[str, Entry], heading: Span
    ) -> tuple[dict[str, Any], dict[str, Origin]]:
        settings = kind.settings()
        for name, entry in entries.items():
            if name not in settings:
                with self._report.recover():
                    message = f"`{heading.text}` has no setting `{name}`"
                    raise fail(Code.UNKNOWN_KEY, message, entry.assignment.key.span, help=did_you_mean(name, settings))
        values, origins = read_entries(kind, entries, self._report)
        if missing := [name for name in kind.mandatory() if name not in entries]:
            message = f"`{heading.text}` does not set {listing(missing, 'and')}"
            raise fail(Code.MISSING, message, heading, help="set them, or start from another with `extends`")
        return values, origins

    def _response(self, block: syntax.Block, outer: Scope, kind: type[Machine], owner: str) -> tuple[Response, Origin]:
        parameters = {name: each.dimension for name, each in kind.settings().items() if each.kind == "parameter"}
        dimensions = parameters | dict.fromkeys(kind.RESPONSE_VARIABLES, NUMBER)
        # A spec's own `let span` keeps its meaning, unless the response claims the name by giving its range.
        errors = (each.value for each in block.body if isinstance(each, syntax.Assignment) and each.key.word == "error")
        claimed = {argument.name.word for error in errors for argument in evidence_arguments(error) if argument.name}
        visible = {name: each for name, each in FACE_VARIABLES.items() if name in claimed or not outer.defines(name)}
        variables: dict[str, Value] = {
            name: Quantity(Variable(name), each) for name, each in (dimensions | visible).items()
        }
        body = read_body(block.body, Scope(Scope(outer, variables)), self._report)
        body.scope.check(self._report)
        filters = {"kinds": TOLERANCE_KINDS, "surfaces": SURFACES, "poses": POSES}
        body.refuse_other_keys((*filters, "error"), "a response", self._report)
        kinds, surfaces, poses = (
            words(body.keys[key].value, choices, key[:-1]) if key in body.keys else ()
            for key, choices in filters.items()
        )
        if "error" not in body.keys:
            raise fail(Code.MISSING, "a response needs an `error`", block.heading)
        node, basis = untag(body.keys["error"].value)
        error = body.scope.evaluate(node).formula(LENGTH)
        evidence = read_evidence(
            body.keys["error"].value, body.scope, LENGTH, dimensions | FACE_VARIABLES | {"layer": LENGTH}
        )
        response = Response(name_of(block), kinds, surfaces, poses, error, basis or Basis.ILLUSTRATIVE)
        return response, Origin(node.span, owner, basis, evidence)


def _entries(lineage: Mapping[str, BlockBody]) -> dict[str, Entry]:
    return {
        name: Entry(assignment, body.scope, owner)
        for owner, body in reversed(list(lineage.items()))
        for name, assignment in body.keys.items()
    }


def _drop_inherited_gain(entries: dict[str, Entry], owners: list[str]) -> None:
    """A machine that gives `roughness_wall` alone means all of a wall's Ra, as older calibrations do."""
    wall, gain = entries.get("roughness_wall"), entries.get("roughness_wall_gain")
    if wall and gain and owners.index(wall.owner) < owners.index(gain.owner):
        del entries["roughness_wall_gain"]


def _family(entries: Mapping[str, Entry], key: str, choices: list[str], heading: Span) -> str:
    if key not in entries:
        help = f"set `{key}` to {listing(dict.fromkeys(choices))}, or start from another with `extends`"
        raise fail(Code.MISSING, f"`{heading.text}` does not set `{key}`", heading, help=help)
    return word(entries[key].assignment.value, choices, key)


def _drop_replaced(kind: type[Preset], entries: dict[str, Entry], owners: list[str]) -> None:
    """A figure of one's own takes the place of an inherited table. `owners` has the heir first."""
    rank = {name: owners.index(entry.owner) for name, entry in entries.items()}
    for name, setting in kind.settings().items():
        if name in rank and any(rank.get(other, len(owners)) < rank[name] for other in setting.replaced_by):
            del entries[name]


def read_entries(
    kind: type[Preset], entries: Mapping[str, Entry], report: Report
) -> tuple[dict[str, Any], dict[str, Origin]]:
    """The values and origins of those entries that are settings of `kind`."""
    settings = {name: setting for name, setting in kind.settings().items() if name in entries}
    values: dict[str, Any] = {}
    origins = {}
    for name, setting in settings.items():
        with report.recover():
            node, basis = untag(entries[name].assignment.value)
            values[name] = read_setting(name, setting, node, entries[name].scope)
            within, ranges = _EVIDENCE.get(name, (None, {}))
            evidence = read_evidence(entries[name].assignment.value, entries[name].scope, within, ranges)
            origins[name] = Origin(node.span, entries[name].owner, basis, evidence)
    if len(values) < len(settings):
        raise SffError()
    if "layers" in values:
        # Machine files hold heights to a tenth of a micrometre.
        values["layers"] = tuple(sorted({round(each, 4) for each in values["layers"]}))
    return values, origins


def check_machine(machine: Machine) -> None:
    """The rules that span several settings."""
    low, high = machine.layer_range.low, machine.layer_range.high
    if outside := [each for each in machine.layers if not each > 0 or not low <= each <= high]:
        raise fail(
            Code.OUT_OF_RANGE,
            f"`{machine.name}` cannot make layers of {LENGTH.show(outside[0])}",
            machine.origins["layers"].span,
            label=f"its layers are from {LENGTH.show(low)} to {LENGTH.show(high)}",
        )
    if isinstance(machine, TiltMachine) and machine.variable_layers:
        message = f"the `{machine.format}` format has one layer thickness for a build"
        raise fail(Code.INCOMPATIBLE, message, machine.origins["variable_layers"].span)
    if "template" in machine.origins and not machine.file_format.takes_template:
        raise fail(
            Code.INCOMPATIBLE, f"the `{machine.format}` format has no template", machine.origins["template"].span
        )


def check_pairing(machine: Machine, material: Material, span: Span) -> None:
    if machine.process != material.process:
        user = f"the {machine.process} machine `{machine.name}`"
        message = f"{user} cannot use the {material.process} material `{material.name}`"
        raise fail(Code.INCOMPATIBLE, message, span)
