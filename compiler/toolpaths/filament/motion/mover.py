"""Turns ordered strokes into the head's moves, with travel, retraction, speeds and the flow limit."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from ....compiled.kernels import lean_kernel
from ....geometry.core.arrays import Floats, Ints
from ....ir.processes.extrusion import ExtrusionMachine
from ....process.extrusion import ExtrusionModel
from ..moves import ACCELERATION, COLUMNS, FAN, FED, MIX, ROLE, SPEED, WIDTH, X, Y, Z
from ..strokes import HANG, OPENS, RING, SPACING, Role
from ..strokes import MIX as STROKE_MIX
from ..strokes import ROLE as STROKE_ROLE
from .arcs import with_arcs
from .simplify import simplified
from .travel import MOST_WAYPOINTS, beside, outer_walls, route

_SHORTEST = 0.004  # a shorter stroke is lost in the file's rounding
_NO_JUMP = 0.02  # a path that starts this near the last one's end goes on from there
_MOST_WIPED = 24  # strokes
_SHORTEST_WIPE = 0.1  # of one of its moves
_WIPE_SPEED = 0.8  # of the travel's
_GENTLE_TURN = 0.8  # a cosine; a wipe beside a wall ends at a sharper corner
_EXACT_ARC = 0.006  # on a part that is built to size; the usual tolerance leaves a tilted bore 0.04 mm out of round
_MOST_LINKS = 8 + _MOST_WIPED + MOST_WAYPOINTS  # moves between two paths
# What each role's acceleration is named for. The rest have the machine's own.
_FEATURES = {
    Role.NONE: "travel",
    Role.EXTERNAL_PERIMETER: "outer_wall",
    Role.PERIMETER: "wall",
    Role.OVERHANG_PERIMETER: "bridge",
    Role.INTERNAL_INFILL: "infill",
    Role.SOLID_INFILL: "solid",
    Role.TOP_SOLID_INFILL: "top",
    Role.BRIDGE_INFILL: "bridge",
}
_BRIDGE = int(Role.BRIDGE_INFILL)

# Where speeds differ from place to place: some strokes cut up, and the speed of each.
Pace: TypeAlias = Callable[[Floats], tuple[Floats, Floats]]


class _Laying(NamedTuple):
    top: float
    lifted: float
    retract_after: float
    bulge: float  # a bead's width less its spacing
    feed: float  # filament for each mm2 that is covered
    most_cover: float  # mm2 a second at the flow limit
    fastest: float
    overhang_speed: float
    travel: float  # speeds
    upright: float
    max_detour: float
    retraction: float
    draw: float  # speeds of the filament
    refeed: float
    wipe: float
    before_wipe: float  # filament
    x: float  # where the head comes from
    y: float


def speeds_by_role(machine: ExtrusionMachine, parameters: Mapping[str, float]) -> Floats:
    speeds = np.full(len(Role), float(parameters["wall_speed"]))
    speeds[[Role.EXTERNAL_PERIMETER, Role.OVERHANG_PERIMETER]] = parameters["outer_wall_speed"]
    speeds[[Role.INTERNAL_INFILL, Role.SOLID_INFILL]] = parameters["infill_speed"]
    speeds[[Role.TOP_SOLID_INFILL, Role.BRIDGE_INFILL]] = machine.top_speed, machine.bridge_speed
    return speeds


class Mover:
    """Makes moves for one stretch (a copy's share of a layer) at a time.

    Between stretches the filament is retracted and the nozzle lifted, so that any object may be cancelled.
    """

    def __init__(
        self, model: ExtrusionModel, parameters: Mapping[str, float], plate: ExtrusionMachine, *, is_exact: bool = False
    ) -> None:
        """`model` and `parameters` may be a part's. Travel keeps the acceleration of the `plate`."""
        self._arc_tolerance = min(model.machine.path_tolerance, _EXACT_ARC if is_exact else np.inf)
        self._machine, self._filament = machine, _ = model.machine, model.filament
        self._upright = float(whole_feed_rates(np.array(machine.max_speed[1])))
        self._speeds = speeds_by_role(machine, parameters)
        self._rates = np.array([machine.acceleration_of(_FEATURES.get(role, "any")) for role in Role])
        self._rates[Role.NONE] = plate.acceleration_of("travel")
        if machine.bridge_acceleration is None:
            self._rates[Role.OVERHANG_PERIMETER] = self._rates[Role.EXTERNAL_PERIMETER]
        self._first_rates = self._rates.copy()
        if machine.first_layer_acceleration:
            self._first_rates[1:] = machine.acceleration_of("first_layer")

    def _lifted(self, top: float) -> float:
        return round(max(min(top + self._machine.z_hop, self._machine.build_volume[2]), top), 4)

    def rise(self, position: Floats, top: float) -> Floats:
        """The z move that starts a layer."""
        move = np.zeros((1, COLUMNS))
        move[0, :2], move[0, Z], move[0, SPEED] = position[:2], self._lifted(top), self._upright
        move[0, ACCELERATION] = self._rates[0]
        return move

    def stretch(
        self,
        strokes: Floats,
        start: Floats,
        layer: int,
        top: float,
        thickness: float,
        pace: Pace | None = None,
    ) -> Floats:
        """The moves for ordered strokes, which it uses up. The head comes from `start`."""
        if not len(strokes):
            return np.empty((0, COLUMNS))
        machine, laying = self._machine, self._laying(start, layer, top, thickness)
        strokes = simplified(strokes, machine.path_tolerance)
        strokes, speeds = pace(strokes) if pace else (strokes, self._speeds.take(strokes[:, STROKE_ROLE].astype(int)))
        walls, boxes, paths = outer_walls(strokes)
        moves: Floats = np.empty((len(strokes) + _MOST_LINKS * (paths + 1), COLUMNS))
        way = np.empty((2 * len(strokes) + 1, 2))
        moves = moves[: _moves(strokes, walls, boxes, speeds, laying, way, moves)]
        _finish(moves, self._rates if layer else self._first_rates)
        return with_arcs(moves, self._arc_tolerance) if machine.arcs else moves

    def _laying(self, start: Floats, layer: int, top: float, thickness: float) -> _Laying:
        machine, filament = self._machine, self._filament
        fastest = min(machine.max_speed[0], np.inf if layer else machine.first_layer_speed)
        section = thickness * filament.extrusion_factor
        (flat, upright, feed), retraction = machine.max_speed, round(machine.retraction, 5)
        values = (
            *(top, self._lifted(top), machine.retract_after, thickness * (1 - np.pi / 4)),
            *(section / machine.filament_area, 0.995 * filament.max_flow / section, fastest, machine.overhang_speed),
            *(min(machine.travel_speed, flat), upright, machine.max_detour, retraction),
            *(min(machine.retraction_speed, feed), min(machine.deretraction_speed or machine.retraction_speed, feed)),
            *(machine.wipe, round(machine.retract_before_wipe * retraction, 5), *start[:2]),
        )
        return _Laying._make(map(float, values))


def whole_feed_rates(speeds: Floats) -> Floats:
    """The file has whole mm/min."""
    return np.asarray(np.maximum(np.floor(speeds * 60 + 1e-6), 1) / 60)


@lean_kernel
def _rounded(place: float) -> float:
    """A coordinate rounded as the G-code will have it."""
    return float(np.rint(place * 1e3) / 1e3)


@lean_kernel
def _add(moves: Floats, count: int, x: float, y: float, z: float, fed: float, speed: float) -> int:
    moves[count, X], moves[count, Y], moves[count, Z], moves[count, FED], moves[count, SPEED] = x, y, z, fed, speed
    moves[count, ROLE:] = 0
    return count + 1


@lean_kernel
def _retract(strokes: Floats, first: int, end: int, wipes: bool, laying: _Laying, moves: Floats, count: int) -> int:
    """Draws the filament back, while wiping along the path of the strokes from `first` to `end`.

    The wipe goes back over it; but after an outermost wall it goes on round, a bead further in, where no mark shows.
    """
    x, y, left = moves[count - 1, X], moves[count - 1, Y], laying.retraction
    way = laying.wipe * wipes
    if way > 0 and laying.before_wipe > 0:
        count, left = _add(moves, count, x, y, laying.top, -laying.before_wipe, laying.draw), left - laying.before_wipe
    rate, onward, ux, uy = left / max(way, 1e-9), strokes[first, RING] == 1, 0.0, 0.0
    for step in range(min(end - first + onward, _MOST_WIPED)):
        row = first + max(step - 1, 0) if onward else end - 1 - step
        px, py = strokes[row, 0], strokes[row, 1]
        if onward:
            dx, dy = strokes[row, 2] - px, strokes[row, 3] - py
            length = math.sqrt(dx * dx + dy * dy) + 1e-12
            dx, dy, along = dx / length, dy / length, max(length / 2, length - 2 * strokes[row, SPACING])
            along = along if step else min(along, strokes[row, SPACING])  # first clear of the seam's corner
            if step and dx * ux + dy * uy < _GENTLE_TURN:
                break
            ux, uy = dx, dy
            px, py = px + along * ux - strokes[row, SPACING] * uy, py + along * uy + strokes[row, SPACING] * ux
        leg = math.sqrt((px - x) ** 2 + (py - y) ** 2)
        if min(leg, way) > _SHORTEST_WIPE and left > 0:
            share = min(way / leg, 1.0)
            x, y, fed = _rounded(x + share * (px - x)), _rounded(y + share * (py - y)), rate * share * leg
            fed = min(np.rint(fed * 1e5) / 1e5, left)
            speed = min(_WIPE_SPEED * laying.travel, laying.draw / rate)
            count, left, way = _add(moves, count, x, y, laying.top, -fed, speed), left - fed, way - share * leg
    return _add(moves, count, x, y, laying.top, -left, laying.draw) if left > 5e-6 else count


@lean_kernel
def _moves(
    strokes: Floats, walls: Ints, boxes: Floats, speeds: Floats, laying: _Laying, way: Floats, moves: Floats
) -> int:
    """Fills `moves` and returns their count. The first travel and the last are each half of one."""
    count, x, y, opens, top = 0, laying.x, laying.y, True, laying.top
    first, laid_first, laid_end = 0, 0, 0  # of this path, and of the last that was laid
    for row in range(len(strokes)):
        if strokes[row, OPENS]:
            first, opens = row, True
        x0, y0 = _rounded(strokes[row, 0]), _rounded(strokes[row, 1])
        x1, y1 = _rounded(strokes[row, 2]), _rounded(strokes[row, 3])
        jump = math.sqrt((x0 - x) * (x0 - x) + (y0 - y) * (y0 - y))
        travels = (count == 0) | (opens & (jump > _NO_JUMP))
        x0, y0 = (x0, y0) if travels else (x, y)
        length = math.sqrt((x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0))
        if length < _SHORTEST:
            continue
        if travels:
            enters, turns = count == 0, 0
            far = enters | (jump > laying.retract_after)
            if far and not enters:
                count = _retract(strokes, laid_first, laid_end, True, laying, moves, count)
                x, y = moves[count - 1, X], moves[count - 1, Y]
            if laying.max_detour > 0:
                goal_x, goal_y = x0, y0
                for wall in range(len(walls) * (strokes[row, RING] == 1)):
                    if walls[wall, 0] == first:  # a seam is on its wall, and is to be reached from within
                        goal_x, goal_y = beside(strokes, first, walls[wall, 1], 0, 1.0)
                turns = route(strokes, walls, boxes, x, y, goal_x, goal_y, laying.max_detour, way)
                if turns and not far:
                    far, count = True, _retract(strokes, laid_first, laid_end, False, laying, moves, count)
            z = laying.lifted if far else top
            if z > top and not enters:
                count = _add(moves, count, x, y, z, 0.0, laying.upright)
            for turn in range(turns):
                count = _add(moves, count, _rounded(way[turn, 0]), _rounded(way[turn, 1]), z, 0.0, laying.travel)
            count = _add(moves, count, x0, y0, z, 0.0, laying.travel)
            if z > top or enters:
                count = _add(moves, count, x0, y0, top, 0.0, laying.upright)
            if far and laying.retraction > 0:
                count = _add(moves, count, x0, y0, top, laying.retraction, laying.refeed)
        role, hang, spacing = int(strokes[row, STROKE_ROLE]), strokes[row, HANG], strokes[row, SPACING]
        slowing = min(max(2 * hang - 0.5, 0.0), 1.0) * (role != _BRIDGE)
        speed = speeds[row] - slowing * max(speeds[row] - laying.overhang_speed, 0.0)
        speed = min(min(speed, laying.fastest), laying.most_cover / spacing)
        _add(moves, count, x1, y1, top, max(np.rint(laying.feed * spacing * length * 1e5), 1.0) / 1e5, speed)
        moves[count, ROLE], moves[count, MIX] = role, strokes[row, STROKE_MIX]
        moves[count, WIDTH], moves[count, FAN] = np.rint((spacing + laying.bulge) * 100) / 100, hang >= 0.75
        count, x, y, opens, laid_first, laid_end = count + 1, x1, y1, False, first, row + 1
        # After an outermost wall the nozzle steps inward before it leaves.
        if strokes[row, RING] == 1 and (row + 1 == len(strokes) or strokes[row + 1, OPENS] > 0):
            x, y = _rounded(x - spacing * (y1 - y0) / length), _rounded(y + spacing * (x1 - x0) / length)
            count = _add(moves, count, x, y, top, 0.0, laying.travel)
    if count:
        count = _retract(strokes, laid_first, laid_end, True, laying, moves, count)
        if laying.lifted > top:
            count = _add(moves, count, moves[count - 1, X], moves[count - 1, Y], laying.lifted, 0.0, laying.upright)
    return count


@lean_kernel
def _finish(moves: Floats, rates: Floats) -> None:
    """Sets `whole_feed_rates`, and accelerations by role; `rates[0]` is for travel.

    A retraction goes with the bead before it, and its undoing with the next.
    """
    rate = rates[0]
    for index in range(len(moves)):
        role = int(moves[index + (moves[index, FED] > 0 and moves[index, ROLE] == 0), ROLE])
        rate = rates[role] if role else rate
        moves[index, ACCELERATION] = rate if moves[index, FED] else rates[0]
        moves[index, SPEED] = max(np.floor(moves[index, SPEED] * 60 + 1e-6), 1.0) / 60
