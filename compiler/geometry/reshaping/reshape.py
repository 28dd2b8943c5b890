"""Refines some faces of a solid onto their surfaces, and then moves some."""

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Flags, Floats
from ..core.mesh import Mesh
from ..core.solid import CYLINDER, SMOOTH, SPHERE, Solid
from .clashes import Clash, collisions, folds
from .moves import LEAST_MOVE, Moves, moved, moved_surfaces
from .planes import folded, unfolded
from .refinement import refined, without_lips

_SLIGHT_AREA = 0.25  # mm2; a smaller plane is no wall, and a move may use it up


@dataclass(frozen=True, eq=False)
class Reshaped(Solid):
    """Its faces keep their numbers, and selectors go on matching them as they were drawn."""

    drawn: Solid

    @property
    def as_drawn(self) -> Solid:
        return self.drawn


def reshaped(drawn: Solid, exact: Flags, chords: Floats, moves: Moves) -> Reshaped | list[Clash]:
    """`exact` flags the faces to refine, each to its chord error. Gives the clashes instead, if there are any."""
    surfaces, spared = drawn.surfaces, drawn.face_areas < _SLIGHT_AREA
    spared[drawn.face_of[folded(drawn, drawn.mesh.precision)]] = True
    is_gone = np.isin(surfaces.kind, (CYLINDER, SPHERE)) & (moved_surfaces(drawn, moves).radius < LEAST_MOVE)
    if gone := np.flatnonzero(is_gone & moves.moving).tolist():
        return [Clash(face, face, drawn.face_centroids[face]) for face in gone]
    solid = drawn
    if exact.any():
        solid = refined(solid, exact, chords)
        solid = unfolded(solid, _changed(drawn.mesh, solid.mesh))
        if clashes := [clash._replace(is_move=False) for clash in folds(solid, exact, spared)]:
            return clashes
    if moves.moving.any():
        before, solid = solid.mesh, moved(solid, moves)
        clashes = list(collisions(before, solid, moves.moving))
        solid = unfolded(solid, _changed(before, solid.mesh))
        if clashes := clashes or list(folds(solid, moves.moving, spared)):
            return clashes
    solid = without_lips(solid, exact, chords)
    used, triangles = np.unique(solid.mesh.triangles, return_inverse=True)
    # A face with no triangles left must not pass for a plane or an axis.
    kinds = np.where(np.bincount(solid.face_of, minlength=len(surfaces)) > 0, surfaces.kind, SMOOTH)
    mesh = Mesh(solid.mesh.vertices[used], triangles)
    return Reshaped(mesh, solid.face_of.astype(drawn.face_of.dtype), replace(solid.surfaces, kind=kinds), drawn)


def _changed(before: Mesh, after: Mesh) -> Flags:
    """The vertices that are new or have moved."""
    changed = np.ones(len(after.vertices), bool)
    changed[: len(before.vertices)] = (after.vertices[: len(before.vertices)] != before.vertices).any(axis=1)
    return changed
