"""The text that an editor holds, and its way of counting positions."""

import os
import unicodedata
from collections.abc import Callable, Mapping
from itertools import accumulate
from pathlib import Path
from typing import TypeAlias

from ..diagnostics import Source, Span
from ..frontend.text import LINE_END, Saved, read_saved

Position: TypeAlias = tuple[int, int]  # line and character, from 0


def identity(path: Path) -> Path:
    return Path(os.path.realpath(path))


class Buffers:
    """Every file as the editor sees it: unsaved text where it is open, and the disk elsewhere.

    A Source has lost its byte-order mark and had its accents composed, so its columns are not the editor's.
    `width` counts a string in the editor's units, as a rule those of UTF-16.
    """

    def __init__(self, unsaved: Mapping[Path, str], width: Callable[[str], int] = len) -> None:
        self._saved = {identity(path): Saved(path, text) for path, text in unsaved.items()}
        self._width = width
        self.asked: set[Path] = set()

    def saved(self, path: Path) -> Saved:
        self.asked.add(real := identity(path))
        if real not in self._saved:
            self._saved[real] = read_saved(path)
        return Saved(path, self._saved[real].text)

    def read(self, path: Path) -> Source:
        return self.saved(path).source()

    def offset(self, source: Source, position: Position) -> int:
        row, character = position
        lines = source.text.split("\n")
        if row >= len(lines):
            return len(source.text)
        line = self._line(source, row)
        count = sum(end <= character for end in accumulate(map(self._width, line)))
        return sum(map(len, lines[:row])) + row + min(len(_composed(line[:count])), len(lines[row]))

    def position(self, source: Source, offset: int) -> Position:
        place = Span(source, min(offset, len(source.text)), offset)
        line, column = self._line(source, place.line - 1), place.column - 1
        count = min(column, len(line))
        if _composed(line) != line:
            while count < len(line) and len(_composed(line[: count + 1])) <= column:
                count += 1
        return place.line - 1, self._width(line[:count])

    def end(self, path: Path) -> Position:
        lines = LINE_END.split(self.saved(path).text)
        return len(lines) - 1, self._width(lines[-1])

    def _line(self, source: Source, row: int) -> str:
        return LINE_END.split(self.saved(source.path).text, row + 1)[row]


def _composed(text: str) -> str:
    return unicodedata.normalize("NFC", text.removeprefix("\ufeff"))
