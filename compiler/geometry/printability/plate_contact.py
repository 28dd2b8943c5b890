"""Whether a posed mesh can be built straight on the plate of a machine that peels its layers off a film."""

import numpy as np

from ..core.arrays import Flags, Floats, linear_map
from ..core.mesh import Mesh
from ..modelling.struts import compass
from ..polygons.polygons import Polygons
from ..slicing.section import Sections
from .minima_and_pools import relief_of

_LEAST_AREA = 10.0  # mm2
_LEAST_SHARE = 0.4  # of the largest section: the plate must hold the part harder than the film does
_SLENDEREST = 8.0  # height over the base's least width
_LARGEST_CUP, _LARGEST_POCKET = 400.0, 0.5  # mm3, a little under what the checks of the layers report
_LEVELS = 32


def is_firm(mesh: Mesh, rotation: Floats, base: Flags, largest_section: float, height: float) -> bool:
    """`base` flags the triangles that lie on the plate."""
    area = float(mesh.areas @ base)
    if round(area, 3) < max(_LEAST_AREA, round(_LEAST_SHARE * largest_section, 3)):
        return False
    corners = linear_map(mesh.vertices[np.unique(mesh.triangles[base])], rotation)
    return round(height / float(np.ptp(corners @ compass(32).T, axis=0).min()), 3) <= _SLENDEREST


def makes_cup(mesh: Mesh, rotation: Floats, trapped: float) -> bool:
    """`trapped` is what the part's own basins hold. The plate adds those that it closes, such as a tube."""
    if trapped > _LARGEST_CUP:
        return True
    posed = Mesh(linear_map(mesh.vertices, rotation), mesh.triangles)
    bottom, top = posed.bounds[:, 2]
    step, volume = (top - bottom) / _LEVELS, 0.0
    heights = np.r_[bottom + min(0.01, step / 4), bottom + step * (np.arange(_LEVELS) + 0.5137)]
    sections = Sections(posed, heights)
    for level in range(len(heights)):
        largest_hole = -Polygons.from_segments(sections.cut(range(level, level + 1))[0]).areas.min(initial=0)
        if not largest_hole:
            if not level:
                return False
            break
        volume += largest_hole * step * bool(level)
    return volume > _LARGEST_CUP or relief_of(mesh, -rotation[2]).trapped > _LARGEST_POCKET
