"""Checks a `target` block."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TypeVar

from ..diagnostics import Code, Report, SffError, did_you_mean, fail
from ..ir.goals import Goals
from ..ir.job import Part, Target
from ..ir.machines import Machine, Material
from ..ir.processes.part_settings import SUPPORT_MODES, every_setting
from ..ir.settings import Preset
from . import syntax
from .batches import batches_of
from .blocks import BlockBody, name_of, read_body, read_goals
from .budgets import read_budgets, spending_warnings, with_default_goals
from .catalogue import Catalogue, Entry, check_machine, check_pairing, read_entries
from .composition import read_bindings
from .evaluate import Scope, word, words
from .filaments import check_bead, check_filament_target, within_heater_limits
from .jets import check_jet_target, check_one_thickness
from .part_settings import variants_of, with_common_layers
from .sintering import check_even_layers, check_sinter_target
from .sizes import check_target_limits
from .vats import check_cure, check_laser_target, check_mask_target

P = TypeVar("P", bound=Preset)

TARGET_KEYS = ("machine", "material", "parts", "supports", "evidence")
TARGET_WORDS = {"supports": SUPPORT_MODES, "evidence": ("any", "measured")}
# The rules that span several settings.
_PROCESS_CHECKS = {
    "laser": check_laser_target,
    "mask": check_mask_target,
    "extrusion": check_filament_target,
    "jet": check_jet_target,
    "sinter": check_sinter_target,
}
# Those of them that bound a layer's thickness.
_LAYER_CHECKS = {
    "laser": check_cure,
    "mask": check_cure,
    "extrusion": check_bead,
    "jet": check_one_thickness,
    "sinter": check_even_layers,
}


def check_layers(target: Target) -> None:
    """For a target whose `layers` did not come from a spec."""
    check_machine(target.machine)
    _LAYER_CHECKS[target.machine.process](target)


def read_target(
    block: syntax.Block,
    outer: Scope,
    catalogue: Catalogue,
    parts: Mapping[str, Part | None],
    goals: Goals | None,
    report: Report,
) -> list[Target]:
    """A batch for each material. `parts` holds None for a part that is itself at fault."""
    name = name_of(block)
    body = read_body(block.body, Scope(outer), report, blocks=("goals", "materials"), is_target=True)
    body.scope.check(report)
    chosen, supports, evidence = tuple(parts), "auto", "any"
    with report.recover():
        if "parts" in body.keys and syntax.spell(body.keys["parts"].value) != "all":
            chosen = words(body.keys["parts"].value, parts, "part") if parts else ()
    with report.recover():
        if "supports" in body.keys:
            supports = word(body.keys["supports"].value, TARGET_WORDS["supports"], "support mode")
    with report.recover():
        if "evidence" in body.keys:
            evidence = word(body.keys["evidence"].value, TARGET_WORDS["evidence"], "level of evidence")
    with report.recover():
        if own_goals := body.block("goals"):
            goals = read_goals(own_goals, body.scope, report)

    machine, material = _equipment(block, body, catalogue, report)
    if not chosen:
        help = 'add `part NAME { shape = file("part.stl") }`'
        raise fail(Code.MISSING, f"target `{name}` has no part to build", block.heading, help=help)
    members = tuple(part for part in map(parts.get, sorted(chosen)) if part)
    if len(members) < len(chosen):
        raise SffError()
    bound = read_bindings(body.block("materials"), block, members, machine, material, catalogue, report)
    target = Target(
        name,
        block.heading,
        machine,
        material,
        members,
        goals or machine.goals,
        not goals,
        supports != "none",
        bound,
        evidence,
        supports != "plate",
        budgets=read_budgets(body, report),
    )
    if supports == "plate" and machine.process != "extrusion":
        message = f"`supports = plate` is for filament printers, and `{machine.name}` is not one"
        raise fail(Code.INCOMPATIBLE, message, body.keys["supports"].value.span, help="use `auto` or `none`")
    check_target_limits(target)
    batches = batches_of(target, body, catalogue, report)
    for batch in batches:
        _check_batch(batch, body)
    report.add(*spending_warnings(batches))
    return [with_default_goals(with_common_layers(batch)) for batch in batches]


def _check_batch(batch: Target, body: BlockBody) -> None:
    """A fault in a part's own material says which part asks for it."""
    try:
        for variant in (batch, *variants_of(batch)):
            _PROCESS_CHECKS[batch.machine.process](variant, body)
    except SffError as error:
        asking = [part for part in batch.parts if part.material][:1]
        notes = tuple(f"`{part.name}` is of `{part.material}`, at {part.material_span}" for part in asking)
        raise SffError(*(replace(fault, notes=(*fault.notes, *notes)) for fault in error.diagnostics)) from None


def _equipment(block: syntax.Block, body: BlockBody, catalogue: Catalogue, report: Report) -> tuple[Machine, Material]:
    if "machine" not in body.keys:
        body.refuse_other_keys((*TARGET_KEYS, *every_setting()), "a target", report)
        help = "add `machine = NAME`; `sff machines` lists them"
        raise fail(Code.MISSING, f"target `{name_of(block)}` has no machine", block.heading, help=help)
    node = body.keys["machine"].value
    machine = catalogue.machine(word(node, (), "machine"), node.span)
    if "material" in body.keys:
        node = body.keys["material"].value
        material = catalogue.material(word(node, (), "material"), node.span)
        check_pairing(machine, material, node.span)
    else:
        material = catalogue.default_material(machine)

    settings = machine.settings() | material.settings()
    open_keys = [key for key, setting in settings.items() if setting.per_target]
    entries = {}
    for key, assignment in body.keys.items():
        with report.recover():
            if key in open_keys:
                entries[key] = Entry(assignment, body.scope, f"target {name_of(block)}")
            elif key not in TARGET_KEYS:
                raise _refusal(assignment.key, machine, material, open_keys)
    machine = _overridden(machine, entries, report)
    check_machine(machine)
    material = _overridden(material, entries, report)
    return machine, within_heater_limits(machine, material)


def _overridden(profile: P, entries: Mapping[str, Entry], report: Report) -> P:
    values, origins = read_entries(type(profile), entries, report)
    dropped = [name for name, setting in profile.settings().items() if values.keys() & set(setting.replaced_by)]
    values = dict.fromkeys(dropped) | values
    kept = {name: origin for name, origin in profile.origins.items() if name not in dropped}
    return replace(profile, origins=kept | origins, **values)


def _refusal(key: syntax.Name, machine: Machine, material: Material, open_keys: list[str]) -> SffError:
    for kind, profile in (("machine", machine), ("material", material)):
        if key.word in profile.settings():
            help = f"write `{kind} mine extends {profile.name} {{ {key.word} = ... }}`"
            return fail(Code.MISPLACED, f"`{key.word}` belongs to the {kind}, not to a target", key.span, help=help)
    if key.word in every_setting():
        help = f"remove it; `sff machines {machine.name}` lists the settings that it has"
        return fail(Code.UNKNOWN_KEY, f"`{machine.name}` has no use for `{key.word}`", key.span, help=help)
    help = did_you_mean(key.word, [*TARGET_KEYS, *open_keys])
    return fail(Code.UNKNOWN_KEY, f"a target for `{machine.name}` has no key `{key.word}`", key.span, help=help)
