"""Adds supports for the islands that appear only when the part is rasterised on the machine's own pixels.

Every lowest point of a part has a tip already. But a shallow dent may be too close to another for a tip of its own,
and a knife edge breaks up into single pixels. So the part and its supports are drawn as the machine will draw them. A
loose piece with held material a few pixels away is tied to that, and any other gets a post.
"""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...cores import usable_cores
from ...geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import TIE
from ...geometry.slicing import run_sets
from ..candidates.shelf_packing import Spot
from .free_space import FreeSpace
from .layer_view import LayerView, views_of
from .meshing import Supports, build_posts, cannot_support
from .pockets import SOLID, Gaps, gap_pieces, largest_pocket
from .routing import posts_under

_TIE_REACH = 0.35 - TIE  # mm, and so not a whole number of pixels
_ROUNDS = 12
_LAYERS_AT_ONCE = 32


class _Loose(NamedTuple):
    """An island, and the held material to tie it to if any is near, in the pose's frame."""

    layer: int
    point: Floats
    anchor: Floats | None  # the nearest point of its layer that is held, if that is near


def tie_down(
    space: FreeSpace, supports: Supports, spots: Sequence[Spot], thicknesses: Floats
) -> tuple[Supports, float]:
    """The supports with whatever more it takes to leave no island in any of these places.

    Drawing the layers takes most of the time, so the largest sealed pocket of a hollow part is found on the way.
    """
    pose, views, tops = space.pose, views_of(space, spots, thicknesses), np.round(np.cumsum(thicknesses), 6)
    part, count = Mesh(pose.to_pose(pose.mesh.vertices), pose.mesh.triangles), views[0].count
    unproven, gaps = np.ones((len(views), count), bool), [dict[int, Gaps]() for _ in views]
    for attempt in range(_ROUNDS + 1):
        body, loose = Mesh.joined([part, supports.mesh]), list[_Loose]()
        for view, layers, own_gaps in zip(views, unproven, gaps):
            found = _survey(space, view, body, np.flatnonzero(layers), own_gaps)
            layers[:], layers[[piece.layer for piece in found]] = False, True
            loose = loose or found
        if not loose:
            volumes = views[0].grid.pixel_area * thicknesses
            pockets = (largest_pocket([own[layer] for layer in range(count)], volumes) for own in gaps if own)
            return supports, max(pockets, default=np.inf)
        if attempt < _ROUNDS:
            known = len(supports.mesh.triangles)
            supports = _mend(space, supports, loose, tops - space.lift, thicknesses, float(views[0].grid.pitch.max()))
            # What was added is checked in its turn, wherever it starts, bends or ends. It may divide a gap anywhere.
            heights = supports.mesh.vertices[supports.mesh.triangles[known:], 2] + space.lift
            changed = np.searchsorted(views[0].heights, heights)
            unproven[:, np.clip(changed[..., None] + [-1, 0, 1], 0, count - 1)] = True
            for first, last in zip(changed.min(axis=1), changed.max(axis=1)) if pose.hollowed else ():
                unproven[:, first:last] = True
    raise cannot_support(pose, loose[0].point)


def _survey(space: FreeSpace, view: LayerView, mesh: Mesh, layers: Ints, gaps: dict[int, Gaps]) -> list[_Loose]:
    """The islands of some layers. In a hollow part, it also puts their gaps in `gaps`."""
    if not len(layers):
        return []
    sections, grid, greys = view.sections(mesh), view.grid, space.resolution.grey_levels
    is_hollow = space.pose.hollowed is not None

    def in_pose(pixel: Floats, layer: int) -> Floats:
        return view.to_pose(np.r_[grid.to_plate(pixel), view.heights[layer]])

    def survey_run(run: Ints) -> Iterator[_Loose]:
        drawn, below, gaps_below = range(max(run[0] - 1, 0), run[-1] + 1), dict[int, Ints](), None
        for layer, runs in zip(drawn, view.images(sections, drawn)):
            needed = {*greys, SOLID} if is_hollow else greys
            own = {grey: run_sets.at_least(runs, grid.width, grid.height, grey) for grey in needed}
            own_gaps = gap_pieces(own[SOLID]) if is_hollow else None
            if own_gaps and layer >= run[0]:
                gaps[layer] = Gaps.of(own_gaps, gaps_below)
            for grey in greys if below else ():
                for pixel, anchor in _links(*_held(own[grey], below[grey]), grid.pitch):
                    yield _Loose(layer, in_pose(pixel, layer), None if anchor is None else in_pose(anchor, layer))
            below, gaps_below = own, own_gaps

    runs = np.split(layers, np.flatnonzero((np.diff(layers) > 1) | (layers[1:] % _LAYERS_AT_ONCE == 0)) + 1)
    with ThreadPoolExecutor(usable_cores()) as pool:
        return [piece for found in pool.map(lambda run: list(survey_run(run)), runs) for piece in found]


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
