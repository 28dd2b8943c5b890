"""Writes what is left of placeholder code, once the presets have decided their part, as a jinja2 template."""

import re
from dataclasses import dataclass
from typing import TypeAlias

from . import values
from .values import Live


@dataclass
class Choice:
    arms: list[tuple[Live | None, list["Piece"]]]


Piece: TypeAlias = str | Live | Choice


def template_of(pieces: list[Piece]) -> str:
    writer = _Writer()
    writer.write(pieces)
    return "".join(writer.parts)


def _escaped(text: str) -> str:
    """Text that opens no tag of jinja2's, and closes no string of a spec's."""
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"[^\n\t -~]", lambda found: found[0] if found[0].isprintable() else " ", text)
    text = re.sub(r"\{(?=[{%#]|\Z)", "{{ '{' }}", text)
    return re.sub(r'"(?="")', r"{{ '\\x22' }}", text)


class _Writer:
    """jinja2 drops the line end after a tag. So a tag gets a line of its own wherever the output's line is empty."""

    def __init__(self) -> None:
        self.parts: list[str] = []
        self.is_fresh = True  # on every way through the branches, the output's line is empty so far

    def write(self, pieces: list[Piece]) -> None:
        text: list[str] = []
        for piece in pieces:
            if isinstance(piece, str):
                text.append(piece)
                continue
            self._text("".join(text))
            text.clear()
            if isinstance(piece, Live):
                self.parts.append(f"{{{{ {piece.code} }}}}")
                self.is_fresh = False
            else:
                self._choice(piece)
        self._text("".join(text))

    def _text(self, text: str) -> None:
        if not (text := _escaped(text)):
            return
        # Rendering keeps only the line end of `text{% endif %}`, since it sees a line and not the branches.
        if self.parts and self.parts[-1].endswith(" %}") and self.parts[-1].startswith("{%") and text[0] == "\n":
            self.parts[-1] = self.parts[-1].removesuffix("%}") + "+%}"
        self.parts.append(text)
        self.is_fresh = not text.rpartition("\n")[2].strip() and ("\n" in text or self.is_fresh)

    def _choice(self, choice: Choice) -> None:
        was_fresh = self.is_fresh
        all_fresh = was_fresh or choice.arms[-1][0] is None
        for index, (condition, pieces) in enumerate(choice.arms):
            # jinja2 reads no bare conditional expression in a tag.
            code = "" if condition is None else values.code_of(condition, values.Binding.OR)
            self._tag("else" if condition is None else f"{'elif' if index else 'if'} {code}", was_fresh)
            self.write(pieces)
            all_fresh &= self.is_fresh
        self._tag("endif", all_fresh)

    def _tag(self, text: str, is_fresh: bool) -> None:
        self.parts.append(f"{{% {text} %}}" + "\n" * is_fresh)
        self.is_fresh = is_fresh
