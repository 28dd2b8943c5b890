"""A virtual coordinate measuring machine (CMM): probes the layers along normals, and fits by least squares."""

from typing import assert_never

import numpy as np

from ..geometry.core.arrays import Floats, Ints, dots, group, unit
from ..geometry.slicing.pixel_grid import Grid
from ..geometry.slicing.scan_conversion import Runs
from ..ir.kinds import KINDS, Kind

_STEPS = np.linspace(0, 1, 13)
_FIRM = 0.15  # a motion that a face resists less than this, as a short arc does a shift along itself, is not fitted
_LEAST_POINTS = 12  # for a fit


class VirtualCmm:
    """Sums the material on each probe's line, from `reach` inside the drawn surface to `reach` outside it."""

    def __init__(self, points: Floats, normals: Floats, reach: float) -> None:
        self._points, self._normals, self._reach = points, normals, reach
        self._rise = np.where(np.abs(normals[:, 2]) < 1e-9, 1e-9, normals[:, 2])
        self._low, self._high = (points[:, 2] + way * reach * np.abs(self._rise) for way in (-1, 1))
        self._filled = np.zeros(len(points))

    def crossed(self, grid: Grid, runs: Runs, bottom: float, top: float, offset: float) -> tuple[Ints, Floats]:
        """The lines that cross a layer, and how much of each is solid there. `offset` is the XY compensation."""
        near = np.flatnonzero((self._low < top) & (self._high > bottom))
        if not len(near):
            return near, np.empty(0)
        points, sideways = self._points[near], self._normals[near, :2]
        ends = np.clip((np.array([[bottom], [top]]) - points[:, 2]) / self._rise[near], -self._reach, self._reach)
        along = ends[0, :, None] + _STEPS * (ends[1] - ends[0])[:, None]
        starts = points[:, :2] + offset * unit(sideways) * (dots(sideways, sideways) > 1e-10)[:, None]
        solid = _solid_shares(grid, runs, starts, sideways, along)
        # Each step that meets the surface is divided again.
        line, step = np.nonzero((solid > 0) & (solid < 1))
        finer = along[line, step, None] + _STEPS * (along[line, step + 1] - along[line, step])[:, None]
        solid[line, step] = _solid_shares(grid, runs, starts[line], sideways[line], finer).mean(axis=1)
        return near, solid.mean(axis=1) * np.abs(ends[1] - ends[0])

    def add(self, lines: Ints, solid: Floats) -> None:
        self._filled[lines] += solid

    @property
    def deviations(self) -> Floats:
        """How far the layers' surface stands out from the drawn one. A size of `reach` means that it was not found."""
        return self._filled - self._reach


def _solid_shares(grid: Grid, runs: Runs, starts: Floats, directions: Floats, along: Floats) -> Floats:
    """The solid share of each step between (n, k) distances along n lines. The surface lies at half grey."""
    excess = grid.greys(runs, starts[:, None] + along[..., None] * directions[:, None]) - 0.5
    a, b = excess[:, :-1], excess[:, 1:]
    return np.asarray((np.maximum(a, 0) + np.maximum(b, 0)) / np.maximum(np.abs(a) + np.abs(b), 1e-12))


def error_of(kind: str, probes: np.ndarray, deviations: Floats) -> float | None:
    """A requirement's error on its worst face, from the probes on one copy. None if no face has enough probes."""
    datum, traits = probes["datum"], KINDS[kind]
    if traits.measure == "offset" and datum.sum() >= _LEAST_POINTS:
        normals = probes["normal"].astype(float)
        deviations = deviations - normals @ _fit(probes[datum], deviations[datum], turning=False)[0]
    probes, deviations = probes[~datum], deviations[~datum]
    faces, face_of = np.unique(probes["face"], return_inverse=True)
    order, starts = group(face_of, len(faces))
    members = (each for each in np.split(order, starts[1:-1]) if len(each) > 1)
    errors = [_face_error(traits, probes[each], deviations[each]) for each in members]
    return max((each for each in errors if each is not None), default=None)


def _face_error(kind: Kind, probes: np.ndarray, deviations: Floats) -> float | None:
    measure = (kind.measure_on_plane if probes["planar"][0] else None) or kind.measure
    spread, enough = float(np.ptp(deviations)), len(probes) >= _LEAST_POINTS
    match measure:
        case "spread":
            return spread
        case "zone":
            return 2 * float(np.abs(deviations).max())
        case "mean":
            return float(np.abs(deviations - deviations.mean()).mean()) if enough else None
        case "form":
            # Any zone that holds the points bounds the least one, and least squares does not always find the narrower.
            return (
                min(spread, float(np.ptp(deviations - _motion(probes, deviations, shifting=True))))
                if enough
                else spread
            )
        case "lean" | "offset":
            return (
                2 * float(np.abs(_motion(probes, deviations, shifting=measure == "offset")).max()) if enough else None
            )
    assert_never(measure)


def _motion(probes: np.ndarray, deviations: Floats, shifting: bool) -> Floats:
    """How far the best fit moves each probe along its normal."""
    shift, turned = _fit(probes, deviations, turning=True)
    return turned + probes["normal"] @ shift if shifting else turned


def _fit(probes: np.ndarray, deviations: Floats, turning: bool) -> tuple[Floats, Floats]:
    """The small motion that best explains some deviations: its shift, and what its turn does at each probe."""
    normals, arms = probes["normal"].astype(float), probes["point"] - probes["point"].mean(axis=0, dtype=float)
    turns = np.cross(arms, normals) / np.sqrt(dots(arms, arms).mean() + 1e-30) * turning
    columns = np.column_stack([normals, turns])
    # A round face may be too large or too small, and that is no error of its place.
    centred = columns - columns.mean(axis=0) * (not probes["planar"].all())
    left, sizes, right = np.linalg.svd(centred, full_matrices=False)
    firm = sizes > _FIRM * np.sqrt(len(probes))
    motion = right[firm].T @ (deviations @ left[:, firm] / sizes[firm])
    return motion[:3], turns @ motion[3:]
