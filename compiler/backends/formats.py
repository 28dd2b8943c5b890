"""Which writer serves which format."""

from collections.abc import Callable
from dataclasses import dataclass

from ..diagnostics import Report
from ..passes.assemble import Build
from ..toolpaths.slices import Slices
from ..toolpaths.stream import Stream
from .folder import Stage


def _as_planned(build: Build, stream: Stream, report: Report) -> Build:
    return build


@dataclass(frozen=True)
class Format:
    write: Callable[[Slices, Stream, Stage, Report], None]
    # Runs after planning, for `plan` as for `build`: adds to the plan what only this format knows.
    complete: Callable[[Build, Stream, Report], Build] = _as_planned


def format_of(name: str) -> Format:
    """Imported on use, since a build needs few of them."""
    match name:
        case "cli" | "cli_binary":
            from .common_layer import write_cli

            return Format(write_cli)
        case "sl1" | "sl1s":
            from .sl1 import write_sl1

            return Format(write_sl1)
        case "goo":
            from .goo import write_goo

            return Format(write_goo)
        case "threemf":
            from .threemf import write_threemf

            return Format(write_threemf)
        case "gcode":
            from .gcode import write_gcode
            from .gcode_trace import complete_gcode

            return Format(write_gcode, complete_gcode)
        case "prusa_project":
            from .prusa_project import complete_project, write_prusa_project

            return Format(write_prusa_project, complete_project)
        case "png_stack":
            from .png_stack import complete_stack, write_stack

            return Format(write_stack, complete_stack)
        case "nozzles":
            from .nozzles import complete_nozzles, write_nozzles

            return Format(write_nozzles, complete_nozzles)
    raise AssertionError(name)
