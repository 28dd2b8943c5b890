"""Work that mostly runs without Python's lock, on threads."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

A = TypeVar("A")
T = TypeVar("T")

_AHEAD = 2  # items for each thread


def side_by_side(work: Callable[[A], T], items: Sequence[A], jobs: int) -> Iterator[T]:
    """In order, and only a little ahead, so that memory stays bounded and a caller may stop early."""
    if jobs == 1 or len(items) < 2:
        yield from map(work, items)
        return
    pool, started = ThreadPoolExecutor(jobs), deque[Future[T]]()
    try:
        for item in items:
            started.append(pool.submit(copy_context().run, work, item))  # the context confines what may be read
            if len(started) > _AHEAD * jobs:
                yield started.popleft().result()
        yield from (future.result() for future in started)
    finally:
        pool.shutdown(cancel_futures=True)
