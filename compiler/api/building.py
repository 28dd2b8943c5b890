"""Building a spec."""

import json
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

from ..backends.output.build_folder import MANIFEST, tidy
from ..backends.output.build_folder import digest as file_digest
from ..cache.store import Entry
from ..cores import usable_cores
from ..diagnostics import Code, Diagnostic, Report, fail, missing_extra
from ..frontend.access import admit_output, confined
from ..lock.lock_file import Lock
from ..plan.budgets import budget_diagnostics
from ..plan.findings import with_checks
from ..plan.inputs import abridged
from ..plan.schema import Document, to_text
from ..workers.pool import start_ahead
from .common import Place, Progress, Warn, job_of, python_warning, reporting, silent
from .stored_plan import StoredPlan, plan_key

if TYPE_CHECKING:
    from ..cluster.dispatch import Cluster
    from ..pipeline import Chosen, Planned

REPORT = "report.html"
_KIT = 8  # parts, which are enough to keep a second process busy


def build(
    spec: Place,
    output: Place | None = None,
    *,
    targets: Collection[str] = (),
    plan: Place | None = None,
    keep: Place | None = None,
    report: bool = False,
    root: Place | None = None,
    scheduler: str | None = None,
    jobs: int | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """Write plan.json and the machine files into `output`, by default `build/<spec's name>`. Returns the plan.

    `plan` names a reviewed plan.json: its decisions are built, if the parts and the spec are as they were. `keep`
    names one whose decisions are kept for the parts that have not changed. `report` adds report.html. With the address
    of a dask `scheduler`, its workers make the layers.
    """
    folder = default_output(spec) if output is None else Path(output)
    with confined(root):
        request = BuildRequest(Path(spec), folder, targets, plan=plan, keep=keep, report=report, cache=cache)
        with cluster_at(scheduler) as cluster:
            return request.run(jobs, cluster, warn, progress)


def default_output(spec: Place) -> Path:
    return Path("build", folder_name(Path(spec)))


def folder_name(spec: Path) -> str:
    return spec.stem if spec.stem.strip(".") else spec.name  # `...sff` must not build into `..`


@contextmanager
def cluster_at(scheduler: str | None) -> Iterator["Cluster | None"]:
    if scheduler is None:
        yield None
        return
    if not find_spec("distributed"):
        raise missing_extra("cluster", "`--scheduler`")
    from ..cluster.connection import connected
    from ..cluster.dispatch import Cluster

    with connected(scheduler) as link:
        yield Cluster(link)


class BuildRequest:
    """A checked spec, and the folder that it is to be built in."""

    def __init__(
        self,
        spec: Path,
        folder: Path,
        targets: Collection[str],
        *,
        plan: Place | None = None,
        keep: Place | None = None,
        report: bool,
        cache: bool,
    ) -> None:
        self._folder, self._cache, self._title = admit_output(folder), cache, spec.name if report else None
        self._lock: Lock | None = None
        if plan is not None and keep is not None:
            help = "give `plan` to build it as it is, or `keep` to plan what has changed"
            raise fail(Code.ARGUMENTS, "`plan` and `keep` do not go together", help=help)
        if plan is not None:
            from .reviewed import read_reviewed

            self._lock = Lock(read_reviewed(Path(plan), targets), str(plan), str(spec))
            targets = list(self._lock.plan["targets"])
        elif keep is not None:
            from .reviewed import kept_plan

            self._lock = kept_plan(keep)
        self._job = job_of(spec, targets)
        page = self._title and (self._title, [warning.message for warning in self._job.warnings])
        self._last = Entry("build", (plan_key(self._job, self._lock), page), enabled=cache)
        self._as_plan: StoredPlan | None = None
        self._chosen: Callable[[Report], Chosen] | None = None

    def plan_on(self, cluster: "Cluster") -> None:
        """Have a worker start on it, unless there is nothing to do."""
        from ..cluster.planning import start_planning

        if not self._earlier():
            self._as_plan = StoredPlan(self._job, self._lock, enabled=self._cache)
            self._chosen = start_planning(cluster, self._job, scenes=bool(self._title), lock=self._lock)

    def run(self, jobs: int | None, cluster: "Cluster | None", warn: Warn, progress: Progress) -> Document:
        with reporting(warn) as report:
            document, diagnostics = self._earlier() or (self._build(jobs, cluster, report, progress), [])
            report.add(*diagnostics, *self._job.warnings)
        return document

    def _earlier(self) -> tuple[Document, list[Diagnostic]] | None:
        """The plan and the warnings, if the folder holds this very build."""
        tidy(self._folder)
        found = self._last.read()
        return (found[1], found[2]) if found and _still_holds(self._folder, found[0]) else None

    def _build(self, jobs: int | None, cluster: "Cluster | None", report: Report, progress: Progress) -> Document:
        jobs = jobs or usable_cores()
        if len(self._job.parts) >= _KIT and not cluster:
            start_ahead(jobs)
        from .. import pipeline, replanning

        as_plan = self._as_plan or StoredPlan(self._job, self._lock, enabled=self._cache)
        here = partial(
            pipeline.choose,
            self._job,
            progress=progress,
            cache=self._cache,
            jobs=jobs,
            scenes=bool(self._title),
            lock=self._lock,
        )
        result = replanning.complete_within_budgets((self._chosen or here)(report), jobs, report, progress, cluster)
        as_plan.add(result, report.diagnostics)
        document = abridged(result.document)
        reviewed = self._lock.name if self._lock and self._lock.is_strict else ""
        report.add(*budget_diagnostics(self._job, document, reviewed))
        report.stop_on_errors()
        if self._lock and self._lock.is_strict:
            from ..lock.changes import plan_to_write

            document = plan_to_write(self._lock, document, self._job, report)
        texts: dict[str, Callable[[], str]] = {}
        if self._title:
            texts[REPORT] = partial(self._page, self._title, document, result, report)
        texts["plan.json"] = lambda: to_text(document) + "\n"
        manifest = pipeline.write_builds(result.builds, texts, self._folder, jobs, report, progress, cluster)
        self._last.write((manifest, document, report.diagnostics))
        return document

    def _page(self, title: str, document: Document, planned: "Planned", report: Report) -> str:
        from ..report.layer_pictures import with_layer_pictures
        from ..report.pages import report_page

        report.stop_on_errors()
        checked = with_checks(document, report.diagnostics)
        scenes = with_layer_pictures(planned.scenes, planned.builds, checked)
        return report_page(title, checked, scenes, [*report.diagnostics, *self._job.warnings])


def _still_holds(folder: Path, manifest: str) -> bool:
    """Whether a folder has every file of a build unchanged, and no stray file in a stack of layers."""
    files = {folder / name: digest for name, digest in json.loads(manifest).items()}
    stacks = {path.parent for path in files} - {folder}
    with suppress(OSError):
        if any(path.is_symlink() or not path.is_file() for path in (folder / MANIFEST, *files)):
            return False
        if any(stack.is_symlink() or not files.keys() >= set(stack.iterdir()) for stack in stacks):
            return False
        same = (folder / MANIFEST).read_bytes() == manifest.encode()
        return same and all(file_digest(path) == digest for path, digest in files.items())
    return False
