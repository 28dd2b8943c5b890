"""The commands, and their rendering on a terminal."""

import atexit
import ctypes
import gc
import io
import os
import signal
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # of glibc's malloc.h


def main() -> None:
    # Until a command starts there is nothing to undo, and Ctrl-C need not show a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if sys.platform == "win32":  # where a pipe or a file would get the locale's code page, which is no JSON
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    from .commands import app

    app(prog_name="sff")


def tune_process() -> None:
    """Settings that a library must leave to the program."""
    # Our matrices are thin, and BLAS threads would only spin on the cores that slicing needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Imports make many objects that live to the end, and each collection would walk them all.
    gc.set_threshold(100_000, 20, 100)
    atexit.register(gc.freeze)
    _keep_freed_memory()


def _keep_freed_memory() -> None:
    """glibc hands each large array back to the system, and the next one then faults every page in again."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_M_MMAP_MAX, 0)
            mallopt(_M_TRIM_THRESHOLD, 1 << 28)
