"""The check of a filament print's beads. It reads final paths, layer after layer, and knows nothing of their making."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ..compiled.kernels import lean_kernel
from ..geometry.core.arrays import Floats, Ints
from ..geometry.core.topology import touching_cells
from .bead_rests import ADHESION, BRIDGE, HEIGHT, KIND, OWNER, STEP, SUPPORT, WIDTH, Pile
from .trapped_supports import trapped_points

KINDS = ("on_air", "loose_bridge", "island", "empty_layer", "small_foot", "trapped_support")

_LEAST_FOOT = 0.03  # of the area of a part's largest layer
_LEAST_START = 0.3  # of the area of its second
_MOST_BETWEEN = 8  # layers of supports alone that are kept in view
_SPECK = 3  # nodes: a fault of fewer is the tip of a corner
_NEAR_MM, _NEAR_LAYERS = 2.0, 4  # faults as close as this are one


class BeadLayer(NamedTuple):
    number: int  # from 0
    top: float
    beads: Floats  # in the order that they are laid; bead_rests.py names the columns


class Fault(NamedTuple):
    kind: str
    owner: int
    layer: int  # the first, from 0
    position: tuple[float, float, float]
    details: dict[str, float]
    points: Floats  # x, y, layer and overhang of all that is at fault


class Growth(NamedTuple):
    """What an object's foot is judged against."""

    start: tuple[int, tuple[float, float, float]]  # its first layer, and a point there
    areas: list[float]
    largest: float


class _Object:
    """What is known so far of one object's layers."""

    def __init__(self) -> None:
        self.foot = 0.0  # the area on the bed, with its supports and brim
        self.areas: list[float] = []  # of its first two layers
        self.largest = self.top = 0.0
        self.layer = -1
        self.start = 0, (0.0, 0.0, 0.0)


class BeadCheck:
    def __init__(self) -> None:
        self._pile, self._objects = Pile(), defaultdict[int, _Object](_Object)
        self._tops: dict[int, float] = {}
        self._points: dict[tuple[str, int], list[Floats]] = defaultdict(list)
        self._faults: list[Fault] = []
        self._may_trap = False

    def add(self, layer: BeadLayer) -> None:
        index, top, beads = layer
        if not len(beads):
            return
        rests = self._pile.add(beads, top)
        self._tops[index], self._may_trap = top, self._may_trap or rests.support_on_part
        kinds, owners = beads[:, KIND], beads[:, OWNER].astype(np.int64)
        for points, is_island in ((rests.hanging, False), (rests.afloat, True)):
            if len(points):
                source = points[:, 2].astype(np.int64)
                points[:, 2], kind = index, np.where(is_island, 2, kinds[source] == BRIDGE)
                counted = kinds[source] != ADHESION
                for key in np.unique(np.column_stack([kind, owners[source]])[counted], axis=0).tolist():
                    chosen = counted & (kind == key[0]) & (owners[source] == key[1])
                    self._points[KINDS[key[0]], key[1]].append(points[chosen])

        areas, own = np.empty(len(beads)), np.zeros(owners.max() + 2)
        _measure(beads, areas, own)
        if rests.on_bed:
            count, is_own = len(beads), kinds != ADHESION
            pieces = np.bincount(rests.pieces, areas)
            for key in np.unique((owners[is_own] + 1) * count + rests.pieces[is_own]).tolist():
                self._objects[key // count - 1].foot += float(pieces[key % count])
            # Supports that no label gives to an object, as a raft may be, count for all.
            shared = float(areas[(owners < 0) & (kinds == SUPPORT)].sum())
            for owner in np.flatnonzero(own[1:]).tolist():
                self._objects[owner].foot += shared
        for owner, area in enumerate(own.tolist(), -1):
            if area:
                self._follow(owner, layer, owners, area)

    def _follow(self, owner: int, layer: BeadLayer, owners: Ints, area: float) -> None:
        known, (index, top, beads) = self._objects[owner], layer
        # Only a layer that does not follow the last by its first bead's height is looked at closely.
        if known.layer < 0 or abs(top - known.top - beads[0, HEIGHT]) > 0.01:
            own = beads[owners == owner]
            own = own[own[:, KIND] < SUPPORT]
            x, y, thickness = float(own[0, 0]), float(own[0, 1]), float(np.median(own[:, HEIGHT]))
            gap = top - thickness - known.top
            if known.layer < 0:
                known.start = index, (x, y, top)
            elif gap > thickness / 2:
                details = {"last_layer": max(index, known.layer + 2), "height_mm": round(gap, 3)}
                place = x, y, known.top + min(thickness, gap)
                self._faults.append(Fault("empty_layer", owner, known.layer + 1, place, details, np.empty((0, 4))))
        known.areas += [area] * (len(known.areas) < 2)
        known.largest, known.top, known.layer = max(known.largest, area), top, index

    def growth_of(self, owner: int) -> Growth:
        known = self._objects[owner]
        return Growth(known.start, known.areas, known.largest)

    def assume(self, owner: int, growth: Growth) -> None:
        """For an object whose layers above the first were checked apart."""
        known = self._objects[owner]
        known.start, known.areas, known.largest = growth

    def finish(self, again: Callable[[], Iterable[BeadLayer]]) -> list[Fault]:
        """All the faults, from the bed up. The layers are read `again` only if a support stands on a part."""
        if self._may_trap:
            ends = (layer.beads[:, :4] for layer in again() if len(layer.beads))
            boxes = np.array([[(xy.min(), xy.max()) for xy in (end[:, ::2], end[:, 1::2])] for end in ends])
            bounds = np.array([boxes[..., 0].min(axis=0), boxes[..., 1].max(axis=0)])
            # A file may print one object after another.
            for run in _rising(again()):
                points = trapped_points(run, bounds)
                for owner in np.unique(points[:, 3]).astype(int).tolist():
                    self._points["trapped_support", owner].append(points[points[:, 3] == owner] * [1, 1, 1, 0])
        faults = [*self._faults, *self._small_feet()]
        for (kind, owner), tables in self._points.items():
            points = np.concatenate(tables)
            labels = _clusters(points, 2.5 * _NEAR_MM if kind == "trapped_support" else _NEAR_MM)
            order = labels.argsort(kind="stable")
            for group in np.split(points[order], np.flatnonzero(np.diff(labels[order])) + 1):
                if len(group) >= _SPECK:
                    faults.append(self._fault(kind, owner, group))
        return in_order(faults)

    def _fault(self, kind: str, owner: int, points: Floats) -> Fault:
        first, last = int(points[:, 2].min()), int(points[:, 2].max())
        lowest = points[points[:, 2] == first, :2]
        x, y = lowest[np.round(np.abs(lowest - lowest.mean(axis=0)).sum(axis=1), 2).argmin()].tolist()
        details: dict[str, float] = {"last_layer": last + 1}
        if kind != "trapped_support":
            details["length_mm"] = round(len(points) * STEP, 1)
        return Fault(kind, owner, first, (x, y, self._tops[first]), details, points)

    def _small_feet(self) -> Iterator[Fault]:
        shared = self._objects[-1].foot if -1 in self._objects else 0.0
        for owner, known in self._objects.items():
            foot = known.foot or shared
            if known.areas and foot < max(_LEAST_FOOT * known.largest, _LEAST_START * known.areas[-1]):
                details = {"area_mm2": round(foot, 1), "largest_mm2": round(known.largest, 1)}
                yield Fault("small_foot", owner, *known.start, details, np.empty((0, 4)))


@lean_kernel
def _measure(beads: Floats, areas: Floats, own: Floats) -> None:
    """Each bead's area, and by owner from -1 the sum for the part itself."""
    for bead in range(len(beads)):
        dx, dy = beads[bead, 2] - beads[bead, 0], beads[bead, 3] - beads[bead, 1]
        areas[bead] = math.sqrt(dx * dx + dy * dy) * beads[bead, WIDTH]
        own[int(beads[bead, OWNER]) + 1] += areas[bead] * (beads[bead, KIND] < SUPPORT)


def in_order(faults: Iterable[Fault]) -> list[Fault]:
    return sorted(faults, key=lambda fault: (fault.layer, KINDS.index(fault.kind), fault.owner, fault.position))


def _rising(layers: Iterable[BeadLayer]) -> Iterator[Iterator[tuple[int, Floats]]]:
    """The runs of layers that each start again from the bed."""
    top, run = -np.inf, 0

    def number(layer: BeadLayer) -> int:
        nonlocal top, run
        top, run = layer.top, run + (layer.top < top)
        return run

    for _, group in groupby((layer for layer in layers if len(layer.beads)), number):
        yield _with_walls(group)


def _with_walls(layers: Iterable[BeadLayer]) -> Iterator[tuple[int, Floats]]:
    """Joins a layer of supports alone to the parts' layer that spans its height, or it would seem to have no walls."""
    waiting: list[BeadLayer] = []
    for layer in layers:
        if not (is_part := layer.beads[:, KIND] < SUPPORT).any():
            waiting = [*waiting[-_MOST_BETWEEN:], layer]
            continue
        bottom = layer.top - layer.beads[is_part, HEIGHT].min() + 0.01
        yield from ((other.number, other.beads) for other in waiting if other.top < bottom)
        beside, waiting = [other.beads for other in waiting if other.top >= bottom], []
        yield layer.number, np.concatenate([layer.beads, *beside])


def _clusters(points: Floats, size: float) -> Ints:
    """A label for each point, shared by those in cells that touch."""
    return touching_cells(np.floor(points[:, :3] / [size, size, _NEAR_LAYERS]).astype(np.int64))
