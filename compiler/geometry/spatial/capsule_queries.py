"""Collision queries between tapered capsules and triangles, by sphere tracing through a BVH."""

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Flags, Floats
from ..core.tolerances import TIE
from .bvh import Bvh, search

_LOOKAHEAD = 3.0  # a longer stride would save few steps, and make each search wider
_LEAST_STRIDE = 0.01


class CapsuleBvh(Bvh):
    def sweep(self, starts: Floats, ends: Floats, first: Floats | float, last: Floats | float) -> Floats:
        """How far each rod gets before it touches, or infinity. Its radius goes from `first` to `last`."""
        rods = np.empty((len(ends), 8))
        rods[:, :3], rods[:, 3:6], rods[:, 6], rods[:, 7] = starts, ends, first, last
        return _sweep(self._triangles, self._boxes, rods)

    def clears(self, starts: Floats, ends: Floats, first: Floats | float, last: Floats | float) -> Flags:
        return np.isinf(self.sweep(starts, ends, first, last))


def point_bvh(points: Floats) -> CapsuleBvh:
    return CapsuleBvh(np.repeat(points[:, None], 3, axis=1))


@kernel
def _sweep(corners: Floats, boxes: Floats, rods: Floats) -> Floats:
    """Sphere tracing: each step along a rod is as long as the clearance found at the last one."""
    reached, stack, hint = np.empty(len(rods)), np.empty(64, np.int64), 0
    for index in range(len(rods)):
        x, y, z, first = rods[index, 0], rods[index, 1], rods[index, 2], rods[index, 6]
        dx, dy, dz, widening = rods[index, 3] - x, rods[index, 4] - y, rods[index, 5] - z, rods[index, 7] - first
        length, at = np.sqrt(dx * dx + dy * dy + dz * dz) + 1e-12, 0.0
        while True:
            share = at / length
            radius = first + share * widening
            limit = radius + min(length - at + abs(widening) + _LEAST_STRIDE, _LOOKAHEAD)
            gap, hint = search(corners, boxes, stack, x + share * dx, y + share * dy, z + share * dz, limit, hint)
            spare = gap - radius
            if spare < TIE or at >= length:  # a step straight at a face leaves just nothing to spare
                reached[index] = at if spare < TIE else np.inf
                break
            at = min(at + max(spare / (1 + max(widening, 0.0) / length), 0.3 * radius, _LEAST_STRIDE), length)
    return reached
