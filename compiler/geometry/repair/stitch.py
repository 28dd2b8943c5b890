"""Drops degenerate and duplicate facets, welds near vertices and splits T-junctions. Only open edges move."""

import numpy as np
from scipy.spatial import KDTree

from ..core.arrays import Ints, dots, lengths, min_by, sum_by
from ..core.topology import components, distinct_rows
from .surface import Log, Surface

# Open edges are joined across the smaller of these: in mm, and as a share of the diagonal.
_WIDEST_CRACK = 0.05
_WIDEST_CRACK_RELATIVE = 1e-3

_NEIGHBOURS = 12
_CANDIDATES = 1 << 19  # pairs of a side and a vertex that are tested at once


def stitched(surface: Surface, log: Log) -> Surface:
    precision = surface.mesh.precision
    widest = max(min(_WIDEST_CRACK, _WIDEST_CRACK_RELATIVE * float(lengths(surface.mesh.size))), precision)
    surface = _without_duplicates(_without_collapsed(surface, log), log)
    # Narrow gaps go first, so that a vertex finds its true partner before a wider search offers another.
    for reach in (precision / 16, precision / 4, precision):
        surface = _welded(surface, reach, log, is_certain=True)
    for reach in np.geomspace(precision, widest, 5)[1:]:
        # A wide gap within one piece is a thin hole, which filling closes with nothing moved.
        if len(np.unique(surface.pieces[_open_sides(surface) // 3])) > 1 or log.moved > reach / 6:
            surface = _welded(surface, reach, log, is_certain=False)
    surface = _split_at_junctions(surface, min(max(precision, 3 * log.moved), widest), log, between_pieces=False)
    surface = _split_at_junctions(surface, widest, log, between_pieces=True)
    return _without_duplicates(surface, log)


def _without_collapsed(surface: Surface, log: Log) -> Surface:
    collapsed = (surface.tails == surface.heads).reshape(-1, 3).any(axis=1)
    log.found("degenerate_facets", surface.mesh.vertices[surface.mesh.triangles[collapsed, 0]])
    return surface[~collapsed] if collapsed.any() else surface


def _without_duplicates(surface: Surface, log: Log) -> Surface:
    """Drops copies of facets on the same vertices, unless they are a wall that two bodies share."""
    first, kind = distinct_rows(np.sort(surface.mesh.triangles, axis=1).astype(np.int64))
    if len(first) == len(surface):
        return surface
    repeated, edges = np.bincount(kind)[kind] > 1, surface.edge_of.reshape(-1, 3)
    extra = first[kind] != np.arange(len(surface))
    rows = np.flatnonzero(repeated)
    patch = components(len(surface) + edges.size, np.repeat(rows, 3), edges[rows].ravel() + len(surface))[rows]
    # Around a shared wall, the edges are closed with both of its facets and open with one.
    odd_with_all = np.bincount(edges.ravel()) % 2
    odd_with_one = np.bincount(edges[~extra].ravel()) % 2
    gain = np.bincount(patch, (odd_with_all - odd_with_one)[edges[rows]].sum(axis=1))
    copies = np.zeros(len(surface), bool)
    copies[rows] = extra[rows] & (gain[patch] >= 0)
    log.found("duplicate_facets", surface.mesh.centroids[copies])
    return surface[~copies] if copies.any() else surface


def without_shared_walls(surface: Surface, log: Log) -> Surface:
    """Where bodies meet facet for facet and nowhere else, dropping those facets unites them exactly."""
    triangles = surface.mesh.triangles
    first, kind = distinct_rows(np.sort(triangles, axis=1).astype(np.int64))
    way = np.where((surface.tails < surface.heads).reshape(-1, 3).sum(axis=1) == 2, 1, -1)
    wall = (sum_by(kind, way, len(first)) == 0)[kind]
    if not wall.any():
        return surface
    tangled = (surface[~wall].sharing != 2).reshape(-1, 3).any(axis=1)
    wall &= ~np.isin(surface.pieces, surface.pieces[~wall][tangled])
    log.found("shared_facets", surface.mesh.centroids[wall])
    return surface[~wall]


def _open_sides(surface: Surface) -> Ints:
    return np.flatnonzero(surface.sharing % 2 == 1)


def _welded(surface: Surface, reach: float, log: Log, *, is_certain: bool) -> Surface:
    if not len(sides := _open_sides(surface)):
        return surface
    vertices, tails, heads = surface.mesh.vertices, surface.tails[sides], surface.heads[sides]
    loose, end_of = np.unique(np.r_[tails, heads], return_inverse=True)
    points = vertices[loose]
    distances, nearest = KDTree(points).query(points, _NEIGHBOURS, distance_upper_bound=reach)
    here, rank = np.nonzero(np.isfinite(distances))
    there = nearest[here, rank]
    if not is_certain:
        # A gap is a crack only if it is narrow beside the edges along it.
        shortest = min_by(end_of, np.tile(lengths(vertices[tails] - vertices[heads]), 2), len(loose))
        narrow = distances[here, rank] < np.minimum(shortest[here], shortest[there]) / 3
        here, there = here[narrow], there[narrow]
    cluster = components(len(loose), here, there)
    kept = loose[np.unique(cluster, return_index=True)[1]][cluster]
    if not (moved := kept != loose).any():
        return surface
    log.found("unwelded_vertices", points[moved])
    log.moved = max(log.moved, float(lengths(vertices[kept] - points).max()))
    renumbered = np.arange(len(vertices))
    renumbered[loose] = kept
    return _without_collapsed(surface.with_triangles(renumbered[surface.mesh.triangles]), log)


def _split_at_junctions(surface: Surface, reach: float, log: Log, *, between_pieces: bool) -> Surface:
    """Splits each open side at the open vertices that lie on it. A pass splits one side of a triangle."""
    for _ in range(3):
        sides, stops = _junctions(surface, reach, log, between_pieces)
        if not len(sides):
            break
        log.found("degenerate_gaps", surface.mesh.vertices[stops])
        first, last = np.r_[True, sides[1:] != sides[:-1]], np.r_[sides[1:] != sides[:-1], True]
        starts = np.r_[np.where(first, surface.tails[sides], np.roll(stops, 1)), stops[last]]
        ends, sides = np.r_[stops, surface.heads[sides[last]]], np.r_[sides, sides[last]]
        fans = np.column_stack([starts, ends, surface.mesh.triangles[sides // 3, (sides + 2) % 3]])
        whole = np.setdiff1d(np.arange(len(surface)), sides // 3)
        surface = surface[np.r_[whole, sides // 3]].with_triangles(np.r_[surface.mesh.triangles[whole], fans])
    return surface


def _junctions(surface: Surface, reach: float, log: Log, between_pieces: bool) -> tuple[Ints, Ints]:
    """The T-junctions: each open side, repeated for each vertex that lies on it, and those vertices in order."""
    if not len(sides := _open_sides(surface)):
        return sides, sides
    vertices, tails, heads = surface.mesh.vertices, surface.tails[sides], surface.heads[sides]
    loose, first = np.unique(np.r_[tails, heads], return_index=True)
    tree, spans, found = KDTree(vertices[loose]), vertices[heads] - vertices[tails], []
    middles, radii = surface.middles(sides), lengths(spans) / 2
    load = np.cumsum(tree.query_ball_point(middles, radii, return_length=True)) // _CANDIDATES
    for block in np.split(np.arange(len(sides)), np.flatnonzero(np.diff(load)) + 1):
        near = tree.query_ball_point(middles[block], radii[block])
        row, column = np.repeat(block, list(map(len, near))), np.concatenate(near).astype(int)
        offsets, squares = vertices[loose[column]] - vertices[tails[row]], dots(spans[row], spans[row])
        along = dots(offsets, spans[row]) / np.maximum(squares, 1e-300)
        gaps = lengths(offsets - along[:, None] * spans[row])
        on = (gaps <= reach) & (gaps < 0.2 * np.minimum(along, 1 - along) * np.sqrt(squares))
        on &= (surface.mesh.triangles[sides[row] // 3] != loose[column, None]).all(axis=1)
        if between_pieces:
            on &= surface.pieces[sides[row] // 3] != surface.pieces[sides[first[column] % len(sides)] // 3]
        found.append((sides[row[on]], loose[column[on]], along[on], gaps[on]))
    sides, stops, along, gaps = map(np.concatenate, zip(*found))
    closest = gaps <= min_by(stops, gaps, len(vertices))[stops] + surface.mesh.precision / 16
    closest &= sides == min_by(sides[closest] // 3, sides[closest], len(surface))[sides // 3]
    log.moved = max(log.moved, float(gaps[closest].max(initial=0)))
    order = np.flatnonzero(closest)[np.lexsort((along[closest], sides[closest]))]
    return sides[order], stops[order]
