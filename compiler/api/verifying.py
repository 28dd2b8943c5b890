"""Reading machine files back."""

from pathlib import Path

from ..cores import usable_cores
from ..diagnostics import Report
from ..plan.schema import Document
from .common import Place, Progress, Warn, python_warning, silent, summaries


def verify(
    path: Place,
    *,
    strict: bool = True,
    jobs: int | None = None,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """Decode a build folder's machine files, or a lone one, check their layers and measure them against the plan.

    A file that fails raises `SffError`. With `strict=False` its errors go to `warn`, and `ok` is false in the result.
    """
    from .verification import verification_of

    report = Report()
    document: Document = {"files": [], "findings": []}
    with report.recover():
        document = verification_of(Path(path), jobs or usable_cores(), report, progress)
    if strict:
        report.stop_on_errors()
    for each in report.diagnostics:
        warn(each)
    diagnostics = summaries(report.diagnostics)
    return {"ok": not any(each.is_error for each in report.diagnostics), **document, "diagnostics": diagnostics}
