"""What a page opens with, where its rows lead, and its controls."""

import html
import re
import shutil
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest

import sff
from helpers.browser import CTRL, SHIFT
from helpers.pages import coloured, layers_shown, middle_of, scene_in, scrolls_sideways, slide
from helpers.project import Project, job

FLAWED = """
part vault { shape = box(12 mm, 12 mm, 4 mm) - move(box(6 mm, 6 mm, 2 mm), z * 1 mm); orientation = up(z) }
part gallows {
  let post = box(3 mm, 3 mm, 4 mm) | move(box(16 mm, 3 mm, 1 mm), z * 3 mm)
  shape = post | move(box(2 mm, 2 mm, 2 mm), [6, 0, 2] mm)
  orientation = up(z)
  face beam_end_with_a_very_long_name_that_must_wrap_on_a_phone = planar(normal: -x, outermost: true)
  finish beam_end_with_a_very_long_name_that_must_wrap_on_a_phone <= 90 um
}
target t { machine = prusa_sl1s; supports = none; layers = [0.1] mm }
"""
PLACE, WHITE = (196, 0, 168), (255, 255, 255)


@pytest.fixture(scope="module")
def flawed(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("flawed"))
    project.build(FLAWED, report=True)
    return project


def text_of(path, pattern):
    found = re.findall(pattern, path.read_text("utf-8"), re.S)
    return [" ".join(html.unescape(re.sub(r"<[^>]*>", " ", piece)).split()) for piece in found]


def headlines(path):
    return text_of(path, r'<p class="headline[^>]*>(.*?)</p>')


def problems(path):
    return text_of(path, r"<li[^>]*>(.*?)</div>")


def test_a_build_that_warns_opens_with_it(flawed, browser):
    browser.open(flawed.out / "report.html")
    assert browser.texts(".headline") == ["2 warnings, 1 unproven limit."]
    assert browser.value("document.querySelector('.totals').getBoundingClientRect().bottom < innerHeight")
    rows = browser.texts(".problems li")
    sealed, island = (next(k for k, row in enumerate(rows) if word in row) for word in ("seals resin", "mid-air"))
    assert "72 mm3 · layers 11 to 30 · W0602" in rows[sealed] and "drain hole" in rows[sealed]

    browser.point(".problems li", click=True, index=sealed)
    picture = browser.pixels(".section")
    assert layers_shown(browser) == [11] and browser.texts(".caption") == ["Layer 11: the file's mask, from above."]
    column, row = (middle_of(coloured(picture, PLACE)) * picture.shape[1::-1]).astype(int)
    line = picture[row + 40, :, 0]  # below the ring's label: the void's walls are on both sides
    assert line[column] == 0 and line[:column].max() == line[column:].max() == 255

    browser.point(".problems li", click=True, index=island)
    picture = browser.pixels(".section")
    column, row = (middle_of(coloured(picture, PLACE)) * picture.shape[1::-1]).astype(int)
    assert layers_shown(browser) == [21] and picture[row, column, 0] == 255
    browser.point("[data-step='-1']", click=True)
    assert browser.pixels(".section")[row, column, 0] == 0
    assert browser.faults() == []


def test_a_requirement_leads_to_its_face(flawed, browser):
    browser.open(flawed.out / "report.html")
    browser.point(".requirements button", click=True)
    assert 31 <= layers_shown(browser)[0] <= 40  # the beam's
    position = np.array(re.search(r"at \[(.*)\] mm", browser.texts(".shown")[0])[1].split(","), float)
    (body,) = (body for body in scene_in(flawed.out / "report.html")["views"][0]["bodies"] if body["name"] == "gallows")
    assert np.linalg.solve(body["matrices"][0], [*position, 1])[0] == pytest.approx(-8, abs=0.06)
    browser.point(".back", click=True)
    assert browser.value("document.activeElement.closest('table').className") == "requirements cards"


def test_a_narrow_window(flawed, browser):
    browser.open(flawed.out / "report.html", 390, 844)
    assert scrolls_sideways(browser) == []
    browser.point(".problems li", click=True)
    solid, slider, section = map(browser.box, (".solid", "[type=range]", ".section"))
    assert slider["width"] > 250 and 0 < solid["top"] < slider["top"] < section["top"] < section["bottom"] < 844
    browser.point("[type=range]", across=0.99, click=True)
    assert layers_shown(browser) == [40]

    slide(browser, 1)
    browser.point("[name=marks]", click=True)
    browser.press("Escape")
    before, middle = coloured(browser.pixels(".section"), WHITE).sum(), browser.place(".section")
    browser.touch(*([middle | {"x": middle["x"] + side * apart} for side in (-1, 1)] for apart in (80, 60, 40)))
    assert coloured(browser.pixels(".section"), WHITE).sum() / before == pytest.approx(1 / 4, rel=0.05)


def test_zoom_holds_the_pointers_place_and_keys_turn(flawed, browser):
    browser.open(flawed.out / "report.html", 700, 600)
    browser.point(".problems li", click=True)
    ring = middle_of(coloured(first := browser.pixels(".solid"), PLACE))
    wheel = {"type": "mouseWheel", "deltaX": 0, "deltaY": -100, "modifiers": CTRL} | browser.place(".solid", *ring)
    for _ in range(3):
        browser.call("Input.dispatchMouseEvent", **wheel)
    zoomed = browser.pixels(".solid")
    assert middle_of(coloured(zoomed, PLACE)) == pytest.approx(ring, abs=0.01) and abs(ring[0] - 0.5) > 0.02
    assert (zoomed != first).any(axis=2).mean() > 0.1

    browser.value("document.querySelector('.solid').focus()")
    browser.press("0")
    browser.press("ArrowLeft")
    assert (browser.pixels(".solid") != first).any(axis=2).mean() > 0.02
    browser.press("ArrowRight")
    assert (browser.pixels(".solid") != first).any(axis=2).mean() < 0.001
    browser.press("ArrowRight", SHIFT)
    moved = middle_of(coloured(browser.pixels(".solid"), PLACE)) - ring
    assert moved * browser.box(".solid")["width"] == pytest.approx([30, 0], abs=1)


def test_a_diff_page_opens_with_what_the_checks_find_and_links_its_sliders(flawed, browser):
    sound = FLAWED.replace(" - move(box(6 mm, 6 mm, 2 mm), z * 1 mm)", "").replace("[0.1] mm", "[0.05] mm")
    page = flawed.folder / "diff.html"
    sff.diff(flawed.write(sound, "old.sff"), flawed.folder / "job.sff", html=page, warn=print)
    assert headlines(page)[1] == "After the change: 2 warnings, 1 unproven limit."
    assert problems(page)[0].startswith("warning new vault: seals resin")
    assert problems(page)[1].startswith("warning gallows: starts in mid-air")
    browser.open(page, 390, 844)
    assert scrolls_sideways(browser) == []
    browser.point(".problems li", click=True)
    assert layers_shown(browser) == [21, 11]
    slide(browser, 60)
    assert layers_shown(browser) == [60, 30] and browser.faults() == []


def test_a_bare_plan_is_not_called_clean(project):
    project.build(
        job("box(5 mm, 5 mm, 1 mm)", "orientation = up(z)", "supports = none", machine="prusa_sl1s"), report=True
    )
    assert headlines(project.out / "report.html") == ["Clean: no findings, and the spec states no limits."]
    (plan := project.folder / "alone.json").write_bytes((project.out / "plan.json").read_bytes())
    sff.diff(plan, plan, html=project.folder / "diff.html", warn=print)
    assert "Planning found nothing" in headlines(project.folder / "diff.html")[1]


def test_sizes_strength_budgets_and_the_specs_own_warnings_are_in_the_summary(project):
    top = "material weak extends pla { strength_ratio = measured(50 %); density = 1.2 g/cm3 }"
    limits = "orientation = up(z); strength z >= 80 %; tolerance diameter cylindrical() = +/- 0.2 mm"
    target = "material = weak; layers = [0.2] mm; parts = p; budget mass <= 9 g"
    text = job("cylinder(6 mm, 1 mm)", limits, target, machine="prusa_mk3s", top=top)
    project.build(text, report=True)
    project.build(text + "part spare { shape = sphere(5 mm) }", report=True)  # the plan is the same, and is cached
    missed, *others = problems(project.out / "report.html")
    assert missed == "missed p: strength z >= 80 % predicted 50 %"
    assert any(row.startswith("warning the spec: no target builds spare") for row in others)
    assert any(row.startswith("unproven p: diameter cylindrical() = 5.8 to 6.2 mm") for row in others)
    assert any(row.startswith("unproven budget: mass <= 9.0 g") for row in others)


def test_drains_are_listed_and_marked_and_supports_can_be_hidden(project, browser):
    text = job(
        "box(14 mm, 14 mm, 12 mm)",
        "hollow = 2 mm; orientation = up([1, 1, 2])",
        "layers = [0.1] mm",
        machine="prusa_sl1s",
    )
    plan, _ = project.build(text, report=True)
    holes, matrix = plan["parts"]["p"]["hollow"]["holes"], np.array(plan["plates"][0]["placements"][0]["matrix"])
    browser.open(project.out / "report.html", 700, 600)
    assert browser.texts(".holes button") == [f"p: {hole['kind']}" for hole in holes] and len(holes) > 1
    browser.point(".eyes button:nth-child(3)", click=True)
    assert coloured(browser.pixels(".solid"), (0, 119, 200)).sum() > 200 * len(holes)

    def greys():
        red, _, blue, alpha = np.moveaxis(browser.pixels(".solid")[:, 200:], 2, 0)
        return ((alpha == 255) & (red < 150) & (blue - red > 5) & (blue - red < 20)).sum()

    shown = greys()
    browser.point("[name=supports]", click=True)
    assert greys() < shown / 3
    browser.point(".holes button", click=True)
    assert layers_shown(browser) == [np.ceil((matrix @ [*holes[0]["at_mm"], 1])[2] / 0.1)]


def test_plans_of_earlier_releases_have_a_summary(tmp_path):
    plans = sorted(Path(__file__).parents[1].glob("stored/**/plan.json"))
    assert plans
    for before, after in pairwise(shutil.copy(plan, tmp_path / f"{k}.json") for k, plan in enumerate(plans)):
        sff.diff(before, after, html=tmp_path / "diff.html", warn=print)
        assert headlines(tmp_path / "diff.html")[1].startswith("After the change")
