"""Starts another Python with this one's sff, to be spoken to in pickles through its pipes.

`multiprocessing` would run the main script of a program that uses sff again, or fork it with its threads.
"""

import os
import subprocess
import sys
from contextlib import suppress
from typing import BinaryIO, TypeAlias

from ..compiled import store

Process: TypeAlias = subprocess.Popen[bytes]


def surroundings() -> tuple[object, ...]:
    """A process that was started under others is of no use now."""
    own = sorted((name, value) for name, value in os.environ.items() if name.startswith("SFF_"))
    return os.getpid(), *sys.path, *store.shunned, *own


def start(module: str) -> Process:
    """It runs the module's `serve`, which begins with `settle_in`."""
    # -P, so that nothing is imported from the folder of someone else's spec.
    command = [sys.executable, "-P", "-c", f"from {module} import serve; serve()", *map(str, store.shunned)]
    environment = {"OPENBLAS_NUM_THREADS": "1", **os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    pipe = subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL, env=environment)


def settle_in() -> BinaryIO:
    """Shuns the folders of kernels that its parent does. Returns the pipe for answers, which no library prints to."""
    store.distrust(lambda folder: str(folder) in sys.argv[1:])
    store.is_worker.set()
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    return answers


def end(process: Process) -> None:
    process.kill()
    with suppress(OSError), process:  # which closes its pipes
        pass
