"""A scheduler's workers, behind the interface of the local threads."""

import asyncio
import concurrent.futures
import io
import logging
import operator
import os
import pickle
import pkgutil
import time
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any, Generic, TypeVar, cast

import cloudpickle
import toolz
from dask.task_spec import Task
from distributed import Client, KilledWorker

from ..diagnostics import Code, SffError, fail
from ..toolpaths.stream import Start
from . import worker

A = TypeVar("A")
T = TypeVar("T")

_CONNECTING = 5.0  # s
_ANSWERING = 60.0  # a scheduler may be busy with others' work
_WITHOUT_WORKERS = 20.0  # time for a nanny to start another
_POLL = 1.0


@contextmanager
def connected(address: str) -> Iterator["Cluster"]:
    if not address.strip():  # dask would start a cluster of its own
        raise fail(Code.CLUSTER, "the scheduler's address is empty", help="write it as `tcp://HOST:PORT`")
    with _quiet():
        try:
            client = Client(address, timeout=_CONNECTING, set_as_default=False, name="sff")
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
            help = "give the address that `dask scheduler` printed, as `tcp://HOST:PORT`"
            reason = str(error.__cause__ or error).rpartition(">: ")[2]
            raise fail(Code.CLUSTER, f"cannot reach the scheduler `{address}`", notes=[reason], help=help) from None
        try:
            yield Cluster(client, address)
        finally:
            with suppress(OSError):
                client.close(timeout=_CONNECTING)


@contextmanager
def _quiet() -> Iterator[None]:
    """dask logs with tracebacks what is reported here as a diagnostic, and warns of what is done here on purpose."""
    logs = [logging.getLogger(name) for name in ("distributed", "distributed.client")]  # each has a level of its own
    levels = {log: log.level for log in logs}
    for log in logs:
        log.setLevel(logging.CRITICAL + 1)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph|Mismatched versions")
            yield
    finally:
        for log, level in levels.items():
            log.setLevel(level)


class Cluster:
    def __init__(self, client: Client, address: str) -> None:
        self.client, self._address = client, address
        self._lost: SffError | None = None
        self._threads: dict[str, int] = {}  # by worker
        self._asked = self._staffed = time.monotonic()
        self._placed: dict[concurrent.futures.Future[Any], str] = {}
        self._ask()
        if not self._threads:
            raise fail(
                Code.CLUSTER, f"the scheduler `{address}` has no workers", help=f"start one: `dask worker {address}`"
            )
        probe = toolz.compose(operator.call, pkgutil.resolve_name)
        answers = self._answer(client.run, probe, f"{worker.__name__}:software", on_error="return")
        for name, answer in sorted(answers.items()):
            # One that has just died is no matter. Each task checks again, since workers come and go.
            if answer != worker.software() and not isinstance(answer, OSError):
                raise _differs(f"the worker `{name}`", answer)

    @property
    def threads(self) -> int:
        return max(sum(self._threads.values()), 1)

    @property
    def ahead(self) -> int:
        return 2 * self.threads

    @contextmanager
    def running(self, function: Callable[[range], T]) -> Iterator[Start[T]]:
        parcel = Parcel(self, function, priority=1)  # before the planning of specs that are not needed yet
        try:
            yield parcel.start
        finally:
            parcel.drop()

    def idlest(self) -> list[str] | None:
        """Left to itself, dask would send every range to the one worker that has the function."""
        self._watch()
        self._placed = {result: name for result, name in self._placed.items() if not result.done()}
        load = Counter(self._placed.values())
        return sorted(self._threads, key=lambda name: load[name] / self._threads[name])[:1] or None

    def fetch(self, task: Any, place: list[str] | None) -> concurrent.futures.Future[Any]:
        """A task's result, which is brought here as soon as it is ready."""
        result = self._in_background(task.result)
        if place:
            self._placed[result] = place[0]
        return result

    def cancel(self, tasks: list[Any]) -> None:
        """Not their fetching, which dask shares with that of other results."""
        with suppress(SffError):
            self._in_background(self.client.cancel, tasks)

    def wait_for(self, result: concurrent.futures.Future[Any]) -> Any:
        while not concurrent.futures.wait([result], _POLL).done:
            self._watch()
        try:
            answer = result.result()
        except KilledWorker:
            help = "see the workers' logs; they may have too little memory"
            raise fail(Code.CLUSTER, "a task ended each worker that tried it", help=help) from None
        except (OSError, concurrent.futures.CancelledError):
            raise self._lose("was lost") from None
        except ImportError as error:
            answer = error
        if not isinstance(answer, bytes):
            raise _differs("a worker", answer)
        if isinstance(value := pickle.loads(answer), SffError | MemoryError):
            raise value
        return value

    def _watch(self) -> None:
        if self._lost:
            raise self._lost
        if self.client.status != "running":
            raise self._lose("was lost")
        if time.monotonic() - self._asked >= _POLL:
            self._ask()

    def _ask(self) -> None:
        had_workers, self._threads = bool(self._threads), self._answer(self.client.nthreads)
        self._asked = time.monotonic()
        if self._threads or had_workers:
            self._staffed = self._asked
        elif self._asked - self._staffed > _WITHOUT_WORKERS:
            raise self._lose("has no workers left")

    def _answer(self, method: Callable[..., Any], *arguments: object, **options: object) -> Any:
        result = self._in_background(method, *arguments, **options)
        deadline = time.monotonic() + _ANSWERING
        while not concurrent.futures.wait([result], _POLL).done:
            if self.client.status != "running" or time.monotonic() > deadline:
                raise self._lose("does not answer")
        try:
            return result.result()
        except (OSError, RuntimeError, AttributeError, concurrent.futures.CancelledError):  # as the client closes
            raise self._lose("was lost") from None

    def _in_background(
        self, method: Callable[..., Any], *arguments: object, **options: object
    ) -> concurrent.futures.Future[Any]:
        async def call() -> Any:
            return await method(*arguments, **options)  # on its own loop, a client's methods give coroutines

        if self.client.status != "running":
            raise self._lose("was lost")
        return asyncio.run_coroutine_threadsafe(call(), self.client.loop.asyncio_loop)

    def submit(self, place: list[str] | None, priority: int, name: str, *call: object) -> Any:
        """If the worker of that place dies, any other may take the task."""
        key, loose = f"sff-{name}-{os.urandom(16).hex()}", place is not None
        try:
            return self.client.submit(*call, key=key, workers=place, allow_other_workers=loose, priority=priority)
        except Exception:
            if self.client.status == "running":
                raise
            raise self._lose("was lost") from None

    def _lose(self, how: str) -> SffError:
        self._lost = self._lost or fail(Code.CLUSTER, f"the scheduler `{self._address}` {how}")
        return self._lost


class Parcel(Generic[A, T]):
    """A function on its way to the workers.

    It goes to the scheduler once, as a task and not as scattered data, so dask can make it again when its workers die.
    Each worker gets a copy under a key of its own, since dask drops the spare copies of one key.
    """

    def __init__(self, cluster: Cluster, function: Callable[[A], T], priority: int) -> None:
        self._cluster, self._priority = cluster, priority
        self._pickled: bytes = cloudpickle.dumps(function, pickle.HIGHEST_PROTOCOL)
        self._original: Any = None
        self._copies: dict[str, Any] = {}
        self._awaited: set[Any] = set()

    def start(self, argument: A) -> Callable[[], T]:
        place = self._cluster.idlest()
        submit = partial(self._cluster.submit, place, self._priority)
        if self._original is None:
            self._original, self._pickled = submit("function", bytes, self._pickled), b""
        if str(place) not in self._copies:
            self._copies[str(place)] = submit("copy", io.BytesIO, self._original)
        # Looked up by name on the worker, where a missing sff is then an ordinary fault of the task.
        run = Task(None, pkgutil.resolve_name, f"{worker.__name__}:run")
        given = worker.software(), f"parcel {self._original.key}", self._copies[str(place)], pickle.dumps(argument)
        self._awaited.add(task := submit("run", operator.call, run, *given))
        result = self._cluster.fetch(task, place)

        def wait() -> T:
            value = self._cluster.wait_for(result)
            self._awaited.discard(task)
            return cast(T, value)

        return wait

    def drop(self) -> None:
        """dask forgets a task when nothing here refers to it."""
        if self._awaited:
            self._cluster.cancel(list(self._awaited))
        self._original, self._copies, self._awaited = None, {}, set()


def _differs(who: str, theirs: object) -> SffError:
    help = "install the same versions on every worker, and restart them"
    if not isinstance(theirs, dict):
        return fail(Code.WORKER_DIFFERS, f"{who} cannot load this sff", notes=[str(theirs)], help=help)
    ours = worker.software().items()
    notes = [
        f"{name}: {theirs.get(name, 'unknown')} there, {own} here" for name, own in ours if theirs.get(name) != own
    ]
    return fail(Code.WORKER_DIFFERS, f"{who} has other software, so its bytes could differ", notes=notes, help=help)
