"""Which files a spec may make sff open. Each path passes here before anything looks at what it names.

Under a root, a path is followed step by step and refused at the first that leaves. Nothing outside is looked at, so
neither a refusal nor its absence tells what is there.
"""

import os
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from os import PathLike
from pathlib import Path

from ..diagnostics import Code, SffError, Span, fail

_MOST_LINKS = 64  # more than any system follows

# The root, and then any scratch folders that stand for it.
_roots: ContextVar[tuple[Path, ...]] = ContextVar("roots", default=())


@contextmanager
def confined(root: str | PathLike[str] | None) -> Iterator[None]:
    """In the block, specs and what they name must lie in `root`. None changes nothing."""
    if root is not None and not os.path.isdir(root):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise fail(Code.OUTSIDE_ROOT, f"the root `{root}` is not a folder")
    with _among(_roots.get() if root is None else (Path(os.path.realpath(root)),)):
        if root is not None:
            from ..compiled import store

            store.distrust(is_in_reach)
        yield


@contextmanager
def widened(scratch: Path) -> Iterator[None]:
    """Adds to any root a folder of sff's own making."""
    with _among(_roots.get() and (*_roots.get(), Path(os.path.realpath(scratch)))):
        yield


@contextmanager
def _among(roots: tuple[Path, ...]) -> Iterator[None]:
    token = _roots.set(roots)
    try:
        yield
    finally:
        _roots.reset(token)


def current_root() -> Path | None:
    return next(iter(_roots.get()), None)


def admit_named(folder: Path, written: str, span: Span | None = None) -> Path:
    """A file that a spec in `folder` names."""
    path = folder / written
    if _roots.get() and not _is_inside(_followed(folder, Path(written), trusted=False)):
        raise _outside(written, span)
    _refuse_special(path, span)
    return path


def admit_spec(path: Path) -> Path:
    if _roots.get() and not _is_inside(_followed(Path(), path, trusted=True)):
        raise _outside(path)
    _refuse_special(path)
    return path


def admit_given(path: Path) -> Path:
    """Another file that the user names. It may be anywhere, but no link in the root may lead out to it."""
    if _roots.get() and not _followed(Path(), path, trusted=True):
        raise _outside(path)
    _refuse_special(path)
    return path


def admit_output(path: Path) -> Path:
    """No link in the root may decide where sff writes."""
    for step in (path, *path.parents) if _roots.get() else ():
        if os.path.islink(step) and _is_inside(Path(os.path.realpath(step.parent))):  # noqa: PTH114
            message = f"cannot write `{path}`: `{step}` is a symbolic link in the root"
            raise fail(Code.OUTSIDE_ROOT, message, help="remove the link, or write somewhere else")
    return path


def is_in_reach(path: Path) -> bool:
    """Whether whoever filled the root could have chosen what is at this path."""
    steps = (path.absolute(), *path.absolute().parents)
    return any(Path(os.path.realpath(step)).is_relative_to(root) for root in _roots.get() for step in steps)


def admit_stored(path: Path) -> None:
    """A file of a revision, by its absolute path. The links on the disk say nothing about it."""
    if _roots.get() and not _is_inside(path):
        raise _outside(relative_path(path))


def relative_path(path: str | PathLike[str], start: str | PathLike[str] = ".") -> str:
    """With forward slashes, as in a spec. Windows has no relative path to another drive, so that one stays whole."""
    with suppress(ValueError):
        path = os.path.relpath(path, start)
    return os.fspath(path).replace(os.sep, "/")


def _is_inside(path: Path | None) -> bool:
    """A repository's own folder is not: in CI it holds a token."""
    rests = (path.relative_to(root).parts for root in _roots.get() if path and path.is_relative_to(root))
    return any(".git" not in map(str.lower, rest) for rest in rests)


def _followed(start: Path, path: Path, *, trusted: bool) -> Path | None:
    """Where a path leads, or None if it strays. The user's own steps may, and those of links outside the root."""
    here, links = Path(os.path.realpath(start)), 0
    steps = [(each, trusted) for each in reversed(path.parts)]
    while steps:
        name, free = steps.pop()
        step = here.parent if name == ".." else here / name
        if not (free or _is_inside(step) or any(root.is_relative_to(step) for root in _roots.get())):
            return None
        try:
            target = step.readlink()
        except (OSError, ValueError):
            here = step
            if not free and (not steps or steps[-1][1]) and not _is_inside(here):
                return None  # the steps that are not trusted end above the root
            continue
        if (links := links + 1) > _MOST_LINKS:
            return step if _is_inside(step) else None  # a loop, which opening it will report
        steps += [(each, free and not _is_inside(here)) for each in reversed(target.parts or (".",))]
    return here


def _refuse_special(path: Path, span: Span | None = None) -> None:
    """Reading a pipe or a terminal would wait for ever. Any other fault is for the file's reader to report."""
    with suppress(OSError, ValueError):
        if stat.S_IFMT(path.stat().st_mode) not in (stat.S_IFREG, stat.S_IFDIR):
            raise fail(Code.UNREADABLE_SPEC, f"cannot read `{path}`: it is a pipe or a device, and not a file", span)


def _outside(path: object, span: Span | None = None) -> SffError:
    help = "with `--root`, a spec and all that it names must lie in that folder, and not in `.git`"
    return fail(Code.OUTSIDE_ROOT, f"`{path}` leads outside the root", span, help=help)
