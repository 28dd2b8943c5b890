"""Comparing revisions."""

from pathlib import Path

from ..plan.compare import compare
from ..plan.storage import Document, read_plan
from .common import Place, Progress, Warn, python_warning, silent
from .jobs import plan


def diff(before: Place, after: Place, *, warn: Warn = python_warning, progress: Progress = silent) -> Document:
    """The changes between two plans. Each side is a spec, a plan.json or a build folder."""

    def side(path: Path) -> Document:
        path = path / "plan.json" if path.is_dir() else path
        return read_plan(path) if path.suffix.lower() == ".json" else plan(path, warn=warn, progress=progress)

    return compare(side(Path(before)), side(Path(after)))
