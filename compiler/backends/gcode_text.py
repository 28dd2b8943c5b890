"""Moves as lines of G-code, formatted in bulk."""

from collections.abc import Callable, Sequence

import numpy as np

from ..geometry.arrays import Bytes, Floats, Ints, inner_kernel, kernel
from ..toolpaths.beads.moves import FED, ROLE, SPEED, Z

_LONGEST_LINE = 72

# A column of the moves, and the lines that announce a value of it.
Announcer = tuple[int, Callable[[float], str]]


class Formatter:
    """Says only what changes. Each stretch says all anew, since the firmware may have skipped the one before."""

    def __init__(self, announcers: Sequence[Announcer]) -> None:
        self._announcers, self._numbers = announcers, [dict[float, int]() for _ in announcers]
        self._text, self._ends = bytearray(), [0]

    def blocks(self, moves: Floats, stretches: Sequence[tuple[int, int]]) -> list[str]:
        laying, notes = np.flatnonzero(moves[:, ROLE]), np.full((len(moves), len(self._announcers)), -1)
        for channel, (column, _) in enumerate(self._announcers):
            values = moves[:, column][laying]
            changes = np.flatnonzero(values[1:] != values[:-1]) + 1
            runs = np.concatenate([[0], changes, [len(values)]])
            numbers = [self._note(channel, each) for each in values[runs[:-1]].tolist()] if len(values) else [-1]
            notes[laying, channel] = np.repeat(numbers, runs[1:] - runs[:-1])
        table, ends = np.frombuffer(bytes(self._text), np.uint8), np.array(self._ends)
        return [_lines(moves[a:b], notes[a:b], table, ends).tobytes().decode() for a, b in stretches]

    def _note(self, channel: int, value: float) -> int:
        known = self._numbers[channel]
        if value not in known:
            known[value] = len(self._ends) - 1
            self._text += self._announcers[channel][1](value).encode()
            self._ends.append(len(self._text))
        return known[value]


@inner_kernel
def _word(text: Bytes, at: int, letter: int, value: float, decimals: int) -> int:
    """A space, a letter, and a decimal with no trailing zeros."""
    number = int(abs(value) * 10.0**decimals + 0.5)
    text[at], text[at + 1], text[at + 2] = 32, letter, 45
    at += 2 + (value < 0 and number > 0)
    while decimals and number % 10 == 0:
        number, decimals = number // 10, decimals - 1
    digits, rest = 1, number // 10
    while rest or digits <= decimals:
        digits, rest = digits + 1, rest // 10
    end = at + digits + (decimals > 0)
    for place in range(end - 1, at - 1, -1):
        if decimals and place == end - 1 - decimals:
            text[place] = 46
        else:
            text[place], number = 48 + number % 10, number // 10
    return end


@kernel
def _lines(moves: Floats, notes: Ints, table: Bytes, ends: Ints) -> Bytes:
    said, size = np.full(notes.shape[1], -1), _LONGEST_LINE * len(moves)
    changes = np.full(notes.shape, -1)
    for index in range(len(moves)):
        for channel in range(notes.shape[1]):
            note = notes[index, channel]
            if note >= 0 and note != said[channel]:
                changes[index, channel] = said[channel] = note
                size += ends[note + 1] - ends[note]
    text, at = np.empty(size, np.uint8), 0
    for index in range(len(moves)):
        for note in changes[index]:
            for place in range(ends[note], ends[note + 1] if note >= 0 else 0):
                text[at], at = table[place], at + 1
        text[at], text[at + 1], at = 71, 49, at + 2
        if index == 0 or moves[index, 0] != moves[index - 1, 0] or moves[index, 1] != moves[index - 1, 1]:
            at = _word(text, _word(text, at, 88, moves[index, 0], 3), 89, moves[index, 1], 3)
        if index == 1 or (index and moves[index, Z] != moves[index - 1, Z]):
            at = _word(text, at, 90, moves[index, Z], 4)
        if moves[index, FED]:
            at = _word(text, at, 69, moves[index, FED], 5)
        if index == 0 or moves[index, SPEED] != moves[index - 1, SPEED]:
            at = _word(text, at, 70, moves[index, SPEED] * 60, 0)
        text[at], at = 10, at + 1
    return text[:at]
