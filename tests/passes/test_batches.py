"""Parts of several materials in one target."""

import json
import re

import pytest

import sff
from helpers.project import files_in

KIT = """
material red extends petg { colour = "#c0392b"; price = 24 / 1 kg }
machine shop extends prusa_mk3s { rate = 0.4 / 1 h }
part base { shape = box(12 mm, 10 mm, 1 mm); orientation = up(z) }
part knob { shape = box(8 mm, 8 mm, 2 mm); orientation = up(z); material = red; copies = 2 }
target t { machine = shop; layers = [0.2] mm }
"""


def test_each_material_has_its_own_plates_temperatures_and_cost(project):
    plan, _ = project.build(KIT, report=True)
    plates = {plate["file"]: plate for plate in plan["plates"]}
    assert {file: (p["material"], [each["part"] for each in p["placements"]]) for file, p in plates.items()} == {
        "t-pla.gcode": ("pla", ["base"]),
        "t-red.gcode": ("red", ["knob", "knob"]),
    }
    for file, temperatures, density in (("t-pla.gcode", {210, 215}, 1.24), ("t-red.gcode", {240}, 1.27)):
        text = (project.out / file).read_text()
        assert {
            int(value) for value in re.findall(r"^M10[49] S(\d+)", text, re.MULTILINE) if int(value) > 190
        } == temperatures
        assert plates[file]["material_g"] == pytest.approx(plates[file]["filament_mm"] * 2.405e-3 * density, abs=0.01)
    totals, red = json.loads((project.out / "plan.json").read_text())["totals"], plates["t-red.gcode"]
    assert (totals["pieces"], totals["plates"], totals["unpriced"]) == (3, 2, ["material pla"])
    assert totals["time_s"] == pytest.approx(sum(plate["time_s"] for plate in plates.values()), abs=0.1)
    assert totals["cost"] == pytest.approx(0.4 * totals["time_s"] / 3600 + 0.024 * red["material_g"], abs=1e-3)
    assert totals["materials"]["red"]["colour"] == "#c0392b"
    assert [file["ok"] for file in sff.verify(project.out)["files"]] == [True, True]
    assert "t-red.gcode" in (project.out / "report.html").read_text()


def test_one_material_keeps_the_plain_file_name_and_invents_no_cost(project):
    plan = project.plan("part p { shape = box(5 mm, 5 mm, 1 mm); material = petg }\ntarget t { machine = prusa_mk3s }")
    assert (plan["material"], plan["plates"][0]["file"], plan["totals"]["cost"]) == ("petg", "t.gcode", None)
    assert "batches" not in plan


def test_each_resin_has_its_own_exposure(project):
    plan = project.plan("""
        material slow extends prusament_tough_sl1s { reference_exposure = 6 s }
        part a { shape = box(5 mm, 5 mm, 1 mm); orientation = up(z) }
        part b { shape = box(5 mm, 5 mm, 1 mm); orientation = up(z); material = slow }
        target t { machine = prusa_sl1s; supports = none; layers = [0.05] mm }
    """)
    usual, slow = (batch["layer_settings"][0]["exposure_s"] for batch in plan["batches"].values())
    assert usual < 3 < slow


def test_a_reviewed_plan_is_built_again_and_refused_once_a_material_changes(project):
    project.build(KIT)
    spec, again = project.folder / "job.sff", project.folder / "again"
    sff.build(spec, again, plan=project.out / "plan.json", warn=project.warnings.append)
    assert files_in(again) == files_in(project.out) and not project.warnings
    for edited in (KIT.replace("material = red", "material = abs"), KIT.replace("extends petg", "extends abs")):
        with pytest.raises(sff.SffError, match="E0506"):
            sff.build(project.write(edited), again, plan=project.out / "plan.json")


def test_keep_holds_the_other_parts_when_one_takes_a_material_of_its_own(project):
    before, _ = project.build(KIT.replace("material = red; ", ""))
    after = project.plan(KIT, keep=project.out / "plan.json")
    assert after["kept"]["places"] == ["base"]
    assert after["plates"][0]["placements"] == [p for p in before["plates"][0]["placements"] if p["part"] == "base"]


def test_a_diff_names_the_material_that_changed(project):
    def diff(text):
        return sff.diff(project.write(KIT, "a.sff"), project.write(text, "b.sff"))

    hotter = diff(KIT.replace("price =", "nozzle_temperature = 245 degC; price ="))
    assert [cause["subject"] for cause in hotter["causes"]] == ["material red: nozzle_temperature"]
    assert [cause["subject"] for cause in diff(KIT.replace("material = red; ", ""))["causes"]] == [
        "part knob: material"
    ]
    assert [reprint["part"] for reprint in diff(KIT.replace("#c0392b", "blue"))["reprint"]] == ["knob"]
    assert not diff(KIT)["changes"]


def test_a_targets_temperature_reaches_other_colours_and_no_other_polymer(project):
    plan = project.plan("""
        material blue extends pla { colour = "blue" }
        part a { shape = box(5 mm, 5 mm, 0.4 mm); orientation = up(z); material = blue }
        part b { shape = box(5 mm, 5 mm, 0.4 mm); orientation = up(z); material = abs }
        target t { machine = prusa_mk3s; material = pla; nozzle_temperature = 201 degC }
    """)
    assert {name: batch["setup"]["nozzle_degC"] for name, batch in plan["batches"].items()} == {"abs": 255, "blue": 201}
    assert [warning.code for warning in project.warnings] == ["W0231"]


@pytest.mark.parametrize(
    ("part", "top", "code", "said"),
    [
        ("material = sl_5170", "", "E0205", "cannot use the laser material"),
        ("material = ptg", "", "E0101", "did you mean `petg`"),
        ("material = hot", "material hot extends pla { nozzle_temperature = 420 degC }", "E0108", "`p` is of `hot`"),
        ("material = odd", 'material odd extends pla { colour = "#12" }', "E0108", "not a colour"),
        ("material = odd", "material odd extends pla { price = 24 }", "E0105", "24 / 1 kg"),
    ],
)
def test_a_material_that_cannot_be_used_is_an_error(project, part, top, code, said):
    error = project.error(f"{top}\npart p {{ shape = sphere(5 mm); {part} }}\ntarget t {{ machine = prusa_mk3s }}")
    assert error.code == code and said in str(error)


def test_a_part_that_no_target_builds_is_a_warning(project):
    sff.check(
        project.write(KIT.replace("machine = shop;", "machine = shop; parts = [base];")), warn=project.warnings.append
    )
    assert [(warning.code, warning.message) for warning in project.warnings] == [("W0230", "no target builds `knob`")]
