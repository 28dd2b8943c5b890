"""Planning a job on a worker. Its files go with it, and the worker reads copies in a scratch folder of its own."""

import io
import pickle
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from distributed import get_worker

from .. import pipeline
from ..diagnostics import Diagnostic, Report, SffError
from ..ir.job import Job
from ..ir.walk import paths_in
from ..lock.lock_file import Lock
from .dispatch import Cluster

_MOST_SENT = 1 << 30  # bytes of one job's files


def start_planning(
    cluster: Cluster, job: Job, *, scenes: bool, lock: Lock | None = None
) -> Callable[[Report], pipeline.Chosen] | None:
    """What waits for the result. None for a job whose files cannot be sent, which their readers here will explain."""
    job = replace(job, parts=tuple({part.name: part for target in job.targets for part in target.parts}.values()))
    paths = paths_in(job)
    try:
        if not all(each.is_file() for each in paths) or sum(each.stat().st_size for each in paths) > _MOST_SENT:
            return None
        files = [(each, each.read_bytes()) for each in paths]
    except OSError:
        return None
    wait = cluster.start_long(partial(_choose, _pickled(job, paths), files, lock), scenes)

    def chosen(report: Report) -> pipeline.Chosen:
        found: tuple[pipeline.Chosen | None, list[Diagnostic]] = _unpickled(wait(), paths)
        report.add(*found[1])
        if found[0] is None:
            raise SffError()
        return found[0]

    return chosen


def _choose(job: bytes, files: list[tuple[Path, bytes]], lock: Lock | None, scenes: bool) -> bytes:
    # dask clears a worker's own folder, even after a kill.
    with tempfile.TemporaryDirectory(prefix="sff-", dir=get_worker().local_directory) as scratch:
        copies = [Path(scratch, str(number), path.name) for number, (path, _) in enumerate(files)]
        for copy, (_, data) in zip(copies, files):
            copy.parent.mkdir()
            copy.write_bytes(data)
        report, chosen = Report(), None
        with report.recover():
            chosen = pipeline.choose(_unpickled(job, copies), report, lambda *_: None, jobs=1, scenes=scenes, lock=lock)

    def told(text: str) -> str:
        for copy, (path, _) in zip(copies, files):
            text = text.replace(str(copy), str(path))
        return text

    return _pickled((chosen, [_reworded(each, told) for each in report.diagnostics]), copies)


def _reworded(diagnostic: Diagnostic, told: Callable[[str], str]) -> Diagnostic:
    message, label, help, *notes = map(told, (diagnostic.message, diagnostic.label, diagnostic.help, *diagnostic.notes))
    return replace(diagnostic, message=message, label=label, help=help, notes=tuple(notes))


def _pickled(value: object, paths: Sequence[Path]) -> bytes:
    """These paths go by number, for the other side to put its own in their place."""
    numbers, data = {path: number for number, path in enumerate(paths)}, io.BytesIO()

    class Pickler(pickle.Pickler):
        def persistent_id(self, each: object) -> int | None:
            return numbers.get(each) if isinstance(each, Path) else None

    Pickler(data, pickle.HIGHEST_PROTOCOL).dump(value)
    return data.getvalue()


def _unpickled(data: bytes, paths: Sequence[Path]) -> Any:
    class Unpickler(pickle.Unpickler):
        def persistent_load(self, number: int) -> Path:
            return paths[number]

    return Unpickler(io.BytesIO(data)).load()
