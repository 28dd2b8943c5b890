"""Completion, hover and definition. `$` marks the cursor."""

from pathlib import Path

import pytest

from helpers.project import job
from sff.editor import queries
from sff.editor.buffers import Buffers
from sff.frontend.evaluate import FUNCTIONS

EXAMPLES = sorted(Path(__file__).parents[2].glob("specs/*.sff"))


def cursor(text, path=Path("unsaved.sff")):
    text = "sff 1\n" + text
    buffers = Buffers({path: text.replace("$", "")})
    return queries.cursor_at(buffers.read(path), text.index("$"), buffers)


def offered(text):
    return {each.text for each in queries.completions(cursor(text))}


@pytest.mark.parametrize(
    ("text", "some", "none"),
    [
        ("$", "part target let import goals machine", "face shape response"),
        ("part p {\n  copies = 2\n  $\n}", "shape face finish tolerance composition", "copies target z_wait"),
        ("part p {\n  sha$", "shape", "part"),
        ("part p { orientation = $ }", "auto up among", "shape"),
        ("part p { orientation = best($) }", "min_height", "box"),
        ("part p { repair = $ }", "auto strict", "box"),
        ("part p { tolerance $", "flatness position", "box"),
        ("part p { face f = all\n tolerance position f $\n}", "to", "required f"),
        ("part p { face f = all\n tolerance position f to $\n}", "f planar", "to"),
        ("part p { face f = all\n finish $\n}\npart q { face g = all }", "f rest", "g"),
        ("part p { finish all <= 3 $ }", "um mil", "box"),
        ("part p { finish all <= 3 um weight 2 $ }", "required", "weight"),
        ("let a = 1\nlet b = cylindrical(axis: z, $", "diameter a", "axis"),
        ("let b = move(\n  sphere(3 mm),\n  $\n)", "vector z", "diameter"),
        ('let b = file("a.stl", units: $)', "in mm", "box deg"),
        ("let v = 3 mm/$", "s min", "part"),
        ("let a1 = 1\nlet b = a1 $", "", "mm"),
        ("goals { time = 1; $ }", "accuracy finish support", "time"),
        ("target t { machine = $ }", "sla_250 prusa_sl1s", "_mask sl_5170"),
        ("target t { machine = sla_250; material = $ }", "sl_5170", "standard_resin"),
        ("target t { machine = sla_250; $ }", "z_wait layers overhang_angle goals", "exposure build_volume machine"),
        ("target t { machine = prusa_sl1s; $ }", "exposure", "z_wait lift_speed"),
        ("target t { machine = sla_250; format = $ }", "cli cli_binary", "goo"),
        ("part p {}\npart q {}\ntarget t { parts = [p, $] }", "q", "box"),
        ("machine m extends $", "sla_250 _mask", "sl_5170"),
        ("machine m extends elegoo_mars_4 { $ }", "build_volume lift_speed response", "fast_tilt"),
        ("machine m { process = $ }", "laser mask", "box"),
        ("machine m extends sla_250 { response r { error = $ } }", "z_wait measured", "exposure"),
        ("machine a extends b { $ }\nmachine b extends a {}", "process", "shape"),
    ],
)
def test_completion(text, some, none):
    assert set(some.split()) <= offered(text)
    assert not set(none.split()) & offered(text)


@pytest.mark.parametrize("text", ["# a $", 'let a = "b$"', 'import "$', "let $", "part $"])
def test_nothing_is_offered_in_prose_or_for_a_new_name(text):
    assert not offered(text)


def test_every_function_of_the_checker_is_offered():
    assert set(FUNCTIONS) <= offered("let a = $")


def test_the_checker_knows_each_key_that_a_target_is_offered(project):
    for machine in ("sla_250", "elegoo_mars_4"):
        words = queries.completions(cursor(f"target t {{ machine = {machine}; $ }}"))
        keys = "; ".join(f'{each.text} = [""]' for each in words if each.kind == "Property" and each.text != "material")
        faults = project.errors(job("sphere(9 mm)", target=keys, machine=machine))
        assert len(faults) > 10 and not {"E0201", "E0202"} & {each.code for each in faults}


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("let a = 2 * b\nlet b = 1 in\nlet c = a$", "50.8 mm"),
        ("let a = 1 mm\npart p { let a = 2 s; copies = $a }", "A time: `2 s`"),
        ("let a = 3 m$in", "1 min = 60 s"),
        ("let a = m$in(1, 2)", "min(a, b, ...)"),
        ("let a = 3 c$m2", "100 mm2"),
        ("let axis = z\nlet a = conical(ax$is: axis)", "conical(axis:)"),
        ("let axis = z\nlet a = conical(axis: ax$is)", "[0, 0, 1]"),
        ("target t { machine = prusa$_sl1s }", "Original Prusa"),
        ("target t { machine = sla_250; z_w$ait = 6 s }", "range(5 s, 20 s)"),
        ("part p { fin$ish all <= 3 um }", "roughness"),
        ("goals { fin$ish = 1 }", "weight"),
        ("let a = a$", "let a = a"),
    ],
)
def test_hover(text, says):
    assert says in queries.hover(cursor(text))


def test_definition_takes_the_innermost_name_and_bears_a_cycle_of_imports(project):
    project.write('import "job.sff"\nlet a = 1\nlet b = 2', "other.sff")
    for use, file, line in (("$a", "job.sff", 4), ("$b", "other.sff", 4)):
        text = f'import "other.sff"\npart p {{\n  let a = 3\n  copies = {use}\n  hollow = = \n}}'
        found = queries.definition(cursor(text, project.folder / "job.sff"))
        assert (found.source.path.name, found.line, found.text) == (file, line, use[1])


def test_any_place_in_a_half_written_spec_has_an_answer():
    text = EXAMPLES[0].read_text("utf-8")[6:]
    answered = 0
    for cut in range(0, len(text), 11):
        for written in (text[:cut] + "$", text[:cut] + "$" + text[cut:]):
            at = cursor(written)
            answered += bool(queries.completions(at)) + bool(queries.hover(at)) + bool(queries.definition(at))
    assert answered > len(text) // 11
