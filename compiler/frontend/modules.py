"""Files and their imports."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from ..diagnostics import Code, Report, SffError, Source, Span, fail
from . import syntax
from .blocks import BlockBody, name_of, read_body
from .evaluate import Scope, duplicate
from .limits import spend, spend_on, spend_steps
from .parse import parse
from .text import read_source, resolve_path

LANGUAGE_VERSION = 1
MAX_IMPORT_DEPTH = 50

Read: TypeAlias = Callable[[Path], Source]

_EXPORTED = ("part", "machine", "material")


@dataclass(frozen=True, eq=False)
class Declaration:
    block: syntax.Block
    scope: Scope


@dataclass
class Module:
    """A file with what it imports. The goals and targets of an imported file stay its own."""

    source: Source
    body: BlockBody
    declarations: dict[str, dict[str, Declaration]] = field(default_factory=lambda: {kind: {} for kind in _EXPORTED})

    def declare(self, declaration: Declaration) -> None:
        block = declaration.block
        first = self.declarations[block.keyword.word].setdefault(name_of(block), declaration)
        if first is not declaration:
            raise duplicate(f"`{block.heading.text}` is defined twice", block.heading, first.block.heading)


class Loader:
    def __init__(self, report: Report, read: Read = read_source) -> None:
        self._report = report
        self._read = read
        self._loaded: dict[Path, Module] = {}
        self._loading: list[Path] = []

    def load(self, path: Path) -> Module:
        identity = Path(os.path.realpath(path))  # unlike Path.resolve, this bears a loop of links
        if identity in self._loading:
            chain = " -> ".join(each.name for each in [*self._loading[self._loading.index(identity) :], identity])
            raise fail(Code.IMPORT_CYCLE, f"imports form a cycle: {chain}", help="move what they share to a new file")
        if len(self._loading) > MAX_IMPORT_DEPTH:
            raise fail(Code.TOO_COMPLEX, f"imports nest more than {MAX_IMPORT_DEPTH} deep")
        if identity not in self._loaded:
            spend("files", 1, None)
            self._loading.append(identity)
            try:
                self._loaded[identity] = self.module(self._read(path))
            finally:
                self._loading.pop()
        return self._loaded[identity]

    def module(self, source: Source) -> Module:
        statements = self._after_version(source, parse(source))
        if not source.built_in:
            spend_on(statements)
        imported = self._imports([each for each in statements if isinstance(each, syntax.Import)])
        scope = Scope()
        for other in imported:
            spend_steps(len(other.body.scope.bindings) + sum(map(len, other.declarations.values())), Span(source, 0, 0))
            scope.include(other.body.scope, self._report)
        own = [each for each in statements if not isinstance(each, syntax.Import)]
        module = Module(source, read_body(own, scope, self._report, blocks=(*_EXPORTED, "goals", "target")))
        declarations = [each for other in imported for kind in other.declarations.values() for each in kind.values()]
        declarations += [Declaration(each, scope) for each in module.body.blocks if each.keyword.word in _EXPORTED]
        for declaration in declarations:
            with self._report.recover():
                module.declare(declaration)
        for name, stray in module.body.keys.items():
            with self._report.recover():
                help = f"put it in a block, or write `let {name} = ...`"
                raise fail(Code.MISPLACED, f"`{name}` is set outside any block", stray.key.span, help=help)
        scope.check(self._report)
        return module

    def _imports(self, imports: list[syntax.Import]) -> list[Module]:
        modules = []
        for each in imports:
            try:
                modules.append(self.load(resolve_path(each.path.value, each.path.span)))
            except SffError as error:
                self._report.add(*error.at(each.path.span).diagnostics)
        if len(modules) < len(imports):
            raise SffError()  # every name that the lost file defines would be a further error
        return modules

    def _after_version(self, source: Source, statements: tuple[syntax.Statement, ...]) -> tuple[syntax.Statement, ...]:
        first = statements[0] if statements else None
        if not isinstance(first, syntax.Version):
            with self._report.recover():
                span = first.span if first else Span(source, 0, 0)
                help = f"put `sff {LANGUAGE_VERSION}` on the first line"
                raise fail(Code.LANGUAGE_VERSION, "a spec starts with its language version", span, help=help)
            return tuple(each for each in statements if not isinstance(each, syntax.Version))
        if first.number != str(LANGUAGE_VERSION):
            message = f"this sff reads language version {LANGUAGE_VERSION}, not {first.number}"
            raise fail(Code.LANGUAGE_VERSION, message, first.span, help="upgrade sff, or correct the version")
        return statements[1:]
