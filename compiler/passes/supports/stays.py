"""Tips on a part's sides, for a part that its undersides cannot hold: a tall sheet, or a steep cone on its point."""

import numpy as np

from ...geometry.core.arrays import Floats, expanded, lengths, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import bins
from ...geometry.core.tolerances import TIE
from ...geometry.slicing.section import Sections
from .free_space import FreeSpace

_SAMPLING = 1.0  # mm along an outline
_OFF_LEVEL = 0.0137  # mm: keeps a row off the round heights at which parts have level faces
_MOST_UPWARD = 0.1  # nz of a face that a leaning tip can still reach
_OPPOSITE = -0.5  # cosine: a stay does not stand in for one on a face that looks the other way


def stays_up_to(space: FreeSpace, height: float, spacing: float) -> Floats:
    """(n, 2, 3) points and normals: rows about `spacing` apart, the highest half of that under `height`."""
    pose = space.pose
    drawn = Mesh(pose.to_pose(pose.bound.solid.mesh.vertices), pose.bound.solid.mesh.triangles)
    rows = max(int(height / spacing + 0.5 + TIE), 1)
    heights = (np.arange(rows) + 0.5) * height / rows + _OFF_LEVEL
    stays = []
    for z, segments in zip(heights, Sections(drawn, heights).cut(range(rows))):
        spans = segments[:, 2:] - segments[:, :2]
        counts = np.ceil(lengths(spans) / _SAMPLING - TIE).astype(np.int64)
        segment, rank = expanded(counts)
        places = segments[segment, :2] + spans[segment] * ((rank + 0.5) / counts[segment])[:, None]
        points = np.column_stack([places, np.full(len(places), z)])
        outward = unit(np.column_stack([spans[segment, 1], -spans[segment, 0], np.zeros(len(places))]))
        touched = space.obstacle.nearest(points, space.tip)[1]
        on_part = (touched >= 0) & (touched < len(pose.mesh.triangles))
        slope = pose.mesh.normals[touched * on_part] @ pose.up
        harm = space.harm(points)
        usable = on_part & (slope < _MOST_UPWARD) & np.isfinite(harm)
        usable &= ~pose.bound.sharp_edges.within(pose.to_part(points), space.tip)
        left = np.lexsort((*bins(places, 10 * TIE).T, harm))
        left = left[usable[left]]
        while len(left):
            first = left[0]
            stays.append([points[first], unit(outward[first] + [0, 0, min(slope[first], 0)])])
            far = lengths(points[left] - points[first]) > spacing + TIE
            left = left[far | (outward[left] @ outward[first] < _OPPOSITE - TIE)]
    return np.array(stays).reshape(-1, 2, 3)
