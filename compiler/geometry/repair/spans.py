"""Triangulates a hole by minimum area (Klincsek's dynamic programme), or joins two borders by a strip."""

import numpy as np

from ...compiled.kernels import kernel
from ..core.arrays import Floats, Ints, dots, lengths, unit
from ..files.polygons import flat_triangles

_EXACT = 200  # corners up to which the cubic search is used
_SAMPLES = 300
_CORNERS = 32  # the sharpest of a border, through which planes are tried


def least_area(points: Floats, beside: Floats) -> Ints:
    """Triangles over a closed border of (n, 3) points. A long one is first divided by short chords.

    `beside` has the normal of the triangle across each side, over which the patch should not fold back.
    """
    pieces, waiting = [], [np.arange(len(points))]
    while waiting:
        ring = waiting.pop()
        if len(ring) <= _EXACT:
            is_side = np.roll(ring, -1) == (ring + 1) % len(points)
            pieces.append(ring[_least_area(points[ring], beside[ring] * is_side[:, None])])
        else:
            start, end = _chord(points[ring])
            waiting += [ring[start : end + 1], np.r_[ring[end:], ring[: start + 1]]]
    triangles = np.concatenate(pieces)
    if len(pieces) > 1:
        # Chords can stray outside a border with deep bays, where ear clipping seen from above does not.
        clipped = flat_triangles([points], _normal(points))
        if len(clipped) == len(triangles) and area_of(points[clipped]) < area_of(points[triangles]):
            return clipped
    return triangles


def area_of(corners: Floats) -> float:
    return float(lengths(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])).sum() / 2)


def _normal(points: Floats) -> Floats:
    centred = points - points.mean(axis=0)
    return unit(np.cross(centred, np.roll(centred, -1, axis=0)).sum(axis=0))


@kernel
def _least_area(points: Floats, beside: Floats) -> Ints:
    """Klincsek's dynamic programme. A tiny weight on each chord's length breaks the ties of a flat border."""
    count = len(points)
    cost, apex = np.zeros((count, count)), np.zeros((count, count), np.int64)
    for width in range(2, count):
        for i in range(count - width):
            j = i + width
            ux, uy, uz = points[j, 0] - points[i, 0], points[j, 1] - points[i, 1], points[j, 2] - points[i, 2]
            chord, cost[i, j] = ux * ux + uy * uy + uz * uz, np.inf
            for k in range(i + 1, j):
                vx, vy, vz = points[k, 0] - points[i, 0], points[k, 1] - points[i, 1], points[k, 2] - points[i, 2]
                x, y, z = vy * uz - vz * uy, vz * ux - vx * uz, vx * uy - vy * ux
                area = np.sqrt(x * x + y * y + z * z)
                total = cost[i, k] + cost[k, j] + area + 1e-5 * chord
                for side in (i if k == i + 1 else -1, k if j == k + 1 else -1, j if width == count - 1 else -1):
                    if side >= 0 and x * beside[side, 0] + y * beside[side, 1] + z * beside[side, 2] < -0.999 * area:
                        total += 100 * area
                if total < cost[i, j]:
                    cost[i, j], apex[i, j] = total, k
    triangles, made = np.zeros((count - 2, 3), np.int64), 1
    triangles[0, 2] = count - 1
    for row in range(count - 2):
        triangles[row, 1] = apex[triangles[row, 0], triangles[row, 2]]
        for corner in range(2):
            if triangles[row, corner + 1] - triangles[row, corner] > 1:
                triangles[made, 0], triangles[made, 2] = triangles[row, corner], triangles[row, corner + 1]
                made += 1
    return triangles


def _chord(points: Floats) -> tuple[int, int]:
    """A chord that is short, and stays inside the border: one outside it adds to the areas of the two halves."""
    points = points - points.mean(axis=0)
    swept = np.cumsum(np.cross(np.roll(points, 1, axis=0), points), axis=0)
    samples = np.unique(np.linspace(0, len(points) - 1, _SAMPLES).astype(int))
    start, end = (samples[each] for each in np.triu_indices(len(samples), 1))
    fair = np.minimum(end - start, len(points) - end + start) >= len(points) // 8
    start, end = start[fair], end[fair]
    half, chord = swept[end] - swept[start] + np.cross(points[end], points[start]), points[end] - points[start]
    best = (lengths(half) + lengths(swept[-1] - half) + dots(chord, chord)).argmin()
    return int(start[best]), int(end[best])


def two_planes(points: Floats, beside: Floats, slack: float) -> list[tuple[Ints, Floats]]:
    """The corners and normal of each of two flat faces that span a border. Least area would cut their edge off."""
    turns = np.cross(points - np.roll(points, 1, axis=0), np.roll(points, -1, axis=0) - points)
    for corner in np.argsort(-lengths(turns), kind="stable")[:_CORNERS]:
        off = np.abs((points - points[corner]) @ unit(turns[corner])) > slack
        if len(leaving := np.flatnonzero(~off & np.roll(off, -1))) != 1:
            continue
        ring, count = np.roll(np.arange(len(points)), -leaving[0]), int(off.sum())
        faces = [(half, _normal(points[half])) for half in (ring[: count + 2], np.r_[ring[count + 1 :], ring[0]])]
        if all(
            len(half) > 3
            and normal.any()
            and np.ptp(points[half] @ normal) <= 2 * slack
            and (beside[half[:-1]] @ normal).min() > -0.999
            for half, normal in faces
        ):
            return faces
    return []


def ribbon(one: Floats, other: Floats) -> Ints:
    """Triangles between borders that run opposite ways, merged as two sorted lists. `other` follows `one` in number."""
    a = np.r_[np.arange(len(one)), 0]
    b = (lengths(other - one[0]).argmin() - np.arange(len(other) + 1)) % len(other)
    shares = [np.cumsum(lengths(np.diff(path, axis=0))) for path in (one[a], other[b])]
    on_one = np.argsort(np.concatenate([each / each[-1] for each in shares]), kind="stable") < len(one)
    i, j, b = np.cumsum(on_one), np.cumsum(~on_one), b + len(one)
    return np.where(on_one[:, None], np.column_stack([a[i - 1], a[i], b[j]]), np.column_stack([b[j], b[j - 1], a[i]]))
