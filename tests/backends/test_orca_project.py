"""Projects for OrcaSlicer, read with none of sff's code and held to two that OrcaSlicer wrote."""

import json
import re
from xml.etree import ElementTree

import numpy as np
import pytest

import sff
from helpers.archives import errors_of, members, rewritten, shapes, survives_damage
from helpers.project import Project, job, thicknesses

MODEL, PLATES = "3D/3dmodel.model", "Metadata/model_settings.config"
SETTINGS, HEIGHTS = "Metadata/project_settings.config", "Metadata/layer_heights_profile.txt"
SPEC = """
machine own extends voron_2_250 {
  build_volume = [50, 40, 60] mm; margin = 1 mm; bed_origin = [-5, 10] mm
  start_code = ["G28 ; [all]", "M109 S{{ nozzle }}"]; end_code = "M84"
  layer_code = "{% if layer == 2 %}M117 third{% endif %}"
}
part slab { shape = box(36 mm, 26 mm, 1 mm); orientation = up(z); copies = 3 }
part knob {
  shape = cylinder(5 mm, 2 mm) | move(cone(5 mm, 2 mm, 1 mm), z * 2 mm) | cylinder(2 mm, 5 mm)
  orientation = up(z); cusp all <= 0.1 mm required
}
target t { machine = own; format = orca_project; layers = [0.1, 0.2] mm }
"""


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("orca")).build(SPEC)


@pytest.fixture(scope="module")
def samples(corpus):
    paths = [corpus.parent / f"profiles/user/orca/{name}.3mf" for name in ("cases_two_plates", "five_part_types")]
    return paths if paths[0].exists() else pytest.skip("the corpus has no projects from OrcaSlicer")


def facts(element):
    return {entry.get("key"): entry.get("value") for entry in element.findall("metadata")}


def transformed(points, element):
    matrix = np.array(element.get("transform").split(), float).reshape(4, 3)
    return points @ matrix[:3] + matrix[3]


def plates_in(file):
    """For each plate, the names and vertices of its copies, from the plate's own origin."""
    found = members(file)
    root, config = (ElementTree.fromstring(found[name]) for name in (MODEL, PLATES))
    corners = np.array([corner.split("x") for corner in json.loads(found[SETTINGS])["printable_area"]], float)
    (width, depth), plates = np.ptp(corners, axis=0), config.findall("plate")
    columns = int(np.ceil(len(plates) ** 0.5))

    def vertices(component):
        path = next(value for key, value in component.attrib.items() if key.endswith("path"))
        mesh = ElementTree.fromstring(found[path[1:]]).find(f".//{{*}}object[@id='{component.get('objectid')}']")
        rows = [[vertex.get(axis) for axis in "xyz"] for vertex in mesh.iterfind(".//{*}vertex")]
        return transformed(np.array(rows, float), component)

    def copy(instance, origin):
        number = instance["object_id"]
        item = root.findall(f".//{{*}}item[@objectid='{number}']")[int(instance["instance_id"])]
        points = vertices(root.find(f".//{{*}}object[@id='{number}']//{{*}}component"))
        return facts(config.find(f"object[@id='{number}']"))["name"], transformed(points, item) - origin

    origins = [(1.2 * width * (at % columns), -1.2 * depth * (at // columns), 0) for at in range(len(plates))]
    return [[copy(facts(e), origin) for e in plate.findall("model_instance")] for plate, origin in zip(plates, origins)]


def objects_in(file):
    return {facts(e)["name"]: facts(e) for e in ElementTree.fromstring(members(file)[PLATES]).findall("object")}


def test_one_file_holds_every_plate_with_the_plans_places(built):
    plan, file = built
    assert [plate["file"] for plate in plan["plates"]] == ["t.3mf"] * 3
    for plate, copies in zip(plan["plates"], plates_in(file), strict=True):
        for placement, (name, points) in zip(plate["placements"], copies, strict=True):
            assert name == placement["part"]
            # Both shapes stand on their origins.
            centre = np.array(placement["matrix"])[:3, 3] + [-5, 10, 0]
            assert ((points.min(axis=0) + points.max(axis=0)) / 2)[:2] == pytest.approx(centre[:2], abs=0.02)
            assert points[:, 2].min() == pytest.approx(0, abs=1e-5)
    for path in (file.parent, file):
        (found,) = sff.verify(path, jobs=1)["files"]
        assert (found["ok"], found["plates"], found["objects"]) == (True, 3, 4)
        assert found["volume_mm3"] == pytest.approx(3 * 36 * 26 + np.pi * (12.5 + 3.25 + 2), rel=0.001)


def test_the_profile_of_heights_gives_the_plans_layers(built):
    plan, file = built
    planned = max((thicknesses(plan, plate) for plate in range(3)), key=len)
    position = list(objects_in(file)).index("knob") + 1
    line = re.search(rf"^object_id={position}\|(.*)", members(file)[HEIGHTS].decode(), re.M)[1]
    heights, values = np.array(line.split(";"), float).reshape(-1, 2).T
    assert set(planned) == {0.1, 0.2} and heights[-1] == pytest.approx(5, abs=0.05)
    assert np.interp(np.cumsum(planned) - np.divide(planned, 2), heights, values) == pytest.approx(planned)
    assert str(values[0]) == json.loads(members(file)[SETTINGS])["initial_layer_print_height"]


def test_code_is_passed_on_with_no_live_placeholder(built):
    settings = json.loads(members(built[1])[SETTINGS])
    assert 'G28 ; {"["}all{"]"}\nM109 S2' in settings["machine_start_gcode"]
    assert settings["layer_change_gcode"] == "G92 E0\n{if layer_num >= 2 and layer_num < 3}M117 third\n{endif}"
    assert (settings["gcode_flavor"], settings["printable_height"]) == ("klipper", "60")


@pytest.mark.parametrize(
    ("areas", "corners", "excluded"),
    [
        ("[[0, 0], [9, 0], [9, 8], [0, 8]]", 4, ["-5x10", "4x10", "4x18", "-5x18"]),
        ("[[0, 0], [9, 0], [0, 8]]", 5, []),
    ],
)
def test_an_excluded_area_is_named_or_cut_from_the_bed(project, areas, corners, excluded):
    machine = SPEC.partition("part slab")[0].replace("margin", f"excluded_areas = [{areas}] mm; margin")
    file = project.build(job("box(5 mm, 5 mm, 1 mm)", "", "format = orca_project", machine="own", top=machine))[1]
    settings = json.loads(members(file)[SETTINGS])
    assert (len(settings["printable_area"]), settings["bed_exclude_area"]) == (corners, excluded)
    assert errors_of(project.out) == []


def test_under_the_name_of_a_sliced_file_it_does_not_pass_for_one(built, tmp_path):
    (path := tmp_path / "t.gcode.3mf").write_bytes(built[1].read_bytes())
    assert errors_of(path) == [f"cannot read `{path}`: it holds no sliced plate"]


def test_a_stored_plan_builds_the_same_bytes(built, tmp_path):
    folder = built[1].parent
    sff.build(folder.parent / "job.sff", tmp_path, plan=folder / "plan.json", warn=lambda _: None)
    assert (tmp_path / "t.3mf").read_bytes() == built[1].read_bytes()


PAIR = """
part plain { shape = box(8 mm, 8 mm, 1 mm); orientation = up(z) }
part tee { shape = box(2 mm, 4 mm, 4 mm) | move(box(14 mm, 4 mm, 1 mm), z * 3 mm); orientation = up(z) }
target t { machine = prusa_mk3s; format = orca_project; layers = [0.2] mm }
"""


def give_tee(settings):
    return PAIR.replace("part tee {", f"part tee {{ {settings};")


def test_a_part_has_its_own_settings_and_supports(project):
    file = project.build(give_tee("infill = 60 %; walls = 4"))[1]
    own = {"enable_support": "1", "sparse_infill_density": "60%", "wall_loops": "4"}
    assert objects_in(file) == {
        "plain": {"name": "plain", "extruder": "1"},
        "tee": {"name": "tee", "extruder": "1", **own},
    }
    assert [json.loads(members(file)[SETTINGS])[key] for key in own] == ["0", "15%", "2"]
    assert HEIGHTS not in members(file) and errors_of(project.out) == []


def test_regions_are_modifiers_in_their_order(project):
    first = "region a { where = along(x) > 3 mm; walls = 5 }"
    file = project.build(
        give_tee(f"{first}; region b {{ where = box(1 mm, 2 mm, 2 mm); walls = 2; top_speed = 9 mm/s }}")
    )[1]
    parts = ElementTree.fromstring(members(file)[PLATES]).findall("object/part[@subtype='modifier_part']")
    keys = [{entry.get("key"): entry.get("value") for entry in part if entry.get("key") != "matrix"} for part in parts]
    assert keys == [{"name": "a", "wall_loops": "5"}, {"name": "b", "wall_loops": "2", "top_surface_speed": "9"}]
    meshes = ElementTree.fromstring(members(file)["3D/Objects/object_2.model"]).findall(".//{*}object")
    assert [mesh.get("id") for mesh in meshes[1:]] == [part.get("id") for part in parts]
    tee, a, b = (
        np.array([[float(v.get(axis)) for axis in "xyz"] for v in mesh.findall(".//{*}vertex")]) for mesh in meshes
    )
    assert a[:, 0].min() - tee[:, 0].min() == pytest.approx(10, abs=0.05) and np.ptp(b, axis=0).tolist() == [1, 2, 2]
    assert errors_of(project.out) == []


def test_what_a_project_cannot_hold(project):
    error = project.error(
        job("box(9 mm, 9 mm, 9 mm)", "", "format = orca_project; infill = depth() / 9 mm", machine="prusa_mk3s")
    )
    assert (error.code.value, error.message) == ("E0505", "an OrcaSlicer project cannot hold infill that varies")
    project.plan(give_tee("wipe = 3 mm; seam = random; shrinkage_xy = 1 %"))
    assert [warning.message for warning in project.warnings] == ["an OrcaSlicer project leaves out the `wipe` of `tee`"]


def test_plates_past_the_slicers_limit_go_on_in_a_second_file(project):
    machine = SPEC.partition("part slab")[0]
    target = "format = orca_project; layers = [0.2] mm"
    plan, _ = project.build(
        job("box(36 mm, 26 mm, 0.4 mm)", "orientation = up(z); copies = 37", target, machine="own", top=machine)
    )
    assert [plate["file"] for plate in plan["plates"]] == ["t-1.3mf"] * 36 + ["t-2.3mf"]
    assert [(found["ok"], found["plates"]) for found in sff.verify(project.out, jobs=1)["files"]] == [
        (True, 36),
        (True, 1),
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        (MODEL, rb'0 0 1 (?=\S+ \S+ \S+" printable)', b"0 0 1.5 ", "mm3, not"),
        (MODEL, rb'\S+( \S+ \S+" printable)', rb"500\1", "off its bed"),
        (MODEL, rb'\S+(" printable)', rb"9\1", "does not stand"),
        (MODEL, rb"<item [^>]*>", b"", "3 objects on 3 plates, not 4"),
        (HEIGHTS, rb"\|0;0.2", b"|0;0.3", "would drop"),
        (HEIGHTS, rb";0.1;", b";0.15;", "mm thick, not 0.1 mm"),
        (HEIGHTS, rb";", b";x", "not made of numbers"),
    ],
)
def test_faults_are_found(built, tmp_path, name, old, new, words):
    changes = {name: re.sub(old, new, members(built[1])[name], count=1)}
    rewritten(built[1], tmp_path / "out/t.3mf", changes, with_plan=True)
    assert any(words in message for message in errors_of(tmp_path / "out"))


def test_damaged_files_give_a_result_or_an_error(built, tmp_path):
    survives_damage(built[1], tmp_path)


def test_it_has_the_structure_of_the_samples(built, samples):
    ours, theirs = members(built[1]), members(samples[0])

    def kinds(found):
        return {re.sub(r"Objects/.*|\d(?!D|dm)", "", name) for name in found}

    assert kinds(ours) ^ kinds(theirs) == {HEIGHTS, "Metadata/plate_.json"}  # the second is left by slicing
    for name in ("[Content_Types].xml", "_rels/.rels", "3D/_rels/3dmodel.model.rels", "Metadata/slice_info.config"):
        assert shapes(ours[name]) == shapes(theirs[name])
    assert shapes(ours["3D/Objects/object_1.model"]) <= shapes(theirs["3D/Objects/Assembly_24.model"])
    assert shapes(ours[MODEL]) <= shapes(theirs[MODEL])
    own, their = (json.loads(found[SETTINGS]) for found in (ours, theirs))
    assert all(shape[2] in their for shape in shapes(ours[PLATES]) - shapes(theirs[PLATES]))  # an object's settings
    assert {key: type(value) for key, value in own.items()}.items() <= {k: type(v) for k, v in their.items()}.items()


def test_the_real_samples_open_and_lay_out_their_plates_as_ours(samples):
    found = [sff.verify(path, jobs=1)["files"][0] for path in samples]
    assert [(figures["ok"], figures["plates"]) for figures in found] == [(True, 2), (True, 1)]
    points = np.concatenate([points for copies in plates_in(samples[0]) for _, points in copies])
    assert 0 < points[:, :2].min() < points[:, :2].max() < 300
