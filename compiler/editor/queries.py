"""The answers to an editor's questions, in the terms of a spec and not of the protocol."""

import os
from contextlib import suppress
from pathlib import Path

from ..diagnostics import Diagnostic, Report, SffError, Source, Span
from ..frontend.check import load_job
from ..frontend.evaluate import Scope
from ..frontend.limits import limited
from ..frontend.text import STRING_OR_COMMENT, resolve_path, unquoted
from ..frontend.units import parse_unit
from ..frontend.values import Quantity, Value, noun
from .buffers import Buffers, identity
from .outline import Outline, library_folder
from .vocabulary import Cursor, Word, words_at


def faults(path: Path, buffers: Buffers) -> list[Diagnostic]:
    """Those of `sff check`. One that lies in another file keeps its span there."""
    if identity(path).parent == identity(library_folder()):
        return []  # checked as a spec, each of its machines would clash with itself
    try:
        return list(load_job(path, read=buffers.read).warnings)
    except SffError as error:
        return list(error.diagnostics)


def cursor_at(source: Source, offset: int, buffers: Buffers) -> Cursor:
    return Cursor.at(source, offset, Outline.of(source, buffers.read))


def completions(cursor: Cursor) -> list[Word]:
    return list({(each.text, each.kind): each for each in words_at(cursor) if each.offered}.values())


def hover(cursor: Cursor) -> str:
    """Markdown, or nothing."""
    if not (word := _word_under(cursor)):
        return ""
    value = _value_text(cursor, word) if word.definition else ""
    return "\n\n".join(filter(None, [f"```sff\n{word.summary}\n```", value, word.meaning]))


def definition(cursor: Cursor) -> Span | Path | None:
    if not cursor.in_prose:
        word = _word_under(cursor)
        return word.origin if word else None
    source = cursor.word.source
    for found in STRING_OR_COMMENT.finditer(source.text):
        if found.start() < cursor.word.start < found.end() and found[0][0] == '"':
            with suppress(SffError):
                path = resolve_path(unquoted(found[0]), cursor.word)
                return Path(os.path.normpath(path)) if path.is_file() else None
    return None


def _word_under(cursor: Cursor) -> Word | None:
    words, text = words_at(cursor), cursor.word.text
    is_label = cursor.tail.lstrip().startswith(":")
    if found := [each for each in words if each.text == text and (each.kind == "Field") == is_label]:
        return found[0]
    if text and any(each.kind == "Unit" for each in words):  # such as `mm2` and `µm`
        with suppress(SffError):
            size, dimension = parse_unit(text, cursor.word)
            return Word(text, "Unit", f"1 {text} = {size:.6g} {dimension.unit}", f"Gives {dimension.noun}.")
    return None


def _value_text(cursor: Cursor, word: Word) -> str:
    assert word.definition
    report, scope = Report(), None
    with suppress(SffError), limited(report):
        for level in cursor.outline.levels(cursor.blocks):
            scope = Scope(scope)
            for each in level:
                with suppress(SffError):
                    scope.define(each)
        assert scope
        value = scope.evaluate(word.definition.name).value
        figures = _figures(value)
        return f"{noun(value).capitalize()}: `{figures}`" if figures else f"{noun(value).capitalize()}."
    return ""


def _figures(value: Value) -> str:
    if isinstance(value, Quantity) and isinstance(value.value, float):
        return value.dimension.show(value.value)
    if isinstance(value, tuple) and len(value) <= 12 and all(items := [_figures(each) for each in value]):
        return f"[{', '.join(items)}]"
    return ""
