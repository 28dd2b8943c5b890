"""Hatch patterns, after Wozny's scan strategies. Each fills a region with (n, 4) vectors in drawing order."""

from collections.abc import Callable

import numpy as np
from manifold3d import CrossSection

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Floats, Ints, dots, expanded, lengths
from ...geometry.polygons.clipper import narrow_parts, outline_of
from ...geometry.polygons.polygons import Polygons
from ...geometry.printability.rotations import spin
from ...geometry.slicing.scan_conversion import Spans, mapped, spans_of

AXES = np.eye(2)

_STEPS_IN_MM = 10_000  # spans have whole-number ends
_SHORTEST = 0.005
_STRAIGHT = 0.002  # corners that stand out less than this are dropped
_SECTORS = 24
_MOST_SWEEPS = 12
_LEAST_SWEEP = 4  # lines


def jumps(vectors: Floats) -> int:
    """How many vectors do not start where the one before ended."""
    return int((lengths(vectors[1:, :2] - vectors[:-1, 2:]) > 1e-4).sum()) + bool(len(vectors))


def _spans(segments: Floats, along: Floats, spacing: float, first: float) -> Spans:
    """The stretches inside, of lines along a direction. Line k lies `first` + k spacings to the left of the origin."""
    x, y = along.tolist()
    frame = np.array([[x * _STEPS_IN_MM, y * _STEPS_IN_MM], [-y / spacing, x / spacing]])
    return spans_of(mapped(segments, frame, np.array([0, 0.5 - first / spacing])))


def _vectors(starts: Floats, ends: Floats, left: Floats, along: Floats) -> Floats:
    return mapped(
        np.column_stack([starts, left, ends, left]), np.array([[along[0], -along[1]], along[::-1]]), np.zeros(2)
    )


def parallel(segments: Floats, along: Floats, spacing: float, first: float | None = None) -> Floats:
    """Parallel hatches where the winding number is positive, in alternating directions."""
    first = spacing / 2 if first is None else first
    x, y = along.tolist()
    return _to_and_fro(*_spans(segments, along, spacing, first), x, y, float(spacing), float(first))


@kernel
def _to_and_fro(lowest: int, starts: Ints, ends: Ints, x: float, y: float, spacing: float, first: float) -> Floats:
    vectors, count = np.empty((len(ends) // 2, 4)), 0
    for line in range(len(starts) - 1):
        left, back = first + (lowest + line) * spacing, (lowest + line) & 1
        for step in range(0, starts[line + 1] - starts[line], 2):
            at = starts[line + 1] - 1 - step if back else starts[line] + step
            tail, head = ends[at] / _STEPS_IN_MM, ends[at + 1 - 2 * back] / _STEPS_IN_MM
            vectors[count, 0], vectors[count, 1] = tail * x - left * y, tail * y + left * x
            vectors[count, 2], vectors[count, 3] = head * x - left * y, head * y + left * x
            count += abs(head - tail) > _SHORTEST
    return vectors[:count]


def raster(loops: Polygons, spacing: float, layer: int) -> Floats:
    """Along x and y in alternate layers."""
    return parallel(loops.segments, AXES[layer % 2], spacing)


def turning_raster(rotation: float, stripe_width: float, loops: Polygons, spacing: float, layer: int) -> Floats:
    """Along x in the first layer, and turned further by an angle in each. With a width, it is drawn in stripes."""
    along = spin(rotation * layer % (2 * np.pi))[:2, 0].round(12)
    vectors = parallel(loops.segments, along, spacing)
    return _in_stripes(vectors, along, stripe_width) if stripe_width else vectors


def _in_stripes(vectors: Floats, along: Floats, width: float) -> Floats:
    """Cuts parallel hatches where they cross a multiple of the width, and finishes each stripe before the next."""
    tails, heads = dots(vectors[:, :2], along), dots(vectors[:, 2:], along)
    first, last = (np.floor(end(tails, heads) / width).astype(np.int64) for end in (np.minimum, np.maximum))
    vector, step = expanded(last - first + 1)
    stripe = first[vector] + step
    ends = [np.clip(end[vector], stripe * width, (stripe + 1) * width) for end in (tails, heads)]
    cut = np.hstack([vectors[vector, :2] + (end - tails[vector])[:, None] * along for end in ends])
    drawn = np.flatnonzero(np.abs(ends[1] - ends[0]) > _SHORTEST)
    return np.asarray(cut[drawn[np.argsort(stripe[drawn], kind="stable")]])


def _longest_edge(piece: CrossSection) -> tuple[Floats, Floats, float]:
    """A piece's outline, the direction of its longest edge, and how far to the left of the origin that edge lies."""
    segments, edges = outline_of(piece), outline_of(piece.simplify(_STRAIGHT))
    edges = edges if len(edges) else segments
    sides = edges[:, 2:] - edges[:, :2]
    longest = int(np.round(lengths(sides), 6).argmax())
    along = sides[longest] / lengths(sides[longest])
    return segments, along, float(edges[longest, 1] * along[0] - edges[longest, 0] * along[1])


def _joined(vectors: list[Floats]) -> Floats:
    return np.concatenate([np.empty((0, 4)), *vectors])


def longest_edge(loops: Polygons, spacing: float, layer: int) -> Floats:
    pieces = map(_longest_edge, loops.region.decompose())
    return _joined([parallel(segments, along, spacing, edge + spacing / 2) for segments, along, edge in pieces])


def adaptive_longest_edge(loops: Polygons, spacing: float, layer: int) -> Floats:
    """Sweep in from the longest edge as far as the next corner, then choose again among the edges of what is left."""
    found, waiting = [], [(piece, _MOST_SWEEPS) for piece in reversed(loops.region.decompose())]
    while waiting:
        piece, sweeps = waiting.pop()
        segments, along, edge = _longest_edge(piece)
        depths = segments[:, 1] * along[0] - segments[:, 0] * along[1] - edge
        ahead = depths[depths > _LEAST_SWEEP * spacing]
        depth = np.ceil(ahead.min(initial=depths.max()) / spacing) * spacing
        if sweeps > 1 and depth < depths.max() - _LEAST_SWEEP * spacing:
            reach = dots(segments[:, :2], along)
            ends = np.array([reach.min() - 1]), np.array([reach.max() + 1])
            near, far = (_vectors(*ends, np.array([edge + each]), along).reshape(2, 2) for each in (-spacing, depth))
            band = CrossSection([np.r_[near, far[::-1]]])
            left = [each for each in (piece - band).decompose() if each.area() > spacing**2 / 4]
            waiting += [(each, (sweeps - 1) // len(left)) for each in reversed(left)]
            segments = outline_of(piece ^ band)
        found.append(parallel(segments, along, spacing, edge + spacing / 2))
    return _joined(found)


def spiral(loops: Polygons, spacing: float, layer: int) -> Floats:
    """Outward from each piece's centroid, in chords from one of some evenly spread rays to the next."""
    return _joined([_spiral(outline_of(piece), spacing) for piece in loops.region.decompose()])


def _spiral(segments: Floats, spacing: float) -> Floats:
    cross = segments[:, 0] * segments[:, 3] - segments[:, 2] * segments[:, 1]
    centre = np.tile(dots((segments[:, :2] + segments[:, 2:]).T, cross) / (3 * cross.sum()), 2)
    angle, growth, chords, ranks = 2 * np.pi / _SECTORS, spacing / _SECTORS, [], []
    for sector in range(_SECTORS):
        along = np.array([np.cos(sector * angle), -np.sin(sector * angle)])
        spans = _spans(segments - centre, along, spacing, sector * growth)
        starts, ends = spans.ends[::2] / _STEPS_IN_MM, spans.ends[1::2] / _STEPS_IN_MM
        turn = np.repeat(np.arange(len(spans.starts) - 1), np.diff(spans.starts) // 2) + spans.first
        radius = sector * growth + turn * spacing
        # Where this chord meets those of the sectors on either side.
        half, lead = radius * np.tan(angle / 2), growth / np.sin(angle)
        starts, ends = np.maximum(starts, lead - half), np.minimum(ends, lead + half)
        drawn = ends - starts > _SHORTEST
        chords.append(_vectors(starts[drawn], ends[drawn], radius[drawn], along))
        ranks.append(radius[drawn])
    return np.asarray(np.concatenate(chords)[np.argsort(np.concatenate(ranks), kind="stable")] + centre)


def medial(loops: Polygons, spacing: float, layer: int) -> Floats:
    """Offsets of the outline, drawn from the medial axis outward."""
    found = []
    for piece in loops.region.decompose():
        left, rings = piece.simplify(_STRAIGHT), list[Floats]()
        while not left.is_empty():
            ring, lost = Polygons.from_clipper(left).inset(spacing / 2)
            rings.append(outline_of(ring.region.simplify(spacing / 20)))
            if lost > 2 * spacing:  # somewhere there is room for one line, but not for a ring's two
                rings += map(_spine, narrow_parts(left, ring.region, spacing / 2, least_width=spacing / 4))
            left = ring.inset(spacing / 2)[0].region.simplify(_STRAIGHT)
        found += rings[::-1]
    return _joined(found)


def _spine(sliver: CrossSection) -> Floats:
    """One side of a narrow piece, from end to end."""
    segments = outline_of(sliver)
    start = int(lengths(segments[:, :2] - segments[0, :2]).argmax())
    segments = np.roll(segments, -start, axis=0)
    run = np.cumsum(lengths(segments[:, 2:] - segments[:, :2]))
    return segments[: int(np.abs(run - run[-1] / 2).argmin()) + 1]


STRATEGIES: dict[str, Callable[[Polygons, float, int], Floats]] = {
    each.__name__: each for each in (raster, longest_edge, adaptive_longest_edge, spiral, medial)
}
