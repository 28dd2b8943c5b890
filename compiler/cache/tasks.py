"""Does tasks through the cache, so that a change costs only the parts that it touches."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..workers.pool import run_tasks
from ..workers.tasks import T, Task
from ..workers.threads import side_by_side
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

        def looked_up(task: Task[T]) -> tuple[Entry, T | None]:
            shared = names[id(task.shared)]
            entry = Entry(task.kind, shared and (shared, task.inputs()), enabled=bool(shared))
            return entry, entry.read()

        for index, (entry, found) in enumerate(side_by_side(looked_up, tasks, self.jobs if self.enabled else 1)):
            if found is None:
                missing.append((index, entry))
            else:
                yield index, found
        results = run_tasks([tasks[index] for index, _ in missing], self.jobs)
        for done, (rank, result) in enumerate(results, 1):
            index, entry = missing[rank]
            entry.write(result)
            self.progress(done, len(missing))
            yield index, result
