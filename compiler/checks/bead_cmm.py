"""The virtual CMM's touch probe for G-code: it comes in along a normal, and stops at the first bead of the part."""

import numpy as np

from ..geometry.core.arrays import Floats, dots, expanded, lengths, unit
from .bead_checks import BeadLayer
from .bead_rests import KIND, SUPPORT, WIDTH
from .virtual_cmm import ProbeLines

_PIECE = 1.0  # mm; beads are cut this short, so that those near a probe are found by their middles
_LEVEL = 1e-5  # a probe that leans less than this comes straight down or up


class BeadCmm(ProbeLines):
    """A bead is as wide as its file says and as high as its layer, with square sides and round ends."""

    def __init__(self, points: Floats, normals: Floats, reach: float) -> None:
        super().__init__(points, normals, reach)
        self.deviations = np.full(len(points), -reach)

    def add(self, layer: BeadLayer, bottom: float, offsets: Floats) -> None:
        """`offsets` is the XY compensation at each probe."""
        from scipy.spatial import cKDTree

        near, starts, sideways, ends = self.within(bottom, layer.top, offsets)
        beads = layer.beads[layer.beads[:, KIND] < SUPPORT]
        if not (len(near) and len(beads)):
            return
        radius = self.reach + float(beads[:, WIDTH].max()) + _PIECE / 2
        tails, heads, widths = _pieces(beads, starts.min(axis=0) - radius, starts.max(axis=0) + radius)
        trees = (cKDTree(points, balanced_tree=False) for points in (starts, (tails + heads) / 2))
        pairs = next(trees).sparse_distance_matrix(next(trees), radius, output_type="ndarray")
        probe, piece, run = pairs["i"], pairs["j"], np.maximum(lengths(sideways), 1e-12)
        # From above or below, the probe's tip is as wide as a bead, so that it does not fall between two.
        is_level = run[probe] < _LEVEL
        way = np.where(is_level[:, None], [1.0, 0.0], unit(sideways)[probe])
        radii = widths[piece] * np.where(is_level, 1.0, 0.5)
        enters, leaves = _through_capsules(starts[probe], way, tails[piece], heads[piece], radii) / run[probe]
        low, high = ends.min(axis=0)[probe], ends.max(axis=0)[probe]
        touches = (enters <= high) & (leaves >= low)
        np.maximum.at(self.deviations, near[probe[touches]], np.minimum(leaves, high)[touches])


def _pieces(beads: Floats, low: Floats, high: Floats) -> tuple[Floats, Floats, Floats]:
    """The ends and the widths of short pieces of the beads that may cross a box."""
    tails, heads = beads[:, :2], beads[:, 2:4]
    kept = np.flatnonzero(((np.maximum(tails, heads) > low) & (np.minimum(tails, heads) < high)).all(axis=1))
    counts = np.ceil(lengths(heads[kept] - tails[kept]) / _PIECE).astype(np.int64)
    owner, rank = expanded(counts)
    stride = (heads - tails)[kept[owner]] / counts[owner, None]
    starts = tails[kept[owner]] + stride * rank[:, None]
    return starts, starts + stride, beads[kept[owner], WIDTH]


def _through_capsules(starts: Floats, ways: Floats, tails: Floats, heads: Floats, radii: Floats) -> Floats:
    """(2, n): how far along each line it enters its capsule and leaves it. A miss enters at infinity."""
    spans = []
    for centre in (tails, heads):
        along = dots(centre - starts, ways)
        square = radii**2 - dots(centre - starts, centre - starts) + along**2
        half = np.where(square < 0, -np.inf, np.sqrt(np.abs(square)))
        spans.append((along - half, along + half))
    axis, slabs = unit(heads - tails), []
    for direction, low, high in ((axis, 0.0, lengths(heads - tails)), (axis[:, ::-1] * [-1, 1], -radii, radii)):
        at, rate = dots(starts - tails, direction), dots(ways, direction)
        slabs.append(np.sort(np.array([low - at, high - at]) / np.where(np.abs(rate) < 1e-12, 1e-12, rate), axis=0))
    enters, leaves = np.maximum(slabs[0][0], slabs[1][0]), np.minimum(slabs[0][1], slabs[1][1])
    spans.append((np.where(enters > leaves, np.inf, enters), np.where(enters > leaves, -np.inf, leaves)))
    return np.array([np.min([span[0] for span in spans], axis=0), np.max([span[1] for span in spans], axis=0)])
