"""The machine and the material of an import, and their text."""

import textwrap
from dataclasses import dataclass, field

from ..backends.templating.render import plain
from .faults import shown

_WIDTH = 120


def amount(value: float, unit: str = "") -> str:
    return f"{plain(value)} {unit}".strip()


def amounts(values: tuple[float, ...], unit: str = "") -> str:
    return f"[{', '.join(map(plain, values))}] {unit}".strip()


def quoted(text: str) -> str:
    return f'"{shown(text)}"'


def code_text(code: str) -> str:
    """Of a template, which holds no three quotes in a row."""
    return '"""\n' + "".join(f"    {line}\n" for line in code.split("\n")) + '  """' if code else '""'


@dataclass
class Block:
    parent: str
    paragraphs: list[dict[str, str]] = field(default_factory=list)

    def add(self, **settings: str | None) -> None:
        """As a paragraph. None leaves a setting out."""
        self.paragraphs.append({key: value for key, value in settings.items() if value is not None})

    def text(self, kind: str, name: str) -> str:
        paragraphs = ("".join(f"  {key} = {value}\n" for key, value in lines.items()) for lines in self.paragraphs)
        return f"{kind} {name} extends {self.parent} {{\n" + "\n".join(filter(None, paragraphs)) + "}\n"


@dataclass
class Draft:
    machine: Block
    material: Block
    material_name: str
    notes: list[str] = field(default_factory=list)

    def text(self, name: str, heading: list[str], not_honoured: dict[str, str]) -> str:
        # A setting is not broken across lines.
        left_out = ", ".join(f"{key}\0=\0{value}".removesuffix("\0=\0") for key, value in not_honoured.items())
        notes = [*self.notes, *[f"Not honoured: {left_out}."] * bool(left_out)]
        blocks = [self.machine.text("machine", name), self.material.text("material", self.material_name)]
        return "\n".join(filter(None, ["sff 1\n", _comment(heading), *blocks, _comment(notes)]))


def _comment(paragraphs: list[str]) -> str:
    lines = (line for text in paragraphs for line in textwrap.wrap(text, _WIDTH - 2, subsequent_indent="  "))
    return "".join(f"# {line}\n" for line in lines).replace("\0", " ")
