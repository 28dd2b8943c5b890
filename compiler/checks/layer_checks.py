"""Finds islands, sealed pockets, cups, thin walls and overloads, by labelling the pieces of the final layer images.

`Checks.survey` is a pure function of a range of layers and does nearly all the work. `Checks.add` takes its results in
order, and keeps only the layer before.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..geometry.core.arrays import Flags, Floats, Ints, max_by, min_by
from ..geometry.core.topology import components
from ..geometry.slicing import run_sets
from ..geometry.slicing.pixel_grid import Grid
from ..geometry.slicing.run_sets import Pieces
from ..geometry.slicing.scan_conversion import Runs
from .loads import MOST_STRESS, MOST_SWAY, Loads
from .spacing import Mark, Outlines, Spacing

KINDS = ("island", "sealed", "cup", "thin_wall", "out_of_bounds", "stress", "sway")
POWDER_KINDS = ("too_close", "sealed", "thin_wall", "narrow_gap", "out_of_bounds")

_CURES = 128  # the grey from which a pixel is solid
_SPECK = 4  # a piece with fewer solid pixels is no island
LEAST_SEALED, _LEAST_CUP = 1.0, 500.0  # mm3
_WALL_STEP, _WALL_LENGTH = 0.5, 1.0  # walls are looked at every so many mm of height, and are at least so long
_ROUNDING = 0.05  # mm by which outlines, in nesting and in a file, may be off
_MOST_WALLS = 500  # followed at once
_MOST_KEPT = 1000  # findings of a kind; the rest are only counted


class Finding(NamedTuple):
    """`size` is an island's area, a pocket's volume, a length, a distance, a stress or a sway. Layers count from 0."""

    kind: str
    layer: int
    last_layer: int
    x: float
    y: float
    size: float = 0.0
    pieces: tuple[int, ...] = ()  # that are too close, from 1


@dataclass(frozen=True)
class Limits:
    thinnest_wall: float = 0.0
    room: tuple[float, float, float, float] | None = None  # least x and y, greatest x and y
    ceiling: float | None = None
    floating_start: bool = False  # whether the first layer that holds anything counts as the one on the plate
    gap: float | None = None  # between pieces in powder, where nothing needs a hold and the plate is no seal
    narrowest_gap: float = 0.0  # within a piece
    overdraw: float = 0.0  # how far a beam may draw beyond an outline


class Links(NamedTuple):
    """The pairs of connected components that touch, between a layer and the one below."""

    lit: tuple[Ints, Ints]
    gaps: tuple[Ints, Ints]


class LayerSummary(NamedTuple):
    area: float
    lit: Pieces
    solid: Ints
    gaps: Pieces  # of what is not solid; piece 0 is the open vat
    links: Links | None  # unknown at the start of a range
    walls: Floats | None  # (n, 6): the box and a point of each thin stretch, in a layer that is looked at
    stray: Floats | None
    sections: Floats  # of the lit pieces, for the loads
    slots: Floats | None = None  # like `walls`, for narrow gaps
    marks: Sequence[Mark] = ()


class Checks:
    def __init__(self, grid: Grid, tops: Floats, thicknesses: Floats, limits: Limits) -> None:
        self.grid, self.tops, self.thicknesses, self.limits = grid, tops, thicknesses, limits
        self.findings: list[Finding] = []
        self.counts: Counter[str] = Counter()
        self.areas: list[float] = []
        self.loads = Loads(grid, tops, thicknesses)
        in_powder = limits.gap is not None
        self.kinds = POWDER_KINDS if in_powder else KINDS
        self.spacing = Spacing(limits.gap or 0.0, limits.room or (0, 0, 0, 0), tops, thicknesses) if in_powder else None
        self._looked_at = np.diff(np.floor(tops / _WALL_STEP + 1e-6), prepend=0) > 0
        self._room = limits.room and np.sort(grid.to_pixels(np.reshape(limits.room, (2, 2))), axis=0)
        self._below: LayerSummary | None = None
        self._held: Flags = np.zeros(0, bool)
        self._stretches: dict[str, tuple[Floats, Flags]] = {}  # by kind: those last seen, and which are reported
        self._outside = False
        # Pockets that reach the last layer, oldest first, as first layer, x, y and volume. Pocket 0 is the open vat.
        self._pockets: Floats = np.zeros((1, 4))
        self._pocket_of: Ints = np.zeros(1, np.int64)

    def survey(self, layers: range, images: Sequence[Runs], pieces: Sequence[Outlines] = ()) -> list[LayerSummary]:
        """In powder, `pieces` has the same layers as `images`."""
        grid, limits = self.grid, self.limits
        found: list[LayerSummary] = []
        for layer, runs in zip(layers, images):
            area, lit, solid, gaps, columns = run_sets.dissect(runs, grid.width, grid.height, _CURES)
            links = _links(lit, gaps, found[-1]) if found else None
            walls = self._thin_stretches(layer, lit.strips, solid, limits.thinnest_wall)
            slots = self._thin_stretches(layer, gaps.strips, gaps.strips, limits.narrowest_gap)
            stray = self._stray(layer, lit.strips, columns)
            sections = np.empty(0) if self.spacing else self.loads.sections(lit, solid)
            marks = self.spacing.marks(pieces[layer - layers.start]) if self.spacing else ()
            found.append(
                LayerSummary(area * grid.pixel_area, lit, solid, gaps, links, walls, stray, sections, slots, marks)
            )
        return found

    def add(self, survey: LayerSummary) -> None:
        layer, below = len(self.areas), self._below
        links = (survey.links or _links(survey.lit, survey.gaps, below)) if below else None
        if self.spacing:
            self.spacing.add(layer, survey.marks)
        elif below and links:
            self.loads.add(layer, survey.sections, self._find_islands(layer, survey, below, links.lit))
        else:
            self._held = np.ones(survey.lit.number, bool)
            self.loads.add(layer, survey.sections, None)
        if survey.gaps.number > 1 or len(self._pockets) > 1:
            on_floor = np.arange(survey.gaps.number if self.spacing else 1, dtype=np.int32)  # those that are open
            self._follow_pockets(layer, survey.gaps, links.gaps if links else (on_floor, 0 * on_floor))
        for kind, stretches in (("thin_wall", survey.walls), ("narrow_gap", survey.slots)):
            if stretches is not None:
                self._follow_stretches(kind, layer, stretches)
        if survey.stray is not None and not self._outside:
            self._found("out_of_bounds", layer, layer, survey.stray[None], 0.0)
        self._outside = survey.stray is not None
        self._below = survey if below or survey.lit.number or not self.limits.floating_start else None
        self.areas.append(survey.area)
        if len(self.areas) == len(self.tops) and self.spacing:
            self._find_near_pieces(self.spacing)
        elif len(self.areas) == len(self.tops):
            self._end_pockets("cup", self._pockets[1:], layer)
            for kind, peak, most in (("stress", self.loads.stress, MOST_STRESS), ("sway", self.loads.sway, MOST_SWAY)):
                if peak.value > most:
                    self._found(kind, peak.layer, peak.layer, np.array([[peak.x, peak.y]]), peak.value)

    @property
    def volume(self) -> float:
        return float(np.multiply(self.areas, self.thicknesses).sum())

    def _found(self, kind: str, first: Floats | int, last: int, points: Floats, sizes: Floats | float) -> None:
        rows = np.column_stack(np.broadcast_arrays(first, *points.T, sizes))[: max(_MOST_KEPT - self.counts[kind], 0)]
        self.findings += [Finding(kind, int(layer), last, x, y, size) for layer, x, y, size in rows.tolist()]
        self.counts[kind] += len(points)

    def _find_near_pieces(self, spacing: Spacing) -> None:
        """Layers move each face by up to half their thickness, and a feature thinner than the beam comes out wider."""
        least = (self.limits.gap or 0.0) - float(self.thicknesses.max()) - self.limits.overdraw - _ROUNDING
        near = [found for found in spacing.approaches.values() if found.distance <= max(least, 0.0)]
        self.counts["too_close"] = len(near)
        self.findings += [
            Finding("too_close", layer, layer, x, y, distance, pieces)
            for distance, pieces, layer, x, y in near[:_MOST_KEPT]
        ]

    def _find_islands(
        self, layer: int, survey: LayerSummary, below: LayerSummary, links: tuple[Ints, Ints]
    ) -> tuple[Ints, Ints]:
        """Returns the links, with those of any piece that only a pixel in the next row holds."""
        lit, held = survey.lit, np.zeros(survey.lit.number, bool)
        held[links[0][self._held[links[1]]]] = True
        if not held.all():
            for rows in (-1, 1):
                own, under = run_sets.contacts(lit, below.lit, rows, diagonal=True)
                needed = self._held[under] & ~held[own]
                held[own[needed]] = True
                links = np.r_[links[0], own[needed]], np.r_[links[1], under[needed]]
            within = np.searchsorted(lit.strips[:, 0], survey.solid[:, 0], "right") - 1
            pixels = Pieces(survey.solid, lit.labels[within], lit.number).sizes()
            # A speck holds nothing, so what grows from one is found. An island does, so it is found once.
            if (loose := np.flatnonzero(~held & (pixels >= _SPECK))).size:
                places = self.grid.to_plate(lit.middles(loose))
                self._found("island", layer, layer, places, pixels[loose] * self.grid.pixel_area)
                held[loose] = True
        self._held = held
        return links

    def _follow_pockets(self, layer: int, gaps: Pieces, links: tuple[Ints, Ints]) -> None:
        old, count = self._pockets, len(self._pockets)
        here, under = np.append(links[0], 0) + count, np.append(self._pocket_of[links[1]], 0)
        joined = components(count + gaps.number, here, under)
        going_on = np.bincount(joined[count:], minlength=len(joined)) > 0
        self._end_pockets("cup", old[1:][joined[1:count] == 0], layer - 1)
        self._end_pockets("sealed", old[~going_on[joined[:count]]], layer - 1)

        nodes = np.zeros((len(joined), 4))
        nodes[:count], nodes[count:, 0] = old, layer
        nodes[count + 1 :, 3] = gaps.sizes()[1:] * self.grid.pixel_area * self.thicknesses[layer]
        # Labels come in the order of their first nodes, so each pocket keeps the place of its oldest member.
        oldest = np.flatnonzero(np.diff(np.maximum.accumulate(joined), prepend=-1))
        if (new := oldest[oldest >= count]).size:
            nodes[new, 1:3] = self.grid.to_plate(gaps.middles(new - count))
        merged = nodes[oldest]
        merged[:, 3] = np.bincount(joined, nodes[:, 3])
        self._pockets, self._pocket_of = merged[going_on[: len(merged)]], (np.cumsum(going_on) - 1)[joined[count:]]

    def _end_pockets(self, kind: str, pockets: Floats, last: int) -> None:
        if kind in self.kinds and len(
            notable := pockets[pockets[:, 3] >= (_LEAST_CUP if kind == "cup" else LEAST_SEALED)]
        ):
            self._found(kind, notable[:, 0], last, notable[:, 1:3], notable[:, 3])

    def _thin_stretches(self, layer: int, lit: Ints, solid: Ints, width: float) -> Floats | None:
        """None in a layer that is not looked at, or if the pixels are too coarse to tell."""
        if not (width and self._looked_at[layer]):
            return None
        if min(pixels := np.floor(width / self.grid.pitch + 1e-6).astype(int).tolist()) <= 1:
            return None
        thin = run_sets.pieces_of(run_sets.narrower_than(lit, solid, *pixels), diagonal=True)
        if not thin.number:
            return np.empty((0, 6))
        first, last = (run_sets.centres(thin.strips[:, end] - end) * self.grid.pitch for end in (0, 1))
        low = np.column_stack([min_by(thin.labels, each, thin.number) for each in first.T])
        high = np.column_stack([max_by(thin.labels, each, thin.number) for each in last.T])
        long = np.flatnonzero(np.hypot(*(high - low).T) >= _WALL_LENGTH)[:_MOST_WALLS]
        return np.column_stack([low[long], high[long], self.grid.to_plate(thin.middles(long))])

    def _follow_stretches(self, kind: str, layer: int, walls: Floats) -> None:
        """Reports what is thin here and also one step lower. Thin in one layer alone, it may be the ridge of a roof."""
        own, (before, known) = walls[:, None], self._stretches.get(kind, (np.empty((0, 6)), np.zeros(0, bool)))
        apart = np.maximum(own[..., :2] - before[:, 2:4], before[:, :2] - own[..., 2:4]).max(axis=-1)
        near = apart <= _WALL_STEP
        new = walls[near.any(axis=1) & ~(near & known).any(axis=1)]
        self._found(kind, layer, layer, new[:, 4:], np.hypot(*(new[:, 2:4] - new[:, :2]).T))
        self._stretches[kind] = walls, np.asarray(near.any(axis=1))

    def _stray(self, layer: int, lit: Ints, reach: tuple[int, int]) -> Floats | None:
        if not len(lit):
            return None
        if self.limits.ceiling is not None and self.tops[layer] > self.limits.ceiling:
            return self.grid.to_plate(run_sets.centres(lit[0, 0]))
        if self._room is None:
            return None
        left, front, right, back = self._room.ravel().tolist()
        rows = int(lit[0, 0]) // run_sets.STRIDE, int(lit[-1, 0]) // run_sets.STRIDE + 1
        if front <= rows[0] and rows[1] <= back and left <= reach[0] and reach[1] <= right:
            return None
        columns = lit & (run_sets.STRIDE - 1)
        places = lit[0, 0], lit[-1, 0], lit[columns[:, 0].argmin(), 0], lit[columns[:, 1].argmax(), 1] - 1
        points = run_sets.centres(np.array(places))
        outside = points[((points < self._room[0]) | (points > self._room[1])).any(axis=1)]
        return self.grid.to_plate(outside[0]) if len(outside) else None


def _links(lit: Pieces, gaps: Pieces, below: LayerSummary) -> Links:
    none = np.empty(0, np.int32)
    pockets = gaps.number > 1 or below.gaps.number > 1
    return Links(
        run_sets.contacts(lit, below.lit, diagonal=True),
        run_sets.contacts(gaps, below.gaps) if pockets else (none, none),
    )
