"""Runs a pure function over ranges of layers, on threads or on a cluster, and yields its results in order."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Protocol, TypeAlias, TypeVar

from ...workers.pool import run_tasks
from ...workers.tasks import Runner, Task

T = TypeVar("T")

# Starts on a range. What it returns waits for the result.
Start: TypeAlias = Callable[[range], Callable[[], T]]

# The ranges never depend on the number of workers, so neither can the output.
LAYERS_IN_RANGE = 12


class Workers(Protocol):
    @property
    def ahead(self) -> int:
        """How many ranges must be in flight to keep every worker busy."""

    def running(self, function: Callable[[range], T]) -> AbstractContextManager[Start[T]]:
        """Yields a way to start the function on a range. Work that still waits when the block ends is cancelled."""


@dataclass(frozen=True)
class Threads:
    count: int

    @property
    def ahead(self) -> int:
        return self.count + 1

    @contextmanager
    def running(self, function: Callable[[range], T]) -> Iterator[Start[T]]:
        pool = ThreadPoolExecutor(self.count)
        try:
            yield lambda layers: pool.submit(function, layers).result
        finally:
            pool.shutdown(cancel_futures=True)


class ThisThread:
    """Does each range when its result is asked for."""

    ahead = 0

    @contextmanager
    def running(self, function: Callable[[range], T]) -> Iterator[Start[T]]:
        yield lambda layers: partial(function, layers)


@dataclass(frozen=True)
class LayerMap:
    """An ordered parallel map. For a cluster the function and its results are pickled, and it may open no file."""

    jobs: int
    progress: Callable[[int, int], None]
    cluster: Workers | None = None
    runner: Runner | None = None

    def run(self, tasks: Sequence[Task[T]]) -> Iterator[tuple[int, T]]:
        """Work that is divided by part instead."""
        return self.runner(tasks) if self.runner else run_tasks(tasks, self.jobs)

    def __call__(self, lower: Callable[[range], list[T]], count: int) -> Iterator[T]:
        ranges = [range(start, min(start + LAYERS_IN_RANGE, count)) for start in range(0, count, LAYERS_IN_RANGE)]
        workers: Workers = self.cluster or (Threads(self.jobs) if self.jobs > 1 else ThisThread())
        with workers.running(lower) as start:
            waiting, started = iter(ranges), deque[Callable[[], list[T]]]()
            for layers in ranges:
                # No more than that, so that memory does not grow with the layers.
                started.extend(map(start, islice(waiting, max(workers.ahead + 1 - len(started), 0))))
                yield from started.popleft()()
                self.progress(layers.stop, count)
