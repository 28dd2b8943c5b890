"""Keeps layers in a temporary file, so that memory does not grow with them."""

import os
import pickle
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from typing import Any, TypeVar

from ....diagnostics import Code, fail

T = TypeVar("T")

_IN_MEMORY = 1 << 25  # bytes


class SpoolFile:
    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, value: object) -> int:
        """Returns its place."""
        try:
            place = self._file.seek(0, os.SEEK_END)
            pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            message = f"cannot keep toolpaths in `{tempfile.gettempdir()}`: {error.strerror}"
            raise fail(Code.UNWRITABLE, message, help="make room there, or set TMPDIR") from None
        return place

    def get(self, place: int) -> Any:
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
        return self._file.get(self._places[index])

    def __iter__(self) -> Iterator[T]:
        return map(self._file.get, self._places)
