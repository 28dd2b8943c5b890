"""A diff as text and as Markdown, rendered from its JSON."""

import re

import click

from ..diff.document import line_of, sections, tally
from ..plan.schema import Document

_COLOURS = {"+": "green", "-": "red", "~": "yellow"}
COMMENT_BYTES = 65_536  # GitHub's limit, in characters
_ROWS = (100, 50, 25, 12, 5)  # of a table
_OPEN_ROWS = 12
_WIDEST = 300  # characters of a line


def printable(text: str) -> str:
    """A plan under review is someone else's text, and must not drive the terminal."""
    return "".join(each if each.isprintable() else " " for each in text)


def diff_text(document: Document) -> str:
    """With colours, which `click.echo` drops where there is no terminal."""
    lines = []
    for heading, entries in sections(document):
        lines.append(click.style(printable(heading), bold=True, fg="red" if heading == "regressions" else None))
        for each in entries:
            mark, colour = ("!", "red") if each.get("regression") else (each["mark"], _COLOURS[each["mark"]])
            aside = click.style(f"  [{printable(each['aside'])}]", dim=True) if each["aside"] else ""
            lines.append(f"  {click.style(mark, fg=colour)}{printable(line_of(each))[1:]}{aside}")
            lines += [f"      {printable(detail)}" for detail in each["details"]]
        lines.append("")
    return "\n".join([*lines, *(f"note: {each}" for each in document["notes"]), tally(document)])


def diff_markdown(document: Document) -> str:
    """Fits a pull request's comment: tables are cut to fewer rows, and last the sections, until it does."""
    head = [f"### sff diff: {_code(_cut(document['before']))} to {_code(_cut(document['after']))}"]
    head += [f"**{_escaped(_cut(tally(document)))}**", *(f"> {_cut(note)}" for note in document["notes"][:_OPEN_ROWS])]
    found = list(sections(document))
    for rows in _ROWS:
        tables = [_table(heading, entries, rows) for heading, entries in found]
        if len((text := "\n\n".join([*head, *tables])).encode()) < COMMENT_BYTES:
            return text
    while (
        len((text := "\n\n".join([*head, *tables, _more(len(found) - len(tables), "sections")])).encode())
        >= COMMENT_BYTES
    ):
        tables.pop()
    return text


def _table(heading: str, entries: list[Document], most: int) -> str:
    """A long one is folded, unless a reviewer must see it."""
    lines = ["| | What | Change |", "|---|---|---|"]
    for row in entries[:most]:
        subject = _cell(_cut(row["subject"])) + (f"<br>{_cell(_cut(row['aside']))}" if row["aside"] else "")
        text = "<br>".join(_escaped(_cut(line).replace(" -> ", " → ")) for line in (row["text"], *row["details"]))
        lines.append(f"| {'**!**' if row.get('regression') else _code(row['mark'])} | {subject} | {text} |")
    lines += ["", _more(len(entries) - most, "rows")] * (len(entries) > most)
    if len(entries) > _OPEN_ROWS and heading not in ("totals", "regressions"):
        lines = [f"<details><summary>{len(entries)} rows</summary>", "", *lines, "", "</details>"]
    return "\n".join([f"#### {_escaped(_cut(heading[0].upper() + heading[1:]))}", "", *lines])


def _more(number: int, things: str) -> str:
    return f"And {number} more {things}, which `sff diff --json` lists."


def _cut(text: str) -> str:
    return text if len(text) <= _WIDEST else text[: _WIDEST - 3] + "..."


def _code(text: str) -> str:
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    pad = " " * ("`" in text)
    return fence + pad + printable(text) + pad + fence


def _cell(text: str) -> str:
    return _code(text).replace("|", "\\|")


def _escaped(text: str) -> str:
    """Names stay text. An underscore inside a word is not emphasis."""
    return re.sub(r"[\\`*\[\]<>|~&#@$!]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
