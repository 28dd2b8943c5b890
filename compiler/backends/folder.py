"""The build folder. Files are written beside it and moved in together, and only sff's own are ever removed."""

import errno
import hashlib
import json
import os
import shutil
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..diagnostics import Code, SffError, fail

MANIFEST = ".sff-manifest.json"
_STAGE = ".sff-stage"


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


class Stage:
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
        return (self._stage / name).open("wb")

    def commit(self) -> None:
        """Files move in the order that they were opened."""
        folder, written = self._folder, {name: digest(self._stage / name) for name in self._names}
        sets = sorted({(folder / name).parent for name in written} - {folder})
        for path in sets:
            if path.is_symlink() or (path.exists() and not path.is_dir()):
                raise _in_the_way(path)
        for name, hash in written.items():
            path = folder / name
            ours = path.is_file() and not path.is_symlink() and (name in self._earlier or digest(path) == hash)
            if os.path.lexists(path) and not ours:
                raise _in_the_way(path)
        # One that was edited since is no longer ours to remove.
        stale = [
            folder / name
            for name, hash in self._earlier.items()
            if name not in written and _is_within(folder, name) and digest(folder / name) == hash
        ]
        # A stranger's image in a stack would be printed as a layer.
        kinds = {((folder / name).parent, Path(name).suffix) for name in written}
        known = {*stale, *(folder / name for name in written)}
        for path in sorted(each for home in sets if home.exists() for each in home.iterdir()):
            if path not in known and (path.parent, path.suffix.lower()) in kinds and not path.name.startswith("."):
                raise _in_the_way(path)
        emptied = sorted({path.parent for path in stale} - {folder})
        for path in (*sets, *emptied):
            if path.exists() and not os.access(path, os.W_OK | os.X_OK):
                raise PermissionError(errno.EACCES, f"`{path.name}` in it is read-only")
        for name, manifest in (("both", self._earlier | written), ("new", written)):
            (self._stage / f".{name}").write_text(json.dumps(manifest, indent=2, sort_keys=True) + "\n", "utf-8")
        self.manifest = (self._stage / ".new").read_text("utf-8")
        # From here nothing needs space. Should the power fail, the first manifest still claims every file.
        with _uninterrupted():
            (self._stage / ".both").replace(folder / MANIFEST)
            new = {path.name for path in sets if not path.exists()}
            for name in dict.fromkeys(top if (top := name.split("/")[0]) in new else name for name in self._names):
                (self._stage / name).replace(folder / name)
            for path in stale:
                path.unlink()
            for path in emptied:
                with suppress(OSError):  # it still holds something
                    path.rmdir()
            (self._stage / ".new").replace(folder / MANIFEST)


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
    return path.is_file() and (path.parent == folder or not path.parent.is_symlink())


@contextmanager
def replacing(folder: Path) -> Iterator[Stage]:
    """What the block writes replaces the folder's earlier build, if the block succeeds."""
    made: list[Path] = []
    try:
        made = [each for each in (folder, *folder.parents) if not each.exists()]
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            shutil.rmtree(folder / _STAGE, ignore_errors=True)  # of a build that was killed
            (folder / _STAGE).mkdir()
            try:
                stage = Stage(folder)
                yield stage
                stage.commit()
                made = []
            finally:
                shutil.rmtree(folder / _STAGE, ignore_errors=True)
    except OSError as error:
        reason = "it is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise fail(
            Code.UNWRITABLE, f"cannot write to `{folder}`: {reason}", notes=["an earlier build there is unchanged"]
        ) from None
    finally:
        for each in made:
            with suppress(OSError):
                each.rmdir()


def _read_manifest(folder: Path) -> dict[str, str]:
    try:
        listed = json.loads((folder / MANIFEST).read_text("utf-8"))
        return {name: hash for name, hash in listed.items() if _is_own_name(name)}
    except (FileNotFoundError, ValueError, AttributeError):
        return {}  # then no file is known to be ours, and none is replaced


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """A second build of the same folder waits."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        with suppress(OSError):  # some network disks have no locks
            fcntl.flock(handle, fcntl.LOCK_EX)
        yield
    finally:
        os.close(handle)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    if sys.platform == "win32":
        yield
        return
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM, signal.SIGHUP})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
