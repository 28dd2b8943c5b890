"""What firmwares and hosts expect of a file: start, layer and end code, heaters, metadata and the shape of the bed."""

import json
import re
import subprocess
import sys
import zipfile
from importlib.util import find_spec

import numpy as np
import pytest
import shapely

from helpers import gcode
from helpers.project import job, thicknesses
from sff.backends.filament.simulator import replay

BOX = "box(14 mm, 12 mm, 1 mm)"
UP = "orientation = up(z)"
START = 'start_code = ["G28", "M109 S{{ nozzle }}"]; end_code = "M84"'
CORNER = "excluded_areas = [[[0, 0], [0, 30], [22, 30], [22, 0]], [[38, 38], [44, 38], [44, 44], [38, 44]]] mm"
ROUND = "bed_shape = round; bed_origin = [-40, -40] mm"


def build(project, target="", machine="prusa_mk3s", shape=BOX, part=UP):
    plan, file = project.build(job(shape, part, target, machine=machine))
    assert gcode.faults(plan, file) == []
    return plan, file


def on_own_machine(settings, shape=BOX, part=UP, target=""):
    machine = (
        f"machine own extends voron_2_250 {{ build_volume = [80, 80, 90] mm; margin = 1 mm; {START}; {settings} }}"
    )
    return f"{job(shape, part, target, machine='own')}\n{machine}\n"


def commands(file):
    return [code for line in file.read_text().splitlines() if (code := line.partition(";")[0].strip())]


def test_a_voron_stays_under_the_temperatures_at_which_klipper_shuts_down(project):
    plan, file = build(project, "material = abs", "voron_2_250")
    assert max(map(float, re.findall(r"^M1[49]0 S(\d+)", file.read_text(), re.M))) == 105
    assert "M140 S110" in commands(build(project, "material = abs")[1])
    for setting in ("bed_temperature = 110 degC", "nozzle_temperature = 270 degC"):
        assert "not at" in project.error(job(BOX, UP, setting, machine="voron_2_250")).message
    assert plan["limits"]["nozzle_degC"][1] == 265


@pytest.mark.parametrize(("material", "advance"), [("pla", 0.05), ("petg", 0.08), ("abs", 0.04)])
def test_the_mk3s_is_told_what_prusas_own_files_tell_it(project, material, advance):
    lines = commands(build(project, f"material = {material}")[1])
    wanted = ['M862.3 P "MK3S"', "M862.1 P0.4", "G80", "M221 S95", f"M900 K{advance}", "M221 S100", "M900 K0", "M84"]
    assert [line for line in lines if line in wanted] == wanted


@pytest.mark.parametrize(
    ("firmware", "line"),
    [("marlin", "M900 K0.03"), ("klipper", "SET_PRESSURE_ADVANCE ADVANCE=0.03"), ("reprap", "M572 D0 S0.03")],
)
def test_pressure_advance_has_the_last_word_before_the_layers(project, firmware, line):
    start = build(project, f"firmware = {firmware}; pressure_advance = 0.03")[1].read_text().split(";LAYER_CHANGE")[0]
    assert re.findall(r"^(?:M900|SET_PRESSURE|M572).*", start, re.M)[-1] == line


def test_a_chamber_is_heated_only_if_it_has_a_heater(project):
    warm, heater = "chamber_temperature = 50 degC", "max_chamber_temperature = 60 degC"
    plan, file = project.build(on_own_machine(heater, target=warm))
    assert [line for line in commands(file) if line[:4] in ("M141", "M191")] == ["M191 S50", "M141 S0"]
    assert gcode.faults(plan, file) == []
    file.write_text(file.read_text().replace("M191 S50", "M191 S70").replace("M141 S0", ""))
    assert re.search("overheats the chamber.*leaves the chamber on", " ".join(gcode.faults(plan, file)))
    assert "heats up to 60" in project.error(on_own_machine(heater, target=warm.replace("50", "61"))).message
    text = build(project, f'{warm}; start_code = "START CHAMBER={{{{ chamber }}}}"')[1].read_text()
    assert "START CHAMBER=50\n" in text and "M191" not in text and "M141" not in text


def test_a_tip_too_fine_for_a_bead_leaves_no_empty_layer(project):
    shape = "cylinder(8 mm, 1 mm) | cylinder(0.03 mm, 2 mm)"
    plan, file = build(project, "layers = [0.2] mm", "voron_2_250", shape)
    text = file.read_text()
    assert text.count(";LAYER_CHANGE") == gcode.beads(file)["layer"].max() + 1 == 5 < len(thicknesses(plan))
    assert "TOTAL_LAYER=5\n" in text and "; total layers count = 5\n" in text


@pytest.mark.skipif(not find_spec("moonraker"), reason="Moonraker is not installed")
def test_moonrakers_parser_finds_the_plans_figures(project):
    target = "material = petg; layers = [0.1] mm; chamber_temperature = 35 degC"
    plan, file = build(project, target, "voron_2_250")
    script = f"{find_spec('moonraker').submodule_search_locations[0]}/components/file_manager/metadata.py"
    done = subprocess.run([sys.executable, "-P", script, "-p", file.parent, "-f", file.name], capture_output=True)
    found = json.loads(done.stdout)["metadata"]
    wanted = {"slicer": "sff", "layer_height": 0.1, "first_layer_height": 0.2, "object_height": 1, "layer_count": 9}
    wanted |= {"filament_type": "PETG", "first_layer_extr_temp": 240, "first_layer_bed_temp": 85, "chamber_temp": 35}
    assert {key: found[key] for key in wanted} == wanted and found["nozzle_diameter"] == 0.4
    assert found["estimated_time"] == pytest.approx(plan["time_s"], abs=1)
    assert found["filament_total"] == plan["plates"][0]["filament_mm"]
    assert found["filament_weight_total"] == pytest.approx(plan["material_mm3"] * 1.27e-3, abs=0.01)
    assert 300 in [thumbnail["width"] for thumbnail in found["thumbnails"]]


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ("M190 S[first_layer_bed_temperature]", "{{ bed }}"),
        ("M109 S{first_layer_temperature[0]}", "{{ nozzle }}"),
        ("M104 S[temperature_0]", "{{ nozzle }}"),
        ("M104 S{material_print_temperature_layer_0}", "{{ nozzle }}"),
        ("M104 S{nozzle}", "{{ nozzle }}"),
        ("START Y={first_layer_print_max[1] + 5}", "{{ first_layer_max[1] }}`, with the arithmetic"),
        ("{if layer_height < 0.1}", "{% if"),
        ("T[initial_tool]", "write the value"),
        ("G1 F{60 * travel_speed}", "write the value"),
    ],
)
def test_a_slicers_placeholder_is_refused_with_what_to_write(project, line, remedy):
    error = project.error(job(BOX, UP, f'start_code = ["G28", "{line}"]', machine="prusa_mk3s"))
    assert "line 2 of `start_code`" in error.message and remedy in error.help and line in error.span.line_text


def test_brackets_that_are_no_placeholder_pass(project):
    lines = '"G28 ; was [temperature]", "M117 [hot] {ok}", "AREA POINTS=[[1,2]]", "M104 S{global.heat}"'
    assert "M104 S{global.heat}" in commands(build(project, f"firmware = reprap; start_code = [{lines}]")[1])


def test_start_code_is_given_the_first_layers_bounds_and_the_material(project):
    code = '''start_code = """
      START MATERIAL="{{ material }}" LAYERS={{ layer_count }}
      MESH {{ first_layer_min | join(",") }},{{ first_layer_max | join(",") }}
    """'''
    _, file = build(project, f"material = petg; {code}", shape="cone(8 mm, 11 mm, 2 mm)")
    first = (beads := gcode.beads(file))[beads["layer"] == 0]
    assert 'START MATERIAL="PETG" LAYERS=10' in commands(file)
    given = re.search("^MESH (.*)", file.read_text(), re.M)[1].split(",")
    assert list(map(float, given)) == [first["x1"].min(), first["y1"].min(), first["x1"].max(), first["y1"].max()]


def test_layer_code_runs_on_each_layer_and_is_timed(project):
    park = '["{% if layer > 1 %}", "G91", "G1 Z2 F600", "G90", "G1 X5 Y200 F3000", "G4 S3", "{% endif %}"]'
    plain, plain_file = build(project)
    beads = gcode.beads(plain_file)
    plan, file = build(project, f'before_layer_code = "M117 {{{{ layer }}}} at {{{{ layer_z }}}}"; layer_code = {park}')
    assert re.findall(r"^M117 (.*)\nG1 Z", file.read_text(), re.M) == [
        "0 at 0.2",
        "1 at 0.4",
        "2 at 0.6",
        "3 at 0.8",
        "4 at 1",
    ]
    assert file.read_text().count("G4 S3") == 3 and plan["time_s"] > plain["time_s"] + 3 * (3 + 150 / 50)
    assert gcode.figures(plan, file)["time_s"] == pytest.approx(plan["time_s"], abs=0.3)
    assert (gcode.beads(file) == beads).all()


@pytest.mark.parametrize(
    ("code", "words"),
    [("G1 X{{ 100 * layer }}", "leaves the machine"), ("M104 S400", "overheats"), ("G1 Z[layer_z]", "placeholder")],
)
def test_bad_layer_code_is_refused_at_its_place(project, code, words):
    error = project.error(job(BOX, UP, f'layer_code = "{code}"', machine="prusa_mk3s"))
    assert words in error.message and code in error.span.line_text


def test_start_code_may_wipe_below_the_bed_where_the_machine_says_so(project):
    target = 'start_code = ["G28", "G1 X9 Y9 Z-1"]'
    assert "leaves the machine" in project.error(on_own_machine("", target=target)).message
    assert gcode.faults(*project.build(on_own_machine("overtravel_z = 1 mm", target=target))) == []


@pytest.mark.parametrize(("shape", "copies"), [("box(17 mm, 14 mm, 0.4 mm)", 9), ("box(66 mm, 24 mm, 0.4 mm)", 1)])
@pytest.mark.parametrize("bed", [CORNER, ROUND])
def test_parts_skirt_and_brim_keep_to_the_usable_bed(project, bed, shape, copies):
    plan, _ = project.build(on_own_machine(bed, shape, f"{UP}; copies = {copies}", "brim = 2 mm; skirt_loops = 3"))
    corner = shapely.box(1, 1, 79, 79) - shapely.box(0, 0, 22.9, 30.9) - shapely.box(37.1, 37.1, 44.9, 44.9)
    usable = corner if bed == CORNER else shapely.Point(0, 0).buffer(39, 64)
    assert sum(len(plate["placements"]) for plate in plan["plates"]) == copies and len(plan["plates"]) <= 3
    for plate in plan["plates"]:
        beads = gcode.beads(file := project.folder / "out" / plate["file"])
        lines = shapely.linestrings(np.column_stack([beads[key] for key in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2))
        assert shapely.contains(usable.buffer(-0.15), lines).all() and "Skirt/Brim" in beads["role"]
        assert gcode.faults(plan, file, plate) == []


def test_travel_goes_round_an_excluded_area(project):
    wall = "excluded_areas = [[[38, 0], [42, 0], [42, 60], [38, 60]]] mm"
    plan, file = project.build(on_own_machine(wall, part=f"{UP}; copies = 2; place = [[20, 20], [60, 20]] mm"))
    rows = (rows := gcode.moves(file))[rows["layer"] >= 0]
    lines = shapely.linestrings(np.column_stack([rows[key] for key in ("x0", "y0", "x1", "y1")]).reshape(-1, 2, 2))
    assert not shapely.intersects(lines, shapely.box(38, 0, 42, 60)).any() and rows["y1"].max() == 60.5
    assert gcode.faults(plan, file) == []
    file.write_text(file.read_text().replace(" Y60.5", " Y59"))
    assert any("leaves the usable bed" in fault for fault in gcode.faults(plan, file))


def test_what_fits_only_the_beds_rectangle_is_stood_up_or_refused(project):
    slab = "box(70 mm, 60 mm, 5 mm)"
    assert "round" in " ".join(project.error(on_own_machine(ROUND, slab)).notes)
    assert project.plan(on_own_machine(ROUND, slab, "", "format = prusa_project"))["parts"]["p"]["up"][2] == 0
    assert "excluded" in project.error(on_own_machine(CORNER, part=f"{UP}; place = [20, 20] mm")).message
    assert "list of outlines" in project.error(on_own_machine("excluded_areas = [[0, 0], [9, 0], [9, 9]] mm")).help
    assert "no area" in project.error(on_own_machine("excluded_areas = [[[0, 0], [1, 1], [2, 2]]] mm")).message


@pytest.mark.parametrize(("bed", "stray"), [(CORNER, "G1 X30 Y41\nG1 X50 E0.1"), (ROUND, "G1 X33 Y33 E0.1")])
def test_verify_finds_a_bead_off_the_usable_bed(project, bed, stray):
    plan, file = project.build(on_own_machine(bed))
    file.write_text(file.read_text().replace(";Z:1\n", f";Z:1\n{stray} F600\n"))
    assert any("leaves the usable bed" in fault for fault in gcode.faults(plan, file))


@pytest.mark.parametrize(
    ("arc", "turns", "top"),
    [("G2 X30 Y10 I10", 0.5, 20), ("G3 X30 Y10 I10", 0.5, 10), ("G2 I10", 1, 20), ("G3 X20 Y20 R-10", 0.75, 20)],
)
def test_the_replay_follows_an_arc(arc, turns, top):
    run = replay(f"G28\nM83\nG1 X10 Y10\n{arc} E3\n".encode())
    assert np.hypot(*(run.moves[:, :2] - [20, 10]).T) == pytest.approx(10) and run.moves[:, 3].sum() == pytest.approx(3)
    assert np.hypot(*run.steps[1:, :2].T).sum() == pytest.approx(20 * np.pi * turns, rel=1e-3)
    assert run.moves[:, 1].max() == pytest.approx(top, abs=0.011)


def test_a_project_has_the_plans_widths_supports_accelerations_and_labels(project, prusa_slicer):
    text = f"""
    part gate {{ shape = box(18 mm, 8 mm, 4 mm) - box(10 mm, 9 mm, 3 mm); {UP} }}
    part tee {{ shape = box(4 mm, 10 mm, 3 mm) | move(box(20 mm, 10 mm, 1 mm), z * 3 mm); {UP} }}
    target t {{ machine = prusa_mk3s; format = prusa_project; layers = [0.1] mm; first_layer = 0.1 mm
      layer_code = "{{% if layer == 3 %}}M117 [three]{{% endif %}}" }}"""
    plan, file = project.build(text)
    assert plan["parts"]["gate"]["support_mm3"] == 0 < plan["parts"]["tee"]["support_mm3"]
    out = project.folder / "theirs.gcode"
    subprocess.run([prusa_slicer, "-g", "--dont-arrange", "-o", out, file], check=True, capture_output=True)
    beads = gcode.beads(out)
    assert {label.split()[0] for label in beads["object"][gcode.is_support(beads)]} == {"tee"}
    assert beads["width"][(beads["layer"] == 0) & (beads["role"] == "External perimeter")] == pytest.approx(
        0.45, abs=0.01
    )
    assert {"M204 S800", "M204 S1000"} <= set(commands(out)) and commands(out).count("M117 [three]") == 1
    with zipfile.ZipFile(project.build(job(BOX, UP, "format = prusa_project", machine="prusa_mk3s"))[1]) as archive:
        assert b"; support_material = 0\n" in archive.read("Metadata/Slic3r_PE.config")
