"""Ctrl-C and a polite kill: what was begun is undone, and the command then ends by that signal, with no traceback."""

import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
_AGAIN = 0.05  # s


def _send_again(number: int) -> None:
    if sys.platform == "win32":
        signal.raise_signal(number)  # there, os.kill ends the process at once, with nothing undone
    else:
        os.kill(os.getpid(), number)  # which also wakes a main thread that waits


@contextmanager
def interruptible() -> Iterator[None]:
    received: list[int] = []

    def stop(number: int, frame: object) -> None:
        received.append(number)
        raise KeyboardInterrupt

    def unraisable(fault: Any) -> None:
        """Python drops an exception in a finaliser or a callback from C, of which numba's compiler has many."""
        if not received:
            hook(fault)
        elif isinstance(fault.exc_value, KeyboardInterrupt):
            threading.Timer(_AGAIN, _send_again, (received[0],)).start()

    heard = [each for each in _SIGNALS if signal.getsignal(each) is not signal.SIG_IGN]  # as under nohup
    before = {each: signal.signal(each, stop) for each in heard}
    hook, sys.unraisablehook = sys.unraisablehook, unraisable
    try:
        yield
    finally:
        for each, handler in before.items():
            signal.signal(each, signal.SIG_DFL if received else handler)
        sys.unraisablehook = hook
        # A library may have turned the interrupt into any other error. A shell stops its script only on seeing this.
        if received:
            signal.raise_signal(received[0])
