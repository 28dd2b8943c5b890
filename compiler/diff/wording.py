"""The entries of a diff, and the words for their values."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from ..plan import display
from ..plan.schema import Document
from .compare import Change

_WIDEST = 100
_HALF_A_MINUTE = 30


def entry(kind: str, change: Change, subject: str, text: str, details: Sequence[str] = ()) -> Document:
    """A cause or an effect: a change, with what to print for it."""
    facts = {"kind": kind, "address": change.address, "before": change.before, "after": change.after}
    return facts | {"mark": change.mark, "subject": subject, "text": text, "details": list(details)}


def plain(value: Any) -> str:
    if isinstance(value, dict) and all(type(each) in (int, float) for each in value.values()):
        return display.settings(value).replace("_", " ")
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


def figure(value: float) -> str:
    """Three digits, or all those before the point."""
    return f"{value:.0f}" if abs(value) >= 100 else f"{value:.3g}"


def words_of(keys: Sequence[str]) -> tuple[str, str]:
    """Keys of a plan as words, and their unit, which may be in the key of a whole table, as in `constituents_mm3`."""
    names, units = zip(*map(display.split_unit, keys))
    return " ".join(names).replace("_", " "), units[-1] or units[0]


def visible(before: Any, after: Any, show: Callable[[Any], str], step: float = 0.0) -> str:
    """`before -> after`, or nothing if the printed figures hide the change. It must also come to `step`."""
    if None in (before, after):
        return arrow(before, after, show)
    if show(before) == show(after) or (step and abs(after - before) < step):
        return ""
    return f"{show(before)} -> {show(after)}{growth(before, after)}"


def any_values(before: Any, after: Any, unit: str) -> str:
    """For a key that has no wording of its own."""
    if type(before) in (int, float) and type(after) in (int, float):
        return visible(before, after, lambda value: f"{figure(value)} {unit}".rstrip(), 0.001 * abs(before))
    return arrow(before, after, in_unit(unit))


def times(before: float, after: float) -> str:
    return visible(before, after, display.duration, _HALF_A_MINUTE if min(before, after) >= 90 else 0.5)


def grams(before: float | None, after: float) -> str:
    return visible(before, after, "{:.1f} g".format, 0.05)


def money(before: float | None, after: float | None) -> str:
    return visible(before, after, "{:.2f}".format, 0.005)


def figures_text(old: Document, new: Document) -> str:
    """Of two sets of totals."""
    texts = [times(old["time_s"], new["time_s"]) or display.duration(new["time_s"])]
    if "material_g" in new:
        texts.append(grams(old.get("material_g", new["material_g"]), new["material_g"]) or f"{new['material_g']:.1f} g")
    if "cost" in new:
        texts.append("cost " + (money(old.get("cost"), new["cost"]) or f"{new['cost']:.2f}"))
    for noun in ("part", "piece", "plate"):
        was, now = old[f"{noun}s"], new[f"{noun}s"]
        texts.append(f"{was} -> " * (was != now) + count(now, noun))
    return ", ".join(texts)
