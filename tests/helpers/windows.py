"""Makes sff take its paths for Windows, and takes away what only POSIX has. Other libraries still see this system."""

import errno
import fcntl
import importlib
import os
import signal
import sys
from types import SimpleNamespace

import pytest

ASK_THE_PLATFORM = ["cli", "cli.interrupts", "backends.output.atomic_swap", "compiled.host", "compiled.store"]
ABSENT = {
    os: [
        "fork",
        "sched_getaffinity",
        "getuid",
        "mkfifo",
        "fchmod",
        "killpg",
        "O_NOFOLLOW",
        "O_DIRECTORY",
        "O_NONBLOCK",
    ],
    signal: ["SIGHUP", "SIGKILL", "SIGPIPE", "SIGALRM", "alarm", "setitimer", "pthread_sigmask"],
}


class _Sys:
    platform = "win32"

    def __getattr__(self, name):
        return getattr(sys, name)


def _locking(handle, mode, size):
    try:
        fcntl.flock(handle, mode)
    except BlockingIOError:
        raise PermissionError(errno.EACCES, "Permission denied") from None


def imitate(patch=None):
    patch = patch or pytest.MonkeyPatch()
    importlib.import_module("subprocess")  # which takes any system with msvcrt for Windows
    for module, names in ABSENT.items():
        for name in names:
            patch.delattr(module, name, raising=False)
    for name in "fcntl", "resource", "pwd", "grp", "termios":
        patch.setitem(sys.modules, name, None)
    msvcrt = SimpleNamespace(locking=_locking, LK_NBLCK=fcntl.LOCK_EX | fcntl.LOCK_NB, LK_UNLCK=fcntl.LOCK_UN)
    for name in ASK_THE_PLATFORM:
        patch.setattr(importlib.import_module(f"sff.{name}"), "sys", _Sys())
    patch.setitem(sys.modules, "msvcrt", msvcrt)
