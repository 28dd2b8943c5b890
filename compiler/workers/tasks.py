"""A piece of work that can be done in any process, or found in the cache."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

T = TypeVar("T")


@dataclass(frozen=True)
class Task(Generic[T]):
    work: Callable[[int], T]  # given how many threads it may use. It and its result must pickle, and it opens no file
    kind: str  # the name of its entries in the cache
    inputs: Callable[[], object]  # with `shared`, all that decides the result
    size: float  # the largest start first, so that the workers end together
    shared: object = None  # one object for many tasks, which is digested once


class Runner(Protocol):
    def __call__(self, tasks: Sequence[Task[T]]) -> Iterator[tuple[int, T]]:
        """Each task's index and result, in any order. The faults of all that fail are raised at the end, in order."""
