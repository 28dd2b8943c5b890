"""Which writer serves which format."""

from collections.abc import Callable

from ..diagnostics import Report
from ..toolpaths.slices import Slices
from ..toolpaths.stream import Stream
from .common_layer import write_cli
from .folder import Stage
from .goo import write_goo
from .sl1 import write_sl1

WRITERS: dict[str, Callable[[Slices, Stream, Stage, Report], None]] = {
    "cli": write_cli,
    "cli_binary": write_cli,
    "goo": write_goo,
    "sl1": write_sl1,
    "sl1s": write_sl1,
}
