import json

import numpy as np
import pytest

import sff
from helpers.project import job
from sff.cli.plan_text import plan_text

FLAT = "orientation = up(z)"
# An arm, and a peg that hangs from it down to 3 mm above the plate.
GALLOWS = (
    "box(4 mm, 4 mm, 8 mm) | move(box(12 mm, 4 mm, 2 mm), [4, 0, 6] mm) | move(box(2 mm, 2 mm, 4 mm), [8, 0, 3] mm)"
)


def test_planning_and_the_checks_find_one_island_in_one_place(project):
    text = job(GALLOWS, FLAT, "supports = none; layers = [0.1] mm", machine="prusa_sl1s")
    plan, _ = project.build(text, report=True)
    (forecast,) = json.loads((project.out / "plan.json").read_text())["targets"]["t"]["findings"]
    listed, checked = sff.verify(project.out, warn=project.warnings.append)["findings"]
    assert listed == forecast | {"target": "t"} and forecast["forecast"]
    peg = np.array(plan["plates"][0]["placements"][0]["matrix"]) @ [8, 0, 3, 1]
    for found in (forecast, checked):
        place = [found[key] for key in ("code", "kind", "part", "plate", "layer")]
        assert place == ["W0401", "island", "p", "t.sl1s", 31]
        assert found["position_mm"] == pytest.approx(peg[:3], abs=1.05)
    page = (project.out / "report.html").read_text("utf-8")
    assert page.count("<b>p:</b> starts in mid-air") == 1 and "layer 31 · W0401" in page


def test_each_target_lists_its_own_and_a_diff_shows_them_come(project):
    tetrahedron = "v 0 0 0\nv 9 0 0\nv 0 9 0\nv 0 0 9\nf 1 3 2\nf 1 2 4\nf 1 4 3\nf 2 4 3\n"  # its last face is flipped
    (project.folder / "part.obj").write_text(tetrahedron)
    text = f"""
        part flawed {{ shape = file("part.obj"); {FLAT} }}
        part sound {{ shape = box(5 mm, 5 mm, 2 mm); {FLAT} }}
        target a {{ machine = prusa_sl1s; parts = flawed; exposure = 1 s }}
        target b {{ machine = prusa_sl1s; parts = sound }}
        target c {{ machine = prusa_sl1s; exposure = 1 s }}"""
    spec = project.write(text)
    for _ in ("computed", "cached"):
        targets = sff.plan(spec, warn=project.warnings.append)["targets"]
        both = [{"code": "W0302", "kind": "repaired", "part": "flawed"}, {"code": "W0403", "kind": "under_exposed"}]
        assert [sorted(targets[name]["findings"], key=str) for name in "abc"] == [both, [], both]
    before = project.write(text.replace("; exposure = 1 s", ""), "before.sff")
    effects = sff.diff(before, spec, warn=project.warnings.append)["effects"]
    assert [each["text"] for each in effects if each["kind"] == "finding"] == ["W0403 under exposed"] * 2


@pytest.mark.parametrize(
    ("machine", "density"), [("sla_250", 1.2), ("elegoo_mars_4", 1.1), ("prusa_mk3s", 1.24), ("stratasys_j850", 1.18)]
)
def test_every_process_gives_grams_in_a_plan_that_fits_the_screen(project, machine, density):
    faces = "planar(normal: z, outermost: true) | planar(normal: -z, outermost: true) | planar(normal: x)"
    plan = project.plan(job("box(9 mm, 8 mm, 3 mm)", f"tolerance flatness {faces} <= 20 um", machine=machine))
    assert plan["material_g"] == pytest.approx(plan["material_mm3"] * density / 1000, abs=0.006)
    brief, full = (plan_text({"targets": {"t": plan}}, verbose=verbose) for verbose in (False, True))
    assert max(map(len, full.splitlines())) <= 120 and f"{plan['material_g']:.1f} g" in brief
    assert "Lan's" in full and "Lan's" not in brief and "runners-up" not in brief


def test_renaming_a_face_or_reordering_limits_changes_no_finding(project):
    faces = "face NAME = planar(normal: z); face side = planar(normal: x)"
    limits = ["finish NAME <= 9 um required", "finish side <= 9 um required"]
    before, after = (
        project.write(
            job("box(5 mm, 5 mm, 2 mm)", "; ".join([FLAT, faces, *limits[::order]])).replace("NAME", name),
            name + ".sff",
        )
        for name, order in (("top", 1), ("lid", -1))
    )
    assert sff.diff(before, after, warn=project.warnings.append)["changes"] == []
