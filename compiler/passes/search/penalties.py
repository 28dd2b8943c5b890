"""The terms of Z beside the goals. Every one that is not 0 is shown in the plan."""

import numpy as np

from ...geometry.core.arrays import Ints
from ..candidates.layout import Layout
from ..candidates.objective import Objective
from ..candidates.posed_part import Pose
from .level_faces import LevelFaces
from .poses.curl import curl_cost
from .poses.pose_risks import measured_risks, risk_penalties

# Why a plan loses, when this penalty is the largest part of its loss.
REASONS = {
    "turned": "gains too little to turn the part",
    "no_gain": "slower than as drawn, with no less support and no stated limit met better",
    "own_pose": "turns a part from the pose that it has alone",
    "unbuildable": "could not be supported, held or placed",
    "over_budget": "would break a budget",
    "hours": "slower",
    "islands": "starts in mid-air",
    "stranded": "has overhangs that no support from the plate reaches",
    "stepped_fits": "leaves stair steps on a fine fit",
    "area_leap": "starts a large area in one layer",
    "curl": "has a larger section, or starts more of it at once, and may curl",
    "overhang_margin": "leaves a face just beyond the overhang angle",
    "marks": "puts supports where they show more",
    "shown_faces": "needs supports where the spec wants none",
    "drains": "has a worse place for its drain",
    "footing": "stands less firmly",
    "bridges": "bridges more",
    "level_faces": "leaves level faces between layers",
    "layer_changes": "changes thickness more often",
    "rounded_walls": "rounds level walls to whole layers",
}

ISLAND_COST = 2.0  # without supports, a pose with an island loses to any pose without one
UNBUILDABLE_COST = 1.0  # beyond the Z of the plan that is built instead
NO_GAIN_COST = 1.0  # more than a default finish or a firmer foot can give back

_TURN_COST = 0.002  # below this, a gain is within the estimates' noise
# A part that stands on the plate is often drawn as it should be printed, for reasons such as strength that a bare spec
# does not state. So it takes more to turn it.
_STANDING_TURN_COST = 0.015
# Each hour that a pose takes beyond the quickest costs this share of the weight of time.
_HOUR_COST = 0.5
# Shares of the weight of support: for standing on a point, and for each e-fold of the area that is bridged.
_FOOTING_COST, _BRIDGE_COST, _FREE_BRIDGE = 0.15, 0.01, 100.0
# Of a part's volume. Where the spec asks for nothing, a plan pays for more, and the whole cost at twice as much.
_FAIR_VOLUME_ERROR, _ROUNDING_COST = 0.005, 0.8


def price_of_hours(objective: Objective) -> float:
    """Z for each second that a pose takes beyond the quickest."""
    return objective.weights.time * _HOUR_COST / 3600


def pose_penalties(pose: Pose, objective: Objective, thickness: float) -> dict[str, float]:
    """What a part pays for standing this way, in layers up to some thickness."""
    bound, weight = pose.bound, objective.weights.support
    if bound.is_pinned:
        return {}
    cautious = bound.target.default_goals and not bound.rules.tree
    found = {"turned": (_STANDING_TURN_COST if cautious else _TURN_COST) * (not pose.is_as_modelled)}
    risks = risk_penalties(bound, measured_risks(pose, thickness), objective)
    found |= {name: round(float(amount), 6) for name, amount in risks.items()}
    if not bound.rules.tree:
        found["footing"] = weight * _FOOTING_COST * pose.footing.unsteady
        found["bridges"] = weight * _BRIDGE_COST * float(np.log1p(pose.footing.bridged / _FREE_BRIDGE))
    found["curl"] = curl_cost(pose)
    if not (bound.target.supports or bound.model.stacks):
        found["islands"] = ISLAND_COST * (len(pose.islands) > 0)
    return found


def penalties_of(layout: Layout, stack: Ints, objective: Objective, extra_seconds: float) -> dict[str, float]:
    """`extra_seconds` is what these poses take beyond the quickest. Parts share what they pay for their poses."""
    found = {"hours": price_of_hours(objective) * extra_seconds} | LevelFaces(layout, objective).penalties(stack)
    for pose in layout.poses:
        for name, amount in pose_penalties(pose, objective, float(layout.thicknesses[-1])).items():
            found[name] = found.get(name, 0.0) + amount / (1 if name in ("islands", "stranded") else len(layout.poses))
    if layout.model.target.default_goals and layout.model.penalises_z_quantisation:
        errors = zip(layout.poses, layout.volume_errors(stack))
        found["rounded_walls"] = sum(
            (1 - layout.model.target.thrift) * _rounding_cost(error)
            for pose, error in errors
            if not pose.bound.part.requirements
        )
    return {name: found[name] for name in REASONS if found.get(name, 0.0) > 0}


def _rounding_cost(volume_error: float) -> float:
    """An operator would not turn a wall of 0.44 mm into one of 0.4 mm to save time."""
    excess = abs(volume_error) - _FAIR_VOLUME_ERROR
    return min(excess / _FAIR_VOLUME_ERROR, 1) * _ROUNDING_COST + excess if excess > 0 else 0.0
