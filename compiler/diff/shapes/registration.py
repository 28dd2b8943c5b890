"""Rigid registration: the turn and shift that lay most of one solid's surface on another's.

Guesses come from congruent triangles, which an export keeps wherever the shape was not edited, from pairs of like
faces, which survive a new triangulation, and from the principal axes. The best are refined by iterative closest points
(ICP), with weights that ignore what was edited. Of equally good answers, as a symmetric part has, the least turn wins.
"""

from collections.abc import Iterator
from functools import partial
from itertools import islice, permutations, product
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.transform import Rotation

from ...cores import usable_cores
from ...geometry.core.arrays import Floats, dots, lengths, unit
from ...geometry.core.solid import CYLINDER, PLANE, Solid
from ...workers.threads import side_by_side
from .surface import Probed, centre_of

_ON = 0.02  # mm: a point this far from the other surface counts as half on it
_NEAR = 0.01  # of a part's diagonal: the same for a guess that is not yet refined
_FIRST_LOOK = 21  # every this many samples rank the guesses
_TRIED, _ANCHORS, _MATCHES = 400, 12, 8  # triangles looked up, those used, and the matches of each
_FACES, _FACE_PAIRS = 10, 200
_REFINED, _STEPS = 10, 12
_TIE = 0.003  # in the share of the surface that does not fit
_MOSTLY_STILL, _HOPELESS = 0.15, 0.3  # where the misfit in place is under the first, no guess over the second wins
_STAY = 1.3  # a part stayed where it was unless its misfit there is this many times the least


class Motion(NamedTuple):
    linear: Floats
    shift: Floats

    def __call__(self, points: Floats) -> Floats:
        return np.asarray(points @ self.linear.T + self.shift)

    def undo(self, points: Floats) -> Floats:
        return np.asarray((points - self.shift) @ self.linear)


class Fit(NamedTuple):
    motion: Motion
    misfit: float  # the share of the old surface that is not on the new one
    is_exact: bool = False  # each surface lies on the other, to within rounding


STILL = Motion(np.eye(3), np.zeros(3))
_QUARTER_TURNS = sorted(
    (
        turn
        for order in permutations(range(3))
        for signs in product((1.0, -1.0), repeat=3)
        if np.linalg.det(turn := np.eye(3)[list(order)] * signs) > 0
    ),
    key=lambda turn: (-turn[2, 2], -np.trace(turn)),
)


def register(old: Probed, new: Probed) -> Fit:
    centres = old.mesh.bounds.mean(axis=0), new.mesh.bounds.mean(axis=0)
    square = [STILL, *(Motion(turn, centres[1] - turn @ centres[0]) for turn in _QUARTER_TURNS)]
    if exact := next((motion for motion in square if _is_exact(old, new, motion)), None):
        return Fit(exact, 0.0, is_exact=True)
    corners = [Motion(np.eye(3), there - here) for here, there in zip(old.mesh.bounds, new.mesh.bounds)]
    guesses = [*square, *corners, *_by_triangles(old, new), *_by_faces(old.solid, new.solid), *_by_axes(old, new)]
    still = _misfit(old.samples, new, STILL, _ON)
    promising = _promising(old, new, guesses, _HOPELESS if still < _MOSTLY_STILL else 1.0) or [STILL]
    fits = list(side_by_side(partial(_refined, old, new), promising, usable_cores()))
    fits.sort(key=lambda fit: (-round(fit.motion.linear[2, 2], 3), -round(np.trace(fit.motion.linear), 3)))
    if exact := next((fit.motion for fit in fits if _is_exact(old, new, fit.motion)), None):
        return Fit(exact, 0.0, is_exact=True)
    least = min(fit.misfit for fit in fits)
    if still <= min(_STAY * least, least + 0.1) + _TIE:
        return Fit(STILL, still)
    return next(fit for fit in fits if fit.misfit <= 1.05 * least + _TIE)


def _is_exact(old: Probed, new: Probed, motion: Motion) -> bool:
    slack = old.rounding + new.rounding
    return bool(
        new.bvh.within(motion(old.samples[::_FIRST_LOOK]), slack).all()
        and new.bvh.within(motion(old.witnesses), slack).all()
        and old.bvh.within(motion.undo(new.witnesses), slack).all()
    )


def _misfit(points: Floats, new: Probed, motion: Motion, scale: float) -> float:
    return float(_misfits(new.bvh.distances(motion(points), 4 * scale), scale))


def _misfits(distances: Floats, scale: float) -> Floats:
    squares = np.minimum(distances / scale, 4) ** 2
    return np.asarray(np.mean(squares / (1 + squares), axis=-1))


def _promising(old: Probed, new: Probed, guesses: list[Motion], worst: float) -> list[Motion]:
    """The best that differ. Half are those that fit closely already, and half those that come nearest.

    None is taken that is roughly off the new surface with more than the `worst` share of its own.
    """
    points, near, chosen = old.samples[::_FIRST_LOOK], _NEAR * old.across, list[int]()
    moved = [motion(points) for motion in guesses]
    shares = np.array_split(np.concatenate(moved), usable_cores())
    measure = partial(new.bvh.distances, limit=4 * max(_ON, near))
    distances = np.concatenate(list(side_by_side(measure, shares, len(shares)))).reshape(len(guesses), -1)
    rough = _misfits(distances, near)
    for scale in (_ON, near):
        ranked = [
            index for index in _misfits(distances, scale).round(3).argsort(kind="stable") if rough[index] <= worst
        ]
        fresh = (
            index for index in ranked if all(np.abs(moved[index] - moved[other]).max() > scale for other in chosen)
        )
        for index in islice(fresh, _REFINED // 2):
            chosen.append(index)
    return [guesses[index] for index in chosen]


def _refined(old: Probed, new: Probed, guess: Motion) -> Fit:
    """Point-to-plane ICP. The weights narrow with the residuals, so the unchanged surface decides in the end."""
    motion, points, reach = guess, old.samples[::5], 5 * _NEAR * old.across
    for _ in range(_STEPS):
        moved = motion(points)
        distances, triangles = new.bvh.nearest(moved, reach)
        if (found := triangles >= 0).sum() < 6:
            break
        moved, distances, triangles = moved[found], distances[found], triangles[found]
        normals, centre = new.mesh.normals[triangles], moved.mean(axis=0)
        gaps = dots(new.corners[triangles, 0] - moved, normals)
        scale = max(2 * float(np.quantile(distances, 0.6)), new.rounding)
        weights = 1 / (1 + (distances / scale) ** 2)
        rows = np.c_[np.cross(moved - centre, normals) / old.across, normals]
        step = np.linalg.lstsq(rows * weights[:, None], gaps * weights, rcond=1e-3)[0]
        turn = Rotation.from_rotvec(step[:3] / old.across).as_matrix()
        motion, reach = Motion(turn @ motion.linear, turn @ (motion.shift - centre) + centre + step[3:]), 10 * scale
        if np.abs(step).max() < new.rounding / 20:
            break
    fits = [Fit(option, _misfit(old.samples, new, option, _ON)) for option in (guess, motion)]
    return min(fits, key=lambda fit: round(fit.misfit, 5))


def _frame(first: Floats, second: Floats) -> Floats:
    """Axes as columns: along `first`, and then toward `second`."""
    x, z = unit(first), unit(np.cross(first, second))
    return np.column_stack([x, np.cross(z, x), z])


def _by_triangles(old: Probed, new: Probed) -> Iterator[Motion]:
    """Broad triangles fix a turn best, and those with the fewest congruent matches are the least ambiguous."""

    def sides(corners: Floats) -> Floats:
        return lengths(np.roll(corners, -1, axis=1) - corners)

    broad = np.argsort(-old.mesh.altitudes, kind="stable")[: max(len(old.corners) // 4, _TRIED)]
    ours = old.corners[broad[:: -(-len(broad) // _TRIED)]]
    theirs = np.concatenate([np.roll(new.corners, turn, axis=1) for turn in range(3)])
    tree, slack = KDTree(sides(theirs), balanced_tree=False), old.rounding + new.rounding
    distances, matches = tree.query(sides(ours), _MATCHES, distance_upper_bound=slack)
    counts = np.isfinite(distances).sum(axis=1)
    for anchor in np.argsort(np.where(counts, counts, _MATCHES + 1), kind="stable")[:_ANCHORS]:
        here = ours[anchor]
        for there in theirs[matches[anchor, : counts[anchor]]]:
            turn = _frame(*(there[1:] - there[0])) @ _frame(*(here[1:] - here[0])).T
            if np.linalg.det(turn) > 0.5:  # a sliver has no frame
                yield Motion(turn, there.mean(axis=0) - turn @ here.mean(axis=0))


def _face_frames(solid: Solid) -> list[tuple[Floats, Floats, Floats]]:
    """For pairs of large planes and cylinders: what tells the pair from others, its axes, and the first's centre."""
    kinds, directions, centres = solid.surfaces.kind, solid.surfaces.direction, solid.face_centroids
    faces, frames = np.flatnonzero(np.isin(kinds, (PLANE, CYLINDER)))[:_FACES], []
    ways = [(face, sign * directions[face]) for face in faces for sign in ((1,) if kinds[face] == PLANE else (1, -1))]
    for (one, first), (other, second) in permutations(ways, 2):
        if lengths(np.cross(first, second)) < 0.2:
            second = centres[other] - centres[one]
        if lengths(np.cross(first, second)) >= 0.2:
            sizes = np.log(solid.face_areas[[one, other]])
            signature = np.r_[10 * kinds[[one, other]], 10 * dots(first, unit(second)), sizes * (2, 1)]
            frames.append((signature, _frame(first, second), centres[one]))
    return frames


def _by_faces(old: Solid, new: Solid) -> Iterator[Motion]:
    ours, theirs = _face_frames(old), _face_frames(new)
    if ours and theirs:
        signatures = [np.array([frame[0] for frame in frames]) for frames in (ours, theirs)]
        unlike = np.abs(signatures[0][:, None] - signatures[1]).sum(axis=2).round(3)
        for pair in np.argsort(unlike.ravel(), kind="stable")[:_FACE_PAIRS]:
            (_, axes, centre), (_, new_axes, new_centre) = ours[pair // len(theirs)], theirs[pair % len(theirs)]
            yield Motion(turn := new_axes @ axes.T, new_centre - turn @ centre)


def _by_axes(old: Probed, new: Probed) -> Iterator[Motion]:
    """Every pairing of the principal axes, since those of like length may trade places."""

    def axes(probed: Probed) -> Floats:
        vectors = np.linalg.eigh(np.cov(probed.samples[: len(probed.samples) // 2].T))[1]
        return np.asarray(vectors * np.linalg.det(vectors))

    ours, theirs, centre, new_centre = axes(old), axes(new), centre_of(old.mesh), centre_of(new.mesh)
    for pairing in _QUARTER_TURNS:
        yield Motion(turn := theirs @ pairing @ ours.T, new_centre - turn @ centre)
