"""A page's layers against the machine file, decoded by other code."""

import numpy as np
import pytest
from PIL import Image

from helpers import gcode
from helpers.decode import Sl1, read_cli
from helpers.pages import coloured, scene_in, slide, strokes_of, table_of
from helpers.project import job
from sff.report import layer_pictures

UP = "orientation = up(z)"
TEE = "box(6 mm, 6 mm, 2 mm) | move(box(22 mm, 6 mm, 1 mm), z * 2 mm)"


def length(segments):
    return np.hypot(*(segments[:, 2:] - segments[:, :2]).T).sum()


def test_masks_are_the_files_and_a_full_page_keeps_the_layers_of_findings(project, monkeypatch):
    monkeypatch.setattr(layer_pictures, "MOST_BYTES", 40_000)
    shape = "(sphere(16 mm) & box(20 mm, 20 mm, 7 mm)) - move(box(2 mm, 2 mm, 1 mm), z * 2.3 mm)"
    _, file = project.build(job(shape, UP, "supports = none; layers = [0.1] mm", machine="prusa_sl1s"), report=True)
    scene, masks = scene_in(project.out / "report.html"), Sl1(file)
    held = np.flatnonzero(np.array(scene["views"][0]["pictures"]["layers"]) >= 0)
    assert sum(map(len, scene["tables"])) <= 40_000 and 5 < len(held) < 35
    assert {0, 23, 69} <= set(held) and np.diff(held).max() <= 2 * 70 / (len(held) - 2)  # the void starts in 23
    for layer in held[:3].tolist():
        assert np.array_equal(np.repeat(*table_of(scene, layer, 2)), masks.image(layer).ravel())


@pytest.mark.parametrize("count", [1, 2, 64, 2000])
def test_every_layer_comes_in_the_end(count):
    assert set(layer_pictures.spread(count)) == set(range(count))


def test_beads_are_the_files_and_show_by_role(project, browser):
    _, file = project.build(job(TEE, UP, "layers = [0.2] mm", machine="prusa_mk3s"), report=True)
    beads = gcode.beads(file)
    for layer in (0, 5, 14):
        own = beads[beads["layer"] == layer]
        (segments, names), laid = (
            strokes_of(scene_in(project.out / "report.html"), layer),
            own[["x0", "y0", "x1", "y1"]],
        )
        for name, role in (("outer wall", "External perimeter"), ("support", "Support material")):
            expected = np.reshape(laid[own["role"] == role].tolist(), (-1, 4))
            assert length(segments[names == name]) == pytest.approx(length(expected), rel=0.005)
        assert segments[-1, 2:] == pytest.approx(laid[-1].tolist()[2:], abs=0.006)

    browser.open(project.out / "report.html", 700, 600)
    slide(browser, 6)
    assert coloured(browser.pixels(".section"), (130, 190, 120)).sum() > 1000
    assert {"outer wall", "support"} <= set(browser.texts(".roles span"))
    browser.point("[name=supports]", click=True)
    picture = browser.pixels(".section")
    assert not coloured(picture, (130, 190, 120)).any() and coloured(picture, (230, 120, 20)).sum() > 1000
    assert browser.faults() == []


@pytest.mark.parametrize(
    ("machine", "target"), [("sla_250", "supports = none; layers = [4] mil"), ("sls_generic", "format = cli")]
)
def test_a_lasers_paths_are_the_files(project, machine, target):
    _, file = project.build(job("cylinder(6 mm, 1 mm)", UP, target, machine=machine), report=True)
    (segments, names), drawn = strokes_of(scene_in(project.out / "report.html"), 0), read_cli(file)[1][0]
    assert segments[names != "contour"] == pytest.approx(np.concatenate(drawn.hatches), abs=0.006)
    assert segments[names == "contour", :2] == pytest.approx(drawn.contours[0][:-1], abs=0.006)


def test_voxels_are_the_files(project):
    graded = UP + "; composition { hard = ramp(along(x), [[-2 mm, 0], [2 mm, 100 %]]); tough = rest }"
    bound = "materials { hard = vero_magenta; tough = vero_cyan }"
    _, folder = project.build(job("box(4 mm, 2 mm, 0.2 mm)", graded, bound, machine="stratasys_j850"), report=True)
    scene, image = scene_in(project.out / "report.html"), np.array(Image.open(folder / "slice_0002.png").convert("RGB"))
    assert "vero_pure_white" not in (project.out / "report.html").read_text("utf-8")  # the target's, which is not used
    palette = np.array([[0, 0, 0], *(style["colour"] for style in scene["views"][0]["pictures"]["styles"])])
    assert np.array_equal(palette[np.repeat(*table_of(scene, 2, 2))].reshape(image.shape)[::-1], image)
