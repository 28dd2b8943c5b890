"""The commands, and their rendering on a terminal."""

import io
import signal
import sys

from ..tuning import tune_process


def main() -> None:
    # Until a command starts there is nothing to undo, and Ctrl-C need not show a traceback.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    tune_process()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
            if sys.platform == "win32":  # where a pipe or a file would get the locale's code page, which is no JSON
                stream.reconfigure(encoding="utf-8", errors="backslashreplace", newline="\n")
    from .commands import app

    app(prog_name="sff")
