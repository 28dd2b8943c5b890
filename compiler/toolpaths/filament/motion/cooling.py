"""Times a layer, slows one that would not have time to cool, and sets its fan."""

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats, lengths
from ....process.extrusion import ExtrusionModel
from ....process.kinematics import durations
from ..moves import ACCELERATION, FAN, ROLE, SPEED
from .mover import whole_feed_rates

_SLOW_LAYER = 6  # times the least layer time: from here the fan is at its lowest
_ROUNDS = 4


class Cooling:
    def __init__(self, model: ExtrusionModel) -> None:
        self._filament, self._limits = model.filament, model.motion_limits

    def durations(self, moves: Floats, start: Floats) -> Floats:
        return durations(moves, start, moves[:, ACCELERATION], self._limits)

    def is_hurried(self, seconds: float) -> bool:
        return seconds < self._filament.min_layer_time

    def settle(self, moves: Floats, start: Floats, layer: int, unslowed: float | None = None) -> float:
        """In place. Returns the layer's seconds. `unslowed` is what it takes as it is, if that is known."""
        filament = self._filament
        unslowed = float(self.durations(moves, start).sum()) if unslowed is None else unslowed
        least = filament.min_layer_time + 1e-9
        haste = min(max((_SLOW_LAYER * least - unslowed) / ((_SLOW_LAYER - 1) * least), 0.0), 1.0)
        full, usual = filament.max_fan, filament.fan + haste * (filament.max_fan - filament.fan)
        _set_fan(moves, *(float(round(255 * fan) * (layer >= filament.fanless_layers)) for fan in (usual, full)))
        return self._slow(moves, start, unslowed) if self.is_hurried(unslowed) else unslowed

    def _slow(self, moves: Floats, start: Floats, seconds: float) -> float:
        laying = np.flatnonzero(moves[:, ROLE])
        speeds, steps = moves[laying, SPEED], lengths(moves[laying, :2] - moves[laying - 1, :2])
        floor = np.minimum(speeds, self._filament.min_speed)
        for _ in range(_ROUNDS):
            if not (self.is_hurried(seconds) and (speeds > floor + 0.02).any()):
                break
            ceiling = _ceiling(steps, speeds, 1.005 * self._filament.min_layer_time - seconds)
            moves[laying, SPEED] = speeds = whole_feed_rates(np.minimum(np.maximum(ceiling, floor), speeds))
            seconds = float(self.durations(moves, start).sum())
        return seconds


@lean_kernel
def _set_fan(moves: Floats, usual: float, full: float) -> None:
    """Until now the column only marks the overhangs."""
    for row in range(len(moves)):
        moves[row, FAN] = full if moves[row, FAN] > 0 else usual


def _ceiling(steps: Floats, speeds: Floats, extra: float) -> float:
    """The speed cap that makes the moves take `extra` seconds more. The fastest moves are slowed first."""
    order = np.argsort(-speeds, kind="stable")
    limits = np.cumsum(steps[order]) / (np.cumsum((steps / speeds)[order]) + extra)
    return float(limits[np.argmax(limits >= np.append(speeds[order[1:]], 0))])
