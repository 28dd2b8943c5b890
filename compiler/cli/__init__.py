"""The commands, and their rendering on a terminal."""

import io
import os
import sys


def main() -> None:
    # Our matrices are thin, and BLAS threads would only spin on the cores that slicing needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    from .commands import app

    app(prog_name="sff")
