"""A short spec that asks for too much is refused under a cap on memory and time, and real work is not."""

import re

import pytest

import sff
from helpers.fuzzing.capped import capped, failures
from helpers.fuzzing.hostile_text import doubling, many
from helpers.fuzzing.odd_specs import build_and_verify
from helpers.project import job

CUBE, UP = "box(10 mm, 10 mm, 10 mm)", "orientation = up(z)"
FINE = "sphere(200 mm)"  # 153,458 triangles
HUGE = "machine m extends %s { build_volume = [2, 2, 2] m; layer_range = range(1 um, 0.3 mm); %s }"
BARE, GRADED = "supports = none", "materials { a = vero_cyan; b = vero_clear }"


def listed(template, count, joint=", "):
    return many(template, count).replace("\n", joint)


def graded(field, top=""):
    return job(CUBE, f"composition {{ a = {field}; b = rest }}", GRADED, machine="stratasys_j850", top=top)


def huge(machine, shape, part=UP, target="", settings=""):
    return job(shape, part, target, machine="m", top=HUGE % (machine, settings))


RESPONSE = "machine m extends sla_250 { response r {\n%s\nerror = a11 * 1 mm } }"
TOWER = listed("move(sphere(180 mm), z * @ * 200 mm)", 4, " | ")
# Slanting rods, so that the box of every side meets most others.
RODS = f"let a5 = rotate({listed('move(cylinder(99 mm, 90 m), x * @ * 100 mm)', 40, ' | ')}, [1, 1, 0], 50 deg)"

# What the refusal names, and the spec.
EXCESSIVE = [
    (
        "2000 parts in all targets",
        many(f"part p@ {{ shape = {CUBE} }}", 50) + many("\ntarget t@ { machine = sla_250 }", 50),
    ),
    ("50000 copies in all", job(CUBE, "copies = 10000", top=many("target t@ { machine = sla_250 }", 150))),
    ("directions in `among`", job(CUBE, f"orientation = among([{listed('[1, 2, @]', 3000)}])")),
    ("requirements and named faces", job(CUBE, many("finish facing([1, 2, @]) <= 3 um", 2000))),
    ("steps in its fields", graded(" * ".join([f"max({listed('depth() / @+ m', 150)})"] * 9))),
    ("shapes and files in its fields", graded(f"max({listed('inside(sphere(@+ mm))', 99)})")),
    ("layer thicknesses", job(CUBE, "", f"layers = [{listed('25 + @ / 10', 3000)}] um")),
    ("steps in its responses", job(CUBE, machine="m", top=RESPONSE % doubling("z_wait / 9 s", "@ + @", 11))),
    ("pixels in a layer", huge("elegoo_mars_4", CUBE, settings="pixels = [65535, 65535]")),
    ("pixels in a layer", huge("mit_alpha", "box(1 m, 1 m, 1 mm)", settings="pel = [1, 1] um")),
    ("steps of its shapes", job("a11", top=doubling(FINE, "@ | move(@, x * 1 m)", 11))),
    ("steps of its shapes", job(listed(f"move({FINE}, x * @ m)", 150, " | "))),
    ("too many triangles\n", job("thicken(" * 9 + "sphere(150 mm)" + ", 1 mm)" * 9)),
    ("triangles that may cross", job("a5 & rotate(a5, y, 1 deg)", top=RODS)),
    ("by a selector", job(FINE, many("keep_clear a12", 9), top=doubling("all", "@ & @", 12))),
    ("under its requirements", job(FINE, many("cusp facing([1, 2, @], within: 180 deg) <= 1 mm", 400))),
    ("too many layers\n", huge("sla_250", "box(5 mm, 5 mm, 1.9 m)", target="layers = [1] um")),
    ("too many layers\n", job(CUBE, UP, "support_lift = 9 m")),
    ("layers to choose among", job("box(5 mm, 5 mm, 200 mm)", UP, "layers = [100, 100.1] um")),
    ("patches of surface", job("box(200 mm, 200 mm, 9 mm)", UP, "critical_distance = 0.05 mm", machine="prusa_mk3s")),
    ("places for support tips", job("box(200 mm, 200 mm, 9 mm)", UP, "support_load = 0.001 mm2")),
    ("pillars that are", job(CUBE, UP, "critical_distance = 0.05 mm")),
    ("too many plates", job("box(200 mm, 200 mm, 1 mm)", f"{UP}; copies = 9000", BARE)),
    ("layers on all plates", job("box(200 mm, 200 mm, 200 mm)", f"{UP}; copies = 900", f"{BARE}; layers = [50] um")),
    ("triangles on all plates", huge("sla_250", TOWER, f"{UP}; copies = 10000", f"{BARE}; layers = [0.3] mm")),
    ("too many voxels", job("box(290 mm, 140 mm, 140 mm)", f"{UP}; copies = 900", machine="mit_alpha")),
    (
        "metres of hatches",
        huge("sla_250", "box(1.9 m, 1.9 m, 1 m)", UP, f"{BARE}; hatch_spacing = 5 um; layers = [0.2] mm"),
    ),
    ("metres of hatches or beads", huge("voron_2_250", "box(1 m, 0.7 m, 0.7 m)", UP, f"{BARE}; layers = [10] um")),
    ("too thin to hollow", job("box(200 mm, 200 mm, 200 mm)", f"{UP}; hollow = 10 um", BARE)),
    ("too far from the origin", job("scale(" * 60 + CUBE + ", 1e6)" * 60)),
    ("too small or too thin", job("scale(" * 60 + CUBE + ", 1e-6)" * 60)),
    ("at least 5 um", job(CUBE, UP, "hatch_spacing = 1e-9 mm")),
    ("at least 5 um", job(CUBE, UP, "fill_spacing = 1e-9 mm")),
    ("at most 1e+09 deg", job(f"rotate({CUBE}, x, 1e308 rad)")),
    ("steps of its shapes", job(CUBE, top=many(f"part q@ {{ shape = {FINE} }}", 999))),
    ("at most 2000 mm", job(CUBE, machine="m", top="machine m extends sla_250 { build_volume = [9, 9, 9] m }")),
    ("cannot be cured", job(CUBE, UP, "material = r", top="material r extends sl_5170 { penetration_depth = 1 um }")),
]


def test_each_is_refused_with_its_place_and_its_limit(tmp_path):
    names = [name for name, _ in EXCESSIVE]
    outcomes = capped(build_and_verify, [["sff 1\n" + text] for _, text in EXCESSIVE], tmp_path, gibibytes=2)
    assert not failures(names, outcomes)
    assert [(name, each.said[:200]) for name, each in zip(names, outcomes) if name not in each.said] == []
    for each in outcomes:
        assert "--> odd.sff:" in each.said
        if found := re.search(r"it has ([\d,]+), and the limit is ([\d,]+)", each.said):
            assert int(found[1].replace(",", "")) > int(found[2].replace(",", ""))
        assert found or "too many" not in each.said


@pytest.mark.parametrize(
    ("shape", "part", "target", "machine", "layers"),
    [
        ("box(490 mm, 390 mm, 199.9 mm)", UP, "layers = [14] um", "stratasys_j850", 14279),
        ("box(9 mm, 9 mm, 260 mm)", UP, f"{BARE}; layers = [10] um", "elegoo_saturn_3_ultra", 26000),
        ("box(250 mm, 250 mm, 250 mm)", UP, f"{BARE}; layers = [25] um", "sla_250", 10000),
        (CUBE, f"{UP}; copies = 900", f"{BARE}; layers = [0.1] mm", "elegoo_saturn_3", 100),
    ],
)
def test_real_work_is_admitted(project, shape, part, target, machine, layers):
    plan = project.plan(job(shape, part, target, machine=machine))
    assert sum(each["count"] for each in plan["plates"][0]["layers"]) == layers


def test_a_lack_of_memory_is_an_error(project, monkeypatch):
    monkeypatch.setattr("sff.geometry.modelling.csg.box", lambda size: bytearray(1 << 60))
    with pytest.raises(sff.SffError, match=r"E0005.*needs more memory than there is"):
        project.plan(job(CUBE))
