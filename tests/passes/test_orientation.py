import numpy as np
import pytest
import trimesh

import sff
from helpers.project import job

BRICK = "box(10 mm, 20 mm, 40 mm)"
CUP = "cylinder(30 mm, 20 mm) - move(cylinder(26 mm, 20 mm), z * 2 mm)"
# A prism along y with a right triangle for its end: legs of 30 mm along x and 10 mm along z.
WEDGE = trimesh.convex.convex_hull([[x, y, z] for y in (0, 20) for x, z in ((0, 0), (30, 0), (0, 10))])
SLOPE = np.array([1, 0, 3]) / 10**0.5


def up_of(project, *arguments, **options):
    return project.plan(job(*arguments, **options))["parts"]["p"]["up"]


def test_time_lays_a_part_down_and_a_tie_leaves_it_as_modelled(project):
    assert np.abs(up_of(project, BRICK, top="goals { time = 1 }")).tolist() == [1, 0, 0]
    assert up_of(project, "box(20 mm, 20 mm, 20 mm)", top="goals { time = 1 }") == [0, 0, 1]
    assert up_of(project, "sphere(15 mm)", top="goals { time = 1; finish = 1 }") == [0, 0, 1]


def test_a_bore_at_any_angle_is_stood_upright(project):
    shape = "rotate(sphere(20 mm) - move(cylinder(8 mm, 30 mm), z * -15 mm), [1, 2, 0], 33 deg)"
    axis = trimesh.transformations.rotation_matrix(np.radians(33), [1, 2, 0])[:3, 2]
    assert abs(axis @ up_of(project, shape, "finish cylindrical() <= 2.5 um required")) == pytest.approx(1, abs=1e-6)


def test_among_keeps_to_its_list(project):
    assert up_of(project, BRICK, "orientation = among([z, -y])", top="goals { time = 1 }") == [0, -1, 0]


def test_a_long_part_is_tilted_or_turned_to_fit(project):
    for length, part in ((140, "orientation = up(z)"), (175, "")):
        plan = project.plan(
            job(
                f"box({length} mm, 3 mm, 3 mm)",
                part,
                "supports = auto" if not part else "supports = none",
                machine="prusa_sl1s",
            )
        )
        corners = trimesh.creation.box((length, 3, 3)).apply_translation((0, 0, 1.5))
        low, high = corners.apply_transform(plan["plates"][0]["placements"][0]["matrix"]).bounds
        assert (low >= -1e-6).all() and (high <= [128, 81, 150]).all()


def test_what_fits_in_no_pose_is_an_error(project):
    fault = project.error(job("box(100 mm, 100 mm, 100 mm)", machine="prusa_sl1s"), sff.plan)
    assert fault.code == "E0401" and "100 x 100 x 100 mm" in fault.label


@pytest.mark.parametrize("machine", ["sla_250", "prusa_sl1s"])
def test_a_cup_is_not_built_to_hold_resin(project, machine):
    plan = project.plan(job(CUP, "orientation = up(z)", machine=machine))
    assert plan["parts"]["p"]["trapped_mm3"] == pytest.approx(np.pi * 169 * 18, rel=0.005)
    assert "W0402" in [warning.code for warning in project.warnings]
    assert project.plan(job(CUP, machine=machine, top="goals { support = 1 }"))["parts"]["p"]["trapped_mm3"] < 2000


def test_without_supports_a_part_stands_on_a_face_with_no_island(project):
    hook = "box(20 mm, 6 mm, 4 mm) | move(box(4 mm, 6 mm, 20 mm), x * -8 mm) | move(box(20 mm, 6 mm, 4 mm), z * 16 mm)"
    hook += " | move(box(4 mm, 6 mm, 8 mm), [8, 0, 10] mm)"
    assert np.abs(up_of(project, hook, "", "supports = none")).tolist() == [0, 1, 0] and not project.warnings
    project.plan(job(hook, "orientation = up(z)", "supports = none"))
    assert "10.00 mm above the plate" in project.warnings[0].label


def test_keep_clear_turns_a_face_away_or_is_an_error(project):
    clear = "keep_clear planar(normal: -z)"
    assert up_of(project, "box(20 mm, 20 mm, 3 mm)", clear, top="goals { time = 1 }") == [0, 0, -1]
    assert project.error(job(BRICK, f"{clear}; orientation = up(z)")).code == "E0402"


@pytest.mark.parametrize(
    ("criterion", "ties", "figure", "value"),
    [
        ("min_height", [SLOPE, -SLOPE], "min_height_mm", 30 / 10**0.5),
        ("non_stepped_area", [[0, 1, 0], [0, -1, 0]], "non_stepped_area_mm2", 1100 + 200 * 10**0.5),
        ("critical_area", [SLOPE, [0, 1, 0], [0, -1, 0], [3, 0, -1], [-3, 0, 1]], "critical_area_mm2", 200 * 10**0.5),
    ],
)
def test_lans_criteria_report_every_tie(project, criterion, ties, figure, value):
    WEDGE.export(project.folder / "wedge.stl")
    part = f"finish planar(normal: [1, 0, 3]) <= 5 um; orientation = best({criterion})"
    found = project.plan(job('file("wedge.stl")', part))["parts"]["p"]
    expected = np.array(ties) / np.linalg.norm(ties, axis=1, keepdims=True)
    assert np.array(sorted(found["ties"])) == pytest.approx(np.array(sorted(expected.tolist())), abs=1e-5)
    assert found["up"] in found["ties"] and found["criteria"][figure] == pytest.approx(value, abs=0.01)


def test_worst_quality_counts_faces_beyond_the_critical_angle_and_breaks_ties_by_angle(project):
    WEDGE.export(project.folder / "wedge.stl")
    text = job('file("wedge.stl")', "orientation = among([z, x])", "critical_angle = 10 deg", top="goals { time = 1 }")
    plan = project.plan(text)
    for option, angle in ((plan, np.arctan(3)), (plan["alternatives"][0], np.arctan(1 / 3))):
        criteria = option["parts"]["p"]["criteria"]
        assert criteria["worst_quality_mm2"] == pytest.approx(632.46, abs=0.01)
        assert criteria["worst_quality_tie_break_mm2_rad"] == pytest.approx(632.456 * angle, abs=0.01)
    best = project.plan(text.replace("among([z, x])", "best(worst_quality)"))["parts"]["p"]
    assert sorted(best["ties"]) == [[0, -1, 0], [0, 1, 0]]


def test_fewest_supports_stands_a_cone_on_its_point(project):
    part = project.plan(job("cone(10 mm, 0 mm, 20 mm)", "orientation = best(fewest_supports)"))["parts"]["p"]
    assert (part["ties"], part["criteria"]["fewest_supports"]) == ([[0, 0, -1]], 1)
    assert part["support_points"] >= 4  # more than Lan's one, or it would topple


def test_a_supportless_edge_gets_points_along_it(project):
    part = project.plan(job("rotate(box(30 mm, 8 mm, 8 mm), x, 45 deg)", "orientation = up(z)"))["parts"]["p"]
    assert 30 / 3 <= part["support_points"] <= 30 / 2 + 1
