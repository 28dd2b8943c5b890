"""Which writer serves which format."""

from collections.abc import Callable
from dataclasses import dataclass

from ..diagnostics import Report
from ..passes.assemble import Build
from ..toolpaths.slices import Slices
from ..toolpaths.stream import Stream
from .common_layer import write_cli
from .folder import Stage
from .gcode import write_gcode
from .gcode_trace import complete_gcode
from .goo import write_goo
from .nozzles import complete_nozzles, write_nozzles
from .png_stack import complete_stack, write_stack
from .prusa_project import complete_project, write_prusa_project
from .sl1 import write_sl1
from .threemf import write_threemf


def _as_planned(build: Build, stream: Stream, report: Report) -> Build:
    return build


@dataclass(frozen=True)
class Format:
    write: Callable[[Slices, Stream, Stage, Report], None]
    # Runs after planning, for `plan` as for `build`: adds to the plan what only this format knows.
    complete: Callable[[Build, Stream, Report], Build] = _as_planned


FORMATS = {
    "cli": Format(write_cli),
    "cli_binary": Format(write_cli),
    "gcode": Format(write_gcode, complete_gcode),
    "goo": Format(write_goo),
    "nozzles": Format(write_nozzles, complete_nozzles),
    "png_stack": Format(write_stack, complete_stack),
    "prusa_project": Format(write_prusa_project, complete_project),
    "sl1": Format(write_sl1),
    "sl1s": Format(write_sl1),
    "threemf": Format(write_threemf),
}
