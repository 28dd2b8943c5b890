"""Does tasks on every core: in this thread, and in worker processes that join in once the work proves long.

Threads would not do, since planning and tracing a small part is mostly Python, which holds the GIL.
"""

import atexit
import logging
import os
import pickle
import sys
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from importlib import import_module
from queue import SimpleQueue
from typing import Any

from ..diagnostics import SffError
from ..tuning import tune_process
from .process import Process, end, settle_in, start, surroundings
from .tasks import T, Task

PATIENCE = 0.3  # seconds of work before workers start, which takes them about a second
_IDLE = 20.0  # seconds for which a worker waits for a later stage
_MOST_WORKERS = 15  # each holds some 200 MB
_PICKLINGS = 5
_LOST = object()  # in place of the result of a worker that died

_lock = threading.Lock()
_idle: dict[Process, tuple[tuple[object, ...], threading.Timer]] = {}


def run_tasks(tasks: Sequence[Task[T]], jobs: int) -> Iterator[tuple[int, T]]:
    """A Runner on so many cores."""
    faults: dict[int, SffError] = {}
    for index, outcome in _outcomes(tasks, jobs):
        if isinstance(outcome, SffError):
            faults[index] = outcome
        else:
            yield index, outcome
    if faults:
        raise SffError(*(diagnostic for index in sorted(faults) for diagnostic in faults[index].diagnostics))


def start_ahead(jobs: int) -> None:
    """Gets one worker ready for tasks that are sure to come, while this process is busy with its own imports."""

    def prepare() -> None:
        with suppress(Exception):  # the tasks will meet it again, and say so
            _rest(_ready_worker())

    if _may_start(jobs) and not _idle:
        threading.Thread(target=prepare, daemon=True).start()


def _may_start(jobs: int) -> bool:
    return jobs > 1 and bool(sys.executable) and not hasattr(sys, "frozen")


def _outcomes(tasks: Sequence[Task[T]], jobs: int) -> Iterator[tuple[int, Any]]:
    if len(tasks) < 2 or not _may_start(jobs):
        yield from ((index, _outcome(task.work, jobs)) for index, task in enumerate(tasks))
        return
    crew = _Crew(tasks, min(jobs - 1, len(tasks) - 1, _MOST_WORKERS))
    try:
        for _ in tasks:
            own = crew.next_task() if crew.done.empty() else None
            index, outcome = crew.done.get() if own is None else (own, _LOST)
            yield index, _outcome(tasks[index].work, 1) if outcome is _LOST else outcome
    finally:
        crew.disband()


def _outcome(work: Callable[[int], T], threads: int) -> T | SffError:
    try:
        return work(threads)
    except SffError as error:
        return error


class _Crew:
    """A thread for each worker, which hands it one task after another."""

    def __init__(self, tasks: Sequence[Task[Any]], count: int) -> None:
        self._tasks, self._waiting = tasks, deque(sorted(range(len(tasks)), key=lambda index: -tasks[index].size))
        self._busy, self._over = set[Process](), threading.Event()
        self.done = SimpleQueue[tuple[int, Any]]()
        for _ in range(count):
            threading.Thread(target=self._feed, daemon=True).start()

    def next_task(self) -> int | None:
        with suppress(IndexError):
            return self._waiting.popleft()
        return None

    def _feed(self) -> None:
        worker, index = _idle_worker(), None
        if not worker and (self._over.wait(PATIENCE) or not self._waiting):
            return
        try:
            worker = worker or _ready_worker()
            while (index := self.next_task()) is not None:
                self._busy.add(worker)
                outcome = _ask(worker, self._tasks[index].work)
                self._busy.discard(worker)
                self.done.put((index, outcome))
            _rest(worker)
        except Exception as error:  # whatever it was, this process meets it again if it is the task's own fault
            if worker:
                end(worker)
            if index is not None:
                self.done.put((index, _LOST))
            if not self._over.wait(PATIENCE):  # Ctrl-C ends a worker just before it ends the work
                logging.getLogger("sff").warning(f"a worker process stopped ({error!r}), so this one does its work")

    def disband(self) -> None:
        self._over.set()
        self._waiting.clear()
        for worker in list(self._busy):
            worker.kill()


def _ready_worker() -> Process:
    worker = start(__name__)
    try:
        _ask(worker, _get_ready)
    except BaseException:
        end(worker)
        raise
    return worker


def _get_ready(_: int) -> None:
    """A worker's first task, so that it takes no real one before it can start on it."""
    import_module("..pipeline", __package__)


def _ask(worker: Process, work: object) -> Any:
    assert worker.stdin and worker.stdout
    worker.stdin.write(_pickled(work))
    worker.stdin.flush()
    size = int.from_bytes(worker.stdout.read(8), "little")
    return pickle.loads(worker.stdout.read(size))


def _pickled(work: object) -> bytes:
    """Tasks share values, to which the main thread may add a cached property just as they are being pickled."""
    for _ in range(_PICKLINGS - 1):
        with suppress(RuntimeError):
            return pickle.dumps(work, pickle.HIGHEST_PROTOCOL)
    return pickle.dumps(work, pickle.HIGHEST_PROTOCOL)


def _idle_worker() -> Process | None:
    with _lock:
        for worker, (started_under, timer) in _idle.items():
            if started_under == surroundings() and worker.poll() is None:
                timer.cancel()
                del _idle[worker]
                return worker
    return None


def _rest(worker: Process) -> None:
    timer = threading.Timer(_IDLE, _dismiss, (worker,))
    timer.daemon = True
    with _lock:
        _idle[worker] = surroundings(), timer
    timer.start()


def _dismiss(worker: Process) -> None:
    with _lock:
        found = _idle.pop(worker, None)
    if found and found[0][0] == os.getpid():
        end(worker)


@atexit.register
def _dismiss_all() -> None:
    for worker in list(_idle):
        _dismiss(worker)


def serve() -> None:
    """Until its input ends, as it does when its parent has gone."""
    answers = settle_in()
    tune_process()
    while True:
        work = pickle.load(sys.stdin.buffer)
        answer = pickle.dumps(_outcome(work, 1), pickle.HIGHEST_PROTOCOL)
        answers.writelines([len(answer).to_bytes(8, "little"), answer])
        answers.flush()
