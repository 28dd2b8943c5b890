"""Traces one piece for the planner, and stops as soon as its supports are seen to lose it."""

from collections.abc import Callable, Iterator

from ....geometry.core.arrays import Floats
from ....passes.build import Build
from ....process.extrusion import ExtrusionModel
from ....toolpaths.core.parallel import LayerMap
from ....toolpaths.filament.plates.lone_part import LonePart
from ....toolpaths.filament.plates.plate_paths import RoutedLayer
from .trace import Trace


class _Lost(Exception):
    def __init__(self, support: float) -> None:
        self.support = support


class _OnTrial(LonePart):
    def __init__(self, build: Build, layer_map: LayerMap, is_lost: Callable[[float], bool]) -> None:
        super().__init__(build, build.plan.plates[0], layer_map)
        # A mend takes away the supports in a void, so until then their volume says nothing.
        self._is_lost = None if any(body.lines_void.any() for body in build.bodies.values()) else is_lost

    def layers(self, position: Floats) -> Iterator[RoutedLayer]:
        """Asked for again after each mend."""
        if self._is_lost and self._is_lost(support := self.paths.support_volume(self._layer_map)):
            raise _Lost(support)
        return super().layers(position)


def trace_alone(build: Build, layer_map: LayerMap, is_lost: Callable[[float], bool]) -> tuple[float | None, float]:
    assert isinstance(build.model, ExtrusionModel)
    try:
        trace = Trace(build, build.plan.plates[0], _OnTrial(build, layer_map, is_lost))
    except _Lost as lost:
        return None, lost.support
    return trace.seconds, float(trace.supports.sum()) * build.model.machine.filament_area
