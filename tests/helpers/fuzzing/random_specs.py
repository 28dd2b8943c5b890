"""Random specs for property tests, drawn from the checker's own tables."""

import inspect
import random
from pathlib import Path

from sff.frontend.evaluate import FUNCTIONS
from sff.frontend.functions import WORD_ARGUMENTS
from sff.frontend.units import UNITS
from sff.ir.kinds import TOLERANCE_KINDS
from sff.ir.processes.families import MACHINES, MATERIALS

EXAMPLES = sorted(Path(__file__).parents[3].glob("specs/*.sff"))

NUMBERS = ["0", "1", "2", "3", "0.5", ".1", "7.", "45", "1e-300", "1e308", "1e18", "1e400", "5e-324"]
NAMES = ["a", "b", "c", "x", "z", "all", "rest", "true", "auto", "é", "z_wait", "dose", "s"]
WORDS = ["laser", "mask", "none", "cli", "p", "m", "sla_250", *(w for each in WORD_ARGUMENTS.values() for w in each)]
SOUND = ["3 mm", "-z", "[1, 2, 3] mm", "40 %", "30 deg", "5 s", "sphere(4 mm)", "planar()", "range(1 s, 9 s)"]
STRINGS = ['""', '"a.stl"', '"#;{"', '"."', '"a\\b"', '"' + "n" * 300 + '"']
KEYS = {
    "part": ["shape", "copies", "orientation", "repair", "hollow", "tolerances", "place"],
    "goals": ["accuracy", "finish", "time"],
    "response": ["error", "kinds", "poses"],
    "composition": ["a", "b"],
    "materials": ["a", "b"],
}
LIBRARY = ["sla_250", "prusa_sl1s", "elegoo_mars_4", "stratasys_j850", "mit_alpha", "prusa_mk3s", "marlin_mixer"]


class Writer:
    """Text that parses, with every kind of spacing, and that is seldom sense."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.pick = self.random.choice

    def gap(self, brackets=False):
        return self.pick(["", "", " ", " ", "\t ", "\u00a0", *(["\n", ' # a "note\n', "\n\n\n  # b\n"] * brackets)])

    def between(self, items, opener, closer):
        inside = ",".join(self.gap(True) + each + self.gap(True) for each in items)
        return opener + inside + self.pick(["", "", ","] if items else [""]) + closer

    def value(self, depth=2):
        form = self.random.randrange(11 if depth else 5)
        if form < 5:
            measure = f"{self.pick(NUMBERS)}{self.gap()}{self.pick([*UNITS, 'mm', 'mm/s', 'mm^2', '°', 'µm'])}"
            return self.pick([SOUND, SOUND, NUMBERS + STRINGS, NAMES + NAMES + WORDS, [measure]][form])
        if form == 5:
            items = [self.value(depth - 1) for _ in range(self.random.randrange(4))]
            return self.between(items, "[", "]") + self.pick(["", " mm"])
        if form == 6:
            return (
                self.pick(["-", "+ ", ""]) + f"({self.gap(True)}{self.value(depth - 1)})" + self.pick(["", "", " mm"])
            )
        if form < 9:
            return f"{self.value(depth - 1)} {self.pick('+-*/^|&')}{self.gap()}{self.value(depth - 1)}"
        name = self.pick([*FUNCTIONS, "measured"])
        names = list(inspect.signature(FUNCTIONS[name]).parameters)[1:] if name in FUNCTIONS else ["value"]
        label, compare = self.pick([0, 0, 1]), self.pick(["", "", "", "", "< 1 mm"])
        given = [f"{each}:{self.gap()}" * label + self.value(depth - 1) for each in names[: self.pick([1, 2, 9, 9])]]
        return self.between([each + compare * (not index) for index, each in enumerate(given)], name + "(", ")")

    def body(self, statements):
        ends = ["\n", "\n", ";", " ; ", ";\n", "\n\n\n", "  #c \n", "\n# d\n\n"]
        return self.gap(True) + "".join(self.gap() + each + self.pick(ends) for each in statements)

    def keys(self, names, *fixed):
        chosen = self.random.sample(names, self.random.randrange(3))
        return [*fixed, *(f"{key}{self.gap()}={self.gap()}{self.value(self.pick([0, 1, 2]))}" for key in chosen)]

    def block(self, heading, statements):
        return f"{heading}{self.gap()}{{{self.body(statements)}}}"

    def inner(self, heading):
        return [self.block(heading, self.keys(KEYS[heading.split()[0]]))] * self.pick([0, 0, 1])

    def spec(self):
        settings = sorted({key for kind in (*MACHINES.values(), *MATERIALS.values()) for key in kind.settings()})
        requirement = self.pick(["finish", "cusp", f"tolerance {self.pick(TOLERANCE_KINDS)}"])
        datum = f" to {self.value(1)}" * (requirement[0] == "t" and self.pick([0, 1]))
        qualifiers = self.pick(["", " required", f" weight {self.value(0)}"])
        limit = f"{requirement} {self.pick(['all', self.value()])}{datum} <={self.value(1)}{qualifiers}"
        part = [*self.keys(KEYS["part"], "shape = sphere(9 mm)", limit), f"face c = {self.value()}"]
        machine = self.keys(settings) + self.inner("response r")
        target = self.keys([*settings, "parts"], f"machine = {self.pick(['m', *LIBRARY])}") + self.inner("materials")
        statements = [
            *(f"let {name}{self.gap()}= {self.value(3)}" for name in "ab"),
            self.block("part p", part + self.inner("composition")),
            self.block(f"machine m extends {self.pick(LIBRARY)}", machine),
            self.block("target t", target),
            *self.inner("goals"),
        ]
        return "sff 1\n" + self.body(statements)

    def damaged(self, text):
        """The text after a few slips of the hand."""
        scraps = [*'()[]{}"#;,:=<\n\\°%-.0', "\u201c", "\ufeff", "\u2028", "\x85", "\u0301", "²", "٣", " to ", "sff 1"]
        for _ in range(self.random.randrange(1, 4)):
            at, other = self.random.randrange(len(text) + 1), self.random.randrange(len(text) + 1)
            inserted = self.pick([self.pick(scraps), self.pick(scraps), "", text[other : other + 20]])
            text = text[:at] + inserted + text[at + self.pick([0, 1, 1, 9, 10_000]) :]
        return text
