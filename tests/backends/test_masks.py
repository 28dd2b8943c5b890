import io
import subprocess

import numpy as np
import pytest
import trimesh
from PIL import Image

from helpers.decode import Goo, Sl1, mask_volume, read_masks
from helpers.project import job, thicknesses
from sff.backends.png.grey import grey_png
from sff.backends.resin.goo import encode_runs
from sff.geometry.slicing.scan_conversion import Runs

# An L that no mirror or turn maps to itself: 30 mm along x, 12 mm along y, and 4 mm wide.
ELL = "move(box(30 mm, 4 mm, 1 mm), [15, 2, 0] mm) | move(box(4 mm, 12 mm, 1 mm), [2, 6, 0] mm)"
FLAT = "orientation = up(z)"
BARE = "supports = none; layers = [0.05] mm; first_layer_compensation = 0 mm"


def lit_at(plan, image, to_pixel):
    """Whether the image is lit over the L's two tips, and over the corner that it leaves empty."""
    matrix = np.array(plan["plates"][0]["placements"][0]["matrix"])
    places = [(matrix @ [x, y, 0, 1])[:2] for x, y in ((29.9, 0.1), (0.1, 11.9), (29.9, 11.9), (-0.1, 0.1))]
    return [int(image[tuple(int(each) for each in to_pixel(*place))]) for place in places]


def test_sl1s_is_portrait_and_mirrored(project):
    plan, file = project.build(job(ELL, FLAT, BARE, machine="prusa_sl1s"))
    image = Sl1(file).image(3)
    assert image.shape == (2560, 1620) and image.sum() == 60800 * 255
    assert lit_at(plan, image, lambda x, y: ((128 - x) / 0.05, y / 0.05)) == [255, 255, 0, 0]


@pytest.mark.parametrize(("mirror_x", "mirror_y"), [(True, False), (False, False), (False, True), (True, True)])
def test_goo_has_oblong_pixels_and_follows_its_mirrors(project, mirror_x, mirror_y):
    top = f"machine m extends elegoo_saturn_3 {{ mirror_x = {mirror_x}; mirror_y = {mirror_y} }}".lower()
    plan, file = project.build(job(ELL, FLAT, BARE, machine="m", top=top))
    goo = Goo(file)

    def to_pixel(x, y):
        return (y if mirror_y else 122.88 - y) / 0.024, (218.88 - x if mirror_x else x) / 0.019

    assert lit_at(plan, goo.image(3), to_pixel) == [255, 255, 0, 0]
    assert goo.area(3) == pytest.approx(152, rel=1e-3)
    assert goo.header(195314, "2H2B") == (11520, 5120, mirror_x, mirror_y)


@pytest.mark.parametrize("machine", ["prusa_sl1", "prusa_sl1s", "elegoo_mars_4", "elegoo_mars_5"])
def test_a_cone_has_its_volume_grey_edges_and_the_planned_time(project, machine):
    plan, file = project.build(job("cone(20 mm, 8 mm, 4 mm)", FLAT, BARE, machine=machine))
    masks = read_masks(file)
    assert mask_volume(file, 100) == pytest.approx(np.pi * 4 / 3 * (100 + 40 + 16), rel=2e-3)
    assert len(np.unique(masks.image(10))) > 100
    assert masks.thicknesses == pytest.approx(thicknesses(plan), abs=1e-5)
    assert masks.seconds() == pytest.approx(plan["time_s"], abs=0.1)


def test_a_full_display_tilts_slowly(project):
    shape = "box(100 mm, 60 mm, 0.75 mm) | box(10 mm, 10 mm, 2 mm)"
    plan, file = project.build(job(shape, FLAT, BARE, machine="prusa_sl1s"))
    assert (Sl1(file).keys["numSlow"], Sl1(file).keys["numFast"]) == ("15", "25")
    assert Sl1(file).seconds() == pytest.approx(plan["time_s"], rel=0.01)


def test_goo_header_carries_the_plan(project):
    settings = f"{BARE}; exposure = 2.7 s; lift_speed = 55 mm/min; rest = 4 s"
    plan, file = project.build(job(ELL, FLAT, settings, machine="elegoo_mars_4"))
    goo = Goo(file)
    assert goo.header(195320, "5fB") == pytest.approx((153.36, 77.76, 175, 0.05, 2.7, 1))
    assert goo.header(195345, "7fI8f") == pytest.approx((3, 0, 4, 1, 0, 4, 30, 5, 7, 80, 5, 55, 7, 150, 5, 150))
    assert goo.header(195441, "2HBIf") == pytest.approx((255, 255, 0, round(plan["time_s"]), 152), rel=1e-3)
    assert goo.header(195470, "IBH") == (195477, 1, 5)
    exposures = [layer["exposure"] for layer in goo.layers]
    assert exposures[4:12] == pytest.approx([*np.linspace(30, 2.7, 7), 2.7])
    assert any(goo.data[194:27106])


def test_mixed_thicknesses_in_goo_are_opt_in_with_a_warning(project):
    shape = "cylinder(10 mm, 5 mm) | move(cone(10 mm, 0 mm, 2 mm), [0, 0, 5] mm)"
    text = job(
        shape,
        f"{FLAT}; cusp all <= 30 um required",
        "supports = none; {}",
        machine="elegoo_mars_5",
        top="goals { time = 1 }",
    )
    assert set(thicknesses(project.plan(text.replace("{}", "")))) == {0.03}
    plan, file = project.build(text.replace("{}", "variable_layers = true"))
    goo = Goo(file)
    assert set(thicknesses(plan)) == {0.03, 0.1} and [each.code for each in project.warnings] == ["W0404"]
    assert goo.header(195445, "B") == (1,) and goo.thicknesses == pytest.approx(thicknesses(plan), abs=1e-5)
    assert goo.layers[20]["exposure"] / goo.layers[-1]["exposure"] == pytest.approx(np.exp(0.07 / 0.15))


def test_goo_runs_match_the_formats_example():
    data = encode_runs(np.array([0, 255, 128, 0], np.uint8), np.array([5, 20, 3, 4]))
    assert data.tobytes().hex(" ") == "55 05 d4 01 43 80 04 5e"


@pytest.mark.parametrize(("width", "height", "longest"), [(1, 9, 3), (7, 300, 5), (300, 40, 600), (2000, 300, 90000)])
def test_png_from_runs_decodes_to_the_same_pixels(width, height, longest):
    random = np.random.default_rng(width)
    ends = np.unique(np.minimum(np.cumsum(random.integers(1, longest, width * height)), width * height))
    values = random.choice([0, 255, *random.integers(0, 256, 300)], len(ends), p=[0.2, 0.2] + [0.002] * 300)
    runs = Runs(values.astype(np.uint8), np.diff(ends, prepend=0))
    image = Image.open(io.BytesIO(grey_png(runs, width, height)))
    assert image.size == (width, height) and (np.asarray(image).ravel() == np.repeat(*runs)).all()


def overlap_with_prusa_slicer(project, prusa_slicer, part):
    """Each layer's intersection over union with PrusaSlicer's, for the pose that sff chose."""
    plan, file = project.build(job(f'file("{part}")', "", BARE.replace("0.05", "0.1"), machine="prusa_sl1s"))
    posed = trimesh.load(part).apply_transform(plan["plates"][0]["placements"][0]["matrix"])
    posed.export(project.folder / "posed.stl")
    ours = Sl1(file)
    settings = (
        ours.archive.read("prusaslicer.ini") + b"supports_enable = 0\npad_enable = 0\nelefant_foot_compensation = 0\n"
    )
    (project.folder / "peer.ini").write_bytes(settings)
    arguments = ["--export-sla", "--load", "peer.ini", "--dont-arrange", "-o", "peer.sl1s", "posed.stl"]
    subprocess.run([prusa_slicer, *arguments], cwd=project.folder, check=True, capture_output=True)
    theirs = Sl1(project.folder / "peer.sl1s")
    assert abs(len(ours.names) - len(theirs.names)) <= 1
    pairs = ((ours.image(k), theirs.image(k)) for k in range(0, min(len(ours.names), len(theirs.names)), 4))
    return [np.minimum(a, b).sum() / np.maximum(a, b).sum() for a, b in pairs]


def test_layers_agree_with_prusa_slicer(project, prusa_slicer):
    points = np.random.default_rng(1).uniform(0, 1, (60, 3)) * [30, 20, 8]
    base = [[-5, 0, 0], [40, 0, 0], [0, 25, 0], [0, 0, 8], [20, 0, 8], [0, 12, 8]]
    trimesh.convex.convex_hull(np.r_[points, base]).export(project.folder / "part.stl")
    assert min(overlap_with_prusa_slicer(project, prusa_slicer, project.folder / "part.stl")) >= 0.99


def test_layers_of_a_real_part_agree_with_prusa_slicer(project, prusa_slicer, corpus):
    assert min(overlap_with_prusa_slicer(project, prusa_slicer, corpus / "mechanical/prusa_y_rod_holder.stl")) >= 0.99


def fast(seconds, target=""):
    """A job on an SL1S, with a resin that takes this long at 0.05 mm."""
    top = f"material r extends prusament_tough_sl1s {{ reference_exposure = {seconds} s }}\ngoals {{ time = 1 }}"
    return job(
        "box(4 mm, 4 mm, 0.4 mm)", FLAT, f"material = r; supports = none\n{target}", machine="prusa_sl1s", top=top
    )


@pytest.mark.parametrize(
    ("text", "place", "cause"),
    [
        (fast(2, "exposure = 0.8 s"), "0.8 s", "0.8 s at most"),
        (fast(2, "format = sl1; exposure = range(0.5 s, 0.99 s)"), "range(0.5 s, 0.99 s)", "0.99 s at most"),
        (fast(0.3), "target t", "`r` takes 0.55 s at most"),
    ],
    ids=range(3),
)
def test_check_refuses_an_exposure_that_an_sl1_file_cannot_hold(project, text, place, cause):
    (fault,) = project.errors(text)
    assert (fault.code, fault.span.text) == ("E0505", place) and cause in fault.label


@pytest.mark.parametrize("target", ["", "exposure = range(0.5 s, 2 s)"])
def test_the_planner_keeps_to_exposures_that_an_sl1_file_holds(project, target):
    assert float(Sl1(project.build(fast(0.7, target))[1]).keys["expTime"]) == 1


def test_a_format_with_no_exposure_takes_a_short_one(project):
    assert project.plan(fast(0.7, "format = threemf; exposure = 0.8 s"))["parameters"]["exposure_s"] == 0.8
