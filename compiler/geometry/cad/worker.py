"""Runs Open CASCADE in a process of its own, since a damaged file can crash it.

Loading it takes longer than reading most files. So one process loads it, and each file is read by a fresh fork of that.
"""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from contextlib import suppress
from typing import Any, BinaryIO

import numpy as np

from ...compiled import host, store
from ..core.topology import weld
from ..files.model import Malformed

_HELP = "it may be damaged; export it again"
_lock = threading.Lock()
_idle: dict[tuple[object, ...], subprocess.Popen[bytes]] = {}  # by its owner, and where it loads code from


def in_worker(function: str, *arguments: object) -> Any:
    """The result of a function of `brep`."""
    host.numba_is_chosen()  # refuses a bad SFF_KERNELS here, since the worker's failure would be blamed on the file
    shunned = [str(folder) for folder in store.shunned]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    key = os.getpid(), environment["PYTHONPATH"], *shunned
    with _lock:
        server = _idle.pop(key, None)
    if server is None or server.poll() is not None:
        command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()", *shunned]
        pipe = subprocess.PIPE
        server = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)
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
            _end(server)
    if isinstance(result, Malformed | MemoryError):
        raise result
    return result


def _end(server: subprocess.Popen[bytes]) -> None:
    server.kill()
    with suppress(OSError), server:  # which closes its pipes
        pass


@atexit.register
def _end_idle() -> None:
    for (owner, _), server in _idle.items():
        if owner == os.getpid():
            _end(server)


def serve() -> None:
    """Until its input ends, or a fork of it crashes. Its arguments are the folders of kernels that it must shun."""
    store.distrust(lambda folder: str(folder) in sys.argv[1:])
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # where Open CASCADE prints its messages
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
