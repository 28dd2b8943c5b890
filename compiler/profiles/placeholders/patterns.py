"""Matches a profile's regular expressions in bounded time, which Python's own backtracking would not.

All the places in the text that a match may have reached are the bits of one integer.
"""

import re
import warnings
from collections.abc import Callable
from functools import lru_cache

from ..faults import Untranslatable

MAX_PATTERN = 1_000  # characters
MAX_STEPS = 100_000
_MAX_GROUPS = 30
_TOKEN = re.compile(r"\(\?[:!=]|\[\^?\]?(?:\\.|[^\]\\])*\]|\\.|(?:[*+?]|\{\d{1,3}(?:,\d{0,3})?\})\??|.", re.S)
_REPEAT = re.compile(r"([*+?])\??|\{(\d+)(,?)(\d*)\}\??")

Step = Callable[[int], int]


@lru_cache(maxsize=4096)
def matches(pattern: str, text: str) -> bool:
    """Whether it matches the whole text."""
    if len(pattern) > MAX_PATTERN:
        raise Untranslatable(f"a regular expression is longer than {MAX_PATTERN:,} characters")
    matcher = _Matcher(pattern, text)
    step = matcher.alternatives(0)
    if matcher.tokens:
        raise matcher.broken()
    return bool(step(1) >> len(text) & 1)


class _Matcher:
    def __init__(self, pattern: str, text: str) -> None:
        self.pattern, self.text, self.steps = pattern, text, 0
        self.tokens: list[str] = _TOKEN.findall(pattern)[::-1]
        self.places: dict[str, int] = {}

    def broken(self) -> Untranslatable:
        return Untranslatable(f"sff cannot read the regular expression /{self.pattern[:60]}/")

    def alternatives(self, depth: int) -> Step:
        sequences: list[list[Step]] = [[]]
        while self.tokens and self.tokens[-1] != ")":
            token = self.tokens.pop()
            if token == "|":
                sequences.append([])
            elif not (repeat := _REPEAT.fullmatch(token)):
                sequences[-1].append(self._atom(token, depth))
            elif sequences[-1] and not (self.tokens and _REPEAT.fullmatch(self.tokens[-1])):
                sequences[-1][-1] = self._repeated(sequences[-1][-1], repeat)
            else:
                raise self.broken()

        def step(starts: int) -> int:
            ends = 0
            for sequence in sequences:
                places = starts
                for part in sequence:
                    self._pay()
                    places = places and part(places)
                ends |= places
            return ends

        return step

    def _pay(self) -> None:
        self.steps += 1 + len(self.text) // 10_000
        if self.steps > MAX_STEPS:
            raise Untranslatable(f"the regular expression /{self.pattern[:60]}/ takes over {MAX_STEPS:,} steps")

    def _atom(self, token: str, depth: int) -> Step:
        if token[0] == "(":
            if depth > _MAX_GROUPS:
                raise self.broken()
            inner = self.alternatives(depth + 1)
            if not self.tokens:
                raise self.broken()
            self.tokens.pop()
            return self._ahead(inner, token == "(?=") if token in ("(?=", "(?!") else inner
        if token not in self.places:
            try:
                with warnings.catch_warnings(action="ignore"):
                    found = re.compile(token, re.S).finditer(self.text)
            except re.error:
                raise self.broken() from None
            bits = bytearray(b"0" * (len(self.text) + 1))
            for match in found:
                bits[-1 - match.start()] = ord("1")
            self.places[token] = int(bits, 2)
        mask, width = self.places[token], token not in ("^", "$", r"\b", r"\B", r"\A", r"\Z")
        return lambda starts: (starts & mask) << width

    def _ahead(self, inner: Step, wanted: bool) -> Step:
        def step(starts: int) -> int:
            kept = 0
            while place := starts & -starts:
                self._pay()
                kept |= place * (bool(inner(place)) == wanted)
                starts ^= place
            return kept

        return step

    def _repeated(self, inner: Step, repeat: re.Match[str]) -> Step:
        endless = len(self.text) + 1_000
        if repeat[1]:
            least, most = int(repeat[1] == "+"), 1 if repeat[1] == "?" else endless
        else:
            least, most = int(repeat[2]), int(repeat[4] or (endless if repeat[3] else repeat[2]))

        def step(starts: int) -> int:
            for _ in range(least):
                self._pay()
                starts = inner(starts)
            reached = starts
            for _ in range(most - least):
                self._pay()
                if not (starts := inner(starts) & ~reached):
                    break
                reached |= starts
            return reached

        return step
