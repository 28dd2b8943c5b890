"""The differences between two plans, each with an address."""

from collections.abc import Iterator
from typing import Any

from .storage import Document

# These describe the search, or repeat what other keys say.
_IGNORED = {"alternatives", "pareto", "criteria", "terms_mm", "faces", "format"}


def compare(before: Document, after: Document) -> Document:
    """`before` is null for what was added, and `after` for what was removed."""
    return {"changes": list(_changes("", before, after))}


def _changes(address: str, before: Any, after: Any) -> Iterator[Document]:
    if not (isinstance(before, dict) and isinstance(after, dict)):
        if before != after:
            yield {"address": address, "before": before, "after": after}
        return
    named = address.rpartition(".")[2] in ("targets", "parts") and address.count(".") in (0, 2)
    for key in {**before, **after}:
        if named or key not in _IGNORED:
            sides = (side.get(key) if named else _keyed(key, side.get(key)) for side in (before, after))
            yield from _changes(f"{address}.{key}".lstrip("."), *sides)


def _keyed(key: str, value: Any) -> Any:
    """Lists whose items have names, by those names, so that their order is no change."""
    if not isinstance(value, list):
        return value
    if key == "requirements":
        names = [f"{each['kind']}({each['face']}{' to ' + each['datum'] if 'datum' in each else ''})" for each in value]
        twice = [names.count(name) > 1 and each.get("required") for name, each in zip(names, value)]
        return {name + " required" * bool(hard): each for name, hard, each in zip(names, twice, value)}
    if key == "plates":
        return {str(number): each for number, each in enumerate(value, 1)}
    if key == "layer_settings":
        return {f"{each['thickness_mm'] * 1000:g}um".replace(".", "_"): each for each in value}
    return value
