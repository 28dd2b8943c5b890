"""Places the drain and vent holes of a hollow part, by ray casts through its wall."""

from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from ...diagnostics import Code, SffError, fail
from ...geometry.core.arrays import Flags, Floats, dots, lengths, linear_map, unit
from ...geometry.core.mesh import Mesh
from ...geometry.core.ties import bins, steady_order
from ...geometry.core.tolerances import TIE
from ...geometry.modelling.struts import compass
from ...geometry.printability.rotations import rotation_to_up
from ...geometry.spatial.capsule_queries import CapsuleBvh
from ..candidates.bound_part import DELICATE, HOLE_HEIGHT
from ..candidates.posed_part import Pose
from ..candidates.wishes import nearest_surface
from ..faces.selector_text import number_text

_WAYS = unit(np.array([each for each in product((0.0, -1.0, 1.0), repeat=3) if any(each)]))
_NEAREST, _SPREAD = 100, 300  # mouths tried: those at the wanted end, and a spread of the rest
_TRIES = 200
_RAY = 0.01
_SQUARELY = 0.85  # a hole meets the surface with at least this cosine
_ON_FINISH = 20.0  # mm of height that it is worth to miss a face with a finish to meet
_ON_SHOWN = 1000.0  # and to miss one that is shown
_PLAIN_TOP = 0.12  # the prominence up to which a vent stays at the top. Beyond it, the second hole is hidden instead
_ABOVE_PLATE = 0.3


class Hole(NamedTuple):
    """A hole in the pose's frame, from its mouth in the cavity, through the surface at `exit`, to its end."""

    kind: str  # "drain" at a low end of a cavity, "vent" at its top
    mouth: Floats
    exit: Floats
    end: Floats

    @property
    def way(self) -> Floats:
        return unit(self.end - self.mouth)


@dataclass(frozen=True, eq=False)
class Drill:
    pose: Pose
    mesh: Mesh  # in the pose's frame
    surface: CapsuleBvh
    radius: float
    depth: float  # of a mouth under the surface
    on_plate: bool
    open_air: Flags  # by voxel
    origin: Floats
    step: float

    def hole(self, kind: str, mouths: Floats, others: list[Hole]) -> Hole | None:
        """The lowest drain or the highest vent from one of some mouths, if there can be one where it shows little."""
        hole = self._best(kind, 1 if kind == "drain" else -1, mouths, others)
        if not hole:
            return None
        blemish = float(self._blemish(hole.exit[None])[0])
        if kind == "drain":  # a pocket beside the first is not worth a hole in a face
            return None if others and blemish >= HOLE_HEIGHT * DELICATE else hole
        hidden = self._best(kind, 1, mouths, others) if blemish > HOLE_HEIGHT * _PLAIN_TOP else None
        return hidden if hidden and self._blemish(hidden.exit[None])[0] < blemish else hole

    def _blemish(self, exits: Floats) -> Floats:
        """What a hole at each place costs, in mm of height."""
        bound, drawn = self.pose.bound, self.pose.to_part(exits)
        cost = HOLE_HEIGHT * bound.prominence.at(drawn)
        for faces, price in ((bound.finished, _ON_FINISH), (bound.showing, _ON_SHOWN)):
            cost += price * faces.within(drawn, self.radius) if faces else 0.0
        return cost

    def given(self) -> list[Hole]:
        """Those of `drain_at`, each square to the nearest surface. The lowest is the drain."""
        pose, part, holes = self.pose, self.pose.bound.part, list[Hole]()
        exits, triangles = nearest_surface(self.mesh, pose.to_pose(np.array(part.drain_at)))
        for index in steady_order(exits[:, 2]):
            place, way = exits[index], self.mesh.normals[triangles[index]]
            mouth, protected = place - self.depth * way, pose.bound.protected
            if protected and protected.within(pose.to_part(place[None]), self.radius)[0]:
                raise self.refusal(place, "it would touch a face that is kept clear")
            if (end := self._end(mouth, way, self.depth)) is None:
                raise self.refusal(place, f"the surface there has no room for a hole of {2 * self.radius:g} mm")
            holes.append(Hole("vent" if holes else "drain", mouth, place, end))
        return holes

    def refusal(self, place: Floats, cause: str) -> SffError:
        part = self.pose.bound.part
        text = ", ".join(number_text(coordinate, 2) for coordinate in self.pose.to_part(place))
        message = f"`{part.name}` cannot be drained at [{text}] mm"
        return fail(
            Code.CANNOT_DRAIN, message, part.span, label=cause, help="move that `drain_at`, or lower `drain_diameter`"
        )

    def _best(self, kind: str, sign: int, mouths: Floats, others: list[Hole]) -> Hole | None:
        """Near the bottom for a `sign` of 1, and near the top for -1."""
        if not len(mouths):
            return None
        off_centre = lengths(mouths[:, :2] - mouths[:, :2].mean(axis=0))
        mouths = mouths[np.lexsort((bins(off_centre, 10 * TIE), sign * mouths[:, 2]))]
        mouths = np.r_[mouths[:_NEAREST], mouths[_NEAREST :: len(mouths) // _SPREAD + 1]]
        square = self.mesh.normals[self.surface.nearest(mouths, 3 * self.depth)[1]]
        ways = np.concatenate([square[:, None], np.broadcast_to(_WAYS, (len(mouths), *_WAYS.shape))], axis=1)
        mouth, way = np.nonzero(sign * ways[..., 2] < 0.05)
        starts, ways = mouths[mouth], ways[mouth, way]
        run = self.surface.sweep(starts, starts + 2 * self.depth * ways, _RAY, _RAY)
        starts, ways, run = (each[np.isfinite(run)] for each in (starts, ways, run))
        exits = starts + (run[:, None] + _RAY) * ways
        facing = dots(self.mesh.normals[self.surface.nearest(exits, 3 * _RAY)[1]], ways)
        cost = sign * (starts[:, 2] + 2 * ways[:, 2]) + run / 2 + 10 * (1 - facing)
        cost += self._blemish(exits)
        usable = np.flatnonzero((facing > _SQUARELY) & self._is_open(starts, exits, ways, others))
        for index in usable[steady_order(cost[usable])[:_TRIES]]:
            if (end := self._end(starts[index], ways[index], run[index])) is not None:
                return Hole(kind, starts[index], exits[index], end)
        return None

    def _is_open(self, starts: Floats, exits: Floats, ways: Floats, others: list[Hole]) -> Flags:
        """Whether each hole would reach the open air, clear of the plate, of other holes and of protected faces."""
        voxels = np.rint((exits + 1.5 * self.step * ways - self.origin) / self.step).astype(np.int64)
        usable = self.open_air[tuple(np.clip(voxels, 0, np.subtract(self.open_air.shape, 1)).T)]
        if self.on_plate:
            usable &= exits[:, 2] > self.radius + _ABOVE_PLATE
        for other in others:
            usable &= lengths(exits - other.exit) > 3 * self.radius + TIE
        if protected := self.pose.bound.protected:
            reach = 1.1 * self.radius
            usable &= protected.clears(
                self.pose.to_part(starts), self.pose.to_part(exits + ways * reach / 2), reach, reach
            )
        return np.asarray(usable)

    def _end(self, mouth: Floats, way: Floats, run: float) -> Floats | None:
        """Where a hole ends, just outside. None unless its whole rim breaks through there and then meets nothing."""
        rim = mouth + linear_map(compass(12), rotation_to_up(way).T) * 1.1 * self.radius
        runs = self.surface.sweep(rim, rim + way * (run + self.radius), _RAY, _RAY)
        if not (np.abs(runs - run) < self.radius - TIE).all():
            return None
        length = max(runs.max(), run) + 0.1 * self.radius
        rays, left = np.r_[rim, [mouth]], np.r_[runs, run][:, None] + 0.1
        clear = self.surface.clears(rays + left * way, rays + (length + self.radius / 2) * way, _RAY, _RAY).all()
        return mouth + length * way if clear else None
