"""What a half-written spec declares. This reads syntax alone, so that it works while the checker finds faults."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import resources
from pathlib import Path

from ..diagnostics import SffError, Source
from ..frontend import syntax
from ..frontend.blocks import name_of
from ..frontend.limits import TOTALS
from ..frontend.modules import Read
from ..frontend.parse import parse_around_errors
from ..frontend.syntax_errors import open_brackets
from ..frontend.text import code_only, read_source, resolve_path
from ..ir.processes.families import MACHINES, MATERIALS
from ..ir.processes.part_settings import IN_REGION, part_settings
from ..ir.settings import Preset, Setting
from .buffers import identity

Statements = tuple[syntax.Statement, ...]


@lru_cache(maxsize=64)
def statements_of(source: Source) -> Statements:
    """Those that parse, with any block that is still open closed at the end of the file."""
    code = code_only(source.text)
    closers = "\n}" * sum(code[at] == "{" for at in open_brackets(code))
    try:
        return parse_around_errors(Source(source.path, source.text + closers))[0]
    except SffError:
        return ()


def library_folder() -> Path:
    return Path(str(resources.files("sff.library")))


@cache
def _library() -> Statements:
    return tuple(each for path in sorted(library_folder().glob("*.sff")) for each in statements_of(read_source(path)))


def assignments(block: syntax.Block) -> dict[str, syntax.Assignment]:
    return {each.key.word: each for each in block.body if isinstance(each, syntax.Assignment)}


@dataclass(frozen=True)
class Outline:
    own: Statements
    imported: Statements

    @classmethod
    def of(cls, source: Source, read: Read) -> "Outline":
        files, seen = [statements_of(source)], {identity(source.path)}
        for statements in files:
            for each in statements:
                if isinstance(each, syntax.Import) and len(seen) < TOTALS["files"]:
                    with suppress(SffError):
                        path = resolve_path(each.path.value, each.span)
                        if identity(path) not in seen and (path.is_file() or not path.exists()):
                            seen.add(identity(path))
                            files.append(statements_of(read(path)))
        return cls(files[0], tuple(each for statements in files[1:] for each in statements))

    def blocks_around(self, offset: int) -> list[syntax.Block]:
        """Those whose braces hold this place, outermost first."""
        found: list[syntax.Block] = []
        while True:
            for each in found[-1].body if found else self.own:
                if isinstance(each, syntax.Block) and _opening(each) < offset < each.span.end:
                    found.append(each)
                    break
            else:
                return found

    def levels(self, blocks: list[syntax.Block]) -> list[list[syntax.Definition]]:
        """The definitions that are seen inside these blocks, scope by scope from the outermost."""
        bodies = [self.imported + self.own, *(each.body for each in blocks)]
        return [[each for each in body if isinstance(each, syntax.Definition)] for body in bodies]

    def definitions(self, blocks: list[syntax.Block]) -> dict[str, syntax.Definition]:
        return {each.name.word: each for level in self.levels(blocks) for each in level}

    def declarations(self, kind: str) -> dict[str, syntax.Block]:
        blocks = (each for each in _library() + self.imported + self.own if isinstance(each, syntax.Block))
        return {name_of(each): each for each in blocks if each.keyword.word == kind and each.name}

    def lineage(self, block: syntax.Block | None) -> Iterator[syntax.Block]:
        """A machine or a material, and those that it extends."""
        seen = set()
        while block and name_of(block) not in seen:
            yield block
            seen.add(name_of(block))
            block = self.declarations(block.keyword.word).get(block.parent.word) if block.parent else None

    def inherited(self, block: syntax.Block | None) -> dict[str, tuple[syntax.Block, syntax.Assignment]]:
        """Each key that is in force, with the block that sets it."""
        ancestors = reversed(list(self.lineage(block)))
        return {key: (owner, each) for owner in ancestors for key, each in assignments(owner).items()}

    def equipment(self, block: syntax.Block) -> list[syntax.Block]:
        """The machines and materials whose settings may be keys of this block."""
        if block.keyword.word != "target":
            return [block] if block.keyword.word in ("machine", "material") else []
        machine = self.declarations("machine").get(self._word(block, "machine"))
        material = self.declarations("material").get(self._word(block, "material") or self._word(machine, "material"))
        return [each for each in (machine, material) if each]

    def settings(self, block: syntax.Block) -> dict[str, Setting]:
        """While the family is not known, those of every family that it could be."""
        if (kind := block.keyword.word) in ("part", "region"):
            return {key: setting for key, setting in part_settings().items() if kind == "part" or key in IN_REGION}
        kinds = (family for each in self.equipment(block) for family in self._families(each))
        settings = {key: each for family in kinds for key, each in family.settings().items()}
        return {key: each for key, each in settings.items() if each.per_target or block.keyword.word != "target"}

    def suits(self, material: syntax.Block, block: syntax.Block) -> bool:
        """Whether a material is for the process of a machine, or of a target's machine."""
        process = self._word(next(iter(self.equipment(block)), None), "process")
        return process in ("", self._word(material, "process"))

    def _families(self, block: syntax.Block) -> list[type[Preset]]:
        process, separation = self._word(block, "process"), self._word(block, "separation")
        if block.keyword.word == "material":
            return [kind for each, kind in MATERIALS.items() if process in ("", each)]
        return [kind for (each, way), kind in MACHINES.items() if process in ("", each) and separation in ("", way)]

    def _word(self, block: syntax.Block | None, key: str) -> str:
        found = self.inherited(block).get(key)
        return found[1].value.word if found and isinstance(found[1].value, syntax.Name) else ""


def _opening(block: syntax.Block) -> int:
    return block.span.source.text.index("{", block.span.start)


def comment_on(node: syntax.Node) -> str:
    """The comment lines right above a statement, or else the comment that ends its first line."""
    span = node.span
    before = span.source.text[: span.start].split("\n")
    above: list[str] = []
    while not before[-1].strip() and len(above) + 1 < len(before) and before[-2 - len(above)].lstrip().startswith("#"):
        above.append(before[-2 - len(above)].strip().lstrip("#").strip())
    beside = re.sub('"[^"]*"', "", span.line_text).partition("#")[2].strip()
    return " ".join(reversed(above)) or beside
