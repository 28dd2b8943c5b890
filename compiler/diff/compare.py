"""The differences between two plans, each with an address."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from ..plan.batches import comparable
from ..plan.schema import Document

# These describe the search, or repeat what other keys say.
_IGNORED = {"alternatives", "pareto", "criteria", "terms_mm", "faces", "format", "largest_faces", "shape", "chord_mm"}
# How a decision or a setting came about, and not what it is.
HISTORY = {"kept", "decided_with", "sources", "steered_goals"}
_IGNORED |= HISTORY
_IGNORED |= {"setup", "density_basis", "illustrative_terms", "totals", "unpriced", "colour"}
_IGNORED |= {"shapes"}  # the comparison's own
# Older plans lack these, which is no change.
_ADDED_LATER = {"verdict", "findings", "material_g"}
_GROUPS = ("settings", "regions")
_SAME_WEIGHT = 1e-3  # more than the rounding of weights in a plan
_SAME_PLACE = 2e-5  # in any figure of a matrix: far below what a machine file records


class Change(NamedTuple):
    """`before` is None for what was added, and `after` for what was removed."""

    path: tuple[str, ...]
    before: Any
    after: Any

    @property
    def address(self) -> str:
        return ".".join(self.path)

    @property
    def mark(self) -> str:
        return "+" if self.before is None else "-" if self.after is None else "~"


def aligned(before: Document, after: Document) -> tuple[Document, Document]:
    """Two plans with their lists keyed by name, and with one name for faces that are only written differently."""
    before, after = comparable(before, after, after), comparable(after, before, after)
    if "inputs" not in before or "inputs" not in after:
        before, after = ({key: each for key, each in side.items() if key != "inputs"} for side in (before, after))
        return _keyed_plan(before, {}), _keyed_plan(after, {})
    old, new = before["inputs"]["parts"], after["inputs"]["parts"]
    names = {part: _renamings(old[part]["faces"], new[part]["faces"]) for part in old if part in new}
    parts = {
        part: each | {"faces": {names.get(part, {}).get(name, name): face for name, face in each["faces"].items()}}
        for part, each in old.items()
    }
    return _keyed_plan(before | {"inputs": before["inputs"] | {"parts": parts}}, names), _keyed_plan(after, {})


def changes_between(before: Document, after: Document) -> list[Change]:
    """Of two aligned plans."""
    found = list(_changes((), before, after))
    if "inputs" in before:
        for name, part in after["inputs"]["parts"].items():
            old = before["inputs"]["parts"].get(name, {}).get("faces", {})
            for face, new in part["faces"].items():
                if face in old and not _same_face(old[face], new):
                    found.append(Change(("inputs", "parts", name, "faces", face), *map(_selector, (old[face], new))))
    return found


def _selector(face: Document | str) -> Any:
    return face if isinstance(face, str) else face.get("selector")


def _same_face(a: Document | str, b: Document | str) -> bool:
    both = isinstance(a, dict) and isinstance(b, dict) and a["digest"] == b["digest"]
    return bool(both or _selector(a) == _selector(b))


def _renamings(old: Document, new: Document) -> dict[str, str]:
    names: dict[str, str] = {}
    for name in (each for each in old if each not in new):
        free = (each for each in new if each not in old and each not in names.values())
        if (same := next((each for each in free if _same_face(old[name], new[each])), None)) is not None:
            names[name] = same
    return names


def _keyed_plan(plan: Document, names: dict[str, dict[str, str]]) -> Document:
    targets = {}
    for name, target in plan["targets"].items():
        parts = {
            key: part | {"requirements": _keyed_requirements(part["requirements"], names.get(key, {}))}
            for key, part in target["parts"].items()
        }
        plates = {str(number): each for number, each in enumerate(target["plates"], 1)}
        settings = {
            f"{each['thickness_mm'] * 1000:g}um".replace(".", "_"): each for each in target.get("layer_settings", ())
        }
        targets[name] = target | {"parts": parts, "plates": plates, "layer_settings": settings}
        if "findings" in target:
            targets[name]["findings"] = _comparable_findings(target["findings"], names)
    return plan | {"targets": targets}


def _comparable_findings(findings: list[Document], names: dict[str, dict[str, str]]) -> list[Document]:
    """In an order, and with names for faces, that do not depend on how the spec is written."""

    def renamed(finding: Document) -> Document:
        face = names.get(finding.get("part", ""), {}).get(finding.get("face", ""))
        return finding | {"face": face} if face else finding

    return sorted(map(renamed, findings), key=lambda finding: str(sorted(finding.items())))


def _keyed_requirements(requirements: list[Document], names: dict[str, str]) -> Document:
    renamed: list[Document] = [
        each | {key: names.get(each[key], each[key]) for key in ("face", "datum") if key in each}
        for each in requirements
    ]
    heads = [f"{each['kind']}({each['face']}{' to ' + each['datum'] if 'datum' in each else ''})" for each in renamed]
    keyed: Document = {}
    for head, each in sorted(zip(heads, renamed), key=lambda pair: (pair[0], bool(pair[1].get("required")))):
        key = head + " required" * bool(head in keyed and each.get("required"))
        while key in keyed:
            key += "'"
        keyed[key] = each
    return keyed


def _stay(before: list[Document], after: list[Document]) -> bool:
    """Whether two plates' placements differ only by rounding."""

    def figures(placements: list[Document]) -> Iterator[float]:
        return (figure for placement in placements for row in placement["matrix"] for figure in row)

    same_parts = [placement["part"] for placement in before] == [placement["part"] for placement in after]
    return same_parts and all(abs(old - new) < _SAME_PLACE for old, new in zip(figures(before), figures(after)))


def _have_same_defaults(before: Document, after: Document) -> bool:
    """Of two targets. The machine's weights make room for `strength` with the first such limit, which is no edit."""
    old, new = before.get("goals", {}), after.get("goals", {})
    if not (before.get("default_goals") and after.get("default_goals")) or ("strength" in old) == ("strength" in new):
        return False
    was, now = (1 - goals.get("strength", 0) for goals in (old, new))
    return all(abs(old[goal] * now - new.get(goal, 0) * was) < _SAME_WEIGHT for goal in old if goal != "strength")


def _changes(path: tuple[str, ...], before: Any, after: Any) -> Iterator[Change]:
    if not (isinstance(before, dict) and isinstance(after, dict)):
        if before != after and not (path[::2] == ("targets", "plates", "placements") and _stay(before, after)):
            yield Change(path, before, after)
        return
    # Only where sff chooses the keys. A part or a setting may have any name.
    match path:
        case () | ("targets", _) | ("targets", _, "parts", _) | ("targets", _, "parts", _, "requirements", _):
            ignored = _IGNORED | (_ADDED_LATER - (before.keys() & after.keys()))
            ignored |= {"goals"} if len(path) == 2 and _have_same_defaults(before, after) else set()
        case ("inputs", "parts" | "targets", _) | ("inputs", "parts", _, "geometry"):
            ignored = _IGNORED
        case _:
            ignored = set()
    for key in {**before, **after}:
        # The inputs of a part or a target that only one plan has say nothing more.
        whole = path in (("inputs", "parts"), ("inputs", "targets")) and not (key in before and key in after)
        if key not in ignored and not whole:
            # A part's first setting is a change to that setting, as its second is.
            absent: Document | None = {} if path[:-1] == ("inputs", "parts") and key in _GROUPS else None
            yield from _changes((*path, key), before.get(key, absent), after.get(key, absent))
