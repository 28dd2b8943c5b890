"""What a pose risks beyond its volume of support, and the penalties for that.

Each figure is estimated for many directions at once, to pick finalists, and then measured on each finalist.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Flags, Floats, lengths, unit
from ....geometry.core.solid import PLANE
from ....geometry.modelling.struts import compass
from ....geometry.printability.overhangs import overhangs
from ....geometry.printability.rotations import rotation_to_up
from ....process.model import Amount, Footing
from ...candidates.bound_part import DELICATE, HOLE_HEIGHT, BoundPart
from ...candidates.objective import Objective
from ...candidates.posed_part import Pose
from ...sizes.steering import stepped_fits

# A leap in lit area is free up to this share of the machine's limit, since supports and compensation add to it. It
# costs the first at the limit, which is some hours' worth, and the second for each e-fold beyond.
_FREE_LEAP, _LEAP_COST, _LEAP_GROWTH = 0.7, 0.6, 0.2
# Whatever the layers, a face is as good as level until it is tilted by this much. Twice the limit of it costs in full.
_SHALLOW, _SHALLOW_COST = np.radians(10), 0.3
# A plane this little steeper than the overhang angle gets no support, and is hardly safer than one that does.
_MARGIN, _MARGIN_COST, _WHOLE_PLANE = np.radians(4.9), 0.3, 100.0  # the last is the mm2 at which it costs in full
_CARE = 2.6  # for each unit of the weight of support, up to 1
_MARK_COST = 12.0  # for supports under the whole surface, at a prominence of 1
_FACING_DOWN = 0.4  # detail that looks straight down is blurred by stray light, and counts as this share of marked
_SHOWN_COST, _SOME_SHOWN = 0.8, 15.0  # the second is the mm2 on supports that cost half as much as any more can
# An overhang that gets no support may fail, so a large one costs as much as an island. The second is mm2, at half.
_STRANDED_COST, _SOME_STRANDED = 2.0, 30.0
# For each unit of the weight of accuracy, up to 1. That outweighs time and support, and not a leap beyond the limit.
_STEPPED_FIT_COST = 5.0
_DRAIN_COST = 3.0  # for a drain at a prominence of 1
_HIGH_DRAIN = 0.1  # the prominence that a given drain at the very top is as bad as
_DRAIN_ROOM = 0.005  # the share of the surface that must be as good, since the very best place is some crevice
_BORNE = 0.7  # over the square of the critical distance: the mean area that a tip bears
_TILTED_PLANES, _BEYOND = 4, np.radians(0.3)
_CROSSING = 0.37  # the sine from which two planes have a clear edge
_ESTIMATE_POINTS, _ESTIMATE_PLANES = 3000, 60


class Risks(NamedTuple):
    leap: Amount  # the most area that starts in one layer
    shallow: Amount  # the area on supports that is nearly level
    marginal: Amount  # the area of planes just beyond the overhang angle
    marks: Amount  # the share of the surface on supports, weighted by its prominence, and of detail that looks down
    shown: Amount  # the area on supports that the spec shows, or would have none touch
    stranded: Amount  # the area of overhangs that supports from the plate cannot reach
    stepped: Amount  # the share of the stated tolerances that are fine sizes on stair steps
    drain: Amount  # the prominence of the best place for a drain, with its height counted in


def risk_penalties(bound: BoundPart, risks: Risks, objective: Objective) -> dict[str, Amount]:
    """Marks and the margin matter as far as support does. The rest is asked for, or spoils a build."""
    care, leap = min(_CARE * objective.weights.support, 1.0), risks.leap / bound.rules.largest_leap
    nearness = np.clip((leap - _FREE_LEAP) / (1 - _FREE_LEAP), 0, 1)
    flatness = np.clip(risks.shallow / bound.rules.largest_leap - 1, 0, 1)
    return {
        "area_leap": np.maximum(_LEAP_COST * nearness, _SHALLOW_COST * flatness)
        + _LEAP_GROWTH * np.log(np.maximum(leap, 1)),
        "overhang_margin": care * _MARGIN_COST * np.minimum(risks.marginal / _WHOLE_PLANE, 1),
        "marks": care * _MARK_COST * risks.marks,
        "shown_faces": _SHOWN_COST * risks.shown / (risks.shown + _SOME_SHOWN) * (1 + risks.shown / bound.area),
        "stranded": _STRANDED_COST * risks.stranded / (risks.stranded + _SOME_STRANDED),
        "stepped_fits": min(_STEPPED_FIT_COST * objective.weights.accuracy, 1.0) * risks.stepped,
        "drains": (1.0 if bound.part.drain_at else care) * _DRAIN_COST * risks.drain,
    }


def measured_risks(pose: Pose, thickness: float) -> Risks:
    bound, ups = pose.bound, pose.up[:, None]
    stepped, drain = float(stepped_fits(bound, ups.T)[0]), float(_drain_cost(bound, ups)[0])
    if not bound.has_pillars:
        stranded = 0.0 if bound.target.supports_on_part else pose.footing.stranded
        return Risks(0.0, 0.0, 0.0, 0.0, _shown_overhang(pose), stranded, stepped, drain)
    borne, pillars = _BORNE * bound.rules.reach**2, pose.pillars
    shown = int(bound.shown[pose.contacts].sum()) + len(pillars.withheld)
    mesh = bound.solid.mesh
    shallow = 0.0 if pose.on_plate else float(mesh.areas @ overhangs(mesh.normals @ pose.up, _SHALLOW))
    marks = borne * pose.marked / bound.area + float(_detail_facing_down(bound, ups)[0])
    marginal = float(_marginal_area(bound, ups)[0])
    return Risks(_costly_leap(pose, thickness), shallow, marginal, marks, borne * shown, 0.0, stepped, drain)


def _costly_leap(pose: Pose, thickness: float) -> float:
    """0 where it is free even in the thickest layers, which are the quickest to measure."""
    free = _FREE_LEAP * pose.bound.rules.largest_leap
    return pose.leap(thickness) if np.isfinite(free) and pose.leap(pose.bound.target.machine.layers[-1]) > free else 0.0


def _shown_overhang(pose: Pose) -> float:
    """On a process that has its own supports, or none."""
    bound, mesh = pose.bound, pose.bound.solid.mesh
    if not bound.shown.any():
        return 0.0
    if not bound.rules.tree and pose.footing.hanging is not None:
        return float(mesh.areas[pose.footing.hanging] @ bound.shown[pose.footing.hanging])
    return float(mesh.areas @ (bound.shown & overhangs(mesh.normals @ pose.up, bound.rules.overhang_angle)))


def estimated_risks(bound: BoundPart, ups: Floats, on_plate: Flags) -> Floats:
    """(directions, risks)."""
    risks = np.zeros((len(Risks._fields), len(ups)))
    risks[-2:] = stepped_fits(bound, ups), _drain_cost(bound, ups.T)
    if bound.has_pillars:
        prominence, mesh = bound.prominence, bound.solid.mesh
        step = len(prominence.points) // _ESTIMATE_POINTS
        triangles, points = prominence.triangles[::step], prominence.points[::step]
        rises = mesh.normals[triangles] @ ups.T
        shallow = overhangs(rises, _SHALLOW).sum(axis=0) * step * prominence.area
        hangs = overhangs(rises, bound.rules.overhang_angle) & ~on_plate
        hangs &= ~bound.small_holes[triangles, None]
        spared = bound.shown[triangles] | (bound.blocker.touches(points, 0.0) if bound.blocker else False)
        marks, shown = np.array([prominence.values[::step] / bound.area, spared]) @ hangs * step * prominence.area
        risks[:2] = np.array([_plane_leap(bound, ups.T), shallow]) * ~on_plate
        risks[2:5] = _marginal_area(bound, ups.T), marks + _detail_facing_down(bound, ups.T), shown
    return risks.T


def with_stranded(risks: Floats, footings: Sequence[Footing]) -> Floats:
    """Those estimates, with what only a pose's own footing tells."""
    return np.column_stack(Risks(*risks.T)._replace(stranded=[footing.stranded for footing in footings]))


def _plane_leap(bound: BoundPart, ups: Floats) -> Floats:
    """A plane that is about as long as it is wide starts in strips of a layer's run."""
    if not np.isfinite(bound.rules.largest_leap):
        return np.zeros(ups.shape[1])
    solid = bound.solid
    planes = np.flatnonzero(solid.surfaces.kind == PLANE)[:_ESTIMATE_PLANES]
    down, areas = np.maximum(-solid.surfaces.direction[planes] @ ups, 0), solid.face_areas[planes, None]
    rise = np.sqrt(areas * np.maximum(1 - down * down, 1e-12)) / 2
    return np.asarray((areas * down * np.minimum(bound.target.machine.layers[-1] / rise, 1)).max(axis=0, initial=0))


def least_tilts(bound: BoundPart) -> Floats:
    """Directions that tilt a large plane just far enough to cost nothing, where the best pose often lies."""
    surfaces, rules = bound.solid.surfaces, bound.rules
    angles = [rules.overhang_angle + _MARGIN, *([_SHALLOW] if np.isfinite(rules.largest_leap) else [])]
    normals, rings = surfaces.direction[surfaces.kind == PLANE][:_ESTIMATE_PLANES], [np.empty((0, 3))]
    for normal in normals[:_TILTED_PLANES]:
        # About its edge with another plane, so that the ring does not depend on how the file is turned.
        edges = np.r_[np.cross(normal, normals), rotation_to_up(normal)[:1]]
        hinge = unit(edges[(lengths(edges) > _CROSSING).argmax()])
        ways = compass(8)[:, :2] @ np.array([hinge, np.cross(normal, hinge)])
        rings += [np.sin(angle + _BEYOND) * ways - np.cos(angle + _BEYOND) * normal for angle in angles]
    return np.concatenate(rings)


def _detail_facing_down(bound: BoundPart, ups: Floats) -> Floats:
    prominence = bound.prominence
    delicate = prominence.values >= DELICATE
    down = np.maximum(-bound.solid.mesh.normals[prominence.triangles[delicate]] @ ups, 0)
    return np.asarray(_FACING_DOWN * prominence.values[delicate] @ down / len(delicate))


def _marginal_area(bound: BoundPart, ups: Floats) -> Floats:
    solid, angle = bound.solid, bound.rules.overhang_angle
    planes = np.flatnonzero(solid.surfaces.kind == PLANE)[:_ESTIMATE_PLANES]
    rises = solid.surfaces.direction[planes] @ ups
    return np.asarray(solid.face_areas[planes] @ (overhangs(rises, angle + _MARGIN) & ~overhangs(rises, angle)))


def _drain_cost(bound: BoundPart, ups: Floats) -> Floats:
    if not bound.part.hollow:
        return np.zeros(ups.shape[1])
    prominence = bound.prominence
    step = len(prominence.points) // _ESTIMATE_POINTS
    heights = prominence.points[::step] @ ups
    bottom = heights.min(axis=0)
    if bound.part.drain_at:
        lowest = (np.array(bound.part.drain_at) @ ups).min(axis=0)
        return np.asarray(_HIGH_DRAIN * np.clip((lowest - bottom) / np.ptp(heights, axis=0), 0, 1))
    values = prominence.values[::step] + bound.shown[prominence.triangles[::step]]
    return np.asarray(np.quantile(values[:, None] + (heights - bottom) / HOLE_HEIGHT, _DRAIN_ROOM, axis=0))
