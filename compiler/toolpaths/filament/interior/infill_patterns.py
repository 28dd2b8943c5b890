"""Scanline infill, joined into zigzags along the outline. Curved patterns are straight lines in a warped plane."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Flags, Floats, Ints
from ....geometry.polygons.polygons import Polygons
from ..strokes import divided

IS_LINE = 4  # the column that tells a line from a link along the outline

# A node links to the next each way round the outline, to the far end of its line, and to its rank among the crossings.
_MATE, _RANK = 2, 3
_SPARSE_LINK = 4  # the longest link between two lines of sparse infill, in pitches
_GYROID_CELL = 2.45  # over the mean distance between its lines: its area in a unit cell, times its mean steepness
_WAVE_DECIMALS = 7  # the last bits of an arc function depend on the processor
_APART = 0.97  # keeps a gyroid's neighbouring lines from touching where it turns from one axis to the other


class Pattern(Protocol):
    """A map to a plane where the lines are y = (k + 0.5) pitch, and back. It keeps the sense of a loop."""

    @property
    def pitch(self) -> float: ...
    def flatten(self, segments: Floats) -> Floats: ...
    def restore(self, rows: Floats) -> Floats: ...


def _turned(rows: Floats, angle: float) -> Floats:
    out = rows.copy()
    _turn(out, math.cos(angle), math.sin(angle))
    return out


@lean_kernel
def _turn(rows: Floats, cos: float, sin: float) -> None:
    """In place. numpy's complex product rounds differently on processors that fuse it with the sum."""
    for row in range(len(rows)):
        for column in (0, 2):
            x, y = rows[row, column], rows[row, column + 1]
            rows[row, column], rows[row, column + 1] = x * cos - y * sin, x * sin + y * cos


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
        return np.round((middle - half) / np.pi, _WAVE_DECIMALS), np.round(2 * half / np.pi, _WAVE_DECIMALS)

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


def filled(loops: Polygons, pattern: Pattern, longest_link: float, *, monotonic: bool = False) -> Floats:
    """(n, 5): segments in the order that they are drawn, and `IS_LINE`.

    If `monotonic`, each line comes after all that touch one side of it, so that the surface has one sheen.
    """
    if not len(loops.points):
        return np.empty((0, 5))
    return pattern.restore(_zigzags(pattern.flatten(loops.segments), pattern.pitch, longest_link, monotonic))


def sparse_infill(loops: Polygons, name: str, pitch: float, angle: float, height: float) -> Floats:
    """As `filled`, for a pattern by its name. It lays as much as parallel lines at `pitch` would."""
    longest = _SPARSE_LINK * pitch
    if name == "grid":
        return _lattice(loops, [np.pi / 4, 3 * np.pi / 4], 2 * pitch, 0.0, longest)
    if name == "cubic":  # cubes that stand on a corner, whose faces lean by 1 in the root of 2
        return _lattice(
            loops, [np.pi / 12 + 2 * np.pi / 3 * turn for turn in range(3)], 3 * pitch, height / 2**0.5, longest
        )
    return filled(loops, Gyroid(height, pitch) if name == "gyroid" else Lines(angle, pitch), longest)


def _lattice(loops: Polygons, angles: list[float], pitch: float, shift: float, longest: float) -> Floats:
    """Sets of lines that cross in one layer, each moved by `shift` to its left. No two links share any outline."""
    if not len(loops.points):
        return np.empty((0, 5))
    edges, columns = loops.segments, []
    for number, angle in enumerate(angles):
        flat = _turned(edges, -angle)
        across = (flat[:, 1::2] - shift) / pitch + 0.5
        low, high = np.sort(np.floor(across).astype(np.int64)).T
        edge = np.arange(len(edges)).repeat(high - low)
        line = low[edge] + 1 + np.arange(len(edge)) - np.searchsorted(edge, edge)
        share = (line - across[edge, 0]) / (across[edge, 1] - across[edge, 0])
        along = flat[edge, 0] + share * (flat[edge, 2] - flat[edge, 0])
        columns.append(np.array([edge, share, along, line, np.full(len(edge), number)]))
    found = np.concatenate(columns, axis=1)
    # The outline's corners, and then the crossings, are put in their order round it.
    edge, share = np.r_[np.arange(len(edges)), found[0].astype(np.int64)], np.r_[np.zeros(len(edges)), found[1]]
    order = np.lexsort((share, edge))
    place, nodes = order.argsort(), (edges[edge, :2] + share[:, None] * (edges[edge, 2:] - edges[edge, :2]))[order]
    links, firsts = np.full((len(nodes), 4), -1), place[loops.starts[:-1]]
    lasts = np.r_[firsts[1:], len(nodes)] - 1
    links[:, 0], links[:, 1] = np.arange(len(nodes)) - 1, np.arange(len(nodes)) + 1
    links[firsts, 0], links[lasts, 1] = lasts, firsts
    crossings = place[len(edges) + np.lexsort(found[2:])]
    links[crossings[::2], _MATE], links[crossings[1::2], _MATE] = crossings[1::2], crossings[::2]
    out = np.empty((len(nodes) + len(crossings), 5))
    return out[: _walk(nodes, links, crossings, longest, 0.0, np.zeros(len(nodes), bool), out)]


def _zigzags(edges: Floats, pitch: float, longest: float, monotonic: bool) -> Floats:
    """Joined scanlines inside `edges`, which are closed loops, one after another."""
    lines = np.empty((len(edges), 2), np.int64)
    total = _count_crossings(edges, pitch, lines)
    size = total + len(edges)
    nodes, links, keys = np.empty((size, 2)), np.empty((size, 4), np.int64), np.empty(size)
    _ring(edges, lines, pitch, nodes, links, keys)
    out = np.empty((size + total, 5))
    crossings, behind = keys.argsort(kind="stable")[:total], 1.5 * pitch * monotonic
    _pair(nodes, links, crossings)
    return out[: _walk(nodes, links, crossings, longest, behind, np.zeros(size, bool), out)]


@lean_kernel
def _count_crossings(edges: Floats, pitch: float, lines: Ints) -> int:
    """Fills in the number of the scanline above each end of each edge."""
    total = 0
    for edge in range(len(edges)):
        for end in range(2):
            lines[edge, end] = math.floor(edges[edge, 1 + 2 * end] / pitch + 0.5)
        total += abs(lines[edge, 1] - lines[edge, 0])
    return total


@lean_kernel
def _ring(edges: Floats, lines: Ints, pitch: float, nodes: Floats, links: Ints, keys: Floats) -> None:
    """Builds the outline as a doubly linked list of its corners and its scanline crossings, which get sort keys."""
    count = opening = 0
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        low, high, x, y, key = lines[edge, 0], lines[edge, 1], x0, y0, np.inf
        for step in range(abs(high - low) + 1):
            if step:
                line = low + step - 1 if high > low else low - step
                y = (line + 0.5) * pitch
                x = x0 + (x1 - x0) * (y - y0) / (y1 - y0)
                key = line * 1e5 + x
            nodes[count, 0], nodes[count, 1], links[count, 0], links[count, 1] = x, y, count - 1, count + 1
            keys[count], links[count, _MATE], links[count, _RANK], count = key, -1, -1, count + 1
        if edge + 1 == len(edges) or abs(x1 - edges[edge + 1, 0]) + abs(y1 - edges[edge + 1, 1]) > 1e-7:
            links[opening, 0], links[count - 1, 1], opening = count - 1, opening, count


@lean_kernel
def _pair(nodes: Floats, links: Ints, crossings: Ints) -> None:
    """Makes mates of the two ends of each line."""
    at = 0
    while at + 1 < len(crossings):
        one, other = crossings[at], crossings[at + 1]
        if nodes[one, 1] == nodes[other, 1]:
            links[one, _RANK] = links[other, _RANK] = at
            links[one, _MATE], links[other, _MATE], at = other, one, at + 1
        at += 1


@lean_kernel
def _waits(nodes: Floats, links: Ints, crossings: Ints, drawn: Flags, node: int, behind: float) -> bool:
    rank = links[node, _RANK]
    left, right, y = nodes[crossings[rank], 0], nodes[crossings[rank + 1], 0], nodes[node, 1]
    while rank > 0 and y - nodes[crossings[rank - 1], 1] < behind:
        rank -= 1
        other, mate = crossings[rank], links[crossings[rank], _MATE]
        if (mate >= 0) & (not drawn[other]) & (nodes[other, 0] < right) & (nodes[mate, 0] > left):
            return True
    return False


@lean_kernel
def _walk(nodes: Floats, links: Ints, crossings: Ints, longest: float, behind: float, drawn: Flags, out: Floats) -> int:
    """Along a line, then along the outline to the nearest line that may come next. Returns the count of rows.

    A line waits for those beside it that are less than `behind` lower.
    """
    count = 0
    for index in range(len(crossings)):
        node, way = crossings[index], _MATE
        while way >= 0 and (way < _MATE or (links[node, _MATE] >= 0 and not drawn[node])):
            end = links[node, way]
            for axis in range(2):
                out[count, axis], out[count, 2 + axis] = nodes[node, axis], nodes[end, axis]
            out[count, IS_LINE], count = way == _MATE, count + 1
            if way == _MATE:
                drawn[node] = drawn[end] = True
                way, best = -1, longest
                for side in range(2):
                    at, run = end, 0.0
                    while (run < best) & ((run == 0) | (links[at, _MATE] < 0)):
                        onward = links[at, side]
                        dx, dy = nodes[onward, 0] - nodes[at, 0], nodes[onward, 1] - nodes[at, 1]
                        run, at = run + math.sqrt(dx * dx + dy * dy) + 1e-9, onward
                    if run < best and not drawn[at] and not _waits(nodes, links, crossings, drawn, at, behind):
                        way, best = side, run
            elif links[end, _MATE] >= 0:
                way = _MATE
            node = end
    return count
