"""The size that the machine file will have."""

from collections.abc import Callable

import numpy as np

from ...geometry.core.arrays import Floats
from ..candidates.pose_frame import PoseFrame
from .errors import shares
from .features import BoundSize


def built_size(size: BoundSize, pose: PoseFrame, moves: Callable[[Floats], Floats]) -> float:
    """With the allowance for shrinkage and the compensation. A diameter is the one that lies within a layer.

    `moves` gives the signed distance from heights to their nearest layer boundaries.
    """
    scale = np.linalg.norm(pose.linear @ size.direction) if size.other else pose.bound.oversize[0]
    across = shares(size, pose.up[None])[0][0]
    built = size.modelled * scale + size.growth * pose.bound.target.machine.xy_compensation * across
    level, heights = pose.level_faces
    for end, way in zip(size.features, (1, -1)):
        if level[end.faces[0]]:
            built += way * np.sign(size.direction @ pose.up) * moves(heights[list(end.faces[:1])])[0]
    return float(built)
