"""What it costs when a part's top or a level face misses a layer boundary, and when the thickness changes.

Both are priced in layers of build time. So a part alone gets the extra layer that lands a face, while in a kit a layer
of every part is not spent on one face of one.
"""

import numpy as np

from ...geometry.core.arrays import Floats, Ints
from ...ir.plan import Details
from ...process.model import Work
from ..candidates.layout import Layout
from ..candidates.objective import Objective
from ..candidates.posed_part import Pose
from .poses.orientation_estimate import middle_parameters

LANDED = 0.004  # mm: a drawing gives hundredths, so a face this near a boundary is on it

_FACE_LAYERS = 4.0  # of its own part: what a face is worth. Landing one takes at most two
_CHANGE_LAYERS = 0.4  # of the whole plate: what a change of thickness must gain
_WHOLE_FACE = 10.0  # mm2: a smaller face, such as a letter, counts in proportion
_NEARER = 0.25  # the share of a face's worth that comes from getting nearer without landing
_LEAST_CARE = 1 / 16  # where time is all, faces land only if that costs no layer
_LEAST_LAYER_PRICE = 5e-5  # of Z, so that these gains show in the plan even where time has no weight
# With one thickness for a build, landing takes thinner layers all the way. This much of Z is paid for each mm missed,
# which outweighs the time under the machines' own goals, unless the miss is less than this share of the height.
_THICKNESS_PRICE, _UNNOTICED = 8.0, 5e-4


class LevelFaces:
    """Arrays are by height, part after part. Only what the allowed thicknesses could avoid is charged."""

    def __init__(self, layout: Layout, objective: Objective) -> None:
        self._layout, weights = layout, objective.weights
        self._care = min(4 * (weights.accuracy + weights.finish), 1.0)
        tables = [_heights(pose) for pose in layout.poses]
        seconds = np.array([_layer_seconds(layout, pose) for pose in layout.poses])
        plate_seconds = float(seconds.max() if layout.model.shares_layer_time else seconds.sum())
        price = max(objective.price("time"), _LEAST_LAYER_PRICE / plate_seconds)
        self.z, importance, self._share = np.concatenate(tables).T
        own_seconds = np.repeat(seconds, [len(table) for table in tables])
        self._worth = price * _FACE_LAYERS * max(self._care, _LEAST_CARE) * importance * own_seconds
        self.change_cost = price * _CHANGE_LAYERS * max(self._care, 0.25) * plate_seconds
        units = [layout.grid] if layout.is_adaptive else layout.model.target.machine.layers
        above = self.z - layout.origin
        self._least = np.min([np.abs(above - np.maximum(np.round(above / unit), 0) * unit) for unit in units], axis=0)

    def costs(self, misses: Floats) -> Floats:
        """From (..., heights) distances to the nearest boundary."""
        avoidable, lost = np.maximum(misses - self._least, 0), (misses > LANDED) & (self._least <= LANDED)
        nearer = np.where(avoidable > 1e-6, avoidable, 0) / (self._layout.thicknesses[-1] / 2)
        costs = self._worth * ((1 - _NEARER) * lost + _NEARER * nearer)
        if not self._layout.is_adaptive:
            noticed = lost & (misses > _UNNOTICED * self.z)
            costs = costs + self._care * _THICKNESS_PRICE * self._share * avoidable * noticed / len(self._layout.poses)
        return np.asarray(costs)

    def penalties(self, stack: Ints) -> dict[str, float]:
        layout = self._layout
        follows_first = len(stack) and layout.origin in layout.thicknesses
        changes = np.count_nonzero(np.diff(stack)) + (follows_first and layout.thicknesses[stack[0]] != layout.origin)
        return {
            "level_faces": float(self.costs(layout.misses(stack, self.z)).sum()),
            "layer_changes": self.change_cost * int(changes),
        }


def landing_details(layout: Layout, stack: Ints, pose: Pose) -> Details:
    """For the plan: of the heights above a part's underside that have level faces, how many are layer boundaries."""
    z = pose.flats[pose.flats[:, 0] > LANDED, 0]
    if not len(z):
        return {}
    misses = layout.misses(stack, z)
    worst = round(float(misses.max()), 3)
    return {"level_faces": {"heights": len(z), "landed": int((misses <= LANDED).sum()), "worst_miss_mm": worst or 0}}


def _heights(pose: Pose) -> Floats:
    """(n, 3): each height that should land, how much it matters, and its share of the level area."""
    z, area = pose.flats[(pose.flats[:, 0] > LANDED) & (pose.flats[:, 0] < pose.height - LANDED)].T
    top_area = float(pose.flats[pose.flats[:, 0] >= pose.height - LANDED, 1].sum())
    share = area / max(area.sum() + top_area, _WHOLE_FACE)
    # A rounded or pointed top lands too, but is no reason for thinner layers throughout.
    return np.vstack([np.column_stack([z, np.minimum(area / _WHOLE_FACE, 1), share]), [pose.height, 1, top_area > 0]])


def _layer_seconds(layout: Layout, pose: Pose) -> float:
    """Of an average layer of a part's copies, if they were built alone."""
    profile, copies, model = pose.profile, pose.bound.part.copies, layout.model
    work = Work(1.0, copies * profile.area.mean(), copies * profile.perimeter.mean())
    return float(model.seconds(model.thicknesses[-1], work, middle_parameters(model)))
