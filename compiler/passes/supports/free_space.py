"""The free space around a posed part: collision queries, bounds and sizes for routing its supports."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...geometry.core.arrays import Flags, Floats
from ...geometry.core.mesh import Mesh
from ...geometry.core.tolerances import TIE
from ...geometry.spatial.capsule_queries import CapsuleBvh
from ...ir.machines import Machine
from ...process.model import Resolution, TreeSupports
from ..candidates.posed_part import Pose

CLEARANCE = 0.3  # between a pillar and the part
HEAD = 1.5  # length of the taper from a tip to its neck
_OUTREACH = 8.0  # how far beyond the part's box supports may stand, where the plate has room
_BRANCH, _BRACE = 0.8, 0.6  # over a pillar's width
_THIN_LAYER = 0.05  # up to which a tip has the machine's own diameter
FINISH_HARM = 100.0  # mm of pillar that it is worth to keep a foot off a face with a finish
_DETAIL_HARM, _SHOWN_HARM = 30.0, 300.0  # and off detail that is easily seen, and off a face that is shown


@dataclass(frozen=True, eq=False)
class FreeSpace:
    """Where supports may go, in the pose's frame, with the plate at z = -lift."""

    pose: Pose
    lift: float
    layer: float  # the thickest
    openings: Mesh | None = None  # the cores of drain holes, which no pillar may enter
    # What the check of loads has asked for.
    tip_scale: float = 1.0
    pillar_scale: float = 1.0
    is_propped: bool = False  # whether a tall trunk gets props even though it is braced
    stays: Floats = field(default_factory=lambda: np.zeros((0, 2, 3)))  # more tips, each with its face's normal

    @property
    def machine(self) -> Machine:
        return self.pose.bound.target.machine

    @property
    def resolution(self) -> Resolution:
        return self.pose.bound.model.resolution

    @property
    def tree(self) -> TreeSupports:
        assert self.pose.bound.rules.tree
        return self.pose.bound.rules.tree

    @property
    def _stagger(self) -> float:
        """Each layer of a leaning strut stands aside by its thickness, so thick layers need that much more width."""
        return min(max(self.layer - _THIN_LAYER, 0.0), self.tree.tip_diameter / 2)

    @cached_property
    def finest_tip(self) -> float:
        """The radius that the machine's settings give, or what pixels or compensation cannot erase."""
        erasable = 2 * self.resolution.pixel - min(self.machine.xy_compensation, 0)
        return float(max(self.tree.tip_diameter / 2, erasable))

    @cached_property
    def tip(self) -> float:
        """A tip's least radius where its mark does no harm. The next three are radii too."""
        return max(self._scaled(self.tree.tip_diameter, self.tip_scale), self.finest_tip)

    @cached_property
    def pillar(self) -> float:
        return max(self._scaled(self.pose.bound.rules.pillar_diameter, self.pillar_scale), self.tip)

    def _scaled(self, diameter: float, scale: float) -> float:
        """As a radius, and no further than leaves room for a foot within the part's border."""
        return max(min((diameter + self._stagger) * scale, self.pose.bound.rules.border), diameter) / 2

    @property
    def branch(self) -> float:
        return max(_BRANCH * self.pillar, self.tip)

    @property
    def brace(self) -> float:
        return max(_BRACE * self.pillar, self.tip)

    @property
    def lean(self) -> float:
        """A strut's greatest run for its rise: 45 degrees, or less where a tip's layers would hardly overlap."""
        return min(1.0, 1.2 * (self.tip + min(self.machine.xy_compensation, 0)) / self.layer)

    @property
    def raft_top(self) -> float:
        return min(self.tree.raft_thickness, self.lift / 2) - self.lift

    @cached_property
    def limits(self) -> Floats:
        """(2, 2): the corners of what may be built on, wherever on the plate the part is to stand."""
        machine, size, places = self.machine, self.pose.size[:2], self.pose.bound.part.places
        plate, edge = np.array(machine.build_volume[:2]), machine.margin + machine.growth
        centres = np.array(places or [plate / 2])
        spare = np.array([centres.min(axis=0), plate - centres.max(axis=0)]) - size / 2 - edge
        spare = np.clip(spare, self.pose.bound.rules.border, _OUTREACH + self.pose.bound.rules.border)
        return np.array([-spare[0], size + spare[1]])

    def has_room(self, points: Floats) -> Flags:
        """Whether a pillar and its foot at each point would be within `limits`."""
        low, high = self.limits + np.array([[1], [-1]]) * (2 * self.pillar - TIE)
        return np.asarray(((points[..., :2] >= low) & (points[..., :2] <= high)).all(axis=-1))

    @cached_property
    def obstacle(self) -> CapsuleBvh:
        mesh = Mesh(self.pose.to_pose(self.pose.mesh.vertices), self.pose.mesh.triangles)
        mesh = Mesh.joined([mesh, self.openings]) if self.openings else mesh
        return CapsuleBvh(mesh.vertices[mesh.triangles])

    def clears(self, starts: Floats, ends: Floats, radius: float) -> Flags:
        return self.obstacle.clears(starts, ends, radius + CLEARANCE, radius + CLEARANCE)

    def on_raft(self, points: Floats) -> Floats:
        return np.asarray(points * [1, 1, 0] + [0, 0, self.raft_top])

    def is_on_raft(self, feet: Floats) -> Flags:
        return feet[:, 2] <= self.raft_top + TIE

    def harm(self, points: Floats, radius: float = 0.0) -> Floats:
        """The cost of standing on the part at each point, in mm of pillar; infinite where that is forbidden."""
        radius = radius or self.tip
        bound, drawn, harm = self.pose.bound, self.pose.to_part(points), np.zeros(len(points))
        harm[bound.is_delicate(drawn)] = _DETAIL_HARM
        if bound.finished:
            harm[bound.finished.within(drawn, radius)] = FINISH_HARM
        if bound.showing:
            harm[bound.showing.within(drawn, radius)] = _SHOWN_HARM
        if bound.blocker:
            harm[bound.blocker.touches(drawn, 1.5 * radius)] = np.inf
        if bound.protected:
            harm[bound.protected.within(drawn, 1.5 * radius)] = np.inf
        if self.openings:
            harm[CapsuleBvh(self.openings.vertices[self.openings.triangles]).within(points, radius)] = np.inf
        return harm
