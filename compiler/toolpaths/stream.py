"""Runs a pure function over ranges of layers on several threads, and yields its results in order."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")

# The ranges never depend on the number of threads, so neither can the output.
_LAYERS_IN_RANGE = 12


@dataclass(frozen=True)
class Stream:
    jobs: int
    progress: Callable[[int, int], None]

    def __call__(self, lower: Callable[[range], list[T]], count: int) -> Iterator[T]:
        ranges = [range(start, min(start + _LAYERS_IN_RANGE, count)) for start in range(0, count, _LAYERS_IN_RANGE)]
        ahead = self.jobs + 1  # and no more, so that memory does not grow with the layers
        pool = ThreadPoolExecutor(self.jobs)
        try:
            pending = deque(pool.submit(lower, each) for each in ranges[:ahead])
            for index, layers in enumerate(ranges):
                pending.extend(pool.submit(lower, each) for each in ranges[index + ahead : index + ahead + 1])
                yield from pending.popleft().result()
                self.progress(layers.stop, count)
        finally:
            pool.shutdown(cancel_futures=True)
