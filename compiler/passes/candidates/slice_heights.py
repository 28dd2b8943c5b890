"""The height at which each layer is cut, and the compensation that its outline then gets."""

import numpy as np

from ...geometry.core.arrays import Floats, heights_along
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.polygons.xy_compensation import compensate, compensate_wide
from ...geometry.slicing.height_sums import corner_heights, spread
from ...ir.machines import Machine

_AREA_SAMPLES = 16  # in each layer


def cut_heights(part: Mesh, up: Floats, shift: float, thicknesses: Floats, machine: Machine) -> Floats:
    """For a part as drawn, whose points stand `point @ up + shift` above the plate."""
    tops = np.round(np.cumsum(thicknesses), 6)
    middles = tops - thicknesses / 2 - CUT_NUDGE
    return _equal_volume(part, up, shift, tops, middles) if machine.outlines == "equal_volume" else middles


def compensated(segments: Floats, layer: int, machine: Machine) -> Floats:
    total, usual = machine.compensation(layer), machine.xy_compensation
    if width := machine.spared_width(layer):
        return compensate_wide(segments, usual, usual - total, width)
    return compensate(segments, total)


def _equal_volume(mesh: Mesh, up: Floats, shift: float, tops: Floats, middles: Floats) -> Floats:
    """In each layer, the height nearest its middle where the section is the layer's mean section (Wozny)."""
    edges, heights = np.r_[0, tops], np.maximum(heights_along(mesh.vertices, up) + shift, 0)
    step = float(np.diff(edges).min()) / _AREA_SAMPLES / 2.5
    count = int(max(tops[-1], heights.max()) / step) + 2
    corners = corner_heights(heights, mesh.triangles)
    facing_up = spread(corners, (heights_along(mesh.normals, up) * mesh.areas)[None], step, count)[0]
    # Each sample is more than a step from the layer's faces, where level planes land.
    z = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_AREA_SAMPLES) + 0.5) / _AREA_SAMPLES
    areas = np.interp(z, np.arange(count) * step, np.cumsum(facing_up[::-1])[::-1])
    excess = areas - areas.mean(axis=1, keepdims=True)
    change = np.diff(excess, axis=1)
    # A jump is a level plane inside the layer. No section has the mean area there, and the middle stands.
    smooth = (np.abs(change).max(axis=1) < 0.4 * np.abs(change).sum(axis=1)) & (
        np.ptp(areas, axis=1) > 1e-9 * areas.max()
    )
    crosses = smooth[:, None] & (excess[:, :-1] * excess[:, 1:] <= 0) & (change != 0)
    roots = np.where(crosses, z[:, :-1] - excess[:, :-1] / np.where(crosses, change, 1) * np.diff(z, axis=1), np.inf)
    nearest = np.take_along_axis(roots, np.abs(roots - middles[:, None]).argmin(axis=1)[:, None], axis=1)[:, 0]
    return np.where(np.isfinite(nearest), nearest, middles)
