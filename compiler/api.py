"""What `import sff` offers: each command as a function that returns what its `--json` prints.

A fault raises `SffError`. Warnings go to `warn`, by default Python's own. Whatever needs geometry is imported on use.
"""

import os
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from .diagnostics import Code, Diagnostic, Report, did_you_mean, fail
from .frontend.catalogue import Catalogue
from .frontend.check import load_catalogue, load_job
from .frontend.units import LENGTHS
from .ir.job import Job
from .plan.compare import compare
from .plan.listing import describe_profile, list_profiles
from .plan.storage import Document, read_plan

Place: TypeAlias = str | PathLike[str]
Warn: TypeAlias = Callable[[Diagnostic], None]
Progress: TypeAlias = Callable[[str, int, int | None], None]


def _python_warning(diagnostic: Diagnostic) -> None:
    warnings.warn(str(diagnostic), stacklevel=5)


def _silent(task: str, done: int, total: int | None) -> None:
    pass


@contextmanager
def _reporting(warn: Warn) -> Iterator[Report]:
    report = Report()
    with report.recover():
        yield report
    report.stop_on_errors()
    for each in report.diagnostics:
        warn(each)


def _job(spec: Place, targets: Collection[str]) -> Job:
    job = load_job(Path(spec), [targets] if isinstance(targets, str) else targets)
    if not job.targets:
        help = "add `target NAME { machine = ... }`; `sff machines` lists them"
        raise fail(Code.MISSING, f"`{spec}` has no target", help=help)
    return job


def check(spec: Place) -> Document:
    """Parse and type-check a spec, reading no geometry. Returns the names of its parts and targets."""
    job = load_job(Path(spec))
    return {"parts": [each.name for each in job.parts], "targets": [each.name for each in job.targets]}


def plan(
    spec: Place,
    *,
    targets: Collection[str] = (),
    pareto: bool = False,
    warn: Warn = _python_warning,
    progress: Progress = _silent,
) -> Document:
    """The plan of a spec's targets, or of those named."""
    job = _job(spec, targets)
    from . import pipeline

    with _reporting(warn) as report:
        document = pipeline.describe(pipeline.plan_job(job, report, progress, pareto=pareto))
    return document


def build(
    spec: Place,
    output: Place | None = None,
    *,
    targets: Collection[str] = (),
    jobs: int | None = None,
    warn: Warn = _python_warning,
    progress: Progress = _silent,
) -> Document:
    """Write plan.json and the machine files into `output`, by default `build/<spec's name>`. Returns the plan."""
    job = _job(spec, targets)
    from . import pipeline

    with _reporting(warn) as report:
        builds = pipeline.plan_job(job, report, progress)
        folder = default_output(spec) if output is None else Path(output)
        document = pipeline.write_builds(builds, folder, jobs or _usable_cores(), report, progress)
    return document


def default_output(spec: Place) -> Path:
    return Path("build", Path(spec).stem)


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def diff(before: Place, after: Place, *, warn: Warn = _python_warning, progress: Progress = _silent) -> Document:
    """The changes between two plans. Each side is a spec, a plan.json or a build folder."""

    def side(path: Path) -> Document:
        path = path / "plan.json" if path.is_dir() else path
        return read_plan(path) if path.suffix.lower() == ".json" else plan(path, warn=warn, progress=progress)

    return compare(side(Path(before)), side(Path(after)))


def explain(spec: Place, face: str, *, targets: Collection[str] = (), progress: Progress = _silent) -> Document:
    """Why the requirements on `PART.FACE`, or on all of `PART`, are met or missed, and what meeting them would cost."""
    job, (part, dot, name) = _job(spec, targets), face.partition(".")
    using = tuple(target for target in job.targets if any(each.name == part for each in target.parts))
    if not using:
        known = {each.name for target in job.targets for each in target.parts}
        raise fail(Code.UNKNOWN_NAME, f"no target of `{spec}` builds a part `{part}`", help=did_you_mean(part, known))
    from . import pipeline
    from .plan.explanation import explanation_of

    with _reporting(lambda _: None) as report:
        planners = pipeline.planners(Job(job.parts, using), report, progress)
        found = {each.target.name: explanation_of(each, part, name if dot else None) for each in planners}
    return {"part": part, "targets": found}


def inspect(part: Place, *, units: str | None = None) -> Document:
    """A part file's size, shells, flaws and faces."""
    if units is not None and units not in LENGTHS:
        raise fail(Code.UNKNOWN_UNIT, f"unknown unit `{units}`", help=did_you_mean(units, LENGTHS))
    from .geometry.read import read_mesh
    from .plan.inspection import inspection_of

    return inspection_of(read_mesh(Path(part), LENGTHS[units] if units else None))


def machines(name: str | None = None, *, spec: Place | None = None) -> Document:
    """The machines and materials, with a spec's own. Given a name, that one's settings."""
    with _reporting(_python_warning) as report:
        catalogue = load_catalogue(Path(spec), report)[1] if spec else Catalogue(None, report)
        report.stop_on_errors()
        document = describe_profile(catalogue, name) if name else list_profiles(catalogue)
    return document
