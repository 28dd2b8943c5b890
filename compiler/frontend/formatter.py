"""The layout that `sff fmt` gives a spec. It settles spacing and indentation, and leaves line breaks to the author."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from lark import Token

from ..diagnostics import Source
from .parse import parse, tokens
from .text import LINE_END, STRING_OR_COMMENT, Saved

_INDENT = "  "
_OPENERS, _CLOSERS = ("LPAR", "LSQB", "LBRACE"), ("RPAR", "RSQB", "RBRACE")
_OPERAND_ENDS = ("NUMBER", "UNIT", "NAME", "STRING", "RPAR", "RSQB")
_MAY_BE_TIGHT = ("STAR", "SLASH", "CARET")


def formatted(saved: Saved) -> Saved:
    """The encoding, the line ends and each string and comment stay as they were saved."""
    source = saved.source()
    parse(source)
    text = _lay_out(source)
    assert _skeleton(Source(source.path, text)) == _skeleton(source), "formatting would change the spec's meaning"
    originals = STRING_OR_COMMENT.finditer(saved.text.rstrip("\x1a"))
    text = STRING_OR_COMMENT.sub(lambda _: LINE_END.sub("\n", next(originals)[0].rstrip()), text)
    line_end = LINE_END.search(saved.text)
    mark = "\ufeff" * saved.text.startswith("\ufeff")
    return replace(saved, text=mark + text.replace("\n", line_end[0] if line_end else "\n"))


def _skeleton(source: Source) -> tuple[list[tuple[str, str]], list[str]]:
    """The tokens, and the kinds of statement that they form."""
    return [(each.type, str(each)) for each in tokens(source)], [type(each).__name__ for each in parse(source)]


@dataclass
class _Page:
    lines: list[str] = field(default_factory=list)
    # For each open bracket, the indentation of the line that opened it.
    opened: list[int] = field(default_factory=list)
    level: int = 0

    def start_line(self, text: str, *, closing: bool = False) -> None:
        self.level = self.opened[-1] + (not closing) if self.opened else 0
        self.lines.append(_INDENT * self.level + text)

    def end_line(self, gap: str, *, after_opener: bool, before_closer: bool) -> None:
        """Writes the comments between two tokens, and keeps one empty line of each run that parts something."""
        comments = ["".join(line.partition("#")[1:]).rstrip() for line in gap.split("\n")]
        if self.lines and (trailing := comments.pop(0)):
            self.lines[-1] += "  " + trailing
        at_start, parted = after_opener or not self.lines, False
        for comment in comments[:-1]:
            if comment:
                self.lines += [""] * (parted and not at_start)
                self.start_line(comment)
                at_start = False
            parted = not comment
        self.lines += [""] * (parted and not at_start and not before_closer)


def _lay_out(source: Source) -> str:
    words, page = tokens(source), _Page()
    ends = [0, *(each.end_pos or 0 for each in words)]
    gaps = [source.text[end : each.start_pos] for end, each in zip(ends, words)] + [source.text[ends[-1] :] + "\n"]
    _open_out_blocks(words, gaps)
    for index, word in enumerate(words):
        closing = word.type in _CLOSERS
        if index and "\n" not in gaps[index]:
            page.lines[-1] += _space_before(index, words, gaps) + word
        else:
            page.end_line(
                gaps[index], after_opener=index > 0 and words[index - 1].type in _OPENERS, before_closer=closing
            )
            page.start_line(word, closing=closing)
        if closing:
            # What follows belongs to the line that opened this bracket.
            page.level = min(page.level, page.opened.pop())
        elif word.type in _OPENERS:
            page.opened.append(page.level)
    page.end_line(gaps[-1], after_opener=False, before_closer=True)
    return "".join(line + "\n" for line in page.lines)


def _open_out_blocks(words: Sequence[Token], gaps: list[str]) -> None:
    """A block of several lines breaks after its `{` and before its `}`."""
    starts = []
    for index, word in enumerate(words):
        if word.type == "LBRACE":
            starts.append(index)
        elif word.type == "RBRACE":
            start = starts.pop()
            if start + 1 == index and "#" not in gaps[index]:
                gaps[index] = ""
            elif word.line != words[start].line:
                for inside in (start + 1, index):
                    gaps[inside] += "\n" * ("\n" not in gaps[inside])


def _space_before(index: int, words: Sequence[Token], gaps: Sequence[str]) -> str:
    word, before = words[index], words[index - 1]
    if before.type == "LBRACE" or word.type == "RBRACE":
        return "" if (before.type, word.type) == ("LBRACE", "RBRACE") else " "
    if ";" in gaps[index]:
        return "; "
    if before.type in _OPENERS or word.type in (*_CLOSERS, "COMMA", "COLON") or re.fullmatch("°(/.*)?", word):
        return ""
    if word.type == "LPAR" and before.type == "NAME" and _ends_operand(index - 1, words):
        return ""
    if before.type in ("PLUS", "MINUS") and not _ends_operand(index - 2, words):
        return ""
    # `8*wait^2` stays tight. Closing up `6 mm / s` or `2 mm ^ 2` would turn the operator into part of the unit.
    operators = [at for at in (index - 1, index) if words[at].type in _MAY_BE_TIGHT]
    return "" if operators and not gaps[operators[0]] and not gaps[operators[0] + 1] else " "


def _ends_operand(index: int, words: Sequence[Token]) -> bool:
    """The kind of a tolerance is a name, but no value."""
    return words[index].type in _OPERAND_ENDS and not (index and words[index - 1].type == "TOLERANCE")
