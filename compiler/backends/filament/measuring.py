"""Measures a plan's requirements on the beads of its G-code."""

from ...checks.bead_checks import BeadLayer
from ...checks.bead_cmm import BeadCmm
from ...checks.bead_rests import HEIGHT
from ...diagnostics import Code, Diagnostic, Report
from ...toolpaths.core.slices import Slices
from ..measuring.probe_file import write_probes
from ..measuring.probed import Probed
from ..measuring.survey import is_stated, survey_of
from ..output.build_folder import StagingDir
from ..verifier import Figures, FileToVerify

# Outlines and paths are simplified, and a file rounds its coordinates. Together they move a wall by less than this.
_ALLOWANCE = 0.05
_CORNER = 1.5  # bead widths from an edge, within which a bead rounds it off or a skin meets its wall


def write_bead_probes(slices: Slices, staging: StagingDir) -> None:
    if is_stated(slices):
        corner = _CORNER * slices.build.plan.parameters["bead_width"]
        write_probes(staging, slices.plate.file, survey_of(slices, _ALLOWANCE, corner))


class BeadMeasurer:
    """Takes each layer of a file in turn."""

    def __init__(self, file: FileToVerify, probed: Probed) -> None:
        self._file, self._probed = file, probed
        self._cmm = BeadCmm(probed.points, probed.normals, probed.survey.reach)

    def add(self, layer: BeadLayer) -> None:
        self._cmm.add(layer, layer.top - float(layer.beads[:, HEIGHT].min()), self._probed.offsets(layer.number))

    def figures(self, report: Report) -> Figures:
        return self._probed.figures(self._cmm.deviations, report, self._warning)

    def _warning(self, how: str) -> Diagnostic:
        help = "look at that face in the layers: a wall too thin for a bead, or a ceiling bridged in steps, differs so"
        return Diagnostic(Code.BEADS_OFF_PLAN, f"in `{self._file.path}`, {how}", help=help)
