"""Summarises what repair found and changed, for warnings, plans and `sff inspect`."""

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Floats
from .mend import Mended

# Each kind of flaw, in the order of repair, with what is done about it.
REMEDIES = {
    "degenerate_facets": "dropped",
    "duplicate_facets": "dropped",
    "unwelded_vertices": "welded",
    "degenerate_gaps": "stitched",
    "shared_facets": "dropped",
    "nonmanifold_edges": "split",
    "flipped_facets": "turned",
    "inward_shells": "turned",
    "missing_triangles": "filled",
    "cracks": "stitched",
    "borders": "filled",
    "sheets": "dropped",
    "overlapping_shells": "united",
}


@dataclass(frozen=True)
class Flaw:
    kind: str
    count: int
    near: tuple[float, float, float]

    def __str__(self) -> str:
        return f"{self.kind.replace('_', ' ')}: {self.count}, the first near {list(self.near)}"


def flaws_of(mended: Mended) -> list[Flaw]:
    return [_flaw(kind, places) for kind, places in _places(mended).items()]


def flaws_by_shell(mended: Mended) -> list[list[Flaw]]:
    """The flaws of each shell. A flaw belongs to the nearest one; dropped sheets belong to none."""
    found: list[list[Flaw]] = [[] for _ in range(len(mended.shells))]
    if not (places := _places(mended)) or not found:
        return found
    from scipy.spatial import KDTree

    mesh, shell_of = mended.shells.surface.mesh, mended.shells.shell_of
    owner = np.full(len(mesh.vertices) + len(mended.sheets), -1)
    owner[mesh.triangles] = shell_of[:, None]
    tree = KDTree(np.r_[mesh.centroids, mesh.vertices, mended.sheets.mesh.centroids])
    for kind, points in places.items():
        shells = np.r_[shell_of, owner][tree.query(points)[1]]
        for shell in np.unique(shells[shells >= 0]) if kind != "sheets" else ():
            found[shell].append(_flaw(kind, points[shells == shell]))
    return found


def changes_of(mended: Mended) -> dict[str, float]:
    """The distance, areas and volume that repair changed, leaving out those that are zero."""
    log = mended.log
    amounts = {
        "moved_mm": log.moved,
        "filled_mm2": log.added_area,
        "dropped_mm2": log.dropped_area,
        "overlap_mm3": log.overlap_volume,
    }
    return {key: float(f"{value:.4g}") for key, value in amounts.items() if round(value, 9)}


def changes_text(changes: dict[str, float]) -> list[str]:
    sentences = {
        "moved_mm": "the surface moved by at most {:g} mm",
        "filled_mm2": "{:g} mm2 of surface were added",
        "dropped_mm2": "{:g} mm2 that enclose nothing were dropped",
        "overlap_mm3": "the shells shared {:g} mm3",
    }
    return [sentences[key].format(value) for key, value in changes.items()]


def _places(mended: Mended) -> dict[str, Floats]:
    return {kind: np.concatenate(mended.log.places[kind]) for kind in REMEDIES if kind in mended.log.places}


def _flaw(kind: str, places: Floats) -> Flaw:
    x, y, z = (round(float(each), 3) + 0.0 for each in places[0])
    return Flaw(kind, len(places), (x, y, z))
