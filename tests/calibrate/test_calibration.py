"""From coupons to a fit to a plan, on simulated data."""

import csv
import io
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import sff
from helpers import shop
from helpers.decode import Sl1, read_cli, read_sheet
from helpers.project import job, requirement
from sff.calibrate.coupons import coupons_for
from sff.calibrate.table import csv_text
from sff.diagnostics import Report
from sff.frontend.catalogue import Catalogue
from sff.frontend.check import load_job
from sff.process import models_for

IMPORT = 'import "calibrated.sff"\n'
MACHINE = "sla_250_calibrated"
WALL = "orientation = up(z); tolerance flatness planar(normal: x) <= {}"


@pytest.fixture(scope="module")
def blank(tmp_path_factory):
    return shop.blank_sheet(tmp_path_factory.mktemp("coupons") / "sheet.csv")


@pytest.fixture
def rows(blank):
    return shop.measure(blank)


def fit(project, rows):
    return sff.calibration_fit(shop.save(rows, project.folder / "sheet.csv"), warn=project.warnings.append)


def only(rows, *tests):
    return [row for row in rows if row["test"] in tests]


def test_a_cure_coupon_gets_the_exposure_that_the_sheet_says(project):
    sff.calibration_coupons("sla_250", coupons := project.folder / "coupons")
    rows = shop.measure(coupons / "sheet.csv")
    assert len(fit(project, rows)["fits"]) == 17
    sff.build(coupons / "cure.sff", project.out, targets=["c03", "c06"], warn=project.warnings.append)
    marks = []
    for name in ("c03", "c06"):
        (row,) = [each for each in only(rows, "cure") if each["coupon"] == name]
        layers, speeds = read_cli(project.out / f"{name}.cli")[1], read_sheet(project.out / f"{name}.cli")[-1]
        middle, energy = layers[-1].region().centroid, 0
        for vectors, kind in zip(layers[-1].hatches, ("hatch", "fill"), strict=True):
            inside = np.clip(vectors.reshape(-1, 2, 2) - (middle.x, middle.y), -2, 2)
            crossing = (np.abs(inside) < 2).all(axis=1).any(axis=1)
            energy += np.abs(np.diff(inside[crossing], axis=1)).sum() * 24 / speeds[f"{kind}_speed_mm_s"]
        assert 100 * energy / 16 == pytest.approx(float(row["exposure (mJ/cm2)"]), rel=0.03)
        marks.append(layers[18].region())
    assert (marks[0] ^ marks[1]).area > 0.5


@pytest.mark.parametrize("machine", ["prusa_sl1s", "elegoo_mars_5"])
def test_each_kind_of_coupon_builds(project, machine):
    written = sff.calibration_coupons(machine, project.folder)
    for name, spec in written["specs"].items() if machine == "prusa_sl1s" else ():
        plan = sff.build(project.folder / name, project.out, targets=spec["coupons"][:1], warn=project.warnings.append)
        assert Sl1(project.out / plan["targets"][spec["coupons"][0]]["plates"][0]["file"]).area(0) > 50
    assert list(written["specs"]) == ["cure.sff", "slopes.sff", "gauge.sff", "accuracy.sff", "fit_gauge.sff"]
    with pytest.raises(sff.SffError, match="is in the way"):
        sff.calibration_coupons(machine, project.folder)


def test_every_built_in_machine_has_coupons():
    catalogue = Catalogue(None, Report())
    for name in sff.machines()["machines"]:
        machine = catalogue.machine(name, None)
        coupons = coupons_for(machine, catalogue.material(machine.material, None), None)
        assert {"slopes", "gauge", "accuracy"} <= {each.spec for each in coupons}, name


def test_a_machine_too_small_for_a_coupon_is_named(project):
    spec = project.write("machine small extends prusa_mk3s { build_volume = [60, 60, 60] mm }")
    with pytest.raises(sff.SffError, match=r"`small` cannot build the coupons of `slopes\.sff`") as caught:
        sff.calibration_coupons("small", project.out, spec=spec)
    assert "-->" not in str(caught.value) and not project.out.exists()


def test_the_hidden_coefficients_are_recovered(project, blank):
    result = fit(project, shop.measure(blank, noise=0.1))
    (target,) = load_job(project.write(job("sphere(9 mm)", machine=MACHINE, top=IMPORT))).targets
    for name, value in shop.HIDDEN.items():
        profile = target.machine if hasattr(target.machine, name) else target.material
        assert (getattr(profile, name), profile.basis(name).word) == (pytest.approx(value, rel=0.05), "measured"), name
    assert target.machine.xy_compensation == pytest.approx(-shop.OFFSET, rel=0.05)
    wall = result["fits"]["flatness of vertical planar faces"]
    for term, micrometres in {
        "hatch_overcure": -18,
        "z_wait*z_wait": 7,
        "sweep_period*z_wait": 5,
        "fill_overcure*z_wait": 0,
    }.items():
        assert 1000 * wall["coefficients"][term] == pytest.approx(micrometres, abs=0.6)
    assert len(result["fits"]) == 17 and not project.warnings
    assert not sff.fmt(result["file"], check=True)["changed"]
    assert all(ElementTree.parse(each["plot"]).findall(".//{*}circle") for each in result["fits"].values())


def test_about_95_percent_of_fresh_cases_lie_in_the_intervals(project, blank):
    random, inside = np.random.default_rng(99), {"accuracy": [], "roughness": []}
    for seed in range(6):
        fit(project, shop.measure(blank, seed))
        (target,) = load_job(project.write(job("sphere(9 mm)", machine=MACHINE, top=IMPORT))).targets
        (model,), machine = models_for(target, None), target.machine
        fresh = {name: random.uniform(each.low, each.high, 100) for name, each in model.bounds.items()}
        settings = [fresh[name] for name in ("hatch_overcure", "fill_overcure", "sweep_period", "z_wait")]
        for response, predicted in zip(machine.responses[:13], model.errors(fresh, np.arange(13), {}).T):
            actual = shop.response(response.poses[0], *settings) + random.normal(0, shop.NOISE["accuracy"], 100)
            inside["accuracy"].extend(
                np.abs(actual / 1000 - predicted) <= machine.evidence(f"response {response.name}").within
            )
        for layer, slope in zip(random.uniform(0.05, 0.2, 300), random.uniform(15, 90, 300)):
            predicted = machine.roughness_wall + machine.step_factor_up * layer * np.cos(np.radians(slope)) / 4
            actual = shop.roughness(layer, slope, "up") + random.normal(0, shop.NOISE["roughness"])
            inside["roughness"].append(abs(actual / 1000 - predicted) <= machine.evidence("roughness_wall").within)
    assert [np.mean(each) for each in inside.values()] == pytest.approx([0.95, 0.95], abs=0.025)


def test_the_plan_follows_the_calibration(project, rows):
    fit(project, rows)
    text = job("box(9 mm, 9 mm, 4 mm)", WALL.format("30 um"), "layers = [4] mil", top=IMPORT + "goals { accuracy = 1 }")
    before, after = project.plan(text), project.plan(text.replace("= sla_250", f"= {MACHINE}"))
    assert before["parameters"]["z_wait_s"] > 18 and after["parameters"]["z_wait_s"] < 7
    found, chosen = requirement(after, "flatness"), after["parameters"]
    true = shop.response(
        "vertical", *(chosen[k] for k in ("hatch_overcure_mm", "fill_overcure_mm", "sweep_period_s", "z_wait_s"))
    )
    assert found["basis"] == "measured" and found["interval_mm"][0] < true / 1000 < found["interval_mm"][1]
    assert "interval_mm" not in requirement(before, "flatness") and not project.warnings

    layers = sum(band["count"] for band in after["plates"][0]["layers"])
    assert after["time_s"] == pytest.approx(1.25 * after["model_time_s"] + 4 * layers, rel=0.02)
    assert after["time_basis"] == "measured" and after["time_interval_s"][0] < after["time_s"]


def test_required_is_judged_at_the_unfavourable_end_and_ranges_warn(project, rows):
    fit(project, rows)
    text = job(
        "box(9 mm, 9 mm, 4 mm)", WALL, "layers = [4] mil", machine=MACHINE, top=IMPORT + "goals { accuracy = 1 }"
    )
    found = requirement(project.plan(text.replace("{}", "1 um")), "flatness")
    between = f"{(found['predicted_mm'] + found['interval_mm'][1]) / 2} mm"
    assert requirement(project.plan(text.replace("{}", between)), "flatness")["met"]
    assert project.error(text.replace("{}", f"{between} required")).code == "E0412"
    project.plan(text.replace("{}", "1 mm").replace("[4] mil", "[8] mil; z_wait = 40 s"))
    (warning,) = project.warnings
    assert warning.code == "W0407" and "z_wait is 40 s, and was measured at 5 s to 20 s" in warning.notes
    assert "layer is 0.2032 mm, and was measured at 0.1016 mm" in warning.notes


def test_a_fit_of_the_coupons_says_nothing_of_a_sheet(project, rows):
    fit(project, only(rows, "accuracy"))
    part = "orientation = up(z); tolerance flatness planar(normal: z) <= 1 mm"
    project.plan(job("box(80 mm, 60 mm, 1 mm)", part, "layers = [4] mil", machine=MACHINE, top=IMPORT))
    (warning,) = project.warnings
    assert [note.split(",")[0] for note in warning.notes] == ["span is 100 mm", "span is 100 times the thickness"]


def test_a_fit_follows_the_span_thickness_and_supports_that_the_sheet_gives(project, blank):
    def extra(span, thickness, supported):
        return 0.5 * span + 0.03 * span**2 / thickness + 25 * supported

    random = np.random.default_rng(1)
    rows = [row for row in shop.measure(blank, noise=0.01) if (row["kind"], row["pose"]) == ("flatness", "up")] * 2
    for index, row in enumerate(rows):
        face = random.uniform(20, 150), random.uniform(1, 9), index % 2
        rows[index] = row | dict(zip(("span (mm)", "thickness (mm)", "supported"), face))
        rows[index]["measured"] = float(row["measured"]) + extra(*face)
    assert not sff.fmt(fit(project, rows)["file"], check=True)["changed"]
    project.warnings.clear()
    part = "orientation = up(z); tolerance flatness planar(normal: z) <= 1 mm"
    target = (
        "layers = [4] mil; hatch_overcure = 0.1 mm; fill_overcure = 0.175 mm; sweep_period = 8.5 s; z_wait = 12.5 s"
    )
    plan = project.plan(job("box(80 mm, 60 mm, 2 mm)", part, target, machine=MACHINE, top=IMPORT + "let span = 1 mm"))
    expected = shop.response("up", 0.1, 0.175, 8.5, 12.5) + extra(100, 2, 0)
    assert 1000 * requirement(plan, "flatness")["terms_mm"]["process"] == pytest.approx(expected, abs=1)
    assert not project.warnings


@pytest.mark.parametrize("gain", [0.05, -0.001])
def test_a_filament_walls_gain_is_fitted_if_the_rows_show_one(project, rows, gain):
    rows = only(rows, "roughness")
    for row in rows:
        layer, slope = float(row["layer (mm)"]), float(row["slope (deg)"])
        measured = shop.roughness(layer, slope, row["pose"]) + 1000 * gain * layer * (slope > 0)
        row |= {"measured": measured, "machine": "prusa_mk3s", "material": "pla"}
    fit(project, rows)
    (target,) = load_job(project.write(job("sphere(9 mm)", machine="prusa_mk3s_calibrated", top=IMPORT))).targets
    assert target.machine.roughness_wall_gain == pytest.approx(max(gain, 0), abs=1e-4)
    assert target.machine.roughness_wall == pytest.approx(shop.HIDDEN["roughness_wall"], rel=0.06)


def test_too_few_rows_name_the_missing_runs(project, rows):
    for row in only(rows, "cure")[3:]:
        row["measured"] = ""
    with pytest.raises(sff.SffError, match=r"(?s)working curve: it has 3, and needs 4.*missing: row 8 \(coupon c04"):
        fit(project, rows)
    assert not (project.folder / "calibrated.sff").exists()


def test_collinear_rows_are_refused(project, rows):
    for row in only(rows, "accuracy"):
        row["sweep_period (s)"] = str(float(row["z_wait (s)"]) / 2)
    with pytest.raises(sff.SffError, match="vary together"):
        fit(project, rows)


def test_an_outlier_is_named_and_kept_until_it_is_skipped(project, rows):
    rows = only(rows, "roughness")
    rows[7]["measured"] = "90"
    kept = fit(project, rows)["fits"]["roughness"]
    assert (kept["rows"], kept["outliers"]) == (45, [9]) and "row 9 (coupon c07" in project.warnings[0].message
    rows[7]["skip"] = "x"
    result = fit(project, rows)
    assert result["fits"]["roughness"]["rows"] == 44 and result["skipped"][0].startswith("row 9")


def with_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


def rewritten(text, delimiter):
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(csv.reader(io.StringIO(text)))
    return out.getvalue()


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: with_commas(rewritten(text, ";")).encode("cp1252"),
        lambda text: rewritten(text, "\t").encode("utf-16"),
        lambda text: ("sep=;\r\n" + rewritten(text, ";")).encode("utf-8-sig"),
        lambda text: ("Bench 3, Tuesday\n,,,\n" + text.replace("\nsize", "\n\n,,,\nsize")).encode(),
        lambda text: text.upper().replace("SLA_250", "sla_250").replace("SL_5170", "sl_5170").encode(),
        lambda text: (
            text.replace(",um,", ",µm,")
            .replace("layer (mm)", "Layer [mm]")
            .replace("z_wait", "Z wait")
            .encode("cp1252")
        ),
        lambda text: (
            text.replace("layer (mm)", "layer (mil)")
            .replace(",0.1016,", ",4,")
            .replace(",0.0508,", ",2,")
            .replace(",0.2032,", ",8,")
            .encode()
        ),
    ],
    ids=["semicolons", "utf-16", "bom", "title", "upper", "headings", "units"],
)
def test_a_sheet_fits_the_same_however_it_was_saved(project, rows, saved):
    expected, sheet = (
        fit(project, [r for r in rows if r["test"] != "accuracy" or r["kind"] == "profile"]),
        project.folder / "sheet.csv",
    )
    sheet.write_bytes(saved(sheet.read_text()))
    assert sff.calibration_fit(sheet) == expected


@pytest.mark.parametrize(
    ("column", "cell", "says"),
    [
        ("measured", "1.2.3", "`1.2.3` is not a number"),
        ("measured", "about 9", "not a number"),
        ("measured", "-4", "out of range"),
        ("measured", "9 s", "expected a length"),
        ("pose", "upp", "did you mean `up`"),
        ("layer (mm)", "", "it is empty"),
    ],
)
def test_a_bad_cell_is_named_by_row_and_column(project, rows, column, cell, says):
    rows = only(rows, "roughness")
    rows[3][column] = cell
    with pytest.raises(sff.SffError, match=f"(?s)row 5, column `{column.split()[0]}`.*{says}"):
        fit(project, rows)


def test_text_cannot_become_a_formula():
    assert csv_text([["=1+1", "@x", " -a", "plain", -2.0]]) == "'=1+1,'@x,' -a,plain,-2\n"


def test_a_fit_never_replaces_a_file_that_it_did_not_write(project, rows):
    (project.folder / "calibrated.sff").write_text("sff 1\n")
    with pytest.raises(sff.SffError, match="is in the way"):
        fit(project, only(rows, "cure"))


@pytest.mark.parametrize("spec", ["calibrated.sff", "job.sff"])
def test_a_fit_never_replaces_the_one_that_it_extends(project, rows, spec):
    fit(project, only(rows, "cure"))
    project.write(IMPORT)
    before = (project.folder / "calibrated.sff").read_bytes()
    with pytest.raises(sff.SffError, match="the fit that extends it cannot replace it"):
        sff.calibration_fit(project.folder / "sheet.csv", machine=MACHINE, spec=project.folder / spec)
    assert (project.folder / "calibrated.sff").read_bytes() == before
