"""On a mask machine a large level face is tilted, or stood on the plate."""

import json

import numpy as np
import pytest

import sff
from helpers.decode import read_masks
from helpers.project import files_in, job, thicknesses

SMALL = "machine m extends prusa_sl1s { build_volume = [64, 48, 60] mm; pixels = [640, 480] }\n"
BLOCK = "box(20 mm, 16 mm, 6 mm)"
SPOOL = "box(22 mm, 22 mm, 2 mm) | box(6 mm, 6 mm, 14 mm) | move(box(22 mm, 22 mm, 2 mm), z * 12 mm)"
COARSE = "layers = [0.1] mm"


def small(shape, part="", target=COARSE):
    return job(shape, part, target, machine="m", top=SMALL)


def areas(file):
    masks = read_masks(file)
    return np.array([masks.area(layer) for layer in range(len(masks.thicknesses))])


def bottoms(plan, plate=0):
    """Of parts whose underside as drawn is at z = 0, and stays the underside."""
    return {place["part"]: place["matrix"][2][3] for place in plan["plates"][plate]["placements"]}


def test_a_block_stands_on_the_plate_and_ends_at_its_height(project):
    plan, file = project.build(small("box(20 mm, 16 mm, 6.05 mm)", "orientation = among([z, -z])", ""))
    assert plan["parts"]["p"]["on_plate"] and bottoms(plan) == {"p": 0} and not project.warnings
    assert sum(thicknesses(plan)) == pytest.approx(6.05)
    assert areas(file)[[0, -1]] == pytest.approx([19.6 * 15.6, 320], rel=1e-3)
    sff.verify(project.out)


def test_a_part_with_no_free_base_is_tilted_well_away_from_level_and_from_the_overhang_angle(project):
    plan, file = project.build(small(SPOOL))
    assert np.diff(areas(file)).max() < 120 and "on_plate" not in plan["parts"]["p"]
    slopes = np.degrees(np.arccos(np.abs(plan["parts"]["p"]["up"])))
    assert slopes[2] > 9.9 and not 40 < slopes[2] < 44.8


def test_a_pinned_level_face_is_a_warning_with_its_layer(project):
    plan, file = project.build(small(BLOCK, "orientation = up(z)"))
    (finding,) = plan["findings"]
    assert (finding["code"], finding["area_mm2"]) == ("W0441", 320)
    assert finding["layer"] == np.diff(areas(file)).argmax() + 2


@pytest.mark.parametrize(
    "shape",
    [
        "cylinder(20 mm, 10 mm) - move(cylinder(14 mm, 12 mm), -z * 1 mm)",  # a tube, which the plate closes
        f"{BLOCK} - move(box(14 mm, 10 mm, 6 mm), z * 2 mm)",  # a cup
        f"{BLOCK} - cone(3 mm, 0 mm, 4 mm)",  # a pocket that the plate seals
        "box(20 mm, 1 mm, 20 mm)",  # a sheet on its edge
        "cone(4 mm, 14 mm, 10 mm)",  # a foot that the film would pull off
    ],
)
def test_a_base_that_is_weak_or_makes_a_cup_is_not_stood_on(project, shape):
    plan = project.plan(small(shape, "orientation = among([z, [0.01, 0, 1]])"))
    assert "on_plate" not in plan["parts"]["p"]


def test_small_holes_do_not_keep_a_part_off_the_plate(project):
    shape = "box(20 mm, 16 mm, 10 mm) - move(rotate(cylinder(6 mm, 30 mm), x, 90 deg), [0, 15, 5] mm)"
    assert project.plan(small(shape, "orientation = among([z, -z])"))["parts"]["p"]["on_plate"]


@pytest.mark.parametrize("part", ["", "orientation = up(z)"])
def test_no_room_for_supports_is_held_against_a_part_on_the_plate(project, part):
    assert project.plan(small("box(62.9 mm, 46.9 mm, 59 mm)", part))["parts"]["p"]["on_plate"]


def test_a_sheet_is_laid_flat(project):
    plan = project.plan(job("box(200 mm, 110 mm, 1 mm)", machine="elegoo_saturn_3"))
    assert sum(thicknesses(plan)) == pytest.approx(1)


def mixed(height, ball="part q { shape = sphere(8 mm); orientation = up(z) }"):
    part = "orientation = among([z, -z]); tolerance flatness planar(normal: z) <= 0.2 mm"
    return small(f"box(12 mm, 12 mm, {height} mm)", part) + ball


@pytest.mark.parametrize("height", [2, 20])
def test_parts_on_the_plate_and_on_supports_share_a_stack(project, height):
    plan, file = project.build(mixed(height))
    assert bottoms(plan)["p"] == 0 and plan["parts"]["q"]["support_points"]
    assert sum(thicknesses(plan)) == pytest.approx(max(height, 5 + 8))
    lit = np.r_[areas(file), 0]
    assert lit[10 * height - 1] - lit[10 * height] == pytest.approx(144, abs=2)
    assert read_masks(file).seconds() == pytest.approx(plan["time_s"], rel=1e-3)
    sff.verify(project.out)


@pytest.mark.parametrize("text", [mixed(20), mixed(20, "")], ids=["mixed", "alone"])
def test_such_a_plan_is_replayed(project, text):
    file = project.build(text)[1]
    sff.build(project.folder / "job.sff", project.folder / "again", plan=project.out / "plan.json", warn=pytest.fail)
    assert files_in(project.folder / "again")[file.name] == file.read_bytes()


def test_a_kept_part_stays_on_the_plate_when_a_lifted_one_joins_it(project):
    project.build(mixed(20, ""))
    plan = project.plan(mixed(20), keep=project.out / "plan.json")
    assert plan["kept"]["poses"] == ["p"] and plan["kept"]["layers"]
    assert bottoms(plan)["p"] == 0 and bottoms(plan)["q"] >= 5


def test_a_plan_that_stands_a_ball_on_the_plate_is_refused(project):
    project.build(mixed(2))
    document = json.loads((project.out / "plan.json").read_text())
    target = document["targets"]["t"]
    target["parts"]["q"]["on_plate"] = True
    next(place for place in target["plates"][0]["placements"] if place["part"] == "q")["matrix"][2][3] -= 5
    (edited := project.folder / "edited.json").write_text(json.dumps(document))
    fault = project.error(mixed(2), lambda spec: sff.build(spec, project.folder / "again", plan=edited))
    assert fault.code == "E0510" and "without supports" in fault.message
