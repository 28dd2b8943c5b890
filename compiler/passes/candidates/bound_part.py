"""A part as one target sees it, before a pose is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...diagnostics import Code, fail
from ...geometry.core.arrays import Flags, Floats, dots
from ...geometry.core.solid import Solid
from ...geometry.core.tolerances import SMOOTH_FOLD
from ...geometry.printability.overhangs import Creases, creases_of
from ...geometry.printability.rotations import Hull
from ...geometry.spatial.capsule_queries import CapsuleBvh
from ...ir.job import FaceSet, Part, Requirement, Target
from ...ir.shapes import AllFaces
from ...process.model import Model, SupportRules
from ..faces.bind import bind
from ..solids.specks import without_specks
from .error_terms import ErrorTerms, error_terms_of
from .face_sizes import FaceSizes, face_sizes_of


@dataclass(frozen=True, eq=False)
class BoundPart:
    part: Part
    model: Model  # under the part's own settings; asked only what does not depend on the thickness
    solid: Solid
    error_terms: ErrorTerms
    untouchable: Flags  # by triangle: what `keep_clear` names
    specks: Floats  # (n, 2, 3): the boxes of the shells that `solid` is without, being too small to print

    @property
    def target(self) -> Target:
        """With the part's own settings."""
        return self.model.target

    @cached_property
    def rules(self) -> SupportRules:
        return self.model.support_rules

    @cached_property
    def keep_clear(self) -> Flags:
        """What bears on the pose: nothing, where there are no supports to keep off."""
        return self.untouchable & self.target.supports

    @property
    def oversize(self) -> Floats:
        return np.array(self.target.material.oversize)

    @property
    def border(self) -> float:
        """The room that the part needs around it in any pose."""
        return (self.rules.border if self.rules.tree else 0.0) + self.target.machine.growth

    @property
    def room(self) -> Floats:
        """The size that the part may have as drawn."""
        machine = self.target.machine
        edge = 2 * (machine.margin + self.border)
        return np.asarray(np.subtract(machine.build_volume, [edge, edge, self.rules.lift]) / self.oversize)

    @property
    def is_pinned(self) -> bool:
        return len(self.part.orientation.directions) == 1

    @cached_property
    def face_sizes(self) -> FaceSizes:
        return face_sizes_of(self.error_terms, self.part.hollow)

    @cached_property
    def hull(self) -> Hull:
        return Hull(self.solid.mesh)

    @cached_property
    def creases(self) -> Creases:
        return creases_of(self.solid.mesh)

    @property
    def has_pillars(self) -> bool:
        return self.target.supports and self.rules.tree is not None

    @property
    def tip_radius(self) -> float:
        return self.rules.tree.tip_diameter / 2 if self.rules.tree else 0.0

    @cached_property
    def sharp_edges(self) -> CapsuleBvh:
        creases, normals = self.creases, self.solid.mesh.normals
        sharp = dots(*(normals[each] for each in creases.triangles.T)) < np.cos(SMOOTH_FOLD)
        return CapsuleBvh(np.stack([creases.tails, creases.heads, creases.heads], axis=1)[sharp])

    @cached_property
    def protected(self) -> CapsuleBvh | None:
        """The faces that are kept clear."""
        return self._obstacle(self.untouchable)

    @cached_property
    def finished(self) -> CapsuleBvh | None:
        """The faces with a finish to meet, where there are others for supports to go to."""
        marked = np.zeros(len(self.keep_clear), bool)
        for each in self.error_terms.requirements:
            marked |= each.triangles & (each.requirement.traits.is_roughness)
        return None if marked.all() else self._obstacle(marked)

    def _obstacle(self, marked: Flags) -> CapsuleBvh | None:
        return CapsuleBvh(self.solid.mesh.vertices[self.solid.mesh.triangles[marked]]) if marked.any() else None


def bind_part(part: Part, solid: Solid, model: Model) -> BoundPart:
    model = model.for_part(part)
    target = model.target
    if part.hollow and not model.drain_diameter:
        message = (
            f"`{part.name}` is `hollow`, which needs a laser or mask machine, and `{target.machine.name}` is not one"
        )
        raise fail(Code.INCOMPATIBLE, message, part.span, help=f"leave it out of the `parts` of `{target.name}`")
    solid, specks = without_specks(solid, model.resolution.smallest_body)
    requirements = part.requirements
    if target.default_goals and all(each.is_tolerance for each in requirements):
        faces = FaceSet(AllFaces(part.span), "all")
        requirements += (Requirement("finish", faces, target.machine.default_finish, part.span, is_default=True),)
    binding = bind(part, solid, requirements)
    error_terms = error_terms_of(solid, target.machine, binding.requirements)
    return BoundPart(part, model, solid, error_terms, binding.keep_clear, specks)
