"""`sff init` on assemblies and slicers' projects."""

import os
import shutil
from pathlib import Path
from xml.sax.saxutils import quoteattr

import numpy as np
import pytest
import trimesh

import sff
from helpers import gcode
from helpers import part_files as files
from helpers.fuzzing.mutations import Mutator
from helpers.project import job
from sff.frontend.check import load_job

FILES = Path(__file__).parents[1] / "geometry/files"
SLAB, LEFT_HALF = (
    trimesh.creation.box(bounds=[[0, 0, 0], [30, 20, 3]]),
    trimesh.creation.box(bounds=[[-1, -1, -1], [15, 21, 4]]),
)
BARE = "; bed_shape = 0x0,200x0,200x200,0x200\n; layer_height = 0.25\n; perimeters = 2\n; fill_density = 10%\n"


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def metadata(**values):
    return "".join(f'<metadata key="{key}" value={quoteattr(str(value))}/>' for key, value in values.items())


def item(number, x, turn="1 0 0 0 1 0 0 0 1"):
    return f'<item objectid="{number}" transform="{turn} {x} 50 0"/>'


def solid(number, mesh):
    return files.solid(number, points=mesh.vertices.tolist(), faces=mesh.faces.tolist())


def prusa(name="slab", settings=BARE, **own):
    """A slab whose left half is solid, and a further instance of it."""
    modifier = metadata(volume_type="ParameterModifier", fill_density="100%", fuzzy_skin="all")
    volumes = f'<volume firstid="0" lastid="11"/><volume firstid="12" lastid="23">{modifier}</volume>'
    config = f'<config><object id="1">{metadata(name=name, **own)}{volumes}</object></config>'
    others = {"Metadata/Slic3r_PE_model.config": config, "Metadata/Slic3r_PE.config": settings}
    objects = solid(1, SLAB + LEFT_HALF) + files.assembly(2, 'objectid="1"')
    return files.threemf(objects, item(1, 20) + item(2, 90, "0 1 0 -1 0 0 0 0 1"), others=others)


def orca(**own):
    """The same slab, and one of the same name with no modifier. The modifier's mesh is used twice."""
    away = 'objectid="2" transform="1 0 0 0 1 0 0 0 1 0 0 90"'
    parts = f'<part id="1"/><part id="2" subtype="modifier_part">{metadata(sparse_infill_density="100%")}</part>'
    parts += '<part id="2" subtype="support_blocker"/>'
    config = f'<object id="3">{metadata(name="slab", **own)}{parts}</object>'
    config += f'<object id="4">{metadata(name="slab", extruder=2)}<part id="1"/></object>'
    objects = solid(1, SLAB) + solid(2, LEFT_HALF) + files.assembly(3, 'objectid="1"', 'objectid="2"', away)
    settings = '{"wall_loops": "2", "sparse_infill_density": "10%", "layer_height": "0.25", "filament_type": ["PLA",'
    settings += ' "PETG"], "filament_settings_id": ["a", "b"], "filament_colour": ["#FF0000", "#0000FF"]}'
    others = {
        "Metadata/model_settings.config": f"<config>{config}</config>",
        "Metadata/project_settings.config": settings,
    }
    return files.threemf(objects + files.assembly(4, 'objectid="1"'), item(3, 20) + item(4, 90), others=others)


def init(project, data, **options):
    Path("p.3mf").write_bytes(data)
    return sff.init("p.3mf", warn=project.warnings.append, **options)


def middle_layer(path):
    """Of the first object: how much of each half of its inside is filled, and how many walls it has."""
    rows = gcode.of_parts(gcode.beads(path))
    rows = rows[(rows["object"] == rows["object"][0]) & (rows["layer"] == 6)]
    points, row = gcode.samples(rows, 0.1)
    low, high = points[:, :2].min(axis=0), points[:, :2].max(axis=0)
    along, across = (points[:, :2] - (low + high) / 2).T[:: 1 if high[0] - low[0] > high[1] - low[1] else -1]
    laid = (rows["fed"] * gcode.FILAMENT_AREA / np.bincount(row))[row]
    shares = [laid[(abs(along - side) < 5) & (abs(across) < 7)].sum() / (10 * 14 * 0.25) for side in (-7, 7)]
    is_wall = np.char.find(np.char.lower(rows["role"]), "perimeter") >= 0
    return sorted(shares), round(gcode.length(rows[is_wall]).sum() / 92)


@pytest.mark.parametrize(
    ("data", "file", "count"),
    [(prusa(perimeters=4, ironing=1), "main", 2), (orca(wall_loops=4, ironing=1), "main-filament_1", 1)],
    ids=["prusa", "orca"],
)
def test_a_projects_settings_show_in_the_gcode(project, data, file, count):
    document = init(project, data, machine="prusa_mk3s")
    assert document["parts"]["slab" if count == 1 else "p"]["copies"] == count
    assert "ironing = 1" in str(document["left_out"])
    assert not sff.fmt("p.sff", check=True)["changed"]
    sff.build("p.sff", "out", jobs=1, warn=project.warnings.append)
    assert "W0304" not in {warning.code for warning in project.warnings}
    (sparse, dense), walls = middle_layer(Path(f"out/{file}.gcode"))
    assert (sparse, dense, walls) == (pytest.approx(0.1, abs=0.04), pytest.approx(1, abs=0.06), 4)


def test_filaments_become_materials_and_a_blocker_is_named(project):
    document = init(project, orca(), machine="prusa_mk3s")
    assert 'material filament_2 extends petg { colour = "#0000ff" }' in Path("p.sff").read_text()
    assert "of `slab`: its support blockers" in document["left_out"]


def test_a_project_brings_its_printer_unless_that_is_refused(project):
    own = BARE + "; temperature = 207\n; gcode_flavor = marlin\n"
    init(project, prusa(settings=own))
    target = load_job(Path("p.sff")).targets[0]
    assert (target.machine.build_volume, target.material.nozzle_temperature) == ((200, 200, 200), 207)
    document = init(project, prusa(settings=own + "; z_offset = 1\n"), output="other.sff")
    assert document["machine"] == "prusa_mk3s" and "z_offset" in str(document["left_out"])


def test_what_a_machine_cannot_take_is_named(project):
    document = init(project, prusa(perimeters="many", bridge_speed=-3), machine="prusa_sl1s")
    assert all(text in str(document["left_out"]) for text in ("perimeters = many", "bridge_speed", "infill = 100 %"))
    assert sff.check("p.sff")["targets"] == ["main"]


@pytest.mark.parametrize("name", ['a"); }\npart evil { shape = sphere(9 mm) } #', '"""', "a\\", "all", "z", "7"])
def test_an_objects_name_injects_nothing(project, name):
    init(project, prusa(name, **{"ironing": name}), machine="prusa_mk3s")
    (part,) = load_job(Path("p.sff")).parts
    assert (part.copies, part.shape.instance) == (2, 1) and part.shape.object in (name, None)


def test_plates_become_targets(project):
    init(project, (FILES / "two_plates.3mf").read_bytes())
    targets = sff.plan("p.sff", jobs=1)["targets"]
    assert {name: list(target["parts"]) for name, target in targets.items()} == {
        "plate_1": ["base"],
        "plate_2": ["lid"],
    }


def test_hollowing_and_drains(project):
    document = init(project, (FILES / "hollow_project.3mf").read_bytes())
    assert (document["machine"], document["left_out"]) == ("prusa_sl1s", [])
    # A 20 mm cube with a 2 mm wall, and a hole of 4 mm in the middle of its base.
    assert "hollow = 2 mm\n  drain_at = [[60, 40, 0]] mm\n  drain_diameter = 4 mm" in Path("p.sff").read_text()
    document = sff.init("p.3mf", "desk.sff", machine="prusa_mk3s", warn=project.warnings.append)
    assert "hollowing to 2 mm" in document["left_out"][0] and "drain holes" in document["left_out"][0]


def test_a_turned_instance_is_a_copy_and_a_mirrored_one_is_not(project):
    wedge = trimesh.convex.convex_hull([[0, 0, 0], [9, 0, 0], [0, 6, 0], [0, 0, 4]])
    items = item(1, 0) + item(1, 30, "0 0 1 0 1 0 -1 0 0") + item(1, 60, "-1 0 0 0 1 0 0 0 1")
    items += item(1, 90, "2 0 0 0 2 0 0 0 2")
    document = init(project, files.threemf(solid(1, wedge), items))
    assert [part["copies"] for part in document["parts"].values()] == [2, 1, 1]
    parts = sff.plan("p.sff", jobs=1)["targets"]["main"]["parts"]
    assert [part["volume_mm3"] for part in parts.values()] == [36, 36, 288]


def test_named_bodies_and_a_real_assembly(corpus):
    pytest.importorskip("OCP", reason="the cad extra is not installed")
    assert list(sff.init(shutil.copy(FILES / "named_bodies.step", "."))["parts"]) == ["base", "lid"]
    parts = sff.init(corpus / "cad/assembly_as1.stp")["parts"]
    counts = {name: part["copies"] for name, part in parts.items()}
    assert counts == {"nut": 8, "rod": 1, "bolt": 6, "l_bracket": 2, "plate": 1}


def test_one_job_saved_by_two_slicers(corpus, project):
    for name, doors in (("prusaslicer/cases.3mf", 7), ("orca/cases_two_plates.3mf", 6)):
        document = sff.init(corpus.parent / "profiles/user" / name, warn=project.warnings.append)
        targets = load_job(Path(document["spec"])).targets
        found = [sorted((part.copies, len(part.regions)) for part in target.parts) for target in targets]
        assert found == [[(7, 1)], [(3, 0), (3, 1), (doors, 0)]]


@pytest.mark.parametrize(
    ("shape", "says"),
    [
        ('file("p.3mf", object: "slab", instance: 3)', "no instance 3 of `slab`: the last is 2"),
        ('volume(file("p.3mf", instance: 1), 3)', "no volume 3: the last is 2"),
        ('volume(file("p.3mf"), 1)', "these are several"),
        ("volume(sphere(1 mm), 1)", "only an object of a file"),
    ],
)
def test_a_wrong_choice_is_an_error(project, shape, says):
    Path("p.3mf").write_bytes(prusa())
    assert says in project.error(job(shape)).message


@pytest.mark.parametrize("data", [prusa(perimeters=4), orca()], ids=["prusa", "orca"])
def test_a_damaged_project_gives_a_sound_spec_or_an_error(project, data):
    for seed in range(int(os.environ.get("SFF_FUZZ", 30))):
        Path("p.sff").unlink(missing_ok=True)
        try:
            init(project, Mutator(f"init {seed}").damaged(data), machine=None if seed % 3 else "prusa_mk3s")
        except sff.SffError as error:
            assert "p.3mf" in str(error) and not Path("p.sff").exists()
        else:
            assert sff.check("p.sff")["targets"]
