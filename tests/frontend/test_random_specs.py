"""Whatever the text, the checker gives a job or diagnostics, and the formatter keeps the meaning."""

import dataclasses
import os
import re
from pathlib import Path

from hypothesis import given, settings
from hypothesis import strategies as st

from helpers.fuzzing.random_specs import EXAMPLES, NUMBERS, Writer
from sff import SffError
from sff.frontend import syntax
from sff.frontend.check import load_job
from sff.frontend.formatter import formatted
from sff.frontend.parse import parse
from sff.frontend.text import Saved

PATH = Path("random.sff")
seeds = st.integers(0, 2**32)
quick = settings(max_examples=int(os.environ.get("SFF_FUZZ", 50)), derandomize=True, database=None, deadline=None)


def check(text):
    try:
        load_job(PATH, read=lambda path: Saved(path, text).source())
    except SffError as error:
        assert error.diagnostics, "a failure must say why"
        assert all(str(each).startswith(f"error[{each.code}]") for each in error.diagnostics)


def tree(node):
    """A syntax tree without its places."""
    if isinstance(node, syntax.Number):
        return node.span.text
    if isinstance(node, syntax.Node):
        return type(node), [tree(getattr(node, each.name)) for each in dataclasses.fields(node)[1:]]
    return [tree(each) for each in node] if isinstance(node, tuple) else node


def comments(text):
    return [each.rstrip() for each in re.findall(r'"[^"\n]*"|(#[^\n]*)', text) if each]


def check_formatting(text):
    before = Saved(PATH, text)
    after = formatted(before)
    assert tree(parse(after.source())) == tree(parse(before.source()))
    assert comments(after.text) == comments(text)
    assert formatted(after) == after


@quick
@given(seeds)
def test_nonsense_that_parses(seed):
    text = Writer(seed).spec()
    check(text)
    check_formatting(text)


@quick
@given(seeds, st.sampled_from(EXAMPLES))
def test_a_damaged_example(seed, example):
    text = Writer(seed).damaged(example.read_text("utf-8"))
    check(text)
    try:
        parse(Saved(PATH, text).source())
    except SffError:
        return
    check_formatting(text)


@quick
@given(seeds, st.sampled_from(EXAMPLES))
def test_an_example_with_one_value_replaced(seed, example):
    """With no other fault to stop at, the checker takes the value as far as it can."""
    writer, text = Writer(seed), example.read_text("utf-8")
    found = writer.pick(list(re.finditer(r"(?<== )[^;#}\n]+|(?<=[(,:])[^][(),:\n]+(?=[,)])", text)))
    check(text[: found.start()] + writer.value(writer.pick([0, 1, 2])) + text[found.end() :])


SOUND = """sff 1
let a = scale(mirror(rotate(move(cone(2 mm, 1 mm, 3 mm), [1, 2, 3] mm), [1, 1, 1], 2 rad), [1, 2, 1]), [1, 2, 3])
let b = ramp(2 mm, [[1 mm, 1], [3 mm, 2]]) * clamp(2, 1, 3) * (2 mm2)^2 / (3 mm)^4
part p {
  shape = a; copies = 2; hollow = 1 mm; place = [1, 2] mm; orientation = among([[1, 2, 3], z * b])
  finish facing([1, 1, 0], within: 1 rad) | id(1) | nearest([1, 2, 3] m) <= 3 um weight 2
}
machine m extends elegoo_mars_4 { pixels = [20, 30]; build_volume = [9, 9, 9] cm; layer_range = range(1 um, 1 mm) }
target t { machine = m; layers = [50, 100] um; rest = range(1 s, 2 s); goals { time = 1; finish = 2 } }
"""


@quick
@given(seeds)
def test_a_sound_spec_with_extreme_numbers(seed):
    writer = Writer(seed)

    def number(found):
        return writer.pick(["", "-"]) + writer.pick(NUMBERS) if writer.random.random() < 0.04 else found[0]

    check(re.sub(r"(?<![\w])(?<!sff )\d+", number, SOUND))


@quick
@given(st.text(max_size=40), st.sampled_from(["", "sff 1\n", "sff 1\nlet a = 1 ", 'sff 1\nimport "']))
def test_any_characters(text, start):
    check(start + text + '"' * start.endswith('"'))
