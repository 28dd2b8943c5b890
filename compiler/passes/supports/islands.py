"""Adds supports for the islands that appear only when the part is rasterised on the machine's own pixels.

Every lowest point of a part has a tip already. But a shallow dent may be too close to another for a tip of its own,
and a knife edge breaks up into single pixels. So the part is drawn as the machine will draw it. A loose piece with
held material a few pixels away is tied to that, and any other gets a post.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, linear_map, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import CUT_NUDGE, TIE
from ...geometry.printability.rotations import spin
from ...geometry.slicing import run_sets
from ...geometry.slicing.section import Sections
from ..candidates.shelf_packing import Spot
from ..candidates.slice_heights import compensated, cut_heights
from .free_space import FreeSpace
from .meshing import Supports, build_posts, cannot_support
from .routing import posts_under

_LASER_PIXEL = 0.05
_TIE_REACH = 0.35 - TIE  # mm, and so not a whole number of pixels
_ROUNDS = 12
_LAYERS_AT_ONCE = 32


class _Loose(NamedTuple):
    """An island, and the held material to tie it to if any is near, in the pose's frame."""

    layer: int
    point: Floats
    anchor: Floats | None  # the nearest point of its layer that is held, if that is near


def tie_down(space: FreeSpace, supports: Supports, spots: Sequence[Spot], thicknesses: Floats) -> Supports:
    """The supports with whatever more it takes to leave no island in any of these places."""
    pose, resolution = space.pose, space.resolution
    part, tops = Mesh(pose.to_pose(pose.mesh.vertices), pose.mesh.triangles), np.round(np.cumsum(thicknesses), 6)
    if resolution.is_raster:
        pitch = resolution.placement_step
        spots = list({(each.turn, *np.round(each[1:3] / pitch % 1, 4) % 1): each for each in spots}.values())
    else:
        spots = spots[:1]
    heights = cut_heights(pose.bound.solid.mesh, pose.linear[2], space.lift - pose.low[2], thicknesses, space.machine)
    views = [_View(space, spot, heights) for spot in spots]
    # Supports leave nothing loose of their own, so they are drawn only where the bare part does.
    above = np.flatnonzero((tops > space.lift + 1e-6) & (tops - thicknesses < space.lift + pose.height - CUT_NUDGE))
    suspects = np.unique([layer for view in views for layer in view.loose_layers(part, above)]).astype(np.int64)
    for _ in range(_ROUNDS):
        body = Mesh.joined([part, supports.mesh])
        loose = next(filter(None, (list(view.loose(body, suspects)) for view in views)), None)
        if not loose:
            return supports
        supports = _mend(space, supports, loose, tops - space.lift, thicknesses, float(views[0].grid.pitch.max()))
        suspects = np.union1d(suspects, [each.layer for each in loose])
    body = Mesh.joined([part, supports.mesh])
    for view in views:
        for each in view.loose(body, suspects):
            raise cannot_support(pose, each.point)
    return supports


class _View:
    """One copy's layers, on the machine's own pixels."""

    def __init__(self, space: FreeSpace, spot: Spot, heights: Floats) -> None:
        self._space, self._heights = space, heights
        self._turn, self._shift = spin(spot.turn), np.array([spot.x, spot.y, space.lift])
        self.grid, self._greys = space.resolution.grid, space.resolution.grey_levels

    def _pairs(self, mesh: Mesh, layers: Ints) -> Iterator[tuple[int, Ints, Ints]]:
        """For each layer and grey, its strips and those of the layer below."""
        sections, grid = Sections(mesh.transformed(self._turn, self._shift), self._heights), self.grid
        drawn = np.union1d(layers, layers - 1)
        below: list[Ints] = []
        breaks = np.flatnonzero((np.diff(drawn) > 1) | (drawn[1:] % _LAYERS_AT_ONCE == 0)) + 1
        for run in filter(len, np.split(drawn, breaks)):
            wanted = np.isin(run, layers)
            for layer, segments, is_wanted in zip(run.tolist(), sections.cut(range(run[0], run[-1] + 1)), wanted):
                runs = grid.runs(compensated(segments, layer, self._space.machine))
                own = [run_sets.at_least(runs, grid.width, grid.height, grey) for grey in self._greys]
                if is_wanted and layer:
                    yield from ((layer, *each) for each in zip(own, below))
                below = own

    def loose_layers(self, mesh: Mesh, layers: Ints) -> list[int]:
        return [layer for layer, own, below in self._pairs(mesh, layers) if not _held(own, below)[1].all()]

    def loose(self, mesh: Mesh, layers: Ints) -> Iterator[_Loose]:
        for layer, own, below in self._pairs(mesh, layers):
            for pixel, anchor in _links(*_held(own, below), self.grid.pitch):
                yield _Loose(
                    layer, self._in_pose(pixel, layer), None if anchor is None else self._in_pose(anchor, layer)
                )

    def _in_pose(self, pixel: Floats, layer: int) -> Floats:
        return linear_map(np.r_[self.grid.to_plate(pixel), self._heights[layer]] - self._shift, self._turn.T)


def _held(own: Ints, below: Ints) -> tuple[run_sets.Pieces, Flags]:
    """A layer's pieces, and whether each shares a pixel with the layer below. Corners join nothing."""
    pieces = run_sets.pieces_of(own, diagonal=False)
    held = np.zeros(pieces.number, bool)
    held[run_sets.contacts(pieces, run_sets.Pieces(below, np.zeros(len(below), np.int32), 1))[0]] = True
    return pieces, held


def _links(pieces: run_sets.Pieces, held: Flags, pitch: Floats) -> Iterator[tuple[Floats, Floats | None]]:
    """A pixel of each loose piece and the nearest held one, or None if that is far. Each then holds the next."""
    if held.all():
        return
    loose = ~held[pieces.labels]
    labels = np.repeat(pieces.labels[loose], 2)
    ends = run_sets.centres(np.ravel(pieces.strips[loose] - np.array([0, 1], np.int64)))
    apart, anchors = np.full(len(ends), np.inf), np.zeros_like(ends)

    def reach(holding: Ints) -> None:
        first, last = run_sets.centres(holding[:, 0]), run_sets.centres(holding[:, 1] - 1)
        rows = int(_TIE_REACH / pitch[1]) + 1
        # Strips are in the order of their rows, so those within reach of an end are a range.
        start, stop = (np.searchsorted(first[:, 1], ends[:, 1] + each) for each in (-rows, rows + 1))
        for step in range(int((stop - start).max())):
            strip = np.minimum(start + step, len(holding) - 1)
            near = np.clip(ends, first[strip], last[strip])
            distance = lengths((near - ends) * pitch)
            closer = distance < apart
            apart[closer], anchors[closer] = distance[closer], near[closer]

    reach(pieces.strips[~loose])
    while len(labels):
        end = int(apart.argmin())
        if apart[end] < _TIE_REACH:
            label = labels[end]
            yield ends[end], anchors[end].copy()
        else:
            label = labels[pieces.sizes()[labels].argmax()]
            yield pieces.middles(np.array([label]))[0], None
        left = labels != label
        labels, ends, apart, anchors = labels[left], ends[left], apart[left], anchors[left]
        if len(labels):
            reach(pieces.strips[pieces.labels == label])


def _mend(
    space: FreeSpace, supports: Supports, loose: list[_Loose], tops: Floats, thicknesses: Floats, pixel: float
) -> Supports:
    tied = [each for each in loose if each.anchor is not None]
    if tied:
        layers = np.array([each.layer for each in tied])
        starts, ends = np.array([each.point for each in tied]), np.array([each.anchor for each in tied])
        half = 0.8 * pixel - np.minimum([space.machine.compensation(layer) for layer in layers], 0)
        ties = _bars(
            starts, ends, half, tops[layers] - 0.99 * thicknesses[layers], tops[layers] - 0.01 * thicknesses[layers]
        )
        supports = replace(supports, mesh=Mesh.joined([supports.mesh, ties]))
    tips = np.zeros((0, 3))
    for each in loose:
        # One post at a time in a neighbourhood: it may hold the next piece too, or give it something to be tied to.
        if each.anchor is None and lengths(tips - each.point).min(initial=np.inf) > _TIE_REACH:
            tips = np.r_[tips, [each.point]]
    if not len(tips):
        return supports
    # The plate is nested already, so these stay under the part.
    feet, found = posts_under(space, tips, slant=False)
    if not found.all():
        raise cannot_support(space.pose, tips[found.argmin()])
    return supports.plus(build_posts(space, tips, feet))


def _bars(starts: Floats, ends: Floats, half: Floats, bottoms: Floats, tops: Floats) -> Mesh:
    """Level boxes from each start to its end, which reach `half` beyond them on every side."""
    along = unit((ends - starts) * [1, 1, 0]) * half[:, None]
    across = np.cross([0, 0, 1], along)
    ring = np.stack([starts - along - across, ends + along - across, ends + along + across, starts - along + across], 1)
    vertices = np.concatenate([ring, ring], axis=1)
    vertices[:, :4, 2], vertices[:, 4:, 2] = bottoms[:, None], tops[:, None]
    quads = np.array([[3, 2, 1, 0], [4, 5, 6, 7], *([k, (k + 1) % 4, (k + 1) % 4 + 4, k + 4] for k in range(4))])
    return Mesh(vertices, quads[:, [0, 1, 2, 0, 2, 3]].reshape(-1, 3) + 8 * np.arange(len(starts))[:, None, None])
