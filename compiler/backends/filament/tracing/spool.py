"""Keeps the layers of a large job in a temporary file, so that memory does not grow with them."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from threading import Lock
from typing import IO, Any, TypeVar

import numpy as np

from ....diagnostics import Code, fail

T = TypeVar("T", bound=tuple[Any, ...])

_IN_MEMORY = 1 << 24  # bytes


class SpoolFile:
    """For tuples whose bulk is in arrays. The first few stay in memory as they are, so no reader may change one."""

    def __init__(self, room: int = _IN_MEMORY) -> None:
        self._file: IO[bytes] | None = None
        self._held, self._room = list[object](), room
        self._lock = Lock()  # for readers, which come once it is full

    def put(self, value: tuple[Any, ...]) -> int:
        """Returns its place, which is negative in memory."""
        self._room -= sum(item.nbytes for item in value if isinstance(item, np.ndarray))
        if self._room >= 0:
            self._held.append(value)
            return -len(self._held)
        try:
            if not self._file:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
                weakref.finalize(self, self._file.close)
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            message = f"cannot keep toolpaths in `{tempfile.gettempdir()}`: {error.strerror}"
            raise fail(Code.UNWRITABLE, message, help="make room there, or set TMPDIR") from None
        return place

    def get(self, place: int) -> Any:
        if place < 0:
            return self._held[-1 - place]
        assert self._file
        with self._lock:
            self._file.seek(place)
            return pickle.load(self._file)


class Spool(Sequence[T]):
    """A list in a file, which others may share."""

    def __init__(self, file: SpoolFile) -> None:
        self._file, self._places = file, list[int]()

    def append(self, value: T) -> None:
        self._places.append(self._file.put(value))

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: Any) -> Any:
        places = self._places[index]
        return list(map(self._file.get, places)) if isinstance(index, slice) else self._file.get(places)

    def __iter__(self) -> Iterator[T]:
        return map(self._file.get, self._places)
