"""A G-code interpreter: runs a file as a printer would, with no knowledge of how it was made."""

import re
from inspect import unwrap
from typing import Any, NamedTuple

import numpy as np

from ...compiled.kernels import kernel
from ...geometry.core.arrays import Bytes, Flags, Floats, Ints
from ...process.kinematics import Limits, durations, most_arc_step

# A command's code is its number, plus 1000 for an M and 2000 for a T.
_M, _WORD, _GARBLED = 1000, -1, -2
_IDLE, _MACRO, _ALL_OFF = -3, -4, -5
_VENDORS_G = 999  # or above, such as `G9111`: a macro that is named like a command
_WORTH_COMPILING = 20_000  # bytes. A build replays only its start and end code, and so compiles no kernel for that
_LETTERS = b"XYZEFSPRTIJ"
_X, _Y, _Z, _E, _F, _S, _P, _R, _T, _I, _J = range(11)
_CODE, _LINE, _START = 11, 12, 13
_WEAK_CURRENT = 0.3  # A
_MOST_ARC_PIECES = 4_000_000  # in a file; beyond that each arc gets fewer
# These move and heat nothing that matters here. A line that starts with `@` is for the print host, such as OctoPrint.
_KNOWN_WORDS = re.compile(
    rb"EXCLUDE_OBJECT|SET_(PRINT_STATS|VELOCITY_LIMIT|PRESSURE_ADVANCE)|QUAD_GANTRY_LEVEL|BED_MESH_|@[A-Z]", re.I
)
_NAME = re.compile(rb"([A-Za-z_][A-Za-z0-9_]+|T\?)(\s|;|$)")  # `T?` has a Prusa printer ask for a filament

# Columns of a move, after x, y, z, the filament fed and the speed.
ACCELERATION, NOZZLE, HOMED, OFFSET, LINE, IS_ARC = range(5, 11)


class Replay(NamedTuple):
    """The moves and heater states of a file. A temperature is NaN where an unknown macro may have set it."""

    moves: Floats  # NOZZLE is the temperature that is certain by then. An arc is several straight moves
    heaters: Floats  # (n, 3) for each setting of one: the line, the nozzle's target and the bed's
    final: Floats  # the nozzle's and the bed's targets at the end, then their certain temperatures
    dwell: float
    macros: list[str]
    garbled: Ints  # lines that are no command
    chamber: Floats  # (n, 2) for each setting of its heater: the line and the target

    @property
    def steps(self) -> Floats:
        return np.diff(self.moves[:, :3], axis=0, prepend=np.zeros((1, 3)))

    @property
    def laying(self) -> Flags:
        return np.asarray((self.moves[:, 3] > 0) & self.steps[:, :2].any(axis=1))

    @property
    def is_absurd(self) -> bool:
        """Whether it has a length, a speed or a time that no machine could have."""
        slow = (self.moves[:, 4] < 1e-9) | (self.moves[:, ACCELERATION] < 1e-9)
        return not ((np.abs(self.moves[:, :5]) < 1e9).all() and self.dwell < 1e12 and not slow.any())

    def seconds(self, limits: Limits, acceleration: float) -> float:
        """The print time, without the waits for heaters, homing and probing."""
        asked = np.nan_to_num(self.moves[:, ACCELERATION], nan=acceleration)
        return float(durations(self.moves, np.zeros(3), asked, limits).sum()) + self.dwell


def replay(text: bytes, arc_pieces: int = 1) -> Replay:
    """`arc_pieces` cuts arcs that many times finer than a firmware does."""
    columns = np.full(256, -1)
    columns[list(_LETTERS)] = columns[list(_LETTERS.lower())] = np.arange(len(_LETTERS))
    short, macros = len(text) < _WORTH_COMPILING, []
    data: Any = text + b"\n" if short else np.frombuffer(text + b"\n", np.uint8)
    commands = (unwrap(_commands) if short else _commands)(data, columns)
    for index in np.flatnonzero((commands[:, _CODE] == _WORD) | (commands[:, _CODE] == _VENDORS_G)):
        start = int(commands[index, _START])
        name = _NAME.match(text, start)
        word = name[0].strip(b"; \t\r\n").decode().upper() if name else ""
        known = {"": _GARBLED, "TURN_OFF_HEATERS": _ALL_OFF}
        commands[index, _CODE] = _IDLE if _KNOWN_WORDS.match(text, start) else known.get(word, _MACRO)
        macros += [word] * bool(commands[index, _CODE] == _MACRO)
    garbled = commands[commands[:, _CODE] == _GARBLED, _LINE].astype(np.int64)
    with np.errstate(all="ignore"):
        moves, heaters, final, dwell = (unwrap(_run) if short else _run)(commands)
        _forget_heat_while_weak(moves, commands)
        moves = _with_arcs(moves, commands[(commands[:, _CODE] == 2) | (commands[:, _CODE] == 3)], arc_pieces)
    return Replay(moves, heaters, final, dwell, list(dict.fromkeys(macros)), garbled, _chamber(commands))


def _forget_heat_while_weak(moves: Floats, commands: Floats) -> None:
    """Bambu Lab's start code turns the extruder's current down, by `M17 E`, to press on a cold nozzle harmlessly."""
    rows = commands[commands[:, _CODE] == _M + 17]
    if (is_weak := (rows[:, _E] > 0) & (rows[:, _E] <= _WEAK_CURRENT)).any():
        still = ~np.diff(moves[:, :2], axis=0, prepend=np.zeros((1, 2))).any(axis=1) & (moves[:, IS_ARC] == 0)
        moves[np.r_[False, is_weak][rows[:, _LINE].searchsorted(moves[:, LINE])] & still, NOZZLE] = np.nan


def _chamber(commands: Floats) -> Floats:
    rows = commands[np.isin(commands[:, _CODE], (_M + 141, _M + 191, _ALL_OFF))]
    targets = np.where(rows[:, _CODE] == _ALL_OFF, 0.0, np.fmax(rows[:, _S], rows[:, _R]))
    return np.column_stack([rows[:, _LINE], targets])[~np.isnan(targets)]


def _with_arcs(moves: Floats, arcs: Floats, finer: int) -> Floats:
    """Cuts each G2 and G3 into straight moves, as a firmware does. One with no centre stays its chord."""
    if not len(arcs):
        return moves
    rows = np.flatnonzero(moves[:, IS_ARC])
    before = np.where(rows[:, None] > 0, moves[rows - 1, :3], 0.0)
    start, end = before[:, 0] + 1j * before[:, 1], moves[rows, 0] + 1j * moves[rows, 1]
    sense, half = np.where(arcs[:, _CODE] == 3, 1, -1), (end - start) / 2
    by_radius = half * (1 + 1j * sense * np.sign(arcs[:, _R]) * np.sqrt(np.fmax((arcs[:, _R] / abs(half)) ** 2 - 1, 0)))
    offset = np.where(np.isfinite(by_radius), by_radius, np.nan_to_num(arcs[:, _I]) + 1j * np.nan_to_num(arcs[:, _J]))
    sweep = (sense * np.angle((end - start - offset) / -offset)) % (2 * np.pi)
    sweep = np.nan_to_num(np.where(half == 0, 2 * np.pi, sweep)) * (offset != 0)
    counts, wanted = np.ones(len(moves), np.int64), np.nan_to_num(np.ceil(sweep / most_arc_step(abs(offset))))
    counts[rows] = np.clip(wanted * finer, 1, min(max(_MOST_ARC_PIECES // len(rows), 2), 1000))
    pieces, arc = moves.repeat(counts, axis=0), np.arange(len(rows)).repeat(counts[rows] - 1)
    pieces[:, 3] /= counts.repeat(counts)
    left = np.arange(len(arc)) - np.searchsorted(arc, arc) + 1  # pieces of its arc that come after it
    inner, share = np.cumsum(counts)[rows][arc] - 1 - left, 1 - left / counts[rows][arc]
    places = (start + offset)[arc] - offset[arc] * np.exp(1j * (sense * sweep)[arc] * share)
    pieces[inner, 0], pieces[inner, 1] = places.real, places.imag
    pieces[inner, 2] = before[arc, 2] + share * (moves[rows, 2] - before[:, 2])[arc]
    return pieces


@kernel
def _commands(text: Bytes, columns: Ints) -> Floats:
    """A row for each line with a command: its values by `_LETTERS`, NaN for none; its code, line and offset."""
    lines = 0
    for byte in text:
        lines += byte == 10
    table, count, line, at = np.full((lines, 14), np.nan), 0, 1, 0
    while at < len(text):
        words, code = 0, _WORD
        while text[at] != 10 and text[at] != 59 and text[at] != 42:  # a line end, a comment or a checksum
            letter, start, at = text[at], at, at + 1
            if letter <= 32:
                continue
            sign, value, scale, digits, point = -1.0 if text[at] == 45 else 1.0, 0.0, 1.0, 0, False
            at += text[at] == 45 or text[at] == 43
            while 48 <= text[at] <= 57 or (text[at] == 46 and not point):
                if text[at] == 46:
                    point = True
                else:
                    value, scale, digits = 10 * value + text[at] - 48, scale * (10 if point else 1), digits + 1
                at += 1
            if not words and letter & 95 == 78 and digits:  # a line number
                continue
            if not words:
                family = 0 if letter & 95 == 71 else 1 if letter & 95 == 77 else 2 if letter & 95 == 84 else -1
                code = _M * family + int(min(999, value / scale)) if family >= 0 and digits else _WORD
                table[count, _START] = start
            elif 0 <= code <= 1 and not (digits and 65 <= letter & 95 <= 90):
                code = _GARBLED
            elif columns[letter] >= 0:
                table[count, columns[letter]] = sign * value / scale
            words += 1
            if code < 0:
                break
        if words:
            table[count, _CODE], table[count, _LINE], count = code, line, count + 1
        while text[at] != 10:
            at += 1
        at, line = at + 1, line + 1
    return table[:count]


@kernel
def _run(commands: Floats) -> tuple[Floats, Floats, Floats, float]:
    moves, heaters = np.empty((len(commands), 11)), np.empty((len(commands), 3))
    place, origin, heat = np.zeros(4), np.zeros(4), np.zeros(4)
    relative = relative_feed = homed = False
    count, settings, unit, speed, acceleration, dwell = 0, 0, 1.0, 25.0, np.nan, 0.0
    travel = np.nan  # the acceleration of a move that feeds nothing
    for row in commands:
        code, value = int(row[_CODE]), row[_S] if row[_S] >= 0 else row[_R]
        if 0 <= code <= 3:
            fed = place[_E]
            for axis in range(4):
                if not np.isnan(row[axis]):
                    steps = relative_feed if axis == _E else relative
                    place[axis] = row[axis] * unit + (place[axis] if steps else origin[axis])
                moves[count, axis] = place[axis]
            speed = row[_F] * unit / 60 if row[_F] > 0 else speed
            moves[count, 3], moves[count, 4], moves[count, ACCELERATION] = place[_E] - fed, speed, acceleration
            if place[_E] == fed and travel > 0:
                moves[count, ACCELERATION] = travel
            row[_I], row[_J], row[_R] = row[_I] * unit, row[_J] * unit, row[_R] * unit
            moves[count, NOZZLE], moves[count, HOMED], moves[count, IS_ARC] = heat[2], homed, code > 1
            moves[count, OFFSET], moves[count, LINE], count = row[_START], row[_LINE], count + 1
        elif code == 4:
            dwell += row[_S] if row[_S] > 0 else row[_P] / 1000 if row[_P] > 0 else 0.0
        elif code == 20 or code == 21:
            unit = 25.4 if code == 20 else 1.0
        elif code == 28:
            every, homed = np.isnan(row[_X]) and np.isnan(row[_Y]) and np.isnan(row[_Z]), True
            for axis in range(3):
                if every or not np.isnan(row[axis]):
                    place[axis] = origin[axis] = 0.0
        elif code == 90 or code == 91:
            relative = relative_feed = code == 91
        elif code == 92:
            for axis in range(4):
                origin[axis] = origin[axis] if np.isnan(row[axis]) else place[axis] - row[axis] * unit
        elif code == _M + 82 or code == _M + 83:
            relative_feed = code == _M + 83
        elif code == _M + 204:
            acceleration = row[_S] if row[_S] > 0 else row[_P] if row[_P] > 0 else acceleration
            travel = row[_S] if row[_S] > 0 else row[_T] if row[_T] > 0 else travel
        elif code == _M + 116:
            heat[2], heat[3] = heat[0], heat[1]
        elif code in (_MACRO, _ALL_OFF, _M + 98):
            homed |= code != _ALL_OFF
            for each in range(4):
                heat[each] = 0.0 if code == _ALL_OFF else np.nan
        elif value >= 0:
            nozzle = code == _M + 104 or code == _M + 109 or ((code == 10 or code == _M + 568) and row[_S] >= 0)
            if nozzle or code == _M + 140 or code == _M + 190:
                which, waits = 0 if nozzle else 1, code == _M + 109 or code == _M + 190
                cools = value < heat[which + 2] or value == 0
                heat[which], heat[which + 2] = value, value if waits or cools else heat[which + 2]
                heaters[settings, 0], heaters[settings, 1], heaters[settings, 2] = row[_LINE], heat[0], heat[1]
                settings += 1
    return moves[:count], heaters[:settings], heat, dwell
