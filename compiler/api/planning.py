"""Planning through the cache. On a hit, nothing that handles geometry is imported."""

from typing import TYPE_CHECKING

from ..cache.store import remembered
from ..cores import usable_cores
from ..diagnostics import Report, SffError
from ..ir.job import Job
from ..lock.lock_file import Lock
from ..plan.schema import Document
from .common import Progress
from .stored_plan import StoredPlan, plan_key

if TYPE_CHECKING:
    from ..passes.build import Build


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
    """The plan, not yet abridged. The builds of the targets that are not from the cache are added to `builds`."""
    report.add(*job.warnings)
    stored = StoredPlan(job, lock, pareto=pareto, enabled=cache)
    if rest := stored.look_up():
        from .. import pipeline, replanning

        own, result = Report(), None
        with own.recover():
            chosen = pipeline.choose(rest, own, progress, cache=cache, jobs=jobs, pareto=pareto, lock=lock)
            result = replanning.complete_within_budgets(chosen, jobs or usable_cores(), own, progress)
        own.stop_on_errors()
        if not result:
            raise SffError()
        stored.add(result, own.diagnostics)
        if builds is not None:
            builds.extend(result.builds)
    document, warnings = stored.whole()
    report.add(*warnings)
    return document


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
