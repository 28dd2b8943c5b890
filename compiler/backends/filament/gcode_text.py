"""Formats moves as lines of G-code, in bulk."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...compiled.kernels import lean_kernel
from ...geometry.core.arrays import Bytes, Floats, Ints
from ...ir.job import Part
from ...ir.processes.extrusion import ExtrusionMachine
from ...toolpaths.filament.moves import ACCELERATION, ARC, FED, GOES_ON, ROLE, SPEED, X, Y, Z

_LONGEST_LINE = 96
# For each of a move's first columns, and an arc's centre: its letter, its decimals, and the count of the last
# decimal in one of its units.
_LETTERS = np.frombuffer(b"XYZEFIJ", np.uint8).copy()
_DECIMALS = np.array([3, 3, 4, 5, 0, 3, 3])
_SCALES = 10.0**_DECIMALS * [1, 1, 1, 1, 60, 1, 1]

# A column of the moves, and the lines that announce a value of it.
Announcer = tuple[int, Callable[[float], str]]


class Formatter:
    """Writes only the words that change. Each object's stretch restates them all, in case the last was cancelled."""

    def __init__(self, announcers: Sequence[Announcer], machine: ExtrusionMachine, parts: Sequence[Part]) -> None:
        # Klipper and Bambu Lab have one acceleration for all moves. The others have one more for travel, set once.
        self._has_one_rate, self._origin = machine.dialect in ("klipper", "bambu"), np.round(machine.bed_origin, 3)
        if any(key.endswith("acceleration") for part in parts for key, _ in part.settings) or any(
            getattr(machine, key) for key in machine.settings() if key.endswith("_acceleration") and key[:3] != "max"
        ):
            announcers = [*announcers, (ACCELERATION, lambda rate: f"M204 {'PS'[self._has_one_rate]}{rate:.0f}\n")]
        self._announcers, self._numbers = announcers, [dict[float, int]() for _ in announcers]
        self._text, self._ends = bytearray(), [0, 0]  # note 0 says nothing

    def blocks(self, moves: Floats, stretches: Sequence[tuple[int, int]]) -> list[str]:
        laying, notes = np.flatnonzero(moves[:, ROLE]), np.zeros((len(moves), len(self._announcers)), np.int64)
        if self._origin.any():
            moves = moves + np.pad(self._origin, (0, moves.shape[1] - 2))
        for channel, (column, _) in enumerate(self._announcers):
            if column == ACCELERATION:  # the last channel
                laying = np.flatnonzero((moves[:, FED] != 0) | self._has_one_rate)
            firsts = laying.searchsorted([first for first, _ in stretches])
            values, fresh = moves[:, column].take(laying), np.ones(len(laying) + 1, bool)
            fresh[1:-1], fresh[firsts] = values[1:] != values[:-1], True
            changes = np.flatnonzero(fresh[:-1])
            distinct = np.unique(values[changes])
            numbers = np.array([self._note(channel, each) for each in distinct.tolist()], np.int64)
            notes[laying[changes], channel] = numbers[distinct.searchsorted(values[changes])]
        table, ends = np.frombuffer(self._text + b" ", np.uint8), np.array(self._ends)
        text = np.empty(_LONGEST_LINE * len(moves) + np.count_nonzero(notes) * np.diff(ends).max(), np.uint8)
        return [str(text[: _lines(moves[a:b], notes[a:b], table, ends, text)].data, "ascii") for a, b in stretches]

    def _note(self, channel: int, value: float) -> int:
        known = self._numbers[channel]
        if value not in known:
            known[value] = len(self._ends) - 1
            self._text += self._announcers[channel][1](value).encode()
            self._ends.append(len(self._text))
        return known[value]


@lean_kernel
def _lines(moves: Floats, notes: Ints, table: Bytes, ends: Ints, text: Bytes) -> int:
    """Fills `text` and returns its length. Decimals have no trailing zeros."""
    at, before, fed = 0, -1, 0.0  # `before` is the move that the last line ended with
    for index in range(len(moves)):
        for channel in range(notes.shape[1]):
            for place in range(ends[notes[index, channel]], ends[notes[index, channel] + 1]):
                text[at], at = table[place], at + 1
        radius, fed = moves[index, ARC], fed + moves[index, FED]
        if radius == GOES_ON:
            continue
        text[at], text[at + 1], at = 71, 49 + (radius != 0) + (radius > 0), at + 2
        dx, dy = moves[index, X] - moves[before, X], moves[index, Y] - moves[before, Y]
        moved = (index == 0) | (dx != 0) | (dy != 0)
        # The centre lies this many chords to the left of the chord's middle.
        aside = math.copysign(math.sqrt(radius * radius / (dx * dx + dy * dy) - 0.25), radius) if radius else 0.0
        for column in range(len(_LETTERS) if radius else SPEED + 1):
            value = fed if column == FED else moves[index, column]
            if column > SPEED:
                value = dx / 2 - aside * dy if column == SPEED + 1 else dy / 2 + aside * dx
            changed = (index == 0) | (column > SPEED) | (value != moves[before, column])
            # The first move stays at the height that it finds, and the second goes down to the layer.
            changed = (index == 1) | (changed & (index > 0)) if column == Z else changed
            if not (moved if column <= Y else value != 0 if column == FED else changed):
                continue
            number, decimals = int(abs(value) * _SCALES[column] + 0.5), _DECIMALS[column]
            text[at], text[at + 1], text[at + 2] = 32, _LETTERS[column], 45
            at += 2 + ((value < 0) & (number > 0))
            while (decimals > 0) & (number % 10 == 0):
                number, decimals = number // 10, decimals - 1
            digits, rest = 1, number // 10
            while (rest > 0) | (digits <= decimals):
                digits, rest = digits + 1, rest // 10
            at += digits + (decimals > 0)
            text[at - 1 - decimals] = 46
            for digit in range(digits):
                text[at - 1 - digit - (0 < decimals <= digit)], number = 48 + number % 10, number // 10
        text[at], at, before, fed = 10, at + 1, index, 0.0
    return at
