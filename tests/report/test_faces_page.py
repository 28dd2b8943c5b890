import pytest
from manifold3d import Manifold

import sff
from helpers.browser import CTRL
from helpers.pages import scrolls_sideways
from helpers.repository import binary_stl

BORE = "cylindrical(diameter: 6 mm)"


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    """Of a slot-shaped plate with a hole, a boss and a scallop."""

    def post(diameter, height, x, y=0):
        return Manifold.cylinder(height, diameter / 2, diameter / 2, 48).translate((x, y, 0))

    plate = Manifold.cube((30, 16, 4)).translate((-15, -8, 0)) + post(16, 4, 15)
    mesh = (plate + post(8, 9, 8) - post(6, 4, -5) - post(7, 4, -15, 8)).to_mesh()
    folder = tmp_path_factory.mktemp("faces")
    (folder / "plate.stl").write_bytes(binary_stl(mesh.vert_properties[mesh.tri_verts]))
    sff.inspect(folder / "plate.stl", html=folder / "plate.html")
    return folder / "plate.html"


def listed(browser, selector):
    return browser.texts(f".list tr:not([hidden]) {selector}")


def row_of(browser, selector):
    return listed(browser, "code").index(selector)


def clipboard(browser):
    browser.call("Browser.grantPermissions", permissions=["clipboardReadWrite", "clipboardSanitizedWrite"])
    return browser.value("navigator.clipboard.readText()")


def test_holes_are_told_from_bosses_and_can_be_filtered(page, browser):
    browser.open(page, 390, 844)
    nouns = dict(zip(listed(browser, "code"), listed(browser, ".noun")))
    rounds = [nouns[f"cylindrical(diameter: {diameter} mm)"] for diameter in (6, 8, 7, 16)]
    assert rounds == ["hole", "boss", "inside round", "outside round"] and scrolls_sideways(browser) == []
    browser.point("[type=search]", click=True)
    browser.call("Input.insertText", text="Hole 6")
    assert listed(browser, "code") == [BORE] and browser.texts(".filter output") == [f"1 of {len(nouns)}"]
    assert browser.faults() == []


def test_tab_goes_through_the_rows_and_out(page, browser):
    browser.open(page, 700, 600)
    browser.value("document.querySelector('select').focus()")
    for selector in listed(browser, "code"):
        browser.press("Tab")
        assert browser.value("document.activeElement.querySelector('code').textContent") == selector
    browser.press("Enter")
    assert browser.texts(".picked code") == [selector]
    browser.press("Tab")
    assert browser.value("document.activeElement.className") == "copy"
    browser.press("Tab")
    assert browser.value("document.activeElement.closest('.list')") is None


def test_ctrl_c_and_the_button_both_copy(page, browser):
    browser.open(page, 700, 600)
    first = listed(browser, "code")[0]
    browser.value("document.querySelector('[data-faces]').focus()")
    browser.value("getSelection().selectAllChildren(document.activeElement.querySelector('code'))")
    browser.press("c", CTRL)
    assert clipboard(browser) == first != BORE
    browser.point(".copy", click=True, index=row_of(browser, BORE))
    assert clipboard(browser) == BORE and browser.texts(".picked code") == [BORE]


def test_embedded_tolerances_light_their_faces(corpus, project, browser):
    pytest.importorskip("OCP", reason="the cad extra is not installed")
    part = sff.inspect(corpus / "cad/nist_ctc_01_ap242_pmi.stp", html=project.folder / "part.html", warn=print)
    browser.open(project.folder / "part.html", 700, 600)
    rows = browser.texts(".embedded tr")
    assert len(rows) == len(part["tolerances"]) + len(part["sizes"])
    flatness = next(k for k, row in enumerate(rows) if row.startswith("flatness 0.2 mm"))
    browser.point(".embedded tr", click=True, index=flatness)
    red, _, blue, _ = browser.pixels(".solid").T
    assert (red > blue + 30).sum() > 1000
    browser.point("[type=search]", click=True)
    browser.call("Input.insertText", text="flatness")
    assert listed(browser, "td:first-child") == list(map(str, part["tolerances"][flatness]["faces"]))
