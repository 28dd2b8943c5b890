"""What the module of a machine file format provides, under the name BACKEND."""

from collections.abc import Callable
from dataclasses import dataclass

from ..diagnostics import Report
from ..passes.build import Build
from ..toolpaths.core.parallel import LayerMap
from ..toolpaths.core.slices import Slices
from .output.build_folder import StagingDir
from .verifier import Verifier


def _as_planned(build: Build, layer_map: LayerMap, report: Report) -> Build:
    return build


@dataclass(frozen=True)
class Backend:
    write: Callable[[Slices, LayerMap, StagingDir, Report], None]  # one plate
    verify: Verifier
    # Runs after planning, for `plan` as for `build`: adds what only this format knows, and may keep its toolpaths.
    complete: Callable[[Build, LayerMap, Report], Build] = _as_planned
    # Where the toolpaths make the supports: the seconds and the volume of support of a build of one piece. It may skip
    # the seconds if the function, given that volume, says that they no longer matter.
    trace: Callable[[Build, LayerMap, Callable[[float], bool]], tuple[float | None, float]] | None = None
