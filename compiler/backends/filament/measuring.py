"""Measures a plan's requirements on the beads of its G-code."""

from collections.abc import Sequence

from ...checks.bead_cmm import BeadCmm
from ...checks.bead_rests import HEIGHT
from ...diagnostics import Code, Diagnostic, Report
from ...toolpaths.core.slices import Slices
from ..measuring.probe_file import write_probes
from ..measuring.probed import Probed
from ..measuring.survey import is_stated, survey_of
from ..output.build_folder import StagingDir
from ..verifier import Figures, FileToVerify
from .gcode_beads import FileBeads
from .simulator import IS_ARC, Replay, replay

# Outlines and paths are simplified, and a file rounds its coordinates. Together they move a wall by less than this.
_ALLOWANCE = 0.05
_ARC_PIECES = 4  # a firmware's pieces sag by 0.01 mm, which would be read as a smaller diameter


def write_bead_probes(slices: Slices, staging: StagingDir) -> None:
    if is_stated(slices):
        corner = slices.build.plan.parameters["bead_width"]  # a bead rounds off an edge
        write_probes(staging, slices.plate.file, survey_of(slices, _ALLOWANCE, corner))


def measure_beads(file: FileToVerify, text: bytes, run: Replay, origin: Sequence[float], report: Report) -> Figures:
    """Nothing, unless the file has probes beside it. `origin` is the plate's corner, in the file's coordinates."""
    if not (probed := Probed.beside(file)):
        return {}
    cmm = BeadCmm(probed.points, probed.normals, probed.survey.reach)
    for layer in FileBeads(text, replay(text, _ARC_PIECES) if run.moves[:, IS_ARC].any() else run, origin).layers():
        cmm.add(layer, layer.top - float(layer.beads[:, HEIGHT].min()), probed.offsets(layer.number))

    def warning(how: str) -> Diagnostic:
        help = "look at that face in the layers: a wall too thin for a bead, or a ceiling bridged in steps, differs so"
        return Diagnostic(Code.BEADS_OFF_PLAN, f"in `{file.path}`, {how}", help=help)

    return probed.figures(cmm.deviations, report, warning)
