"""Settings of the whole process, for the programs that sff itself starts."""

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4  # of glibc's malloc.h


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
