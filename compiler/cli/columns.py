"""Lines, labelled fields and tables that fit a terminal."""

import textwrap
from collections.abc import Iterable, Sequence
from itertools import zip_longest

from ..plan.display import table

WIDTH = 116
_NARROWEST = 12  # a column of a table is not wrapped to less


def fitted(line: str) -> list[str]:
    """A line that long names make too wide goes on below."""
    indent = " " * (len(line) - len(line.lstrip()) + 4)
    return textwrap.wrap(line, WIDTH, subsequent_indent=indent, break_on_hyphens=False) if len(line) > WIDTH else [line]


def field(label: str, text: str, indent: str = "  ") -> list[str]:
    head = f"{indent}{label:<{13 - len(indent) + 2}}"
    # Lines break between the items of a list, not inside one.
    words = text.replace(" ", "\0").replace(",\0", ", ").replace(";\0", "; ")
    lines = textwrap.wrap(
        words,
        WIDTH,
        initial_indent=head,
        subsequent_indent=" " * len(head),
        break_long_words=False,
        break_on_hyphens=False,
    )
    return [line.replace("\0", " ") for line in lines]


def fitted_table(rows: Iterable[Sequence[str]], indent: str = "    ") -> list[str]:
    """The widest column is wrapped, if the table would not fit otherwise."""
    rows = list(rows)
    widths = [max(map(len, column)) for column in zip(*rows)]
    while (excess := len(indent) + sum(widths) + 2 * (len(widths) - 1) - WIDTH) > 0 and max(widths) > _NARROWEST:
        widths[widths.index(max(widths))] -= min(excess, 1)
    cells = ([textwrap.wrap(cell, width or 1) for cell, width in zip(row, widths)] for row in rows)
    return table((line for row in cells for line in zip_longest(*row, fillvalue="")), indent)


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
