"""Runs the steps of repair in order: stitch, orient, fill holes, drop sheets, and unite shells."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, sum_by
from ..core.mesh import Mesh
from ..core.tolerances import SMOOTH_FOLD
from ..core.topology import components
from .holes import Patch, patches
from .pairing import oriented, parted, partners, shells_of
from .shells import Shells, from_manifold, nesting, to_manifold, united
from .surface import NEW, Log, Surface

_SHEET_OPENING = 0.4  # the area of a shell's holes over its own, from which it is a sheet
_DOUBTFUL = 0.25  # the share of a shell's area that faces the other way, from which its direction is not believed


@dataclass(frozen=True, eq=False)
class Mended:
    shells: Shells  # closed and facing the right way, but not united
    sheets: Surface  # what encloses nothing
    solid: Surface | None  # None where the surface is more sheet than solid
    log: Log


def mend(surface: Surface, *, is_oriented: bool = True, chord_error: float = 0.0) -> Mended:
    """Repairs a surface; a sound one is unchanged. Flipped triangles count as flaws only if it `is_oriented`."""
    log, sheets, flipped = Log(), surface[np.empty(0, int)], None
    if not surface.is_closed:
        surface, flipped = tidied(surface, log)
        surface, flipped, sheets = _closed(surface, flipped, log)
    if not len(surface):
        return Mended(Shells(surface, np.empty(0, int)), sheets, None, log)
    shells = Shells.of(surface)
    if (empty := np.abs(shells.volumes) <= shells.areas * _thinnest(shells)).any():
        gone = empty[shells.shell_of]
        log.found("sheets", shells.places(empty))
        log.dropped_area += float(shells.areas[empty].sum() / 2)
        if gone.all():
            return Mended(Shells(surface[~gone], np.empty(0, int)), surface, None, log)
        shells, flipped = Shells.of(surface[~gone].compact()), None if flipped is None else flipped[~gone]
    shells = _facing_out(shells, flipped, log if is_oriented else Log(), is_oriented)
    solid = united(shells, log, chord_error) if log.dropped_area < shells.areas.sum() else None
    shells.solids.clear()
    return Mended(shells, sheets, solid, log)


def _thinnest(shells: Shells) -> Floats:
    """For each shell, a thickness that rounding could give it."""
    return np.asarray(
        2.4e-7 * np.abs(shells.bounds).max(axis=(1, 2)) + 1e-6 * np.ptp(shells.bounds, axis=1).max(axis=1)
    )


def tidied(surface: Surface, log: Log) -> tuple[Surface, Flags]:
    """The surface stitched and consistently oriented, with its holes still open; and which triangles were flipped."""
    from .stitch import stitched, without_shared_walls

    surface = stitched(surface, log)
    if len(surface):
        surface = without_shared_walls(surface, log)
    if not len(surface):
        return surface, np.empty(0, bool)
    crowded = np.flatnonzero(surface.sharing > 2)
    log.found("nonmanifold_edges", surface.middles(crowded[np.unique(surface.edge_of[crowded], return_index=True)[1]]))
    return oriented(surface)


def _closed(surface: Surface, flipped: Flags, log: Log) -> tuple[Surface, Flags, Surface]:
    """The surface with its holes filled, which triangles were flipped, and the open sheets that were removed."""
    if not len(surface):
        return surface, flipped, surface
    partner, sheets = partners(surface), surface[np.empty(0, int)]
    if found := patches(surface, partner):
        filled = np.concatenate([surface.mesh.triangles, *(each.triangles for each in found)])
        added = len(filled) - len(surface)
        whole = Surface(Mesh(surface.mesh.vertices, filled), np.r_[surface.labels, np.full(added, NEW)])
        is_sheet = _in_sheets(surface, partner, found, whole, log)
        for each in found:
            if len(each.triangles) > 1 or not is_sheet[each.beside[0]]:
                log.found(each.flaw, surface.mesh.vertices[each.triangles[0, 0]])
        sheets, kept = surface[is_sheet[: len(surface)]], ~is_sheet
        log.added_area += float(whole.mesh.areas[len(surface) :][kept[len(surface) :]].sum())
        log.dropped_area += float(sheets.mesh.areas.sum())
        surface, flipped = whole[kept], np.r_[flipped, np.zeros(added, bool)][kept]
        if not len(surface):
            return surface, flipped, sheets
    surface = parted(surface, partners(surface))
    if not surface.is_closed:
        # Two edges still join the same two vertices. manifold3d parts them, and reorders the triangles.
        numbered = from_manifold(to_manifold(Surface(surface.mesh, np.arange(len(surface)))))
        surface, flipped = Surface(numbered.mesh, surface.labels[numbered.labels]), flipped[numbered.labels]
    return surface, flipped, sheets


def _in_sheets(surface: Surface, partner: Ints, found: list[Patch], whole: Surface, log: Log) -> Flags:
    """For each triangle of `whole`, whether its shell is so largely patches that it is a sheet and not a solid."""
    mesh, shell = surface.mesh, shells_of(partner)
    anchors = np.array([each.beside[0] for each in found])
    beside = np.concatenate([each.beside for each in found])
    anchored = np.repeat(anchors, [len(each.beside) for each in found])
    shell = components(int(shell.max()) + 1, shell[anchored], shell[beside])[shell]
    count, sides = int(shell.max()) + 1, np.flatnonzero(partner >= 0)
    # A flat opening in something with creases is a missing face, however large: a box without its lid.
    creases = sides[dots(mesh.normals[sides // 3], mesh.normals[partner[sides] // 3]) < np.cos(SMOOTH_FOLD)] // 3
    creased = np.bincount(shell[creases], minlength=count) > 0
    guessed = np.array([each.area * (not (each.is_flat and creased[shell[each.beside[0]]])) for each in found])
    is_sheet = sum_by(shell[anchors], guessed, count) > _SHEET_OPENING * sum_by(shell, mesh.areas, count)
    everywhere = np.r_[shell, np.repeat(shell[anchors], [len(each.triangles) for each in found])]
    is_open = np.bincount(shell[anchors], minlength=count) > 0
    volumes, areas = (sum_by(everywhere, each, count) for each in (whole.mesh.volumes, whole.mesh.areas))
    is_sheet |= is_open & (np.abs(volumes) < areas * mesh.precision)
    log.found("sheets", mesh.centroids[np.unique(shell, return_index=True)[1][is_sheet]])
    return np.asarray(is_sheet[everywhere])


def _facing_out(shells: Shells, flipped: Flags | None, log: Log, is_oriented: bool) -> Shells:
    surface = shells.surface
    if flipped is None and len(shells) == 1 and shells.volumes[0] > 0:
        return shells
    if flipped is None:
        flipped = np.zeros(len(surface), bool)
    doubtful = sum_by(shells.shell_of, surface.mesh.areas * flipped, len(shells)) > _DOUBTFUL * shells.areas
    wrong = nesting(shells, doubtful | (not is_oriented))[0] != (shells.volumes < 0)
    mixed = np.bincount(shells.shell_of[flipped], minlength=len(shells)) > 0
    turned = wrong[shells.shell_of]
    log.found("flipped_facets", surface.mesh.centroids[(flipped ^ turned) & mixed[shells.shell_of]])
    log.found("inward_shells", shells.places(wrong & ~mixed))
    return Shells(surface.flipped(turned), shells.shell_of, shells.solids) if wrong.any() else shells
