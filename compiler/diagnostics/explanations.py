"""What each code means. The text is in explanations.md, a section to a code."""

import re
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from .codes import Code


@dataclass(frozen=True)
class Explanation:
    title: str
    text: str  # Markdown


@cache
def explanations() -> dict[Code, Explanation]:
    manual = Path(__file__).with_suffix(".md").read_text("utf-8")
    sections = re.findall(r"^## (\w+): ([^\n]+)\n(.*?)(?=^## |\Z)", manual, re.MULTILINE | re.DOTALL)
    return {Code(code): Explanation(title, text.strip()) for code, title, text in sections}
