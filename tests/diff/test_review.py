import json
import re

import pytest
from manifold3d import Manifold

import sff
from helpers.project import job
from helpers.revising import export, moved, rod
from sff.cli.diff_text import diff_markdown, diff_text

BLOCK = Manifold.cube((12, 9, 2)) + Manifold.cube((3, 6, 5)) - rod((8, 4, 0), (0, 0, 1), 3, 9, 24)
RESIN = "target t { machine = prusa_sl1s; supports = none; layers = [0.1] mm }"
SOLID, SEALED = "box(8 mm, 8 mm, 3 mm)", "box(8 mm, 8 mm, 3 mm) - move(box(4 mm, 4 mm, 1 mm), [0, 0, 1] mm)"


def diff(project, old, new, **options):
    return sff.diff(project.write(old, "old.sff"), project.write(new, "new.sff"), warn=lambda _: None, **options)


def revised(project, solid, suffix, part="", new_part=None):
    export(BLOCK, project.folder / "old.STL")
    export(solid, project.folder / f"new{suffix}")
    sides = (('file("old.STL")', part), (f'file("new{suffix}")', new_part or part))
    return diff(project, *(job(shape, lines, machine="prusa_mk3s") for shape, lines in sides))


def parts(**bodies):
    return "".join(f"part {name} {{ orientation = up(z); shape = {body} }}\n" for name, body in bodies.items())


@pytest.mark.parametrize("suffix", [".stl", ".obj", ".3mf"])
def test_fewer_digits_are_no_change(project, suffix):
    assert revised(project, BLOCK.translate((1e-5, 0, 0)), suffix)["changes"] == []


def test_the_same_shape_elsewhere_is_one_line(project):
    found = revised(project, moved(BLOCK, 0)[0], ".obj")
    (cause,) = found["causes"]
    assert cause["at"].endswith("new.sff:4")
    assert cause["text"].startswith("the same shape, turned") and cause["details"] == found["effects"] == []
    turned = revised(project, BLOCK.rotate((0, 90, 0)), ".stl", "orientation = up(z)", "orientation = up(x)")
    assert len(turned["causes"]) == 2 and turned["effects"] == []


def test_a_turn_has_effects_where_the_spec_names_a_direction(project):
    found = revised(project, BLOCK.rotate((180, 0, 0)), ".stl", "orientation = up(z); face foot = planar(normal: -z)")
    assert found["causes"][0]["details"] == ["face foot now selects other faces of it"]
    assert "-z -> +z (turned 180 deg)" in [effect["text"] for effect in found["effects"]]
    (supports,) = (effect for effect in found["effects"] if effect.get("new_supports"))
    assert supports["text"].startswith("none -> ") and "new supports\n" in re.sub("\x1b.*?m", "", diff_text(found))


def test_what_only_a_build_finds_is_a_regression(project):
    old, new = (parts(p=body) + RESIN for body in (SOLID, SEALED))
    found = diff(project, old, new)
    assert found["regressions"] == 1 and found["effects"][0]["text"].startswith("W0602 seals resin in a void: 16")
    back = diff(project, new, old)
    assert back["regressions"] == 0 and back["effects"][0]["text"].startswith("no longer: W0602")

    project.build(old)
    assert sff.diff(project.out, project.write(new), warn=print)["regressions"] == 1
    project.build(new)
    assert sff.diff(project.out, project.write(new.replace("8 mm", "9 mm")), warn=print)["regressions"] == 0
    bare = project.folder / "bare.json"
    bare.write_bytes((project.out / "plan.json").read_bytes())
    found = sff.diff(bare, project.folder / "job.sff", warn=print)
    assert found["regressions"] == 0 and "lacks what a build's checks find" in found["notes"][0]


def test_each_cause_points_at_its_own_line(project):
    old = f"part p {{\nshape = {SOLID}\n}}\ntarget t {{\nmachine = prusa_sl1s\nlayers = [0.1] mm\nexposure = 3 s\n}}"
    lines = ["copies = 2", "orientation = up(z)", "supports = none", "goals { time = 1 }", "exposure = 4 s"]
    new = old.replace("\n}", "\n" + "\n".join(lines[:2]) + "\n}", 1).replace("exposure = 3 s", "\n".join(lines[2:]))
    found = diff(project, old, new)
    written = (project.folder / "new.sff").read_text().splitlines()
    assert {
        written[int(cause["at"].rpartition(":")[2]) - 1] for cause in found["causes"] if cause["mark"] != "-"
    } == set(lines)
    assert not [effect for effect in found["effects"] if "exposure" in effect["subject"] or "_" in effect["subject"]]


def test_a_parts_own_setting_is_said_once(project):
    old, new = (job(SOLID, f"orientation = up(z)\n{line}", machine="prusa_mk3s") for line in ("", "walls = 5"))
    found = diff(project, old, new)
    assert [(cause["subject"], cause["text"], cause["at"][-2:]) for cause in found["causes"]] == [
        ("part p: walls", "5", ":6")
    ]
    assert not [effect for effect in found["effects"] if "walls" in effect["subject"] + effect["text"]]


def test_what_the_figures_hide_is_folded(project):
    plan = sff.plan(project.write(parts(p=SOLID) + RESIN), warn=print)
    for name, seconds in (("a", 1950.5), ("b", 1949.4), ("c", 2100)):
        plan["targets"]["t"] |= {"time_s": seconds, "material_g": 5 + seconds * 1e-5}
        (project.folder / f"{name}.json").write_text(json.dumps(plan))
    slight, real = (sff.diff(project.folder / "a.json", project.folder / f"{name}.json") for name in "bc")
    assert slight["changes"] and slight["effects"] == []
    assert [effect["text"] for effect in real["effects"]] == ["33 min -> 35 min (+7.7 %), derived"]


def test_a_kit_opens_with_its_totals_and_lists_what_to_print_again(project):
    low = "box({} mm, 5 mm, 1 mm)".format
    old = parts(same=low(5), edited=low(6), shifted=low(7), more=low(8), named=low(9))
    new = parts(same=low(5), edited=low(6.5), shifted=f"move({low(7)}, [9, 0, 0] mm)", more=f"{low(8)}; copies = 3")
    found = diff(project, old + RESIN, new + parts(renamed=low(9), fresh=low(4)) + RESIN)
    assert {one["part"]: one["copies"] for one in found["reprint"]} == {"edited": 1, "more": 2, "fresh": 1}
    heading, totals, *_ = diff_text(found).splitlines()
    assert "totals" in heading and totals.endswith("5 -> 6 parts, 5 -> 8 pieces, 1 plate")

    for copies in (30, 3000):
        cause = found["causes"][0] | {"details": ["a long line é " * 50] * 8}
        effects = [found["effects"][0] | {"target": f"t{number}"} for number in range(copies)]
        text = diff_markdown(found | {"causes": [cause] * 900, "effects": effects})
        assert len(text.encode()) <= 65_536 and "more rows" in text and "`part fresh`" in text
        assert text.count("<details>") == text.count("</details>")


@pytest.mark.parametrize(("zone", "printed"), [("range(6 mm, 6.4 mm)", ["pin"]), ("6 mm +/- 0.3 mm", [])])
def test_a_part_is_printed_again_if_its_zone_moves_a_face(project, zone, printed):
    pin = "cylinder(6 mm, 1 mm); tolerance diameter cylindrical() = {}".format
    old, new = (parts(pin=pin(size), other=SOLID) + RESIN for size in ("6 mm +/- 0.2 mm", zone))
    assert [reprint["part"] for reprint in diff(project, old, new)["reprint"]] == printed
