"""A spec file to a Job."""

from collections.abc import Collection
from pathlib import Path

from ..diagnostics import Code, Report, SffError, did_you_mean, fail
from ..ir.job import Job, Part, spec_name
from . import syntax
from .access import admit_spec
from .batches import unbuilt_parts
from .blocks import name_of, read_goals
from .catalogue import Catalogue
from .evaluate import duplicate
from .limits import BoundedReport, limited
from .modules import Loader, Module, Read
from .part_settings import refuse_unused
from .parts import read_part
from .syntax_errors import noting_decimal_comma
from .targets import read_target
from .text import read_source


def load_job(path: Path, only: Collection[str] = (), read: Read = read_source) -> Job:
    """With `only`, the other targets are neither checked nor kept. `read` gives the text of each file."""
    report = BoundedReport()
    try:
        with limited(report):
            return _job(*load_catalogue(path, report, read), only, report)
    except SffError as error:
        raise SffError(*map(noting_decimal_comma, error.diagnostics)) from None


def _job(module: Module, catalogue: Catalogue, only: Collection[str], report: Report) -> Job:
    parts: dict[str, Part | None] = dict.fromkeys(module.declarations["part"])
    for name, declaration in module.declarations["part"].items():
        with report.recover():
            part = read_part(declaration, report)
            if part.material:
                catalogue.material(part.material, part.material_span)
            parts[name] = part

    goals, targets = None, []
    with report.recover():
        if block := module.body.block("goals"):
            goals = read_goals(block, module.body.scope, report)
    for block in _target_blocks(module, only, report):
        with report.recover():
            targets += read_target(block, module.body.scope, catalogue, parts, goals, report)
    declared = {name_of(block) for block in module.body.blocks if block.keyword.word == "target"}
    if has_all := declared == {spec_name(target.name) for target in targets}:
        for part in filter(None, parts.values()):
            if part.settings or part.regions:
                refuse_unused(part, targets, report)
    report.stop_on_errors()
    sound = tuple(part for part in parts.values() if part)
    warnings = (*report.diagnostics, *(unbuilt_parts(sound, targets) if has_all else ()))
    return Job(sound, tuple(sorted(targets, key=lambda target: spec_name(target.name))), warnings)


def load_catalogue(path: Path, report: Report, read: Read = read_source) -> tuple[Module, Catalogue]:
    """A spec with its own machines and materials checked, whether or not a target uses them."""
    with limited(report):
        return _catalogue(path, report, read)


def _catalogue(path: Path, report: Report, read: Read) -> tuple[Module, Catalogue]:
    try:
        module = Loader(report, read).load(admit_spec(path))
    except SffError as error:
        raise SffError(*report.diagnostics, *error.diagnostics) from None
    catalogue = Catalogue(module, report)
    for kind, resolve in (("machine", catalogue.machine), ("material", catalogue.material)):
        for name, declaration in module.declarations[kind].items():
            if not name.startswith("_"):
                with report.recover():
                    resolve(name, declaration.block.heading)
    return module, catalogue


def _target_blocks(module: Module, only: Collection[str], report: Report) -> list[syntax.Block]:
    blocks = {name_of(each): each for each in module.body.blocks if each.keyword.word == "target"}
    folded: dict[str, syntax.Block] = {}
    for name, block in blocks.items():
        with report.recover():
            # Targets name files, and many disks ignore case.
            if (first := folded.setdefault(name.casefold(), block)) is not block:
                raise duplicate(f"target `{name}` differs from another only in case", block.heading, first.heading)
    for name in only:
        with report.recover():
            if name not in blocks:
                message = f"`{module.source.name}` has no target `{name}`"
                raise fail(Code.UNKNOWN_NAME, message, help=did_you_mean(name, blocks))
    return [block for name, block in blocks.items() if not only or name in only]
