"""A part's regions on a filament printer: which walls, interior and speeds hold at each place of a layer."""

from collections.abc import Callable, Hashable, Mapping
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...geometry.polygons.polygons import Polygons
from ...geometry.polygons.signed_distance import DepthMap, Raster
from ...ir.parameters import within
from ...ir.processes.extrusion import ExtrusionMachine
from ...process.extrusion import ExtrusionModel
from ..core.zones import Held, Zones, union
from .gap_fill import Counts
from .motion.mover import speeds_by_role
from .strokes import ROLE, divided, middles
from .walls import BORDER_STEP

K = TypeVar("K", bound=Hashable)


class Patchwork(NamedTuple, Generic[K]):
    """Values over a layer. The first holds everywhere, and each later one within a mask that lies in the one before.

    Nested masks leave no line between two zones on which neither holds.
    """

    raster: Raster
    values: list[K]
    masks: list[DepthMap]

    def labels(self, points: Floats) -> Ints:
        """Which value holds at each point, if there are several."""
        return np.asarray(np.sum([self.raster.at(mask, points) > 0 for mask in self.masks], axis=0), np.int64)

    def blended(self, depths_of: Callable[[K], DepthMap]) -> DepthMap:
        """Each value's own region, within its zone."""
        depths = depths_of(self.values[0])
        for value, mask in zip(self.values[1:], self.masks):
            own = depths_of(value)
            # The last term keeps what lies in both from being creased along the border.
            depths = np.maximum(np.maximum(np.minimum(depths, -mask), np.minimum(own, mask)), np.minimum(depths, own))
        return depths

    def split(self, depths: DepthMap) -> list[tuple[K, DepthMap]]:
        """Each value's share of a region."""
        inner = [depths, *(np.minimum(depths, mask) for mask in self.masks)]
        return list(zip(self.values, [*(np.minimum(own, -mask) for own, mask in zip(inner, self.masks)), inner[-1]]))


class LocalSettings:
    """Given a part's own model and parameters."""

    def __init__(self, zones: Zones, model: ExtrusionModel, parameters: Mapping[str, float]) -> None:
        self.zones, self._model, self._parameters = zones, model, parameters

    def machine(self, held: Held) -> ExtrusionMachine:
        return self._model.for_regions([self.zones.regions[number] for number in held]).machine

    def parameters(self, held: Held) -> dict[str, float]:
        return within([self.zones.regions[number] for number in held], self._parameters)

    def walls(self, held: Held) -> int:
        return round(self.parameters(held)["walls"])

    def speeds(self, held: Held) -> tuple[float, ...]:
        return tuple(speeds_by_role(self.machine(held), self.parameters(held)).tolist())

    @property
    def singly(self) -> list[Held]:
        """No region, and each alone. Whatever value a zone has, one of these has it too."""
        return [(), *((number,) for number in range(len(self.zones.regions)))]

    def patchwork(self, raster: Raster, layer: int, value_of: Callable[[Held], K]) -> Patchwork[K]:
        zones = self.zones.merged(layer, value_of)
        later = (union(list(zones.values())[first:]) for first in range(1, len(zones)))
        return Patchwork(raster, list(zones), [raster.of(Polygons.from_clipper(area)) for area in later])

    def counts(self, raster: Raster, layer: int) -> Counts:
        walls = self.patchwork(raster, layer, self.walls)
        at = (lambda points: np.array(walls.values)[walls.labels(points)]) if walls.masks else None
        return Counts(min(walls.values), max(walls.values), at)


def paced(speeds: Patchwork[tuple[float, ...]], strokes: Floats) -> tuple[Floats, Floats]:
    """The strokes, cut where their speed changes, and the speed of each."""
    table, roles = np.array(speeds.values), strokes[:, ROLE].astype(np.int64)
    if not speeds.masks:
        return strokes, table[0, roles]
    pieces, source = divided(strokes, BORDER_STEP)
    own = table[speeds.labels(middles(pieces)), roles[source]]
    firsts = np.flatnonzero((np.diff(source, prepend=-1) != 0) | (np.diff(own, prepend=0) != 0))
    cut = pieces[firsts]
    cut[:, 2:4] = pieces[np.append(firsts[1:], len(pieces)) - 1, 2:4]
    return cut, own[firsts]
