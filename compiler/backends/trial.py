"""A trial build of one finalist: one copy of the part, alone on the plate, with its real supports."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ..diagnostics import Code, Report, SffError
from ..ir.job import Target
from ..passes.build import build_alone
from ..passes.built import BuiltPart
from ..passes.candidates.shelf_packing import Spot
from ..passes.finishing import supported
from ..passes.plates import estimated_plates, plates_of
from ..passes.search.candidate import Candidate, Trial
from ..passes.search.finals import TryBuild
from ..process import models_for
from ..toolpaths.core.parallel import LayerMap
from .registry import backend_of

_POSE_FAULTS = (Code.CANNOT_SUPPORT, Code.TOO_THIN, Code.OPEN_SECTION)  # which another pose may not have


def trials_for(target: Target, jobs: int) -> TryBuild | None:
    """None where sff makes no supports, so that there is nothing to learn beyond the estimate."""
    can_tell = backend_of(target.machine.format).trace or models_for(target, Report())[0].support_rules.tree
    return _Trials(target, jobs) if can_tell else None


@dataclass(frozen=True)
class _Trials:
    target: Target
    jobs: int

    def on(self, threads: int) -> "_Trials":
        return replace(self, jobs=threads)

    def __call__(self, candidate: Candidate, is_lost: Callable[[float], bool]) -> Trial | None:
        target, trace = self.target, backend_of(self.target.machine.format).trace
        (pose,), model = candidate.layout.poses, candidate.layout.model
        nested = [[Spot(pose, *np.round((np.array(target.machine.build_volume) - pose.size)[:2] / 2, 3).tolist())]]
        (estimated,) = estimated_plates(candidate, nested)
        try:
            if not trace:
                built = supported(BuiltPart(pose), candidate)
                (plate,) = plates_of(candidate, [built], nested)
                return Trial(plate.seconds, estimated.seconds, built.supports.mesh.volume if built.supports else 0.0)
            part, solid = pose.bound.part, pose.bound.solid
            build = build_alone(target, part, candidate.parameters, estimated, model, solid.mesh, solid)
            seconds, support = trace(build, LayerMap(self.jobs, lambda *_: None), is_lost)
            return Trial(seconds, estimated.seconds, support)
        except SffError as error:
            if any(diagnostic.code not in _POSE_FAULTS for diagnostic in error.diagnostics):
                raise
            return None
