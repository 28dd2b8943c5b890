"""`sff init` on folders and lists of files."""

import json
from collections import Counter
from pathlib import Path

import pytest
import trimesh

import sff
from helpers import gcode
from sff.frontend.check import load_job
from sff.starter.file_names import identifier, read_name


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def kit(*names, size=(6, 6, 1)):
    for name in names:
        (path := Path("kit", name)).parent.mkdir(parents=True, exist_ok=True)
        trimesh.creation.box(size).export(path)


def copies(document):
    return {part.name: part.copies for part in load_job(Path(document["spec"])).parts}


@pytest.mark.parametrize(
    "stem",
    [
        "clip_x4",
        "clip x4",
        "clip-X4",
        "clip (x4)",
        "clip[4x]",
        "4x_clip",
        "x4_clip",
        "clip_x04",
        "clip_qty4",
        "clip QTY 4",
        "clip_4pcs",
        "clip \u00d74",
    ],
)
def test_a_quantity(stem):
    name = read_name(stem)
    assert (identifier(name.label), name.quantity, name.is_doubtful) == ("clip", 4, False)


@pytest.mark.parametrize(
    "stem",
    [
        "M3x8",
        "bolt_M3x8",
        "20x20",
        "20x20x3",
        "a 20 x 20",
        "M3 x 8",
        "box4",
        "a_x1.5",
        "a_1.5x",
        "a_x0",
        "a_x2020",
        "scale_2x",
        "a_2x_scale",
        "X2_duct",
    ],
)
def test_a_size_is_no_quantity(stem):
    assert read_name(stem) == (stem, "", None, False)


@pytest.mark.parametrize(
    ("stem", "label", "tag", "quantity"),
    [
        ("[a]_M3x8_Spacer_x2", "m3x8_spacer", "accent", 2),
        ("[C] 20x20 cap x3_v2", "part_20x20_cap_v2", "clear", 3),
        ("(a)NEMA17_x2", "nema17", "accent", 2),
        ("[red][petg]_knob", "knob", "red_petg", None),
        ("[b]_knob", "knob", "colour_b", None),
        ("(old) knob", "old_knob", "", None),
        ("accented", "accented", "", None),
    ],
)
def test_a_prefix(stem, label, tag, quantity):
    name = read_name(stem)
    assert (identifier(name.label), name.tag, name.quantity) == (label, tag, quantity)


def test_a_folder_builds_each_colour_on_its_own_plate(project):
    kit("Foot_x2.STL", "[a]_Knob_x3.stl", "lid/[c]_Window.obj", ".trash/old.stl")
    done = project.run("init", "kit", "-o", "jobs/kit.sff", "--json")
    document = json.loads(done.stdout)
    assert (document["pieces"], document["materials"]) == (6, ["primary", "accent", "clear"])
    assert 'file("../kit/lid/[c]_Window.obj")' in Path("jobs/kit.sff").read_text()
    assert not sff.fmt("jobs", check=True)["changed"]
    sff.build("jobs/kit.sff", "out", jobs=1, warn=project.warnings.append)
    labels = {path.stem: set(gcode.of_parts(gcode.beads(path))["object"]) for path in Path("out").glob("*.gcode")}
    assert {name: len(found) for name, found in labels.items()} == {
        "main-primary": 2,
        "main-accent": 3,
        "main-clear": 1,
    }


@pytest.mark.parametrize(("other", "count"), [("foot.stl", 1), ("foot_x1.stl", 8)])
def test_what_may_be_a_size_follows_the_kits_habit_and_warns(project, other, count):
    kit("spacer_M3_x8.stl", other)
    assert copies(sff.init("kit", warn=project.warnings.append))["spacer_m3_x8"] == count
    assert [warning.code for warning in project.warnings] == ["W0342"]


def test_parts_of_one_name_are_told_apart():
    kit("left/clip.stl", "right/clip.stl", "foot.stl", "[a]_foot.stl", "a b.stl", "a-b.stl")
    document = sff.init(["kit", "kit/foot.stl"])
    assert set(copies(document)) == {"clip_left", "clip_right", "foot", "foot_accent", "a_b", "a_b_2"}


def test_the_machine_takes_the_most_parts_and_the_rest_still_plans(project):
    kit("foot.stl")
    kit("rail.stl", size=(300, 4, 1))  # only across the bed
    assert sff.init("kit", "first.sff")["machine"] == "prusa_mk3s"
    kit("panel.stl", size=(235, 235, 1))
    kit("door.stl", size=(500, 500, 1))
    document = sff.init("kit", warn=project.warnings.append)
    assert (document["machine"], document["fits"]) == ("voron_2_250", False)
    plan = sff.plan("kit.sff", jobs=1, warn=project.warnings.append)
    assert set(plan["targets"]["main"]["parts"]) == {"foot", "rail", "panel"}
    assert {"W0341", "W0230"} <= {warning.code for warning in project.warnings if "`door`" in warning.message}


def test_what_a_folder_holds_in_vain_is_named(project):
    kit("foot.stl", "cad/foot.ply", "knob.stl", "out/plate.stl")
    Path("kit/out/.sff-manifest.json").write_text("{}")
    Path("kit/empty.stl").touch()
    Path("kit/sheet.obj").write_text("v 0 0 0\nv 9 0 0\nv 0 9 0\nf 1 2 3\n")
    assert set(copies(sff.init("kit", warn=project.warnings.append))) == {"foot", "knob"}
    (warning,) = project.warnings
    for name in ("foot.ply", "empty.stl", "sheet.obj"):
        assert name in str(warning.notes) and name in Path("kit.sff").read_text()
    for paths, says in ((["kit/knob.stl", "kit/empty.stl"], "it is empty"), ("kit/out/..//.none", "cannot read")):
        with pytest.raises(sff.SffError, match=says):
            sff.init(paths, "other.sff")
    Path("none").mkdir()
    with pytest.raises(sff.SffError, match="no part in `none`"):
        sff.init("none")
    assert list(Path().glob("*.sff")) == [Path("kit.sff")]


def test_a_files_name_injects_nothing(project):
    evil = "part evil { shape = sphere(9 mm) }"
    try:
        kit("foot.stl", f"a}} {evil} #.stl", f'b"); {evil}.stl', f"c\n{evil}\n.stl", f"d\u2028{evil}/x.stl")
    except OSError:
        pytest.skip("this file system takes no such names")
    document = sff.init("kit", warn=project.warnings.append)
    assert len(document["left_out"]) == 2 and len(copies(document)) == 3 and "evil" not in copies(document)


def test_a_real_kit(corpus):
    document = sff.init(corpus.parent / "kits/voron0")
    parts = load_job(Path(document["spec"])).parts
    assert (len(parts), sum(part.copies for part in parts), document["fits"]) == (84, 130, True)
    assert Counter(part.material for part in parts if part.material) == {"accent": 19, "clear": 1}
