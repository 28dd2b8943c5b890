"""Keeps a job's plan. Targets that do not bear on each other have an entry each, so a change replans only its own."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

from ..cache.store import Entry
from ..diagnostics import Diagnostic
from ..ir.job import Job, Target
from ..lock.lock_file import Lock
from ..plan.batches import joined
from ..plan.schema import FORMAT, Document

if TYPE_CHECKING:
    from ..pipeline import Planned

_Kept = tuple[Document, list[Diagnostic]]


def plan_key(job: Job, lock: Lock | None) -> object:
    """All that decides a plan."""
    return (job.targets, lock) if lock else job.targets


class StoredPlan:
    def __init__(self, job: Job, lock: Lock | None, *, pareto: bool = False, enabled: bool) -> None:
        # A budget holds for all the batches of a target together, and a lock speaks of the whole job.
        self._job, self._is_split = job, len(job.targets) > 1 and not (lock or any(own.budgets for own in job.targets))
        keys = {target.name: target for target in job.targets} if self._is_split else {"": plan_key(job, lock)}
        self._entries = {
            name: Entry("pareto" if pareto else "plan", key, enabled=enabled) for name, key in keys.items()
        }
        self._found: dict[str, _Kept] = {}

    def look_up(self) -> Job | None:
        """What is left to be planned."""
        self._found = {name: found for name, entry in self._entries.items() if (found := entry.read())}
        if len(self._found) == len(self._entries):
            return None
        return replace(self._job, targets=tuple(own for own in self._job.targets if own.name not in self._found))

    def add(self, planned: "Planned", warnings: Sequence[Diagnostic]) -> None:
        found = {"": (planned.document, list(warnings))}
        if self._is_split:
            # A warning of no target in particular goes with each.
            owned = [warning for build in planned.builds for warning in build.plan.warnings]
            common = [warning for warning in warnings if warning not in owned]
            found = {
                build.plan.target.name: (_narrowed(planned.batches, build.plan.target), [*common, *build.plan.warnings])
                for build in planned.builds
            }
        for name, value in found.items():
            self._entries[name].write(value)
        self._found |= found

    def whole(self) -> _Kept:
        """Once every target has been found or added."""
        if not self._is_split:
            return self._found[""]
        plans, warnings = zip(*(self._found[name] for name in self._entries))
        targets = {name: own for plan in plans for name, own in plan["targets"].items()}
        parts, stated = (
            {name: own for plan in plans for name, own in plan["inputs"][key].items()} for key in ("parts", "targets")
        )
        inputs = {"parts": dict(sorted(parts.items())), "targets": stated}
        document = joined({"format": FORMAT, "targets": targets, "inputs": inputs})
        return document, [warning for own in warnings for warning in own]


def _narrowed(batches: Document, target: Target) -> Document:
    name, inputs = target.name, batches["inputs"]
    parts = {part.name: inputs["parts"][part.name] for part in target.parts}
    return {
        "targets": {name: batches["targets"][name]},
        "inputs": {"parts": parts, "targets": {name: inputs["targets"][name]}},
    }
