"""Checking, planning and building a spec."""

import os
from collections.abc import Collection
from pathlib import Path

from ..diagnostics import Code, did_you_mean, fail
from ..frontend.check import load_job
from ..ir.job import Job
from ..plan.storage import Document
from .common import Place, Progress, Warn, job_of, python_warning, reporting, silent


def check(spec: Place) -> Document:
    """Parse and type-check a spec, reading no geometry. Returns the names of its parts and targets."""
    job = load_job(Path(spec))
    return {"parts": [each.name for each in job.parts], "targets": [each.name for each in job.targets]}


def plan(
    spec: Place,
    *,
    targets: Collection[str] = (),
    pareto: bool = False,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """The plan of a spec's targets, or of those named."""
    job = job_of(spec, targets)
    from .. import pipeline

    with reporting(warn) as report:
        document = pipeline.describe(pipeline.plan_job(job, report, progress, pareto=pareto))
    return document


def build(
    spec: Place,
    output: Place | None = None,
    *,
    targets: Collection[str] = (),
    jobs: int | None = None,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """Write plan.json and the machine files into `output`, by default `build/<spec's name>`. Returns the plan."""
    job = job_of(spec, targets)
    from .. import pipeline

    with reporting(warn) as report:
        builds = pipeline.plan_job(job, report, progress)
        folder = default_output(spec) if output is None else Path(output)
        document = pipeline.write_builds(builds, folder, jobs or _usable_cores(), report, progress)
    return document


def default_output(spec: Place) -> Path:
    return Path("build", Path(spec).stem)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def explain(spec: Place, face: str, *, targets: Collection[str] = (), progress: Progress = silent) -> Document:
    """Why the requirements on `PART.FACE`, or on all of `PART`, are met or missed, and what meeting them would cost."""
    job, (part, dot, name) = job_of(spec, targets), face.partition(".")
    using = tuple(target for target in job.targets if any(each.name == part for each in target.parts))
    if not using:
        known = {each.name for target in job.targets for each in target.parts}
        raise fail(Code.UNKNOWN_NAME, f"no target of `{spec}` builds a part `{part}`", help=did_you_mean(part, known))
    from .. import pipeline
    from ..passes.prepare import prepare
    from ..plan.explanation import explanation_of

    with reporting(lambda _: None) as report:
        planners = pipeline.planners(prepare(Job(job.parts, using), report), report, progress)
        found = {each.target.name: explanation_of(each, part, name if dot else None) for each in planners}
    return {"part": part, "targets": found}
