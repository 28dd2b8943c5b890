"""Runs Open CASCADE in a process of its own, since a damaged file can crash it.

Loading it takes longer than reading most files. So one process loads it, and each file is read by a fresh fork of that.
"""

import atexit
import os
import pickle
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from ...compiled import host
from ...workers.process import Process, end, settle_in, start, surroundings
from ..core.topology import weld
from ..files.model import Malformed

_HELP = "it may be damaged; export it again"
_lock = threading.Lock()
_idle: dict[tuple[object, ...], Process] = {}  # by what it was started under


def in_worker(function: str, *arguments: object) -> Any:
    """The result of a function of `brep`."""
    host.numba_is_chosen()  # refuses a bad SFF_KERNELS here, since the worker's failure would be blamed on the file
    key = surroundings()
    with _lock:
        server = _idle.pop(key, None)
    if server is None or server.poll() is not None:
        server = start(__name__)
    assert server.stdin and server.stdout
    is_kept = False
    try:
        pickle.dump((function, arguments), server.stdin)
        server.stdin.flush()
        result = pickle.load(server.stdout)
        with _lock:
            is_kept = hasattr(os, "fork") and _idle.setdefault(key, server) is server
    except (OSError, EOFError, pickle.UnpicklingError):
        raise Malformed("Open CASCADE stopped on it", _HELP) from None
    finally:
        if not is_kept:
            end(server)
    if isinstance(result, Malformed | MemoryError):
        raise result
    return result


@atexit.register
def _end_idle() -> None:
    for (owner, *_), server in _idle.items():
        if owner == os.getpid():
            end(server)


def serve() -> None:
    """Until its input ends, or a fork of it crashes."""
    answers = settle_in()
    with suppress(ImportError):  # which each answer then reports
        from . import brep  # noqa: F401
    weld(np.zeros((3, 3)))  # so that its kernels are loaded once too
    while True:
        function, arguments = pickle.load(sys.stdin.buffer)
        if not (hasattr(os, "fork") and (child := os.fork())):
            _answer(function, arguments, answers)
            os._exit(0)  # freeing a large model takes longer than reading it
        if os.waitpid(child, 0)[1]:
            os._exit(1)


def _answer(function: str, arguments: tuple[object, ...], answers: BinaryIO) -> None:
    try:
        from . import brep

        result = getattr(brep, function)(*arguments)
    except (Malformed, MemoryError) as error:
        result = error
    except Exception as error:  # Open CASCADE has hundreds of error types, with no common one
        result = Malformed(f"Open CASCADE stopped on it: {type(error).__name__}: {error}", _HELP)
    pickle.dump(result, answers)
    answers.flush()
