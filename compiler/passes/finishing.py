"""What is done once, for the chosen plan alone: hollowing, the supports' structure, and nesting."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from ..diagnostics import Code, Diagnostic, SffError, fail
from ..geometry.core.arrays import Floats
from ..geometry.core.mesh import Mesh
from ..geometry.spatial.capsule_queries import Obstacle, as_obstacle
from ..ir.plan import Details
from .candidates.layout import Layout
from .candidates.posed_part import Pose
from .candidates.shelf_packing import Spot
from .hollow.cavity import Hollow, hollow
from .nest.outline_packing import Footprint, pack
from .search.planner import Outcome, Planner
from .supports.free_space import Site
from .supports.islands import tied_down
from .supports.meshing import Supports, build_supports

_ATTEMPTS = 6  # sets of poses
_POSE_FAULTS = (Code.CANNOT_SUPPORT, Code.CANNOT_PLACE)


@dataclass(frozen=True, eq=False)
class Body:
    """A part as it is built. Its pose has the hollowed mesh, if there is one."""

    pose: Pose
    hollow: Hollow | None
    site: Site
    supports: Supports | None

    @property
    def mesh(self) -> Mesh:
        """In the part's frame, the part first."""
        if not self.supports:
            return self.pose.mesh
        own = self.supports.mesh
        return Mesh.joined([self.pose.mesh, Mesh(self.pose.drawn(own.vertices), own.triangles)])

    @property
    def details(self) -> Details:
        if not self.hollow:
            return {}
        pose, holes = self.pose, self.hollow.holes
        places = [(hole.kind, pose.drawn(hole.exit), hole.way @ pose.rotation) for hole in holes]
        return {
            "hollow": {
                "wall_mm": pose.subject.part.hollow,
                "removed_mm3": round(pose.subject.solid.mesh.volume - pose.mesh.volume, 1),
                "hole_diameter_mm": self.site.machine.drain_diameter,
                "holes": [
                    {"kind": kind, "at_mm": (at.round(2) + 0.0).tolist(), "direction": (way.round(3) + 0.0).tolist()}
                    for kind, at, way in places
                ],
            }
        }

    @property
    def contact(self) -> Floats:
        """Each row's penalty for the marks that the supports really leave, where that is more than was foreseen."""
        pose, drawn = self.pose, self.pose.subject.solid.mesh
        if not (self.supports and pose.subject.demands.is_finish.any()):
            return np.zeros(len(pose.subject.demands.face))
        marks = np.r_[self.supports.tips, self.supports.landings]
        surface = self.site.obstacle if not pose.hollowed else Obstacle(pose.placed(drawn.vertices)[drawn.triangles])
        touched = surface.nearest(marks, self.site.tip)[1]
        if not pose.hollowed:
            # A mark on an edge counts against the face that looks down, as the estimate has it.
            foreseen = as_obstacle(pose.pillars.tips).nearest(marks, 1e-6)[1]
            touched = np.where(foreseen >= 0, pose.pillars.touched[foreseen], touched)
        return pose.penalty(touched[touched >= 0])


@dataclass(frozen=True, eq=False)
class Realised:
    outcome: Outcome
    bodies: list[Body]
    plates: list[list[Spot]]

    @property
    def warnings(self) -> list[Diagnostic]:
        return [each for body in self.bodies if body.hollow for each in body.hollow.warnings]


def realise(planner: Planner, outcomes: Sequence[Outcome]) -> tuple[Realised, list[Outcome]]:
    """The best plan that can be built, and the plans ranked after it. A pose that cannot be built is passed over."""
    tried: list[tuple[Pose, ...]] = []
    faults = []
    for rank, outcome in enumerate(outcomes):
        if (
            len(tried) < _ATTEMPTS
            and outcome.layout.poses not in tried
            and not planner.objective.broken(outcome.values)
        ):
            tried.append(outcome.layout.poses)
            try:
                return _realised(planner, outcome), [
                    each for each in outcomes[rank + 1 :] if each.layout.poses not in tried[:-1]
                ]
            except SffError as error:
                if any(each.code not in _POSE_FAULTS for each in error.diagnostics):
                    raise
                faults.append(error)
    raise faults[0]


def _realised(planner: Planner, outcome: Outcome) -> Realised:
    layout = outcome.layout
    thicknesses = layout.all_thicknesses(outcome.stack)
    bodies = [_body(pose, layout, float(thicknesses.max())) for pose in layout.poses]
    plates = pack([Footprint(each.pose, each.supports.mesh if each.supports else None) for each in bodies])
    for index, body in enumerate(bodies):
        if body.supports:
            spots = [spot for plate in plates for spot in plate if spot.pose is body.pose]
            bodies[index] = replace(body, supports=tied_down(body.site, body.supports, spots, thicknesses))
    return Realised(_with_real_marks(planner, outcome, bodies), bodies, plates)


def _body(pose: Pose, layout: Layout, layer: float) -> Body:
    hollowed = hollow(pose, on_plate=not layout.lift) if pose.subject.part.hollow else None
    if hollowed and hollowed.mesh:
        pose = replace(pose, hollowed=hollowed.mesh)
    site = Site(pose, layout.lift, layer, hollowed.cores if hollowed else None)
    return Body(pose, hollowed, site, build_supports(site) if pose.subject.has_pillars else None)


def _with_real_marks(planner: Planner, outcome: Outcome, bodies: list[Body]) -> Outcome:
    real = np.concatenate([each.contact for each in bodies])
    if (real <= outcome.layout.contact + 1e-9).all():
        return outcome
    layout = copy(outcome.layout)
    layout.contact = np.maximum(real, layout.contact)
    marked = planner.outcome(layout, planner.objective, outcome.stack, outcome.parameters)
    for index in planner.objective.broken(marked.values):
        subject, requirement = planner.objective.requirements[index]
        message = (
            f"supports mark `{requirement.faces.name}` of `{subject.part.name}` more than its required finish allows"
        )
        raise fail(Code.CANNOT_SUPPORT, message, requirement.span, help="raise the limit, or keep those faces clear")
    return marked
