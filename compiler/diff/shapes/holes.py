"""The round holes and pins of two registered solids, and which were added, removed, resized or moved."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...geometry.core.arrays import Flags, Floats, Ints, lengths, unit
from ...geometry.core.solid import CYLINDER
from ...geometry.core.tolerances import SAME_DIRECTION
from .surface import Probed

_SECTORS = 36
_ROUND = 0.55  # of a full turn; less is a fillet, or the end of a slot
_SAME = 0.006  # mm, between diameters and between axes
_WALL_POINTS = 60


@dataclass(frozen=True, eq=False)
class Round:
    """A hole or a pin."""

    is_hole: bool
    centre: Floats
    axis: Floats
    diameter: float
    length: float
    wall: Floats  # some points of it

    def off_axis(self, points: Floats) -> Floats:
        return lengths(np.cross(points - self.centre, self.axis))

    def is_parallel(self, other: "Round") -> bool:
        return bool(lengths(np.cross(self.axis, other.axis)) < SAME_DIRECTION)

    def is_coaxial(self, other: "Round") -> bool:
        return self.is_parallel(other) and bool(self.off_axis(other.centre) < _SAME)

    def is_level_with(self, other: "Round") -> bool:
        """Whether both span some of the same stretch of one direction."""
        apart = abs(float((other.centre - self.centre) @ self.axis))
        return self.is_parallel(other) and apart < (self.length + other.length) / 2 - _SAME

    def is_as_wide(self, other: "Round") -> bool:
        return abs(self.diameter - other.diameter) < _SAME


class RoundEdit(NamedTuple):
    """`old` is None for one that was added, and `new` for one that was removed."""

    old: Round | None
    new: Round | None

    @property
    def rounds(self) -> list[Round]:
        return [side for side in self if side]


def rounds_of(probed: Probed) -> list[Round]:
    """Faces of one cylinder are taken together, since an export may split it, and another hole may cut across it."""
    solid, arcs = probed.solid, list[list[tuple[Round, int]]]()
    for face in np.flatnonzero(solid.surfaces.kind == CYLINDER).tolist():
        arc = _round_of(probed, [face])
        kin = (
            members
            for members in arcs
            for first, _ in members[:1]
            if first.is_hole == arc.is_hole and first.is_as_wide(arc) and first.is_coaxial(arc)
            if any(member.is_level_with(arc) for member, _ in members)
        )
        if members := next(kin, None):
            members.append((arc, face))
        else:
            arcs.append([(arc, face)])
    faces = ([face for _, face in members] for members in arcs)
    return [_round_of(probed, own) for own in faces if _coverage(probed, own) > _ROUND]


def _triangles(probed: Probed, faces: list[int]) -> Ints:
    return np.concatenate([probed.solid.triangles_of(face) for face in faces])


def _round_of(probed: Probed, faces: list[int]) -> Round:
    surfaces, face, triangles = probed.solid.surfaces, faces[0], _triangles(probed, faces)
    origin, axis = surfaces.origin[face], surfaces.direction[face]
    heights = (probed.corners[triangles] - origin) @ axis
    wall = probed.mesh.centroids[triangles[:: -(-len(triangles) // _WALL_POINTS)]]
    centre, is_hole = origin + axis * (heights.min() + heights.max()) / 2, bool(probed.solid.is_hollow[face])
    return Round(is_hole, centre, axis, 2 * float(surfaces.radius[face]), float(np.ptp(heights)), wall)


def _coverage(probed: Probed, faces: list[int]) -> float:
    """The share of a full turn that some faces of one cylinder span."""
    surfaces = probed.solid.surfaces
    corners = probed.corners[_triangles(probed, faces)] - surfaces.origin[faces[0]]
    x = unit(np.cross(surfaces.direction[faces[0]], corners[0, 0]))
    flat = corners @ x + 1j * (corners @ np.cross(surfaces.direction[faces[0]], x))
    spans = np.angle(flat / flat[:, :1])
    probes = np.angle(np.exp(2j * np.pi * (np.arange(_SECTORS) + 0.37) / _SECTORS) / flat[:, :1])
    return float(((spans.min(axis=1)[:, None] <= probes) & (probes <= spans.max(axis=1)[:, None])).any(axis=0).mean())


def round_edits(old: Probed, new: Probed, slack: float) -> tuple[list[RoundEdit], list[Round]]:
    """The edits, and the new solid's holes and pins.

    A face that is recognised in one mesh alone is no edit, so each needs a wall that has left the other surface.
    """
    ours, theirs = rounds_of(old), rounds_of(new)
    every, edits = list(theirs), []
    tests: tuple[Callable[[Round, Round], bool], ...] = (
        lambda a, b: a.is_as_wide(b) and a.is_coaxial(b) and a.is_level_with(b),
        lambda a, b: a.is_coaxial(b) and a.is_level_with(b),
        lambda a, b: a.is_as_wide(b) and a.is_level_with(b),
        lambda a, b: a.is_level_with(b) and bool(a.off_axis(b.centre) < max(a.diameter, b.diameter) / 2),
    )
    for rank, test in enumerate(tests):
        pairs = [(a, b) for a in ours for b in theirs if a.is_hole == b.is_hole and test(a, b)]
        for a, b in sorted(pairs, key=lambda pair: round(float(lengths(pair[0].centre - pair[1].centre)), 3)):
            if a in ours and b in theirs:
                ours.remove(a)
                theirs.remove(b)
                if rank and _is_off(a, new, slack).any() and _is_off(b, old, slack).any():
                    edits.append(RoundEdit(a, b))
        if not rank:
            ours = [one for one in ours if _is_off(one, new, slack).mean() > 0.25]
            theirs = [one for one in theirs if _is_off(one, old, slack).mean() > 0.25]
    edits += [RoundEdit(one, None) for one in ours if _is_gone(one, new, slack)]
    edits += [RoundEdit(None, one) for one in theirs if _is_gone(one, old, slack)]
    return list(_once_each(edits)), every


def _is_off(one: Round, other: Probed, slack: float) -> Flags:
    return ~other.bvh.within(one.wall, slack)


def _is_gone(one: Round, other: Probed, slack: float) -> bool:
    """Whether the other solid has no trace of it. A hole in new material counts, as a pin in a new pocket does."""
    return bool(_is_off(one, other, slack + other.sag).mean() > 0.5)


def _once_each(edits: list[RoundEdit]) -> Iterator[RoundEdit]:
    """A hole through several walls is one hole."""

    def is_same(a: Round | None, b: Round | None) -> bool:
        return a.is_hole and b.is_hole and a.is_as_wide(b) and a.is_coaxial(b) if a and b else a is b

    for index, edit in enumerate(edits):
        if not any(all(map(is_same, edit, earlier)) for earlier in edits[:index]):
            yield edit
