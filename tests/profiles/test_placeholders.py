"""The slicers' placeholder language, against PrusaSlicer's own answers and against itself with nothing live."""

import json
import random
import re

import pytest

from sff.backends.templating.render import plain
from sff.backends.templating.sandbox import Sandbox
from sff.profiles.config import Config
from sff.profiles.faults import Refusal, Untranslatable
from sff.profiles.names import Names
from sff.profiles.placeholders.patterns import matches
from sff.profiles.placeholders.translate import Translator
from sff.profiles.placeholders.values import Live


def expanded(code, figures=None, settings=None, **variables):
    template = Translator(Names(Config(settings or {}, False), figures or {})).translate(code)
    sandbox = Sandbox({"plain": plain}, trim_blocks=True, lstrip_blocks=True, keep_trailing_newline=True)
    return "".join(sandbox.generate(template, variables))


def test_prusaslicers_own_answers(corpus):
    if not (path := corpus.parent / "profiles/placeholder-cases.json").exists():
        pytest.skip("there are no profiles beside the corpus")
    document = json.loads(path.read_text("utf-8"))
    for case in document["cases"]:
        try:
            output = expanded(case["template"], {"initial_extruder": 0, "total_layer_count": 5}, document["config"])
        except Untranslatable:
            output = None
        assert output == case.get("output"), case


def number(rng, depth):
    if not depth:
        return rng.choice(["n", "z", "n", "z", "2", "7", "0.5", "-3"])
    a, b = number(rng, depth - 1), number(rng, rng.randrange(depth))
    forms = [f"({a}){sign}({b})" for sign in "+-*"] + [f"({a})/4", f"({a})%4", f"-({a})", f"int({a})", f"round({a})"]
    return rng.choice([*forms, f"min({a},{b})", f"max({a},{b})", f"(({flag(rng, depth - 1)}) ? 1.0*({a}) : {b}+0.0)"])


def flag(rng, depth):
    simple = f"({number(rng, depth)}) {rng.choice(['<', '>=', '==', '!='])} ({number(rng, 0)})"
    return rng.choice([simple, f"not ({simple}) or n > 2", f"{simple} and m =~ /.*PET.*/", 'one_of(m, "PLA", /A|B/)'])


def code(rng, depth):
    forms = [lambda: "G1 X", lambda: "\n", lambda: f"<{{{number(rng, 2)}}}>", lambda: "{v = v + n}<{v}>"]
    forms += [lambda: f"{{if {flag(rng, 1)}}}{code(rng, depth - 1)}{{endif}}"] * bool(depth)
    forms += [lambda: f"{{if {flag(rng, 0)}}}{code(rng, 0)}{{elsif z > 1}}\n{{else}}{code(rng, 0)}{{endif}}"] * depth
    return "".join(rng.choice(forms)() for _ in range(rng.randrange(1, 4)))


def test_a_live_figure_gives_what_a_known_one_does():
    def lines(text):
        rounded = re.sub(r"<(.*?)>", lambda found: plain(float(found[1]), 3), text)
        return [line.strip() for line in rounded.split("\n") if line.strip()]

    rng, live = random.Random(1), {"n": Live("n", int), "z": Live("z", float), "m": Live("m", str)}
    for _ in range(80):
        text = "{local v = 1}" + code(rng, 2)
        known = {"n": rng.randint(-5, 5), "z": rng.randint(-6, 6) / 2, "m": rng.choice(["PLA", "PETG", "A"])}
        assert lines(expanded(text, live, **known)) == lines(expanded(text, known)), (text, known)


def test_a_table_stays_live():
    table = "{interpolate_table(z, (0, 10), (10, 30), (20, 0))}"
    assert [expanded(table, {"z": Live("z", float)}, z=z) for z in (5, 15, 99)] == ["20", "15", "0"]


def test_damaged_code_is_refused_or_translated():
    rng, words = random.Random(2), [*'{}[]()",;=/?:', "if ", "endif", "else", "global ", "size", "=~", "9e999", "n"]
    for _ in range(400):
        text = list("{local v = (1,2)}{v[1] = 3}{local v = 1}" + code(rng, 1))
        text[(at := rng.randrange(len(text))) : at + rng.randrange(3)] = rng.choice(words)
        try:
            template = Translator(Names(Config({}, False), {"n": Live("n", int), "z": 1.5, "m": "A"})).translate(
                "".join(text)
            )
        except (Untranslatable, Refusal):
            continue
        Sandbox({"plain": plain}).parse(template)


@pytest.mark.parametrize(
    "text",
    ["{" + "(" * 500 + "1" + ")" * 500 + "}", "{if true}" * 99, '{local s="ab"}' + "{s=s+s}" * 40, "{random(1,2)}"],
)
def test_limits(text):
    with pytest.raises(Untranslatable):
        expanded(text)


def test_patterns_match_as_pythons_do_and_never_backtrack():
    rng, atoms = random.Random(3), ["a", "b", ".", "[ab]", "(a|bc)", "(a*)", r"\w", "(?:ab)"]
    for _ in range(500):
        pattern = "".join(rng.choice(atoms) + rng.choice(["", "", "*", "+", "?", "{1,2}"]) for _ in range(3))
        pattern = rng.choice(["", "^", "(?!ab)", "c|"]) + pattern
        text = "".join(rng.choices("abc\n", k=rng.randrange(6)))
        assert matches(pattern, text) == bool(re.fullmatch(pattern, text, re.S)), (pattern, text)
    assert not matches("(a+)+b", "a" * 200)
