"""Planning through the cache. On a hit, nothing that handles geometry is imported."""

from typing import TYPE_CHECKING

from ..cache.store import remembered
from ..cores import usable_cores
from ..diagnostics import Report
from ..ir.job import Job
from ..lock.lock_file import Lock
from ..plan.schema import Document
from .common import Progress

if TYPE_CHECKING:
    from ..passes.build import Build


def plan_key(job: Job, lock: Lock | None) -> object:
    """All that decides a plan."""
    return (job.targets, lock) if lock else job.targets


def planned(
    job: Job,
    report: Report,
    progress: Progress,
    *,
    cache: bool,
    jobs: int | None = None,
    pareto: bool = False,
    lock: Lock | None = None,
    builds: "list[Build] | None" = None,
) -> Document:
    """The plan, not yet abridged. If it is not from the cache, its builds are added to `builds`."""

    def compute(own: Report) -> Document:
        from .. import pipeline, replanning

        chosen = pipeline.choose(job, own, progress, cache=cache, jobs=jobs, pareto=pareto, lock=lock)
        result = replanning.complete_within_budgets(chosen, jobs or usable_cores(), own, progress)
        if builds is not None:
            builds.extend(result.builds)
        return result.document

    report.add(*job.warnings)
    return remembered("pareto" if pareto else "plan", plan_key(job, lock), compute, report, enabled=cache)


def pictured(
    job: Job,
    report: Report,
    progress: Progress,
    *,
    cache: bool,
    lock: Lock | None = None,
    builds: "list[Build] | None" = None,
) -> tuple[Document, Document]:
    """The plan, and each target's scene for a page."""

    def compute(own: Report) -> tuple[Document, Document]:
        from .. import pipeline, replanning
        from ..report.layer_pictures import with_layer_pictures

        chosen = pipeline.choose(job, own, progress, cache=cache, scenes=True, lock=lock)
        result = replanning.complete_within_budgets(chosen, usable_cores(), own, progress)
        if builds is not None:
            builds.extend(result.builds)
        return result.document, with_layer_pictures(result.scenes, result.builds, result.document)

    report.add(*job.warnings)
    return remembered("scene", plan_key(job, lock), compute, report, enabled=cache)
