"""What a first spec says, and its text."""

import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from ..profiles.faults import flat

_WIDTH = 120


@dataclass
class Block:
    """Its statements hold only names and texts that are safe in a spec. Comments may hold anything."""

    heading: str
    settings: dict[str, str] = field(default_factory=dict)
    remarks: dict[str, str] = field(default_factory=dict)  # by setting
    paragraphs: list[list[str]] = field(default_factory=list)  # of further lines

    def lines(self, indent: int = 0) -> list[str]:
        statements = [f"{key} = {value}" for key, value in self.settings.items()]
        line = " ".join(filter(None, (self.heading, "{", "; ".join(statements), "}"))).replace(
            "{ }", "{}", not statements
        )
        if not (self.paragraphs or self.remarks) and len(line) + indent <= _WIDTH and "\n" not in line:
            return [line]
        remarks = (f"  # {flat(self.remarks[key])}" if key in self.remarks else "" for key in self.settings)
        own = [line for text, remark in zip(statements, remarks) for line in (text + remark).split("\n")]
        body = [line for lines in (own, *self.paragraphs) if lines for line in ("", *lines)][1:]
        return [f"{self.heading} {{", *(f"  {line}" if line else "" for line in body), "}"]


def list_of(names: Sequence[str]) -> str:
    lines = textwrap.wrap(", ".join(names), _WIDTH - 20, break_long_words=False)
    return f"[{lines[0]}]" if len(lines) == 1 else "\n".join(["[", *(f"  {line}" for line in lines), "]"])


def comment(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(flat(text), _WIDTH - 2, subsequent_indent=indent, break_on_hyphens=False)
    return [f"# {line}" for line in lines]


def spaced(blocks: Sequence[Block]) -> Iterator[str]:
    """Blocks of one line stand together, and a longer one stands apart."""
    is_apart = False
    for at, lines in enumerate(block.lines() for block in blocks):
        yield from [""] * (at > 0 and (is_apart or len(lines) > 1)) + lines
        is_apart = len(lines) > 1
