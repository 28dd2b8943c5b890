"""The regions of a layer that are laid as bridges, and the walls that give way to them."""

import numpy as np

from ....geometry.core.arrays import Floats, lengths, unit
from ....geometry.polygons.signed_distance import DepthMap, Raster
from ..strokes import RING, ROLE, Bead, Role, divided, joined, middles, reopened, without_stubs
from .spans import Spans

ANCHOR = 2.5  # how far a skin or a bridge runs on past the place that needs it

_LONGEST_SPAN = 120.0  # looked for in choosing a bridge's direction
_MOST_ANGLES = 12
_MOSTLY = 0.8  # of a patch must be spanned, for walls to give way to its lines
_ASKEW = 0.3  # the sine of the angle from which a wall crosses the lines

# These are in bead widths.
_OFF_EDGE = 0.75  # a line that stands out by less rests on the edge, whichever way it runs
_SEAT = 1.4  # walls give way this far from a bridge, so that its lines end well on the layer below
_BLOCKING = 4  # a shorter wall across a bridge is only a corner


def cleared_for_bridges(
    raster: Raster, walls: Floats, own: DepthMap, below: DepthMap, bead: Bead
) -> tuple[Floats, DepthMap | None]:
    """Takes out the inner walls that would stop a bridge's lines short of the layer below.

    Returns the other walls, and the region that the lines may then fill, if any wall was taken.
    """
    within, ledge = own > raster.level(bead.depth(1)), raster.level(-_OFF_EDGE * bead.width)
    if not (within & (below < ledge)).any():
        return walls, None
    is_inner = (walls[:, RING] > 1) | (walls[:, ROLE] == Role.GAP_FILL)
    if not is_inner.any():
        return walls, None
    patches = Spans(raster, own, below, _LONGEST_SPAN).patches(within & (below < 0))
    wide = np.bincount(patches.patch, below.take(patches.pixels) < ledge) > 0
    bridged = wide & (np.bincount(patches.patch, patches.spanned) >= _MOSTLY * np.bincount(patches.patch))
    pieces = divided(walls[is_inner], bead.width)[0]
    centres, steps = middles(pieces), pieces[:, 2:4] - pieces[:, :2]
    patch_at = np.full(raster.shape, -1, np.int32)
    patch_at.flat[patches.pixels] = np.where(bridged[patches.patch], patches.patch, -1)
    # A wall is in the way if it runs across the lines, with the bridge under it or just beside it.
    beside = unit(steps)[:, ::-1] * [-1, 1] * bead.spacing
    patch = np.max([patch_at.take(raster.pixels_at(centres + side * beside)) for side in (-1, 0, 1)], axis=0)
    angles = patches.angles[patch]
    across = np.abs(steps[:, 1] * np.cos(angles) - steps[:, 0] * np.sin(angles))
    crossing = (patch >= 0) & (across > _ASKEW * lengths(steps))
    blocked = np.bincount(patch[crossing], across[crossing], len(bridged)) > _BLOCKING * bead.width
    if not blocked.any():
        return walls, None
    air = raster.of_pixels(patches.pixels[blocked[patches.patch]])
    taken = (raster.at(air, centres) > -_SEAT * bead.width) & (raster.at(own, centres) > bead.depth(1.3))
    kept = without_stubs(reopened(pieces[~taken]), 2 * bead.width)
    free = np.minimum(raster.grown(own, -bead.depth(1)), raster.grown(air, (_SEAT + 2) * bead.width))
    if len(kept):
        free = np.minimum(free, raster.grown(raster.distances(kept), -bead.spacing / 2))
    return joined([reopened(walls[~is_inner]), kept]), free


def bridge_regions(
    raster: Raster, inside: DepthMap, sparse: DepthMap | None, own: DepthMap, below: DepthMap, bead: Bead
) -> list[tuple[float, DepthMap]]:
    """Each direction, with the region that is spanned that way. An earlier region comes before a later one."""
    if not ((inside > 0) & (below < (ledge := raster.level(-_OFF_EDGE * bead.width)))).any():
        return []
    patches = Spans(raster, own, below, _LONGEST_SPAN).patches((inside > 0) & (below < 0))
    angles, wide = patches.angles, np.bincount(patches.patch, below.take(patches.pixels) < ledge) > 0
    if len(np.unique(angles[wide])) > _MOST_ANGLES:  # the small patches share theirs
        step = np.pi / _MOST_ANGLES
        angles = np.where(np.bincount(patches.patch) < 50, np.round(angles / step) * step, angles)
    found, later = [], None
    for angle in np.unique(angles[wide])[::-1]:
        depths = raster.of_pixels(patches.pixels[(wide & (angles == angle))[patches.patch]])
        region = raster.grown(depths, ANCHOR)
        if sparse is not None:  # it takes in what would be left of a skin that ends about where it does
            region = np.maximum(region, np.minimum(raster.grown(depths, ANCHOR + bead.width), -sparse))
        if later is not None:  # it ends halfway to the next, on what lies between them, and not over the other's air
            region = raster.of(raster.loops(np.minimum(region, depths // 2 - later // 2), tolerance=0.1))
        later = depths if later is None else np.maximum(later, depths)
        found.append((float(angle), region))
    return found[::-1]
