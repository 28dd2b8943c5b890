"""The names and quantities of a kit's parts, where they depend on the other files."""

import os
import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from ..diagnostics import Code, Diagnostic, Report
from ..profiles.faults import flat
from .file_names import FileName, identifier, unused, without_suffix
from .things import Thing

_LONG_START = 16  # characters that all names share, beyond which they only hide the rest


def quantities(files: Mapping[Path, FileName], report: Report) -> dict[Path, int]:
    """One that may be a size counts only where it is the kit's habit to give quantities."""
    certain = [name for name in files.values() if not name.is_doubtful]
    is_habit = 2 * sum(name.quantity is not None for name in certain) > len(certain)
    counts = {path: (name.quantity or 1) if is_habit or not name.is_doubtful else 1 for path, name in files.items()}
    if doubtful := [path for path, name in files.items() if name.is_doubtful and name.quantity != 1]:
        notes = tuple(flat(f"`{path.name}` has `copies = {counts[path]}`") for path in doubtful)
        message = "a number in a file's name may be a quantity or a size"
        report.add(Diagnostic(Code.QUANTITY_OR_SIZE, message, notes=notes, help="check these `copies` in the spec"))
    return counts


def part_names(things: Sequence[Thing], files: Mapping[Path, FileName]) -> list[str]:
    """Parts of one name are told apart by their plates, colours or folders if these differ, and else by numbers."""
    if len(things) == 1:
        return [identifier(things[0].path.stem)]
    titles = (without_suffix(thing.title) if not thing.title.isdecimal() else "" for thing in things)
    labels = [title or files[thing.path].label for thing, title in zip(things, titles)]
    labels = _without_common_start(labels)
    marks: list[Callable[[Thing], str]] = [
        lambda thing: thing.plate,
        lambda thing: files[thing.path].tag,
        lambda thing: thing.path.absolute().parent.name,
    ]
    for mark in marks:
        seen = defaultdict(set)
        for thing, label in zip(things, labels):
            seen[identifier(label)].add(mark(thing))
        labels = [
            f"{label} {mark(thing)}" if len(seen[identifier(label)]) > 1 else label
            for thing, label in zip(things, labels)
        ]
    names: dict[str, None] = {}
    for label in labels:
        names[unused(identifier(label), names)] = None
    return list(names)


def _without_common_start(labels: list[str]) -> list[str]:
    """CAD programs put the assembly's name before that of each part."""
    found = re.match(r".*[\W_]", os.path.commonprefix(labels), re.S)  # noqa: RUF071 (these are no paths)
    rests = [label[found.end() :] for label in labels] if found and found.end() > _LONG_START else labels
    return rests if all(rest[:1].isalpha() for rest in rests) and len(set(labels)) > 1 else labels
