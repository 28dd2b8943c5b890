"""Finds what each bead of a layer rests on, from the beads laid before it.

Beads are cut into nodes, which go into a spatial hash. A node is held if it overlaps a bead of the layer below, lies
over a support, or is on a nearly straight run between two anchors. Any other has an overhang: its distance from held
material, summed over the layers, so that a slope that never catches up is found as well as a ledge.
"""

import math
from typing import NamedTuple

import numpy as np

from ..compiled.kernels import lean_kernel
from ..geometry.core.arrays import Floats, Ints

# The columns of a table of beads, after x0, y0, x1 and y1. An owner is the index of an object, or -1.
WIDTH, HEIGHT, KIND, OWNER = range(4, 8)
# The kinds of bead. UNMARKED is for a file that does not say; ADHESION is a skirt, a brim or a wipe tower.
UNMARKED, PLAIN, BRIDGE, SPARSE, SUPPORT, ADHESION = range(6)

STEP = 0.5  # the most between two nodes
LONGEST_OVERHANG = 1.2  # of air between a bead and what holds it; an illustrative figure
SUPPORT_GAP = 1.05  # the most air over or under a support

_CELL = 0.6  # over STEP, so that a path leaves a node in each row of cells that it crosses
_CELLS = 512  # along each side. The grid wraps round, so it suits any bed
_CROWD = 200  # nodes read in one cell, so that a file that retraces one line for ever takes linear time
_NARROWEST = 0.36  # a narrower bead counts as this wide, so that no crossing slips between two nodes
_FIRM = 0.25  # of its width: the overlap by which a bead rests
_TOUCH = 0.12  # beads this far apart still fuse
_JOINED = 0.25  # and this far apart they are of one piece, as a brim is with its part
_SUPPORT_REACH = 0.9  # of air between a bead and the nearest line of a support
_CAUGHT = 0.42  # a bead sags onto a part this far below, or a bed half as far: designers draw their own supports so
_SAG, _BOW = 0.5, 0.08  # a span may leave its chord by so many mm, plus this share of its length
_INFILL_CELLS, _UNMARKED_CELLS = 40, 10  # how far sparse infill is looked for
_Z_SLACK = 0.04
_ON_BED = 0.15  # the most air under a first layer, which a file may have as a z offset
_NONE = 1e9

# The columns of a node: its place, the step to the next, and so on. _FLOOR is the lowest top that it can rest on.
_X, _Y, _DX, _DY, _HALF, _Z, _FLOOR, _KIND, _STATE, _OVERHANG, _BEAD, _PATH = range(12)
_LOOSE, _TIED, _HELD = 0.0, 1.0, 2.0  # a tied node lies against a held bead of its own layer, and holds no other
# The columns of a path.
_FIRST, _GROUND, _PARENT = range(3)
_AFLOAT, _GROUNDED, _ON_PART = range(3)


class Rests(NamedTuple):
    """One layer's faults. A point is x, y, the index of its bead, and its overhang."""

    hanging: Floats
    afloat: Floats  # the points of pieces that touch nothing below
    pieces: Ints  # for each bead, its connected piece; complete only on the bed
    support_on_part: bool
    on_bed: bool


class _Grid(NamedTuple):
    nodes: Floats
    links: Ints  # for each node, the number of the one before it in its cell
    heads: Ints  # for each cell, the number of its newest node
    base: int  # the number of the node in row 0


class Pile:
    """The beads of the last few layers."""

    def __init__(self) -> None:
        self._nodes, self._links = np.empty((0, _PATH + 1)), np.empty(0, np.int64)
        self._heads = np.full((2, _CELLS * _CELLS), -1)  # of the parts, and of the supports
        self._base = self._end = 0  # nodes are numbered from the first ever laid; the table starts at `_base`
        self._layers: list[tuple[float, int, bool]] = []  # each one's top, first node, and whether it has supports

    def add(self, beads: Floats, top: float) -> Rests:
        most, thickest, lays_supports = _survey(beads)
        lowest, on_bed = top - thickest - SUPPORT_GAP, bool(top - thickest < _ON_BED)
        self._layers = [layer for layer in self._layers if lowest <= layer[0] < top]
        oldest = self._layers[0][1] if self._layers else self._end
        self._make_room(oldest, most)
        paths, start = np.zeros((len(beads) + 1, 3), np.int64), self._end - self._base
        pieces = np.empty(len(beads), np.int64)
        count = _cut(beads, top, start, self._nodes, paths, pieces)
        has_supports = any(layer[2] for layer in self._layers)
        parts, supports = (_Grid(self._nodes, self._links, heads, self._base) for heads in self._heads)
        is_sound, on_part = _judge(parts, supports, oldest - self._base, paths[: count + 1], on_bed, has_supports)
        self._layers.append((top, self._end, lays_supports))
        self._end = self._base + int(paths[count, _FIRST])
        ground, roots = paths[:count, _GROUND], paths[:count, _PARENT]
        if is_sound:
            return Rests(np.empty((0, 4)), np.empty((0, 4)), roots[pieces], on_part, on_bed)

        nodes = self._nodes[start : self._end - self._base]
        floats = (np.bincount(roots, ground, count) == 0)[roots][nodes[:, _PATH].astype(np.int64)]
        hangs, columns = nodes[:, _OVERHANG] > LONGEST_OVERHANG, [_X, _Y, _BEAD, _OVERHANG]
        hanging = nodes[hangs & ~floats][:, columns]
        nodes[hangs, _OVERHANG] = 0  # the layers above are judged as if it had held
        return Rests(hanging, nodes[floats][:, columns], roots[pieces], on_part, on_bed)

    def _make_room(self, oldest: int, count: int) -> None:
        if self._end - self._base + count <= len(self._nodes):
            return
        kept, size = slice(oldest - self._base, self._end - self._base), self._end - oldest
        nodes, links = self._nodes, self._links
        if 2 * (size + count) > len(nodes):
            self._nodes, self._links = np.empty((3 * (size + count), _PATH + 1)), np.empty(3 * (size + count), np.int64)
        self._nodes[:size], self._links[:size], self._base = nodes[kept], links[kept], oldest


@lean_kernel
def _survey(beads: Floats) -> tuple[int, float, bool]:
    """The most nodes that they could take, the greatest height, and whether any is a support."""
    count, thickest, has_supports = 0, -np.inf, False
    for bead in range(len(beads)):
        count += int((abs(beads[bead, 2] - beads[bead, 0]) + abs(beads[bead, 3] - beads[bead, 1])) / STEP) + 3
        thickest, has_supports = max(thickest, beads[bead, HEIGHT]), has_supports | (beads[bead, KIND] == SUPPORT)
    return count, thickest, has_supports


@lean_kernel
def _cut(beads: Floats, top: float, at: int, nodes: Floats, paths: Ints, path_of: Ints) -> int:
    """Cuts the beads into nodes from row `at`, and returns the count of paths."""
    count = 0
    for bead in range(len(beads)):
        x, y, kind = beads[bead, 0], beads[bead, 1], beads[bead, KIND]
        dx, dy = beads[bead, 2] - x, beads[bead, 3] - y
        jump, before = abs(x - beads[bead - 1, 2]) + abs(y - beads[bead - 1, 3]), beads[bead - 1, KIND]
        if (bead == 0) | (jump > _TOUCH) | (max(kind, BRIDGE) != max(before, BRIDGE)):
            paths[count, _FIRST], paths[count, _PARENT], count = at, count, count + 1
        else:
            at -= 1  # in place of the last bead's end
        steps, path_of[bead] = int(math.sqrt(dx * dx + dy * dy) / STEP) + 1, count - 1
        dx, dy, half = dx / steps, dy / steps, max(beads[bead, WIDTH], _NARROWEST) / 2
        for step in range(steps + 1):
            nodes[at, _X], nodes[at, _Y] = x + step * dx, y + step * dy
            nodes[at, _DX], nodes[at, _DY] = dx * (step < steps), dy * (step < steps)
            nodes[at, _HALF], nodes[at, _Z], nodes[at, _FLOOR] = half, top, top - beads[bead, HEIGHT] - _Z_SLACK
            nodes[at, _KIND], nodes[at, _STATE], nodes[at, _OVERHANG] = kind, _HELD, 0.0
            nodes[at, _BEAD], nodes[at, _PATH], at = bead, count - 1, at + 1
    paths[count, _FIRST] = at
    return count


@lean_kernel
def _cell(place: float) -> int:
    return int(place / _CELL + _CELLS * 64)


@lean_kernel
def _gap(nodes: Floats, node: int, other: int) -> float:
    """The air between a node and the piece of bead that starts at another; negative where they overlap."""
    x, y = nodes[node, _X] - nodes[other, _X], nodes[node, _Y] - nodes[other, _Y]
    dx, dy = nodes[other, _DX], nodes[other, _DY]
    share = min(max((x * dx + y * dy) / (dx * dx + dy * dy + 1e-12), 0.0), 1.0)
    x, y = x - share * dx, y - share * dy
    return float(math.sqrt(x * x + y * y) - nodes[node, _HALF] - nodes[other, _HALF])


@lean_kernel
def _search(
    grid: _Grid, node: int, reach: float, rows: tuple[int, int], floor: float, state: float
) -> tuple[float, float]:
    """The least gap from a node to those in some rows, and the least overhang by way of one of them.

    It takes those within `reach` that are as high as `floor` and as well held as `state`. Among those of any state, it
    stops at one on which the node rests firmly with no overhang.
    """
    (nodes, links, heads, base), (first, end) = grid, rows
    x, y, gap, overhang = nodes[node, _X], nodes[node, _Y], _NONE, _NONE
    firm = -_FIRM * (2 * nodes[node, _HALF])
    for row in range(_cell(y - reach), _cell(y + reach) + 1):
        for column in range(_cell(x - reach), _cell(x + reach) + 1):
            other, read = heads[row % _CELLS * _CELLS + column % _CELLS] - base, 0
            while other >= first and read < _CROWD and nodes[other, _Z] >= floor:
                if (other < end) & (nodes[other, _STATE] >= state):
                    apart = _gap(nodes, node, other)
                    gap, overhang = min(gap, apart), min(overhang, apart + nodes[other, _OVERHANG])
                    if (gap <= firm) & (overhang <= 0) & (state == _LOOSE):
                        return gap, overhang
                other, read = links[other] - base, read + 1
    return gap, overhang


@lean_kernel
def _over_infill(grid: _Grid, node: int, rows: tuple[int, int]) -> bool:
    """Whether, along x or y, the nearest bead below is sparse infill; or is near all round, if unmarked."""
    (nodes, links, heads, base), (first, end) = grid, rows
    x, y, enclosed = nodes[node, _X], nodes[node, _Y], 0
    for way in range(4):
        dx, dy, least, kind = (way == 0) - (way == 1), (way == 2) - (way == 3), _NONE, PLAIN
        for step in range(_INFILL_CELLS):
            cell = (_cell(y) + step * dy) % _CELLS * _CELLS + (_cell(x) + step * dx) % _CELLS
            other, read = heads[cell] - base, 0
            while other >= first and read < _CROWD and nodes[other, _Z] >= nodes[node, _FLOOR]:
                apart = abs(nodes[other, _X] - x) + abs(nodes[other, _Y] - y)
                if (other < end) & (apart < min(least, (step + 3) * _CELL)):
                    least, kind = apart, int(nodes[other, _KIND])
                other, read = links[other] - base, read + 1
            if least < _NONE:
                enclosed += (kind == UNMARKED) & (step < _UNMARKED_CELLS)
                break
        if kind == SPARSE:
            return True
    return enclosed == 4


@lean_kernel
def _hold_spans(nodes: Floats, first: int, end: int) -> None:
    """Marks as held each loose run of a path that goes nearly straight from one anchor to the next."""
    size, anchor = end - first, -1
    closed = abs(nodes[first, _X] - nodes[end - 1, _X]) + abs(nodes[first, _Y] - nodes[end - 1, _Y]) < STEP
    for rank in range(2 * size if closed else size):
        b = first + rank - size * (rank >= size)
        if nodes[b, _STATE] == _LOOSE:
            continue
        if (anchor >= 0) & (rank > anchor + 1):
            a = first + anchor % size
            dx, dy = nodes[b, _X] - nodes[a, _X], nodes[b, _Y] - nodes[a, _Y]
            square, bow = dx * dx + dy * dy + 1e-12, 0.0
            for between in range(anchor + 1, rank):
                x, y = (
                    nodes[first + between % size, _X] - nodes[a, _X],
                    nodes[first + between % size, _Y] - nodes[a, _Y],
                )
                share = min(max((x * dx + y * dy) / square, 0.0), 1.0)
                bow = max(bow, math.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2))
            if bow <= _SAG + _BOW * math.sqrt(square):
                overhang = min(min(nodes[a, _OVERHANG], nodes[b, _OVERHANG]) + min(bow, _SAG), LONGEST_OVERHANG)
                for between in range(anchor + 1, rank):
                    nodes[first + between % size, _STATE], nodes[first + between % size, _OVERHANG] = _HELD, overhang
        anchor = rank
        if rank >= size:
            break


@lean_kernel
def _root(paths: Ints, path: int) -> int:
    while paths[path, _PARENT] != path:
        paths[path, _PARENT] = paths[paths[path, _PARENT], _PARENT]
        path = paths[path, _PARENT]
    return path


@lean_kernel
def _ground_of_sparse(parts: _Grid, supports: _Grid, path: tuple[int, int], below: tuple[int, int]) -> int:
    """Infill and supports are meant to cross air, and need only touch something somewhere."""
    nodes = parts.nodes
    for node in range(path[0], path[1]):
        width, floor, is_support = 2 * nodes[node, _HALF], nodes[node, _FLOOR], nodes[node, _KIND] == SUPPORT
        wide, low = width + _SUPPORT_REACH, floor - SUPPORT_GAP
        if _search(supports, node, wide, below, low, _LOOSE)[0] <= _SUPPORT_REACH:
            return _GROUNDED
        if is_support and _search(parts, node, wide, below, low, _LOOSE)[0] <= _SUPPORT_REACH:
            return _ON_PART
        if _search(parts, node, width + STEP / 2, below, floor, _LOOSE)[0] <= 0:
            return _GROUNDED
    return _AFLOAT


@lean_kernel
def _rest(
    parts: _Grid, supports: _Grid, path: tuple[int, int], below: tuple[int, int], has_supports: bool
) -> tuple[int, bool]:
    """Finds the nodes that lie on the layer below or on a support. Returns the path's ground, and whether all do."""
    nodes, ground, is_held = parts.nodes, _AFLOAT, True
    for node in range(path[0], path[1]):
        width, floor = 2 * nodes[node, _HALF], nodes[node, _FLOOR]
        firm = -_FIRM * width
        gap, overhang = _search(parts, node, 0.0, below, floor, _LOOSE)  # its own cell settles most
        if (gap > firm) | (overhang > 0):
            gap, overhang = _search(parts, node, width + STEP / 3, below, floor, _LOOSE)
        if has_supports & ((gap > firm) | (overhang > 0)):
            apart = _search(supports, node, width + _SUPPORT_REACH, below, floor - SUPPORT_GAP, _LOOSE)[0]
            gap, overhang = (firm, 0.0) if apart <= _SUPPORT_REACH else (gap, overhang)
        nodes[node, _STATE], nodes[node, _OVERHANG] = _HELD if gap <= firm else _LOOSE, max(overhang, 0.0)
        ground, is_held = _GROUNDED if gap <= 0 else ground, is_held & (gap <= firm)
    return ground, is_held


@lean_kernel
def _tie(parts: _Grid, path: tuple[int, int], below: tuple[int, int]) -> int:
    """Finds the loose nodes that are inside the part, are caught just below, or lie against a held bead."""
    nodes, ground, earlier = parts.nodes, _AFLOAT, (below[1], path[0])
    for node in range(path[0], path[1]):
        if nodes[node, _STATE] != _LOOSE:
            continue
        width, floor = 2 * nodes[node, _HALF], nodes[node, _FLOOR]
        near = width + _TOUCH + STEP / 2
        if _over_infill(parts, node, below):
            nodes[node, _STATE], nodes[node, _OVERHANG], ground = _HELD, 0.0, _GROUNDED
        elif floor <= _CAUGHT / 2 or _search(parts, node, near, below, floor - _CAUGHT, _LOOSE)[0] <= -_FIRM * width:
            nodes[node, _STATE], nodes[node, _OVERHANG] = _HELD, 0.0
        else:
            gap, beside = _search(parts, node, near, earlier, floor, _HELD)
            if gap <= _TOUCH:
                nodes[node, _STATE] = _TIED
                nodes[node, _OVERHANG] = min(nodes[node, _OVERHANG], max(beside + width, 0.0))
    return ground


@lean_kernel
def _measure_overhangs(parts: _Grid, path: tuple[int, int], below: tuple[int, int]) -> None:
    nodes, earlier = parts.nodes, (below[1], path[0])
    for node in range(path[0], path[1]):
        if (nodes[node, _STATE] != _HELD) & (nodes[node, _OVERHANG] > _TOUCH):
            width, floor = 2 * nodes[node, _HALF], nodes[node, _FLOOR]
            far = width + LONGEST_OVERHANG + STEP / 2
            under = _search(parts, node, far, below, floor, _LOOSE)[1]
            beside = _search(parts, node, far, earlier, floor, _HELD)[1] + width
            nodes[node, _OVERHANG] = max(min(min(under, beside), nodes[node, _OVERHANG]), 0.0)


@lean_kernel
def _join_to_neighbours(grid: _Grid, paths: Ints, path: int) -> None:
    nodes, links, heads, base = grid
    for node in range(paths[path, _FIRST], paths[path + 1, _FIRST]):
        x, y, near = nodes[node, _X], nodes[node, _Y], 2 * nodes[node, _HALF] + _TOUCH + STEP / 2
        for row in range(_cell(y - near), _cell(y + near) + 1):
            for column in range(_cell(x - near), _cell(x + near) + 1):
                other, read = heads[row % _CELLS * _CELLS + column % _CELLS] - base, 0
                while other >= paths[0, _FIRST] and read < _CROWD:
                    if nodes[other, _PATH] != path and _gap(nodes, node, other) <= _JOINED:
                        paths[_root(paths, path), _PARENT] = _root(paths, int(nodes[other, _PATH]))
                    other, read = links[other] - base, read + 1


@lean_kernel
def _judge(
    parts: _Grid, supports: _Grid, oldest: int, paths: Ints, on_bed: bool, has_supports: bool
) -> tuple[bool, bool]:
    """Gives each node of a layer its overhang, and each path its ground and its piece, in the order they are laid.

    Returns whether nothing hangs or is afloat, and whether a support stands on a part.
    """
    nodes, below, is_sound, on_part = parts.nodes, (oldest, paths[0, _FIRST]), True, False
    for path in range(len(paths) - 1):
        rows = first, end = paths[path, _FIRST], paths[path + 1, _FIRST]
        if on_bed:
            paths[path, _GROUND] = _GROUNDED
        elif nodes[first, _KIND] >= SPARSE:
            paths[path, _GROUND] = _ground_of_sparse(parts, supports, rows, below)
        else:
            paths[path, _GROUND], is_held = _rest(parts, supports, rows, below, has_supports)
            if not is_held:
                _hold_spans(nodes, first, end)
                paths[path, _GROUND] = max(paths[path, _GROUND], _tie(parts, rows, below))
                _hold_spans(nodes, first, end)
                _measure_overhangs(parts, rows, below)
        is_sound, on_part = is_sound & (paths[path, _GROUND] != _AFLOAT), on_part | (paths[path, _GROUND] == _ON_PART)
        heads = supports.heads if nodes[first, _KIND] == SUPPORT else parts.heads
        for node in range(first, end):
            cell = _cell(nodes[node, _Y]) % _CELLS * _CELLS + _cell(nodes[node, _X]) % _CELLS
            parts.links[node], heads[cell] = heads[cell], node + parts.base
            is_sound &= nodes[node, _OVERHANG] <= LONGEST_OVERHANG
    for path in range(len(paths) - 1):
        if on_bed | (paths[path, _GROUND] == _AFLOAT):
            _join_to_neighbours(supports if nodes[paths[path, _FIRST], _KIND] == SUPPORT else parts, paths, path)
    for path in range(len(paths) - 1):
        paths[path, _PARENT] = _root(paths, path)
    return is_sound, on_part
