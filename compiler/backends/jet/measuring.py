"""Measures a plan's requirements on the voxels of a jet file."""

from functools import partial

import numpy as np

from ...checks.virtual_cmm import VirtualCmm
from ...diagnostics import Report
from ...geometry.core.arrays import Bytes, Floats, Ints
from ...ir.processes.jet import JetMachine
from ...toolpaths.core.slices import Slices
from ..measuring.probe_file import write_probes
from ..measuring.probed import Probed, stale
from ..measuring.survey import is_stated, survey_of
from ..output.build_folder import StagingDir
from ..verifier import Figures, FileToVerify


def write_voxel_probes(slices: Slices, staging: StagingDir) -> None:
    machine = slices.machine
    assert isinstance(machine, JetMachine)
    if is_stated(slices):
        run = machine.pel[0] * (machine.min_run if "nozzles" in slices.plate.details else 1)
        write_probes(staging, slices.plate.file, survey_of(slices, max(run, machine.pel[1])))


class VoxelMeasurer:
    """`crossed` may run on any thread, and `cmm.add` takes its results."""

    def __init__(self, file: FileToVerify, probed: Probed) -> None:
        self._probed, self.cmm = probed, VirtualCmm(probed.points, probed.normals, probed.survey.reach)
        try:
            self._origin, self._voxel = np.array([(file.plate or {})[key] for key in ("origin_mm", "voxel_mm")], float)
            if not (self._voxel.shape == (3,) and self._voxel.min() > 0 and np.isfinite(self._origin).all()):
                raise ValueError
        except (KeyError, TypeError, ValueError):
            raise stale(file) from None

    @staticmethod
    def beside(file: FileToVerify) -> "VoxelMeasurer | None":
        return VoxelMeasurer(file, probed) if (probed := Probed.beside(file)) else None

    def crossed(self, layer: int, image: Bytes) -> tuple[Ints, Floats]:
        """`image` has y ascending, and is 0 where there is no material."""
        height = float(self._voxel[2])
        greys = partial(self._greys, image)
        return self.cmm.crossed(greys, layer * height, (layer + 1) * height, self._probed.offsets(layer))

    def _greys(self, image: Bytes, points: Floats) -> Floats:
        column, row = np.moveaxis(np.floor((points - self._origin[:2]) / self._voxel[:2]), -1, 0)
        shown = (column >= 0) & (column < image.shape[1]) & (row >= 0) & (row < image.shape[0])
        return np.asarray(shown & (image[(row * shown).astype(int), (column * shown).astype(int)] > 0), float)

    def figures(self, report: Report) -> Figures:
        return self._probed.figures(self.cmm.deviations, report)
