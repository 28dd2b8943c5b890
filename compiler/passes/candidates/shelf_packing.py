"""Places parts and their copies on plates, in rows of their bounding boxes."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Floats
from ...geometry.core.tolerances import FIT_SLACK
from .posed_part import Pose


class Spot(NamedTuple):
    """Where the origin of a pose's frame stands on a plate, and how far the frame is turned about it."""

    pose: Pose
    x: float
    y: float
    turn: float = 0.0
    z: float = 0.0  # whole layers, where parts stack


def estimate_plates(poses: Sequence[Pose]) -> list[list[Spot]]:
    """A quick estimate of each plate's spots, before there are supports to go by."""
    return in_rows({pose: np.array([[-pose.border] * 2, pose.size[:2] + pose.border]) for pose in poses})


def in_rows(boxes: Mapping[Pose, Floats]) -> list[list[Spot]]:
    """From each pose's (2, 2) corners. The rows start at the corner of the plate."""
    model = next(iter(boxes)).bound.model
    machine, pitch = model.target.machine, model.resolution.placement_step
    width, depth = np.subtract(machine.build_volume[:2], 2 * machine.margin) + FIT_SLACK
    plates: list[list[Spot]] = [[]]
    x = y = row_depth = 0.0
    for pose in sorted(boxes, key=lambda each: -round(float(np.ptp(boxes[each][:, 1])), 6)):
        size, (left, front) = np.ptp(boxes[pose], axis=0), machine.margin - boxes[pose][0]
        across, back = (np.ceil((size + machine.gap) / pitch - 1e-6) * pitch).tolist()
        for _ in range(pose.bound.part.copies):
            if x and x + size[0] > width:
                x, y, row_depth = 0.0, y + row_depth, 0.0
            if y and y + size[1] > depth:
                plates.append([])
                x = y = row_depth = 0.0
            plates[-1].append(Spot(pose, float(x + left), float(y + front)))
            x, row_depth = x + across, max(row_depth, back)
    return plates
