"""Work for the pool's tests, in a module that a worker can import."""

import os
import time

from sff.diagnostics import Code, fail


def wait_for(path, _):
    """Keeps this process busy until a worker has done its task."""
    deadline = time.monotonic() + 60
    while not path.exists() and time.monotonic() < deadline:
        time.sleep(0.02)
    return os.getpid()


def touch(path, _):
    path.touch()
    return os.getpid()


def die_elsewhere(path, home, _):
    path.touch()
    return home if os.getpid() == home else os._exit(1)


def refuse(message, _):
    raise fail(Code.TOO_THIN, message)
