"""Says why a part has no pose."""

from collections.abc import Sequence

import numpy as np

from ....diagnostics import Code, SffError, fail
from ....geometry.core.arrays import Floats
from ....geometry.printability.rotations import rotation_to_up
from ...candidates.bound_part import BoundPart
from ...candidates.posed_part import Pose
from ...faces.select import select
from ...faces.selector_text import direction_text, number_text, selector_for


def no_clear_pose(poses: Sequence[Pose]) -> SffError:
    """Tells of the pose that comes nearest."""
    pose = min(poses, key=lambda pose: len(pose.conflicts.points))
    bound, part, conflicts = pose.bound, pose.bound.part, pose.conflicts
    triangle, others = int(conflicts.triangles[0]), len(conflicts.points) - 1
    place = ", ".join(number_text(coordinate, 2) for coordinate in conflicts.points[0])
    face = f"`{selector_for(bound.solid, int(bound.solid.face_of[triangle]))}`"
    start, lead = f"no allowed pose of `{part.name}` on `{bound.target.machine.name}`", f"with {_up(pose.up)}"
    more = f", and at {others} other place{'s' * (others > 1)}" * bool(others)
    if conflicts.rule == "support_at":
        message, label = f"{start} lets supports reach its `support_at`", f"{lead}, {face} looks up at [{place}] mm"
        return fail(
            Code.NO_CLEAR_POSE, message, part.span, label=label + more, help="move it, or allow more orientations"
        )
    label = f"{lead}, {face} needs a support at [{place}] mm{more}"
    if conflicts.rule == "no_support":
        message, help = f"{start} keeps supports out of its `no_support`", "shrink it, or allow more orientations"
        return fail(Code.NO_CLEAR_POSE, message, part.span, label=label, help=help)
    faces = next(faces for faces in part.keep_clear if select(bound.solid, faces.selector)[triangle])
    message = f"{start} keeps supports off `{faces.name}`" + " and the other faces kept clear" * (
        len(part.keep_clear) > 1
    )
    help = "keep fewer faces clear, `show` them instead, or allow more orientations"
    return fail(Code.NO_CLEAR_POSE, message, faces.selector.span, label=label, help=help)


def does_not_fit(bound: BoundPart) -> SffError:
    part, directions = bound.part, bound.part.orientation.directions
    up = np.array(directions[0] if directions else (0.0, 0.0, 1.0))
    size = np.ptp(bound.solid.mesh.vertices @ rotation_to_up(up).T, axis=0)
    notes = [f"there is room for {_size_text(bound.room)}" + " between the supports" * bound.has_pillars]
    if bound.target.machine.off_limits:
        notes.append("but not all of that plate may be used: it is round, or has excluded areas")
    return fail(
        Code.DOES_NOT_FIT,
        f"`{part.name}` does not fit `{bound.target.machine.name}`"
        + (" as oriented" if directions else " in any pose"),
        part.span,
        label=f"it is {_size_text(size)} with {_up(up)}",
        notes=notes,
        help="check its `units`, scale it, "
        + "free its `orientation`, " * bool(directions)
        + "or use a larger machine",
    )


def _up(up: Floats) -> str:
    return f"{direction_text(up, '+')} up"


def _size_text(size: Floats) -> str:
    return " x ".join(number_text(length, 2) for length in size) + " mm"
