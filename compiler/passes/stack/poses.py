"""The poses among which nesting may choose for a part, beside the one that the search found."""

import numpy as np

from ...geometry.core.arrays import Floats, linear_map, unit
from ...geometry.core.ties import first_least
from ...geometry.core.tolerances import TIE_ANGLE
from ...geometry.printability.rotations import distinct
from ...ir.job import Part
from ..built import BuiltPlates
from ..candidates.layout import Layout
from ..candidates.posed_part import Pose, stand
from ..search.poses.curl import curl_cost
from ..search.poses.strength import is_strong, weakness

_DEGREES = np.radians(np.arange(90))
_SNUG = 0.9  # of the area of a box from above: a turn that saves less is not worth skewing the part for
_OUTLINE_POINTS = 2000
_SAME_CURL = 0.01  # of Z


def turns_freely(part: Part) -> bool:
    """Whether the spec asks nothing that depends on the pose, so that its copies need not lie alike."""
    is_oriented = part.orientation.directions or part.orientation.criterion
    return not (part.requirements or part.strengths or part.hollow or part.places or is_oriented)


def allowed_poses(built: BuiltPlates, pose: Pose) -> list[Pose]:
    """The given one first, and then those that curl no more, and meet every limit or come as near to it."""
    bound, part, thickness = pose.bound, pose.bound.part, built.candidate.layout.thicknesses[0]
    # A cavity is cut for one pose, a `place` is the centre of its box, and measurements cover only some poses.
    if part.hollow or part.places or (bound.target.evidence == "measured" and not turns_freely(part)):
        return [pose]
    ups = np.vstack([pose.up, _other_ups(built, pose)])
    ups = ups[distinct(ups, TIE_ANGLE)]
    weak = weakness(bound, ups)
    others = (stand(bound, up) for up in ups[1:][(is_strong(bound, ups) & (weak <= weak[0]))[1:]])
    most_curl = curl_cost(pose) + _SAME_CURL
    poses = [other for other in others if other and other.height > thickness / 2 and curl_cost(other) <= most_curl]
    if part.requirements:
        objective = built.planner.objective.within(bound)
        stated = np.array([not requirement.is_default for _, requirement in objective.requirements], bool)

        def values(own: Pose) -> Floats:
            alone = Layout([own], built.candidate.layout.model, objective.required)
            return np.round(alone.values(alone.uniform(0), built.candidate.parameters), 9)

        most = np.where(stated[objective.requirement], np.maximum(values(pose), objective.limit), np.inf)
        poses = [other for other in poses if (values(other) <= most).all()]
    return [pose, *poses]


def _other_ups(built: BuiltPlates, pose: Pose) -> Floats:
    part = pose.bound.part
    if part.orientation.criterion:
        return np.reshape([tie.up for tie in built.planner.ties.get(part.name, ())], (-1, 3))
    if part.orientation.directions:
        return unit(np.array(part.orientation.directions))
    # The sides of its box as it was drawn, and as it lies: a part may be askew in its file.
    turn = snug_turn(pose)
    sides = linear_map(np.array([[np.cos(turn), -np.sin(turn), 0], [np.sin(turn), np.cos(turn), 0]]), pose.rotation.T)
    axes = np.vstack([np.eye(3)[::-1], pose.up, sides])
    return np.vstack([axes, -axes])


def snug_turn(pose: Pose) -> float:
    """The whole degrees about z, short of a right angle, that give the least box; 0 if that saves little."""
    vertices = pose.bound.solid.mesh.vertices
    points = linear_map(vertices[:: len(vertices) // _OUTLINE_POINTS + 1], pose.rotation)[:, :2]
    cos, sin = np.cos(_DEGREES), np.sin(_DEGREES)
    areas = np.ptp(points @ [cos, -sin], axis=0) * np.ptp(points @ [sin, cos], axis=0)
    return float(_DEGREES[first_least(areas / areas[0], 1e-3)]) if areas.min() < _SNUG * areas[0] else 0.0
