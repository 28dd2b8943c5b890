from pathlib import Path

import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job, requirement
from helpers.sweeps import TABLE_1, check_turned_part, check_turning, check_weightings
from sff.ir.goals import Goals

FLAT = "orientation = up(z)"
FIXED = "hatch_overcure = 0.1 mm; fill_overcure = 0.175 mm; sweep_period = 8.5 s; z_wait = 12.5 s"
# Two bores at right angles: only one of them can stand upright.
CROSS = (
    "box(30 mm, 20 mm, 12 mm) - move(cylinder(8 mm, 20 mm), [-8, 0, -1] mm)"
    " - move(rotate(cylinder(6 mm, 30 mm), x, 90 deg), [8, 15, 6] mm)"
)
BORES = "face wide = cylindrical(diameter: 8 mm); face narrow = cylindrical(diameter: 6 mm)"


@pytest.mark.parametrize(("weights", "deviations", "overall"), TABLE_1)
def test_the_papers_overall_deviations(weights, deviations, overall):
    assert Goals(*weights).total(Goals(*deviations)) == pytest.approx(overall, abs=0.01)


def test_no_plan_is_beaten_under_its_own_weights(project):
    check_weightings(project, (Path(__file__).parents[2] / "specs/pillow_block.sff").read_text())


@pytest.mark.parametrize("machine", ["sla_250", "prusa_sl1s"])
def test_turning_the_input_hardly_changes_z(project, machine):
    mesh = trimesh.creation.revolve([(3, 0), (12, 0), (12, 3), (7, 6), (7, 16), (3, 16), (3, 0)], sections=48)
    check_turning(project, mesh, "finish all <= 6 um; tolerance cylindricity cylindrical() <= 60 um", machine)


def test_turning_a_real_part_hardly_changes_z(project, corpus):
    check_turned_part(project, corpus, "prusa_y_rod_holder", "sla_250")


def test_deviations_follow_from_the_predictions(project):
    part = f"{BORES}; {FLAT}; finish wide <= 1 um weight 3; cusp narrow <= 40 um; tolerance circularity narrow <= 50 um"
    plan = project.plan(job(CROSS, part, "layers = [0.1] mm", top="goals { accuracy = 1; finish = 3 }"))
    finish, cusp, circularity = (e["limit_mm"] / e["predicted_mm"] for e in plan["parts"]["p"]["requirements"])
    expected = {"accuracy": 1 - circularity, "finish": 1 - 0.75 * finish - 0.25 * cusp}
    assert {goal: plan["deviation"][goal] for goal in expected} == pytest.approx(expected, abs=1e-4)
    assert plan["deviation"]["total"] == pytest.approx(
        0.25 * expected["accuracy"] + 0.75 * expected["finish"], abs=1e-4
    )


@pytest.mark.parametrize(
    ("tolerance", "micrometres"),
    [
        ("flatness planar(normal: -z)", 110),
        ("cylindricity wide", 75),
        ("circularity narrow", 200),
        ("profile planar(normal: z)", 85),
        ("parallelism planar(normal: z) to planar(normal: -z)", 85),
        ("perpendicularity planar(normal: x) to planar(normal: -z)", 75),
        ("concentricity narrow to narrow", 200),
        ("position wide to planar(normal: x)", 75),
    ],
)
def test_each_tolerance_is_its_response_plus_its_steps(project, tolerance, micrometres):
    plan = project.plan(job(CROSS, f"{BORES}; {FLAT}; tolerance {tolerance} <= 1 mm", f"layers = [0.1] mm; {FIXED}"))
    found = requirement(plan, tolerance.split()[0])
    predicted = found["predicted_mm"] - found["terms_mm"].get("facets", 0)
    assert (predicted * 1000, found["basis"]) == (pytest.approx(micrometres, abs=0.3), "illustrative")


def test_a_coarse_mesh_is_out_of_round_only_by_its_refined_facets(project):
    trimesh.creation.cylinder(10, 5, sections=24).export(project.folder / "part.stl")
    plan = project.plan(job('file("part.stl")', f"{FLAT}; tolerance circularity cylindrical() <= 1 mm"))
    assert requirement(plan, "circularity")["terms_mm"]["facets"] == pytest.approx(
        10 - 10 * np.cos(np.pi / (24 * 8)), abs=1e-5
    )


def test_parameters_reach_the_least_of_a_users_response(project):
    error = "(20 + ((z_wait - 13.7 s) / 1 s)^2 + ((hatch_overcure - 0.083 mm) / 5 um)^2) um"
    top = f"goals {{ accuracy = 1 }}\nmachine m extends sla_250 {{ response r {{ error = measured({error}) }} }}"
    plan = project.plan(
        job(CROSS, f"{BORES}; {FLAT}; tolerance flatness planar(normal: x) <= 10 um", machine="m", top=top)
    )
    assert (plan["parameters"]["z_wait_s"], plan["parameters"]["hatch_overcure_mm"]) == (13.7, 0.083)
    assert plan["parameters"]["sweep_period_s"] == 5  # nothing depends on it but time
    assert requirement(plan, "flatness")["basis"] == "measured"


def test_weights_move_a_mask_machines_parameters_within_the_specs_ranges(project):
    ranges = "exposure = range(2.5 s, 3.5 s); rest = range(2.5 s, 6 s); lift_speed = range(50 mm/min, 100 mm/min)"
    part = f"{FLAT}; tolerance flatness planar(normal: -z) <= 40 um"
    text = job(CROSS, part, f"layers = [0.05] mm; {ranges}", machine="elegoo_mars_4", top="goals { G = 1 }")
    quick, true = (project.plan(text.replace("G", goal))["parameters"] for goal in ("time", "accuracy"))
    assert true["exposure_s"] > quick["exposure_s"] and true["rest_s"] > quick["rest_s"]
    assert true["lift_speed_mm_s"] < quick["lift_speed_mm_s"]


def test_support_contact_roughens_a_face(project):
    text = job("box(20 mm, 20 mm, 3 mm)", f"{FLAT}; finish planar(normal: -z) <= 9 um", "supports = S")
    found = [requirement(project.plan(text.replace("= S", f"= {mode}")), "finish") for mode in ("auto", "none")]
    assert [each["predicted_mm"] for each in found] == [0.005, 0.002]


def test_an_unreachable_limit_gives_the_best_value_which_can_then_be_met(project):
    text = job("sphere(10 mm)", "finish all <= 2 um required", "supports = none", machine="prusa_sl1s")
    fault = project.error(text)
    assert fault.code == "E0412" and "the best reachable is 8.25 um" in fault.label
    assert requirement(project.plan(text.replace("2 um", "8.25 um")), "finish")["met"]


def test_limits_that_conflict_are_named_together(project):
    limits = "finish wide <= 3 um required; cusp all <= 1 mm required; finish narrow <= 3 um required"
    fault = project.error(job(CROSS, f"{BORES}; {limits}"))
    assert fault.code == "E0413" and "`wide`" in fault.message and "`narrow`" in fault.message
    assert "cusp" not in str(fault.message)


def test_runners_up_are_worse_and_say_why(project):
    plan = project.plan(job(CROSS, f"{BORES}; finish narrow <= 3 um", top="goals { finish = 3; time = 1 }"))
    totals = [each["deviation"]["total"] for each in (plan, *plan["alternatives"])]
    assert len(totals) > 2 and totals == sorted(totals)
    modelled = next(each for each in plan["alternatives"] if each["parts"]["p"]["up"] == [0, 0, 1])
    assert modelled["reason"] == "worse finish of `narrow`"


def test_a_pose_that_needs_no_support_is_not_said_to(project):
    plan = project.plan(job("box(20 mm, 10 mm, 6 mm)", target="supports = none", machine="prusa_sl1s"))
    reasons = {tuple(each["parts"]["p"]["up"]): each["reason"] for each in plan["alternatives"]}
    assert reasons[0, 0, 1] == "peels a larger section" and "needs more support" not in reasons.values()


def test_the_pareto_front_has_no_beaten_point(project):
    front = project.plan(job("sphere(8 mm) | cylinder(5 mm, 9 mm)", f"{FLAT}; finish all <= 9 um"), pareto=True)[
        "pareto"
    ]
    points = sorted((each["deviation"]["time"], each["deviation"]["finish"]) for each in front)
    assert len(points) >= 3 and (np.diff(points, axis=0) * [1, -1] > 0).all()


def test_explain_gives_the_terms_and_the_price_of_meeting_a_limit(project):
    limits = "finish wide <= 3 um weight 5; finish narrow <= 3 um; tolerance circularity narrow <= 10 um"
    spec = project.write(job(CROSS, f"{BORES}; {limits}", top="goals { finish = 3; time = 1 }"))
    finish, circularity = sff.explain(spec, "p.narrow")["targets"]["t"]["requirements"]
    assert not finish["met"] and sum(finish["terms_mm"].values()) == pytest.approx(finish["predicted_mm"], abs=3e-7)
    assert abs(finish["plan_that_meets_it"]["parts"]["p"]["up"][1]) == 1 and finish["then_missed"] == ["finish wide"]
    assert 0.01 < circularity["best_reachable_mm"] < circularity["predicted_mm"]
    text = project.command("explain", spec, "p.narrow").stdout
    assert "stair steps" in text and "and then misses finish wide" in text and "no plan meets it" in text
    with pytest.raises(sff.SffError, match="did you mean `narrow`"):
        sff.explain(spec, "p.narow")
