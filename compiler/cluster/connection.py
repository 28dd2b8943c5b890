"""The link to a scheduler. No call waits on it for ever, and its loss is a diagnostic."""

import asyncio
import logging
import os
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from distributed import Client

from ..diagnostics import Code, SffError, fail

POLL = 0.5  # s
_CONNECTING = 5.0
_ANSWERING = 60.0  # a scheduler may be busy with others' work
_WITHOUT_WORKERS = 20.0  # time for a nanny to start another


@contextmanager
def connected(address: str) -> Iterator["Connection"]:
    help = "give the address that `dask scheduler` printed, as `tcp://HOST:PORT`"
    if not address.strip():  # dask would start a cluster of its own
        raise fail(Code.CLUSTER, "the scheduler's address is empty", help=help)
    with _quiet():
        try:
            client = Client(address, timeout=_CONNECTING, set_as_default=False, name="sff")
        except (OSError, ValueError, TypeError, RuntimeError, AssertionError) as error:
            notes = filter(None, [str(error.__cause__ or error).rpartition(">: ")[2]])
            raise fail(Code.CLUSTER, f"cannot reach the scheduler `{address}`", notes=notes, help=help) from None
        try:
            yield Connection(client, address)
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


class Connection:
    def __init__(self, client: Client, address: str) -> None:
        self._client, self._address = client, address
        self._lost: SffError | None = None
        self.workers: dict[str, int] = self._answer(client.nthreads)  # the threads of each, by address
        self._asked = self._staffed = time.monotonic()
        if not self.workers:
            help = f"start one: `dask worker {address}`"
            raise fail(Code.CLUSTER, f"the scheduler `{address}` has no workers", help=help)

    def refresh(self) -> None:
        """Keeps `workers` about up to date."""
        self._check()
        if time.monotonic() - self._asked < POLL:
            return
        had_workers, self.workers = bool(self.workers), self._answer(self._client.nthreads)
        self._asked = time.monotonic()
        if self.workers or had_workers:
            self._staffed = self._asked
        elif self._asked - self._staffed > _WITHOUT_WORKERS:
            raise self.lose("has no workers left")

    def ask_all(self, *call: object) -> dict[str, object]:
        """Each worker's result or exception. This waits for no thread of theirs."""
        return dict(self._answer(self._client.run, *call, on_error="return"))

    def submit(self, name: str, worker: str | None, priority: int, *call: object) -> Any:
        """A dask task, for that worker alone if one is given."""
        key = f"sff-{name}-{os.urandom(16).hex()}"
        try:
            return self._client.submit(*call, key=key, workers=worker and [worker], priority=priority)
        except Exception:  # dask raises a plain one when its client has closed
            self._check()
            raise

    def fetch(self, task: Any) -> Future[Any]:
        """A task's result, which is brought here as soon as it is ready."""
        return self._in_background(task.result)

    def cancel(self, tasks: list[Any]) -> None:
        """The tasks and not their fetching, which dask shares with that of other results."""
        with suppress(SffError):
            self._in_background(self._client.cancel, tasks)

    def lose(self, how: str = "was lost") -> SffError:
        self._lost = self._lost or fail(Code.CLUSTER, f"the scheduler `{self._address}` {how}")
        return self._lost

    def _check(self) -> None:
        if self._lost or self._client.status != "running":
            raise self.lose()

    def _answer(self, method: Callable[..., Any], *arguments: object, **options: object) -> Any:
        result, deadline = self._in_background(method, *arguments, **options), time.monotonic() + _ANSWERING
        while not wait([result], POLL).done:
            self._check()
            if time.monotonic() > deadline:
                raise self.lose("does not answer")
        try:
            return result.result()
        except (OSError, RuntimeError, AttributeError, CancelledError):  # as the client closes
            raise self.lose() from None

    def _in_background(self, method: Callable[..., Any], *arguments: object, **options: object) -> Future[Any]:
        async def call() -> Any:
            return await method(*arguments, **options)  # on its own loop, a client's methods give coroutines

        self._check()
        return asyncio.run_coroutine_threadsafe(call(), self._client.loop.asyncio_loop)
