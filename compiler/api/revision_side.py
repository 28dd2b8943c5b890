"""One side of a diff: its plan, and for a spec what a build's checks would find."""

import os
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..cache.store import remembered
from ..cores import usable_cores
from ..diagnostics import Diagnostic, Finding, Report
from ..ir.formats import FORMATS
from ..ir.job import Job, spec_name
from ..lock.lock_file import Lock
from ..plan.schema import Document
from .common import Progress
from .planning import pictured, planned
from .resized import Resized
from .stored_plan import plan_key

if TYPE_CHECKING:
    from ..passes.build import Build


@dataclass(frozen=True)
class Side:
    plan: Document
    scenes: Document = field(default_factory=dict)
    job: Job | None = None
    warnings: Sequence[Diagnostic] = ()
    builds: Sequence["Build"] = ()  # of the targets that did not come from the cache
    spec: Job | None = None  # as it is written, if `job` has shapes of the other side
    folder: Path | None = None  # of a build, with its machine files
    told: Callable[[str], str] = os.path.normpath  # a place in the job, as the user knows it
    resized: Sequence[Resized] = ()  # the selectors that `job` has in place of the spec's


@dataclass(frozen=True)
class Planning:
    """How every side that is a spec is planned."""

    lock: Lock | None
    scenes: bool
    cache: bool
    progress: Progress

    def side(self, job: Job) -> Side:
        report, builds = Report(), list["Build"]()
        if self.scenes:
            plan, scenes = pictured(job, report, self.progress, cache=self.cache, lock=self.lock, builds=builds)
        else:
            plan, scenes = planned(job, report, self.progress, cache=self.cache, lock=self.lock, builds=builds), {}
        kept = [build for build in builds if build.plan.target.machine.file_format.is_checked_as_written]
        return Side(plan, scenes, job, report.diagnostics, kept)

    def checked(self, side: Side, parts: Collection[str]) -> Document:
        """The side's plan, with what the checks of a build find on some parts in place of planning's forecasts."""
        files = {
            plate["file"]
            for target in side.plan["targets"].values()
            for plate in target["plates"]
            if is_checked_as_written(target) and any(placed["part"] in parts for placed in plate["placements"])
        }
        if not files:
            return side.plan
        found = self._written(side, sorted(files)) if side.job else self._verified(side)
        targets = {}
        for name, target in side.plan["targets"].items():
            own, known = files & {plate["file"] for plate in target["plates"]}, target.get("findings", [])
            kept = [one for one in known if not (own and one.get("forecast") and one.get("part") in parts)]
            added = [one for one in found if one.get("plate") in own and one.get("part") in (None, *parts)]
            targets[name] = target | {"findings": [*kept, *(one for one in added if one not in known)]}
        return side.plan | {"targets": targets}

    def _written(self, side: Side, files: list[str]) -> list[Document]:
        """Writes some plates to a scratch folder. An error that would stop the build is a finding too."""
        job = side.job
        assert job

        def compute(_: Report) -> list[Document]:
            from .. import pipeline, replanning

            builds, found = list(side.builds), []
            built, plans = {build.plan.target.name for build in builds}, side.plan["targets"]
            wanted = {name for name in plans if any(plate["file"] in files for plate in plans[name]["plates"])}
            if rest := [own for own in job.targets if spec_name(own.name) in wanted and own.name not in built]:
                rest = list(job.targets) if self.lock else rest  # which speaks of the whole job
                chosen = pipeline.choose(
                    replace(job, targets=tuple(rest)), Report(), self.progress, cache=self.cache, lock=self.lock
                )
                builds += replanning.complete_within_budgets(chosen, usable_cores(), Report(), self.progress).builds
            for build, plate in [(one, plate) for one in builds for plate in one.plan.plates]:
                if plate.file in files:
                    for diagnostic in pipeline.check_plate(build, plate, usable_cores(), self.progress):
                        findings = diagnostic.findings or [Finding(diagnostic.code.name.lower(), plate=plate.file)]
                        found += [finding.document(diagnostic.code) for finding in findings]
            return found

        return remembered("checks", (plan_key(job, self.lock), files), compute, Report(), enabled=self.cache)

    def _verified(self, side: Side) -> list[Document]:
        from .verification import verification_of

        assert side.folder
        findings = verification_of(side.folder, usable_cores(), Report(), self.progress)["findings"]
        return [{key: value for key, value in finding.items() if key != "target"} for finding in findings]


def is_checked_as_written(target: Document) -> bool:
    """Of a target in a plan: whether a build finds faults that the plan does not list."""
    file_format = FORMATS.get(target.get("file_format", ""))
    return file_format is not None and file_format.is_checked_as_written
