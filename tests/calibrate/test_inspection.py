"""From a build to a first-article sheet, to pass or fail, to a fit and a second build. Every reading is simulated."""

import base64
import csv
import io
import re
import shutil
from pathlib import Path

import manifold3d
import numpy as np
import pytest
from click.testing import CliRunner
from PIL import Image

import sff
from helpers import first_article as simulated
from helpers import shop
from helpers.first_article import Print, gauge_spec, printed, rows_of
from helpers.project import Project, job
from sff.backends.measuring import inspection_record
from sff.calibrate.sheet import read_rows
from sff.calibrate.sizes import fit_sizes
from sff.cli.commands import app
from sff.diagnostics import Report
from sff.geometry.core.mesh import Mesh
from sff.report.balloons import HEIGHT, WIDTH, Mark, figures_of

PLATE = (
    "box(30 mm, 16 mm, 2.04 mm) - cylinder(8 mm, 3 mm)"
    " - move(cylinder(3 mm, 3 mm), x * 10 mm) - move(cylinder(3 mm, 3 mm), x * -10 mm)"
)
STATED = """orientation = up(z); face bore = cylindrical(8 mm); face holes = cylindrical(3 mm)
  tolerance diameter bore = fit("H9"); stock bore = 0.1 mm
  tolerance diameter holes = range(3 mm, 3.2 mm)
  tolerance distance holes to holes = +/- 0.1 mm
  tolerance distance planar(normal: z) to planar(normal: -z) = +/- 0.3 mm
  tolerance flatness planar(normal: z) <= 0.2 mm
  finish planar(normal: x) <= 15 um"""
TARGET = "supports = none; layers = 0.1 mm; shrinkage_xy = 1 %; xy_compensation = -0.03 mm; hole_compensation = 0.1 mm"
READINGS = ("7.836", "3.201", "3.125", "19.85", "", "0.05", "12")


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("plate"))
    project.build(job(PLATE, STATED, TARGET, machine="prusa_sl1s"))
    return project.out


@pytest.fixture
def filled(built, tmp_path):
    sff.inspection(built, sheet := tmp_path / "sheet.csv")
    return shop.save(
        [row | {"measured": reading} for row, reading in zip(rows_of(sheet), READINGS, strict=True)], sheet
    )


@pytest.fixture(scope="module")
def gauge(tmp_path_factory):
    """Its G-code, its plan and its blank rows."""
    folder = tmp_path_factory.mktemp("gauge")
    (folder / "gauge.sff").write_text(gauge_spec("prusa_mk3s"), "utf-8")
    plan = sff.build(folder / "gauge.sff", folder / "out")["targets"]["fit_gauge"]
    sff.inspection(folder / "out", folder / "gauge.csv")
    return folder / "out/fit_gauge.gcode", plan, rows_of(folder / "gauge.csv")


def read(rows, random, **machine):
    """Filled in from the sheet's own `built`, which other tests hold against the file."""

    def reading(row):
        size, sides, upright = float(row["built (mm)"]), int(row["sides"]), row["tilt (deg)"] == "90"
        true = printed(size, sides, hole=sides < 0, upright=upright, **machine)
        return f"{true + random.normal(0, simulated.NOISE):.3f}"

    return [row | {"measured": reading(row)} for row in rows]


def fit(project, *sheets, **options):
    paths = [shop.save(rows, project.folder / f"{number}.csv") for number, rows in enumerate(sheets)]
    return sff.calibration_fit(paths, warn=project.warnings.append, **options)


def test_a_moved_folder_gives_a_row_for_each_place(built, tmp_path):
    sff.inspection(shutil.copytree(built, tmp_path / "moved"), tmp_path / "sheet.csv")
    rows = rows_of(tmp_path / "sheet.csv")
    assert [[row[key] for key in ("number", "nominal (mm)", "lower (mm)", "upper (mm)")] for row in rows] == [
        ["1", "7.8", "7.8", "7.836"],  # H9, less the stock
        ["2", "3", "3", "3.2"],
        ["3", "3", "3", "3.2"],
        ["4", "20", "19.9", "20.1"],
        ["5", "2.04", "1.74", "2.34"],
        ["6", "", "", "0.2"],
        ["7", "", "", "15 um"],
    ]
    holes = [(aimed + 0.1) / 0.99 + 0.06 for aimed in (7.818, 3.1, 3.1)]
    assert [float(row["built (mm)"]) for row in rows[:5]] == pytest.approx([*holes, 20 / 0.99, 2], abs=1e-4)
    assert [(row["sides"], row["tilt (deg)"]) for row in rows[2:5]] == [("-2", "0"), ("0", "0"), ("2", "90")]
    assert re.fullmatch("0x[0-9a-f]{16}", rows[0]["revision"]) and rows[0]["machine"] == "prusa_sl1s"
    assert not any(row["measured"] for row in rows)


def test_a_sloping_width_is_taken_over_the_crests_of_its_steps(project):
    stated = "orientation = up([3, 0, 4]); tolerance distance planar(normal: x) to planar(normal: -x) = +/- 0.3 mm"
    project.build(job("box(4 mm, 4 mm, 3 mm)", stated, "layers = 0.1 mm; support_lift = 2 mm", machine="prusa_sl1s"))
    (row,) = sff.inspection(project.out)["parts"][0]["characteristics"]
    assert (row["built_mm"], row["tilt_deg"]) == (4.06, 36.87)


def test_a_filled_sheet_passes_and_fails_by_row(filled):
    results = sff.inspection(filled)
    assert [row["result"] for row in results["rows"]] == [
        "pass",
        "fail",
        "pass",
        "fail",
        "not measured",
        "pass",
        "pass",
    ]
    assert [row["beyond_mm"] for row in results["rows"] if "beyond_mm" in row] == [0.001, -0.05]
    done = CliRunner().invoke(app, ["inspection", str(filled)])
    assert (
        done.exit_code == 1 and "FAIL, 50 um under" in done.output and "4 pass, 2 fail, 1 not measured" in done.output
    )


def saved_with(text, delimiter, decimal):
    out = io.StringIO()
    header, *rows = (
        [re.sub(r"(?<=\d)\.(?=\d)", decimal, cell) for cell in row] for row in csv.reader(text.splitlines())
    )
    csv.writer(out, delimiter=delimiter).writerows(row[::-1] for row in (header, *rows[::-1]))
    return out.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: saved_with(text, ";", ",").encode("utf-8-sig"),
        lambda text: saved_with(text, "\t", ".").encode("utf-16"),
        lambda text: text.replace(",3.125,", ',"3,125",').encode(),  # typed beside decimal points
        lambda text: text.replace(",3.125,", ",3125 µm,").replace(",12,um", ",0.012mm,um").encode("cp1252"),
        lambda text: text.replace(",3.125,mm", ",0.1230315,Inch").replace(",0.05,", ',"0.0019685""",').encode(),
        lambda text: (text.replace("\n1,", "\n1.0,") + "Measured on Tuesday\n").encode(),
    ],
    ids=["semicolons", "utf-16", "mixed marks", "units", "inches", "remark"],
)
def test_a_sheet_reads_the_same_however_it_was_saved(filled, saved):
    def readings():
        return {row["number"]: (row.get("measured_mm"), row["result"]) for row in sff.inspection(filled)["rows"]}

    expected, text = readings(), filled.read_text("utf-8")
    filled.write_bytes(saved(text))
    assert readings() == expected and filled.read_bytes() != text.encode()


@pytest.mark.parametrize(
    ("old", "new", "says"),
    [(",3.125,", ",0.123,", "no reading of a size of 3 mm"), (",7.8,7.836,", ",7.8,7836,", "is no zone")],
)
def test_a_figure_in_the_wrong_unit_is_no_result(filled, old, new, says):
    filled.write_text(filled.read_text("utf-8").replace(old, new), "utf-8")
    with pytest.raises(sff.SffError, match=says):
        sff.inspection(filled)


def test_readings_are_never_overwritten(built, filled):
    before = filled.read_bytes()
    for options in ({"output": filled}, {"html": filled}):
        with pytest.raises(sff.SffError, match="is in the way"):
            sff.inspection(built, **options)
    assert filled.read_bytes() == before


def test_the_page_has_a_balloon_and_a_reading_for_each_row(built, filled, tmp_path):
    sff.inspection(built, html=(page := tmp_path / "page.html"), measured=filled)
    text = page.read_text("utf-8")
    assert sorted(re.findall(r">(\d+)</text>", text)) == list("123445567") and "balloon hidden" not in text
    assert re.findall(r"<td>([\d.]+)</td>\s*<td class=\"text fail", text) == ["3.201", "19.850"]
    filled.write_text(filled.read_text("utf-8").replace(",0x", ",0x1"), "utf-8")
    with pytest.raises(sff.SffError, match="is not of the build"):
        sff.inspection(built, html=page, measured=filled)


def test_a_balloon_points_at_a_face_that_is_in_sight():
    """At the walls of a cube, and at a wall of the void within it."""
    cube = (manifold3d.Manifold.cube([10] * 3, True) - manifold3d.Manifold.cube([4] * 3, True)).to_mesh()
    mesh, normals = Mesh(cube.vert_properties, cube.tri_verts), np.r_[np.eye(3), -np.eye(3)]
    marks = [Mark(number, np.r_[5 * normal, normal][None]) for number, normal in enumerate(normals)]
    figures = figures_of(mesh, np.zeros(len(mesh.triangles), int), [*marks, Mark(6, np.array([[2.0, 0, 0, -1, 0, 0]]))])
    balloons = [(balloon, figure) for figure in figures for balloon in figure.balloons]
    assert len(figures) == 2 and [balloon.number for balloon, _ in balloons if balloon.is_hidden] == [6]
    for balloon, figure in (pair for pair in balloons if not pair[0].is_hidden):
        across, down = np.array([axis[1:] for axis in figure.axes]).T
        assert np.cross(down, across) @ normals[balloon.number] > 0.3  # towards the eye
        image = Image.open(io.BytesIO(base64.b64decode(figure.image))).resize((WIDTH, HEIGHT))
        assert 150 < image.getpixel(balloon.dot) < 250 and image.getpixel(balloon.centre) == 255


def test_a_large_mesh_is_kept_coarser_and_still_shows_its_faces(project, monkeypatch):
    monkeypatch.setattr(inspection_record, "_MOST_TRIANGLES", 0)
    monkeypatch.setattr(inspection_record, "_CELLS", 40)
    stated = "orientation = up(z); tolerance diameter cylindrical(6 mm) = +/- 0.3 mm"
    project.build(job("cylinder(6 mm, 2 mm)", stated, "supports = none; layers = 0.1 mm", machine="prusa_sl1s"))
    (record,) = inspection_record.read_record(project.out / ".inspection").values()
    assert len(record.mesh.triangles) < 500 and record.mesh.volume == pytest.approx(18 * np.pi, rel=0.02)
    (figure,) = figures_of(record.mesh, record.feature_of, [Mark(1, record.places[0].ends[0])])
    assert not figure.balloons[0].is_hidden


def test_names_become_neither_formulas_nor_markup(built, tmp_path):
    folder = shutil.copytree(built, tmp_path / "out", ignore=shutil.ignore_patterns(".sff-manifest.json"))
    plan = folder / "plan.json"
    plan.write_text(plan.read_text("utf-8").replace('"prusa_sl1s"', '"=1+1<b>"'), "utf-8")
    sff.inspection(folder, tmp_path / "sheet.csv", html=tmp_path / "page.html")
    assert {row["machine"] for row in rows_of(tmp_path / "sheet.csv")} == {"'=1+1<b>"}
    assert "=1+1&lt;b&gt;" in (tmp_path / "page.html").read_text("utf-8")


def test_a_folder_says_what_it_lacks(built, project):
    def inspect(folder, **options):
        return sff.inspection(folder, warn=project.warnings.append, **options)["parts"]

    older = inspect(Path(__file__).parents[1] / "stored/build_1/out", targets="lift", html=project.folder / "page.html")
    assert [row["upper_mm"] for row in older[0]["characteristics"]] == [0.015, 0.11]
    assert "There is no picture" in (project.folder / "page.html").read_text("utf-8")
    folder = shutil.copytree(built, project.out)
    (folder / ".inspection").write_bytes((built / ".inspection").read_bytes()[:-99])
    with pytest.raises(sff.SffError, match="has changed since it was built"):
        inspect(folder)
    (folder / ".sff-manifest.json").unlink()
    with pytest.raises(sff.SffError, match="it is damaged"):
        inspect(folder)
    (folder / ".inspection").unlink()
    assert len(inspect(folder)[0]["characteristics"]) == 6
    assert ["older release" in warning.message for warning in project.warnings] == [True, False]


def test_a_bare_build_has_nothing_to_inspect(project):
    project.build(job("box(3 mm, 3 mm, 1 mm)", "orientation = up(z)", "supports = none"))
    with pytest.raises(sff.SffError, match="states nothing to measure"):
        sff.inspection(project.out)


LINK = "(box(60 mm, 20 mm, 2 mm) | move(cylinder(8 mm, 5 mm), x * 20 mm)) - move(cylinder(12 mm, 5 mm), x * -15 mm)"
LINK_SIZES = """orientation = up(z)
  tolerance diameter cylindrical(12 mm) = fit("H13")
  tolerance diameter cylindrical(8 mm) = range(7.7 mm, 7.95 mm)
  tolerance distance planar(normal: x) to planar(normal: -x) = +/- 0.15 mm
  tolerance distance nearest([20, 0, 5] mm) to planar(normal: -z) = +/- 0.15 mm"""


def test_a_simulated_machine_goes_from_a_sheet_to_a_second_build_in_its_zones(project, gauge):
    file, plan, rows = gauge
    assert plan["time_s"] < 3600
    first, random = Print(file, plan["plates"][0]), np.random.default_rng(0)
    holes = (4, 22, 5), (7, 7, 7), (10, 40, 7), (18, 24, 24)
    sizes = [first.diameter(*hole, (1.8, 2.9), hole=True) for hole in holes]
    sizes += [first.diameter(*pin, (3.5, 6), hole=False) for pin in ((5, 5, 27), (11, 7, 7), (24, 24, 24))]
    widths = ((0, 7), (48, 7)), ((0, 38), (14, 38)), ((7, 0), (7, 40)), ((44, 0), (44, 14))
    sizes += [first.width((*start, 1), (*end, 1)) for start, end in widths]
    sizes += [first.height(*place) for place in ((7, 37), (30, 3), (34.5, 24))]
    readings = [f"{size + random.normal(0, simulated.NOISE):.2f}" for size in sizes]
    result = fit(project, [row | {"measured": reading} for row, reading in zip(rows, readings, strict=True)])
    assert [row["result"] for row in result["inspection"]["rows"][:5]] == ["fail"] * 4 + ["pass"]
    hidden = (simulated.SHRINKAGE, -simulated.OFFSET, simulated.UNDERSIZE, simulated.SHRINKAGE_Z)
    found = result["fits"]["sizes"]
    for (name, value), true in zip(found["coefficients"].items(), hidden, strict=True):
        assert value == pytest.approx(true, abs=found["intervals"][name]), name
    assert not sff.fmt(result["file"], check=True)["changed"] and not project.warnings

    def second_build(machine):
        text = job(LINK, LINK_SIZES, "layers = 0.2 mm", machine=machine, top='import "calibrated.sff"')
        plan, file = project.build(text)
        link, wanted = Print(file, plan["plates"][0]), plan["parts"]["p"]["requirements"][:4]
        sizes = [link.diameter(12, -15, 0, (0.7, 2), hole=True), link.diameter(8, 20, 0, (2.5, 5), hole=False)]
        sizes += [link.width((-30, 0, 1), (30, 0, 1)), link.height(20, 0)]
        return [(own["verdict"], own["low_mm"] <= size <= own["high_mm"]) for own, size in zip(wanted, sizes)], sizes

    assert second_build("prusa_mk3s")[0] == [("unproven", is_within) for is_within in (False, True, False, True)]
    outcomes, sizes = second_build("prusa_mk3s_calibrated")
    assert outcomes == [("met", True)] * 4 and sizes == pytest.approx([12.135, 7.825, 60, 5], abs=0.03)

    # That build was compensated, and its faces moved. Its sheet must tell of the same machine, and not of a true one.
    sff.inspection(project.out, sheet := project.folder / "link.csv")
    shop.save([row | {"measured": f"{size:.3f}"} for row, size in zip(rows_of(sheet), sizes)], sheet)
    again = sff.calibration_fit([project.folder / "0.csv", sheet])
    assert again["machine"] == "prusa_mk3s_calibrated" and again["fits"]["sizes"]["rows"] == 18
    assert not again["fits"]["sizes"]["outliers"]
    for name, value in again["fits"]["sizes"]["coefficients"].items():
        assert value == pytest.approx(found["coefficients"][name], abs=found["intervals"][name]), name


@pytest.mark.parametrize(("pieces", "spread"), [(1, 0.0), (4, 0.001)])
def test_the_intervals_hold_the_readings_of_new_pieces(tmp_path, gauge, pieces, spread):
    random, inside = np.random.default_rng(1), []
    for _ in range(40):
        shrinkages = random.normal(simulated.SHRINKAGE, spread, pieces)
        rows = [row for shrinkage in shrinkages for row in read(gauge[2], random, shrinkage=shrinkage)]
        found = fit_sizes(read_rows(shop.save(rows, tmp_path / "sheet.csv")), Report())
        (shrinkage, offset, opening, _), within = found.values.values(), found.intervals
        for size, sides in ((3, 0), (150, 0), (3, 2), (80, 2), (5, -2), (40, -2)):
            hole = sides < 0
            built = (size + opening * hole) / (1 - shrinkage) + sides * offset
            new = printed(built, sides, hole=hole, shrinkage=random.normal(simulated.SHRINKAGE, spread, 50))
            bound = size * within["shrinkage_xy"] + max(abs(sides), 1) * within["xy_compensation"]
            errors = np.abs(new + random.normal(0, simulated.NOISE, 50) - size)
            inside.append((errors <= bound + hole * within["hole_compensation"]).mean())
    assert np.reshape(inside, (-1, 6)).mean(axis=0).min() > 0.93


@pytest.mark.parametrize(
    ("numbers", "fitted", "says"),
    [
        ((1, 2, 3, 4), ["shrinkage_xy"], "cannot separate the undersize of holes from the offset of outlines"),
        ((5, 6, 7, 8, 14), ["shrinkage_xy", "xy_compensation"], "across the layers from the offset of level faces"),
    ],
)
def test_a_fit_says_what_its_rows_cannot_separate(project, gauge, numbers, fitted, says):
    rows = read([gauge[2][number - 1] for number in numbers], np.random.default_rng(0))
    result = fit(project, rows)
    assert re.findall(r"(\w+) = measured", Path(result["file"]).read_text("utf-8")) == fitted
    assert result["fits"]["sizes"]["coefficients"]["shrinkage_xy"] == pytest.approx(simulated.SHRINKAGE, abs=1e-3)
    assert any(warning.code == "W0811" and says in warning.message for warning in project.warnings)


@pytest.mark.parametrize("machine", ["elegoo_saturn_3", "peopoly_phenom", "mit_alpha"])
def test_the_gauge_prints_within_an_hour(project, machine):
    plan = sff.plan(project.write(gauge_spec(machine).removeprefix("sff 1")), warn=project.warnings.append)
    assert plan["totals"]["time_s"] < 3600 and not project.warnings


def test_one_size_decides_nothing(project, gauge):
    with pytest.raises(sff.SffError, match="its 6 rows decide no correction"):
        fit(project, read(gauge[2][:1] * 6, np.random.default_rng(0)))


def test_a_sheet_of_two_machines_is_fitted_for_one(project, gauge):
    random = np.random.default_rng(0)
    others = [row | {"machine": "ender_3_v2"} for row in read(gauge[2], random, shrinkage=0.02)]
    with pytest.raises(sff.SffError, match="names ender_3_v2 and prusa_mk3s"):
        fit(project, rows := read(gauge[2], random) + others)
    found = fit(project, rows, machine="ender_3_v2")["fits"]["sizes"]
    assert (found["rows"], found["coefficients"]["shrinkage_xy"]) == (14, pytest.approx(0.02, abs=5e-4))


def test_sheets_of_coupons_and_of_parts_fit_together(project, gauge):
    coupons = [
        row for row in shop.measure(shop.blank_sheet(project.folder / "blank.csv")) if row["test"] in ("size", "cure")
    ]
    rows = [row | {"machine": "sla_250", "material": "sl_5170"} for row in read(gauge[2], np.random.default_rng(0))]
    fits = fit(project, coupons, rows[:11])["fits"]
    assert fits["sizes"]["rows"] == 24 and fits["the working curve"]["rows"] == 6
    assert fits["sizes"]["coefficients"]["hole_compensation"] == pytest.approx(simulated.UNDERSIZE, abs=0.02)
    with pytest.raises(sff.SffError, match="holds a fit of the working curve"):
        fit(project, rows)
