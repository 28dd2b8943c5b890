"""Limits on the strength along a direction."""

import math

import numpy as np
import pytest

import sff
from helpers.project import files_in, job, requirement

POST = "box(6 mm, 6 mm, 14 mm) | box(16 mm, 16 mm, 2 mm)"  # as drawn it needs no support, and on its side it does
SLAB = "box(12 mm, 10 mm, 1 mm)"


def printed(part, shape=POST, target="", machine="prusa_mk3s"):
    return job(shape, part, f"layers = [0.2] mm; {target}" if machine == "prusa_mk3s" else target, machine=machine)


@pytest.mark.parametrize(("material", "ratio", "basis"), [("pla", 33, "published"), ("abs", 26, "illustrative")])
def test_the_share_runs_from_all_within_a_layer_to_the_ratio_across_them(project, material, ratio, basis):
    limits = "strength x >= 100 %; strength z >= 80 %; strength [1, 0, 1] >= 30 %; orientation = up(z)"
    plan = project.plan(printed(limits, SLAB, f"material = {material}"))
    within, across, slanted = (requirement(plan, "strength", face) for face in ("x", "z", "[1, 0, 1]"))
    assert (within["predicted_percent"], within["verdict"], within["basis"]) == (100, "met", "derived")
    assert (across["predicted_percent"], across["met"], across["basis"]) == (ratio, False, basis)
    assert across["verdict"] == ("missed" if basis == "published" else "unproven")
    assert slanted["predicted_percent"] == pytest.approx(2 / (1 / 100 + 1 / ratio), abs=1e-3)  # their harmonic mean


def test_a_limit_turns_its_own_part_and_no_other(project):
    plain = project.plan(printed(""))
    assert plain["parts"]["p"]["up"] == [0, 0, 1] and "strength" not in plain["goals"]
    plan = project.plan(f"part q {{ shape = {POST} }}" + printed("strength z >= 80 %"))
    assert (plan["parts"]["p"]["up"][2], plan["parts"]["q"]["up"]) == (0, [0, 0, 1])
    assert requirement(plan, "strength")["verdict"] == "met" and sum(plan["goals"].values()) == pytest.approx(1)


def test_goals_that_give_strength_no_weight_leave_it_missed(project):
    plan = project.plan(printed("strength z >= 80 %", target="goals { support = 1 }"))
    assert (plan["parts"]["p"]["up"], requirement(plan, "strength")["verdict"]) == ([0, 0, 1], "missed")


def test_a_slanted_pose_is_found_where_no_face_will_do(project):
    limits = "; ".join(f"strength {axis} >= 55 % required" for axis in "xyz")
    up = np.array(project.plan(printed(limits, "box(4 mm, 4 mm, 4 mm)"))["parts"]["p"]["up"])
    assert (0.33 / (up**2 + 0.33 * (1 - up**2)) >= 0.55).all()


def test_resin_meets_a_limit_by_a_stand_in_and_verifies(project):
    plan, _ = project.build(
        printed("strength z >= 95 % required", "box(4 mm, 4 mm, 2 mm)", "layers = [0.1] mm", "prusa_sl1s")
    )
    assert requirement(plan, "strength")["met"] and abs(plan["parts"]["p"]["up"][2]) < math.sqrt(
        0.8 * (1 / 0.95 - 1) / 0.2
    )
    assert all(file["ok"] for file in sff.verify(project.out)["files"])


@pytest.mark.parametrize(
    ("part", "code", "said"),
    [
        ("strength z >= 80 % required; orientation = up(z)", "E0412", "best reachable is 33 %"),
        ("; ".join(f"strength {axis} >= 70 % required" for axis in "xyz"), "E0413", "cannot be met together"),
        ("strength z >= 80", "E0108", "such as `80 %`"),
        ("strength z <= 80 %", "E0002", "`strength x >= 80 %`"),
        ("strength [0, 0, 0] >= 80 %", "E0108", "cannot be zero"),
        ("strength z >= 80 %; strength -z >= 70 %", "E0102", "limited twice"),
    ],
)
def test_a_limit_that_cannot_hold_says_why(project, part, code, said):
    error = project.error(printed(part, SLAB))
    assert error.code == code and said in str(error)


def test_a_required_limit_on_a_stand_in_is_unproven(project):
    part = "strength z >= 20 % required; orientation = up(z)"
    project.plan(printed(part, SLAB, "material = abs"))
    assert [warning.code for warning in project.warnings] == ["W0420"]
    assert project.error(printed(part, SLAB, "material = abs; evidence = measured")).code == "E0414"
    plan = project.plan(printed(part, SLAB, "material = abs; evidence = measured; strength_ratio = measured(60 %)"))
    assert (requirement(plan, "strength")["predicted_percent"], requirement(plan, "strength")["verdict"]) == (60, "met")


def test_it_is_replayed_reported_and_diffed(project):
    text = printed("strength x >= 80 %; orientation = up(z)", "box(4 mm, 4 mm, 2 mm)")
    project.build(text, report=True)
    assert "strength x" in (project.out / "report.html").read_text()
    spec, again = project.folder / "job.sff", project.folder / "again"
    sff.build(spec, again, plan=project.out / "plan.json", warn=project.warnings.append)
    assert files_in(again)["plan.json"] == files_in(project.out)["plan.json"] and not project.warnings
    with pytest.raises(sff.SffError, match="strength x: limit 80 % -> 90 %"):
        sff.build(project.write(text.replace("80 %", "90 %"), "b.sff"), again, plan=project.out / "plan.json")
    found = sff.diff(spec, project.write(text.replace("up(z)", "up(x)"), "b.sff"))
    assert found["regressions"] == 1 and "100 % -> 33 % against 80 %" in found["effects"][0]["text"]


def test_the_new_words_take_no_name_from_an_older_spec(project):
    text = "let strength = 3 mm\npart budget { shape = sphere(strength); face budget = all }\n"
    text += "target strength { machine = sla_250 }"
    assert sff.check(project.write(text)) == {"parts": ["budget"], "targets": ["strength"]}
