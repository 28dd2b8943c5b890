import math

import pytest

import sff
from helpers.project import job
from sff.frontend.check import load_job
from sff.ir import shapes

CUBE = "box(10 mm, 10 mm, 10 mm)"


def box_size(project, x, top=""):
    return load_job(project.write(job(f"box({x}, 1 mm, 1 mm)", top=top))).parts[0].shape.size[0]


@pytest.mark.parametrize(
    ("text", "mm"),
    [
        ("1 in", 25.4),
        ("4 mil", 0.1016),
        ("250 µm", 0.25),
        ("250 μm", 0.25),
        ("0.1 m + 2 cm - 5 mm", 115),
        ("2 mm + 3 mm * 2", 8),
        ("(2 mm)^2 / 1 mm", 4),
        ("(9 mm2)^0.5", 3),
        ("-2^2 * -1 mm", 4),
        ("30 mm/min * 10 s", 5),
        ("50 % * 3 mm", 1.5),
        ("90° / 1 rad * 1 mm", math.pi / 2),
        ("max(1 mm, 0.1 in, 2 mm)", 2.54),
        ("clamp(9 mm, 1 mm, 3 mm)", 3),
        ("(1 mm +\n  2 mm)", 3),
    ],
)
def test_values(project, text, mm):
    assert box_size(project, text) == pytest.approx(mm, rel=1e-11)


def test_definitions_may_follow_their_use(project):
    assert box_size(project, "a", top="let a = 2 * b; let b = 3 mm") == 6


def test_difference_binds_tightest_and_union_loosest(project):
    shape = load_job(project.write(job("a | a & a - a", top=f"let a = {CUBE}"))).parts[0].shape
    assert (shape.operator, shape.right.operator, shape.right.right.operator) == ("|", "&", "-")
    assert isinstance(shape.left, shapes.Box)


def test_imports_are_relative_and_may_meet(project):
    project.write("let size = 7 mm", "lib/base.sff")
    project.write('import "base.sff"\nmachine mine extends sla_250 { gap = size }', "lib/shop.sff")
    text = job("box(size, size, size)", machine="mine", top='import "lib/shop.sff"\nimport "lib/base.sff"')
    (target,) = load_job(project.write(text)).targets
    assert (target.machine.gap, target.machine.build_volume, target.parts[0].shape.size[0]) == (7, (250, 250, 250), 7)


def test_goals_are_normalised_and_a_target_may_have_its_own(project):
    text = job(CUBE, top="goals { finish = 3; time = 1 }") + "target u { machine = sla_250; goals { support = 9 } }"
    assert [each.goals[:4] for each in load_job(project.write(text)).targets] == [(0, 0.75, 0.25, 0), (0, 0, 0, 1)]


@pytest.mark.parametrize(
    ("text", "code", "says"),
    [
        (job("box(10, 1 mm, 1 mm)"), "E0105", "add a unit"),
        (job("box(1 mm + 1 s, 1 mm, 1 mm)"), "E0105", "time"),
        (job("box(1 mn, 1 mm, 1 mm)"), "E0104", "unknown unit `mn`"),
        (job("box(-1 mm, 1 mm, 1 mm)"), "E0108", "greater than 0"),
        (job("box(1 mm / 0, 1 mm, 1 mm)"), "E0108", "zero"),
        (job("box(1 mm, 1 mm)"), "E0107", "`dz`"),
        (job("cylindre(1 mm, 1 mm)"), "E0101", "did you mean `cylinder`?"),
        (job("sphere(diamter: 1 mm)"), "E0107", "did you mean `diameter`?"),
        (job("sphere(bor)", top="let bore = 1 mm"), "E0101", "did you mean `bore`?"),
        (job("sphere(a)", top="let a = b; let b = a"), "E0103", "in terms of itself"),
        (job("3 mm"), "E0106", "expected a shape"),
        (job(CUBE, "copies = 2.5"), "E0108", "whole number"),
        (job(CUBE, "copies = 1; copies = 2"), "E0102", "set twice"),
        (job(CUBE, "copys = 1"), "E0202", "did you mean `copies`?"),
        (job(CUBE, "tolerance flatnes all <= 1 mm"), "E0101", "did you mean `flatness`?"),
        (job(CUBE, "tolerance position all <= 1 mm"), "E0203", "needs a datum"),
        (job(CUBE, "tolerance flatness all to all <= 1 mm"), "E0201", "takes no datum"),
        (job(CUBE, "keep_clear rest"), "E0201", "`rest`"),
        (job(CUBE, "finish all < 3 um"), "E0002", "<="),
        (job(CUBE, "orientation = up([0, 0, 0])"), "E0108", "cannot be zero"),
        (job(CUBE, "orientation = best(min_heigth)"), "E0101", "did you mean `min_height`?"),
        (job(CUBE, machine="sla250"), "E0101", "did you mean `sla_250`?"),
        (job(CUBE, target="exposure = 2 s"), "E0202", "no use for `exposure`"),
        (job(CUBE, target="z_wait = range(9 s, 1 s)"), "E0108", "ends below its start"),
        (job(CUBE, target="layers = [5] mm"), "E0108", "cannot make layers of 5 mm"),
        (job(CUBE, target="material = standard_resin"), "E0205", "mask material"),
        (job(CUBE, target="format = goo"), "E0101", "`cli`"),
        (job(CUBE, target="format = prusa_project; infill = depth() / 9 mm", machine="prusa_mk3s"), "E0505", "varies"),
        (job(CUBE, target="parts = [q]"), "E0101", "unknown part `q`"),
        (job(CUBE, target="variable_layers = true", machine="prusa_sl1s"), "E0205", "one layer thickness"),
        (job(CUBE, top="goals { time = 0 }"), "E0108", "no goal has any weight"),
        (job(CUBE, top='import "lost.sff"'), "E0001", "lost.sff"),
        (job(CUBE, top='import "job.sff"'), "E0004", "job.sff -> job.sff"),
        ("machine a extends a {}", "E0204", "a -> a"),
        ("machine sla_250 {}", "E0102", "built in"),
        ("let a = " + "(" * 300 + "1" + ")" * 300, "E0005", "nests"),
    ],
)
def test_a_fault_has_a_code_a_place_and_a_cause(project, text, code, says):
    fault = project.errors(text)[0]
    assert (fault.code, "job.sff:" in str(fault), "^" in str(fault)) == (code, True, True)
    assert says in str(fault)


def test_cycles_of_several_steps(project):
    project.write('import "job.sff"', "other.sff")
    assert "job.sff -> other.sff -> job.sff" in str(project.errors('import "other.sff"')[0])
    assert "a -> b -> a" in str(project.error("machine a extends b {}\nmachine b extends a {}"))


def test_one_run_reports_many_faults_in_order(project):
    faults = project.errors(job("box(1, 1 mm, 1 mm) | sphere(2 s)", "finish lid <= 3\n  copies = 0", "z_wiat = 1 s"))
    assert [each.code for each in faults] == ["E0105", "E0105", "E0101", "E0105", "E0108", "E0202"]
    assert [each.span.line for each in project.errors("let a = = 1\nlet b = 1\nlet c = 2 +\nlet d = ]")] == [2, 4, 5]


def test_a_diagnostic_shows_its_source(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    project.write("let bore = 1 mm\nlet a = 2 * boer\n")
    with pytest.raises(sff.SffError) as caught:
        sff.check("job.sff")
    assert str(caught.value).splitlines() == [
        "error[E0101]: unknown name `boer`",
        " --> job.sff:3:13",
        "  |",
        "3 | let a = 2 * boer",
        "  |             ^^^^",
        "  = help: did you mean `bore`?",
    ]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_a_spec_reads_the_same_however_it_was_saved(project, encoding, line_end):
    path = project.write(job("sphere(9000 µm)  # größe"))
    path.write_bytes(path.read_text("utf-8").replace("\n", line_end).encode(encoding))
    assert load_job(path).parts[0].shape.diameter == 9


@pytest.mark.parametrize(("text", "says"), [("", "language version"), ("sff 2", "not 2"), ("\0\1\2\3\4", "not a spec")])
def test_what_is_not_a_spec(tmp_path, text, says):
    (tmp_path / "a.sff").write_text(text)
    with pytest.raises(sff.SffError, match=says):
        sff.check(tmp_path / "a.sff")
