import base64
import io
import json
import math

import numpy as np
import pytest
from PIL import Image

import sff
from helpers.pages import slide
from helpers.project import job
from helpers.repository import binary_stl, block

HOSTILE = "<img src=x onerror=document.title='run'>&amp;<!--"
# Standing on its axis, the bore has no steps and the dome has many.
PART = "(cylinder(20 mm, 10 mm) | (move(sphere(20 mm), z * 10 mm) & cylinder(20 mm, 20 mm))) - cylinder(8 mm, 30 mm)"
LIMITS = "orientation = up(z); finish spherical() <= 1 um; finish cylindrical() <= 50 um"
SPEC = job(PART, LIMITS, "layers = [0.1] mm", machine="prusa_sl1s")


def reds_and_blues(picture):
    warmth = picture[..., 0] - picture[..., 2]
    # In hundreds of pixels, since a wall that is seen edge on still covers a few.
    return np.count_nonzero(warmth > 50) // 100, np.count_nonzero(warmth < -50) // 100


def test_the_report_shows_margins_and_layers(project, browser):
    spec = project.write(SPEC, f"{HOSTILE}.sff")
    target = sff.build(spec, project.out, report=True, warn=print)["targets"]["t"]
    assert json.loads((project.out / "plan.json").read_text()) == sff.plan(spec, cache=False, warn=print)
    browser.open(project.out / "report.html")
    assert browser.texts("h1") == [spec.name] == [browser.value("document.title")]
    assert browser.texts(".requirements .missed") == ["MISSED"]

    browser.point("[name=marks]", click=True)
    browser.point(".eyes button:nth-child(3)", click=True)  # from the front: the dome above the wall
    picture = browser.pixels(".solid")
    upper, lower = reds_and_blues(picture[: len(picture) // 3]), reds_and_blues(picture[len(picture) * 11 // 20 :])
    assert upper[0] > 100 and upper[1] == 0 and lower[1] > 100 and lower[0] == 0
    browser.point(".solid", down=0.3)
    assert "finish spherical()" in browser.texts(".hint")[0]

    count = sum(each["count"] for each in target["plates"][0]["layers"])
    lift = round(target["plates"][0]["placements"][0]["matrix"][2][3] / 0.1)
    areas = []
    for height in (5, 17):
        slide(browser, lift + 10 * height)
        areas.append((browser.pixels(".section")[:-60, :, :3] == 255).all(axis=2).sum())
    assert browser.value("document.querySelector('output').value").startswith(f"layer {lift + 170} of {count}")
    assert areas[1] / areas[0] == pytest.approx((100 - 6.95**2 - 16) / (100 - 16), rel=0.02)
    slide(browser, lift + 50)
    assert reds_and_blues(browser.pixels(".solid"))[0] == 0
    assert browser.faults() == []


def test_a_diff_page_keeps_names_as_text(project, browser):
    project.build(SPEC)
    plan = (project.out / "plan.json").read_text()
    (project.folder / "old.json").write_text(plan.replace('"p"', json.dumps(f"</script>{HOSTILE}")))
    result = project.run("diff", "old.json", "job.sff", "--html", "diff.html", "--markdown")
    browser.open(project.folder / "diff.html")
    assert any(f"part </script>{HOSTILE}" in each for each in browser.texts(".changes td"))
    assert browser.texts("img") == [] and len(browser.texts(".solid")) == 1 and browser.faults() == []
    assert f"`part </script>{HOSTILE}`" in result.stdout


def test_the_sides_of_a_diff_turn_together(project, browser):
    old, new = project.write(SPEC, "old.sff"), project.write(SPEC.replace("<= 1 um", "<= 90 um"))
    sff.diff(old, new, html=project.folder / "diff.html", warn=print)
    browser.open(project.folder / "diff.html")
    browser.point("[name=marks]", click=True)
    browser.point(".eyes button:nth-child(2)", click=True)  # from the top, only the dome shows
    before, after = (reds_and_blues(browser.pixels(".solid", index)) for index in (0, 1))
    assert before[1] == after[0] == 0 and math.isclose(before[0], after[1], rel_tol=0.1) and after[1] > 100


def test_a_page_replaces_only_a_page(project):
    spec = project.write(SPEC)
    for _ in range(2):
        sff.diff(spec, spec, html=project.folder / "diff.html", warn=print)
    with pytest.raises(sff.SffError, match="in the way"):
        sff.diff(spec, spec, html=spec, warn=print)
    assert spec.read_text().endswith(SPEC)


def test_composition_in_a_diff_and_its_page(project, browser):
    graded = "orientation = up(z); composition { hard = ramp(along(x), [[-4 mm, 0], [4 mm, 100 %]]); tough = rest }"
    bound = "materials { hard = vero_magenta; tough = vero_cyan }"
    text = job("box(8 mm, 4 mm, 2 mm)", graded, bound, machine="stratasys_j850")
    old, new = project.write(text, "old.sff"), project.write(text.replace("100 %", "50 %"))
    found = sff.diff(old, new, html=project.folder / "diff.html", warn=print)
    assert [each["subject"] for each in found["causes"]] == ["part p: composition hard"]
    volumes = [each["after"] for each in found["effects"] if each["kind"] == "composition"]
    assert volumes == pytest.approx([16, 48], abs=0.2)

    browser.open(project.folder / "diff.html")
    sources = browser.value("[...document.images].map(each => each.naturalWidth && each.src.split(',')[1])")
    before, after = (np.array(Image.open(io.BytesIO(base64.b64decode(sources[k]))), int)[0] for k in (0, 3))
    assert np.abs(before[0] - before[-1]).max() > 100 and np.abs(after[-1] - before[len(before) // 2]).max() <= 2
    assert browser.faults() == []


def test_filament_supports_stand_under_their_overhang(project, browser):
    shape = "box(6 mm, 6 mm, 6 mm) | move(box(22 mm, 6 mm, 1 mm), z * 6 mm)"
    project.build(job(shape, "orientation = up(z)", "layers = [0.2] mm", machine="prusa_mk3s"), report=True)
    browser.open(project.out / "report.html", 700, 600)
    browser.point(".eyes button:nth-child(3)", click=True)
    solid = browser.pixels(".solid")[:, 200:, 3] == 255
    widths = [np.ptp(np.flatnonzero(row)) for row in solid if row.any()]
    assert widths[len(widths) // 2] == pytest.approx(widths[2], rel=0.15)


def test_a_face_leads_to_its_selector_and_back(project, browser):
    (project.folder / "block.stl").write_bytes(binary_stl(block()))
    assert project.run("inspect", "block.stl", "--html", "block.html").returncode == 0
    browser.open(project.folder / "block.html")
    browser.point(".eyes button:nth-child(2)", click=True)
    browser.point(".solid", click=True)
    assert browser.texts(".picked code") == ["planar(normal: z)"]
    top = reds_and_blues(browser.pixels(".solid"))[0]
    row = browser.texts("tr code").index("cylindrical(diameter: 6 mm)")
    browser.point(".list [data-faces]", click=True, index=row)
    assert reds_and_blues(browser.pixels(".solid"))[0] / top == pytest.approx(6 / 14, rel=0.03)
    assert browser.faults() == []


def test_a_page_shows_the_intervals_of_a_calibrated_machine(project):
    top = "machine m extends sla_250 { roughness_wall = measured(3 um, within: 1 um) }"
    spec = project.write(
        job(
            "box(5 mm, 5 mm, 1 mm)",
            "orientation = up(z); finish planar(normal: x) <= 9 um",
            "layers = [4] mil",
            machine="m",
            top=top,
        )
    )
    sff.build(spec, project.out, report=True, warn=print)
    assert "3 um (2 um to 4 um)" in (project.out / "report.html").read_text("utf-8")


def test_a_diff_page_colours_added_and_removed_material(project, browser):
    block, part = "box(20 mm, 20 mm, 4 mm)", "orientation = up(z)"
    edited = f"({block} - move(box(4 mm, 4 mm, 9 mm), [5, 0, -1] mm)) | move(box(4 mm, 8 mm, 6 mm), [-5, 0, 0] mm)"
    old, new = (project.write(job(shape, part), f"{name}.sff") for name, shape in (("old", block), ("new", edited)))
    sff.diff(old, new, html=project.folder / "diff.html", warn=print)
    browser.open(project.folder / "diff.html")
    browser.point(".edits button:nth-child(2)", click=True)  # from the top
    red, green, _, _ = np.moveaxis(browser.pixels(".edits .solid").astype(int), 2, 0)
    assert (green > red + 80).sum() / (red > green + 80).sum() == pytest.approx(2, rel=0.05)
    assert browser.faults() == []
