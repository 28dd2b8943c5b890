"""Replaces a folder's files atomically, so that no signal and no other build finds it half done."""

import ctypes
import errno
import hashlib
import importlib
import os
import shutil
import signal
import sys
import tempfile
import threading
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_AT_FDCWD, _EXCHANGE = -100, 2  # the flag is the same on Linux and macOS
_POLL = 0.1  # s between tries for a lock that cannot be waited for
_HELD = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]


def exchange(one: Path, other: Path) -> bool:
    """Swap two folders in one step. False where the system or the disk cannot."""
    first, second = os.fsencode(one), os.fsencode(other)
    with suppress(OSError, AttributeError):
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(_AT_FDCWD, first, _AT_FDCWD, second, _EXCHANGE) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(first, second, _EXCHANGE) == 0)
    return False


def twin_of(folder: Path) -> Path:
    real = Path(os.path.realpath(folder))
    return real.parent / f".{real.name}.sff-twin"


@contextmanager
def behind_twin(folder: Path, files: Mapping[str, Path]) -> Iterator[Path]:
    """Swaps a stand-in folder (the twin) that holds `files` into the folder's place, atomically.

    Yields the real folder's temporary path, for the caller to update. The real folder is then swapped back, since a
    shell or a mount may hold it. Where no twin can be made, it stays in place throughout.
    """
    real, twin = Path(os.path.realpath(folder)), twin_of(folder)
    with ExitStack() as stack:
        swapped, linked = False, set[int]()
        with suppress(OSError):
            twin.mkdir()
            stack.callback(shutil.rmtree, twin, ignore_errors=True)
            stack.enter_context(locked(twin))
            shutil.copymode(real, twin)
            for name, path in files.items():
                (twin / name).parent.mkdir(exist_ok=True)
                os.link(path, twin / name, follow_symlinks=False)
            linked = {each.lstat().st_ino for each in twin.iterdir()}
            swapped = exchange(twin, real)
        if not swapped:
            yield folder
            return
        with suppress(OSError):  # the twin is whole, and then stays
            yield twin
            if exchange(twin, real):
                for each in twin.iterdir():
                    if each.lstat().st_ino not in linked:  # someone saved it meanwhile
                        each.replace(real / each.name)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Holds an exclusive lock on the folder, making it if it is absent. A second build of it waits."""
    if sys.platform == "win32":
        with _locked_on_windows(folder):
            folder.mkdir(parents=True, exist_ok=True)
            yield
        return
    import fcntl

    while True:
        folder.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            # The build that had it may have removed it, or it may have been that one's twin.
            try:
                stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
                with suppress(OSError):  # some network disks have no locks
                    fcntl.flock(handle, fcntl.LOCK_EX)
                if not os.path.samestat(os.fstat(handle), folder.stat()):
                    continue
            except FileNotFoundError:
                continue
            yield
            return


@contextmanager
def _locked_on_windows(folder: Path) -> Iterator[None]:
    """Windows cannot lock a folder, so an empty file among the user's temporary ones stands for it."""
    msvcrt = importlib.import_module("msvcrt")
    name = hashlib.sha256(os.fsencode(os.path.normcase(os.path.realpath(folder)))).hexdigest()[:32]
    with Path(tempfile.gettempdir(), f"sff-{name}.lock").open("ab") as file:
        while True:
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                break
            except PermissionError:  # another build has it
                time.sleep(_POLL)
        try:
            yield
        finally:
            msvcrt.locking(file.fileno(), msvcrt.LK_UNLCK, 1)


def check_not_open(paths: Iterable[Path]) -> None:
    """Windows moves no file that a program has open. Finding that out midway would leave parts of two builds."""
    if sys.platform == "win32":
        for path in paths:
            try:
                path.rename(path)
            except FileNotFoundError:
                pass
            except PermissionError:
                raise PermissionError(errno.EACCES, f"another program has `{path.name}` open") from None


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Defers signals to the end of the block. A signal mask would not do, since any other thread could take them."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    received: list[int] = []
    known = [each for each in _HELD if signal.getsignal(each) is not None]
    before = {each: signal.signal(each, lambda number, _: received.append(number)) for each in known}
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
        for number in received:
            signal.raise_signal(number)
