"""How long straight moves take on a machine that accelerates evenly and looks ahead."""

from typing import NamedTuple

import numpy as np

from .arrays import Floats, kernel


class Limits(NamedTuple):
    """Speeds are in the plane, along z, and of the filament. Accelerations are in the plane and along z."""

    speed: tuple[float, ...]
    acceleration: tuple[float, ...]
    jerk: float


def durations(moves: Floats, start: Floats, accelerations: Floats | float, limits: Limits) -> Floats:
    """The seconds of each of (n, 5) moves: x, y and z at its end, the filament that it feeds, and its speed.

    The head starts and ends at rest. It takes a corner at the speed at which its velocity changes by `jerk`.
    """
    caps = np.array([limits.speed, [*limits.acceleration, np.inf]], float)
    asked = np.zeros(len(moves)) + accelerations
    return _durations(np.ascontiguousarray(moves[:, :5]), np.array(start, float), asked, caps, float(limits.jerk))


@kernel
def _durations(moves: Floats, start: Floats, accelerations: Floats, caps: Floats, jerk: float) -> Floats:
    count = len(moves)
    lengths, speeds, entries = np.zeros(count), np.ones(count), np.zeros(count + 1)
    x, y, z, ux, uy, before = start[0], start[1], start[2], 0.0, 0.0, 0.0
    for index in range(count):
        dx, dy, dz, fed = moves[index, 0] - x, moves[index, 1] - y, moves[index, 2] - z, abs(moves[index, 3])
        x, y, z, flat = moves[index, 0], moves[index, 1], moves[index, 2], np.sqrt(dx * dx + dy * dy)
        length = np.sqrt(flat * flat + dz * dz) if flat or dz else fed
        if not length:
            entries[index] = before  # no move at all: whatever speed there is carries through
            continue
        speed = moves[index, 4]
        for axis, part in enumerate((flat, abs(dz), fed)):
            if part:
                speed = min(speed, caps[0, axis] * length / part)
                accelerations[index] = min(accelerations[index], caps[1, axis] * length / part)
        vx, vy = dx / length, dy / length
        if flat:
            entries[index] = min(speed, before, jerk / (np.sqrt((vx - ux) ** 2 + (vy - uy) ** 2) + 1e-12))
        lengths[index], speeds[index], ux, uy, before = length, speed, vx, vy, speed if flat else 0.0
    for index in range(count - 1, -1, -1):
        entries[index] = min(
            entries[index], np.sqrt(entries[index + 1] ** 2 + 2 * accelerations[index] * lengths[index])
        )
    seconds = np.zeros(count)
    for index in range(count):
        entry, rate, length = entries[index], accelerations[index], lengths[index]
        leave = entries[index + 1] = min(entries[index + 1], np.sqrt(entry * entry + 2 * rate * length))
        if length:
            ends = (entry * entry + leave * leave) / 2
            peak = min(speeds[index], np.sqrt(rate * length + ends))
            seconds[index] = (2 * peak - entry - leave) / rate + (length - (peak * peak - ends) / rate) / peak
    return seconds
