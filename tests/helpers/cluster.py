"""A real dask scheduler and worker processes on loopback."""

import json
import subprocess
import sys
import time

# Run in each worker: it may open nothing in the tests' folders but its own.
WALL = """
import os, sys

def refuse(event, arguments):
    if event == "open" and isinstance(arguments[0], str | os.PathLike):
        path = os.path.abspath(arguments[0])
        if path.startswith({hidden!r}) and not path.startswith({own!r}):
            raise RuntimeError("a worker opened " + path)

sys.addaudithook(refuse)
"""
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


class LoopbackCluster:
    def __init__(self, folder):
        from distributed import Client

        self.folder, self.workers, note = folder, [], folder / "scheduler.json"
        (folder / "wall.py").write_text(WALL.format(hidden=str(folder.parent), own=str(folder)))
        self.scheduler = self._start("dask_scheduler", "--port", "0", "--scheduler-file", note)
        until(lambda: note.exists() and note.read_text().endswith("}"))
        self.address = json.loads(note.read_text())["address"]
        self.client = Client(self.address, set_as_default=False)

    def _start(self, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.{program}", *LOOPBACK, *map(str, arguments)]
        with (self.folder / "log").open("ab") as log:
            return subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)

    def staff(self, count):
        self.workers = [each for each in self.workers if each.poll() is None]
        options = ["--nthreads", 1, "--no-nanny", "--preload", "wall.py", "--local-directory", self.folder]
        self.workers += [self._start("dask_worker", self.address, *options) for _ in range(count - len(self.workers))]
        until(lambda: len(self.client.nthreads()) == count)

    def tasks_done(self):
        """By each worker."""
        return self.client.run(lambda dask_worker: dask_worker.state.executed_count)

    def transfers(self):
        """Between workers."""
        return sum(self.client.run(lambda dask_worker: dask_worker.state.transfer_incoming_count_total).values())

    def close(self):
        self.client.close()
        for each in (*self.workers, self.scheduler):
            each.kill()
            each.wait()
