"""Fills a region with lines, joined to and fro along its outline. Curved patterns are straight lines, warped."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ...geometry.arrays import Floats, kernel
from ...geometry.section import segments_of
from .strokes import divided, middles

IS_LINE = 4  # the column that tells a line from a link along the outline

_GYROID_CELL = 2.45  # over the mean distance between its lines: its area in a unit cell, times its mean steepness
_APART = 0.97  # keeps a gyroid's neighbouring lines from touching where it turns from one axis to the other


class Pattern(Protocol):
    """A map to a plane where the lines are y = (k + 0.5) pitch, and back. It keeps the sense of a loop."""

    @property
    def pitch(self) -> float: ...
    def flatten(self, segments: Floats) -> Floats: ...
    def restore(self, rows: Floats) -> Floats: ...


def _turned(rows: Floats, angle: float) -> Floats:
    cos, sin, out = np.cos(angle), np.sin(angle), rows.copy()
    x, y = rows[:, 0:4:2], rows[:, 1:4:2]
    out[:, 0:4:2], out[:, 1:4:2] = x * cos - y * sin, x * sin + y * cos
    return out


class Lines(NamedTuple):
    angle: float
    pitch: float

    def flatten(self, segments: Floats) -> Floats:
        return _turned(segments, -self.angle)

    def restore(self, rows: Floats) -> Floats:
        return _turned(rows, self.angle)


class Gyroid(NamedTuple):
    """The section of sin x cos y + sin y cos z + sin z cos x = 0 at a height."""

    height: float
    spacing: float  # mean distance between lines

    @property
    def pitch(self) -> float:
        return _GYROID_CELL * self.spacing / 2

    @property
    def _phase(self) -> tuple[float, float]:
        z = self.height * np.pi / self.pitch
        return float(np.sin(z)), float(np.cos(z))

    @property
    def _angle(self) -> float:
        sin, cos = self._phase
        return 0.0 if abs(cos) >= abs(sin) else np.pi / 2

    def _waves(self, along: Floats) -> tuple[Floats, Floats]:
        """The first line's place across, and the distance from there to the second, in pitches."""
        (sin, cos), u = self._phase, along * np.pi / self.pitch
        if self._angle:
            a, b, c = np.full_like(u, sin), -np.cos(u), np.sin(u) * cos
            middle = np.arctan(b / a) + np.pi * (sin < 0)
        else:
            a, b, c = np.sin(u), np.full_like(u, cos), sin * np.cos(u)
            middle = np.arctan2(b, a)
        half = np.arccos(np.clip(-c / np.hypot(a, b), -_APART, _APART))
        return (middle - half) / np.pi, 2 * half / np.pi

    def flatten(self, segments: Floats) -> Floats:
        rows = _turned(divided(segments, self.pitch / 12)[0], -self._angle)
        first, gap = self._waves(rows[:, 0:4:2])
        pair, rest = np.divmod(rows[:, 1:4:2] / self.pitch - first, 2)
        rows[:, 1:4:2] = (2 * pair + np.where(rest < gap, rest / gap, 1 + (rest - gap) / (2 - gap)) + 0.5) * self.pitch
        return rows

    def restore(self, rows: Floats) -> Floats:
        rows = divided(rows, self.pitch / 8)[0]
        first, gap = self._waves(rows[:, 0:4:2])
        pair, rest = np.divmod(rows[:, 1:4:2] / self.pitch - 0.5, 2)
        rows[:, 1:4:2] = (2 * pair + first + np.where(rest < 1, rest * gap, gap + (rest - 1) * (2 - gap))) * self.pitch
        return _turned(rows, self._angle)


def filled(loops: list[Floats], pattern: Pattern, longest_link: float) -> Floats:
    """(n, 5): segments in the order that they are drawn, and `IS_LINE`."""
    if not loops:
        return np.empty((0, 5))
    return pattern.restore(_zigzags(pattern.flatten(segments_of(loops)), pattern.pitch, longest_link))


def graded(loops: list[Floats], pattern: Pattern, share: Callable[[Floats], Floats], step: float) -> Floats:
    """Lines with no links, of which only a share is drawn at each point. Those that stay are evenly spread."""
    if not loops:
        return np.empty((0, 5))
    flat = divided(_zigzags(pattern.flatten(segments_of(loops)), pattern.pitch, 0.0), step)[0]
    # The golden ratio's multiples are even in every stretch, whatever the share.
    threshold = (np.floor(flat[:, 1] / pattern.pitch) * (np.sqrt(5) - 1) / 2) % 1
    centres = np.column_stack([middles(flat), middles(flat)])
    return pattern.restore(flat[share(pattern.restore(centres)[:, :2]) > threshold])


@kernel
def _zigzags(edges: Floats, pitch: float, longest: float) -> Floats:
    """`edges` are closed loops, one after another."""
    total = 0
    for edge in range(len(edges)):
        total += abs(int(np.floor(edges[edge, 3] / pitch + 0.5)) - int(np.floor(edges[edge, 1] / pitch + 0.5)))
    # The outline as a ring of nodes: its corners, and its crossings with the lines.
    size = total + len(edges)
    x, y, keys, crossings = np.empty(size), np.empty(size), np.empty(total), np.empty(total, np.int64)
    beside, mate = np.empty((size, 2), np.int64), np.full(size, -1)
    nodes = count = opening = 0
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        x[nodes], y[nodes] = x0, y0
        nodes += 1
        low, high = int(np.floor(y0 / pitch + 0.5)), int(np.floor(y1 / pitch + 0.5))
        for step in range(abs(high - low)):
            line = low + step if high > low else low - step - 1
            y[nodes] = (line + 0.5) * pitch
            x[nodes] = x0 + (x1 - x0) * (y[nodes] - y0) / (y1 - y0)
            keys[count], crossings[count] = line * 1e5 + x[nodes], nodes
            count, nodes = count + 1, nodes + 1
        if edge + 1 == len(edges) or abs(x1 - edges[edge + 1, 0]) + abs(y1 - edges[edge + 1, 1]) > 1e-7:
            for node in range(opening, nodes):
                beside[node, 0], beside[node, 1] = node - 1, node + 1
            beside[opening, 0], beside[nodes - 1, 1], opening = nodes - 1, opening, nodes
    order, at = np.argsort(keys), 0
    while at + 1 < total:
        one, other = crossings[order[at]], crossings[order[at + 1]]
        if y[one] == y[other]:
            mate[one], mate[other] = other, one
        at += 1 + (y[one] == y[other])

    out, drawn, count = np.empty((size + total, 5)), np.zeros(size, np.bool_), 0
    for index in range(total):
        node = crossings[order[index]]
        if mate[node] < 0 or drawn[node]:
            continue
        while node >= 0:
            end = mate[node]
            drawn[node] = drawn[end] = True
            out[count, 0], out[count, 1], out[count, 2], out[count, 3] = x[node], y[node], x[end], y[end]
            out[count, IS_LINE], count = 1.0, count + 1
            node, way, best = -1, 0, longest
            for side in range(2):
                at, run = end, 0.0
                while run < best and (at == end or mate[at] < 0):
                    onward = beside[at, side]
                    run, at = run + np.sqrt((x[onward] - x[at]) ** 2 + (y[onward] - y[at]) ** 2) + 1e-9, onward
                if run < best and not drawn[at]:
                    node, way, best = at, side, run
            while node >= 0 and end != node:
                onward = beside[end, way]
                out[count, 0], out[count, 1], out[count, 2], out[count, 3] = x[end], y[end], x[onward], y[onward]
                out[count, IS_LINE], count, end = 0.0, count + 1, onward
    return out[:count]
