"""Classifies closed shells as solids, voids or inside out, by containment, and unites those that overlap."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property

import manifold3d
import numpy as np

from ..core.arrays import Flags, Floats, Ints, group, sum_by
from ..core.mesh import Mesh
from ..core.topology import components
from .mitres import mitres
from .surface import NEW, Log, Surface

_SAMPLES = 64
_NONE = -1


@dataclass(frozen=True, eq=False)
class Shells:
    """A closed surface whose triangle k is in shell `shell_of[k]`."""

    surface: Surface
    shell_of: Ints
    solids: dict[int, manifold3d.Manifold] = field(default_factory=dict, repr=False)

    @staticmethod
    def of(surface: Surface) -> "Shells":
        """A surface's shells, numbered from the largest down, then by position."""
        loose = Shells(surface, surface.mesh.pieces)
        if len(loose) == 1:
            return loose
        size = np.round(np.log(np.maximum(np.abs(loose.volumes), 1e-30)), 5)
        order = np.lexsort((*np.round(loose.bounds.mean(axis=1), 3).T, -size))
        return Shells(surface, np.argsort(order)[loose.shell_of])

    def __len__(self) -> int:
        return len(self.volumes)

    @cached_property
    def volumes(self) -> Floats:
        return np.bincount(self.shell_of, self.surface.mesh.volumes).astype(float)

    @cached_property
    def areas(self) -> Floats:
        return sum_by(self.shell_of, self.surface.mesh.areas, len(self))

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return group(self.shell_of, len(self))

    @cached_property
    def bounds(self) -> Floats:
        """(n, 2, 3): each shell's bounding box."""
        if len(self) == 1:
            return self.surface.mesh.bounds[None]
        order, starts = self._members
        corners = self.surface.mesh.vertices[self.surface.mesh.triangles[order].ravel()]
        return np.stack([each.reduceat(corners, 3 * starts[:-1]) for each in (np.minimum, np.maximum)], axis=1)

    def triangles_of(self, shell: int) -> Ints:
        order, starts = self._members
        return order[starts[shell] : starts[shell + 1]]

    def places(self, which: Flags) -> Floats:
        """A point on each of these shells."""
        order, starts = self._members
        return self.surface.mesh.centroids[order[starts[:-1][which]]]

    def solid(self, shell: int) -> manifold3d.Manifold:
        """What the shell encloses, whichever way it faces."""
        if shell not in self.solids:
            piece = self.surface[self.triangles_of(shell)].compact()
            self.solids[shell] = to_manifold(piece.flipped(np.full(len(piece), self.volumes[shell] < 0)))
        return self.solids[shell]

    @cached_property
    def neighbours(self) -> list[Ints]:
        """For each shell, the larger ones whose boxes meet its own."""
        low, high = self.bounds[:, 0] - self.surface.mesh.precision, self.bounds[:, 1]
        # A sweep along the longest axis: each box is tested against those that start within it.
        axis = self.surface.mesh.size.argmax()
        order = np.argsort(low[:, axis], kind="stable")
        low, high, pairs = low[order], high[order], []
        for k, end in enumerate(np.searchsorted(low[:, axis], high[:, axis], "right")):
            met = order[k + 1 : end][((low[k + 1 : end] <= high[k]) & (high[k + 1 : end] >= low[k])).all(axis=1)]
            pairs.append(np.maximum(met, order[k]) * len(self) + np.minimum(met, order[k]))
        smaller, larger = np.divmod(np.sort(np.concatenate(pairs)), len(self))
        return np.split(larger, np.searchsorted(smaller, np.arange(1, len(self))))

    def inner_points(self, shell: int) -> Floats:
        """Sample points just inside the shell, spread by area."""
        mesh, triangles = self.surface.mesh, self.triangles_of(shell)
        swept = np.cumsum(mesh.areas[triangles])
        chosen = triangles[np.searchsorted(swept, (np.arange(_SAMPLES) + 0.5) / _SAMPLES * swept[-1])]
        return np.asarray(mesh.centroids[chosen] - mesh.normals[chosen] * mesh.precision * np.sign(self.volumes[shell]))


def to_manifold(surface: Surface) -> manifold3d.Manifold:
    mesh, faces = surface.mesh, (surface.labels - NEW).astype(np.uint64)
    return manifold3d.Manifold(manifold3d.Mesh64(mesh.vertices, mesh.triangles.astype(np.uint64), face_id=faces))


def from_manifold(manifold: manifold3d.Manifold) -> Surface:
    raw = manifold.to_mesh64()
    mesh = Mesh(np.array(raw.vert_properties)[:, :3], np.array(raw.tri_verts))
    return Surface(mesh, np.array(raw.face_id, np.int64) + NEW)


def nesting(shells: Shells, doubtful: Flags) -> tuple[Flags, Ints]:
    """Which shells are voids, and the smallest solid shell round each.

    A shell inside material is a void if it faces inward. Where its facets disagree, or those of the shell round it
    are wrong, their direction says nothing, and it is a void for being inside.
    """
    is_void, parent = np.zeros(len(shells), bool), np.full(len(shells), _NONE)
    inward = shells.volumes < 0
    doubtful = doubtful.copy()
    for shell, larger in enumerate(shells.neighbours):
        if len(larger) and (inward[shell] or doubtful[shell] or (doubtful[larger] & ~is_void[larger]).any()):
            points = shells.inner_points(shell)
            inside = np.array([shells.solid(each).winding_number(points) for each in larger.tolist()]) != 0
            around = larger[inside.all(axis=1) & ~is_void[larger]]
            parent[shell] = around[-1] if len(around) else _NONE
            doubtful[shell] |= doubtful[around].any()
            in_material = (np.where(is_void[larger], -1, 1) @ inside > 0).all()
            is_void[shell] = in_material and (inward[shell] or doubtful[shell])
        doubtful[shell] |= inward[shell] and not is_void[shell]
    return is_void, parent


def united(shells: Shells, log: Log, chord_error: float) -> Surface:
    """The boolean union of the shells. Those that meet no other keep their triangles exactly."""
    if len(shells) == 1:
        return shells.surface
    is_void, parent = nesting(shells, np.zeros(len(shells), bool))
    counts = [len(each) for each in shells.neighbours]
    cluster = components(len(shells), np.repeat(np.arange(len(shells)), counts), np.concatenate(shells.neighbours))
    kept, pieces = np.ones(len(shells), bool), []
    for crowded in np.flatnonzero(np.bincount(cluster) > 1):
        members = np.flatnonzero(cluster == crowded)
        whole = _union(shells, members, is_void, parent, log)
        if abs(whole.surface_area() / shells.areas[members].sum() - 1) > 1e-9:
            kept[members] = False
            pieces.append(_without_films(from_manifold(whole), chord_error))
            log.found("overlapping_shells", _touched(shells, members, pieces[-1]))
    return Surface.joined([shells.surface[kept[shells.shell_of]].compact(), *pieces]) if pieces else shells.surface


def _union(shells: Shells, members: Ints, is_void: Flags, parent: Ints, log: Log) -> manifold3d.Manifold:
    voids, bodies = members[is_void[members]], members[~is_void[members]].tolist()

    def without_voids(solid: manifold3d.Manifold, owner: int) -> manifold3d.Manifold:
        inner = map(shells.solid, voids[parent[voids] == owner].tolist())
        return manifold3d.Manifold.batch_boolean([solid, *inner], manifold3d.OpType.Subtract)

    def union(solids: Iterable[manifold3d.Manifold]) -> manifold3d.Manifold:
        whole = manifold3d.Manifold.batch_boolean(list(map(without_voids, solids, bodies)), manifold3d.OpType.Add)
        return without_voids(whole, _NONE)

    whole, reach = union(map(shells.solid, bodies)), shells.surface.mesh.precision / 4
    if (shared := float(shells.volumes[members].sum() - whole.volume())) > 1e-9 * whole.volume():
        log.overlap_volume += shared
    pairs = ((body, other) for body in bodies for other in shells.neighbours[body].tolist() if not is_void[other])
    if not any(shells.solid(body).min_gap(shells.solid(other), reach) < reach for body, other in pairs):
        return whole
    # Faces meant to coincide may lie a rounding error apart, and the slit between them would be drawn as two walls.
    swollen = union(_swollen(shells.solid(each), reach) for each in bodies).simplify(2 * reach)
    if swollen.surface_area() > 0.999 * whole.surface_area():
        return whole
    log.moved = max(log.moved, 3 * reach)
    return swollen


def _swollen(solid: manifold3d.Manifold, distance: float) -> manifold3d.Manifold:
    surface = from_manifold(solid)
    mesh = Mesh(surface.mesh.vertices + distance * mitres(surface.mesh), surface.mesh.triangles)
    return to_manifold(Surface(mesh, surface.labels))


def _without_films(surface: Surface, chord_error: float) -> Surface:
    """Drops the voids and flakes of no thickness that a union leaves where faces meet only approximately."""
    shells = Shells.of(surface)
    real = np.abs(shells.volumes) > shells.areas * np.maximum(
        surface.mesh.precision / 20, chord_error / 2 * (shells.volumes < 0)
    )
    return surface if real.all() or not real.any() else surface[real[shells.shell_of]].compact()


def _touched(shells: Shells, members: Ints, whole: Surface) -> Floats:
    """A point on each shell that the union changed."""
    from scipy.spatial import KDTree

    mesh, triangles = shells.surface.mesh, np.flatnonzero(np.isin(shells.shell_of, members))
    gaps, _ = KDTree(whole.mesh.centroids).query(mesh.centroids[triangles], distance_upper_bound=mesh.precision / 100)
    changed = triangles[np.isinf(gaps)] if np.isinf(gaps).any() else triangles
    changed = changed[np.argsort(-mesh.areas[changed], kind="stable")]
    return mesh.centroids[changed[np.unique(shells.shell_of[changed], return_index=True)[1]]]
