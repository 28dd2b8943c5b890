"""The size that the machine file will have."""

from collections.abc import Callable

import numpy as np

from ...geometry.core.arrays import Floats, unit
from ...ir.job import Target
from ..candidates.pose_frame import PoseFrame
from .errors import shares
from .features import BoundSize


def compensated_size(size: BoundSize, linear: Floats, target: Target) -> float:
    """With the allowance for shrinkage and every compensation. A diameter is the one that lies within a layer.

    `linear` takes the part's directions to the plate's, and `target` has the part's own settings.
    """
    scale = np.linalg.norm(linear @ size.direction) if size.other else target.material.oversize[0]
    across = shares(size, unit(linear[2:]))[0][0]
    return float(size.modelled * scale + size.growth * target.machine.xy_compensation * across)


def built_size(size: BoundSize, pose: PoseFrame, moves: Callable[[Floats], Floats]) -> float:
    """With level faces on their layers. `moves` gives the signed distance from heights to the nearest boundaries."""
    built = compensated_size(size, pose.linear, pose.bound.target)
    level, heights = pose.level_faces
    for end, way in zip(size.features, (1, -1)):
        if level[end.faces[0]]:
            built += way * np.sign(size.direction @ pose.up) * moves(heights[list(end.faces[:1])])[0]
    return float(built)
