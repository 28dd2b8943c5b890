"""Runs Open CASCADE in a process of its own, since a damaged file can crash it."""

import os
import pickle
import subprocess
import sys
from typing import Any

from ..files.model import Malformed


def in_worker(function: str, *arguments: object) -> Any:
    """The result of a function of `brep`."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))}
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    done = subprocess.run(command, input=pickle.dumps((function, arguments)), capture_output=True, env=environment)
    if done.returncode:
        said = done.stderr.decode(errors="replace").strip().splitlines()[-1:]
        raise Malformed(": ".join(["Open CASCADE stopped on it", *said]), "it may be damaged; export it again")
    if isinstance(result := pickle.loads(done.stdout), Malformed):
        raise result
    return result


def serve() -> None:
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # where Open CASCADE prints its messages
    function, arguments = pickle.load(sys.stdin.buffer)
    from . import brep

    try:
        result = getattr(brep, function)(*arguments)
    except Malformed as error:
        result = error
    with answer:
        pickle.dump(result, answer)
    os._exit(0)  # freeing a large model takes longer than reading it
