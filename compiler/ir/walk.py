"""The IR as a graph of dataclasses, walked without knowing their fields. A `let` can share a node, or nest deeply."""

import hashlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache
from pathlib import Path
from types import NoneType
from typing import Any, TypeVar, cast

from ..diagnostics import Span

T = TypeVar("T")


def is_node(value: object) -> bool:
    return _field_names(cast(Any, type(value))) is not None


@cache
def _field_names(kind: type) -> tuple[str, ...] | None:
    is_ours = is_dataclass(kind) and not issubclass(kind, Span)
    return tuple(field.name for field in fields(kind) if field.init) if is_ours else None


def fields_of(node: Any) -> dict[str, Any]:
    return {name: getattr(node, name) for name in _field_names(node.__class__) or ()}


def leaves(value: object) -> Iterator[Any]:
    """What collections hold, however they nest."""
    waiting = [value]
    while waiting:
        item = waiting.pop()
        if isinstance(item, (tuple, list)):
            waiting += item[::-1]
        elif not isinstance(item, (str, float, int, NoneType)) and isinstance(
            item, Mapping
        ):  # asking an abstract class is slow
            waiting += list(item.items())[::-1]
        else:
            yield item


def nodes(root: object) -> list[Any]:
    """Each node once, after those that it holds."""
    found: list[Any] = []
    seen, stack = set[int](), [(root, leaves(root))]
    while stack:
        child = next((each for each in filter(is_node, stack[-1][1]) if id(each) not in seen), None)
        if child is not None:
            seen.add(id(child))
            stack.append((child, leaves(fields_of(child))))
        else:
            found.append(stack.pop()[0])
    return found[:-1]


def paths_in(root: object) -> list[Path]:
    """Every file that some IR names."""
    held = leaves([root, *map(fields_of, nodes(root))])
    return list(dict.fromkeys(each for each in held if isinstance(each, Path)))


def short_digest(data: bytes) -> str:
    """Enough to tell revisions apart in a file that people read."""
    return hashlib.sha256(data).hexdigest()[:16]


def rewritten(root: T, change: Callable[[Any], Any]) -> T:
    """With `change` applied to each node, after the nodes that its fields and their tuples hold."""
    done: dict[int, Any] = {}

    def current(value: Any) -> Any:
        if type(value) is tuple:
            items = tuple(map(current, value))
            return value if all(new is old for new, old in zip(items, value)) else items
        return done.get(id(value), value)

    for node in nodes(root):
        changed = {name: new for name, old in fields_of(node).items() if (new := current(old)) is not old}
        done[id(node)] = change(replace(node, **changed) if changed else node)
    return cast(T, current(root))
