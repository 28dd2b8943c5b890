"""Planning through the cache. On a hit, nothing that handles geometry is imported."""

from ..cache.store import remembered
from ..cores import usable_cores
from ..diagnostics import Report
from ..ir.job import Job
from ..plan.schema import Document
from .common import Progress


def planned(
    job: Job, report: Report, progress: Progress, *, cache: bool, jobs: int | None = None, pareto: bool = False
) -> Document:
    """The plan, not yet abridged."""

    def compute(own: Report) -> Document:
        from .. import pipeline

        chosen = pipeline.choose(job, own, progress, cache=cache, pareto=pareto)
        return pipeline.complete(chosen, jobs or usable_cores(), own, progress).document

    return remembered("pareto" if pareto else "plan", job.targets, compute, report, enabled=cache)


def pictured(job: Job, report: Report, progress: Progress, *, cache: bool) -> tuple[Document, Document]:
    """The plan, and each target's scene for a page."""

    def compute(own: Report) -> tuple[Document, Document]:
        from .. import pipeline

        chosen = pipeline.choose(job, own, progress, cache=cache, scenes=True)
        result = pipeline.complete(chosen, usable_cores(), own, progress)
        return result.document, result.scenes

    return remembered("scene", job.targets, compute, report, enabled=cache)
