"""A virtual coordinate measuring machine (CMM): probes the layers along normals, and fits by least squares."""

from collections.abc import Callable
from typing import TypeAlias, assert_never

import numpy as np

from ..geometry.core.arrays import Floats, Ints, dots, group, lengths, unit
from ..ir.kinds import KINDS, Kind

Greys: TypeAlias = Callable[[Floats], Floats]  # of a layer, from 0 to 1, at (..., 2) points on the plate

_STEPS = np.linspace(0, 1, 13)
_FIRM = 0.15  # a motion that a face resists less than this, as a short arc does a shift along itself, is not fitted
LEAST_POINTS = 12  # for a fit
_RINGS, _LINES = 12, 36  # the strips of a face that stand for its circles, and for its straight lines


class ProbeLines:
    """Lines along normals, from `reach` inside the drawn surface to `reach` outside it."""

    def __init__(self, points: Floats, normals: Floats, reach: float) -> None:
        self._points, self._normals, self.reach = points, normals, reach
        self._rise = np.where(np.abs(normals[:, 2]) < 1e-9, 1e-9, normals[:, 2])
        self._low, self._high = (points[:, 2] + way * reach * np.abs(self._rise) for way in (-1, 1))

    def within(self, bottom: float, top: float, offsets: Floats) -> tuple[Ints, Floats, Floats, Floats]:
        """The lines that cross a layer: their numbers, their origins and directions in it, and (2, n) ends there.

        `offsets` is the XY compensation at each probe.
        """
        near = np.flatnonzero((self._low < top) & (self._high > bottom))
        points, sideways = self._points[near], self._normals[near, :2]
        ends = np.clip((np.array([[bottom], [top]]) - points[:, 2]) / self._rise[near], -self.reach, self.reach)
        starts = points[:, :2] + unit(sideways) * (offsets[near] * (dots(sideways, sideways) > 1e-10))[:, None]
        return near, starts, sideways, ends


class VirtualCmm(ProbeLines):
    """Sums the material on each probe's line."""

    def __init__(self, points: Floats, normals: Floats, reach: float) -> None:
        super().__init__(points, normals, reach)
        self._filled = np.zeros(len(points))

    def crossed(self, greys: Greys, bottom: float, top: float, offsets: Floats) -> tuple[Ints, Floats]:
        """The lines that cross a layer, and how much of each is solid there."""
        near, starts, sideways, ends = self.within(bottom, top, offsets)
        if not len(near):
            return near, np.empty(0)
        along = ends[0, :, None] + _STEPS * (ends[1] - ends[0])[:, None]
        solid = _solid_shares(greys, starts, sideways, along)
        # Each step that meets the surface is divided again.
        line, step = np.nonzero((solid > 0) & (solid < 1))
        finer = along[line, step, None] + _STEPS * (along[line, step + 1] - along[line, step])[:, None]
        solid[line, step] = _solid_shares(greys, starts[line], sideways[line], finer).mean(axis=1)
        return near, solid.mean(axis=1) * np.abs(ends[1] - ends[0])

    def add(self, lines: Ints, solid: Floats) -> None:
        self._filled[lines] += solid

    @property
    def deviations(self) -> Floats:
        """How far the layers' surface stands out from the drawn one. A size of `reach` means that it was not found."""
        return self._filled - self.reach


def _solid_shares(greys: Greys, starts: Floats, directions: Floats, along: Floats) -> Floats:
    """The solid share of each step between (n, k) distances along n lines. The surface lies at half grey."""
    excess = greys(starts[:, None] + along[..., None] * directions[:, None]) - 0.5
    a, b = excess[:, :-1], excess[:, 1:]
    return np.asarray((np.maximum(a, 0) + np.maximum(b, 0)) / np.maximum(np.abs(a) + np.abs(b), 1e-12))


def error_of(kind: str, probes: np.ndarray, deviations: Floats) -> float | None:
    """A requirement's error on its worst face, from the probes on one copy. None if no face has enough probes."""
    datum, traits = probes["datum"], KINDS[kind]
    if traits.is_size or datum.all():
        return None
    is_frame = bool((probes["face"] < 0).any())
    if (traits.from_datum or is_frame) and datum.sum() >= LEAST_POINTS:
        deviations = deviations - _alignment(probes, deviations, turning=is_frame or traits.about_axis)
    if traits.measure == "median":
        return _median_error(probes[~datum], deviations[~datum])
    rings = _rings(probes)[~datum] if traits.measure == "rings" else 0
    probes, deviations = probes[~datum], deviations[~datum]
    probes["face"] = probes["face"] * _RINGS + rings
    faces, face_of = np.unique(probes["face"], return_inverse=True)
    order, starts = group(face_of, len(faces))
    members = (each for each in np.split(order, starts[1:-1]) if len(each) > 1)
    errors = [_face_error(traits, probes[each], deviations[each]) for each in members]
    return max((each for each in errors if each is not None), default=None)


def _face_error(kind: Kind, probes: np.ndarray, deviations: Floats) -> float | None:
    measure = (kind.measure_on_plane if probes["planar"][0] else None) or kind.measure
    spread, enough = float(np.ptp(deviations)), len(probes) >= LEAST_POINTS
    match measure:
        case "spread" | "rings":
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
        case "lines":
            return _least_straight(probes, deviations) if enough else spread
        case "median" | "size":
            return None  # not of one face
    assert_never(measure)


def _alignment(probes: np.ndarray, deviations: Floats, turning: bool) -> Floats:
    """How far each probe moves when the part is aligned to its datums. Each fixes only what those before left free."""
    normals, arms = probes["normal"].astype(float), probes["point"] - probes["point"].mean(axis=0, dtype=float)
    columns = np.column_stack([normals, np.cross(arms, normals) / np.sqrt(dots(arms, arms).mean() + 1e-30) * turning])
    ranks = np.where(probes["datum"], np.maximum(-probes["face"], 1), 0)
    motion, free = np.zeros(6), np.eye(6)
    for rank in np.unique(ranks[ranks > 0]):
        own = ranks == rank
        rows, left_over = columns[own] @ free, deviations[own] - columns[own] @ motion
        if not probes["planar"][own].all():  # a round datum may be too large or too small
            rows, left_over = rows - rows.mean(axis=0), left_over - left_over.mean()
        left, sizes, right = np.linalg.svd(rows, full_matrices=False)
        firm = sizes > _FIRM * np.sqrt(own.sum())
        motion += right[firm].T @ (left_over @ left[:, firm] / sizes[firm])
        free -= right[firm].T @ right[firm]
    return np.asarray(columns @ motion)


def _median_error(probes: np.ndarray, deviations: Floats) -> float | None:
    """Opposite faces are fitted together, and what they gain alike is size."""
    if len(probes) < LEAST_POINTS:
        return None
    probes["planar"] = False
    return 2 * float(np.abs(_motion(probes, deviations, shifting=True)).max())


def _rings(probes: np.ndarray) -> Ints:
    """Which circle about the datum's axis each probe is on: by radius on a plane, and otherwise along the axis."""
    turned = probes[probes["datum"] & ~probes["planar"]]
    if len(turned) < LEAST_POINTS:
        return np.zeros(len(probes), np.int64)
    centre = turned["point"].mean(axis=0, dtype=float)
    normals, arms = turned["normal"].astype(float), probes["point"] - centre
    # Every normal of a surface of revolution meets its axis, which is linear in the axis' Pluecker coordinates.
    moments = np.cross(turned["point"] - centre, normals)
    explained = np.linalg.lstsq(normals, moments, rcond=_FIRM)[0]
    axis = np.linalg.svd(moments - normals @ explained, full_matrices=False)[2][-1]
    radii = lengths(np.cross(arms + np.cross(axis, explained @ axis), axis))
    places, rings = np.where(probes["planar"], radii, arms @ axis), np.zeros(len(probes), np.int64)
    for face in np.unique(probes["face"][~probes["datum"]]):
        own = (probes["face"] == face) & ~probes["datum"]
        rings[own] = _strips(places[own], _RINGS)
    return rings


def _strips(places: Floats, count: int) -> Ints:
    return np.asarray((places - places.min()) / (np.ptp(places) * (1 + 1e-9) + 1e-30) * count, np.int64)


def _least_straight(probes: np.ndarray, deviations: Floats) -> float:
    """Of narrow strips: along a round face's generators, and along and across a plane."""
    points, normals = probes["point"] - probes["point"].mean(axis=0, dtype=float), probes["normal"].astype(float)
    if probes["planar"][0]:
        first, second = (points @ axis for axis in np.linalg.svd(points, full_matrices=False)[2][:2])
        families = [(first, second), (second, first)]
    else:
        first, second, axis = np.linalg.svd(normals - normals.mean(axis=0), full_matrices=False)[2]
        families = [(points @ axis, np.arctan2(normals @ first, normals @ second))]
    worst = 0.0
    for along, across in families:
        strips = _strips(across, max(min(_LINES, len(probes) // (2 * LEAST_POINTS)), 1))
        for own in (strips == strip for strip in np.unique(strips)):
            line = np.column_stack([along[own], np.ones(own.sum())])
            residuals = deviations[own] - line @ np.linalg.lstsq(line, deviations[own], rcond=None)[0]
            worst = max(worst, float(min(np.ptp(residuals), np.ptp(deviations[own]))))
    return worst


def _motion(probes: np.ndarray, deviations: Floats, shifting: bool) -> Floats:
    """How far the best fit moves each probe along its normal."""
    shift, turned = best_fit(probes, deviations, turning=True)
    return turned + probes["normal"] @ shift if shifting else turned


def best_fit(probes: np.ndarray, deviations: Floats, turning: bool) -> tuple[Floats, Floats]:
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
