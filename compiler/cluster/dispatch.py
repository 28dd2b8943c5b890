"""A scheduler's workers, behind the interface of the local threads.

Each call is given to one worker, and to another if that one goes. Left to itself, dask would send every range to the
worker that has the function, or move the function about to balance them. A mere preference for a worker will not do
either: such a task waits for ever if its worker was the last to die.
"""

import io
import operator
import pickle
import pkgutil
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import cloudpickle
import toolz
from dask.task_spec import Task
from distributed import KilledWorker

from ..diagnostics import Code, SffError, fail
from ..toolpaths.core.parallel import Start
from . import connection, worker

T = TypeVar("T")

_MOST_TRIES = 4
_LOAD_OF_LONG = 100  # in ranges


class Parcel:
    """A function for the workers. A `long` one runs after any others, which avoid its worker.

    It goes to the scheduler once, as a task and not as scattered data, so dask can make it again when its workers die.
    Each worker gets a copy under a key of its own, since dask drops the spare copies of one key.
    """

    def __init__(self, link: connection.Connection, function: Callable[[Any], object], *, long: bool) -> None:
        self.load, self._submit, self._priority = _LOAD_OF_LONG if long else 1, link.submit, int(not long)
        # First of all, since others wait for it.
        self._original = link.submit("function", None, 2, bytes, cloudpickle.dumps(function, pickle.HIGHEST_PROTOCOL))
        self._copies: dict[str, Any] = {}

    def task(self, argument: object, place: str) -> Any:
        if place not in self._copies:
            self._copies[place] = self._submit("copy", place, self._priority, io.BytesIO, self._original)
        # Looked up by name on the worker, where a missing sff is then an ordinary fault of the task.
        run = Task(None, pkgutil.resolve_name, f"{worker.__name__}:run")
        given = worker.software(), self._copies[place], pickle.dumps(argument)
        return self._submit("run", place, self._priority, operator.call, run, *given)

    def forget(self) -> None:
        """dask drops a task when nothing here refers to it."""
        self._original, self._copies = None, {}


@dataclass(eq=False)
class _Call:
    parcel: Parcel
    argument: object
    place: str = ""
    tries: int = 0
    task: Any = None
    result: Future[Any] = field(default_factory=Future)


class Cluster:
    def __init__(self, link: connection.Connection) -> None:
        self._link = link
        self._calls: list[_Call] = []
        probe = toolz.compose(operator.call, pkgutil.resolve_name)
        for name, answer in sorted(link.ask_all(probe, f"{worker.__name__}:software").items()):
            # One that has just died is no matter. Each task checks again, since workers come and go.
            if answer != worker.software() and not isinstance(answer, OSError):
                raise _differs(name, answer)

    @property
    def threads(self) -> int:
        return max(sum(self._link.workers.values()), 1)

    @property
    def ahead(self) -> int:
        return 2 * self.threads

    @contextmanager
    def running(self, function: Callable[[range], T]) -> Iterator[Start[T]]:
        parcel = Parcel(self._link, function, long=False)
        try:
            yield partial(self._start, parcel)
        finally:
            self._drop(parcel)

    def start_long(self, function: Callable[[Any], T], argument: object) -> Callable[[], T]:
        """One call. Returns what waits for its result."""
        parcel = Parcel(self._link, function, long=True)
        waiting: Callable[[], T] = self._start(parcel, argument)

        def result() -> T:
            try:
                return waiting()
            finally:
                self._drop(parcel)

        return result

    def _start(self, parcel: Parcel, argument: object) -> Callable[[], Any]:
        self._calls.append(call := _Call(parcel, argument))
        self._place()
        return partial(self._result, call)

    def _place(self) -> None:
        """Gives each unfinished call that has no living worker to the idlest."""
        self._link.refresh()
        workers, unfinished = self._link.workers, [each for each in self._calls if not each.result.done()]
        load = Counter[str]()
        for call in unfinished:
            load[call.place] += call.parcel.load
        for call in (each for each in unfinished if workers and each.place not in workers):
            if call.task:
                self._link.cancel([call.task])
            call.tries, call.result = call.tries + 1, Future()
            if call.tries > _MOST_TRIES:
                call.result.set_exception(_fatal())
                continue
            call.place = min(workers, key=lambda name: load[name] / workers[name])
            load[call.place] += call.parcel.load
            call.task = call.parcel.task(call.argument, call.place)
            call.result = self._link.fetch(call.task)

    def _result(self, call: _Call) -> Any:
        while not wait([call.result], connection.POLL).done:
            self._place()
        self._calls.remove(call)
        call.task = None
        try:
            answer = call.result.result()
        except KilledWorker:
            raise _fatal() from None
        except (OSError, CancelledError):
            raise self._link.lose() from None
        except ImportError as error:
            answer = error
        if not isinstance(answer, bytes):
            raise _differs(call.place, answer)
        if isinstance(value := pickle.loads(answer), SffError | MemoryError):
            raise value
        return value

    def _drop(self, parcel: Parcel) -> None:
        if tasks := [each.task for each in self._calls if each.parcel is parcel and each.task]:
            self._link.cancel(tasks)
        self._calls = [each for each in self._calls if each.parcel is not parcel]
        parcel.forget()


def _fatal() -> SffError:
    help = "see the workers' logs; they may have too little memory"
    return fail(Code.CLUSTER, "a task ended each worker that tried it", help=help)


def _differs(name: str, theirs: object) -> SffError:
    who, help = f"the worker `{name}`", "install the same versions on every worker, and restart them"
    if not isinstance(theirs, dict):
        return fail(Code.WORKER_DIFFERS, f"{who} cannot load this sff", notes=[str(theirs)], help=help)
    ours = worker.software().items()
    notes = [f"{key}: {theirs.get(key, 'unknown')} there, {own} here" for key, own in ours if theirs.get(key) != own]
    return fail(Code.WORKER_DIFFERS, f"{who} has other software, so its bytes could differ", notes=notes, help=help)
