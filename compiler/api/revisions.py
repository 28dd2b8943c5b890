"""Comparing revisions."""

import os
import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from ..diagnostics import Code, Diagnostic, Report, did_you_mean, fail
from ..diff.document import difference
from ..frontend.access import admit_given, admit_output, confined, current_root, relative_path
from ..ir.job import Job, spec_name
from ..plan.inputs import narrowed
from ..plan.schema import FORMAT, Document, read_plan
from .checkout import Checkout, checked_out
from .common import Place, Progress, Warn, job_of, python_warning, silent
from .git import Revision, root_of
from .planning import pictured, planned
from .reviewed import kept_plan

# A colon in braces belongs to the revision, as in `main@{2 hours ago}`.
_REVISION_AND_PATH = re.compile(r"((?:\{[^}]*\}|[^:])+):(.+)", re.S)
_EMPTY: Document = {"format": FORMAT, "targets": {}, "inputs": {"parts": {}, "targets": {}}}


@dataclass(frozen=True)
class Version:
    """A file of the working tree, or by its absolute path one of a revision. `data` stands for what that holds."""

    name: str
    path: Path | None  # None for an empty plan
    revision: Revision | None = None
    data: bytes | None = None


@dataclass(frozen=True)
class _Side:
    plan: Document
    scenes: Document = field(default_factory=dict)
    job: Job | None = None
    warnings: Sequence[Diagnostic] = ()
    told: Callable[[str], str] = os.path.normpath  # a place in the job, as the user knows it


def diff(
    before: Place,
    after: Place | None = None,
    *,
    targets: Collection[str] = (),
    keep: Place | None = None,
    html: Place | None = None,
    root: Place | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    """The causes and effects of the change from one plan to another.

    Each side is a spec, a plan.json, a build folder, or `REV:path` for one of those in git. One side alone is compared
    with itself in HEAD. `html` names a page to write as well. With `keep`, a side that is a spec keeps the decisions of
    that plan.json for the parts that have not changed.
    """
    with confined(root):
        old = _committed(Path(before)) if after is None else _version(before)
        new = _version(before if after is None else after)
        return diff_versions(old, new, targets=targets, keep=keep, html=html, cache=cache, warn=warn, progress=progress)


def diff_versions(
    before: Version,
    after: Version,
    *,
    targets: Collection[str] = (),
    keep: Place | None = None,
    html: Place | None = None,
    cache: bool = True,
    warn: Warn = python_warning,
    progress: Progress = silent,
) -> Document:
    names = {targets} if isinstance(targets, str) else set(targets)
    lock = kept_plan(keep)

    def plan(job: Job, report: Report) -> tuple[Document, Document]:
        if html is None:
            return planned(job, report, progress, cache=cache, lock=lock), {}
        return pictured(job, report, progress, cache=cache, lock=lock)

    old, new = _side(before, names, plan), _side(after, names, plan)
    if unknown := sorted(names - {*old.plan["targets"], *new.plan["targets"]}):
        raise fail(Code.UNKNOWN_NAME, f"neither `{before.name}` nor `{after.name}` has a target `{unknown[0]}`")
    if lock and not (old.job or new.job):
        raise fail(
            Code.ARGUMENTS, "`--keep` bears on how a spec is planned, and neither side is a spec", help="drop it"
        )
    found = difference(old.plan, new.plan, new.job, one_release=bool(old.job and new.job))
    document: Document = {"before": before.name, "after": after.name} | found
    for cause in document["causes"]:
        if "at" in cause:
            cause["at"] = new.told(cause["at"])
    if html is not None:
        from ..report.pages import diff_page, write_page

        write_page(admit_output(Path(html)), diff_page(document, (old.plan, old.scenes), (new.plan, new.scenes)))
    for each in new.warnings:  # those of the earlier side are history
        warn(each)
    return document


def _in_folder(path: Path) -> Path:
    return admit_given(path / "plan.json" if path.is_dir() else path)


def _committed(path: Path) -> Version:
    if not os.path.lexists(admit_given(path)):
        if _REVISION_AND_PATH.fullmatch(str(path)):
            raise fail(Code.ARGUMENTS, f"`{path}` needs a second side to be compared with", help="add the spec's path")
        similar = did_you_mean(path.name, (each.name for each in path.parent.glob("*.sff")))
        raise fail(Code.UNREADABLE_SPEC, f"cannot read `{path}`: there is no such file", help=similar)
    path = _in_folder(path)
    real = path.parent.resolve() / path.name
    root = root_of(real.parent)
    return _in_revision(Revision(root, "HEAD"), [real])


def _version(place: Place) -> Version:
    text = os.fspath(place)
    admit_given(Path(text))
    found = None if os.path.lexists(text) or Path(text).drive else _REVISION_AND_PATH.fullmatch(text)
    if not found:
        return Version(text, _in_folder(Path(text)))
    written = found[2].replace("\\", "/")
    here = admit_given((Path.cwd() / written).parent).resolve() / Path(written).name
    root = root_of(here.parent if Path(written).is_absolute() else Path.cwd())
    # As in git, a path is from the top unless it starts with a dot. Failing that, it can only mean one from here.
    from_here = written.startswith(("./", "../")) or not (root / written).is_relative_to(current_root() or root)
    paths = [here] if from_here else [root / written, here]
    return _in_revision(Revision(root, found[1]), paths)


def _in_revision(revision: Revision, paths: list[Path]) -> Version:
    for path in (Path(os.path.normpath(each / name)) for each in paths for name in ("", "plan.json")):
        if path.is_relative_to(revision.root) and (data := revision.read(path)) is not None:
            return Version(f"{revision.name}:{path.relative_to(revision.root).as_posix()}", path, revision, data)
    raise fail(Code.REVISION, f"`{revision.name}` has no file `{relative_path(paths[0], revision.root)}`")


def _side(version: Version, targets: set[str], plan: Callable[[Job, Report], tuple[Document, Document]]) -> _Side:
    def read(path: Path, checkout: Checkout | None = None) -> _Side:
        if path.suffix.lower() == ".json":
            return _Side(narrowed(read_plan(path), targets))
        if checkout and version.path:
            checkout.copy_named_by(version.path)
        job, report = job_of(path, ()), Report()
        job = replace(
            job, targets=tuple(each for each in job.targets if not targets or spec_name(each.name) in targets)
        )
        if checkout:
            checkout.copy_used_by(job)
        document, scenes = plan(job, report) if job.targets else (_EMPTY, {})
        if not checkout:
            return _Side(document, scenes, job, report.diagnostics)
        return _Side(document, scenes, job, [checkout.retold(each) for each in report.diagnostics], checkout.place)

    if version.path is None:
        return _Side(_EMPTY)
    if version.revision is None:
        return read(version.path)
    with checked_out(version.revision) as checkout:
        checkout.copy(version.path, version.data)
        return read(checkout.mirrored(version.path), checkout)
