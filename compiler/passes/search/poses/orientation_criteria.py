"""Lan's criteria for an orientation."""

from typing import NamedTuple

import numpy as np

from ....geometry.core.arrays import Floats, sum_by, unit
from ....geometry.core.tolerances import HORIZONTAL
from ...candidates.bound_part import BoundPart
from ...candidates.error_terms import MAX_ROWS, clusters, level_cosines
from ...candidates.posed_part import Pose

_SAME_AREA = 1e-4  # of the whole surface


class Patches(NamedTuple):
    """Pieces of a part's whole surface: triangles, or clusters of them."""

    normals: Floats
    centroids: Floats
    areas: Floats
    critical: Floats  # the area that has a finish requirement
    protected: Floats  # the area that is kept clear, and may need support
    hanging: Floats  # all the area that may
    level: Floats


def patches_of(bound: BoundPart, *, coarse: bool) -> Patches:
    solid, mesh = bound.solid, bound.solid.mesh
    critical = np.zeros(len(mesh.areas), bool)
    for each in bound.error_terms.requirements:
        critical |= each.triangles & (each.requirement.traits.is_roughness)
    hanging = mesh.areas * ~bound.small_holes
    areas = mesh.areas, mesh.areas * critical, hanging * bound.keep_clear, hanging
    level = level_cosines(solid)[solid.face_of]
    if not coarse:
        return Patches(solid.true_normals, mesh.centroids, *areas, level)
    first, cluster = clusters(np.minimum(solid.face_of, MAX_ROWS), solid.true_normals)
    weights = mesh.areas[:, None] + 1e-30
    normals, moments = (sum_by(cluster, each * weights, len(first)) for each in (solid.true_normals, mesh.centroids))
    whole, fine, protected, hanging = (sum_by(cluster, each, len(first)) for each in areas)
    return Patches(
        unit(normals), moments / sum_by(cluster, weights, len(first)), whole, fine, protected, hanging, level[first]
    )


def criteria_of(pose: Pose, patches: Patches, *, with_supports: bool = True) -> dict[str, float]:
    """Keys are those of the plan."""
    rise = patches.normals @ pose.up
    level = np.abs(rise) >= patches.level
    vertical = np.abs(rise) <= np.maximum(np.sqrt(1 - patches.level**2), HORIZONTAL)
    # Lan's quality-decided value: the angle from vertical, and 0 for a level face.
    angle = np.arcsin(np.minimum(np.abs(rise), 1)) * ~level
    poor = patches.areas * (angle > pose.bound.target.machine.critical_angle + HORIZONTAL)
    figures = {
        "non_stepped_area_mm2": patches.areas @ (level | vertical),
        "critical_area_mm2": patches.critical @ (vertical | (level & (rise > 0))),
        "worst_quality_mm2": poor.sum(),
        "worst_quality_tie_break_mm2_rad": poor @ angle,
        "min_height_mm": pose.height,
    }
    if with_supports:
        figures["fewest_supports"] = pose.pillars.needed
    return {name: float(value) for name, value in figures.items()}


def measured_criteria(pose: Pose) -> dict[str, float]:
    """On the whole mesh. The pose keeps them."""
    pose.criteria.update(criteria_of(pose, patches_of(pose.bound, coarse=False)))
    return pose.criteria


def best_by(criterion: str, poses: list[Pose]) -> list[Pose]:
    """Every pose that ties for the best."""
    bound = poses[0].bound
    patches, area = patches_of(bound, coarse=False), _SAME_AREA * float(bound.solid.mesh.areas.sum())
    # In order: a figure, the sign that makes less of it better, and the difference that is still a tie.
    tests = {
        "non_stepped_area": [("non_stepped_area_mm2", -1, area)],
        "critical_area": [("critical_area_mm2", -1, area)],
        "worst_quality": [("worst_quality_mm2", 1, area), ("worst_quality_tie_break_mm2_rad", 1, area)],
        "min_height": [("min_height_mm", 1, 2 * bound.solid.mesh.precision)],
        "fewest_supports": [("fewest_supports", 1, 0.0)],
    }[criterion]
    scored = [(pose, criteria_of(pose, patches, with_supports=criterion == "fewest_supports")) for pose in poses]
    for name, sign, slack in tests:
        best = min(sign * figures[name] for _, figures in scored)
        scored = [(pose, figures) for pose, figures in scored if sign * figures[name] <= best + slack]
    return [pose for pose, _ in scored]
