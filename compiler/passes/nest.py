"""Places parts and their copies on plates, in rows of their bounding boxes."""

from collections.abc import Sequence
from typing import NamedTuple

from ..geometry.tolerances import FIT_SLACK
from .pose import Pose


class Spot(NamedTuple):
    """Where the origin of a pose's frame stands on a plate."""

    pose: Pose
    x: float
    y: float


def nest(poses: Sequence[Pose]) -> list[list[Spot]]:
    """Each plate's spots, centred on it."""
    machine, border = poses[0].subject.target.machine, poses[0].subject.border
    width, depth, _ = poses[0].subject.room * poses[0].subject.oversize + FIT_SLACK
    gap = machine.gap + 2 * border
    plates: list[list[Spot]] = [[]]
    x = y = row_depth = 0.0
    for pose in sorted(poses, key=lambda each: -round(each.size[1], 6)):
        for _ in range(pose.subject.part.copies):
            if x and x + pose.size[0] > width:
                x, y, row_depth = 0.0, y + row_depth + gap, 0.0
            if y and y + pose.size[1] > depth:
                plates.append([])
                x = y = row_depth = 0.0
            plates[-1].append(Spot(pose, x, y))
            x, row_depth = x + pose.size[0] + gap, max(row_depth, pose.size[1])
    return [_centred(plate, *machine.build_volume[:2]) for plate in plates]


def _centred(spots: list[Spot], width: float, depth: float) -> list[Spot]:
    dx = (width - max(spot.x + spot.pose.size[0] for spot in spots)) / 2
    dy = (depth - max(spot.y + spot.pose.size[1] for spot in spots)) / 2
    return [Spot(spot.pose, float(spot.x + dx), float(spot.y + dy)) for spot in spots]
