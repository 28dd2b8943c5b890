"""Runs many cases in one process, under a cap on memory and on each case's processor time."""

import faulthandler
import importlib
import json
import os
import signal
import subprocess
import sys
import time
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import pytest

import sff
from sff.diagnostics import OUT_OF_MEMORY

# A case may have to compile kernels. For a hunt by hand, with those cached, a few seconds find more.
SECONDS = int(os.environ.get("SFF_FUZZ_SECONDS", 120))


class Outcome(NamedTuple):
    kind: str  # "done", "refused" by a diagnostic, or "failed"
    said: str


def capped(function, cases, folder, gibibytes=3):
    """The outcome of `function(*case)` for each case. One that ends the process has failed."""
    pytest.importorskip("resource", reason="this system cannot cap a process")
    paths = os.pathsep.join([str(Path(__file__).parents[2]), *filter(None, sys.path)])
    environment, outcomes = os.environ | {"PYTHONPATH": paths, "MALLOC_ARENA_MAX": "2"}, []
    while len(outcomes) < len(cases):
        order = json.dumps([function.__module__, function.__name__, cases[len(outcomes) :], gibibytes])
        command = [sys.executable, "-c", f"from {__name__} import serve; serve()"]
        run = subprocess.run(command, input=order, capture_output=True, text=True, cwd=folder, env=environment)
        outcomes += [Outcome(*json.loads(line)) for line in run.stdout.splitlines()]
        assert run.returncode != 1, run.stderr  # a fault of the harness, which the next case would meet again
        if run.returncode:
            outcomes.append(Outcome("failed", f"the process ended with {run.returncode}\n{run.stderr[-6000:]}"))
    return outcomes[: len(cases)]


def failures(cases, outcomes):
    return "\n".join(f"{case}: {each.said}" for case, each in zip(cases, outcomes) if each.kind == "failed")


def serve():
    import resource

    module, name, cases, gibibytes = json.load(sys.stdin)
    resource.setrlimit(resource.RLIMIT_AS, (int(gibibytes * 2**30),) * 2)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    faulthandler.enable()
    faulthandler.register(signal.SIGXCPU, chain=True)
    warnings.simplefilter("error", RuntimeWarning)  # numpy's, on an overflow or a NaN
    function = getattr(importlib.import_module(module), name)
    for case in cases:
        hard = resource.getrlimit(resource.RLIMIT_CPU)[1]
        resource.setrlimit(resource.RLIMIT_CPU, (int(time.process_time()) + SECONDS, hard))
        signal.alarm(10 * SECONDS)  # a wait takes no processor time
        print(json.dumps(_outcome(function, case)), flush=True)


def _outcome(function, case):
    try:
        return "done", str(function(*case) or "")
    except sff.SffError as error:
        return "failed" if OUT_OF_MEMORY in error.diagnostics or not error.diagnostics else "refused", str(error)
    except Exception:
        return "failed", traceback.format_exc(-8)
