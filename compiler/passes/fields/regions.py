"""How much of a part its regions hold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, Diagnostic, Finding
from ...geometry.core.arrays import Floats
from ...geometry.core.solid import Solid
from ...geometry.spatial.bvh import Bvh
from ...geometry.spatial.surface_sampling import sample_surface
from ...ir.job import Part, Region, Target
from .cells import SCATTER, Cells
from .evaluate import Fields, radius_of

_VOLUME_SAMPLES, _SURFACE_SAMPLES = 8192, 2048
_UNDER_SKIN = 0.01  # mm: a region that only touches a face holds none of it
_HUNTED = 2000  # cells that the search for a small region follows down
_FINEST = 0.02  # mm: half of a cell, below which no process could tell a region


class Share(NamedTuple):
    """The share of a part that lies in just these regions."""

    regions: tuple[Region, ...]
    volume: float
    surface: float


def regions_for(part: Part, target: Target) -> tuple[Region, ...]:
    """Those with a setting that the target's machine has."""
    known = target.machine.settings().keys() if part.regions else set[str]()
    return tuple(region for region in part.regions if not known.isdisjoint(dict(region.settings)))


def shares_of(part: Part, solid: Solid, target: Target) -> list[Share]:
    """An estimate, from points spread through the part and over its surface."""
    if not (regions := regions_for(part, target)):
        return [Share((), 1.0, 1.0)]
    mesh, fields = solid.mesh, Fields([region.where for region in regions], part, solid)
    triangles, surface = sample_surface(mesh, mesh.areas, _SURFACE_SAMPLES)
    surface = surface - _UNDER_SKIN * mesh.normals[triangles]
    volume = mesh.bounds[0] + mesh.size * ((0.5 + np.arange(_VOLUME_SAMPLES)[:, None] * SCATTER) % 1)
    volume = volume[Bvh(mesh.vertices[mesh.triangles]).contains(volume)]
    volume = volume if len(volume) else surface  # a part so thin that no sample fell in it
    held, labels = np.unique(fields.at(np.concatenate([volume, surface])).T > 0, axis=0, return_inverse=True)
    by_volume, by_surface = (
        np.bincount(own, minlength=len(held)) / len(own) for own in np.split(labels.ravel(), [len(volume)])
    )
    return [
        Share(tuple(region for region, is_in in zip(regions, flags) if is_in), float(inner), float(outer))
        for flags, inner, outer in zip(held, by_volume, by_surface)
    ]


def empty_regions(part: Part, solid: Solid, target: Target, shares: list[Share]) -> Iterator[Diagnostic]:
    """A warning for each region that holds none of the part, but not for one that a constant switches off."""
    sampled = {region.name for share in shares for region in share.regions}
    for region in regions_for(part, target):
        if region.name not in sampled and region.where != 0.0 and not _holds_any(region, part, solid):
            yield Diagnostic(
                Code.EMPTY_REGION,
                f"region `{region.name}` holds none of `{part.name}`",
                region.span,
                f"the part spans {_point(solid.mesh.bounds[0])} to {_point(solid.mesh.bounds[1])} mm",
                "`where` is in the part's own frame, as it was drawn; move or widen it",
                findings=(Finding("empty_region", part.name, details={"region": region.name}),),
            )


def _point(point: Floats) -> str:
    return f"[{', '.join(f'{round(value, 2) + 0.0:g}' for value in point.tolist())}]"


def _holds_any(region: Region, part: Part, solid: Solid) -> bool:
    """Follows down the cells that may hold some of both, until the centre of one does."""
    mesh, fields = solid.mesh, Fields([region.where], part, solid)
    skin, cells = Bvh(mesh.vertices[mesh.triangles]), Cells(mesh.bounds.mean(axis=0)[None], mesh.size / 2)
    while len(cells.centres) and cells.half.max() > _FINEST:
        centres, half = cells.split()
        centres = centres[fields.over(centres, np.diag(half)).high[0] > 0]
        radius, inside = radius_of(np.diag(half)), skin.contains(centres)
        if (fields.at(centres[inside]) > 0).any():
            return True
        centres = centres[inside | (skin.distances(centres, radius) < radius)]
        cells = Cells(centres[np.argsort(np.arange(len(centres)) * SCATTER[0] % 1)[:_HUNTED]], half)
    return False
