"""Tells the changes to a plan's inputs that came with another release of sff from those that the spec made."""

import json
import re
from collections.abc import Iterator, Sequence
from functools import cache
from importlib import resources
from typing import Any

from ..ir.job import Job
from ..ir.walk import paths_in
from ..plan.schema import Document
from .compare import HISTORY, Change


@cache
def _first_release() -> Any:
    return json.loads(resources.files("sff.diff").joinpath("first_release.json").read_text("utf-8"))


def _first_value(kind: str, name: str, key: str) -> Any:
    """What a built-in profile of the first release recorded for a key. None if it had no such key."""
    profile = _first_release()[kind].get(name, {})
    return (
        _first_value(kind, profile["extends"], key) if key not in profile and "extends" in profile else profile.get(key)
    )


class Attribution:
    """Of two aligned plans and their changes. `job` is that of `after`."""

    def __init__(self, changes: Sequence[Change], before: Document, after: Document, job: Job | None) -> None:
        self._changes, self._plans, self._job = changes, (before, after), job

    def is_from_release(self, change: Change) -> bool:
        """Of a change that is a cause. Where the plans cannot tell, it is the spec's."""
        if "inputs" not in self._plans[0]:
            return False
        match change.path:
            case ("inputs", "targets", name, "machine" | "material" as slot, *key):
                return self._is_built_in(name, (slot,), key)
            case ("inputs", "targets", name, "materials" | "batches" as group, owner, *key) if key:
                return self._is_built_in(name, (group, owner), key)
            case ("inputs", "parts", part, "geometry", *_):
                return self._is_same_formula(part)
            case ("inputs", key, *_):
                return key not in ("parts", "targets")
            case ("targets", name, "material"):
                defaults = [self._recorded(plan, name, ("machine",), ["material"]) for plan in self._plans]
                return defaults == [change.before, change.after] and self._is_built_in(name, ("machine",), ["material"])
            case ("targets", name, "file_format"):
                return self._is_built_in(name, ("machine",), ["format"])
            case ("targets", name, "methods", key):
                return self._is_built_in(name, ("machine",), [key])
            case ("targets", name, "goals", *_):
                is_new_goal = None in (change.before, change.after) and not (change.before or change.after)
                by_default = all(plan["targets"][name].get("default_goals") for plan in self._plans)
                return is_new_goal or (by_default and self._is_built_in(name, ("machine",), ["goals"]))
            case ("targets", _, "parts", part, "repair", *_):  # another account of repairs that gave the same solid
                old, new = (plan["inputs"]["parts"].get(part, {}).get("geometry", {}) for plan in self._plans)
                return bool(old.get("digest") == new.get("digest"))
            case ("targets", name, "parts", part, "requirements", key, *term):
                is_embedded = re.search(r"#\d+", key) and self._reads_more(name, part)
                return bool(is_embedded) or self._is_by_default(name, part, key, term)
            case ("targets", name, "parts", part, "unused_tolerances", *_):
                return self._reads_more(name, part)
        return False

    def _recorded(self, plan: Document, target: str, slot: tuple[str, ...], key: Sequence[str]) -> Any:
        if key == ["goals"]:
            return plan["targets"][target].get("goals")
        value = plan["inputs"]["targets"].get(target)
        for step in (*slot, *key):
            value = value.get(step) if isinstance(value, dict) else None
        return value

    def _is_built_in(self, target: str, slot: tuple[str, ...], key: list[str]) -> bool:
        """Whether both plans took a key of a profile from the same built-in one, or from nowhere."""
        sources = [self._recorded(plan, target, ("sources", " ".join(slot)), ()) for plan in self._plans]
        bases = {source.get("built_in") for source in sources if source}
        if len(bases) != 1 or not key or not (base := bases.pop()):
            return False
        if key == ["responses"]:  # one side has none
            names = {name for plan in self._plans for name in _names(self._recorded(plan, target, slot, key))}
            return all(self._is_built_in(target, slot, ["responses", name]) for name in names)
        name, kind = f"response {key[-1]}" if key[0] == "responses" else key[0], slot[0].removesuffix("s")
        for plan, source in zip(self._plans, sources):
            if source:
                if name.removesuffix(" evidence") in source["in_spec"]:
                    return False
            elif base not in _first_release().get(kind, ()):
                return False
            elif self._recorded(plan, target, slot, key) != _first_value(kind, base, name):
                return False  # so the spec set it then, and has dropped it since
        return True

    def _is_same_formula(self, name: str) -> bool:
        """Whether a part is made of primitives alone, and of the same ones. Its triangles are then sff's choice."""
        old, new = (plan["inputs"]["parts"][name]["geometry"].get("shape") for plan in self._plans)
        parts = [part for part in self._job.parts if part.name == name] if self._job else []
        return bool(old and old == new and parts and not paths_in(parts[0].shape))

    def _reads_more(self, target: str, part: str) -> bool:
        """Whether one plan took a file's tolerances before sizes and datum frames were read, and so marked none."""
        inputs = [plan["inputs"]["parts"].get(part, {}) for plan in self._plans]
        sides = (plan["targets"][target]["parts"][part] for plan in self._plans)
        marked = [any(own.get("embedded") for own in side["requirements"].values()) for side in sides]
        unused = str(self._plans[0]["targets"][target]["parts"][part].get("unused_tolerances"))
        is_older = not marked[0] and (marked[1] or "sff does not predict" in unused)
        return is_older and all(own.get("tolerances") == "embedded" for own in inputs)

    def _is_by_default(self, target: str, part: str, key: str, term: Sequence[str]) -> bool:
        """Whether it is the machine's default finish that changed, and through no edit of the spec."""
        sides = [plan["targets"][target]["parts"][part]["requirements"] for plan in self._plans]
        if not all(side[key].get("default") for side in sides if key in side):
            return False
        if term:
            return self._is_built_in(target, ("machine",), ["default_finish"])
        stated = [{name for name, requirement in side.items() if not requirement.get("default")} for side in sides]
        return stated[0] == stated[1] and all(
            change.path != ("targets", target, "default_goals") for change in self._changes
        )


def _names(table: object) -> list[str]:
    return list(table) if isinstance(table, dict) else []


def new_keys(before: Document, after: Document) -> list[tuple[str, ...]]:
    """Of two aligned plans: the paths that `before` lacks only because the first release, which made it, had none."""

    def within(level: str, path: tuple[str, ...], old: Document, new: Document) -> Iterator[tuple[str, ...]]:
        known = _first_release()["keys"][level].split()
        yield from ((*path, key) for key in new if key not in old and key not in known and key not in HISTORY)
        for group in ("parts", "plates", "requirements"):
            for name in (name for name in new[group] if name in old[group]) if group in known else ():
                yield from within(group.removesuffix("s"), (*path, group, name), old[group][name], new[group][name])

    inputs = before.get("inputs", {}).get("targets", {})
    first = [name for name in before["targets"] if name in after["targets"] and "sources" not in inputs.get(name, {})]
    sides = before["targets"], after["targets"]
    return [path for name in first for path in within("target", ("targets", name), *(side[name] for side in sides))]
