"""Measures how a mesh stands on a bed: its contact, its bridges and its overhangs."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, heights_along, lengths, linear_map, sum_by
from ..core.mesh import Mesh
from ..core.tolerances import TIE, TIE_ANGLE
from ..core.topology import components
from ..spatial.vertical_rays import floors_under
from .overhangs import overhangs

LEAST_SLOPE_AREA = 6.0  # mm2 seen from above: a smaller slope gets no support, however flat. A rule of thumb

_ON_BED = 0.1 - TIE  # the first layer takes in what starts this low
_LEVEL = np.cos(np.radians(5) - TIE_ANGLE)
_ONE_SIDED = 0.35  # a ceiling whose walls pull one way by more than this share is a cantilever
_ARCHED = 0.1  # the least mean slope of an arch
_LEDGE_RISE = 0.8 - TIE  # a slope that overhangs for less height than this holds itself up
_MARGIN = 1.0  # how far a support stands out beyond what it carries
_NO_ROOM = 0.3 + TIE  # a support needs more height than this
_SAMPLES = 400  # of the overhangs, for the drop to what is under them
_SAMPLE_OFFSET = 0.4937  # of a step: a half would fall just between triangles of equal area


class BedContact(NamedTuple):
    area: float  # that lies on the bed
    bridged: float  # area
    hanging: Ints  # the triangles that need support
    below: float  # the volume that supports would stand in
    reach: float  # the height of the highest
    height: float
    tips: bool  # whether the centre of mass is outside the foot
    over_part: float  # the area of the supports' footprint that has the part under it, and not the bed


def bed_contact_of(mesh: Mesh, rotation: Floats, overhang_angle: float, max_bridge: float, ledge: float) -> BedContact:
    """An overhang that stands out less than `ledge` holds itself up."""
    vertices, rise = linear_map(mesh.vertices, rotation), heights_along(mesh.normals, rotation[2])
    centroids, bed = linear_map(mesh.centroids, rotation), vertices[:, 2].min()
    above = centroids[:, 2] - bed
    ceiling = (rise < -_LEVEL) & (above >= _ON_BED)
    lies = (rise < -_LEVEL) & ~ceiling
    bridged = _bridges(mesh, vertices, rotation, ceiling, max_bridge)
    steep = overhangs(rise, overhang_angle) & (above >= _NO_ROOM) & ~bridged & ~mesh.lines_void
    shadows = _supported_shadows(mesh, vertices, steep, rise, ledge, max_bridge)
    below = reach = over_part = 0.0
    if shadows.any():
        total = np.cumsum(shadows)
        chosen = np.searchsorted(total, (np.arange(_SAMPLES) + _SAMPLE_OFFSET) / _SAMPLES * total[-1])
        floors = np.maximum(floors_under(mesh, rotation, centroids[chosen])[0], bed)
        below, reach = float((centroids[chosen, 2] - floors).mean() * total[-1]), float(above[chosen].max())
        over_part = float((floors > bed + _ON_BED).mean() * total[-1])

    middle = mesh.bounds.mean(axis=0) @ rotation.T
    centre = middle + 0.75 * mesh.volumes @ (centroids - middle) / mesh.volume
    foot = vertices[vertices[:, 2] < bed + _ON_BED, :2] - centre[:2]
    bearings = np.sort(np.arctan2(foot[:, 1], foot[:, 0]))
    tips = bool(np.diff(bearings, append=bearings[0] + 2 * np.pi).max() > np.pi + TIE_ANGLE)
    area, spanned, height = float(mesh.areas @ lies), float(mesh.areas @ bridged), float(np.ptp(vertices[:, 2]))
    return BedContact(area, spanned, np.flatnonzero(shadows), below, reach, height, tips, over_part)


def _supported_shadows(
    mesh: Mesh, vertices: Floats, steep: Flags, rise: Floats, ledge: float, max_bridge: float
) -> Floats:
    """For each triangle, its share of the footprint of a support. A narrow ledge and a short arch have none."""
    triangles, shadows = np.flatnonzero(steep), np.zeros(len(steep))
    if not len(triangles):
        return shadows
    number = np.full(len(steep) + 1, -1)  # the last stands for no neighbour
    number[triangles] = np.arange(len(triangles))
    beyond = number[mesh.edges.across[triangles]]
    patch = components(len(triangles), np.repeat(np.arange(len(triangles)), 3), beyond.ravel())
    count, corners = int(patch.max()) + 1, vertices[mesh.triangles[triangles]]
    sides = (np.roll(corners, -1, axis=1) - corners)[..., :2]
    rim = sum_by(patch, (np.hypot(sides[..., 0], sides[..., 1]) * (beyond < 0)).sum(axis=1), count)
    shadow = -rise[triangles] * mesh.areas[triangles]
    area = sum_by(patch, shadow, count)
    width = 2 * area / np.maximum(rim, 1e-9)  # of a strip with that area and rim
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0])[:, :2] / 2
    sloped, pull = sum_by(patch, np.hypot(*normals.T), count), np.hypot(*sum_by(patch, normals, count).T)
    climb = 2 * sloped / np.maximum(rim, 1e-9)
    # The two sides of an arch lean opposite ways.
    arch = (
        (pull < _ONE_SIDED * sloped)
        & (sloped > _ARCHED * area)
        & (width < max_bridge / 4 - TIE)
        & _is_roof(patch, corners, normals)
    )
    is_slope = sloped > 2 * _ARCHED * area
    held = arch | ((width < ledge - TIE) & (climb < _LEDGE_RISE)) | (is_slope & (area < LEAST_SLOPE_AREA - TIE))
    shadows[triangles] = shadow * (~held * (1 + _MARGIN * rim / 2 / np.maximum(area, 1e-9)))[patch]
    return shadows


def _is_roof(patch: Ints, corners: Floats, normals: Floats) -> Flags:
    """For each patch, whether it faces towards its own middle, as the top of a bore does and a keel does not."""
    count, middles = int(patch.max()) + 1, corners[..., :2].mean(axis=1)
    centres = sum_by(patch, middles, count) / np.bincount(patch)[:, None]
    return sum_by(patch, ((centres[patch] - middles) * normals).sum(axis=1), count) > 0


def _bridges(mesh: Mesh, vertices: Floats, rotation: Floats, ceiling: Flags, longest: float) -> Flags:
    """The level ceilings that walls carry from opposite sides, no further apart than `longest`."""
    triangle, side = np.nonzero(ceiling[:, None] & (mesh.edges.across >= 0))
    if not len(triangle):
        return ceiling
    beyond = mesh.edges.across[triangle, side]
    inner = ceiling[beyond]
    patch = components(len(ceiling), triangle[inner], beyond[inner].astype(np.int64))
    count = int(patch.max()) + 1
    tail, head = mesh.triangles[triangle, side], mesh.triangles[triangle, (side + 1) % 3]
    along = vertices[head] - vertices[tail]
    carried = ~inner & (np.cross(along, mesh.normals[beyond] @ rotation.T)[:, 2] < -0.2 * lengths(along))
    owner, along = patch[triangle[carried]], along[carried]
    walls, pull = sum_by(owner, lengths(along), count), lengths(sum_by(owner, along, count))
    spans = (pull < _ONE_SIDED * walls) & (2 * sum_by(patch, mesh.areas, count) <= (longest + TIE) * walls)
    # A ring of edges that nothing carries is the rim of a cap, or a hole. A hole is bridged in steps, unless wide.
    free = ~inner & ~carried
    chain = components(len(vertices), tail[free], head[free])
    ring = np.bincount(chain[tail[free]], minlength=len(vertices)) >= np.bincount(chain, minlength=len(vertices))
    (x0, y0, _), (x1, y1, _), own = vertices[tail[free]].T, vertices[head[free]].T, chain[tail[free]]
    area = sum_by(own, (x0 - x1) * (y0 + y1) / 2, len(vertices))  # positive for a hole
    unbridged = ring & ((area <= 0) | (area > np.pi * longest**2 / 4))
    spans[patch[triangle[free][unbridged[own]]]] = False
    return np.asarray(ceiling & spans[patch])
