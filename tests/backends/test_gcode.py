"""The G-code file, its replay, and the PrusaSlicer project."""

import base64
import io
import re
import subprocess

import numpy as np
import pytest
from PIL import Image

from helpers import gcode
from helpers.project import job, thicknesses
from sff.backends.filament.gcode_writer import object_names
from sff.backends.filament.projects.prusa_project import verify_prusa_project
from sff.backends.filament.simulator import replay
from sff.backends.filament.verify import verify_gcode
from sff.backends.verifier import FileToVerify
from sff.diagnostics import Report

BOX = "box(14 mm, 12 mm, 2 mm)"
MACHINES = ("prusa_mk3s", "ender_3_v2", "voron_2_250", "marlin_mixer")


def verified(plan, file, verifier=verify_gcode):
    report = Report()
    figures = verifier(FileToVerify(file, plan, plan and plan["plates"][0]), None, report)
    return figures, [each.message for each in report.diagnostics]


@pytest.mark.parametrize("material", ["pla", "petg", "abs"])
@pytest.mark.parametrize("machine", MACHINES)
def test_every_machine_writes_a_safe_file_with_the_plans_figures(project, machine, material):
    plan, file = project.build(job(BOX, "copies = 2", f"material = {material}", machine=machine))
    figures, faults = verified(plan, file)
    assert faults == [] and figures["layers"] == 10
    assert figures["time_s"] == pytest.approx(plan["time_s"], rel=2e-3)
    rows = gcode.moves(file)
    assert gcode.volume(rows) == pytest.approx(plan["material_mm3"], abs=0.01)
    steady = (gcode.length(rows) / rows["speed"]).sum()
    assert steady < plan["time_s"] < 1.5 * steady


@pytest.mark.parametrize("firmware", ["marlin", "klipper", "reprap"])
def test_an_independent_reader_agrees(project, firmware):
    gcode_lib = pytest.importorskip("gcode_lib")
    plan, file = project.build(job(BOX, target=f"firmware = {firmware}", machine="prusa_mk3s"))
    stats = gcode_lib.compute_stats(gcode_lib.load(str(file)).lines)
    refed = 0.8 * file.read_text().count("\nG1 E0.8")
    assert stats.total_extrusion - refed == pytest.approx(plan["plates"][0]["filament_mm"], abs=0.1)


def test_each_firmware_gets_its_own_labels_and_progress(project):
    def text(firmware):
        return project.build(job(BOX, "copies = 2", f"firmware = {firmware}", machine="prusa_mk3s"))[1].read_text()

    marlin, klipper, reprap = map(text, ("marlin", "klipper", "reprap"))
    assert "M486 T2\n" in marlin and marlin.count("M486 S1\n") == 10 and marlin.count("M486 S-1\n") == 20
    assert 'M486 S1 A"p_2"\n' in reprap and "M204 P1000 T1000\n" in marlin and "EXCLUDE" not in marlin + reprap
    assert len(re.findall(r"^EXCLUDE_OBJECT_DEFINE NAME=p_\d CENTER=\S+ POLYGON=\S+$", klipper, re.M)) == 2
    assert klipper.count("EXCLUDE_OBJECT_START") == klipper.count("EXCLUDE_OBJECT_END") == 20
    assert "M204 S1000\n" in klipper and "M486" not in klipper
    percents = [int(each) for each in re.findall(r"^M73 P(\d+)", marlin, re.M)]
    assert percents == sorted(percents) and (percents[0], percents[-1]) == (0, 100) and len(set(percents)) > 8
    size, lines = re.search(r"; thumbnail begin 160x120 (\d+)\n(.*?); thumbnail end", marlin, re.S).groups()
    encoded = lines.replace("; ", "").replace("\n", "")
    picture = Image.open(io.BytesIO(base64.b64decode(encoded)))
    assert len(encoded) == int(size) and picture.size == (160, 120) and picture.getbbox()


def test_names_carry_nothing_but_letters_and_stay_apart():
    names = object_names(["a\nM104 S400", 'b" ; x=1', "Größe", "零件", "部品", "A", "a", "a_1", "p", "p", "p_1"])
    assert all(re.fullmatch(r"\w+", each, re.A) for each in names)
    assert len({each.upper() for each in names}) == len(names)


def test_start_and_end_code_can_be_replaced_and_the_heaters_are_still_seen_to(project):
    target = 'start_code = ["PRINT_START BED={{ bed }} NOZZLE={{ nozzle }}"]; end_code = "M117 done at {{ height }}"'
    plan, file = project.build(job(BOX, target=target, machine="voron_2_250"))
    text = file.read_text()
    assert "\nPRINT_START BED=60 NOZZLE=215\nM190 S60\nM109 S215\n" in text and "G28" not in text
    assert "\nM117 done at 2\nM104 S0\nM140 S0\n" in text
    figures, faults = verified(plan, file)
    assert (figures["macros"], faults) == (["PRINT_START"], [])


def test_end_code_that_feeds_in_absolute_terms_starts_from_zero(project):
    plan, file = project.build(job(BOX, target='end_code = ["G91", "G1 Z1", "G90", "G1 X9 E4"]', machine="prusa_mk3s"))
    assert "\nG92 E0\nG91\nG1 Z1\nG90\nG1 X9 E4\n" in file.read_text()
    assert verified(plan, file)[1] == []


def test_a_command_that_ends_in_a_tag_keeps_its_line(project):
    lines = '["G28", "M221 S{% if bed %}95{% else %}100{% endif %}", "{% if bed %}", "M900 K1", "{% endif %}", "G4 S1"]'
    _, file = project.build(job(BOX, target=f"start_code = {lines}", machine="prusa_mk3s"))
    assert "\nG28\nM221 S95\nM900 K1\nG4 S1\n" in file.read_text()


def test_a_template_replaces_the_whole_file(project):
    (project.folder / "mine.j2").write_text("{% for layer in layers %}; {{ layer.z }}\n{% endfor %}")
    _, file = project.build(job(BOX, target='template = "mine.j2"', machine="prusa_mk3s"))
    assert file.read_text().split("\n")[:2] == ["; 0.2", "; 0.4"]


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ('start_code = "M104 S{{ nozle }}"', "'nozle' is undefined"),
        ('start_code = ["G28", "G1 X400"]', "leaves the machine"),
        ('start_code = ["G28", "G1 X9 E0.1"]', "extrudes cold"),
        ('start_code = "M117 hello"', "before homing"),
        ('end_code = "M104 S400"', "overheats"),
        ("nozzle_temperature = 400 degC", "not at 400 degC"),
        ("walls = 2.5", "whole number"),
        ("bead_width = 2 mm", "lays beads from"),
        ("infill = 120 %", ""),
    ],
)
def test_a_bad_setting_is_refused_at_its_place(project, setting, words):
    error = project.error(job(BOX, target=setting, machine="prusa_mk3s"))
    assert words in error.message and setting in error.span.line_text


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (";Z:1\n", ";Z:1\nG1 X260\n", "leaves the machine"),
        (";Z:1\n", ";Z:1\nG91\nG1 Z-2\nG90\n", "leaves the machine"),
        ("M109 S215\n", "", "extrudes cold"),
        ("M104 S210\n", "M104 S150\n", "extrudes cold"),
        ("M104 S210\n", "M104 S320\n", "overheats the nozzle"),
        ("M140 S60\n", "M140 S150\n", "overheats the bed"),
        (";Z:1\n", ";Z:1\nG1 X100 E9 F6000\n", "extrudes too fast"),
        ("M104 S0\n", "", "leaves the nozzle on"),
        ("M140 S0\n", "", "leaves the bed on"),
        ("G28 W", ";", "before homing"),
        ("G1 Z1 F", "G1 Z1.05 F", "the plan has no layer"),
        ("M204 P1000", "M204 P50", "it takes"),
    ],
)
def test_the_replay_finds_a_spoiled_file(project, old, new, words):
    plan, file = project.build(job(BOX, "orientation = up(z)", machine="prusa_mk3s"))
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))
    assert any(words in each for each in verified(plan, file)[1])


@pytest.mark.parametrize("line", ["G1 X{0}", "G4 S{0}", "G1 X1 F0.{0}", "G1 X{0}.{0}", "G{0}.{0}", "G1 X1 E2 F60"])
def test_a_short_file_is_replayed_as_a_long_one_is(line):
    text = f"G28\nM109 S200\n{line.format('0' * 20 + '9' * 400)}\n".encode()
    short, long = replay(text), replay(text + b";" * 30_000)
    assert short.is_absurd == long.is_absurd == (line in ("G1 X{0}", "G4 S{0}"))
    np.testing.assert_array_equal(short.moves, long.moves)


def test_the_replay_follows_modes_and_names_a_garbled_line():
    run = replay(b"N1 G28*18\r\ng1x10e1 ; one\nG92 E0\nG1 X20 E2\nG91\nG1 Y.5 E1\nG90\nG20\nG1 X1\nG4 P500\nG1 X?\n")
    assert run.moves[:, :4].tolist() == [[10, 0, 0, 1], [20, 0, 0, 2], [20, 0.5, 0, 1], [25.4, 0.5, 0, 0]]
    assert (run.dwell, run.garbled.tolist()) == (0.5, [11])


@pytest.mark.parametrize("shape", [BOX, "box(20 mm, 8 mm, 5 mm) - box(12 mm, 9 mm, 3 mm)", "box(90 mm, 2 mm, 9 mm)"])
@pytest.mark.parametrize("infill", [15, 100])
def test_with_no_tolerance_the_parameters_are_an_operators(project, shape, infill):
    plan = project.plan(job(shape, target=f"infill = {infill} %; format = prusa_project", machine="prusa_mk3s"))
    wanted = {"walls": 2, "bead_width_mm": 0.45, "outer_wall_speed_mm_s": 25, "wall_speed_mm_s": 45}
    assert plan["parameters"] == wanted | {"infill_speed_mm_s": 80}


def test_a_tolerance_buys_walls_and_a_slower_outer_wall(project):
    part = "orientation = up(z); tolerance cylindricity cylindrical() <= 0.085 mm required"
    tight, bare = (project.plan(job("cylinder(12 mm, 3 mm)", each, machine="prusa_mk3s")) for each in (part, ""))
    assert (bare["parameters"]["walls"], bare["parameters"]["outer_wall_speed_mm_s"]) == (2, 25)
    assert tight["parameters"] != bare["parameters"] and tight["time_s"] > bare["time_s"]


@pytest.mark.parametrize(
    ("shape", "up"),
    [
        ("box(4 mm, 30 mm, 10 mm) | move(cylinder(36 mm, 2 mm), [0, 0, 10] mm)", [0, 0, -1]),
        ("cone(1 mm, 20 mm, 30 mm)", [0, 0, -1]),
        ("rotate(cylinder(12 mm, 20 mm), x, 90 deg)", [0, 1, 0]),
    ],
)
def test_a_part_is_stood_on_a_flat_base_with_nothing_hanging(project, shape, up):
    plan = project.plan(job(shape, target="format = prusa_project", machine="prusa_mk3s"))
    found = plan["parts"]["p"]["up"]
    assert (np.abs(found) if up[1] else found) == pytest.approx(up, abs=1e-4)


def test_prusaslicer_slices_a_project_at_our_places_and_heights(project, prusa_slicer):
    shape = "cylinder(16 mm, 2 mm) | move(cone(16 mm, 8 mm, 1.5 mm), [0, 0, 2] mm) | cylinder(8 mm, 5.5 mm)"
    part = "copies = 2; cusp all <= 0.1 mm required"
    text = job(
        f"rotate({shape}, x, 90 deg)", part, "format = prusa_project; layers = [0.1, 0.2] mm", machine="prusa_mk3s"
    )
    plan, file = project.build(text)
    assert set(thicknesses(plan)) == {0.1, 0.2} and verified(plan, file, verify_prusa_project)[1] == []
    out = project.folder / "theirs.gcode"
    subprocess.run([prusa_slicer, "-g", "--dont-arrange", "-o", out, file], check=True, capture_output=True)
    rows = gcode.of_parts(gcode.beads(out))
    assert np.unique(rows["z"]) == pytest.approx(np.cumsum(thicknesses(plan)), abs=1e-3)
    centres = np.array([each["matrix"] for each in plan["plates"][0]["placements"]])[:, :2, 3]
    ends = np.column_stack([rows["x1"], rows["y1"]])
    assert [ends.min(axis=0), ends.max(axis=0)] == pytest.approx(
        np.array([centres.min(axis=0) - 7.78, centres.max(axis=0) + 7.78]), abs=0.1
    )
    assert verified(None, out)[1] == []


def test_a_real_part_turned_at_random_is_stood_as_its_designer_stood_it(project, corpus):
    shape = f'rotate(file("{corpus}/mechanical/voron_front_bed_mount.stl"), [1, 2, 3], 77 deg)'
    up = project.plan(job(shape, target="format = prusa_project", machine="prusa_mk3s"))["parts"]["p"]["up"]
    axis, angle, z = np.array([1, 2, 3]) / np.sqrt(14), np.radians(77), np.array([0, 0, 1])
    turned = z * np.cos(angle) + np.cross(axis, z) * np.sin(angle) + axis * axis[2] * (1 - np.cos(angle))
    assert up == pytest.approx(turned, abs=1e-3)
