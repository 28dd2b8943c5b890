"""What runs on a worker. Only bytes come and go, so the scheduler needs no sff and unpickles none of its values."""

import io
import pickle
import platform
import sys
import threading
from collections.abc import Callable
from functools import cache
from importlib import metadata
from typing import Any
from weakref import WeakKeyDictionary

from ..cache.store import own_files
from ..diagnostics import Code, SffError, fail
from ..version import VERSION

_LIBRARIES = ("llvmlite", "manifold3d", "numba", "numpy", "scipy")


@cache
def software() -> dict[str, str]:
    """What decides the bytes that a worker makes."""
    python = f"{sys.implementation.name} {sys.version_info.major}.{sys.version_info.minor}"
    own = {"sff": VERSION, "sff's files": own_files()[:12], "Python": python, "processor": platform.machine()}
    return own | {name: metadata.version(name) for name in _LIBRARIES}


class _Opened:
    """A function, unpickled by the first thread that needs it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.function: Callable[[Any], object] | None = None


# A function lives for as long as dask keeps its parcel here.
_lock = threading.Lock()
_by_parcel: WeakKeyDictionary[io.BytesIO, _Opened] = WeakKeyDictionary()


def run(wanted: dict[str, str], parcel: io.BytesIO, argument: bytes) -> bytes | dict[str, str]:
    """The pickled result or fault of the function in a parcel. A worker with other software answers with that."""
    if software() != wanted:
        return software()
    with _lock:
        opened = _by_parcel.setdefault(parcel, _Opened())
    try:
        with opened.lock:
            function = opened.function = opened.function or pickle.loads(parcel.getvalue())
        result = function(pickle.loads(argument))
    except (SffError, MemoryError) as error:
        result = error if isinstance(error, SffError) else MemoryError()
    except OSError as error:  # the command would take it for a fault of its own disk
        result = fail(Code.CLUSTER, f"a worker on `{platform.node()}` cannot use its disk: {error.strerror}")
    return pickle.dumps(result, pickle.HIGHEST_PROTOCOL)
