"""Hole filling: finds the boundary loops (borders) of an oriented surface, and makes a patch for each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, lengths, sum_by, unit
from ..files.polygons import flat_triangles
from .spans import area_of, least_area, ribbon, two_planes
from .surface import Surface

_THIN = 0.01  # a crack's area over the square of half its length
_MOST_MATCHED = 2000  # the longest borders, among which partners are sought


@dataclass(frozen=True, eq=False)
class Patch:
    triangles: Ints
    beside: Ints  # the triangles round it
    is_flat: bool
    area: float
    flaw: str  # as Barequet and Kaplan class it


class _Borders:
    """The boundary loops. Each is a ring of open sides, ordered as its patch runs: against the sides' direction."""

    def __init__(self, surface: Surface, rings: list[Ints]) -> None:
        self.surface, self.rings = surface, rings
        self.counts = np.array([len(each) for each in self.rings])
        sides, ring_of = np.concatenate(self.rings), np.repeat(np.arange(len(self.rings)), self.counts)
        starts, vertices = np.cumsum(self.counts) - self.counts, surface.mesh.vertices
        spans = lengths(vertices[surface.heads[sides]] - vertices[surface.tails[sides]]) + 1e-300

        def total(values: Floats) -> Floats:
            return sum_by(ring_of, values, len(self.rings))

        self.lengths = total(spans)
        self.centres = total(surface.middles(sides) * spans[:, None]) / self.lengths[:, None]
        here, there = (vertices[each[sides]] - self.centres[ring_of] for each in (surface.heads, surface.tails))
        vector_areas = total(np.cross(here, there)) / 2
        self.areas, self.normals = lengths(vector_areas), unit(vector_areas)
        warp = np.maximum.reduceat(np.abs(dots(here, self.normals[ring_of])), starts)
        self.is_flat = (warp <= 2 * surface.mesh.precision) & (self.areas > surface.mesh.precision * self.lengths)
        # Near 1 where a patch would carry on from its neighbours, and near -1 where it would fold back over them.
        self.smoothness = total(dots(surface.mesh.normals[sides // 3], self.normals[ring_of]) * spans) / self.lengths

    def points(self, border: int) -> Floats:
        return self.surface.mesh.vertices[self.surface.heads[self.rings[border]]]

    def patch(self, borders: list[int], triangles: Ints, is_flat: bool) -> Patch:
        sides = np.concatenate([self.rings[each] for each in borders])
        triangles = self.surface.heads[sides][triangles]
        area = area_of(self.surface.mesh.vertices[triangles])
        flaw = "cracks" if area < _THIN * (self.lengths[borders].sum() / 2) ** 2 / len(borders) else "borders"
        return Patch(triangles, sides // 3, is_flat, area, "missing_triangles" if len(triangles) == 1 else flaw)


def patches(surface: Surface, partner: Ints) -> list[Patch]:
    if not (rings := list(_rings(surface, np.flatnonzero(partner < 0)))):
        return []
    borders, found = _Borders(surface, rings), list[Patch]()
    waiting = np.ones(len(borders.rings), bool)
    for border in np.argsort(-borders.areas, kind="stable").tolist():
        if not waiting[border]:
            continue
        waiting[border] = False
        group, triangles, is_flat = _spanned(borders, border, waiting, search=len(found) < _MOST_MATCHED)
        waiting[group] = False
        found.append(borders.patch(group, triangles, is_flat))
    return found


def _rings(surface: Surface, sides: Ints) -> Iterator[Ints]:
    """Splits open sides into simple cycles: a walk that comes back to a vertex closes a ring there."""
    leaving: dict[int, list[tuple[int, int]]] = {}
    for side, head, tail in zip(sides.tolist(), surface.heads[sides].tolist(), surface.tails[sides].tolist()):
        leaving.setdefault(head, []).append((side, tail))
    for vertex in leaving:
        path, seen = list[tuple[int, int]](), dict[int, int]()
        while leaving[vertex]:
            seen[vertex] = len(path)
            side, following = leaving[vertex].pop()
            path.append((side, vertex))
            if (vertex := following) in seen:
                ring, path[seen[vertex] :] = path[seen[vertex] :], []
                for _, each in ring:
                    del seen[each]
                if len(ring) > 2:  # two sides that face each other need nothing between them
                    yield np.array([each for each, _ in ring])


def _spanned(borders: _Borders, border: int, waiting: Flags, *, search: bool) -> tuple[list[int], Ints, bool]:
    """The borders that one patch closes, its triangles over their points, and whether it is made of flat faces."""
    mesh, points, normal = borders.surface.mesh, borders.points(border), borders.normals[border]
    others, beside = np.flatnonzero(waiting) if search else np.empty(0, int), mesh.normals[borders.rings[border] // 3]
    faces: list[tuple[Ints, Floats]] = [(np.arange(len(points)), normal)] if borders.is_flat[border] else []
    if not faces and search and len(points) > 5:
        faces = two_planes(points, beside, 2 * mesh.precision)
    islands = [_islands(borders, points[corners], direction, others) for corners, direction in faces]
    if not any(islands):
        others = others[(borders.normals[others] @ normal < -0.9) & (borders.areas[others] > borders.areas[border] / 2)]
        for other in others[np.argsort(lengths(borders.centres[others] - borders.centres[border]), kind="stable")][:4]:
            if (strip := _strip(borders, border, other)) is not None:
                return [border, other], strip, False
    if len(points) == 3:
        return [border], np.array([[0, 1, 2]]), True
    if not faces:
        return [border], least_area(points, beside), False
    group, pieces = [border], []
    for (corners, direction), inner in zip(faces, islands):
        numbers = np.r_[corners, borders.counts[group].sum() + np.arange(borders.counts[inner].sum())]
        pieces.append(numbers[flat_triangles([points[corners], *map(borders.points, inner)], direction)])
        group += inner
    return group, np.concatenate(pieces), True


def _islands(borders: _Borders, outline: Floats, normal: Floats, others: Ints) -> list[int]:
    """The borders in the plane of an outline and inside it: the mouths of bores through a missing face."""
    others = others[borders.is_flat[others] & (borders.normals[others] @ normal < -0.999)]
    others = others[np.abs((borders.centres[others] - outline[0]) @ normal) < 4 * borders.surface.mesh.precision]

    def surrounds(outer: Floats, inner: int) -> bool:
        here = outer - borders.points(inner)[:2].mean(axis=0)
        there = np.roll(here, -1, axis=0)
        return bool(abs(np.arctan2(np.cross(here, there) @ normal, dots(here, there)).sum()) > 1.5 * np.pi)

    found: list[int] = []
    for each in others[np.argsort(-borders.areas[others], kind="stable")].tolist():
        if surrounds(outline, each) and not any(surrounds(borders.points(other), each) for other in found):
            found.append(each)
    return found


def _strip(borders: _Borders, one: int, other: int) -> Ints | None:
    """A ribbon between two borders, if they are the sides of a crack or the ends of a bore that has lost its wall."""
    a, b, offset = borders.points(one), borders.points(other), borders.centres[other] - borders.centres[one]
    if min(borders.smoothness[[one, other]]) > 0.9:
        # Both could be capped smoothly: a thin wall with a hole in each face must not become a tunnel.
        slack, normal = 4 * borders.surface.mesh.precision, borders.normals[one]
        if len(a) != len(b) or len(a) < 8 or offset @ normal >= 0 or lengths(np.cross(offset, normal)) > slack:
            return None
        turned = np.roll(b[::-1], -lengths(b[::-1] - offset - a[0]).argmin(), axis=0)
        return ribbon(a, b) if lengths(turned - offset - a).max() < slack else None
    if lengths(offset) > 0.05 * borders.lengths[one]:
        return None
    strip = ribbon(a, b)
    # Caps that face apart have material between them, unless one folds back over its neighbours.
    is_gap = offset @ borders.normals[one] > 0 or min(borders.smoothness[[one, other]]) < -0.5
    return strip if is_gap and area_of(np.r_[a, b][strip]) < 0.25 * borders.areas[[one, other]].sum() else None
