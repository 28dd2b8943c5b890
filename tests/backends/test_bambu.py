"""Sliced plates for Bambu Lab's printers, read with none of sff's code and held to a file from Bambu Studio."""

import base64
import hashlib
import io
import json
import re
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from PIL import Image

import sff
from helpers import gcode
from helpers.archives import errors_of, members, rewritten, shapes, survives_damage
from helpers.project import Project, job, thicknesses
from sff.backends.filament.simulator import NOZZLE, replay

GCODE = "Metadata/plate_1.gcode"
INFO = "Metadata/slice_info.config"
MACHINE = """
machine own extends voron_2_250 {
  title = "Bambu Lab P1S 0.4 nozzle"; firmware = bambu; format = bambu
  build_volume = [256, 256, 250] mm; start_code = ["G28", "M109 S{{ nozzle }}"]; end_code = "M84"
  %s
}
"""
PARTS = """
part slab { shape = box(14 mm, 8 mm, 1 mm); orientation = up(z); copies = 2 }
part pin { shape = box(5 mm, 5 mm, 2 mm); orientation = up(z) }
target t { machine = own; layers = [0.2] mm; pressure_advance = 0.02; travel_acceleration = 2500 mm/s2 }
"""


def single(machine="", target="", part="", shape="box(6 mm, 6 mm, 0.6 mm)"):
    return job(shape, f"orientation = up(z); {part}", f"layers = [0.2] mm; {target}", machine="own") + MACHINE % machine


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("bambu")).build(PARTS + MACHINE % "")


@pytest.fixture(scope="module")
def sample(corpus):
    path = corpus.parent / "formats/samples/bambu_reference.gcode.3mf"
    return path if path.exists() else pytest.skip("the corpus has no sample from Bambu Studio")


def with_gcode(file, path, change):
    text = change(members(file)[GCODE])
    return rewritten(file, path, {GCODE: text, f"{GCODE}.md5": hashlib.md5(text).hexdigest().upper().encode()})


def header(text):
    return dict(re.findall(r"^; ([^:\n]+?) ?: (.*)", text.partition("HEADER_BLOCK_END")[0], re.M))


def test_it_verifies_in_its_folder_alone_and_renamed(built, tmp_path):
    plan, file = built
    assert file.name == "t.gcode.3mf"
    (tmp_path / "renamed.3mf").write_bytes(file.read_bytes())
    for path in (file.parent, file, tmp_path / "renamed.3mf"):
        (found,) = sff.verify(path, jobs=1)["files"]
        assert (found["ok"], found["layers"], found["objects"], found["printer_model_id"]) == (True, 10, 3, "C12")
        assert found["filament_mm"] == pytest.approx(plan["plates"][0]["filament_mm"], abs=0.11)


def test_the_checksum_and_the_stated_figures_are_those_of_the_gcode(built, tmp_path):
    plan, file = built
    found = members(file)
    assert found[f"{GCODE}.md5"].decode() == hashlib.md5(found[GCODE]).hexdigest().upper()
    (tmp_path / "a.gcode").write_bytes(found[GCODE])
    fed, text = gcode.moves(tmp_path / "a.gcode")["fed"].clip(0).sum(), found[GCODE].decode()
    stated, info = header(text), ElementTree.fromstring(found[INFO])
    assert float(stated["total filament length [mm]"]) == pytest.approx(fed, abs=0.02)
    assert float(info.find("plate/filament").get("used_g")) == pytest.approx(plan["material_g"], abs=0.011)
    assert int(info.find("plate/metadata[@key='prediction']").get("value")) == pytest.approx(plan["time_s"], abs=1.1)
    assert (stated["total layer number"], stated["max_z_height"]) == (str(len(thicknesses(plan))), "2.00")
    assert re.findall(r"^M73 L(\d+)", text, re.M) == [str(layer) for layer in range(1, 11)]
    percents = [int(percent) for percent in re.findall(r"^M73 P(\d+) R", text, re.M)]
    assert percents == sorted(percents) and (percents[0], percents[-1]) == (0, 100)
    assert "M900 K0.02 L1000 M10" in text and not re.search(r"^(M486|M107|M204 [PT]|;TYPE)", text, re.M)


def test_mask_label_box_and_picture_agree_on_each_object(built):
    found = members(built[1])
    text, pick = found[GCODE].decode(), np.array(Image.open(io.BytesIO(found["Metadata/pick_1.png"])))
    labels = sorted(map(int, header(text)["model label id"].split(",")))
    boxes = {entry["id"]: entry for entry in json.loads(found["Metadata/plate_1.json"])["bbox_objects"]}
    stretches = re.findall(r"unique label id: (\d+)\nM624 (\S+)\n(.*?)M625", text, re.S)
    assert len(stretches) == 5 + 5 + 10
    for label, mask, moves in stretches:
        assert int.from_bytes(base64.b64decode(mask), "little") == 1 << labels.index(int(label))
        x, y = np.array(re.findall(r"X([\d.]+) Y([\d.]+) E\d", moves), float).T
        left, front, right, back = boxes[int(label)]["bbox"]
        assert left - 0.01 < x.min() < x.max() < right + 0.01 and front - 0.01 < y.min() < y.max() < back + 0.01
        assert pick[int(512 - 2 * y.mean()), int(2 * x.mean())].tolist() == [int(label), 0, 0, 255]
    for label, entry in boxes.items():
        area = 25 if entry["name"] == "pin" else 112
        assert (pick[..., 0] == label).sum() / 4 == pytest.approx(area, rel=0.22)
        assert entry["area"] == pytest.approx(area, rel=0.2)


def test_each_plate_has_its_own_file_and_a_second_build_the_same_bytes(project):
    text = single("build_volume = [40, 40, 40] mm", part="copies = 2", shape="box(20 mm, 20 mm, 0.4 mm)")
    text = text.replace("build_volume = [256, 256, 250] mm;", "")
    plan, file = project.build(text)
    assert [plate["file"] for plate in plan["plates"]] == ["t-1.gcode.3mf", "t-2.gcode.3mf"]
    assert [found["ok"] for found in sff.verify(project.out, jobs=1)["files"]] == [True, True]
    before = file.read_bytes()
    assert project.build(text)[1].read_bytes() == before


def test_more_objects_than_the_mask_has_bits_go_unlabelled_with_a_warning(project):
    found = members(project.build(single(part="copies = 65", shape="box(5 mm, 5 mm, 0.2 mm)"))[1])
    assert b"M624" not in found[GCODE] and b'"label_object_enabled" value="false"' in found[INFO]
    assert any("none can be skipped" in warning.message for warning in project.warnings)
    assert errors_of(project.out) == []


def test_the_dialect_as_plain_gcode_with_the_vendors_layer_code(project):
    layer = 'layer_code = ["M73 L{{ layer + 1 }}", "M991 S0 P{{ layer }}"]'
    text = project.build(single(target=f"format = gcode; {layer}"))[1].read_text()
    assert text.startswith("; HEADER_BLOCK_START") and text.count("\nM73 L") == text.count("\nM991") == 3
    assert errors_of(project.out) == []


@pytest.mark.parametrize(
    ("machine", "target", "words"),
    [('model = "a <new> one"', "", "is not known"), ("", "firmware = klipper", "runs `klipper`")],
)
def test_a_machine_that_the_format_cannot_serve(project, machine, target, words):
    assert words in project.error(single(machine, target), sff.check).message


def test_only_a_weak_motor_may_press_on_a_cold_nozzle():
    run = replay(b"M83\nM109 S25\nM17 E0.3\nG1 E10\nG1 X5 E1\nM17 D\nG1 E1\nM17 E0.8\nG1 E1\n")
    assert np.isnan(run.moves[:, NOZZLE]).tolist() == [True, False, False, False]


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"M109 S", b"M104 S", "extrudes cold"),
        (b"M104 S0", b"M104 S99", "leaves the nozzle on"),
        (b"M73 L2\n", b"G1 Z-1\n", "leaves the machine"),
        (b"M625\n", b"", "never closes the object"),
        (b"M624 AQAAAAAAAAA=", b"M624 CAAAAAAAAAA=", "does not list"),
    ],
)
def test_faults_of_the_gcode_are_found_in_a_lone_file(built, tmp_path, old, new, words):
    path = with_gcode(built[1], tmp_path / "a.gcode.3mf", lambda text: text.replace(old, new))
    assert any(words in message for message in errors_of(path))


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (GCODE, b"M73 L2", b"M73 L3", "checksum"),
        (INFO, b'used_m="', b'used_m="9', "m of filament"),
        (INFO, b'identify_id="101"', b'identify_id="7"', "labels other objects"),
        ("Metadata/top_1.png", b"PNG", b"GIF", "not a picture"),
        ("Metadata/plate_1.json", b"{", b"[", "not a JSON object"),
        ("Metadata/model_settings.config", b"gcode_file", b"other", "no sliced plate"),
        (INFO, b"<config>", b"<config>" + b" " * (16 << 20), "larger than 16 MiB"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_faults_of_the_archive_are_found(built, tmp_path, name, old, new, words):
    file = built[1]
    rewritten(file, tmp_path / "out" / file.name, {name: members(file)[name].replace(old, new)}, with_plan=True)
    assert any(words in message for message in errors_of(tmp_path / "out"))


def test_every_plate_of_a_lone_file_is_verified(built, tmp_path):
    found, text = members(built[1]), members(built[1])[GCODE]

    def with_second(text):
        def again(plate):
            return plate[0] + re.sub(rb'(plate_|(?:index|plater_id)" value=")1', rb"\g<1>2", plate[0])

        names = INFO, "Metadata/model_settings.config"
        changes = {name: re.sub(rb"(?s)<plate>.*</plate>", again, found[name]) for name in names}
        changes |= {"Metadata/plate_2.gcode": text, "Metadata/plate_2.gcode.md5": hashlib.md5(text).hexdigest()}
        return rewritten(built[1], tmp_path / "a.gcode.3mf", changes)

    assert sff.verify(with_second(text), jobs=1)["files"][0]["layers"] == 20
    (message,) = errors_of(with_second(text.replace(b"M109 S", b"M104 S")))
    assert "plate_2.gcode` extrudes cold" in message


def test_damaged_files_give_a_result_or_an_error(built, tmp_path):
    survives_damage(built[1], tmp_path, lambda found: {f"{GCODE}.md5": hashlib.md5(found[GCODE]).hexdigest().encode()})


def test_the_archive_has_the_structure_of_the_sample(built, sample):
    ours, theirs = members(built[1]), members(sample)
    assert set(ours) == set(theirs) - {"Metadata/cut_information.xml"}  # of the objects, which it does not hold
    for name in ours:
        if name.endswith((".xml", ".rels", "model_settings.config", "slice_info.config")):
            assert shapes(ours[name]) == {shape for shape in shapes(theirs[name]) if "warning" not in shape[0]}, name
        elif name.endswith(".png"):
            assert (
                len({(image.size, image.mode) for image in (Image.open(io.BytesIO(f[name])) for f in (ours, theirs))})
                == 1
            )
    assert shapes(ours["3D/3dmodel.model"]) <= shapes(theirs["3D/3dmodel.model"])
    own, their = (json.loads(found["Metadata/plate_1.json"]) for found in (ours, theirs))
    assert {key: type(value) for key, value in own.items()} == {key: type(value) for key, value in their.items()}
    assert set(own["bbox_objects"][0]) == set(their["bbox_objects"][0])
    own, their = (json.loads(found["Metadata/project_settings.config"]) for found in (ours, theirs))
    assert set(own) - set(their) == {"bridge_acceleration", "internal_solid_infill_acceleration"}  # OrcaSlicer's
    with zipfile.ZipFile(built[1]) as archive, zipfile.ZipFile(sample) as other:
        assert all(entry.compress_type == other.getinfo(entry.filename).compress_type for entry in archive.infolist())


def test_the_gcode_says_nothing_that_the_sample_does_not(built, sample):
    ours, theirs = (members(path)[GCODE].decode() for path in (built[1], sample))

    def found(pattern):
        return [re.findall(pattern, text, re.M) for text in (ours, theirs)]

    blocks, their_blocks = found(r"^; (\w+_BLOCK_\w+|MACHINE_\w+)")
    assert blocks == their_blocks
    assert set(header(ours)) - {"generated by sff"} >= set(header(theirs))
    commands, their_commands = map(set, found(r"^\s*([GM]\d+)"))
    assert commands - their_commands == {"M84", "M900"}  # the spec's own
    features, their_features = map(set, found(r"^; FEATURE: (.*)"))
    assert features - their_features <= {"Skirt"}


def test_the_real_samples_verify(sample, corpus):
    (found,) = sff.verify(sample, jobs=1)["files"]
    assert (found["ok"], found["layers"], found["height_mm"], found["objects"]) == (True, 100, 20, 2)
    assert errors_of(corpus.parent / "profiles/user/orca/p1s_orca2.3.1.gcode") == []


def test_a_plate_with_the_vendors_start_and_end_code(project, sample):
    text = members(sample)[GCODE].decode()
    start = text.partition("\n; FEATURE: Custom\n")[2].partition("; MACHINE_START_GCODE_END")[0]
    end = text.partition("; MACHINE_END_GCODE_START\n")[2].partition("M73 P100")[0]
    codes = f'start_code = """\n{start}"""; end_code = """\n{end}"""'
    machine = "overtravel = 9 mm; overtravel_z = 1.5 mm"
    _, file = project.build(single(machine, f"{codes}; max_flow = 21 mm3/s"))
    assert "G0 X128 Y261 Z-1.5" in members(file)[GCODE].decode() and errors_of(project.out) == []
