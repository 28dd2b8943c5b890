"""Machines and materials as text, rendered from their JSON."""

import textwrap
from collections.abc import Iterator
from itertools import zip_longest

from ..plan.display import size, table
from ..plan.schema import Document

_WIDTH, _VALUE_WIDTH, _LEAST_MEANING_WIDTH = 120, 34, 20
_CHECKED = {"sample": "real sample", "description": "description", "vendor_software": "vendor software"}
_NO_PRINTER = "No file of sff's has been run on a printer."


def machines_text(document: Document) -> str:
    if "settings" in document:
        return "\n".join(_profile(document))
    blocks = ["\n".join(lines(document[key])) for key, lines in _LISTS.items() if document[key]]
    return "\n\n".join(blocks) or "No machine or material matches."


def _machines(machines: Document) -> Iterator[str]:
    rows = [
        (
            *(name, machine["process"], _volume(machine), machine["format"]),
            *(_CHECKED[machine["checked_against"]], machine["material"]),
        )
        for name, machine in machines.items()
    ]
    yield from table(
        [("machine", "process", "build volume mm", "format", "checked against", "default material"), *rows]
    )
    is_marked = any(machine["size_basis"] == "illustrative" for machine in machines.values())
    yield "* illustrative. " * is_marked + f"A sample may be another printer's, in the same format. {_NO_PRINTER}"


def _volume(machine: Document) -> str:
    mark = " *" if machine["size_basis"] == "illustrative" else ""
    return size(machine["build_volume_mm"]).removesuffix(" mm") + mark


def _unsupported(machines: Document) -> Iterator[str]:
    rows = [(name, _volume(machine), machine["needs"]) for name, machine in machines.items()]
    yield from table([("unsupported machine", "build volume mm", "needs"), *rows])
    yield "For these, `format = threemf` hands the plate to the printer's own slicer."


def _materials(materials: Document) -> Iterator[str]:
    rows = [(name, material["process"], material["title"]) for name, material in materials.items()]
    yield from table([("material", "process", ""), *rows])


_LISTS = {"machines": _machines, "unsupported": _unsupported, "materials": _materials}


def _profile(profile: Document) -> Iterator[str]:
    yield from _settings(profile["settings"])
    notes = ["* a target may set it too"]
    if "goals" in profile:
        notes.append("default goals: " + ", ".join(f"{goal} {weight:g}" for goal, weight in profile["goals"].items()))
        notes.append("responses: " + ", ".join(f"{name} ({basis})" for name, basis in profile["responses"].items()))
    if "needs" in profile:
        notes.append(f"needs {profile['needs']}, which sff does not write: {profile['way_round']}")
    elif "checked_against" in profile:
        against = _CHECKED[profile["checked_against"]]
        notes.append(f"checked against: {against} ({profile['checked_note']}). {_NO_PRINTER}")
    yield ""
    for note in notes:
        yield from textwrap.wrap(note, _WIDTH, subsequent_indent="  ")


def _settings(settings: Document) -> Iterator[str]:
    """Grouped by the profile that set them, with long values and meanings wrapped."""
    groups: dict[str, list[tuple[str, ...]]] = {}
    names = {key: f"  {key}" + " *" * setting["per_target"] for key, setting in settings.items()}
    taken = max(map(len, names.values())) + _VALUE_WIDTH + len("illustrative") + 6  # with the gaps between columns
    for key, setting in settings.items():
        value = [piece for line in setting["value"].splitlines() for piece in textwrap.wrap(line, _VALUE_WIDTH)]
        meaning = textwrap.wrap(setting["meaning"], max(_WIDTH - taken, _LEAST_MEANING_WIDTH))
        rows = zip_longest([names[key]], value, [setting["basis"] or ""], meaning, fillvalue="")
        groups.setdefault(setting["from"], []).extend(rows)
    lines = iter(
        table([("  setting", "value", "basis", "meaning"), *(row for rows in groups.values() for row in rows)])
    )
    yield next(lines)
    for owner, own in groups.items():
        yield f"from {owner}"
        yield from (next(lines) for _ in own)
