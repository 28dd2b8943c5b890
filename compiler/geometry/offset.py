"""Insets of plane regions.

Clipper's own offset ties a small loop at every convex corner and then unties them all. Most corners of a section are
shallow and need none, so moving the outline here and leaving only the winding count to Clipper is faster.
"""

from typing import NamedTuple

import numpy as np
from manifold3d import CrossSection, JoinType

from .arrays import Floats, kernel, lengths
from .section import segments_of

_ARC_STEP = np.radians(15)


class Inset(NamedTuple):
    region: CrossSection
    outline: Floats  # its segments
    lost: float  # outline that its corners do not explain: where this is not near 0, a narrow feature has vanished


def outline_of(region: CrossSection) -> Floats:
    return segments_of(list(region.to_polygons()))


def inset(region: CrossSection, distance: float) -> Inset:
    moved = [moved_left(np.array(loop), distance) for loop in region.to_polygons()]
    result = CrossSection([loop for loop, _ in moved])
    outline = outline_of(result)
    return Inset(result, outline, sum(length for _, length in moved) - lengths(outline[:, 2:] - outline[:, :2]).sum())


def narrow_parts(
    region: CrossSection, inner: CrossSection, distance: float, least_width: float = 0.0
) -> list[CrossSection]:
    """What the inset of a region by a distance erased, each piece shrunk to about its centre line."""
    erased, found = region - inner.offset(1.5 * distance, JoinType.Miter, 4.0), []
    for piece in erased.decompose():
        edges = outline_of(piece)
        perimeter = lengths(edges[:, 2:] - edges[:, :2]).sum()
        if perimeter > 8 * distance and piece.area() > max(distance**2, least_width * perimeter / 2):
            found.append(inset(piece, 0.8 * piece.area() / perimeter).region)
    return [piece for each in found for piece in each.decompose() if not piece.is_empty()]


@kernel
def moved_left(loop: Floats, distance: float) -> tuple[Floats, float]:
    """A loop with every side moved to its left, and the length that it would have if nothing collided."""
    out, count, expected = np.empty((14 * len(loop), 2)), 0, 0.0
    for index in range(len(loop)):
        x, y = loop[index - 1, 0], loop[index - 1, 1]
        ax, ay, bx, by = x - loop[index - 2, 0], y - loop[index - 2, 1], loop[index, 0] - x, loop[index, 1] - y
        before, after = np.sqrt(ax * ax + ay * ay) + 1e-30, np.sqrt(bx * bx + by * by) + 1e-30
        ax, ay, bx, by = ax / before, ay / before, bx / after, by / after
        turn = np.arctan2(ax * by - ay * bx, ax * bx + ay * by)
        trim = distance * np.tan(turn / 2)
        expected += after - (distance * turn if turn < 0 else 2 * min(trim, 1.5 * distance))
        if turn > -_ARC_STEP and 2 * trim <= min(before, after):
            out[count, 0], out[count, 1] = x - distance * ay - trim * ax, y + distance * ax - trim * ay
            count += 1
            continue
        # Around a hollow corner, an arc. At a tight one, back through the corner, for the winding count to cancel.
        steps = 2 if turn > 0 else int(np.ceil(-turn / _ARC_STEP))
        for step in range(steps + 1):
            reach = 0.0 if turn > 0 and step == 1 else distance
            cos, sin = reach * np.cos(turn * step / steps), reach * np.sin(turn * step / steps)
            out[count, 0], out[count, 1] = x - ay * cos - ax * sin, y + ax * cos - ay * sin
            count += 1
    return out[:count], expected
