"""A diff as text, rendered from its JSON."""

from collections import Counter
from typing import Any

from ..plan.storage import Document, to_text
from . import figures


def diff_text(document: Document) -> str:
    lines: list[str] = []
    target, tally = None, Counter[str]()
    for change in document["changes"]:
        _, name, *path = change["address"].split(".", 2)
        before, after = change["before"], change["after"]
        mark = "+" if before is None else "-" if after is None else "~"
        tally[mark] += 1
        if name != target:
            lines += [""] * bool(lines) + [f"{'~' if path else mark} target {name}"]
            target = name
        if path:
            key = path[0].rpartition(".")[2]
            shown = [_value(key, each) for each in (before, after) if each is not None]
            lines.append(
                f"    {mark} {path[0]}: "
                + ("moved" if len(set(shown)) < len(shown) and key == "placements" else " -> ".join(shown))
            )
    if not lines:
        return "no changes"
    return "\n".join([*lines, "", f"{tally['+']} added, {tally['~']} changed, {tally['-']} removed"])


def _value(key: str, value: Any) -> str:
    match key, value:
        case "up", list():
            return figures.direction(value)
        case "layers", list():
            return figures.bands(value) if len(value) < 6 else f"{figures.band_totals(value)} in {len(value)} bands"
        case "placements", list():
            return f"{len(value)} placed"
        case "met", bool():
            return "met" if value else "MISSED"
        case "time_s", int() | float():
            return f"{figures.duration(value)} ({value:g} s)"
        case _, {"limit_mm": limit, "predicted_mm": predicted, "met": met}:
            return f"{figures.small_length(predicted)} against {figures.small_length(limit)}, {_value('met', met)}"
        case _, {"up": up}:
            return f"up = {figures.direction(up)}"
        case _, {"file": str(file)}:
            return file
        case _, dict() if all(isinstance(each, int | float) for each in value.values()):
            return figures.settings(value)
    return value if isinstance(value, str) else " ".join(to_text(value).split())
