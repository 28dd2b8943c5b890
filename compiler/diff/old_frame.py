"""Puts parts that were only moved, turned or exported again back in their old frame, where that changes no meaning.

The planner's last digits, and so its ties, depend on how a part lies in its file. Planning the old mesh under the new
spec leaves only the effects of what else was edited.
"""

import math
from dataclasses import MISSING, fields, replace

from ..ir import shapes
from ..ir.job import FaceSet, Job, Orientation, Part
from ..ir.walk import nodes
from ..plan.schema import Document
from .geometry_changes import mapped, other_faces

# The keys of a part that name no point and no direction, and then those that are checked one by one.
_FRAME_FREE = {
    "name",
    "shape",
    "copies",
    "repair",
    "hollow",
    "tolerances",
    "places",
    "settings",
    "material",
    "surfaces",
    "general_tolerance",
}
_CHECKED = {"faces", "requirements", "orientation", "keep_clear", "show", "stock"}
_SAME_DIRECTION = 1e-3


def in_old_frame(old: Job, new: Job, before: Document, after: Document, compared: Document) -> dict[str, Part]:
    """Those of the new job's parts that can take their old shape, with it. `before` and `after` are the jobs' plans."""
    earlier, found = {part.name: part for part in old.parts}, {}
    for part in new.parts:
        shape = compared.get(part.name)
        if shape and shape["verdict"] == "same":
            was, (then, now) = earlier[part.name], (plan["inputs"]["parts"][part.name] for plan in (before, after))
            if other_faces(then, now, shape["matrix"]):
                continue
            if not shape["motion"]:
                found[part.name] = replace(part, shape=was.shape)
            elif _means_the_same(part, then, now, shape) and _stands_alike(was.orientation, part.orientation, shape):
                orientation = replace(part.orientation, directions=was.orientation.directions)
                found[part.name] = replace(part, shape=was.shape, orientation=orientation)
    return found


def with_parts(job: Job, parts: dict[str, Part]) -> Job:
    def swapped(own: tuple[Part, ...]) -> tuple[Part, ...]:
        return tuple(parts.get(part.name, part) for part in own)

    targets = tuple(replace(target, parts=swapped(target.parts)) for target in job.targets)
    return replace(job, parts=swapped(job.parts), targets=targets)


def _means_the_same(part: Part, before: Document, after: Document, shape: Document) -> bool:
    """Whether every face and place that the spec names is the same one of the part, in either frame."""

    def selector(inputs: Document, name: str) -> object:
        face = inputs["faces"].get(name)
        return face["selector"] if isinstance(face, dict) else face

    others = (key for key in fields(part) if key.compare and key.name not in _FRAME_FREE | _CHECKED)
    if any(key.default is MISSING or getattr(part, key.name) != key.default for key in others):
        return False
    # Only named faces are recorded, so that only those are known to be the same.
    recorded = {name for name, face in after["faces"].items() if isinstance(face, dict)}
    recorded &= {name for name in recorded if selector(before, name) == selector(after, name)}
    sets = [node for node in nodes([part]) if isinstance(node, FaceSet)]
    free: tuple[type, ...] = (shapes.AllFaces, shapes.Rest, shapes.Combined)
    free += (shapes.Planar, shapes.Round, shapes.Facing) * ("turned" not in shape["motion"])
    return all(
        isinstance(node, free) for faces in sets if faces.name not in recorded for node in nodes([faces.selector])
    )


def _stands_alike(old: Orientation, new: Orientation, shape: Document) -> bool:
    turned = [mapped(shape["matrix"], direction, 0) for direction in old.directions]
    return len(turned) == len(new.directions) and all(
        any(math.dist(one, other) < _SAME_DIRECTION for other in turned) for one in new.directions
    )
