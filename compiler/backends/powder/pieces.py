"""Slices the pieces of a pack apart from each other, since the gaps between them are to be measured."""

from collections.abc import Sequence

import numpy as np

from ...checks.spacing import Outlines
from ...geometry.core.arrays import Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import CUT_NUDGE
from ...geometry.slicing.section import Sections


class PieceSections:
    def __init__(self, meshes: Sequence[Mesh], tops: Floats, thicknesses: Floats) -> None:
        heights = tops - thicknesses / 2 - CUT_NUDGE
        self._sections = [Sections(mesh, heights) for mesh in meshes]
        self._spans = np.searchsorted(heights, [mesh.bounds[:, 2] for mesh in meshes])

    def cut(self, layers: range) -> list[Outlines]:
        found: list[list[tuple[int, Floats]]] = [[] for _ in layers]
        for index in np.flatnonzero((self._spans[:, 0] < layers.stop) & (self._spans[:, 1] > layers.start)).tolist():
            for own, segments in zip(found, self._sections[index].cut(layers)):
                own += [(index + 1, segments)] * bool(len(segments))
        return list(found)
