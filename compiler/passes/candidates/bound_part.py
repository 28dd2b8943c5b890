"""A part as one target sees it, before a pose is chosen."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...diagnostics import Code, fail
from ...geometry.core.arrays import Flags, Floats, Ints, dots
from ...geometry.core.solid import SMOOTH, Solid
from ...geometry.core.tolerances import SMOOTH_FOLD
from ...geometry.printability.overhangs import Creases, creases_of
from ...geometry.printability.prominence import Prominence, prominence_of
from ...geometry.printability.rotations import Hull
from ...geometry.spatial.capsule_queries import CapsuleBvh, point_bvh
from ...ir.job import FaceSet, Part, Requirement, Target
from ...ir.shapes import AllFaces
from ...process.model import Model, SupportRules
from ..exact.built_shape import BuiltShape, asks_for_reshaping, built_shape
from ..faces.bind import bind
from ..fields.regions import Share, shares_of
from ..solids.specks import without_specks
from .error_terms import ErrorTerms, error_terms_of
from .face_sizes import FaceSizes, face_sizes_of
from .wishes import Blocker, nearest_surface, small_holes

HOLE_HEIGHT = 40.0  # mm by which a drain would rather be higher than lie on a prominence of 1
DELICATE = 0.5  # the prominence from which tips and holes keep off a place if they can


@dataclass(frozen=True, eq=False)
class BoundPart:
    part: Part
    model: Model  # under the part's own settings; asked only what does not depend on the thickness
    solid: Solid
    error_terms: ErrorTerms
    untouchable: Flags  # by triangle: what `keep_clear` names
    shown: Flags  # and what `show` names
    specks: Floats  # (n, 2, 3): the boxes of the shells that `solid` is without, being too small to print
    shape: BuiltShape  # how `solid` came from the drawing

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
    def room_on_plate(self) -> Floats:
        """The same with no supports under it or around it."""
        machine = self.target.machine
        edge = 2 * (machine.margin + machine.growth)
        return np.asarray(np.subtract(machine.build_volume, [edge, edge, 0]) / self.oversize)

    @property
    def may_stand(self) -> bool:
        """On the plate. The plate would close a hollow part's drains, and lifted parts need the same layers above."""
        target, part = self.target, self.part
        shares_mixed_layers = len(target.parts) > 1 and target.machine.variable_layers
        return (
            self.has_pillars and self.rules.allows_plate and not (part.hollow or part.support_at or shares_mixed_layers)
        )

    @cached_property
    def area(self) -> float:
        return float(self.solid.mesh.areas.sum())

    @property
    def is_pinned(self) -> bool:
        return len(self.part.orientation.directions) == 1

    @cached_property
    def region_shares(self) -> list[Share]:
        return shares_of(self.part, self.solid, self.target)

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
        """The faces with a finish or a tolerance to meet, where there are others for supports to go to."""
        rough, toleranced = np.zeros((2, len(self.keep_clear)), bool)
        for bound in self.error_terms.requirements:
            rough |= bound.triangles & bound.requirement.traits.is_roughness
            toleranced |= bound.triangles & bound.requirement.is_tolerance
        return next(
            (self._obstacle(m) for m in (rough | toleranced, rough, toleranced) if m.any() and not m.all()), None
        )

    @cached_property
    def showing(self) -> CapsuleBvh | None:
        """The faces that are shown, likewise."""
        return None if self.shown.all() else self._obstacle(self.shown)

    @cached_property
    def prominence(self) -> Prominence:
        return prominence_of(self.solid)

    @cached_property
    def _delicate(self) -> CapsuleBvh | None:
        if not (self.solid.surfaces.kind == SMOOTH).any():  # nothing else is ever so prominent
            return None
        points = self.prominence.points[self.prominence.values >= DELICATE]
        return point_bvh(points) if len(points) else None

    def is_delicate(self, points: Floats) -> Flags:
        """Whether each point of the surface lies on detail that is easily seen."""
        if not self._delicate:
            return np.zeros(len(points), bool)
        return self._delicate.within(points, self.prominence.area**0.5)

    @cached_property
    def small_holes(self) -> Flags:
        """By triangle: what holds itself up under trees, and where a tip could not be cut off."""
        return small_holes(self.solid, self.rules) if self.rules.tree else np.zeros(len(self.shown), bool)

    @cached_property
    def bores(self) -> CapsuleBvh | None:
        """Those small holes."""
        return self._obstacle(self.small_holes)

    @cached_property
    def blocker(self) -> Blocker | None:
        return Blocker.of(self.part) if self.has_pillars else None

    @cached_property
    def given_tips(self) -> tuple[Floats, Ints]:
        """The points and the triangles of `support_at`."""
        return nearest_surface(self.solid.mesh, self.part.support_at if self.has_pillars else ())

    def _obstacle(self, marked: Flags) -> CapsuleBvh | None:
        return CapsuleBvh(self.solid.mesh.vertices[self.solid.mesh.triangles[marked]]) if marked.any() else None


def bind_part(part: Part, solid: Solid, model: Model, *, as_drawn: bool = False) -> BoundPart:
    """`as_drawn` is for a recorded plan in which no face was refined or moved."""
    model = model.for_part(part)
    target = model.target
    if part.hollow and not model.drain_diameter:
        needed = "a laser, mask or sinter machine"
        message = f"`{part.name}` is `hollow`, which needs {needed}, and `{target.machine.name}` is not one"
        raise fail(Code.INCOMPATIBLE, message, part.span, help=f"leave it out of the `parts` of `{target.name}`")
    solid, specks = without_specks(solid, model.resolution.smallest_body)
    requirements = part.requirements
    if target.default_goals and all(each.is_tolerance for each in requirements):
        faces = FaceSet(AllFaces(part.span), "all")
        requirements += (Requirement("finish", faces, target.machine.default_finish, part.span, is_default=True),)
    binding = bind(part, solid, requirements)
    shape, opening = BuiltShape(solid, {}), target.machine.hole_compensation
    if not as_drawn and (opening or asks_for_reshaping(part)):
        shape = built_shape(part, solid, binding.requirements, opening)
    if shape.solid is not solid:
        solid, binding = shape.solid, bind(part, shape.solid, requirements)
    error_terms = error_terms_of(solid, model, binding.requirements)
    return BoundPart(part, model, solid, error_terms, binding.keep_clear, binding.shown, specks, shape)
