"""The words that may stand at a place in a spec. Completion lists them; hover and go-to-definition look one up."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from ..diagnostics import Source, Span
from ..frontend import syntax
from ..frontend.blocks import HOMES
from ..frontend.evaluate import FUNCTIONS, RESERVED, parameters_of, signature
from ..frontend.functions import WORD_ARGUMENTS
from ..frontend.parts import PART_KEYS, PART_WORDS
from ..frontend.syntax_errors import open_brackets, statement_start
from ..frontend.targets import TARGET_KEYS, TARGET_WORDS
from ..frontend.text import STRING_OR_COMMENT
from ..frontend.units import UNITS
from ..ir.budgets import BUDGETS
from ..ir.goals import Goals
from ..ir.kinds import DATUM_KINDS, TOLERANCE_KINDS
from ..ir.machines import FACE_VARIABLES, POSES, SURFACES
from ..ir.processes.families import MACHINES
from ..ir.settings import Basis, Setting
from .glossary import FACE_MEANINGS, FUNCTION_MEANINGS, KEY_MEANINGS, WORD_MEANINGS
from .outline import Outline, assignments, comment_on

Kind: TypeAlias = Literal["Keyword", "Property", "Variable", "Function", "Unit", "EnumMember", "Class", "Field"]

_RESPONSE_WORDS = {"kinds": TOLERANCE_KINDS, "surfaces": SURFACES, "poses": POSES}
_FIXED_KEYS = {
    "part": tuple(PART_KEYS),
    "target": tuple(TARGET_KEYS),
    "region": ("where",),
    "goals": Goals._fields,
    "response": (*_RESPONSE_WORDS, "error"),
}
_FIXED_WORDS: dict[str, Mapping[str, Iterable[str]]] = {
    "part": PART_WORDS,
    "target": TARGET_WORDS,
    "response": _RESPONSE_WORDS,
}
_REQUIREMENTS = ("finish", "cusp", "tolerance", "stock", "keep_clear", "show")
_AFTER_NUMBER = re.compile(r"((?<![\w.])(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?|[\])])\s*\Z")


@dataclass(frozen=True)
class Word:
    text: str
    kind: Kind
    summary: str = ""  # one line, in the language where it can be
    meaning: str = ""  # Markdown
    origin: Span | None = None
    definition: syntax.Definition | None = None
    suffix: str = ""  # what completion adds after it
    offered: bool = True


def _if_unfinished(found: re.Match[str]) -> str:
    """Keeps a comment, which lasts to the end of its line, and drops a string that is closed."""
    return found[0] if found[0][0] == "#" else ""


@dataclass(frozen=True)
class Cursor:
    outline: Outline
    blocks: list[syntax.Block]
    word: Span  # the one at the cursor, perhaps empty
    lead: str  # the statement up to that word, with strings and comments blanked
    tail: str  # the rest of the line
    in_prose: bool

    @classmethod
    def at(cls, source: Source, offset: int, outline: Outline) -> "Cursor":
        text = source.text
        code = STRING_OR_COMMENT.sub(lambda found: (" " if found[0][0] == "#" else '"') * len(found[0]), text)
        line_start = text.rfind("\n", 0, offset) + 1
        words = re.finditer(r"[^\W\d]\w*|%", code[line_start:].partition("\n")[0])
        spans = ((line_start + each.start(), line_start + each.end()) for each in words)
        start, end = next((each for each in spans if each[0] <= offset <= each[1]), (offset, offset))
        in_prose = bool(re.search('["#]', STRING_OR_COMMENT.sub(_if_unfinished, text[:offset]).rpartition("\n")[2]))
        in_prose |= code[max(offset - 1, 0) : offset + 1] == '""'
        lead, tail = code[statement_start(code, start) : start].lstrip(), code[end:].partition("\n")[0]
        return cls(outline, outline.blocks_around(offset), Span(source, start, end), lead, tail, in_prose)

    @property
    def container(self) -> str:
        return self.blocks[-1].keyword.word if self.blocks else ""


def words_at(cursor: Cursor) -> list[Word]:
    lead = cursor.lead
    if cursor.in_prose:
        return []
    if not lead:
        return list(_statement_starts(cursor))
    if heading := re.fullmatch(r"(\w+)\s+(\w+\s+)?(extends\s+)?", lead):
        kind = heading[1]
        if heading[3]:
            return list(_declared(cursor, kind, hidden=True))
        if kind in ("let", "face"):
            return [replace(each, offered=False) for each in _names(cursor)]
        if kind in HOMES:
            extends = _keywords(["extends"]) if heading[2] and kind in ("machine", "material") else []
            return [*extends, *(replace(each, offered=False) for each in _declared(cursor, kind))]
        if kind == "tolerance" and not heading[2]:
            return _members(TOLERANCE_KINDS)
        if kind == "budget":
            return [] if heading[2] else _members(BUDGETS)
        if kind in ("sff", "import"):
            return []
    if (key := re.match(r"(\w+)\s*=", lead)) and (choices := _choices(cursor, key[1])) is not None:
        return choices
    return list(_in_expression(cursor))


def _statement_starts(cursor: Cursor) -> Iterator[Word]:
    container = cursor.container
    if cursor.blocks:
        block = cursor.blocks[-1]
        present = {key for key, each in assignments(block).items() if each.key.span.start != cursor.word.start}
        suffix = "" if cursor.tail.lstrip().startswith("=") else " = "
        settings = cursor.outline.settings(block)
        for key in _FIXED_KEYS.get(container, ()):
            meaning = KEY_MEANINGS.get(f"{container}.{key}", "")
            yield Word(key, "Property", f"{key} = ...", meaning, suffix=suffix, offered=key not in present)
        inherited = _inherited(cursor, block)
        for key, setting in settings.items():
            if key not in _FIXED_KEYS.get(container, ()):
                word = _setting(key, setting, inherited.get(key))
                yield replace(word, suffix=suffix, offered=key not in present)
        if container == "materials":
            yield from _constituents(cursor, suffix)
    home = f"in a {container}" if container else "at the top"
    own: tuple[str, ...] = ("face", *_REQUIREMENTS) if container == "part" else () if container else ("sff", "import")
    own += {"part": ("strength",), "target": ("budget",)}.get(container, ())
    yield from _keywords(["let", *own, *(kind for kind, homes in HOMES.items() if home in homes)])


def _inherited(cursor: Cursor, block: syntax.Block) -> dict[str, tuple[syntax.Block, syntax.Assignment]]:
    """What the keys of a block override."""
    outline = cursor.outline
    sources = outline.equipment(block) if block.keyword.word == "target" else list(outline.lineage(block))[1:2]
    return {key: found for each in reversed(sources) for key, found in outline.inherited(each).items()}


def _setting(key: str, setting: Setting, inherited: tuple[syntax.Block, syntax.Assignment] | None) -> Word:
    meaning = f"{setting.doc[:1].upper()}{setting.doc[1:]}."
    if setting.choices:
        meaning += f" One of {', '.join(f'`{each}`' for each in setting.choices)}."
    elif setting.kind in ("number", "parameter", "range"):
        meaning += f" Takes {setting.dimension.noun}{', or a `range` to choose from' * (setting.kind == 'parameter')}."
    if not inherited:
        return Word(key, "Property", f"{key} = ...", meaning)
    owner, assignment = inherited
    meaning += f"\n\nThe value above is that of `{owner.heading.text}`."
    return Word(key, "Property", f"{key} = {syntax.spell(assignment.value)}", meaning, assignment.key.span)


def _constituents(cursor: Cursor, suffix: str) -> Iterator[Word]:
    for name, part in cursor.outline.declarations("part").items():
        for block in part.body:
            if isinstance(block, syntax.Block) and block.keyword.word == "composition":
                for key, each in assignments(block).items():
                    summary, meaning = f"{key} = {syntax.spell(each.value)}", f"A constituent of `{name}`."
                    yield Word(key, "Property", summary, meaning, each.key.span, suffix=suffix)


def _choices(cursor: Cursor, key: str) -> list[Word] | None:
    """The bare words that a key takes, or None if it takes an expression."""
    container = cursor.container
    if container == "materials":
        return list(_declared(cursor, "material", used_in=cursor.blocks[0]))
    if container in ("target", "machine") and key in ("machine", "material"):
        return list(_declared(cursor, key, used_in=cursor.blocks[-1] if key == "material" else None))
    if (container, key) == ("part", "material"):
        return list(_declared(cursor, "material"))
    if (container, key) == ("target", "parts"):
        return [*_declared(cursor, "part"), *_members(["all"])]
    if key in _FIXED_WORDS.get(container, {}):
        return _members(_FIXED_WORDS[container][key])
    if container in ("machine", "material") and key in ("process", "separation"):
        return _members(dict.fromkeys(name for family in MACHINES if (name := family[key == "separation"])))
    setting = cursor.outline.settings(cursor.blocks[-1]).get(key) if cursor.blocks else None
    return _members(setting.choices) if setting and setting.kind == "word" else None


def _declared(
    cursor: Cursor, kind: str, *, hidden: bool = False, used_in: syntax.Block | None = None
) -> Iterator[Word]:
    for name, block in cursor.outline.declarations(kind).items():
        keys = {key: each.value for key, (_, each) in cursor.outline.inherited(block).items()}
        shown = ("title", "process", "build_volume", "layers", "material", "shape", "copies")
        facts = "\n".join(f"- `{key} = {syntax.spell(keys[key])}`" for key in shown if key in keys)
        summary = f"{kind} {name}" + (f" extends {block.parent.word}" if block.parent else "")
        offered = (hidden or not name.startswith("_")) and block not in cursor.blocks
        offered &= not used_in or cursor.outline.suits(block, used_in)
        origin = block.name.span if block.name else None
        yield Word(name, "Class", summary, f"{comment_on(block)}\n\n{facts}".strip(), origin, offered=offered)


def _in_expression(cursor: Cursor) -> Iterator[Word]:
    lead, opened = cursor.lead, open_brackets(cursor.lead)
    call = re.search(r"(\w+)\s*\Z", lead[: opened[-1]]) if opened and lead[opened[-1]] == "(" else None
    in_compound_unit = re.search(r"[\d\])]\s*[^\W\d]\w*(/\w+)*/\Z", lead)
    after_kind = re.fullmatch(
        r"(finish|cusp|strength|stock|keep_clear|show|tolerance\s+\w+)\s+|.*\b(to|weight)\s+", lead, re.DOTALL
    )
    if in_compound_unit or _AFTER_NUMBER.search(lead):
        yield from _units()
    if re.search(r'[\w\])"%°.]\s*\Z', lead) and not after_kind:
        yield from _keywords([] if opened else _qualifiers(lead))
        return
    if call and call[1] in FUNCTIONS:
        argument, is_fresh = _argument(call[1], lead[opened[-1] + 1 :])
        if is_fresh:
            yield from _argument_names(cursor, call[1], lead[opened[-1] + 1 :])
        if argument in WORD_ARGUMENTS:
            yield from _members(WORD_ARGUMENTS[argument])
            return
    if not cursor.tail.lstrip().startswith("("):
        yield from _names(cursor)
    for name in FUNCTIONS:
        yield Word(name, "Function", signature(name), FUNCTION_MEANINGS[name])
    if cursor.blocks and cursor.blocks[0].keyword.word != "part":
        for basis in Basis:
            yield Word(basis.word, "Function", f"{basis.word}(value)", FUNCTION_MEANINGS[basis.word])


def _qualifiers(lead: str) -> list[str]:
    if re.match(r"(finish|cusp|tolerance|strength)\s[^=]*=", lead):
        return [each for each in ("weight", "required") if not re.search(rf"\b{each}\b", lead)]
    kind = re.match(r"tolerance\s+(\w+)", lead)
    return ["to"] if kind and kind[1] in DATUM_KINDS and not re.search(r"\bto\b", lead) else []


def _argument(function: str, written: str) -> tuple[str, bool]:
    """The parameter that is being given, and whether nothing of it is written yet."""
    while (flat := re.sub(r"\([^()]*\)|\[[^][]*]", "0", written)) != written:
        written = flat
    *earlier, current = written.split(",")
    if named := re.match(r"\s*(\w+)\s*:", current):
        return named[1], False
    names = [each.name for each in parameters_of(function)]
    positional = len(earlier) < len(names) and not any(":" in each for each in earlier)
    return names[len(earlier)] if positional else "", not current.strip()


def _argument_names(cursor: Cursor, function: str, written: str) -> Iterator[Word]:
    has_colon = cursor.tail.lstrip().startswith(":")
    for each in parameters_of(function):
        if each.kind != each.VAR_POSITIONAL and not re.search(rf"\b{each.name}\s*:", written):
            meaning = FUNCTION_MEANINGS[function]
            yield Word(each.name, "Field", signature(function), meaning, suffix="" if has_colon else ": ")


def _names(cursor: Cursor) -> Iterator[Word]:
    for name, each in cursor.outline.definitions(cursor.blocks).items():
        summary = f"{each.keyword.word} {name} = {syntax.spell(each.value)}"
        yield Word(name, "Variable", summary, comment_on(each), each.name.span, each)
    if cursor.container == "response":
        for key, setting in cursor.outline.settings(cursor.blocks[0]).items():
            if setting.kind == "parameter":
                yield Word(key, "Variable", key, f"The planner's choice: {setting.doc}.")
        for key in (name for name in FACE_VARIABLES if name not in cursor.outline.definitions(cursor.blocks)):
            yield Word(key, "Variable", key, FACE_MEANINGS[key])
    yield from _members(each for each in RESERVED if each != "required")
    if re.fullmatch(r"orientation\s*=\s*", cursor.lead):
        yield from _members(["auto"])


def _units() -> Iterator[Word]:
    for name, (size, dimension) in UNITS.items():
        yield Word(name, "Unit", f"1 {name} = {size:.6g} {dimension.unit}".strip(), f"Gives {dimension.noun}.")


def _keywords(words: Iterable[str]) -> list[Word]:
    return [Word(each, "Keyword", each, WORD_MEANINGS.get(each, "")) for each in words]


def _members(words: Iterable[str]) -> list[Word]:
    return [Word(each, "EnumMember", each, WORD_MEANINGS.get(each, "")) for each in words]
