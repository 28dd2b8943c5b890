"""Verdicts, `evidence`, and what a stand-in may and may not move."""

import json

import pytest

import sff
from helpers.project import job, requirement
from sff.cli.plan_text import plan_text
from sff.cli.search_text import explanation_text

BLOCK = "box(12 mm, 9 mm, 6 mm)"  # its base is small enough to start on supports without a warning
FLAT = "orientation = up(z)"
BASE = FLAT + "; tolerance flatness planar(normal: -z) <= {}"
WALL = FLAT + "; tolerance flatness planar(normal: x) <= {}"
ACCURATE = "goals { accuracy = 100; time = 1 }"


def codes(project):
    return [warning.code for warning in project.warnings]


# A sphere's shallowest steps have Ra = 0.1 mm / 4 = 25 um, and the stand-in for its texture adds 2 um.
@pytest.mark.parametrize(
    ("limit", "met", "verdict", "shown"),
    [
        ("finish all <= 30 um", True, "unproven", "unproven, estimate within"),
        ("finish all <= 26 um", False, "unproven", "unproven, estimate over"),
        ("finish all <= 24 um", False, "missed", "MISSED"),
        ("cusp all <= 101 um", True, "met", " met"),
        ("cusp all <= 90 um", False, "missed", "MISSED"),
    ],
)
def test_a_verdict_rests_only_on_what_is_not_a_stand_in(project, limit, met, verdict, shown):
    text = job("sphere(8 mm)", f"{FLAT}; {limit}", "layers = [0.1] mm; supports = none", machine="prusa_sl1s")
    plan, explained = project.plan(text), sff.explain(project.folder / "job.sff", "p")
    for found in (*plan["parts"]["p"]["requirements"], *explained["targets"]["t"]["requirements"]):
        assert (found["met"], found["verdict"]) == (met, verdict)
    for printed in (plan_text({"targets": {"t": plan}}), explanation_text(explained)):
        assert shown in printed and ("sff calibrate" in printed) == (verdict == "unproven")


def test_only_the_figures_that_a_face_uses_count_against_it(project):
    top = "machine m extends prusa_mk3s { roughness_wall = measured(10 um) }"
    limits = "finish planar(normal: x) <= 11 um; finish planar(normal: y) <= 9 um; finish planar(normal: z) <= 11 um"
    found = project.plan(job(BLOCK, f"{FLAT}; {limits}", machine="m", top=top))["parts"]["p"]["requirements"]
    assert [each["verdict"] for each in found] == ["met", "missed", "unproven"]
    assert found[0]["predicted_mm"] == 0.01  # it inherits no gain with the layer


def test_an_unproven_required_limit_warns_or_with_evidence_refuses(project):
    text = job(BLOCK, WALL.format("0.3 mm required"), "EVIDENCE", machine="prusa_sl1s")
    plan = project.plan(text.replace("EVIDENCE", ""))
    assert [(each["code"], each["kind"], each["part"]) for each in plan["findings"]] == [("W0420", "unproven", "p")]
    assert codes(project) == ["W0420"]
    assert project.error(text.replace("EVIDENCE", "evidence = measured")).code == "E0414"
    assert "did you mean `measured`" in project.error(text.replace("EVIDENCE", "evidence = mesured")).help
    unforced = project.plan(text.replace("EVIDENCE", "evidence = measured").replace(" required", ""))
    assert requirement(unforced, "flatness")["verdict"] == "unproven"


def test_evidence_turns_a_part_to_a_pose_that_was_measured(project):
    top = "machine m extends prusa_sl1s { response r { poses = up; error = measured(200 um) } }"
    part = "orientation = among([z, x]); tolerance flatness planar(normal: x) <= 0.3 mm required"
    plan = project.plan(job("box(30 mm, 10 mm, 6 mm)", part, "evidence = measured", machine="m", top=top))
    assert plan["parts"]["p"]["up"] == [1, 0, 0] and requirement(plan, "flatness")["verdict"] == "met"


def test_the_default_finish_is_never_missed_and_never_a_regression(project):
    text = job("sphere(8 mm)", FLAT, "layers = [T] mm; supports = none", machine="prusa_sl1s")
    before, after = (project.write(text.replace("T", t), f"{t}.sff") for t in ("0.025", "0.1"))
    document = sff.plan(after, warn=project.warnings.append)
    found = requirement(document["targets"]["t"], "finish")
    assert found["default"] and not found["met"] and found["verdict"] != "missed"
    difference = sff.diff(before, after, warn=project.warnings.append)
    assert difference["regressions"] == 0
    for shown in (
        plan_text(document, verbose=True),
        explanation_text(sff.explain(after, "p")),
        str(difference["effects"]),
    ):
        assert "MISSED" not in shown and "steers only" in shown


def test_a_plan_from_before_verdicts_has_no_effects(project):
    spec = project.write(job(BLOCK, WALL.format("10 um"), machine="prusa_sl1s"))
    old = sff.plan(spec)
    target = old["targets"]["t"]
    for key in ("findings", "material_g", "density_basis", "setup"):
        del target[key]
    for found in target["parts"]["p"]["requirements"]:
        del found["verdict"], found["illustrative_terms"]
    (project.folder / "old.json").write_text(json.dumps(old))
    assert sff.diff(project.folder / "old.json", spec)["effects"] == []
    assert "unproven, estimate over" in plan_text(old)


@pytest.mark.parametrize(
    ("machine", "profile"),
    [
        ("prusa_sl1s", {"exposure_s": 2.6}),
        ("elegoo_saturn_3", {"exposure_s": 3.49, "rest_s": 2.5, "lift_speed_mm_s": 70 / 60}),
        ("prusa_mk3s", {"walls": 2, "bead_width_mm": 0.45, "outer_wall_speed_mm_s": 25, "wall_speed_mm_s": 45}),
        ("voron_2_250", {"walls": 2, "bead_width_mm": 0.45, "outer_wall_speed_mm_s": 60, "wall_speed_mm_s": 100}),
    ],
)
def test_a_stand_in_moves_no_setting_for_a_goal(project, machine, profile):
    limits = BASE.format("20 um") + "; tolerance flatness planar(normal: x) <= 20 um"
    chosen = project.plan(job(BLOCK, limits, "layers = [0.1] mm", machine=machine, top=ACCURATE))["parameters"]
    assert {key: chosen[key] for key in profile} == pytest.approx(profile, abs=1e-5) and not project.warnings


def test_a_range_of_the_spec_frees_that_setting_alone(project):
    target = "layers = [0.1] mm; rest = range(2.5 s, 6 s)"
    chosen = project.plan(job(BLOCK, BASE.format("20 um"), target, machine="elegoo_mars_4", top=ACCURATE))["parameters"]
    assert chosen["rest_s"] > 4 and chosen["exposure_s"] == 3.49 and not project.warnings


def test_a_measured_response_steers_and_takes_no_stand_in_along(project):
    response = "response r { poses = vertical; error = measured((50 + 1000*(dose - 1.1)^2) um) }"
    top = f"goals {{ accuracy = 1 }}\nmachine m extends prusa_sl1s {{ {response} }}"
    limits = WALL.format("10 um") + "; tolerance flatness planar(normal: -z) <= 60 um weight 50"
    plan = project.plan(job(BLOCK, limits, "layers = [0.05] mm", machine="m", top=top))
    assert plan["parameters"]["exposure_s"] == pytest.approx(2.2, abs=0.02) and not project.warnings


def test_a_required_limit_moves_a_setting_as_little_as_will_do_and_says_so(project):
    text = job(BLOCK, BASE.format("0.11 mm required"), "layers = [0.05] mm; PIN", machine="prusa_sl1s", top=ACCURATE)
    plan = project.plan(text.replace("PIN", ""))
    exposure = plan["parameters"]["exposure_s"]
    assert exposure > 2 and sorted(codes(project)) == ["W0420", "W0421"]
    assert [each.get("setting") for each in plan["findings"]] == [None, "exposure"]
    assert project.error(text.replace("PIN", f"exposure = {exposure - 0.01:.2f} s")).code == "E0412"


def test_a_part_is_turned_before_a_setting_is_moved(project):
    part = "orientation = among([z, x]); tolerance flatness planar(normal: -z) <= 0.1 mm required"
    plan = project.plan(job(BLOCK, part, "layers = [0.05] mm", machine="prusa_sl1s", top="goals { time = 1 }"))
    assert plan["parts"]["p"]["up"] == [1, 0, 0] and plan["parameters"]["exposure_s"] == 2
