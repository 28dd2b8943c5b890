"""Checking, planning and building a spec."""

import hashlib
import json
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import cast

from ..backends.folder import MANIFEST
from ..diagnostics import Code, did_you_mean, fail
from ..frontend.check import load_job
from ..ir.job import Job
from ..plan.cache import Entry
from ..plan.graph import file_digest
from ..plan.inputs import abridged
from ..plan.storage import Document, to_text
from .common import Place, Progress, Warn, job_of, python_warning, reporting, silent
from .planning import planned, usable_cores
from .reviewed import read_reviewed, refuse_unless_same

REPORT = "report.html"


def check(spec: Place) -> Document:
    """Parse and type-check a spec, reading no geometry. Returns the names of its parts and targets."""
    job = load_job(Path(spec))
    return {"parts": [each.name for each in job.parts], "targets": [each.name for each in job.targets]}


def plan(
    spec: Place,
    *,
    targets: Collection[str] = (),
    pareto: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """The plan of a spec's targets, or of those named. Without `cache`, the cache is neither read nor written."""
    job = job_of(spec, targets)
    with reporting(warn) as report:
        document = abridged(planned(job, report, progress, cache=cache, jobs=jobs, pareto=pareto))
    return document


def build(
    spec: Place,
    output: Place | None = None,
    *,
    targets: Collection[str] = (),
    plan: Place | None = None,
    report: bool = False,
    jobs: int | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """Write plan.json and the machine files into `output`, by default `build/<spec's name>`. Returns the plan.

    `plan` names a reviewed plan.json: its targets are built, and only if they come out as it says. `report` adds
    report.html.
    """
    reviewed = None if plan is None else read_reviewed(Path(plan), targets)
    job = job_of(spec, list(reviewed["targets"]) if reviewed else targets)
    folder, title = default_output(spec) if output is None else Path(output), Path(spec).name if report else None
    with reporting(warn) as found:
        last = Entry("build", (job.targets, reviewed, title), enabled=cache)
        if (earlier := last.read()) and _still_holds(folder, earlier[0]):
            found.add(*earlier[2])
            return cast(Document, earlier[1])
        from .. import pipeline

        jobs = jobs or usable_cores()
        as_plan = Entry("plan", job.targets, enabled=cache)
        result = pipeline.plan_and_describe(job, found, progress, jobs=jobs, cache=cache, scenes=report)
        as_plan.write((result.document, found.diagnostics))
        document = reviewed or abridged(result.document)
        if reviewed and plan is not None:
            refuse_unless_same(reviewed, result.document, Path(plan), Path(spec), job)
        texts = {}
        if title:
            from ..plan.page import report_page

            texts[REPORT] = report_page(title, document, result.scenes)
        texts["plan.json"] = to_text(document) + "\n"
        pipeline.write_builds(result.builds, texts, folder, jobs, found, progress)
        found.stop_on_errors()
        with suppress(OSError, ValueError):
            manifest = (folder / MANIFEST).read_bytes()
            # Another build may have had the folder since.
            if json.loads(manifest).get("plan.json") == hashlib.sha256(texts["plan.json"].encode()).hexdigest():
                last.write((manifest.decode(), document, found.diagnostics))
    return document


def _still_holds(folder: Path, manifest: str) -> bool:
    """Whether a folder has every file of a build unchanged, and no stray file in a stack of layers."""
    files = {folder / name: digest for name, digest in json.loads(manifest).items()}
    with suppress(OSError):
        stacked = (each for stack in {path.parent for path in files} - {folder} for each in stack.iterdir())
        same = (folder / MANIFEST).read_bytes() == manifest.encode() and all(each in files for each in stacked)
        return same and all(file_digest(path) == digest for path, digest in files.items())
    return False


def default_output(spec: Place) -> Path:
    return Path("build", Path(spec).stem)


def explain(
    spec: Place, face: str, *, targets: Collection[str] = (), cache: bool = True, progress: Progress = silent
) -> Document:
    """Why the requirements on `PART.FACE`, or on all of `PART`, are met or missed, and what meeting them would cost."""
    job, (part, dot, name) = job_of(spec, targets), face.partition(".")
    using = tuple(target for target in job.targets if any(each.name == part for each in target.parts))
    if not using:
        known = {each.name for target in job.targets for each in target.parts}
        raise fail(Code.UNKNOWN_NAME, f"no target of `{spec}` builds a part `{part}`", help=did_you_mean(part, known))
    from .. import pipeline
    from ..plan.explanation import explanation_of
    from ..plan.prepared import prepare_cached

    with reporting(lambda _: None) as report:
        planners = pipeline.planners(prepare_cached(Job(job.parts, using), report, cache=cache), report, progress)
        found = {each.target.name: explanation_of(each, part, name if dot else None) for each in planners}
    return {"part": part, "targets": found}
