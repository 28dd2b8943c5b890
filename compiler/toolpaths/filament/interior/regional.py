"""The interior of a part with regions. Skins and bridges run on across a border, and sparse infill changes there."""

from collections.abc import Callable, Hashable

import numpy as np

from ....geometry.core.arrays import Floats
from ....geometry.polygons.signed_distance import DepthMap, Raster
from ....ir.processes.extrusion import ExtrusionMachine
from ...core.zones import Held
from ..regions import LocalSettings
from ..sections import Stack
from ..strokes import Bead
from ..walls import Walls
from .infill import Interior, Sparse

_NARROWEST_SOLID = 2.0  # bead spacings


def _with_slivers(raster: Raster, sparse: DepthMap, left: DepthMap, bead: Bead) -> DepthMap:
    """A solid strip that is too narrow for lines would stay empty, and part the infill from the walls beyond it."""
    half = _NARROWEST_SOLID * bead.spacing / 2
    wide = raster.grown(raster.of(raster.loops(np.minimum(left, -sparse), half)), half)
    return np.maximum(sparse, np.minimum(-wide, raster.grown(sparse, 3 * half)))


class RegionalInterior:
    """It answers as an Interior does, by asking one for each zone. `interior_of` makes that."""

    def __init__(
        self, stack: Stack, local: LocalSettings, interior_of: Callable[[ExtrusionMachine, int], Interior]
    ) -> None:
        self._stack, self._local, self._interior_of = stack, local, interior_of
        self._interiors: dict[Held, Interior] = {}
        self._alike: dict[Hashable, Interior] = {}

    def _interior(self, held: Held) -> Interior:
        """Zones whose settings for the interior are the same get the very same one."""
        if held not in self._interiors:
            machine, walls = self._local.machine(held), self._local.walls(held)
            infill = machine.infill if isinstance(machine.infill, float) else id(machine.infill)
            key = walls, infill, machine.infill_pattern, machine.top_skin, machine.bottom_skin
            self._interiors[held] = self._alike.get(key) or self._alike.setdefault(
                key, self._interior_of(machine, walls)
            )
        return self._interiors[held]

    def sparse_region(self, layer: int, bead: Bead) -> DepthMap | None:
        if not 0 <= layer < self._stack.count:
            return None
        raster = self._stack.raster

        def depths_of(interior: Interior) -> DepthMap:
            depths = interior.sparse_region(layer, bead)
            return raster.empty() if depths is None else depths

        return self._local.patchwork(raster, layer, self._interior).blended(depths_of)

    def strokes(self, layer: int, bead: Bead, regions: Sparse, cleared: DepthMap | None, walls: Walls) -> Floats:
        raster, fillers = self._stack.raster, dict[Hashable, Interior]()

        zones = {held: self._interior(held) for held in self._local.zones[layer]}
        sparse = {held: own for held, own in zones.items() if own.field or own.density < 1}

        def filler(held: Held) -> Interior:
            """One pattern runs on across a border where only walls or skins change, and into a solid zone's slivers."""
            own = sparse.get(held) or next(iter(sparse.values()), zones[held])
            return fillers.setdefault(
                (id(own.machine.infill) if own.field else own.density, own.machine.infill_pattern), own
            )

        left = raster.grown(self._stack[layer].depths, -bead.depth(walls.whole))
        if (
            walls.partial is not None
        ):  # from the beads that are really laid, so that infill neither misses nor meets one
            left = np.minimum(left, raster.grown(raster.distances(walls.partial, 3 * bead.width), -bead.spacing / 2))
        if regions.own is not None and len(zones) > 1:
            regions = regions._replace(own=_with_slivers(raster, regions.own, left, bead))
        patchwork = self._local.patchwork(raster, layer, filler)
        return patchwork.values[0].strokes_within(left, layer, bead, regions, cleared, patchwork.split)
