"""Pictures of a part with numbered balloons. Views are added until each number points at a spot that is in sight."""

import base64
import io
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from PIL import Image
from scipy.optimize import linear_sum_assignment

from ..geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ..geometry.core.mesh import Mesh
from ..geometry.spatial.vertical_rays import floors_under

# A figure's own units. The part fills the frame but for a border, in which the balloons stand.
WIDTH, HEIGHT, RADIUS = 480, 360, 12
_BORDER, _PITCH = 42, 30
_MOST_BALLOONS = 20  # in one view
_PIXELS = 2  # to a unit, which is 270 dpi on the printed page
# Towards the eye: the corners, those from above first, and then nearly along each axis, to look into deep holes.
_CORNERS = [(0.62 * x, y, 0.9 * z) for z in (1, -1) for x, y in ((1, -1), (-1, 1), (-1, -1), (1, 1))]
_ALONG_AXES = [way * np.roll([1, 0.2, 0.25], axis) for axis in (2, 1, 0) for way in (1, -1)]
_EYES = unit(np.array([*_CORNERS, *_ALONG_AXES]))
_GLANCING = 0.15  # the cosine below which a face is seen too nearly edge on to be pointed at
_SLACK = 0.004  # of the part's diagonal: a coarsened mesh may lie this far in front of a spot
_APART = 12  # units between the dots of a view, if the face has room
_LIGHT = unit(np.array([-0.35, 0.5, 0.8]))
_FOLD = np.cos(np.radians(35))  # a sharper fold is drawn even within one face
_INK = 40


class Mark(NamedTuple):
    number: int
    spots: Floats  # (n, 6): points and normals on what it names


class Balloon(NamedTuple):
    number: int
    centre: tuple[float, float]
    dot: tuple[float, float]
    is_hidden: bool  # where no view shows the face, as inside a cavity


class Figure(NamedTuple):
    image: str  # a PNG, in base64
    axes: list[tuple[str, float, float]]  # the part's, as they point in the picture
    balloons: list[Balloon]


class _View:
    def __init__(self, mesh: Mesh, eye: Floats) -> None:
        right = unit(np.cross([0, 0, 1], eye))
        self._mesh, self._turn = mesh, np.array([right, np.cross(eye, right), eye])
        turned = mesh.vertices @ self._turn.T
        low, high = turned.min(axis=0), turned.max(axis=0)
        self._middle, self._front = (low + high)[:2] / 2, high[2] + mesh.size.max()
        room = np.array([WIDTH, HEIGHT]) - 2 * _BORDER
        self._scale = np.array([1, -1]) * (room / np.maximum(high - low, 1e-6)[:2]).min()

    def _cast(self, across: Floats) -> tuple[Floats, Ints]:
        return floors_under(self._mesh, self._turn, np.column_stack([across, np.full(len(across), self._front)]))

    def sees(self, spots: Floats) -> Flags:
        turned, slack = spots[:, :3] @ self._turn.T, _SLACK * lengths(self._mesh.size)
        return np.asarray(
            (self._cast(turned[:, :2])[0] < turned[:, 2] + slack) & (spots[:, 3:] @ self._turn[2] > _GLANCING)
        )

    def on_page(self, points: Floats) -> Floats:
        return np.asarray((points @ self._turn[:2].T - self._middle) * self._scale + [WIDTH / 2, HEIGHT / 2])

    def axes(self) -> list[tuple[str, float, float]]:
        return [(name, float(x), float(-y)) for name, (x, y) in zip("xyz", self._turn[:2].T)]

    def image(self, feature_of: Ints) -> str:
        """Light greys, with a line wherever one face meets or hides another."""
        rows, columns = (np.mgrid[: HEIGHT * _PIXELS, : WIDTH * _PIXELS] + 0.5) / _PIXELS
        page = np.column_stack([columns.ravel() - WIDTH / 2, rows.ravel() - HEIGHT / 2])
        hit = self._cast(page / self._scale + self._middle)[1].reshape(rows.shape)
        normals, features = np.r_[self._mesh.normals @ self._turn.T, [[0, 0, 0]]], np.r_[feature_of, -1]
        grey = np.r_[165 + 80 * np.maximum(normals[:-1] @ _LIGHT, 0), 255].astype(np.uint8)[hit]
        for own, ink in ((hit, grey), (hit.T, grey.T)):
            row, column = np.nonzero(own[1:] != own[:-1])
            first, second = own[row, column], own[row + 1, column]
            is_edge = (features[first] != features[second]) | ((normals[first] * normals[second]).sum(axis=1) < _FOLD)
            ink[row[is_edge], column[is_edge]] = ink[row[is_edge] + 1, column[is_edge]] = _INK
        Image.fromarray(grey).save(file := io.BytesIO(), "PNG")
        return base64.b64encode(file.getvalue()).decode()


def figures_of(mesh: Mesh, feature_of: Ints, marks: Sequence[Mark]) -> list[Figure]:
    views, spots = [_View(mesh, eye) for eye in _EYES], np.array([mark.spots for mark in marks])
    seen = np.array([view.sees(spots.reshape(-1, 6)).reshape(spots.shape[:2]) for view in views])
    counts = seen.sum(axis=2)
    # A view will do if it shows a fair part of what the best one does. A hidden face is marked in any.
    will_do, left, figures = 3 * counts >= counts.max(axis=0), np.ones(len(marks), bool), []
    while left.any():
        best = int(np.minimum((will_do & left).sum(axis=1), _MOST_BALLOONS).argmax())
        chosen = np.flatnonzero(will_do[best] & left)[:_MOST_BALLOONS]
        left[chosen], view = False, views[best]
        balloons = _balloons(view, [marks[index] for index in chosen], seen[best, chosen])
        figures.append(Figure(view.image(feature_of), view.axes(), balloons))
    return figures


def _balloons(view: _View, marks: Sequence[Mark], seen: Flags) -> list[Balloon]:
    dots = np.empty((0, 2))
    for mark, visible in zip(marks, seen):
        places = view.on_page(mark.spots[visible if visible.any() else slice(None), :3])
        # Amid its fellows, a dot lies well within the face.
        spread = np.sort(_distances(places, places), axis=1)[:, : len(places) // 3 + 1].mean(axis=1)
        crowding = np.maximum(_APART - _distances(places, dots).min(axis=1, initial=_APART), 0)
        dots = np.r_[dots, places[None, np.round(spread + 10 * crowding, 3).argmin()]]
    # Leaders of the least length in all do not cross.
    slots = _slots()
    centres = slots[linear_sum_assignment(_distances(dots, slots))[1]]
    return [
        Balloon(mark.number, (x, y), (u, v), not visible.any())
        for mark, visible, (x, y), (u, v) in zip(marks, seen, centres.tolist(), dots.tolist())
    ]


def _distances(points: Floats, others: Floats) -> Floats:
    return np.asarray(np.linalg.norm(points[:, None] - others, axis=2))


def _slots() -> Floats:
    """Round the frame, but for the lower left corner, which has the axes."""
    edge = RADIUS + 4
    across, down = (np.linspace(edge, side - edge, (side - 2 * edge) // _PITCH + 1) for side in (WIDTH, HEIGHT))
    slots = [(x, y) for x in across for y in down[[0, -1]]] + [(x, y) for x in across[[0, -1]] for y in down[1:-1]]
    return np.array([(x, y) for x, y in slots if x > 2 * _BORDER or y < HEIGHT - 2 * _BORDER])
