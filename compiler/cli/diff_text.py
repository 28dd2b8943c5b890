"""A diff as text and as Markdown, rendered from its JSON."""

import re

import click

from ..diff.document import line_of, sections, tally
from ..plan.schema import Document

_COLOURS = {"+": "green", "-": "red", "~": "yellow"}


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
    lines = [f"### sff diff: {_code(document['before'])} to {_code(document['after'])}", ""]
    lines += [f"**{_escaped(tally(document))}**", ""]
    for heading, entries in sections(document):
        lines += [f"#### {_escaped(heading[0].upper() + heading[1:])}", "", "| | What | Change |", "|---|---|---|"]
        for each in entries:
            subject = _cell(each["subject"]) + (f"<br>{_cell(each['aside'])}" if each["aside"] else "")
            text = "<br>".join(_escaped(line.replace(" -> ", " → ")) for line in (each["text"], *each["details"]))
            lines.append(f"| {'**!**' if each.get('regression') else _code(each['mark'])} | {subject} | {text} |")
        lines.append("")
    return "\n".join([*lines, *(f"> {each}\n" for each in document["notes"])]).rstrip()


def _code(text: str) -> str:
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    pad = " " * ("`" in text)
    return fence + pad + printable(text) + pad + fence


def _cell(text: str) -> str:
    return _code(text).replace("|", "\\|")


def _escaped(text: str) -> str:
    """Names stay text. An underscore inside a word is not emphasis."""
    return re.sub(r"[\\`*\[\]<>|~&#@$!]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", printable(text))
