"""How long straight moves take on a machine that accelerates evenly and looks ahead."""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.kernels import lean_kernel
from ..geometry.core.arrays import Floats

_LENGTH, _SPEED, _RATE, _ENTRY = range(4)
_ARC_SAG = 0.01  # of the straight moves that an arc is taken for


class Limits(NamedTuple):
    """Speeds are in the plane, along z, and of the filament. Accelerations are in the plane and along z."""

    speed: tuple[float, ...]
    acceleration: tuple[float, ...]
    jerk: float


def most_arc_step(radii: Floats) -> Floats:
    """The widest angle of each straight piece of an arc."""
    return np.asarray(np.sqrt(8 * _ARC_SAG / np.maximum(radii, 2 * _ARC_SAG)))


def durations(moves: Floats, start: Floats, accelerations: Floats | float, limits: Limits) -> Floats:
    """The seconds of each of (n, 5 or more) moves: x, y and z at its end, the filament that it feeds, and its speed.

    The head starts and ends at rest. It takes a corner at the speed at which its velocity changes by `jerk`.
    """
    caps = np.array([limits.speed, [*limits.acceleration, np.inf]], float)
    work, seconds = np.zeros((len(moves) + 1, 4)), np.zeros(len(moves))
    work[:-1, _RATE] = accelerations
    x, y, z = map(float, start)
    _durations(np.ascontiguousarray(moves), x, y, z, caps, float(limits.jerk), work, seconds)
    return seconds


@lean_kernel
def _durations(
    moves: Floats, x: float, y: float, z: float, caps: Floats, jerk: float, work: Floats, seconds: Floats
) -> None:
    count, ux, uy, before = len(moves), 0.0, 0.0, 0.0
    for index in range(count):
        dx, dy, dz, fed = moves[index, 0] - x, moves[index, 1] - y, abs(moves[index, 2] - z), abs(moves[index, 3])
        x, y, z, flat = moves[index, 0], moves[index, 1], moves[index, 2], math.sqrt(dx * dx + dy * dy)
        length = math.sqrt(flat * flat + dz * dz) if flat + dz > 0 else fed
        entry = before  # where there is no move at all, whatever speed there is carries through
        if length > 0:
            speed, rate = moves[index, 4], work[index, _RATE]
            for axis in range(3):
                stretch = length / (flat if axis == 0 else dz if axis == 1 else fed)  # infinite for an axis at rest
                speed, rate = min(speed, caps[0, axis] * stretch), min(rate, caps[1, axis] * stretch)
            dx, dy = dx / length, dy / length
            corner = jerk / (math.sqrt((dx - ux) * (dx - ux) + (dy - uy) * (dy - uy)) + 1e-12)
            ux, uy, before = dx, dy, speed * (flat > 0)
            entry, work[index, _SPEED], work[index, _RATE] = min(min(entry, before), corner), speed, rate
        work[index, _LENGTH], work[index, _ENTRY] = length, entry
    leave = 0.0
    for index in range(count - 1, -1, -1):
        leave = min(work[index, _ENTRY], math.sqrt(leave * leave + 2 * work[index, _RATE] * work[index, _LENGTH]))
        work[index, _ENTRY] = leave
    for index in range(count):
        entry, rate, length = leave, work[index, _RATE], work[index, _LENGTH]
        leave = min(work[index + 1, _ENTRY], math.sqrt(entry * entry + 2 * rate * length))
        if length > 0:
            ends = (entry * entry + leave * leave) / 2
            peak = min(work[index, _SPEED], math.sqrt(rate * length + ends))
            seconds[index] = (2 * peak - entry - leave) / rate + (length - (peak * peak - ends) / rate) / peak
