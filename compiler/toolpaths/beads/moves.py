"""From strokes in order to the head's moves: travel, retraction, speeds, the flow limit and cooling."""

from collections.abc import Mapping

import numpy as np

from ...geometry.arrays import Floats, lengths
from ...geometry.motion import Limits, durations
from ...process.extrusion import ExtrusionModel
from . import strokes as stroke
from .strokes import Role

# A move has where it ends, the filament that it feeds and its speed; then what the file says before it.
X, Y, Z, FED, SPEED, ROLE, WIDTH, FAN, MIX = range(9)
COLUMNS = 9

_SHORTEST = 0.004  # a shorter stroke is lost in the file's rounding
_SLOW_LAYER = 6  # times the least layer time: from here the fan is at its lowest
_COOLING_ROUNDS = 4


class Mover:
    """Between the stretches of a layer the filament is drawn back and the nozzle lifted, so any may be cancelled."""

    def __init__(self, model: ExtrusionModel, parameters: Mapping[str, float]) -> None:
        self._machine, self._filament = machine, _ = model.machine, model.filament
        self.limits = Limits(machine.max_speed, machine.max_acceleration, machine.jerk)
        self._speeds = np.full(len(Role), parameters["wall_speed"])
        self._speeds[[Role.EXTERNAL_PERIMETER, Role.OVERHANG_PERIMETER]] = parameters["outer_wall_speed"]
        self._speeds[[Role.INTERNAL_INFILL, Role.SOLID_INFILL]] = parameters["infill_speed"]
        self._speeds[[Role.TOP_SOLID_INFILL, Role.BRIDGE_INFILL]] = machine.top_speed, machine.bridge_speed
        flat, upright, feed = machine.max_speed
        draw = min(machine.retraction_speed, feed)
        self._link_speeds = np.array([draw, upright, min(machine.travel_speed, flat), upright, draw])
        self._link_feeds = np.array([-machine.retraction, 0, 0, 0, machine.retraction])

    def _lifted(self, top: float) -> float:
        return round(max(min(top + self._machine.z_hop, self._machine.build_volume[2]), top), 4)

    def rise(self, position: Floats, top: float) -> Floats:
        """The move that opens a layer."""
        move = np.zeros((1, COLUMNS))
        move[0, :5] = *position[:2], self._lifted(top), 0.0, self._machine.max_speed[1]
        return move

    def stretch(self, strokes: Floats, layer: int, top: float, thickness: float) -> Floats:
        machine, lifted = self._machine, self._lifted(top)
        strokes[:, :4] = strokes[:, :4].round(3)
        strokes = strokes.compress(stroke.stroke_lengths(strokes) >= _SHORTEST, 0)
        if not len(strokes):
            return np.empty((0, COLUMNS))
        starts, ends = strokes[:, :2], strokes[:, 2:4]
        jumps = np.abs((starts[1:] - ends[:-1]).view(np.complex128)[:, 0])
        follows = np.flatnonzero((jumps > 0) & (jumps <= 5 * _SHORTEST))
        starts[follows + 1], travels = ends[follows], np.flatnonzero(jumps > 5 * _SHORTEST)

        # A travel is up to five moves: draw back, lift, go, lower, feed. The first and the last are each half of one.
        before, last = np.concatenate([[0], travels + 1, [len(strokes)]]), len(strokes) - 1
        far = np.concatenate([[True], jumps[travels] > machine.retract_after, [True]])
        draws, hops = far & (machine.retraction > 0), far & (lifted > top)
        wanted = np.column_stack([draws, hops, np.ones(len(far), bool), hops, draws])
        wanted[0, :2] = wanted[-1, 2:] = False
        wanted[0, 3] = True
        travel, step = np.nonzero(wanted)
        row, links = before[travel], np.zeros((len(travel), COLUMNS))
        links[:, :2] = np.where((step < 2)[:, None], ends[row - 1], starts[np.minimum(row, last)])
        links[:, Z] = np.where(((step == 1) | (step == 2)) & hops[travel], lifted, top)
        links[:, FED], links[:, SPEED] = self._link_feeds[step], self._link_speeds[step]
        return np.insert(self._beads(strokes, layer, top, thickness), row, links, axis=0)

    def _beads(self, strokes: Floats, layer: int, top: float, thickness: float) -> Floats:
        machine, filament, beads = self._machine, self._filament, np.empty((len(strokes), COLUMNS))
        role, hang = strokes[:, stroke.ROLE].astype(np.int64), strokes[:, stroke.HANG]
        section = strokes[:, stroke.SPACING] * thickness * filament.extrusion_factor
        speed = self._speeds[role]
        slowing = np.clip(2 * hang - 0.5, 0, 1) * (role != Role.BRIDGE_INFILL)
        speed -= slowing * np.maximum(speed - machine.overhang_speed, 0)
        fastest = min(machine.max_speed[0], np.inf if layer else machine.first_layer_speed)
        beads[:, :2], beads[:, Z], beads[:, ROLE], beads[:, MIX] = strokes[:, 2:4], top, role, strokes[:, stroke.MIX]
        beads[:, FED] = np.maximum(np.round(section * stroke.stroke_lengths(strokes) / machine.filament_area, 5), 1e-5)
        beads[:, SPEED] = np.minimum(np.minimum(speed, fastest), 0.995 * filament.max_flow / section)
        beads[:, WIDTH] = np.round(strokes[:, stroke.SPACING] + thickness * (1 - np.pi / 4), 2)
        beads[:, FAN] = hang >= 0.75
        return beads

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


def _ceiling(steps: Floats, speeds: Floats, extra: float) -> float:
    """The speed limit under which moves take `extra` seconds more. The quickest give way first."""
    order = np.argsort(-speeds, kind="stable")
    limits = np.cumsum(steps[order]) / (np.cumsum((steps / speeds)[order]) + extra)
    return float(limits[np.argmax(limits >= np.r_[speeds[order][1:], 0])])
