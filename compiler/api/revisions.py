"""Comparing revisions."""

import os
import re
from collections.abc import Collection
from contextlib import ExitStack
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from ..backends.output.build_folder import MANIFEST
from ..diagnostics import Code, did_you_mean, fail
from ..frontend.access import admit_given, admit_output, confined, current_root, relative_path
from ..ir.job import spec_name
from ..plan.inputs import narrowed
from ..plan.schema import FORMAT, Document
from ..plan.storage import read_plan
from .checkout import checked_out
from .common import Place, Progress, Warn, job_of, python_warning, silent
from .git import Revision, root_of
from .resized import following, with_regressions
from .reviewed import kept_plan
from .revision_review import review
from .revision_side import Planning, Side, is_checked_as_written

if TYPE_CHECKING:
    from ..report.summary import PageSide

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
    planning = Planning(kept_plan(keep), html is not None, cache, progress)
    with ExitStack() as checkouts:  # comparing the solids reads the files of both
        old = _side(before, names, planning, checkouts, _EMPTY)
        new = _side(after, names, planning, checkouts, old.plan)
        if unknown := sorted(names - {*old.plan["targets"], *new.plan["targets"]}):
            raise fail(Code.UNKNOWN_NAME, f"neither `{before.name}` nor `{after.name}` has a target `{unknown[0]}`")
        if planning.lock and not (old.job or new.job):
            message = "`--keep` bears on how a spec is planned, and neither side is a spec"
            raise fail(Code.ARGUMENTS, message, help="drop it")
        found, shown, edits = review(old, new, planning)
        sides = [] if html is None else _on_page(old, shown, found["unchanged_targets"], planning)
    document: Document = {"before": before.name, "after": after.name} | with_regressions(found, new.resized, new.plan)
    for cause in document["causes"]:
        if "at" in cause:
            cause["at"] = new.told(cause["at"])
    if html is not None:
        from ..report.pages import diff_page, write_page

        write_page(admit_output(Path(html)), diff_page(document, sides, edits))
    for each in new.warnings:  # those of the earlier side are history
        warn(each)
    return document


def _on_page(old: Side, new: Side, unchanged: Collection[str], planning: Planning) -> list["PageSide"]:
    """With the checks of every plate that the page tells of. A diff itself needs only those of the changed parts."""
    from ..report.summary import PageSide

    sides = []
    for name, side, skipped in (("before", old, unchanged), ("after", new, ())):
        targets, can_check = side.plan["targets"], bool(side.job or side.folder)
        parts = {part for key, target in targets.items() if key not in skipped for part in target["parts"]}
        plan = planning.checked(side, parts) if can_check else side.plan
        is_checked = can_check or not any(map(is_checked_as_written, targets.values()))
        sides.append(PageSide(name, plan, side.scenes, side.warnings, is_checked))
    return sides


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


def _side(version: Version, targets: set[str], planning: Planning, checkouts: ExitStack, earlier: Document) -> Side:
    if version.path is None:
        return Side(_EMPTY)
    path, checkout = version.path, None
    if version.revision:
        checkout = checkouts.enter_context(checked_out(version.revision))
        checkout.copy(path, version.data)
        path = checkout.mirrored(path)
    if path.suffix.lower() == ".json":
        plan = narrowed(read_plan(path), targets)
        return Side(plan, folder=path.parent if not checkout and _is_built(path, plan) else None)
    if checkout:
        checkout.copy_named_by(version.path)
    job = job_of(path, ())
    job = replace(job, targets=tuple(each for each in job.targets if not targets or spec_name(each.name) in targets))
    if checkout:
        checkout.copy_used_by(job)
    if not job.targets:
        return Side(_EMPTY, job=job)
    side, resized = following(planning.side, job, earlier, cache=planning.cache)
    side = replace(side, resized=resized, warnings=[*(face.warning for face in resized), *side.warnings])
    if not checkout:
        return side
    return replace(side, warnings=[checkout.retold(warning) for warning in side.warnings], told=checkout.place)


def _is_built(path: Path, plan: Document) -> bool:
    """Whether a plan lies in its build folder, with its machine files."""
    files = [MANIFEST, *(plate["file"] for target in plan["targets"].values() for plate in target["plates"])]
    return path.name == "plan.json" and all(os.path.lexists(path.parent / name) for name in files)
