"""The raft: one pad under all of a part's supports, with a rim that slopes outward so that a blade gets under it."""

import numpy as np
from manifold3d import CrossSection, JoinType

from ...geometry.core.arrays import Floats, lengths, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import first_least, snapped
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.csg import mesh_of
from ...geometry.modelling.struts import compass
from .free_space import FreeSpace

_PAD = 1.7  # the radius of the pad under a foot, over the least border that a part is given
_WEB = 3.5  # the raft closes gaps up to twice this wide
_BAR_WIDTH = 0.8  # of a pad's
_GRIP = 0.65  # the raft's least area, over the part's largest section, which the film pulls on
_WIDENING, _MOST_WIDENINGS = 1.0, 8  # mm at a time, until it has that area
_LIP_STEPS = 4  # at least, in which the rim leans out at 45 degrees
_STEP_SHARE = 0.5  # of the area that may start in one layer. The fading compensation adds to it
_MOST_LIP = 0.5  # of the border, so that the rim leaves every foot on the plate
_LIP_SHARE = 0.15  # of the raft's area: the most that its rim may take off the plate
_PAD_SIDES = 12
_PAD_GRID = 0.02  # pads are centred on this, since the last digits would decide how their outline is simplified
_MITRE_LIMIT = 2.1  # in offsets, so that the raft's notches stay blunt; sides of pads meet at exactly 2
_RAFT_TOLERANCE = 0.05  # its outline is simplified by this much, since nothing depends on its exact shape
_UNION_BATCH = 16  # pads in each half, up to which one union is quicker than splitting again
_UNREACHED = 1e9  # the distance to a foot that the spanning tree has not seen; infinity marks those in it


def raft_under(space: FreeSpace, feet: Floats) -> Mesh:
    """A pad under each foot, with the gaps between near ones closed, and bars that make it all one piece.

    It reaches no further than the border beyond the part and the feet, so that it takes no room from other parts.
    """
    if not len(feet):
        return Mesh(np.zeros((0, 3)), np.zeros((0, 3), np.int32))
    border, feet = space.pose.bound.rules.border, snapped(feet, _PAD_GRID)[:, :2]
    low = np.maximum(np.minimum(feet.min(axis=0), 0) - border, space.limits[0])
    high = np.minimum(np.maximum(feet.max(axis=0), space.pose.size[:2]) + border, space.limits[1])
    room, radius = CrossSection.square(tuple(high - low)).translate(tuple(low)), _PAD * border
    pad = compass(_PAD_SIDES)[:, :2] * (radius + _WEB)
    pads = _union([pad + foot for foot in feet[np.argsort(feet[:, 0], kind="stable")]])
    bars = CrossSection(list(_spanning_bars(feet, _BAR_WIDTH * radius)))
    region = (pads.offset(-_WEB, JoinType.Miter, _MITRE_LIMIT) + bars).simplify(_RAFT_TOLERANCE) ^ room
    for _ in range(_MOST_WIDENINGS):
        if region.area() >= _GRIP * space.pose.profile.area.max():
            break
        region = region.offset(_WIDENING, JoinType.Miter, _MITRE_LIMIT).simplify(_RAFT_TOLERANCE) ^ room
    thickness = space.raft_top + space.lift
    # A long rim takes more steps, up to one a layer, and then leans less, so that no step is a leap in lit area.
    rim = sum(float(np.hypot(*(loop - np.roll(loop, 1, axis=0)).T).sum()) for loop in region.to_polygons())
    lip = min(thickness, _MOST_LIP * border, float(snapped(_LIP_SHARE * region.area() / (rim + TIE), _PAD_GRID)))
    widest = _STEP_SHARE * space.pose.bound.rules.largest_leap / round(rim + 1)
    count = max(min(int(np.ceil(lip / widest)) + 1, int(thickness / space.layer + 1e-6)), _LIP_STEPS)
    levels, lip = np.linspace(0, thickness, count + 1) - space.lift, min(lip, widest * (count - 1))
    steps = []
    for step, inset in enumerate(np.linspace(lip, 0, count).tolist()):
        slab = mesh_of(region.offset(-inset, JoinType.Miter, _MITRE_LIMIT).extrude(1.0))[0]
        # Neighbours get the very same height, so that no cut can fall between them.
        heights = levels[step + (slab.vertices[:, 2] > 0.5)]
        steps.append(Mesh(np.column_stack([slab.vertices[:, :2], heights]), slab.triangles))
    return Mesh.joined(steps)


def _union(outlines: list[Floats]) -> CrossSection:
    """Unites polygons by divide and conquer, since one union of them all would intersect every pair."""
    half = len(outlines) // 2
    return _union(outlines[:half]) + _union(outlines[half:]) if half > _UNION_BATCH else CrossSection(outlines)


def _spanning_bars(feet: Floats, half_width: float) -> Floats:
    """(n, 4, 2): rectangles along the long edges of the feet's minimum spanning tree, by Prim's algorithm."""
    apart, nearest, links = np.full(len(feet), _UNREACHED), np.zeros(len(feet), np.int64), []
    for _ in feet:
        latest = int(first_least(apart))
        links += [(nearest[latest], latest)] if _WEB + TIE < apart[latest] < _UNREACHED else []
        apart[latest] = np.inf
        distances = lengths(feet - feet[latest])
        closer = (distances < apart - TIE) & np.isfinite(apart)
        apart[closer], nearest[closer] = distances[closer], latest
    a, b = feet[np.array(links, np.int64).reshape(-1, 2).T]
    left = unit(b - a)[:, ::-1] * [-half_width, half_width]
    return np.stack([a - left, b - left, b + left, a + left], axis=1)
