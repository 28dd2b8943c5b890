"""Measures how a mesh stands on a bed: its contact, its bridges and its overhangs."""

from typing import NamedTuple

import numpy as np

from ..core.arrays import Flags, Floats, lengths, sum_by
from ..core.mesh import Mesh
from ..core.topology import components

_ON_BED = 0.1  # the first layer takes in what starts this low
_LEVEL = np.cos(np.radians(5))
_ONE_SIDED = 0.35  # a ceiling whose walls pull one way by more than this share is a cantilever
_FADE = np.radians(8)  # an overhang grows from harmless to whole over this much slope


class BedContact(NamedTuple):
    contact: float  # areas
    bridged: float
    hanging: float
    below: float  # the volume between what hangs and the bed
    height: float
    tips: bool  # whether the centre of mass is outside the foot


def bed_contact_of(mesh: Mesh, rotation: Floats, overhang_angle: float, max_bridge: float) -> BedContact:
    vertices, rise = mesh.vertices @ rotation.T, mesh.normals @ rotation[2]
    centroids, bed = mesh.centroids @ rotation.T, vertices[:, 2].min()
    above = centroids[:, 2] - bed
    ceiling = (rise < -_LEVEL) & (above >= _ON_BED)
    lies = (rise < -_LEVEL) & ~ceiling
    share = np.clip(1 - (np.arccos(np.clip(-rise, -1, 1)) - overhang_angle) / _FADE, 0, 1) * (above >= _ON_BED)
    bridged = _bridges(mesh, vertices, rotation, ceiling, max_bridge)
    hanging = mesh.areas * share * ~bridged

    middle = mesh.bounds.mean(axis=0) @ rotation.T
    centre = middle + 0.75 * mesh.volumes @ (centroids - middle) / mesh.volume
    foot = vertices[vertices[:, 2] < bed + _ON_BED, :2] - centre[:2]
    bearings = np.sort(np.arctan2(foot[:, 1], foot[:, 0]))
    tips = bool(np.diff(bearings, append=bearings[0] + 2 * np.pi).max() > np.pi)
    areas = (float(each) for each in (mesh.areas @ lies, mesh.areas @ bridged, hanging.sum()))
    contact, spanned, hung = areas
    return BedContact(contact, spanned, hung, float(hanging @ (above * -rise)), float(np.ptp(vertices[:, 2])), tips)


def _bridges(mesh: Mesh, vertices: Floats, rotation: Floats, ceiling: Flags, longest: float) -> Flags:
    """The level ceilings that walls carry from opposite sides, no further apart than `longest`, with no hole."""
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
    spans = (pull < _ONE_SIDED * walls) & (2 * sum_by(patch, mesh.areas, count) <= longest * walls)
    # The wall round a hole has nothing to start from. It is a ring of edges that nothing carries.
    free = ~inner & ~carried
    chain = components(len(vertices), tail[free], head[free])
    ring = np.bincount(chain[tail[free]], minlength=len(vertices)) >= np.bincount(chain, minlength=len(vertices))
    spans[patch[triangle[free][ring[chain[tail[free]]]]]] = False
    return np.asarray(ceiling & spans[patch])
