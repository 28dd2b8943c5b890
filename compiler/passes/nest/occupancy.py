"""The taken cells of a plate, and the first place among them where a shape fits."""

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Flags, Ints


class Occupancy:
    """Places are (row, column), and are tried row after row, or `by_column`."""

    def __init__(self, size: tuple[int, int], *, by_column: bool) -> None:
        self._by_column = by_column
        self._last = np.full(self._swapped(size), -1, np.int32)  # in each line, the last taken cell up to this one

    def _swapped(self, pair: tuple[int, int]) -> tuple[int, int]:
        """Between a row and a column, and a line and a place along it."""
        return (pair[1], pair[0]) if self._by_column else pair

    def _lines(self, cells: Flags) -> Flags:
        return cells.T if self._by_column else cells

    def take(self, cells: Flags, place: tuple[int, int]) -> None:
        lines, (line, start) = self._lines(cells), self._swapped(place)
        last = self._last[line : line + len(lines), start:]
        lines = lines[: len(last), : last.shape[1]]
        np.copyto(last[:, : lines.shape[1]], np.arange(start, start + lines.shape[1], dtype=np.int32), where=lines)
        np.maximum.accumulate(last, axis=1, out=last)

    def runs_of(self, cells: Flags) -> Ints:
        """Rows of a line, its first cell and its last, the longest first, since those rule out the most."""
        line, edge = np.nonzero(np.diff(self._lines(cells), axis=1, prepend=False, append=False))
        runs = np.column_stack([line[::2], edge[::2], edge[1::2] - 1])
        return np.ascontiguousarray(runs[np.argsort(runs[:, 1] - runs[:, 2], kind="stable")])

    def first_free(self, runs: Ints, places: tuple[int, int], earliest: tuple[int, int]) -> tuple[int, int] | None:
        """`places` is how many rows and columns the shape may start in."""
        lines, length = self._swapped(places)
        line, start = _first_free(self._last, runs, int(lines), int(length), *self._swapped(earliest))
        return None if line < 0 else self._swapped((line, start))


@lean_kernel
def _first_free(last: Ints, runs: Ints, lines: int, length: int, first_line: int, first_start: int) -> tuple[int, int]:
    """A run that meets a taken cell skips the shape on past that cell. The run that did so is tried first next."""
    count, run = len(runs), 0
    for line in range(first_line, lines):
        start, clear = first_start * (line == first_line), 0
        while start < length and clear < count:
            row, low = line + runs[run, 0], start + runs[run, 1]
            taken = last[row, min(start + runs[run, 2], last.shape[1] - 1)] if row < len(last) else -1
            if taken >= low:
                start, clear = start + taken - low + 1, 0
            else:
                clear, run = clear + 1, (run + 1) * (run + 1 < count)
        if start < length:
            return line, start
    return -1, -1
