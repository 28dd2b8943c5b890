"""Which writer serves which format."""

from collections.abc import Callable
from dataclasses import dataclass

from ..diagnostics import Report
from ..passes.make_plan import Build
from ..toolpaths.core.parallel import Stream
from ..toolpaths.core.slices import Slices
from .output.build_folder import Stage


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
            from .resin.cli_writer import write_cli

            return Format(write_cli)
        case "sl1" | "sl1s":
            from .resin.sl1 import write_sl1

            return Format(write_sl1)
        case "goo":
            from .resin.goo import write_goo

            return Format(write_goo)
        case "threemf":
            from .resin.threemf_writer import write_threemf

            return Format(write_threemf)
        case "gcode":
            from .filament.gcode_writer import write_gcode
            from .filament.timing import complete_gcode

            return Format(write_gcode, complete_gcode)
        case "prusa_project":
            from .filament.prusa_project import complete_project, write_prusa_project

            return Format(write_prusa_project, complete_project)
        case "png_stack":
            from .jet.png_stack import complete_stack, write_stack

            return Format(write_stack, complete_stack)
        case "nozzles":
            from .jet.nozzles import complete_nozzles, write_nozzles

            return Format(write_nozzles, complete_nozzles)
    raise AssertionError(name)
