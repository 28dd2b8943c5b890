from itertools import combinations

import numpy as np
import pytest
import shapely
from scipy import ndimage

import sff
from helpers.decode import read_masks
from helpers.project import job

FLAT, BARE = "orientation = up(z)", "supports = none; layers = [0.1] mm"
MASK = {"machine": "prusa_sl1s"}
ELL = "move(box(40 mm, 6 mm, 1 mm), [20, 3, 0] mm) | move(box(6 mm, 40 mm, 1 mm), [3, 20, 0] mm)"
ELL_OUTLINE = shapely.box(0, 0, 40, 6) | shapely.box(0, 0, 6, 40)


def outlines(plate, by_part):
    matrices = ((each["part"], np.array(each["matrix"])) for each in plate["placements"])
    return [shapely.affinity.affine_transform(by_part[name], [*m[0, :2], *m[1, :2], *m[:2, 3]]) for name, m in matrices]


def check_plate(shapes):
    assert all(shapely.box(0.499, 0.499, 127.501, 80.501).contains(each) for each in shapes)
    assert all(a.distance(b) >= 3 - 1e-6 for a, b in combinations(shapes, 2))


def test_outlines_nest_where_boxes_would_overflow(project):
    """Three of its boxes fill the plate."""
    plan, file = project.build(job(ELL, f"{FLAT}; copies = 8", f"{BARE}; first_layer_compensation = 0 mm", **MASK))
    (plate,) = plan["plates"]
    check_plate(outlines(plate, {"p": ELL_OUTLINE}))
    assert read_masks(file).area(5) == pytest.approx(8 * ELL_OUTLINE.area, rel=1e-3)


def test_parts_turn_to_pack_and_overflow_to_further_plates(project):
    plan = project.plan(job("rotate(box(70 mm, 10 mm, 1 mm), z, 40 deg)", f"{FLAT}; copies = 25", BARE, **MASK))
    bar = shapely.affinity.rotate(shapely.box(-35, -5, 35, 5), 40)
    assert [each["file"] for each in plan["plates"]] == ["t-1.sl1s", "t-2.sl1s", "t-3.sl1s"]
    assert sum(len(each["placements"]) for each in plan["plates"]) == 25
    for plate in plan["plates"]:
        check_plate(outlines(plate, {"p": bar}))


def test_a_small_part_stands_inside_a_ring_around_a_pinned_one(project):
    parts = (
        f"part ring {{ shape = box(120 mm, 76 mm, 1 mm) - box(60 mm, 40 mm, 1 mm); {FLAT}; place = [63, 41] mm }}\n"
        f"part p {{ shape = box(9 mm, 9 mm, 2 mm); {FLAT}; copies = 5; place = [[60, 40], [72, 40]] mm }}\n"
    )
    (plate,) = project.plan(f"{parts}target t {{ machine = prusa_sl1s; {BARE} }}")["plates"]
    ring = shapely.box(-60, -38, 60, 38) - shapely.box(-30, -20, 30, 20)
    shapes = outlines(plate, {"ring": ring, "p": shapely.box(-4.5, -4.5, 4.5, 4.5)})
    check_plate(shapes)
    assert len(shapes) == 6
    assert {(63, 41), (60, 40), (72, 40)} < {tuple(np.round(each.centroid.coords[0], 6)) for each in shapes}


@pytest.mark.parametrize(
    ("places", "words"),
    [
        ("[[20, 20], [25, 20]]", "`p` at [25, 20] mm overlaps `p` at [20, 20] mm"),
        ("[[20, 20], [20, 20]]", "overlaps"),
        ("[[20, 20], [31, 20]]", "is within the `gap` of 3 mm"),
        ("[3, 20]", "reaches 2.5 mm beyond the usable plate"),
    ],
)
def test_a_bad_place_is_named(project, places, words):
    fault = project.error(job("box(10 mm, 10 mm, 1 mm)", f"{FLAT}; copies = 2; place = {places} mm", BARE, **MASK))
    assert fault.code == "E0404" and words in fault.message


def test_supported_copies_keep_the_gap_and_are_drawn_alike(project):
    shape = "rotate(cylinder(7 mm, 12 mm), [1, 0.4, 0], 60 deg)"
    plan, file = project.build(job(shape, f"{FLAT}; copies = 12", "layers = [0.1] mm; support_lift = 2 mm", **MASK))
    masks = read_masks(file)
    shadow = np.max([masks.image(layer) for layer in range(0, len(masks.thicknesses), 3)], axis=0)
    labels, count = ndimage.label(ndimage.distance_transform_edt(shadow < 128) < (3 / 2 - 0.1) / 0.05)
    assert count == len(plan["plates"][0]["placements"]) == 12
    assert np.ptp(ndimage.sum(shadow, labels, range(1, 13))) < 255


def test_parts_on_a_plate_share_layers_that_serve_both(project):
    parts = (
        f"part p {{ shape = cone(10 mm, 4 mm, 2 mm); {FLAT}; cusp all <= 50 um required }}\n"
        f"part q {{ shape = cylinder(10 mm, 6 mm) | move(cone(10 mm, 4 mm, 2 mm), z * 6 mm); {FLAT}\n"
        "cusp all <= 100 um required }\ngoals { time = 1 }\ntarget t { machine = sla_250; supports = none }"
    )
    (plate,) = sff.plan(project.write(parts))["targets"]["t"]["plates"]
    assert [each["thickness_mm"] for each in plate["layers"] if each["count"] > 5] == [0.0508, 0.2032, 0.1016]


def test_a_pose_that_cannot_be_placed_gives_way_to_the_next(project):
    def up(places):
        part = f"orientation = among([z, x]); copies = 2; place = {places} mm"
        text = job("box(20 mm, 10 mm, 6 mm)", part, BARE, top="goals { time = 1 }", **MASK)
        return project.plan(text)["parts"]["p"]["up"]

    assert up("[[20, 20], [50, 20]]") == [0, 0, 1]
    assert up("[[20, 20], [35, 20]]") == [1, 0, 0]
