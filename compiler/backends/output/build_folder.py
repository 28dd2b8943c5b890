"""Writes the build folder: files are staged and then moved in together, and only sff's own are ever removed."""

import errno
import hashlib
import json
import os
import shutil
import stat
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from ...diagnostics import Code, SffError, fail
from .atomic_swap import behind_twin, check_not_open, exchange, locked, twin_of, uninterrupted

MANIFEST = ".sff-manifest.json"
_STAGE, _BOTH = ".sff-stage", ".both"
_MOST_OTHERS = 1000
_BUFFER = 1 << 20  # after each write to the disk, this thread waits for the others to free Python's lock


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def is_as_written(path: Path, wanted: str) -> bool:
    """Whether a file has a digest. Git may give JSON other line ends, which change nothing that it says."""
    if digest(path) == wanted:
        return True
    return path.suffix == ".json" and hashlib.sha256(path.read_bytes().replace(b"\r\n", b"\n")).hexdigest() == wanted


class StagingDir:
    def __init__(self, folder: Path) -> None:
        self._folder, self._stage = folder, folder / _STAGE
        self._earlier = _read_manifest(folder)
        self._names: list[str] = []
        self.manifest = ""  # once it is committed

    def open(self, name: str) -> BinaryIO:
        """`name` is a file's, or `FOLDER/FILE` for one of a set that a machine reads together."""
        assert _is_own_name(name), name
        self._names.append(name)
        (self._stage / name).parent.mkdir(exist_ok=True)
        return (self._stage / name).open("wb", buffering=_BUFFER)

    def commit(self) -> None:
        written = {name: digest(self._stage / name) for name in self._names}
        # One that was edited since is no longer ours to remove.
        stale = [
            name
            for name, hash in self._earlier.items()
            if name not in written and _is_within(self._folder, name) and is_as_written(self._folder / name, hash)
        ]
        self._check(written, stale)
        self.manifest = _manifest_text(written)
        (self._stage / _BOTH).write_text(_manifest_text(self._earlier | written), "utf-8", newline="\n")
        (self._stage / MANIFEST).write_text(self.manifest, "utf-8", newline="\n")
        others = self._others({*written, *stale})
        # A twin holds links, which no folder can have, and must not take the current folder's place.
        can_stand_in = len(others) <= _MOST_OTHERS and not any(each.is_dir() for each in others.values())
        can_stand_in &= not Path(os.path.realpath(".")).is_relative_to(os.path.realpath(self._folder))
        shown = others | {name: self._stage / name for name in (*written, MANIFEST)}
        with uninterrupted(), behind_twin(self._folder, shown) if can_stand_in else nullcontext(self._folder) as home:
            _move_in(home, self._names, stale, {_top(name) for name in others})

    def _check(self, written: dict[str, str], stale: list[str]) -> None:
        folder, sets = self._folder, [self._folder / each for each in _sets(written)]
        for path in sets:
            if path.is_symlink() or (path.exists() and not path.is_dir()):
                raise _in_the_way(path)
        for name, hash in written.items():
            path = folder / name
            ours = path.is_file() and not path.is_symlink() and (name in self._earlier or digest(path) == hash)
            if os.path.lexists(path) and not ours:
                raise _in_the_way(path)
        # A stranger's image in a stack would be printed as a layer.
        kinds = {((folder / name).parent, Path(name).suffix) for name in written}
        known = {folder / name for name in (*written, *stale)}
        for path in sorted(each for home in sets if home.exists() for each in home.iterdir()):
            if path not in known and (path.parent, path.suffix.lower()) in kinds and not path.name.startswith("."):
                raise _in_the_way(path)
        for path in (folder / each for each in _sets([*written, *stale])):
            if path.exists() and not os.access(path, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, f"`{path.name}` in it is read-only")
        if (folder / MANIFEST).is_dir():
            raise _in_the_way(folder / MANIFEST)
        check_not_open(folder / name for name in (*written, *stale, MANIFEST))

    def _others(self, ours: set[str]) -> dict[str, Path]:
        """The user's own files, which the build leaves as they are."""
        sets = [self._folder / each for each in _sets(ours) if (self._folder / each).exists()]
        found = (each for home in (self._folder, *sets) for each in home.iterdir() if each not in sets)
        named = {each.relative_to(self._folder).as_posix(): each for each in found}
        return {name: each for name, each in named.items() if name not in ours and name not in (MANIFEST, _STAGE)}


def _move_in(folder: Path, written: list[str], stale: list[str], shared: set[str]) -> None:
    """Moves the staged files in, in the order of writing, and removes stale ones.

    A subfolder moves as one, unless it is `shared` with the user's files. No step needs disk space. If this stops
    midway, the interim manifest still lists the files of both builds.
    """
    stage = folder / _STAGE
    (stage / _BOTH).replace(folder / MANIFEST)

    def pieces(names: list[str]) -> list[str]:
        return list(dict.fromkeys(name if _top(name) in shared else _top(name) for name in names))

    def discard(name: str) -> None:
        (folder / name).replace(stage / f".old-{name.replace('/', '-')}")

    for name in (moved := pieces(written)):
        if (folder / name).is_dir():
            if exchange(stage / name, folder / name):
                continue
            discard(name)
        (stage / name).replace(folder / name)
    for name in set(pieces(stale)) - set(moved):
        discard(name)
    (stage / MANIFEST).replace(folder / MANIFEST)


def _top(name: str) -> str:
    return name.partition("/")[0]


def _sets(names: Iterable[str]) -> list[str]:
    return sorted({_top(name) for name in names if "/" in name})


def _manifest_text(digests: dict[str, str]) -> str:
    return json.dumps(digests, indent=2, sort_keys=True) + "\n"


def _in_the_way(path: Path) -> SffError:
    help = "move it, or build into another folder with `-o`"
    return fail(Code.FOREIGN_FILE, f"`{path}` is in the way, and sff did not write it", help=help)


def _is_own_name(name: str) -> bool:
    pieces = name.split("/")
    plain = all(each not in ("", "..", MANIFEST, _STAGE) and Path(each).name == each for each in pieces)
    return plain and len(pieces) <= 2 and "\0" not in name


def _is_within(folder: Path, name: str) -> bool:
    """Whether it is a file, and not reached through a link to some other folder."""
    path = folder / name
    return path.is_file() and not path.is_symlink() and (path.parent == folder or not path.parent.is_symlink())


@contextmanager
def replacing(folder: Path) -> Iterator[StagingDir]:
    """What the block writes replaces the folder's earlier build, if the block succeeds."""
    try:
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        with locked(folder):
            for left in _leftovers(folder):
                shutil.rmtree(left, ignore_errors=True)
            try:
                (folder / _STAGE).mkdir()
                stage = StagingDir(folder)
                yield stage
                stage.commit()
                made = []
            finally:
                with uninterrupted():
                    shutil.rmtree(folder / _STAGE, ignore_errors=True)
                    for each in made:
                        with suppress(OSError):
                            each.rmdir()
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise fail(
            Code.UNWRITABLE, f"cannot write to `{folder}`: {reason}", notes=["an earlier build there is unchanged"]
        ) from None


def _leftovers(folder: Path) -> list[Path]:
    """What a build that was killed may have left."""
    return [path for path in (folder / _STAGE, twin_of(folder)) if os.path.lexists(path)]


def tidy(folder: Path) -> None:
    """Removes what a killed build left. One that is still running is waited for, since the stage is then its own."""
    if _leftovers(folder):
        with suppress(OSError), locked(folder):
            for left in _leftovers(folder):
                shutil.rmtree(left, ignore_errors=True)


@contextmanager
def scratch_stage() -> Iterator[StagingDir]:
    """For files that are written only to be checked."""
    try:
        with tempfile.TemporaryDirectory(prefix="sff-") as name:
            Path(name, _STAGE).mkdir()
            yield StagingDir(Path(name))
    except OSError as error:
        raise fail(Code.UNWRITABLE, f"cannot write a temporary file: {error.strerror}") from None


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        plain = stat.S_ISREG((folder / MANIFEST).lstat().st_mode)
        listed = json.loads((folder / MANIFEST).read_text("utf-8")) if plain else {}
        return {name: hash for name, hash in listed.items() if _is_own_name(name)}
    except (FileNotFoundError, ValueError, AttributeError, RecursionError):
        return {}  # then no file is known to be ours, and none is replaced
