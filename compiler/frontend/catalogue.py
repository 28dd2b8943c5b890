"""Machines and materials, built in or the user's own, with `extends` resolved."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib import resources
from pathlib import Path
from typing import Any

from ..diagnostics import Code, Report, SffError, Source, Span, did_you_mean, fail, listing
from ..ir.dimensions import ANGLE, LENGTH, NUMBER, Dimension
from ..ir.formula import Variable
from ..ir.kinds import TOLERANCE_KINDS
from ..ir.machines import FACE_VARIABLES, POSES, SURFACES, Machine, Material, Response
from ..ir.processes.families import MACHINES, MATERIALS
from ..ir.processes.vat import TiltMachine
from ..ir.settings import Basis, Origin, Preset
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
    **dict.fromkeys(("shrinkage_xy", "shrinkage_z"), (NUMBER, {})),
    **dict.fromkeys(("xy_compensation", "hole_compensation"), (LENGTH, {})),
}


@dataclass(frozen=True)
class Entry:
    """A key as some block sets it."""

    assignment: syntax.Assignment
    scope: Scope
    owner: str


# The names of the first release, which no spec could ever define. Any other built-in name gives way to a spec's own.
_RESERVED = {
    "machine": """_extruder prusa_mk3s ender_3_v2 voron_2_250 marlin_mixer stratasys_j850 mit_alpha sla_250 _mask
        prusa_sl1s prusa_sl1 _elegoo _mars elegoo_mars_4 elegoo_mars_4_ultra elegoo_mars_4_max elegoo_mars_5
        _saturn elegoo_saturn_3 elegoo_saturn_3_ultra elegoo_saturn_4""",
    "material": """pla petg abs _vero vero_cyan vero_magenta vero_yellow vero_black vero_pure_white vero_clear _binder
        clear_binder cyan_binder magenta_binder yellow_binder black_binder sl_5170 watershed_xc_11122
        standard_resin prusament_tough_sl1s prusament_tough_sl1""",
}
_PRINTERS = "_printers.sff"  # these files of the library are long, so they are read only for a name that no other has


@cache
def _library(*, printers: bool) -> dict[str, dict[str, Declaration]]:
    """The built-in declarations of each kind: those of the lists of printers, or the others."""
    files = sorted((each for each in resources.files("sff.library").iterdir() if each.name.endswith(".sff")), key=str)
    files = [file for file in files if file.name.endswith(_PRINTERS) == printers]
    return _declarations({file.name: file.read_text("utf-8") for file in files})


def _declarations(texts: Mapping[str, str]) -> dict[str, dict[str, Declaration]]:
    report = Report()
    sources = (Source(Path(name), text, built_in=True) for name, text in texts.items())
    modules = tuple(Loader(report).module(source) for source in sources)
    report.stop_on_errors()
    return {
        kind: {name: declaration for module in modules for name, declaration in module.declarations[kind].items()}
        for kind in _RESERVED
    }


class Catalogue:
    def __init__(self, module: Module | None, report: Report) -> None:
        self._report = report
        self._machines: dict[str, Machine] = {}
        self._own: dict[str, dict[str, Declaration]] = {kind: {} for kind in _RESERVED}
        for kind, own in self._own.items():
            for name, declaration in module.declarations[kind].items() if module else ():
                with report.recover():
                    if name in _RESERVED[kind].split():
                        help = f"give it a name of its own: `{kind} my_{name} extends {name} {{ ... }}`"
                        raise fail(Code.DUPLICATE, f"`{name}` is built in", declaration.block.heading, help=help)
                    own[name] = declaration

    def names(self, kind: str, *, printers: bool = True) -> list[str]:
        """A name that starts with `_` is only there to be extended. `printers` adds the long lists of models."""
        names = {
            *self._own[kind],
            *_library(printers=False)[kind],
            *(_library(printers=True)[kind] if printers else ()),
        }
        return sorted(name for name in names if not name.startswith("_"))

    def _declaration(self, kind: str, name: str, use: Span | None) -> Declaration:
        """A name in the library means the library's, whatever the spec defines."""
        own = None if use and use.source.built_in else self._own[kind].get(name)
        if found := own or _library(printers=False)[kind].get(name) or _library(printers=True)[kind].get(name):
            return found
        raise fail(Code.UNKNOWN_NAME, f"unknown {kind} `{name}`", use, help=did_you_mean(name, self.names(kind)))

    def machine(self, name: str, use: Span | None) -> Machine:
        if name not in self._machines:
            self._machines[name] = self._machine(name, use)
        return self._machines[name]

    def _machine(self, name: str, use: Span | None) -> Machine:
        heading, lineage, built_in = self._lineage("machine", name, use, blocks=("goals", "response"))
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
        machine = kind(name=name, origins=origins, built_in=built_in, goals=goals, responses=ordered, **values)
        check_machine(machine)
        check_pairing(machine, self.default_material(machine), origins["material"].span)
        return machine

    def material(self, name: str, use: Span | None) -> Material:
        heading, lineage, built_in = self._lineage("material", name, use)
        entries = _entries(lineage)
        kind = MATERIALS[_family(entries, "process", list(MATERIALS), heading)]
        _drop_replaced(kind, entries, list(lineage))
        values, origins = self._values(kind, entries, heading)
        return kind(name=name, origins=origins, built_in=built_in, **values)

    def default_material(self, machine: Machine) -> Material:
        return self.material(machine.material, machine.origins["material"].span)

    def _lineage(
        self, kind: str, name: str, use: Span | None, blocks: tuple[str, ...] = ()
    ) -> tuple[Span, dict[str, BlockBody], str]:
        """The heading of `name`, its body followed by those that it extends, and the first of them that is built in."""
        lineage: dict[str, BlockBody] = {}
        headings, built_in = [], ""
        while True:
            declaration = self._declaration(kind, name, use)
            if declaration.block.heading.source.built_in:
                built_in = built_in or name
                name += " (built in)" * (name in lineage)
            if name in lineage:
                # Told from one member, whichever led here, so that it is reported once.
                cycle = list(lineage)[list(lineage).index(name) :]
                first = cycle.index(min(cycle))
                chain = " -> ".join(cycle[first:] + cycle[: first + 1])
                heading = self._own[kind][min(cycle)].block.heading
                raise fail(Code.EXTENDS_CYCLE, f"`extends` forms a cycle: {chain}", heading)
            lineage[name] = read_body(declaration.block.body, Scope(declaration.scope), self._report, blocks=blocks)
            lineage[name].scope.check(self._report)
            headings.append(declaration.block.heading)
            if not declaration.block.parent:
                return headings[0], lineage, built_in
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
    if machine.variable_layers and (isinstance(machine, TiltMachine) or machine.file_format.mixed_layers == "refused"):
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
