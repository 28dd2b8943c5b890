"""Measures how a mesh stands on a bed: its contact, its bridges and its overhangs."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, Ints, dots, heights_along, lengths, linear_map, sum_by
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
    heights, down = vertices[:, 2].copy(), np.flatnonzero(rise < 0)
    bed, areas, centroids = heights.min(), mesh.areas[down], linear_map(mesh.centroids.take(down, 0), rotation)
    above, is_level = centroids[:, 2] - bed, rise[down] < -_LEVEL
    is_ceiling, bridged = is_level & (above >= _ON_BED), np.zeros(len(down), bool)
    if is_ceiling.any():
        bridged[is_ceiling] = _bridges(mesh, vertices, rotation, down[is_ceiling], max_bridge)
    steep = np.flatnonzero(
        overhangs(rise[down], overhang_angle) & (above >= _NO_ROOM) & ~bridged & ~mesh.lines_void[down]
    )
    shadows = (
        _supported_shadows(mesh, vertices, rotation, down[steep], rise, ledge, max_bridge)
        if len(steep)
        else np.empty(0)
    )
    below = reach = over_part = 0.0
    if shadows.any():
        total = np.cumsum(shadows)
        chosen = steep[np.searchsorted(total, (np.arange(_SAMPLES) + _SAMPLE_OFFSET) / _SAMPLES * total[-1])]
        floors = np.maximum(floors_under(mesh, rotation, centroids[chosen])[0], bed)
        below, reach = float((centroids[chosen, 2] - floors).mean() * total[-1]), float(above[chosen].max())
        over_part = float((floors > bed + _ON_BED).mean() * total[-1])

    foot = vertices[heights < bed + _ON_BED, :2] - rotation[:2] @ mesh.centre
    bearings = np.sort(np.arctan2(foot[:, 1], foot[:, 0]))
    tips = bool(
        max((bearings[1:] - bearings[:-1]).max(initial=0), bearings[0] + 2 * np.pi - bearings[-1]) > np.pi + TIE_ANGLE
    )
    area, spanned, height = float(areas @ (is_level & ~is_ceiling)), float(areas @ bridged), float(heights.max() - bed)
    return BedContact(area, spanned, down[steep[shadows > 0]], below, reach, height, tips, over_part)


def _patches(mesh: Mesh, triangles: Ints) -> tuple[Ints, Flags]:
    """For some triangles: the connected patch of each, and which of their sides have none of the others beyond."""
    number = np.full(len(mesh.triangles) + 1, -1, np.int32)  # the last stands for no neighbour
    number[triangles] = own = np.arange(len(triangles), dtype=np.int32)
    beyond = number.take(mesh.edges.across.take(triangles, 0))
    return components(len(triangles), own.repeat(3), beyond.ravel()), beyond < 0


def _supported_shadows(
    mesh: Mesh, vertices: Floats, rotation: Floats, triangles: Ints, rise: Floats, ledge: float, max_bridge: float
) -> Floats:
    """For each triangle, its share of the footprint of a support. A narrow ledge and a short arch have none."""
    patch, is_rim = _patches(mesh, triangles)
    count, corners = int(patch.max()) + 1, vertices.take(mesh.triangles.take(triangles, 0), 0)[..., :2]
    sides = corners[:, [1, 2, 0]] - corners
    rim = sum_by(patch, dots(lengths(sides), is_rim.astype(float)), count)
    shadow = -rise[triangles] * mesh.areas[triangles]
    area = sum_by(patch, shadow, count)
    width = 2 * area / np.maximum(rim, 1e-9)  # of a strip with that area and rim
    normals = linear_map(mesh.normals.take(triangles, 0), rotation[:2]) * mesh.areas[triangles, None]
    sloped, pull = sum_by(patch, lengths(normals), count), lengths(sum_by(patch, normals, count))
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
    return np.asarray(shadow * (~held * (1 + _MARGIN * rim / 2 / np.maximum(area, 1e-9)))[patch])


def _is_roof(patch: Ints, corners: Floats, normals: Floats) -> Flags:
    """For each patch, whether it faces towards its own middle, as the top of a bore does and a keel does not."""
    count, middles = int(patch.max()) + 1, (corners[:, 0] + corners[:, 1] + corners[:, 2]) / 3
    centres = sum_by(patch, middles, count) / np.bincount(patch)[:, None]
    return sum_by(patch, dots(centres[patch] - middles, normals), count) > 0


def _bridges(mesh: Mesh, vertices: Floats, rotation: Floats, ceilings: Ints, longest: float) -> Flags:
    """Which of the level `ceilings` walls carry from opposite sides, no further apart than `longest`."""
    patch, is_rim = _patches(mesh, ceilings)
    count, (local, side) = int(patch.max()) + 1, np.nonzero(is_rim & (mesh.edges.across[ceilings] >= 0))
    triangle, owner = ceilings[local], patch[local]
    tail, head = mesh.triangles[triangle, side], mesh.triangles[triangle, (side + 1) % 3]
    along, wall = vertices[head] - vertices[tail], mesh.normals[mesh.edges.across[triangle, side]] @ rotation.T
    carried = along[:, 0] * wall[:, 1] - along[:, 1] * wall[:, 0] < -0.2 * lengths(along)
    along = along * carried[:, None]
    walls, pull = sum_by(owner, lengths(along), count), lengths(sum_by(owner, along, count))
    spans = (pull < _ONE_SIDED * walls) & (2 * sum_by(patch, mesh.areas[ceilings], count) <= (longest + TIE) * walls)
    if (free := ~carried).any() and spans.any():
        spans[owner[free][_is_unbridged(vertices, tail[free], head[free], longest)]] = False
    return np.asarray(spans[patch])


def _is_unbridged(vertices: Floats, tails: Ints, heads: Ints, longest: float) -> Flags:
    """A ring of edges that nothing carries is the rim of a cap, or a hole. A hole is bridged in steps, unless wide."""
    used, ends = np.unique(np.concatenate([tails, heads]), return_inverse=True)
    chain = components(len(used), ends[: len(tails)], ends[len(tails) :])
    own, (x0, y0, _), (x1, y1, _) = chain[ends[: len(tails)]], vertices[tails].T, vertices[heads].T
    is_ring = np.bincount(own, minlength=len(used)) >= np.bincount(chain, minlength=len(used))
    area = sum_by(own, (x0 - x1) * (y0 + y1) / 2, len(used))  # positive for a hole
    return np.asarray((is_ring & ((area <= 0) | (area > np.pi * longest**2 / 4)))[own])
