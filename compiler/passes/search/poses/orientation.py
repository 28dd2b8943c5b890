"""The first pass: from a part's candidate orientations to a few finalists."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

import numpy as np

from ....diagnostics import SffError
from ....geometry.core.arrays import Flags, Floats, lengths, unit
from ....geometry.core.solid import CONE, CYLINDER, PLANE
from ....geometry.core.ties import bins
from ....geometry.core.tolerances import HORIZONTAL, TIE_ANGLE
from ....geometry.printability.flat_bases import flat_bases
from ....geometry.printability.rotations import distinct, ring_around, sphere_samples
from ....ir.goals import Goals
from ....process.model import Model, OwnSupports
from ...candidates.bound_part import BoundPart
from ...candidates.objective import Objective
from ...candidates.posed_part import Pose, footings_of, has_level_plane, stand_as_allowed
from ..candidate import Trial
from ..penalties import pose_penalties, price_of_hours
from .curl import may_curl, tilts_against_curl
from .orientation_criteria import Patches, best_by, patches_of
from .orientation_estimate import Table, estimate_costs, estimate_seconds, join, tabulate
from .pose_risks import least_tilts, with_stranded
from .refusals import does_not_fit, no_clear_pose
from .strength import is_strong, strong_ups, too_weak, weakness

_SPHERE_SAMPLES = 500
_HULL_FACES = 40
_AXES = 16
_DISTINCT = np.radians(12) - TIE_ANGLE  # tilted finalists differ by at least this
_LEAST_TILT = np.radians(3) - TIE_ANGLE
_REFINEMENT = np.radians([5, 2.5, 1.2])
# A part that stands on the plate does so on this share of the largest footing that it has, or else on this many mm2.
_FIRM_FOOTING, _ENOUGH_FOOTING = 0.05, 10.0
# Triangles x poses for which overhangs are told from bridges and ledges, and the fewest poses whatever the mesh.
_FOOTING_BUDGET, _LEAST_FOOTINGS = 1_000_000, 4
_STANDING_FINALISTS = 6
_SAME_SCORE = 3e-5  # mirror images score this much apart at most, by rounding alone
_ATTEMPTS = 40  # poses examined, for each one wanted, before a list is given up


class OrientationSearch:
    """The orientations that a part may have on a target. Nothing here depends on the weights until `finalists`."""

    def __init__(self, bound: BoundPart, models: list[Model]) -> None:
        self.bound, self._models = bound, models
        self.poses: dict[tuple[float, ...], Pose | None] = {}
        self.ties: list[Pose] = []
        self.trials: dict[Pose, Trial] = {}  # the first sets the scale of the others
        self.may_try = False  # whether a trial could tell more than the estimate
        orientation = bound.part.orientation
        self._stands = not bound.has_pillars
        self._tilts = not self._stands and not orientation.directions and not orientation.criterion
        self._listed = self._usable(np.array(orientation.directions)) if orientation.directions else []
        if orientation.criterion:
            self._listed = self.ties = best_by(orientation.criterion, self._usable(self._table.ups))

    def _pose(self, up: Floats) -> Pose | None:
        key = tuple(np.round(up, 9) + 0.0)
        if key not in self.poses:
            self.poses[key] = stand_as_allowed(self.bound, up)
        return self.poses[key]

    def _usable(self, ups: Iterable[Floats], most: int | None = None) -> list[Pose]:
        """The first that fit and keep clear. With no limit, having none is an error."""
        fitting = (pose for pose in map(self._pose, ups) if pose)
        strong = (pose for pose in fitting if is_strong(self.bound, pose.up[None])[0])
        usable = list(islice((pose for pose in strong if pose.is_clear), most))
        if not usable and most is None:
            raise self._no_pose()
        return usable

    @cached_property
    def _patches(self) -> Patches:
        return patches_of(self.bound, coarse=True)

    @cached_property
    def _bases(self) -> Floats:
        """The normals of the flat faces that it can stand on, if it must stand and one of them is large enough."""
        normals, areas = flat_bases(self.bound.solid) if self._stands else (np.empty((0, 3)), np.empty(0))
        return normals if areas.max(initial=0) >= _ENOUGH_FOOTING else normals[:0]

    def _tabulate(self, ups: Floats) -> Table:
        # For a few directions, measuring every vertex is quicker than finding the hull.
        few = len(self._bases) or self.bound.part.orientation.directions
        return tabulate(
            self.bound,
            self._patches,
            ups,
            self.bound.solid.mesh.vertices if few else self.bound.hull.points,
            self._on_plate(ups),
        )

    @cached_property
    def _special(self) -> Floats:
        """The pose as modelled, those that lie on a hull face, and those that set faces level or upright."""
        bound, surfaces = self.bound, self.bound.solid.surfaces
        if len(self._bases):
            ups = _snapped(np.r_[[[0.0, 0.0, 1.0]], -self._bases[:_HULL_FACES]])
            return ups[distinct(ups, 10 * HORIZONTAL)]
        error_terms = bound.error_terms
        faces = np.r_[error_terms.face[np.argsort(~error_terms.is_tolerance, kind="stable")], np.arange(len(surfaces))]
        faces = faces[(faces >= 0) & np.isin(surfaces.kind[faces], (PLANE, CYLINDER, CONE))]
        axes = np.r_[_distinct_axes(surfaces.direction[faces]), _distinct_axes(surfaces.direction[np.unique(faces)])]
        upright = np.array([np.cross(a, b) for a, b in combinations(_distinct_axes(axes)[:6], 2)]).reshape(-1, 3)
        axes = np.r_[axes, unit(upright[lengths(upright) > 0.1])]
        hull = bound.hull.normals[:_HULL_FACES]
        if not self._stands:  # on supports, a hull face just beside an axis is only a worse form of that pose
            hull = hull[np.abs(hull @ axes.T).max(axis=1, initial=0) < np.cos(_LEAST_TILT)]
        ups = _snapped(np.r_[[[0.0, 0.0, 1.0]], axes, -axes, -hull])
        return ups[distinct(ups, 10 * HORIZONTAL)]

    @cached_property
    def _table(self) -> Table:
        bound = self.bound
        if bound.part.orientation.directions:
            return self._tabulate(np.array([pose.up for pose in self._listed]))
        ups = (
            np.r_[self._special, least_tilts(bound), sphere_samples(_SPHERE_SAMPLES)] if self._tilts else self._special
        )
        table = self._tabulate(ups)
        table = table.take(table.fits)
        if self._stands and table.footing.max(initial=0) > 0:
            firm = table.footing >= min(_FIRM_FOOTING * table.footing.max(), _ENOUGH_FOOTING)
            table = table.take(firm | (table.ups[:, 2] == 1))
        if may_curl(bound) and len(self._bases):
            tilted = self._tabulate(_snapped(tilts_against_curl(self._bases[0])))
            table = join([table, tilted.take(tilted.fits)])
        if bound.part.strengths and (self._tilts or not is_strong(bound, table.ups, only_required=False).any()):
            slanted = self._tabulate(_snapped(strong_ups(bound, self._special)))
            table = join([table, slanted.take(slanted.fits)])
        if not len(table.ups):
            raise self._no_pose()
        return table

    def _on_plate(self, ups: Floats) -> Flags:
        """A direction that no plane faces away from is passed over before any pose is made."""
        on_plate = np.zeros(len(ups), bool)
        for index in np.flatnonzero(has_level_plane(self.bound, ups)) if self.bound.may_stand else ():
            on_plate[index] = bool((pose := self._pose(ups[index])) and pose.on_plate)
        return on_plate

    @cached_property
    def _choices(self) -> Table:
        if self.ties:
            return self._tabulate(np.array([pose.up for pose in self.ties]))
        return self._table

    @cached_property
    def _standing(self) -> Table:
        """The likeliest choices, with the process's own estimate of their supports."""
        table = self._choices
        count = max(_FOOTING_BUDGET // len(self.bound.solid.face_of), _LEAST_FOOTINGS)
        order = np.lexsort((bins(np.log1p(table.pillars), 10 * _SAME_SCORE), ~table.clear, table.ups[:, 2] != 1))
        kept = (
            order
            if self.bound.part.requirements or self.bound.part.show or self.bound.part.strengths
            else order[:count]
        )
        table = table.take(np.sort([index for index in kept if self._pose(table.ups[index])]).astype(np.int64))
        footings = footings_of([pose for pose in map(self._pose, table.ups) if pose])
        pillars = np.array([footing.support for footing in footings])
        return table._replace(pillars=pillars, risks=with_stranded(table.risks, footings))

    @cached_property
    def support_range(self) -> tuple[float, float] | None:
        """The least and the most volume, where the support goal has a scale that no pose changes."""
        structure = self.bound.rules.structure
        if not (isinstance(structure, OwnSupports) and structure.nuisance):
            return None
        # Supports fill about a quarter of the room under a part, and that is at most about a cube of its area.
        return 0.0, max(float(self.bound.solid.mesh.areas.sum() / 6) ** 1.5 / 4, 20 * structure.nuisance)

    def _is_special(self, ups: Floats) -> Flags:
        return (ups @ self._special.T).max(axis=1) > 1 - 1e-12 if self._tilts else np.ones(len(ups), bool)

    def _ranked(self, table: Table, score: Floats, count: int, *, twins: bool = False) -> list[Pose]:
        """The best few by a score, skipping tilts next to one already taken and, but for `twins`, mirror images."""
        special = self._is_special(table.ups)
        looks = np.column_stack([table.height, table.pillars, table.walls, table.base.sum(axis=1)])

        def candidates() -> Iterator[Floats]:
            taken: list[int] = []
            for index in np.lexsort((bins(score, _SAME_SCORE), ~table.clear)):
                alike = np.abs(looks[taken] - looks[index]) < 0.005 + _SAME_SCORE * np.abs(looks[index])
                twin = alike.all(axis=1) & (np.abs(score[taken] - score[index]) < _SAME_SCORE)
                near = not special[index] and (table.ups[taken] @ table.ups[index] > np.cos(_DISTINCT)).any()
                if not (near or (twin.any() and not (twins or self.bound.keep_clear.any()))):
                    taken.append(index)
                    yield table.ups[index]

        return self._usable(islice(candidates(), _ATTEMPTS * count), count)

    @cached_property
    def extremes(self) -> list[Pose]:
        """Poses that span the time and the support that the job can take, the quickest first."""
        if len(self._listed) == 1:
            return self._listed
        table, model = self._standing if self.support_range else self._choices, self._models[-1]
        if not len(table.ups):
            return self._usable(self._choices.ups)
        seconds = estimate_seconds(self.bound, table, model, model.thicknesses[-1])
        seconds, pillars = seconds / seconds.max(), table.pillars / max(table.pillars.max(), 1e-9)
        # Sampled tilts depend on how the file is turned, and the scale of support should not.
        is_special = self._is_special(table.ups) & (table.ups[:, 2] < 1) if self._tilts else True
        scores = ((seconds, 1), (-seconds, 1), (pillars + 0.01 * seconds, 2), (-pillars * is_special, 2))
        poses = [
            pose
            for score, count in scores[: 2 if self.support_range else 4]
            for pose in self._ranked(table, score, count)
        ]
        return list(dict.fromkeys(poses or self._usable(table.ups)))

    def finalists(self, objective: Objective, count: int) -> list[Pose]:
        """About `count` poses, the most promising first. The pose as drawn is one of them whenever it is allowed."""
        if 0 < len(self._listed) <= count:
            return self._listed
        table = self._refined(self._choices, objective) if self._tilts else self._choices
        drawn = self._usable(table.ups[table.ups[:, 2] == 1], 1)
        if self.support_range and len(self._standing.ups):
            single, hopeful = self._costs(self._standing, objective)
            lists = [self._ranked(self._standing, single, _STANDING_FINALISTS), drawn]
            lists.append(self._ranked(self._standing, hopeful, count // 4 * bool(self.bound.part.requirements)))
            return list(dict.fromkeys(pose for poses in lists for pose in poses)) or self.extremes
        single, hopeful = self._costs(table, objective)
        special = self._is_special(table.ups)
        # The estimate knows nothing of trapped resin or of what walls carry, so each kind of pose gets its places.
        lists = [
            self._ranked(table, single, max(count // 4, 1)),
            self._ranked(table.take(special), single[special], count // 2),
            self._ranked(table, hopeful, count // 4),
            # A part may be symmetric to the estimate, and not to its real supports.
            self._ranked(table.take(special), single[special], count // 3 * self._tilts, twins=True),
            drawn,
        ]
        for goals in (Goals(accuracy=0.9, time=0.1), Goals(finish=0.9, time=0.1), Goals(0.3, 0.3, 0.3, 0.1)):
            lists.append(self._ranked(table, self._costs(table, replace(objective, weights=goals))[0], 1))
        for leader in lists[0][:1]:
            if self.bound.rules.trap_cost and leader.support_cost.trapped > leader.support_cost.support:
                over = table.ups @ leader.up < -TIE_ANGLE  # where that cup is emptied
                lists.append(self._ranked(table.take(over), single[over], 2) if over.any() else [])
        lists.append(self.extremes)
        return list(dict.fromkeys(pose for poses in lists for pose in poses)) or self.extremes

    def _costs(self, table: Table, objective: Objective) -> tuple[Floats, Floats]:
        price = price_of_hours(objective)
        costs = np.min([estimate_costs(self.bound, table, model, objective, price) for model in self._models], axis=0)
        if self.support_range or not self.bound.target.supports or may_curl(self.bound):
            poses, thickest = map(self._pose, table.ups), self._models[-1].thicknesses[-1]
            costs += [sum(pose_penalties(pose, objective, thickest).values()) if pose else 0.0 for pose in poses]
        costs += objective.weight_of("strength") * weakness(self.bound, table.ups)
        return costs[0], costs[1]

    def _refined(self, table: Table, objective: Objective) -> Table:
        """The table with closer and closer rings of directions around its best tilts."""
        for angle in _REFINEMENT:
            order = np.lexsort((bins(self._costs(table, objective)[0], _SAME_SCORE), ~table.clear))
            best = table.ups[order[~self._is_special(table.ups[order])][:40]]
            rings = [ring_around(up, angle, 8) for up in best[distinct(best, _DISTINCT)][:4]]
            if rings:
                closer = self._tabulate(np.concatenate(rings))
                # A tilt of a degree or two only spoils the faces that the pose beside it has level or upright.
                apart = (closer.ups @ self._special.T).max(axis=1) < np.cos(_LEAST_TILT)
                table = join([table, closer.take(closer.fits & apart)])
        return table

    def _no_pose(self) -> SffError:
        fitting = [pose for pose in self.poses.values() if pose]
        if fitting and not is_strong(self.bound, ups := np.array([pose.up for pose in fitting])).any():
            return too_weak(self.bound, ups)
        fitting = [pose for pose in fitting if is_strong(self.bound, pose.up[None])[0]]
        return no_clear_pose(fitting) if fitting else does_not_fit(self.bound)


def _distinct_axes(directions: Floats) -> Floats:
    directions = directions[:1000]
    repeated = np.tril(np.abs(directions @ directions.T) > np.cos(10 * HORIZONTAL), -1).any(axis=1)
    return np.asarray(directions[~repeated][:_AXES])


def _snapped(directions: Floats) -> Floats:
    """Fitted directions that are an axis but for rounding, made exactly that."""
    return unit(np.where(np.abs(directions) < HORIZONTAL / 5, 0.0, directions))
