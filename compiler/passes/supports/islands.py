"""Adds supports for the islands that appear only when the part is rasterised on the machine's own pixels.

Every lowest point of a part has a tip already. But a shallow dent may be too close to another for a tip of its own,
and a knife edge breaks up into single pixels. So the part and its supports are drawn as the machine will draw them. A
loose piece with held material a few pixels away is tied to that, and any other gets a post.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import TIE
from ...geometry.slicing import run_sets
from ..candidates.shelf_packing import Spot
from .free_space import FreeSpace
from .layer_view import LayerView, views_of
from .meshing import Supports, build_posts, cannot_support
from .routing import posts_under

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
    pose, views, tops = space.pose, views_of(space, spots, thicknesses), np.round(np.cumsum(thicknesses), 6)
    part = Mesh(pose.to_pose(pose.mesh.vertices), pose.mesh.triangles)
    unproven = np.ones((len(views), views[0].count), bool)
    for attempt in range(_ROUNDS + 1):
        body, loose = Mesh.joined([part, supports.mesh]), list[_Loose]()
        for view, layers in zip(views, unproven):
            found = list(_loose(view, body, np.flatnonzero(layers), space.resolution.grey_levels))
            layers[:], layers[[piece.layer for piece in found]] = False, True
            loose = loose or found
        if not loose:
            return supports
        if attempt < _ROUNDS:
            known = len(supports.mesh.vertices)
            supports = _mend(space, supports, loose, tops - space.lift, thicknesses, float(views[0].grid.pitch.max()))
            # What was added is checked in its turn, wherever it starts, bends or ends.
            changed = np.searchsorted(views[0].heights, supports.mesh.vertices[known:, 2] + space.lift)
            unproven[:, np.clip(changed[:, None] + [-1, 0, 1], 0, views[0].count - 1)] = True
    raise cannot_support(pose, loose[0].point)


def _loose(view: LayerView, mesh: Mesh, layers: Ints, greys: Sequence[int]) -> Iterator[_Loose]:
    if not len(layers := layers[layers > 0]):
        return
    sections, grid, drawn = view.sections(mesh), view.grid, np.union1d(layers, layers - 1)
    below: list[Ints] = []

    def in_pose(pixel: Floats, layer: int) -> Floats:
        return view.to_pose(np.r_[grid.to_plate(pixel), view.heights[layer]])

    for run in np.split(drawn, np.flatnonzero((np.diff(drawn) > 1) | (drawn[1:] % _LAYERS_AT_ONCE == 0)) + 1):
        images = view.images(sections, range(run[0], run[-1] + 1))
        for layer, runs, is_wanted in zip(run.tolist(), images, np.isin(run, layers)):
            own = [run_sets.at_least(runs, grid.width, grid.height, grey) for grey in greys]
            for strips, under in zip(own, below if is_wanted else ()):
                for pixel, anchor in _links(*_held(strips, under), grid.pitch):
                    yield _Loose(layer, in_pose(pixel, layer), None if anchor is None else in_pose(anchor, layer))
            below = own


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
