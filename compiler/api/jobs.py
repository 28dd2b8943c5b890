"""Checking and planning a spec."""

from collections.abc import Collection
from pathlib import Path

from ..diagnostics import Code, did_you_mean, fail
from ..frontend.access import confined
from ..frontend.check import load_job
from ..ir.job import Job, spec_name
from ..plan.budgets import budget_diagnostics
from ..plan.inputs import abridged
from ..plan.schema import Document
from .common import Place, Progress, Warn, job_of, python_warning, reporting, silent
from .planning import planned


def check(spec: Place, *, root: Place | None = None, warn: Warn = python_warning) -> Document:
    """Parse and type-check a spec, reading no geometry. Returns the names of its parts and targets."""
    with confined(root), reporting(warn) as report:
        job = load_job(Path(spec))
        report.add(*job.warnings)
    targets = dict.fromkeys(spec_name(target.name) for target in job.targets)
    return {"parts": [part.name for part in job.parts], "targets": list(targets)}


def plan(
    spec: Place,
    *,
    targets: Collection[str] = (),
    pareto: bool = False,
    keep: Place | None = None,
    root: Place | None = None,
    jobs: int | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """The plan of a spec's targets, or of those named. Without `cache`, the cache is neither read nor written.

    `keep` names an earlier plan.json, whose decisions are kept for the parts that have not changed.
    """
    with confined(root), reporting(warn) as report:
        job, lock = job_of(spec, targets), None
        if keep is not None:
            from .reviewed import kept_plan

            lock = kept_plan(keep)
        document = abridged(planned(job, report, progress, cache=cache, jobs=jobs, pareto=pareto, lock=lock))
        report.add(*budget_diagnostics(job, document))
    return document


def explain(
    spec: Place,
    face: str,
    *,
    targets: Collection[str] = (),
    root: Place | None = None,
    cache: bool = True,
    progress: Progress = silent,
) -> Document:
    """Why the requirements on `PART.FACE`, or on all of `PART`, are met or missed, and what meeting them would cost."""
    with confined(root):
        job, (part, dot, name) = job_of(spec, targets), face.partition(".")
    using = tuple(target for target in job.targets if any(each.name == part for each in target.parts))
    if not using:
        known = {each.name for target in job.targets for each in target.parts}
        owner = next((each.name for each in job.parts if any(named.name == face for named in each.faces)), None)
        help = f"did you mean `{owner}.{face}`?" if owner else did_you_mean(part, known)
        raise fail(Code.UNKNOWN_NAME, f"no target of `{spec}` builds a part `{part}`", help=help)
    from .. import pipeline
    from ..cache.solids import prepare_cached
    from ..plan.explanation import explanation_of

    with confined(root), reporting(lambda _: None) as report:
        planners = pipeline.planners(prepare_cached(Job(job.parts, using), report, cache=cache), report, progress)
        found = {spec_name(each.target.name): explanation_of(each, part, name if dot else None) for each in planners}
    return {"part": part, "targets": found}
