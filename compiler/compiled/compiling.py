"""A first run. Other processes compile what the job will need, while this one compiles what it waits for."""

import atexit
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

from numba.core.errors import NumbaError

from ..cores import usable_cores
from . import store
from .kernels import Kernel, Variant, expected_work
from .signatures import listed

_MOST_HELPERS = 3


def provided(wanted: Variant) -> bytes:
    """A kernel that was not in the store. While another process is at it, this one does the next on the list."""
    others: Iterator[Variant] = iter(())
    if not store.is_worker.is_set():  # whose parent has started on the list
        _begin()
        others = _missing()
    while True:
        with store.claim(wanted.name, wait=False) as mine:
            if mine:
                return wanted.stored() or wanted.compiled()
        if (other := next(others, None)) is None:
            with store.claim(wanted.name, wait=True):
                return wanted.stored() or wanted.compiled()
        _compile_unless_taken(other, wait=False)


def compile_listed(*, helped: bool) -> None:
    """With help, it returns when all are in the store. A helper stops early if its parent has gone."""
    parent = os.getppid()
    if helped and next(_missing(), None):
        _begin()
    for wait in (False, True) if helped else (False,):
        for each in _missing():
            if helped or os.getppid() == parent:
                _compile_unless_taken(each, wait=wait)


def _missing() -> Iterator[Variant]:
    for kernel, signature in listed(expected_work):
        assert isinstance(kernel, Kernel)
        if not (variant := Variant(kernel, signature)).is_stored:
            yield variant


def _compile_unless_taken(variant: Variant, *, wait: bool) -> None:
    with store.claim(variant.name, wait=wait) as mine:
        if mine and not variant.is_stored:
            with suppress(NumbaError):  # the list is out of date, and the kernel is not needed with these types
                variant.compiled()


@cache
def _begin() -> None:
    store.announce_compiling()
    if not store.writable_folder():
        return
    # A helper would read the folders that this process shuns.
    if sys.executable and not hasattr(sys, "frozen") and not store.shunned:
        # -P, so that nothing is imported from the folder of someone else's spec.
        command, quiet = [sys.executable, "-P", "-m", str(__package__), "--helper", *expected_work], subprocess.DEVNULL
        for _ in range(min(usable_cores() - 1, _MOST_HELPERS)):
            with suppress(OSError):
                atexit.register(_stop, subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet))


def _stop(helper: "subprocess.Popen[bytes]") -> None:
    helper.kill()
    helper.wait()
