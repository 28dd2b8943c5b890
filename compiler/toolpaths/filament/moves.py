"""Turns ordered strokes into the head's moves, with travel, retraction, speeds, the flow limit and cooling."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Floats, lengths
from ...process.extrusion import ExtrusionModel
from ...process.kinematics import Limits, durations
from .strokes import HANG, OPENS, RING, SPACING, Role
from .strokes import MIX as STROKE_MIX
from .strokes import ROLE as STROKE_ROLE

# A move has where it ends, the filament that it feeds and its speed; then what the file says before it.
X, Y, Z, FED, SPEED, ROLE, WIDTH, FAN, MIX = range(9)
COLUMNS = 9

_SHORTEST = 0.004  # a shorter stroke is lost in the file's rounding
_SEAM_GAP = 0.06
_BRIDGE = int(Role.BRIDGE_INFILL)
_SLOW_LAYER = 6  # times the least layer time: from here the fan is at its lowest
_COOLING_ROUNDS = 4


class _Laying(NamedTuple):
    top: float
    lifted: float
    retract_after: float
    bulge: float  # a bead's width less its spacing
    feed: float  # filament for each mm2 that is covered
    most_cover: float  # mm2 a second at the flow limit
    fastest: float
    overhang_speed: float


class Mover:
    """Makes moves for one stretch (a copy's share of a layer) at a time.

    Between stretches the filament is retracted and the nozzle lifted, so that any object may be cancelled.
    """

    def __init__(self, model: ExtrusionModel, parameters: Mapping[str, float]) -> None:
        self._machine, self._filament = machine, _ = model.machine, model.filament
        self.limits = Limits(machine.max_speed, machine.max_acceleration, machine.jerk)
        self._speeds = np.full(len(Role), parameters["wall_speed"])
        self._speeds[[Role.EXTERNAL_PERIMETER, Role.OVERHANG_PERIMETER]] = parameters["outer_wall_speed"]
        self._speeds[[Role.INTERNAL_INFILL, Role.SOLID_INFILL]] = parameters["infill_speed"]
        self._speeds[[Role.TOP_SOLID_INFILL, Role.BRIDGE_INFILL]] = machine.top_speed, machine.bridge_speed
        flat, upright, feed = machine.max_speed
        draw = min(machine.retraction_speed, feed)
        travel = min(machine.travel_speed, flat)
        self._links = np.array(
            [[-machine.retraction, 0, 0, 0, machine.retraction], [draw, upright, travel, upright, draw]], float
        )

    def _lifted(self, top: float) -> float:
        return round(max(min(top + self._machine.z_hop, self._machine.build_volume[2]), top), 4)

    def rise(self, position: Floats, top: float) -> Floats:
        """The z move that starts a layer."""
        move = np.zeros((1, COLUMNS))
        move[0, :5] = *position[:2], self._lifted(top), 0.0, self._machine.max_speed[1]
        return move

    def stretch(self, strokes: Floats, shift: Floats, layer: int, top: float, thickness: float) -> Floats:
        if not len(strokes):
            return np.empty((0, COLUMNS))
        machine, filament = self._machine, self._filament
        fastest = min(machine.max_speed[0], np.inf if layer else machine.first_layer_speed)
        section = thickness * filament.extrusion_factor
        laying = _Laying(
            *(top, self._lifted(top), machine.retract_after, thickness * (1 - np.pi / 4)),
            *(section / machine.filament_area, 0.995 * filament.max_flow / section, fastest, machine.overhang_speed),
        )
        moves = np.zeros((len(strokes) + 6 * (np.count_nonzero(strokes[:, OPENS]) + 1), COLUMNS))
        return moves[: _moves(strokes, shift, self._speeds, self._links, _Laying(*map(float, laying)), moves)]

    def settle(self, moves: Floats, start: Floats, layer: int) -> float:
        """Slows a layer that would not have time to cool, and sets its fan. Returns its seconds."""
        filament, laying = self._filament, moves[:, ROLE] > 0
        floor, hurried = np.minimum(moves[laying, SPEED], filament.min_speed), None
        for round_ in range(_COOLING_ROUNDS + 1):
            moves[:, SPEED] = np.maximum(np.floor(moves[:, SPEED] * 60 + 1e-6), 1) / 60  # the file has whole mm/min
            seconds = durations(moves, start, self._machine.acceleration, self.limits)
            total = float(seconds.sum())
            hurried = total if hurried is None else hurried
            slowable = moves[laying, SPEED] > floor + 0.02
            if total >= filament.min_layer_time or not slowable.any() or round_ == _COOLING_ROUNDS:
                break
            steps = lengths(np.diff(moves[:, :2], axis=0, prepend=start[None, :2]))[laying]
            ceiling = _ceiling(steps, moves[laying, SPEED], 1.005 * filament.min_layer_time - total)
            moves[laying, SPEED] = np.clip(ceiling, floor, moves[laying, SPEED])
        haste = np.interp(hurried or 0.0, np.array([1, _SLOW_LAYER]) * (filament.min_layer_time + 1e-9), [1, 0])
        fan = np.where(moves[:, FAN] > 0, filament.max_fan, filament.fan + haste * (filament.max_fan - filament.fan))
        moves[:, FAN] = np.round(255 * fan) * (layer >= filament.fanless_layers)
        return total


@lean_kernel
def _rounded(place: float) -> float:
    """A coordinate rounded as the G-code will have it."""
    return float(np.rint(place * 1e3) / 1e3)


@lean_kernel
def _moves(strokes: Floats, shift: Floats, speeds: Floats, links: Floats, laying: _Laying, moves: Floats) -> int:
    """Fills `moves` and returns their count. `links` has the feed and the speed of each step of a travel."""
    count, x, y, opens = 0, 0.0, 0.0, True
    for index in range(len(strokes) + 1):
        row, leaves = min(index, len(strokes) - 1), index == len(strokes)
        opens |= strokes[row, OPENS] > 0
        x0, y0 = _rounded(strokes[row, 0] + shift[0]), _rounded(strokes[row, 1] + shift[1])
        x1, y1 = _rounded(strokes[row, 2] + shift[0]), _rounded(strokes[row, 3] + shift[1])
        jump = math.sqrt((x0 - x) * (x0 - x) + (y0 - y) * (y0 - y))
        travels = leaves | (count == 0) | (opens & (jump > 5 * _SHORTEST))
        x0, y0 = (x0, y0) if travels else (x, y)
        length = math.sqrt((x1 - x0) * (x1 - x0) + (y1 - y0) * (y1 - y0))
        if (count == 0) if leaves else (length < _SHORTEST):
            continue
        # A travel is up to five moves: draw back, lift, go, lower, feed. The first and the last are each half of one.
        enters, far = count == 0, leaves | (count == 0) | (jump > laying.retract_after)
        draws, hops = far & (links[0, 4] > 0), far & (laying.lifted > laying.top)
        for step in range(2 * enters, (2 if leaves else 5) * travels):
            if (step == 2) | (hops | (enters & (step == 3)) if step % 2 else draws):
                moves[count, X], moves[count, Y] = (x, y) if step < 2 else (x0, y0)
                moves[count, Z] = laying.lifted if hops & (step > 0) & (step < 3) else laying.top
                moves[count, FED], moves[count, SPEED], count = links[0, step], links[1, step], count + 1
        if not leaves:
            # An outermost wall stops short of its start and the nozzle steps inward, so that ooze leaves no pimple.
            last = (row + 1 == len(strokes)) | (strokes[(row + 1) % len(strokes), OPENS] > 0)
            closes = last & (strokes[row, RING] == 1)
            ux, uy = (x1 - x0) / length, (y1 - y0) / length
            gap = closes * min(_SEAM_GAP, length - _SHORTEST)
            x1, y1, length = _rounded(x1 - gap * ux), _rounded(y1 - gap * uy), length - gap
            role, hang, spacing = int(strokes[row, STROKE_ROLE]), strokes[row, HANG], strokes[row, SPACING]
            slowing = min(max(2 * hang - 0.5, 0.0), 1.0) * (role != _BRIDGE)
            speed = speeds[role] - slowing * max(speeds[role] - laying.overhang_speed, 0.0)
            x, y, opens = x1, y1, False
            moves[count, X], moves[count, Y], moves[count, Z], moves[count, ROLE] = x, y, laying.top, role
            moves[count, FED] = max(np.rint(laying.feed * spacing * length * 1e5), 1.0) / 1e5
            moves[count, SPEED] = min(min(speed, laying.fastest), laying.most_cover / spacing)
            moves[count, WIDTH], moves[count, FAN] = np.rint((spacing + laying.bulge) * 100) / 100, hang >= 0.75
            moves[count, MIX], count = strokes[row, STROKE_MIX], count + 1
            if closes:
                x, y = _rounded(x - spacing * uy), _rounded(y + spacing * ux)
                moves[count, X], moves[count, Y], moves[count, Z], moves[count, SPEED] = x, y, laying.top, links[1, 2]
                count += 1
    return count


def _ceiling(steps: Floats, speeds: Floats, extra: float) -> float:
    """The speed cap that makes the moves take `extra` seconds more. The fastest moves are slowed first."""
    order = np.argsort(-speeds, kind="stable")
    limits = np.cumsum(steps[order]) / (np.cumsum((steps / speeds)[order]) + extra)
    return float(limits[np.argmax(limits >= np.r_[speeds[order][1:], 0])])
