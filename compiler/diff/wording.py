"""The entries of a diff, and the words for their values."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from ..plan import display
from ..plan.schema import Document
from .compare import Change

_WIDEST = 100


def entry(kind: str, change: Change, subject: str, text: str, details: Sequence[str] = ()) -> Document:
    """A cause or an effect: a change, with what to print for it."""
    facts = {"kind": kind, "address": change.address, "before": change.before, "after": change.after}
    return facts | {"mark": change.mark, "subject": subject, "text": text, "details": list(details)}


def plain(value: Any) -> str:
    if isinstance(value, dict) and all(type(each) in (int, float) for each in value.values()):
        return display.settings(value)
    text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= 2 * _WIDEST else text[:_WIDEST] + "..."


def arrow(before: Any, after: Any, *shows: Callable[[Any], str]) -> str:
    """`before -> after`, in the first of the forms that tells them apart."""
    sides = [each for each in (before, after) if each is not None]
    for show in (*shows, plain):
        if len(set(texts := [show(each) for each in sides])) == len(sides):
            return " -> ".join(texts)
    return "changed"


def lengths(before: float | None, after: float | None) -> str:
    return arrow(before, after, display.small_length, lambda mm: f"{mm * 1000:.10g} um")


def in_unit(unit: str) -> Callable[[Any], str]:
    return lambda value: f"{plain(value)} {unit}".rstrip()


def growth(before: Any, after: Any) -> str:
    if not (type(before) in (int, float) and type(after) in (int, float) and before):
        return ""
    percent = 100 * (after / before - 1)
    return f" ({percent:+.0f} %)" if abs(percent) >= 10 else f" ({percent:+.2g} %)" if abs(percent) >= 0.01 else ""


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
