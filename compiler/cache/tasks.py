"""Does tasks through the cache, so that a change costs only the parts that it touches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..workers.pool import run_tasks
from ..workers.tasks import T, Task
from .store import Entry


@dataclass(frozen=True)
class CachedRunner:
    jobs: int
    enabled: bool
    progress: Callable[[int, int], None]

    def __call__(self, tasks: Sequence[Task[T]]) -> Iterator[tuple[int, T]]:
        missing: list[tuple[int, Entry]] = []
        distinct = {id(task.shared): task.shared for task in tasks}
        names = {key: Entry("shared", value, enabled=self.enabled).name for key, value in distinct.items()}
        for index, task in enumerate(tasks):
            shared = names[id(task.shared)]
            entry = Entry(task.kind, shared and (shared, task.inputs()), enabled=bool(shared))
            if (found := entry.read()) is None:
                missing.append((index, entry))
            else:
                yield index, found
        results = run_tasks([tasks[index] for index, _ in missing], self.jobs)
        for done, (rank, result) in enumerate(results, 1):
            index, entry = missing[rank]
            entry.write(result)
            self.progress(done, len(missing))
            yield index, result
