"""A part's own settings reach its supports, its outlines and its toolpaths, and no other part's."""

import csv
import json

import numpy as np
import pytest

import sff
from helpers import gcode
from helpers.project import files_in, job
from sff.ir.processes.families import MACHINES, MATERIALS
from sff.ir.processes.part_settings import IN_PART, every_setting, part_settings, why_shared

TEE = "box(4 mm, 4 mm, 4 mm) | move(box(14 mm, 8 mm, 1 mm), z * 4 mm)"
SLAB = "box(30 mm, 30 mm, 3 mm)"
RING = "box(20 mm, 20 mm, 3 mm) - move(cylinder(8 mm, 5 mm), -z * 1 mm)"
ROUND = "tolerance cylindricity cylindrical() <= 0.08 mm required"
FILAMENT = "machine = prusa_mk3s; layers = [0.2] mm; min_layer_time = 0 s"


def twins(target, settings, shape=TEE):
    """Two like parts, of which `b` has the settings."""
    parts = (
        f"part {name} {{ shape = {shape}; orientation = up(z); {own} }}\n" for name, own in (("a", ""), ("b", settings))
    )
    return f"{''.join(parts)}target t {{ {target} }}"


def errors_of(project):
    return [found["message"] for found in sff.verify(project.out)["diagnostics"] if found["code"].startswith("E")]


def test_each_part_on_a_plate_is_laid_as_it_says(project):
    own = """walls = 4; infill = 40 %; outer_wall_speed = 12 mm/s; top_speed = 17 mm/s; bead_width = 0.55 mm
        top_skin = 0.4 mm; xy_compensation = -0.5 mm; brim = 3 mm; acceleration = 333 mm/s2"""
    plan, file = project.build(twins(FILAMENT + "; skirt_loops = 0", own, SLAB))
    beads, seen = gcode.beads(file), {}
    for name in "ab":
        rows = beads[beads["object"] == name]
        layer = rows[rows["layer"] == 6]
        outer, inner, infill = (
            layer[layer["role"] == role] for role in ("External perimeter", "Perimeter", "Internal infill")
        )
        points, row = gcode.samples(infill, 0.05)
        in_core = (np.abs(points - points.mean(axis=0)) < 10).all(axis=1)
        fed = (infill["fed"] / np.bincount(row))[row][in_core].sum()
        seen[name] = {
            "walls": 1 + round(gcode.length(inner).sum() / gcode.length(outer).sum()),
            "width": outer["width"].max(),
            "size": round(np.ptp(outer["x0"]) + outer["width"].max(), 1),
            "speeds": (outer["speed"].max(), rows[rows["role"] == "Top solid infill"]["speed"].max()),
            "skin": 14 - rows[rows["role"] == "Internal infill"]["layer"].max(),
            "infill": fed * gcode.FILAMENT_AREA / 0.2 / 400,
        }
    assert (seen["a"].pop("infill"), seen["b"].pop("infill")) == pytest.approx((0.15, 0.4), abs=0.02)
    assert seen["b"] == {"walls": 4, "width": 0.55, "size": 29, "speeds": (12, 17), "skin": 2}
    assert seen["a"] == {"walls": 2, "width": 0.45, "size": 30, "speeds": (25, 40), "skin": 4}
    brim, b = beads[beads["role"] == "Skirt/Brim"], beads[beads["object"] == "b"]
    assert (
        np.ptp(brim["x0"]) == pytest.approx(28.6 + 2 * 3 - 0.45, abs=0.4)
        and brim["x0"].min() < b["x0"].min() < brim["x0"].max()
    )
    stretches = file.read_text().split("; printing object ")[1:]
    assert {text[0] for text in stretches if "M204 P333" in text.partition("; stop")[0]} == {"b"}
    assert plan["parts"]["b"]["parameters"] == {"walls": 4, "bead_width_mm": 0.55, "outer_wall_speed_mm_s": 12}
    assert "parameters" not in plan["parts"]["a"] and gcode.faults(plan, file) == []


def test_supports_are_switched_off_for_one_part(project):
    parts = project.plan(twins("machine = prusa_mk3s", "supports = none"))["parts"]
    assert parts["a"]["support_mm3"] > 0 == parts["b"]["support_mm3"]


@pytest.mark.parametrize("machine", ["prusa_sl1s; layers = [0.1] mm", "sla_250"])
def test_in_a_vat_a_part_with_no_supports_stands_on_the_plate(project, machine):
    plan = project.build(twins(f"machine = {machine}", "supports = none", "box(4 mm, 4 mm, 1 mm)"))[0]
    lifts = {own["part"]: own["matrix"][2][3] for own in plan["plates"][0]["placements"]}
    assert lifts["a"] > 1 and lifts["b"] == 0 and errors_of(project) == []
    built = files_in(project.out)
    sff.build(project.folder / "job.sff", project.folder / "again", plan=project.out / "plan.json")
    assert files_in(project.folder / "again") == built


def test_one_part_has_thicker_pillars(project):
    parts = project.plan(twins("machine = prusa_sl1s; layers = [0.1] mm", "support_diameter = 2 mm"))["parts"]
    assert parts["b"]["support_mm3"] > 1.2 * parts["a"]["support_mm3"]


def test_one_part_has_its_own_compensation_and_is_probed_by_it(project):
    own = "xy_compensation = -0.5 mm; tolerance flatness facing(x) <= 0.3 mm"
    target = "machine = prusa_sl1s; layers = [0.1] mm; supports = none; first_layer_compensation = 0 mm"
    project.build(twins(target, own, "box(4 mm, 4 mm, 2 mm)"))
    found = sff.verify(project.out)
    assert found["files"][0]["volume_mm3"] == pytest.approx(2 * (4**2 + 3**2), rel=0.01) and errors_of(project) == []


def test_a_jet_sets_in_one_part(project):
    def volume(settings):
        project.build(twins("machine = stratasys_j850", settings, "box(4 mm, 4 mm, 0.27 mm)"))
        return sff.verify(project.out)["files"][0]["volume_mm3"]

    assert volume("xy_compensation = -0.5 mm") / volume("") == pytest.approx((4**2 + 3**2) / 32, rel=0.03)


@pytest.mark.parametrize("file_format", ["cli", "cli_binary"])
def test_a_laser_draws_each_part_with_its_own_hatch_and_speeds(project, file_format):
    target = f"machine = sla_250; format = {file_format}; layers = [0.1] mm; supports = none; hatch_spacing = 0.2 mm"
    file = project.build(twins(target, "hatch_spacing = 0.1 mm; contour_overcure = 0.4 mm", "box(10 mm, 10 mm, 1 mm)"))[
        1
    ]
    a, b = (row for row in csv.DictReader(file.with_suffix(".csv").open()) if row["layer"] == "5")
    assert (a["id"], b["id"]) == ("1", "2") and b"$$LABEL/2,b" in file.read_bytes()
    assert (int(a["hatch_vectors"]), int(b["hatch_vectors"])) == pytest.approx((50, 100), abs=4)
    assert float(b["contour_speed_mm_s"]) < float(a["contour_speed_mm_s"]) and errors_of(project) == []
    assert sff.verify(project.out)["files"][0]["volume_mm3"] == pytest.approx(200, rel=0.01)


def test_a_tolerance_slows_only_its_own_part_and_is_replayed(project):
    text = twins(FILAMENT, ROUND, RING)
    plan, file = project.build(text)
    own, walls = plan["parts"]["b"]["parameters"], gcode.beads(file)
    walls = walls[(walls["role"] == "External perimeter") & (walls["layer"] == 6)]
    speeds = {name: walls[walls["object"] == name]["speed"].max() for name in "ab"}
    assert speeds == {"a": 25, "b": own["outer_wall_speed_mm_s"]} and speeds["b"] < 25
    assert plan["parts"]["b"]["requirements"][0]["met"]
    alone = project.plan(job(RING, "orientation = up(z)", FILAMENT.partition(";")[2], machine="prusa_mk3s"))
    assert plan["parameters"] == alone["parameters"]

    recorded, built = project.out / "plan.json", files_in(project.out)
    sff.build(project.write(text), project.folder / "again", plan=recorded, warn=project.warnings.append)
    assert files_in(project.folder / "again") == built
    kept = project.plan(text + f"\npart c {{ shape = {RING}; orientation = up(z); {ROUND} }}", keep=recorded)
    assert kept["kept"]["parameters"] and kept["parts"]["b"]["parameters"] == own == kept["parts"]["c"]["parameters"]

    edited = json.loads(recorded.read_text())
    edited["targets"]["t"]["parts"]["b"]["parameters"]["walls"] = 99
    recorded.write_text(json.dumps(edited))
    error = project.error(text, lambda spec: sff.build(spec, project.folder / "no", plan=recorded))
    assert "`walls` is 99, and the part allows" in error.message


def test_the_plan_and_a_diff_name_the_part(project):
    project.write(twins(FILAMENT, "infill = 20 %", SLAB), "old.sff")
    project.write(twins(FILAMENT, "infill = 40 %; walls = 4; region r { where = along(x) > 0 mm; walls = 5 }", SLAB))
    text = project.command("plan", "job.sff").stdout
    assert "infill 40 %, walls 4" in text and "r: walls 5" in text
    found = sff.diff(project.folder / "old.sff", project.folder / "job.sff")
    causes = {cause["subject"]: cause["text"] for cause in found["causes"]}
    assert causes.pop("part b: region r").endswith("walls = 5")
    assert causes == {"part b: infill": "20 % -> 40 %", "part b: walls": "4"}
    assert [effect["subject"] for effect in found["effects"]] == ["time", "material", "mass"]  # and no cause again


@pytest.mark.parametrize(
    ("machine", "part", "code", "words"),
    [
        ("prusa_sl1s", "exposure = 3 s", "E0220", "the display lights a whole layer at once"),
        ("prusa_mk3s", "layers = [0.1] mm", "E0220", "share their layers"),
        ("prusa_mk3s", "bed_temperature = 70 degC", "E0220", "one bed"),
        ("prusa_mk3s", "nozzle = 0.6 mm", "E0220", "describes the machine"),
        ("prusa_mk3s", "wals = 3", "E0202", "a part has no key `wals`"),
        ("prusa_mk3s", "walls = 2.5", "E0108", "whole number"),
        ("prusa_mk3s", "bead_width = 1 mm", "E0108", "lays beads from"),
        ("prusa_sl1s", "walls = 3", "E0202", "`prusa_sl1s` has no use for `walls`"),
        ("prusa_sl1s", "supports = plate", "E0205", "is for filament printers"),
        ("stratasys_j850", "supports = none", "E0205", "cannot be switched off"),
        ("prusa_sl1s", "region r { where = along(z) < 1 mm; infill = 1 }", "E0202", "no region can differ"),
        ("prusa_mk3s", "region r { where = along(z) < 1 mm; brim = 1 mm }", "E0220", "cannot differ within a part"),
        ("prusa_mk3s", "region r { where = along(z) < 1 mm; walls = range(2, 3) }", "E0106", "takes one value"),
        ("prusa_mk3s", "region r { where = along(z); walls = 3 }", "E0106", "a shape or a condition"),
        ("prusa_mk3s", "region r { walls = 3 }", "E0203", "does not say where"),
    ],
)
def test_what_cannot_differ_is_refused_with_the_reason(project, machine, part, code, words):
    (error,) = project.errors(job(SLAB, part, machine=machine))
    assert error.code.value == code and words in error.message and error.span.line == 5


def test_a_target_passes_over_the_settings_of_another_process(project):
    sff.check(
        project.write(
            job(SLAB, "walls = 3; support_tip = 0.5 mm", machine="prusa_mk3s", top="target u { machine = prusa_sl1s }")
        )
    )


def test_the_new_keys_take_no_names(project):
    part = "let walls = 2 mm; let where = 1; face region = facing(z); face infill = facing(-z)"
    part += "; keep_clear region; walls = 3"
    plan = project.plan(job("box(9 mm, 9 mm, walls * where)", part + "; orientation = up(z)", machine="prusa_mk3s"))
    assert (plan["parts"]["p"]["height_mm"], plan["parts"]["p"]["parameters"]) == (2, {"walls": 3})


def test_a_name_means_one_thing_in_every_family_and_the_rest_have_reasons():
    for kind in (*MACHINES.values(), *MATERIALS.values()):
        assert all(setting == part_settings()[key] for key, setting in kind.settings().items() if key in IN_PART)
    shared = [key for key, setting in every_setting().items() if setting.per_target and key not in IN_PART]
    physical = [key for key in shared if any(every_setting()[key].dimension) and every_setting()[key].kind != "text"]
    assert [key for key in physical if why_shared(key) == why_shared("format")] == []
