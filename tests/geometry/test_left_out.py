"""Nothing in a part file is dropped or merged in silence."""

import shutil
from pathlib import Path

import pytest
import trimesh

import sff
from helpers.project import job
from sff.geometry.read_part import read_model

FILES = Path(__file__).parent / "files"


def plan(project, name, arguments=""):
    if not (project.folder / name).exists():
        shutil.copy(FILES / name, project.folder)
    text = job(f'file("{name}"{arguments})', "orientation = up(z)", "supports = none; layers = [0.2] mm")
    return project.plan(text)["parts"]["p"]["volume_mm3"]


def left_out(project):
    return [note for warning in project.warnings if warning.code == "W0304" for note in warning.notes]


def test_a_projects_hollowing_and_drains_are_named(project):
    assert plan(project, "hollow_project.3mf") == 8000
    assert left_out(project) == [
        "left out: the hollowing of `blk` to 2 mm, which `hollow = 2 mm` asks for",
        "left out: the drain holes of `blk`",
    ]


def test_two_plates_are_not_one_part(project):
    with pytest.raises(sff.SffError) as caught:
        plan(project, "two_plates.3mf")
    assert caught.value.diagnostics[0].notes == ("plate 1 has `base`", "plate 2 has `lid`")
    volumes = [plan(project, "two_plates.3mf", f', object: "{name}"') for name in ("base", "plate 1", "lid", "plate 2")]
    assert volumes[0] == volumes[1] != volumes[2] == volumes[3] and not left_out(project)


def test_real_projects_name_their_settings_by_object(corpus):
    folder = corpus.parent / "profiles/user"
    prusa, orca = (read_model(folder / name) for name in ("prusaslicer/cases.3mf", "orca/cases_two_plates.3mf"))
    assert any("fill_density" in note for note in prusa.notes)
    assert any("sparse_infill_density" in note for note in orca.notes)
    assert {body.plate for body in orca.bodies} == {"plate 1", "plate 2"}


def test_a_named_body_of_a_step_file_is_chosen(project):
    pytest.importorskip("OCP", reason="the cad extra is not installed")
    assert plan(project, "named_bodies.step", ', object: "lid"') == 800


@pytest.mark.parametrize("holder", ["STYLED_ITEM('',(),#345)", "PRESENTATION_LAYER_ASSIGNMENT('old','',(#345))"])
def test_a_hidden_body_is_left_out_unless_it_is_chosen(project, holder):
    pytest.importorskip("OCP", reason="the cad extra is not installed")
    head, end, tail = (FILES / "named_bodies.step").read_text().rpartition("ENDSEC;")
    (project.folder / "p.step").write_text(f"{head}#9001 = {holder};\n#9002 = INVISIBILITY((#9001));\n{end}{tail}")
    assert plan(project, "p.step") == plan(project, "named_bodies.step", ', object: "base"')
    assert left_out(project) == ["left out: the hidden body `lid`"]
    assert plan(project, "p.step", ', object: "lid"') == 800


def text_stl(size, name):
    lines = trimesh.exchange.stl.export_stl_ascii(trimesh.creation.box([size] * 3)).strip().splitlines()
    return "\n".join([f"solid {name}", *lines[1:-1], f"endsolid {name}\n"])


def test_a_named_solid_of_a_text_stl_is_chosen(tmp_path):
    (tmp_path / "p.stl").write_text(text_stl(4, "Big One") + text_stl(2, "small"))
    assert [read_model(tmp_path / "p.stl", object=name).mesh.volume for name in ("Big One", "small")] == pytest.approx(
        [64, 8]
    )
    with pytest.raises(sff.SffError, match="did you mean `small`"):
        read_model(tmp_path / "p.stl", object="smal")


@pytest.mark.parametrize("mark", ["#", "//", ";"])
def test_comment_lines_are_skipped(tmp_path, mark):
    comment = f"{mark} vertex 1 2 3, before endfacet\n"
    (tmp_path / "p.stl").write_text(comment + text_stl(2, "a").replace("endloop", f"{comment}endloop") + comment)
    head, end, body = (
        trimesh.creation.box([2] * 3).export(file_type="ply", encoding="ascii").decode().partition("end_header\n")
    )
    (tmp_path / "p.ply").write_text(head + comment + end + comment + body.replace("\n3 ", "\ncomment a face\n3 "))
    assert [read_model(tmp_path / name).mesh.volume for name in ("p.stl", "p.ply")] == pytest.approx([8, 8])
