"""The mesh that repair works on, with its half-edges, and the log of what is done to it."""

from collections import defaultdict
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ..core.arrays import Flags, Floats, Ints
from ..core.mesh import Mesh
from ..core.topology import components, distinct_rows

NEW = -1  # the label of a triangle that repair added


@dataclass(frozen=True, eq=False)
class Surface:
    """Each triangle has a label, which its pieces inherit. Side 3t + k of triangle t runs from its corner k."""

    mesh: Mesh
    labels: Ints

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, kept: Ints | Flags) -> "Surface":
        return Surface(Mesh(self.mesh.vertices, self.mesh.triangles[kept]), self.labels[kept])

    @staticmethod
    def joined(surfaces: list["Surface"]) -> "Surface":
        if len(surfaces) == 1:
            return surfaces[0]
        return Surface(Mesh.joined([each.mesh for each in surfaces]), np.concatenate([e.labels for e in surfaces]))

    def with_triangles(self, triangles: Ints) -> "Surface":
        return replace(self, mesh=Mesh(self.mesh.vertices, triangles))

    def flipped(self, which: Flags) -> "Surface":
        triangles = self.mesh.triangles
        return self.with_triangles(np.where(which[:, None], triangles[:, ::-1], triangles)) if which.any() else self

    def compact(self) -> "Surface":
        """The surface without its unused vertices."""
        used, triangles = np.unique(self.mesh.triangles, return_inverse=True)
        return Surface(Mesh(self.mesh.vertices[used], triangles), self.labels)

    @property
    def tails(self) -> Ints:
        return self.mesh.triangles.ravel()

    @cached_property
    def heads(self) -> Ints:
        return np.roll(self.mesh.triangles, -1, axis=1).ravel()

    @cached_property
    def edge_of(self) -> Ints:
        """For each side, a number that it shares with the others between the same two vertices."""
        ends = np.column_stack([np.minimum(self.tails, self.heads), np.maximum(self.tails, self.heads)])
        return distinct_rows(ends.astype(np.int64))[1]

    @cached_property
    def sharing(self) -> Ints:
        """For each side, how many lie on its edge."""
        return np.asarray(self.mesh.edges.same + self.mesh.edges.opposite).ravel()

    @cached_property
    def pieces(self) -> Ints:
        """For each triangle, its piece: those that share an edge are in one."""
        sides = np.arange(len(self.tails))
        return components(len(self) + len(sides), sides // 3, self.edge_of + len(self))[: len(self)]

    @property
    def is_closed(self) -> bool:
        return bool((self.mesh.edges.same == 1).all() and (self.mesh.edges.opposite == 1).all())

    def middles(self, sides: Ints | Flags) -> Floats:
        return (self.mesh.vertices[self.tails[sides]] + self.mesh.vertices[self.heads[sides]]) / 2


@dataclass
class Log:
    places: dict[str, list[Floats]] = field(default_factory=lambda: defaultdict(list))  # (n, 3) for each kind of flaw
    moved: float = 0.0  # the furthest that the surface was moved to close a gap
    added_area: float = 0.0
    dropped_area: float = 0.0
    overlap_volume: float = 0.0

    def found(self, kind: str, places: Floats) -> None:
        if places.size:
            self.places[kind].append(places.reshape(-1, 3))

    def absorb(self, other: "Log") -> None:
        for kind, places in other.places.items():
            self.places[kind] += places
        self.moved = max(self.moved, other.moved)
        self.added_area += other.added_area
        self.dropped_area += other.dropped_area
        self.overlap_volume += other.overlap_volume
