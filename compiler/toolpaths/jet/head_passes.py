"""Schedules raster segments into passes of a head whose nozzles each keep a few patterns, as an LRU cache."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Ints


class Pass(NamedTuple):
    loads: list[tuple[int, int, int]]  # written before it: nozzle, slot, pattern
    row: int  # of nozzle 0; nozzle n is n rows further
    segments: Ints  # (n, 4): nozzle, slot, first PEL, number of PELs


class Head:
    """The head's pattern memories, which last from layer to layer. Input m has `bank` nozzles, from m x bank on."""

    def __init__(self, nozzles: int, bank: int, slots: int) -> None:
        self._nozzles, self._bank, self._slots = nozzles, bank, slots
        self._memories: list[dict[int, int]] = [{} for _ in range(nozzles)]  # pattern to slot, longest unused first

    def passes(self, segments: Ints) -> Iterator[Pass]:
        """The passes of one layer. A row that needs more patterns than a nozzle holds is passed over again."""
        material, row, start, end, pattern = segments.T
        nozzle = material * self._bank + row % self._bank
        # A use is one pattern of one nozzle at one position of the head.
        lines = (row - nozzle) * self._nozzles + nozzle
        uses, use_of = np.unique(lines * 256 + pattern, return_inverse=True)
        lines, patterns = np.divmod(uses, 256)
        (heads, nozzles), visits = np.divmod(lines, self._nozzles), np.arange(len(uses)) - np.searchsorted(lines, lines)
        numbers = np.unique(heads * 256 + visits // self._slots, return_inverse=True)[1]
        by_pass, in_order = np.argsort(numbers, kind="stable"), np.lexsort((start, nozzle, numbers[use_of]))
        every = np.arange(numbers.max(initial=-1) + 2)
        use_ends = np.searchsorted(numbers[by_pass], every)
        segment_ends = np.searchsorted(numbers[use_of[in_order]], every)
        slots, table = np.zeros(len(uses), np.int64), np.column_stack([nozzle, use_of, start, end - start])[in_order]
        for (a, b), (c, d) in zip(pairwise(use_ends), pairwise(segment_ends)):
            wanted = list(zip(nozzles[by_pass[a:b]].tolist(), patterns[by_pass[a:b]].tolist()))
            loads = self._load(wanted)
            slots[by_pass[a:b]] = [self._memories[each][bits] for each, bits in wanted]
            table[c:d, 1] = slots[table[c:d, 1]]
            yield Pass(loads, int(heads[by_pass[a]]), table[c:d])

    def _load(self, wanted: list[tuple[int, int]]) -> list[tuple[int, int, int]]:
        loads = []
        # Those already held go first, so that none of them is the one overwritten.
        for nozzle, pattern in sorted(wanted, key=lambda each: each[1] not in self._memories[each[0]]):
            memory = self._memories[nozzle]
            if pattern in memory:
                memory[pattern] = memory.pop(pattern)
            else:
                memory[pattern] = len(memory) if len(memory) < self._slots else memory.pop(next(iter(memory)))
                loads.append((nozzle, memory[pattern], pattern))
        return loads
