"""What the public functions share."""

import warnings
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from ..diagnostics import Code, Diagnostic, Report, fail
from ..frontend.check import load_job
from ..ir.job import Job

Place: TypeAlias = str | PathLike[str]
Warn: TypeAlias = Callable[[Diagnostic], None]
Progress: TypeAlias = Callable[[str, int, int | None], None]


def python_warning(diagnostic: Diagnostic) -> None:
    warnings.warn(str(diagnostic), stacklevel=5)


def silent(task: str, done: int, total: int | None) -> None:
    pass


@contextmanager
def reporting(warn: Warn) -> Iterator[Report]:
    report = Report()
    with report.recover():
        yield report
    report.stop_on_errors()
    for each in report.diagnostics:
        warn(each)


def summaries(diagnostics: Iterable[Diagnostic]) -> list[dict[str, str]]:
    """As a JSON document lists them."""
    return [{"code": str(each.code), "message": each.message} for each in diagnostics]


def job_of(spec: Place, targets: Collection[str]) -> Job:
    job = load_job(Path(spec), [targets] if isinstance(targets, str) else targets)
    if not job.targets:
        help = "add `target NAME { machine = ... }`; `sff machines` lists them"
        raise fail(Code.MISSING, f"`{spec}` has no target", help=help)
    return job
