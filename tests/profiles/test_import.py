"""`sff import`, on profiles of our own and on real ones."""

import json
import random
import re
import struct
import zipfile
import zlib
from pathlib import Path

import pytest
from click.testing import CliRunner

import sff
from sff.cli.commands import app
from sff.diagnostics import Report
from sff.frontend.check import load_catalogue

START = (
    r"G28\nM83\nM190 S[first_layer_bed_temperature]\nM109 S{first_layer_temperature[0] - 5}\nG1 X5 Y-3 Z-0.5\n"
    r"G1 Z0.3\nG1 X45 E20 F1200\nM555 X{first_layer_print_min[0]} ; [print_settings_id]"
)
BUNDLE = r"""[vendor]
name = Acme
[printer:*base*]
gcode_flavor = marlin2
bed_shape = 5x0,205x0,205x180,5x180
use_relative_e_distances = 1
retract_length = 1.5
print_host = 10.1.2.3
printhost_apikey = hunter2
start_gcode = START
end_gcode = {if max_layer_z < max_print_height}G1 Z{max_layer_z + 2}{endif}\nM84
layer_gcode = M117 {layer_num + 1}/[total_layer_count] {extruded_volume_total}
[printer:One]
inherits = *base*
printer_notes = BIG\nFAST
default_print_profile = Normal
default_filament_profile = Blue
[print:Other]
compatible_printers_condition = printer_notes =~ /.*SMALL.*/
[print:Normal]
layer_height = 0.25
first_layer_height = 0.25
perimeter_speed = 70
external_perimeter_speed = 50%
perimeter_extrusion_width = 200%
ironing = 1
fuzzy_skin = none
fuzzy_skin_thickness = 0.3
post_process = "upload --key hunter2"
[filament:Blue]
filament_type = PETG
temperature = 235
first_layer_temperature = 240
bed_temperature = 80
first_layer_bed_temperature = 75
filament_max_volumetric_speed = 8
filament_retract_length = 2.5
filament_retract_lift = nil
""".replace("START", START)
FLAT = "\n".join(line for line in BUNDLE.split("\n") if not re.match(r"\[|inherits|name|compatible", line))
SYSTEM = {
    "machine/common": {"instantiation": "false", "printable_area": ["0x0", "200x0", "200x200", "0x200"]},
    "machine/code": {"instantiation": "false", "machine_start_gcode": "START T=[nozzle_temperature_initial_layer]"},
    "machine/Box": {"inherits": "common", "include": ["code"], "gcode_flavor": "klipper", "z_hop": ["0.6"]},
    "process/Fine": {"layer_height": "0.1", "line_width": "110%"},
    "filament/Plain": {"nozzle_temperature": ["205"], "hot_plate_temp": ["55"], "cool_plate_temp": ["35"]},
}


def load(folder, *files, **choices):
    document = sff.import_profile(*files, name="mine", output=folder / "mine.sff", force=True, **choices)
    machine = (catalogue := load_catalogue(folder / "mine.sff", Report())[1]).machine("mine", None)
    return machine, catalogue.material(machine.material, None), document


def written(folder, text, name="acme.ini"):
    (folder / name).parent.mkdir(parents=True, exist_ok=True)
    (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return folder / name


def built(folder, target=""):
    part = "part p { shape = box(6 mm, 6 mm, 1 mm); orientation = up(z) }"
    spec = written(folder, f'sff 1\nimport "mine.sff"\n{part}\ntarget t {{ machine = mine; {target} }}\n', "job.sff")
    sff.build(spec, folder / "out", warn=lambda _: None)
    assert sff.verify(folder / "out", warn=lambda _: None)["ok"]
    return next((folder / "out").rglob("*.gcode")).read_text("utf-8")


def system(folder):
    for name, values in SYSTEM.items():
        kind, _, own = name.partition("/")
        written(folder, json.dumps({"type": kind, "name": own, "from": "system"} | values), f"system/Acme/{name}.json")
    return folder / "system"


def test_a_bundle_imports_builds_and_keeps_its_code_live(tmp_path):
    machine, material, document = load(tmp_path, written(tmp_path, BUNDLE))
    assert (machine.build_volume[:2], machine.bed_origin, machine.layers) == ((200, 180), (5, 0), (0.25,))
    assert machine.outer_wall_speed.low == machine.outer_wall_speed.high == 35
    assert (machine.bead_width.low, machine.retraction, machine.z_hop) == (0.5, 2.5, 0)
    assert (machine.overtravel, machine.overtravel_z, machine.prime_flow) == (3, 0.5, 25)
    assert (material.first_temperatures, material.nozzle_temperature, material.max_flow) == ((240, 75), 235, 8)
    left_out = {entry["setting"] for entry in document["not_honoured"]}
    assert {"ironing", "post_process"} <= left_out and not {"fuzzy_skin_thickness", "temperature"} & left_out
    assert not re.search("hunter2|10.1.2.3", (tmp_path / "mine.sff").read_text() + json.dumps(document))
    assert not sff.fmt(tmp_path / "mine.sff", check=True)["changed"]
    code = built(tmp_path, "first_nozzle_temperature = 250 degC")
    assert "\nM109 S245\n" in code and "\nG1 Z3\nM84\n" in code
    assert 90 < float(re.search(r"M555 X(\S+) ; Normal", code)[1]) < 105
    laid = [float(volume) for volume in re.findall(r"M117 \d/4 (\S+)", code)]
    assert laid[0] == 0 and laid[3] - laid[2] == pytest.approx(9, rel=0.15)


def test_the_command(tmp_path):
    path, output = str(written(tmp_path, BUNDLE)), tmp_path / "mine.sff"
    listed = json.loads(CliRunner().invoke(app, ["import", path, "--list", "--json"]).output)
    assert listed == {"printers": ["One"], "processes": ["Normal", "Other"], "materials": ["Blue"]}
    assert sff.import_profile(path, printer="One", list=True)["processes"] == ["Normal"]
    command = ["import", path, "--name", "mine", "-o", str(output)]
    assert "ironing" in CliRunner().invoke(app, command).output
    output.write_text("edited")
    assert CliRunner().invoke(app, command).exit_code and output.read_text() == "edited"


def test_every_container_gives_the_same_machine(tmp_path):
    commented = "".join(f"; {line}\n" for line in FLAT.split("\n") if line)
    with zipfile.ZipFile(tmp_path / "p.3mf", "w") as project:
        project.writestr("Metadata/Slic3r_PE.config", "; generated by a slicer\n\n" + commented)
    packed = zlib.compress(FLAT.encode())
    binary = b"GCDE" + struct.pack("<IHHHIIH", 1, 0, 2, 1, len(FLAT), len(packed), 0) + packed
    gcode = f"G1 X1\n; prusaslicer_config = begin\n{commented}; prusaslicer_config = end\n"
    files = {"p.ini": FLAT, "p.txt": FLAT.replace("\n", "\r\n").encode("utf-16"), "p.gcode": gcode, "p.bgcode": binary}
    paths = [tmp_path / "p.3mf", *(written(tmp_path, text, name) for name, text in files.items())]
    first, *others = (load(tmp_path, path)[:2] for path in paths)
    assert first[0].retraction == 2.5 and all(other == first for other in others)


def test_orca_presets_inherit_and_include(tmp_path):
    own = {"name": "Hot", "inherits": "Plain", "filament_settings_id": ["Hot"], "nozzle_temperature": ["225"]}
    path = written(tmp_path, json.dumps(own), "hot.json")
    machine, material, _ = load(tmp_path, path, system(tmp_path))
    assert (machine.start_code, machine.z_hop, machine.bead_width.low) == (("START T={{ nozzle }}",), 0.6, 0.44)
    assert (material.nozzle_temperature, material.bed_temperature) == (225, 55)
    assert load(tmp_path, tmp_path / "system", plate="cool_plate")[1].bed_temperature == 35
    (tmp_path / "system/Acme/filament/Plain.json").unlink()
    with pytest.raises(sff.SffError, match="inherits from `Plain`, which is in none"):
        load(tmp_path, path, tmp_path / "system")


def test_orcas_compensation_of_holes_is_a_radius_and_is_apart_from_that_of_contours(tmp_path):
    own = {"type": "machine", "name": "Loose", "inherits": "Box"}
    own |= {"xy_hole_compensation": "0.1", "xy_contour_compensation": "-0.02"}
    machine = load(tmp_path, written(tmp_path, json.dumps(own), "own.json"), system(tmp_path))[0]
    assert machine.hole_compensation - 2 * machine.xy_compensation == pytest.approx(0.2)
    assert machine.xy_compensation == -0.02


def test_a_name_injects_nothing(tmp_path):
    name = 'x"""\n}\nM104 S999 {{ 7*7 }} {% raw %} {# \r\u2028"'
    folder = system(tmp_path)
    own = {
        "type": "machine",
        "name": name,
        "inherits": "Box",
        "machine_end_gcode": '; [printer_settings_id] """ {"{{"}',
    }
    load(tmp_path, written(tmp_path, json.dumps(own), "own.json"), folder)
    lines = [line for line in built(tmp_path).splitlines() if "S999" in line]
    assert lines and all(line.startswith(";") and "7*7" in line for line in lines)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("gcode_flavor = sailfish", "firmware is `sailfish`"),
        ("z_offset = 0.4", "z_offset"),
        (r"start_gcode = G28\nG1 Z-9", "9 mm below the bed"),
        (r"end_gcode = G1 Z209", "9 mm above"),
        (r"start_gcode = G28\nG1 Z0.3[layer_height] ; sic", "it reads 'G1 Z0.30.25'"),
        (r"start_gcode = G28\nM104 S200\nG1 X50 E9", "extrudes cold"),
        (r"end_gcode = M84\n{printhost_apikey}", "line 2 of `end_gcode`"),
        ("layer_height = 0,2", "decimal point"),
        ("temperature = hot", "`temperature` has `hot`"),
    ],
)
def test_refusals(tmp_path, line, reason):
    with pytest.raises(sff.SffError, match=reason):
        load(tmp_path, written(tmp_path, f"{FLAT}\n{line}\n"))
    assert not (tmp_path / "mine.sff").exists()


def test_code_may_speak_to_the_host_and_park_just_above_the_build_volume(tmp_path):
    own = "start_gcode = G28\\n@BEDLEVELVISUALIZER\nend_gcode = G0 Z200.5"
    machine = load(tmp_path, written(tmp_path, f"{FLAT}\n{own}\n"))[0]
    assert (machine.build_volume[2], machine.overtravel_top) == (200, 0.5)
    assert {"@BEDLEVELVISUALIZER", "G0 Z200.5"} <= set(built(tmp_path).splitlines())
    with pytest.raises(sff.SffError, match="leaves the machine"):
        built(tmp_path, 'layer_code = "G0 Z200.5"')


def test_a_cut_corner_is_an_excluded_area(tmp_path):
    machine = load(tmp_path, written(tmp_path, f"{FLAT}\nbed_shape = 0x0,200x0,200x150,170x180,0x180\n"))[0]
    assert [set(area) for area in machine.excluded_areas] == [{(200, 150), (170, 180), (200, 180)}]


def test_damaged_profiles_are_refused_or_import(tmp_path):
    rng, values = random.Random(4), ["", "0", "-1", "nil", "1e999", "50%", "x", '"', "1,2", "{", "*base*", "One"]
    preset, folder, outcomes = (
        json.dumps({"type": "machine", "inherits": "Box", "wipe": ["1"]}),
        system(tmp_path),
        set(),
    )
    for turn in range(60):
        lines, at = BUNDLE.split("\n"), rng.randrange(len(preset))
        index = rng.randrange(len(lines))
        lines[index] = f"{lines[index].partition('=')[0]}= {rng.choice(values)}"
        text = "\n".join(lines) if turn % 3 else preset[:at] + rng.choice(values) + preset[at + 1 :]
        try:
            outcomes.add(bool(load(tmp_path, written(tmp_path, text), *[folder] * (not turn % 3))))
        except sff.SffError as error:
            outcomes.add(not error.diagnostics)
    assert outcomes == {True, False}


@pytest.fixture
def profiles(corpus):
    if not (folder := corpus.parent / "profiles").is_dir():
        pytest.skip("there are no profiles beside the corpus")
    return folder


def test_users_files_import(tmp_path, profiles):
    for path in sorted(profiles.glob("user/*/*")):
        printer = "Bambu Lab P1S 0.4 nozzle" if "P1S" in path.name else None
        parents = [profiles / "orca"] * (path.suffix in (".json", ".orca_printer"))
        assert load(tmp_path, path, *parents, printer=printer)[1].nozzle_temperature >= 190


def test_the_p1s_starts_as_in_orcas_own_file(tmp_path, profiles):
    def commands(text):
        lines = (" ".join(line.partition(";")[0].split()) for line in text.split("\n"))
        return "\n".join(re.sub(r"^G29 A.*", "G29 A", line) for line in lines if line and not line.startswith("M73 P"))

    sample = profiles / "user/orca/p1s_orca2.3.1.gcode"
    load(tmp_path, sample)
    theirs = sample.read_text("utf-8").partition("\n;===== machine: P1S")[2].partition("\n")[2]
    theirs = commands(theirs.partition("; turn on mech mode supression")[0])
    assert theirs.count("\n") > 150 and theirs in commands(built(tmp_path, "format = gcode"))


def test_a_resin_keeps_its_exposures(tmp_path):
    if not (bundle := Path("/usr/share/PrusaSlicer/profiles/PrusaResearch.ini")).exists():
        pytest.skip("prusa-slicer's profiles are not installed")
    resin = "Prusament Resin Tough Prusa Orange @0.1 SL1S"
    machine, material, _ = load(tmp_path, bundle, printer="Original Prusa SL1S SPEED", material=resin)
    assert (machine.layers, machine.mirror_x, material.max_dose) == ((0.1,), True, 1)
    assert material.exposure_table == ((0.025, 1.8), (0.05, 2), (0.1, 2.6))
