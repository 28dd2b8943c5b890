"""The value that the finishing steps pass along: the chosen candidate, and what has been made for it so far."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ..diagnostics import Diagnostic
from ..geometry.core.arrays import Floats, Ints
from ..geometry.core.mesh import Mesh
from ..geometry.spatial.capsule_queries import CapsuleBvh, point_bvh
from ..ir.job import Target
from ..ir.plan import Details
from .candidates.layout import Layout
from .candidates.objective import Objective
from .candidates.posed_part import Pose
from .candidates.shelf_packing import Spot
from .hollow.cavity import Hollow
from .search.candidate import Candidate
from .search.planner import Planner
from .supports.free_space import FreeSpace
from .supports.meshing import Supports


class Scorer(Protocol):
    """What values a candidate: the Planner that found it, or the Replay of a recorded plan, which cannot search."""

    target: Target

    @property
    def objective(self) -> Objective: ...

    @property
    def ties(self) -> Mapping[str, Sequence[Pose]]:
        """By part: every pose that is best by its criterion."""

    def candidate(
        self, layout: Layout, objective: Objective, stack: Ints, parameters: Mapping[str, float]
    ) -> Candidate: ...


class Overload(NamedTuple):
    """A load that is forecast to pass its limit, in spite of every remedy."""

    kind: str
    value: float
    limit: float
    point: Floats  # in the pose's frame
    what: str  # to follow the part's name
    help: str


@dataclass(frozen=True, eq=False)
class BuiltPart:
    """A part as it is built. Its pose has the hollowed mesh, if there is one."""

    pose: Pose
    hollow: Hollow | None = None
    space: FreeSpace | None = None  # in which its supports were routed
    supports: Supports | None = None
    largest_pocket: float = np.inf  # the mm3 that its layers seal in one place, as far as is known
    plugs: tuple[Mesh, ...] = ()  # of sealed pockets, in the pose's frame
    overloads: tuple[Overload, ...] = ()

    @property
    def additions(self) -> list[Mesh]:
        return [self.supports.mesh, *self.plugs] if self.supports else list(self.plugs)

    @property
    def volume(self) -> float:
        """Without its supports."""
        return self.pose.mesh.volume + sum(plug.volume for plug in self.plugs) / float(self.pose.bound.oversize.prod())

    @property
    def posed(self) -> Mesh:
        """In the pose's frame, the part first."""
        return Mesh.joined(
            [Mesh(self.pose.to_pose(self.pose.mesh.vertices), self.pose.mesh.triangles), *self.additions]
        )

    @property
    def mesh(self) -> Mesh:
        """In the part's frame, the part first."""
        added = [Mesh(self.pose.to_part(own.vertices), own.triangles) for own in self.additions]
        return Mesh.joined([self.pose.mesh, *added]) if added else self.pose.mesh

    @property
    def details(self) -> Details:
        if not self.hollow:
            return {"on_plate": True} if self.pose.on_plate else {}
        pose, holes = self.pose, self.hollow.holes
        places = [(hole.kind, pose.to_part(hole.exit), hole.way @ pose.rotation) for hole in holes]
        return {
            "hollow": {
                "wall_mm": pose.bound.part.hollow,
                "removed_mm3": round(pose.bound.solid.mesh.volume - self.volume, 1),
                "hole_diameter_mm": pose.bound.model.drain_diameter,
                "holes": [
                    {"kind": kind, "at_mm": (at.round(2) + 0.0).tolist(), "direction": (way.round(3) + 0.0).tolist()}
                    for kind, at, way in places
                ],
            }
        }

    @property
    def supported(self) -> Floats:
        """For each row, the share of the face that the routed supports really bear on."""
        pose, drawn = self.pose, self.pose.bound.solid.mesh
        if not (self.supports and self.space and pose.bound.error_terms.feels_supports.any()):
            return np.zeros(len(pose.bound.error_terms.face))
        marks = np.r_[self.supports.tips, self.supports.landings]
        surface = (
            self.space.obstacle if not pose.hollowed else CapsuleBvh(pose.to_pose(drawn.vertices)[drawn.triangles])
        )
        touched = surface.nearest(marks, self.space.tip)[1]
        if not pose.hollowed:
            # A mark on an edge counts against the face that looks down, as the estimate has it.
            foreseen = point_bvh(pose.pillars.tips).nearest(marks, 1e-6)[1]
            touched = np.where(foreseen >= 0, pose.pillars.touched[foreseen], touched)
        return pose.borne_share(touched[touched >= 0])


@dataclass(frozen=True, eq=False)
class BuiltPlates:
    planner: Scorer
    candidate: Candidate
    parts: tuple[BuiltPart, ...]  # in the order of the candidate's poses
    plates: tuple[list[Spot], ...] = ()  # empty until the parts are nested
    is_packed: bool = False  # whether nesting stacked or turned parts, which no estimate of the search foresaw
    jobs: int = 1  # threads that the steps may use

    @staticmethod
    def of(planner: Scorer, candidate: Candidate) -> "BuiltPlates":
        """The posed parts, with nothing done to them yet."""
        return BuiltPlates(planner, candidate, tuple(map(BuiltPart, candidate.layout.poses)))

    def with_each(self, step: Callable[[BuiltPart], BuiltPart]) -> "BuiltPlates":
        """After a step that is done to each part by itself. Of several faults, that of the first part is raised."""
        if self.jobs == 1 or len(self.parts) == 1:
            return replace(self, parts=tuple(map(step, self.parts)))
        with ThreadPoolExecutor(self.jobs) as pool:
            return replace(self, parts=tuple(pool.map(step, self.parts)))

    @cached_property
    def thicknesses(self) -> Floats:
        """Of every layer, from the plate up."""
        return self.candidate.layout.all_thicknesses(self.candidate.stack)

    @property
    def excess(self) -> float:
        """The worst overload over its limit; 0 if there is none."""
        return max((load.value / load.limit for part in self.parts for load in part.overloads), default=0.0)

    @property
    def warnings(self) -> list[Diagnostic]:
        return [warning for part in self.parts if part.hollow for warning in part.hollow.warnings]


class Decided(NamedTuple):
    """A target, ready to be made a plan."""

    built: BuiltPlates
    others: Sequence[Candidate] = ()  # those that lost
    planner: Planner | None = None  # None if nothing was searched
