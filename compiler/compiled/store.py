"""Files of compiled things. They are pickles, so they lie only where code is trusted."""

import hashlib
import logging
import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_HERE = Path(__file__).parent
_CHECK = hashlib.sha256().digest_size

shunned: list[Path] = []
is_worker = threading.Event()  # set in a process that sff has started, which compiles only what it waits for


def user_folder() -> Path:
    """The platform's place for sff's caches. Raises RuntimeError where there is no home folder."""
    if sys.platform == "win32":
        return Path(os.environ.get("LOCALAPPDATA") or Path.home(), "sff", "cache")
    if sys.platform == "darwin":
        return Path.home() / "Library/Caches/sff"
    base = Path(os.environ.get("XDG_CACHE_HOME", ""))
    return (base if base.is_absolute() else Path.home() / ".cache") / "sff"


@cache
def folders() -> list[Path]:
    """All are read, and the first that can be is written."""
    install = "compiled-" + hashlib.sha256(f"{_HERE} {sys.version}".encode(errors="replace")).hexdigest()[:16]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, install)]
    found = [_HERE / "__pycache__" / str(sys.implementation.cache_tag)]
    with suppress(RuntimeError):
        found.append(user_folder() / install)
    return found


def distrust(is_untrusted: Callable[[Path], bool]) -> None:
    """From now on, this process avoids folders that a stranger could have filled. The install's own is code."""
    if found := [each for each in folders() if not each.is_relative_to(_HERE) and is_untrusted(each)]:
        shunned.extend(found)
        folders()[:] = [each for each in folders() if each not in found]
        writable_folder.cache_clear()


@cache
def writable_folder() -> Path | None:
    for folder in folders():
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            # On Windows, os.access calls every folder writable.
            (probe := folder / f"{os.urandom(8).hex()}.part").touch()
            probe.unlink()
            return folder
    return None


@cache
def announce_compiling() -> None:
    log = logging.getLogger("sff")
    if writable_folder():
        log.warning("compiling kernels for this computer; later runs reuse them")
    else:
        log.warning("compiling kernels, which cannot be kept: set NUMBA_CACHE_DIR to a folder that can be written")


def _check(version: str, payload: bytes) -> bytes:
    return hashlib.sha256(version.encode() + payload).digest()


def read(name: str, version: str) -> bytes | None:
    """None if it is absent, damaged or of another version."""
    for folder in folders():
        with suppress(OSError):
            data = (folder / name).read_bytes()
            if data[:_CHECK] == _check(version, data[_CHECK:]):
                return data[_CHECK:]
    return None


def write(name: str, version: str, payload: bytes) -> None:
    """Does nothing if no folder can be written, and raises OSError if the one that could now fails."""
    if folder := writable_folder():
        draft = folder / f"{name}.{os.urandom(8).hex()}.part"
        try:
            draft.write_bytes(_check(version, payload) + payload)
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)


def kept(name: str, version: str, make: Callable[[], T]) -> T:
    if (payload := read(name, version)) is not None:
        value: T = pickle.loads(payload)
        return value
    value = make()
    with suppress(OSError):  # it is quick to make again
        write(name, version, pickle.dumps(value))
    return value


@contextmanager
def claim(name: str, *, wait: bool) -> Iterator[bool]:
    """Whether this process is the one to make a file. A claim ends with its process, however that ends."""
    handle: Any = None
    claimed = True
    try:
        if sys.platform == "linux" and (folder := writable_folder()):
            import fcntl

            try:
                handle = (folder / f"{name}.lock").open("ab")
                fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
            except BlockingIOError:
                claimed = False
            except OSError:  # a disk with no room or no locks: at worst the work is done twice
                pass
        yield claimed
    finally:
        if handle:
            handle.close()
