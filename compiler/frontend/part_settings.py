"""Checks a part's own settings and its `region` blocks: alone, and then against the targets that build it."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import Any

from ..diagnostics import Code, Report, SffError, did_you_mean, fail, listing
from ..ir.formula import Formula, Inside
from ..ir.job import Part, Region, Target
from ..ir.processes.part_settings import IN_REGION, REGION_HATCHING, every_setting, part_settings, why_shared
from ..ir.processes.vat import LaserMachine, VatMachine
from ..ir.settings import Bounds, Origin
from ..ir.shapes import Shape
from . import syntax
from .blocks import BlockBody, name_of, read_body
from .evaluate import Scope
from .settings import read_evidence, read_setting, untag
from .values import Condition, noun


def read_own_settings(body: BlockBody, part_keys: Collection[str], report: Report) -> dict[str, Any]:
    """The fields of a Part that hold its settings and its regions. Refuses any key that is not in `part_keys` too."""
    regions = []
    for block in body.blocks:
        if block.keyword.word == "region":
            with report.recover():
                regions.append(_region(block, body.scope, report))
    return {**_settings(body, "part", part_settings(), part_keys, report), "regions": tuple(regions)}


def _settings(
    body: BlockBody, owner: str, allowed: Collection[str], other_keys: Collection[str], report: Report
) -> dict[str, Any]:
    values, origins = {}, {}
    for key, assignment in body.keys.items():
        if key in other_keys:
            continue
        with report.recover():
            if key not in allowed:
                raise _refusal(assignment.key, owner, [*other_keys, *allowed])
            node, basis = untag(assignment.value)
            evidence = read_evidence(assignment.value, body.scope, None, {})
            value = read_setting(key, part_settings()[key], node, body.scope)
            if owner == "region" and isinstance(value, Bounds) and value.high > value.low:
                message = f"the planner chooses `{key}` for a whole part, so a region takes one value"
                raise fail(Code.WRONG_TYPE, message, node.span, help="give the `range` in the part")
            values[key], origins[key] = value, Origin(node.span, owner, basis, evidence)
    return {"settings": tuple(sorted(values.items())), "origins": origins}


def _refusal(key: syntax.Name, owner: str, known: Collection[str]) -> SffError:
    name, setting = key.word, every_setting().get(key.word)
    if name in part_settings():
        message = f"`{name}` cannot differ within a part: {why_shared(name)}"
        return fail(Code.CANNOT_DIFFER, message, key.span, help="set it in the part")
    if not setting:
        return fail(Code.UNKNOWN_KEY, f"a {owner} has no key `{name}`", key.span, help=did_you_mean(name, known))
    if not setting.per_target:
        message = f"`{name}` cannot differ within a plate: it describes the machine or the material"
        return fail(Code.CANNOT_DIFFER, message, key.span, help="set it in one of your own that `extends` another")
    help = "set it in the target, and give a part that needs another value a target of its own"
    return fail(Code.CANNOT_DIFFER, f"`{name}` cannot differ within a plate: {why_shared(name)}", key.span, help=help)


def _region(block: syntax.Block, outer: Scope, report: Report) -> Region:
    body, name = read_body(block.body, Scope(outer), report), name_of(block)
    body.scope.check(report)
    own = _settings(body, "region", IN_REGION, ("where",), report)
    if "where" not in body.keys:
        help = "add `where = SHAPE`, or a condition such as `where = distance(FACES) < 3 mm`"
        raise fail(Code.MISSING, f"region `{name}` does not say where it is", block.heading, help=help)
    where = _where(body.keys["where"].value, body.scope)
    if len(body.keys) == 1:
        raise fail(Code.MISSING, f"region `{name}` sets nothing", block.heading, help="add a setting, or remove it")
    return Region(name, block.heading, where, **own)


def _where(node: syntax.Expression, scope: Scope) -> Formula:
    value = scope.evaluate(node).value
    if isinstance(value, Shape):
        return Inside(node.span, value)
    if isinstance(value, bool):  # a comparison of constants, which can switch a region off
        return float(value)
    if not isinstance(value, Condition):
        help = "write a shape, or a condition such as `distance(FACES) < 3 mm`"
        raise fail(Code.WRONG_TYPE, f"expected a shape or a condition, found {noun(value)}", node.span, help=help)
    return value.value


def variants_of(target: Target) -> Iterator[Target]:
    """The target under the settings of each part and each region that has some, to be checked as a target is."""
    for part in target.parts:
        own = replace(target.for_part(part), span=part.span)
        if part.settings:
            _check_supports(part, own)
            yield own
        yield from map(own.for_part, part.regions)
        _check_template(part, target)


def _check_supports(part: Part, own: Target) -> None:
    machine, mode = own.machine, dict(part.settings).get("supports")
    if mode == "plate" and machine.process != "extrusion":
        message = f"`supports = plate` is for filament printers, and `{machine.name}` is not one"
        raise fail(Code.INCOMPATIBLE, message, part.origins["supports"].span, help="use `auto` or `none`")
    if mode == "none" and machine.process == "jet":
        message = f"supports cannot be switched off on `{machine.name}`, since sff does not make them"
        raise fail(Code.INCOMPATIBLE, message, part.origins["supports"].span, help="remove this")


def _check_template(part: Part, target: Target) -> None:
    if isinstance(target.machine, LaserMachine) and target.machine.template:
        for owner in part.with_regions:
            for key in sorted(owner.origins.keys() & {*REGION_HATCHING, "contour_overcure"}):
                message = f"`{key}` cannot differ on target `{target.name}`: a `template` gets one scan for a layer"
                raise fail(Code.CANNOT_DIFFER, message, owner.origins[key].span, help="set it in the target")


def with_common_layers(target: Target) -> Target:
    """In a vat, a part on the plate starts below the lifted ones, so layers of one thickness must serve both."""
    machine = target.machine
    if not (isinstance(machine, VatMachine) and machine.variable_layers and target.mixes_supports):
        return target
    if not (span := machine.origins["variable_layers"].span).source.built_in:
        message = "layers cannot vary where some parts stand on the plate and others on supports"
        raise fail(Code.INCOMPATIBLE, message, span, help="give the parts with `supports = none` a target of their own")
    return replace(target, machine=replace(machine, variable_layers=False))


def refuse_unused(part: Part, targets: Sequence[Target], report: Report) -> None:
    """A target passes over the settings of other processes, but one of those that build a part must read each."""
    users = [target for target in targets if any(member.name == part.name for member in target.parts)]
    known = {key for target in users for preset in (target.machine, target.material) for key in preset.settings()}
    names = dict.fromkeys(target.machine.name for target in users)
    for owner in part.with_regions if users else ():
        for key in sorted(owner.origins.keys() - known - {"supports"}):
            with report.recover():
                message = f"{listing(names, 'and')} {'has' if len(names) == 1 else 'have'} no use for `{key}`"
                help = f"remove it; `sff machines {users[0].machine.name}` lists the settings that it has"
                if owner is not part and not known.intersection(IN_REGION):
                    message += ": such a machine makes all of a part's section alike, so no region can differ"
                    help = "remove the region"
                raise fail(Code.UNKNOWN_KEY, message, owner.origins[key].span, help=help)
