import pytest

import sff
from helpers.project import job
from sff.backends.output.build_folder import replacing

CUBE = job("box(5 mm, 5 mm, 1 mm)", "orientation = up(z)", "supports = none")


def contents(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir() if each.suffix != ".probes"}


def test_a_rebuild_removes_only_its_own_stale_files(project):
    project.build(CUBE + "target old { machine = sla_250 }")
    (project.out / "notes.txt").write_text("mine")
    (project.out / "old.csv").write_text("edited")
    project.build(CUBE)
    assert set(contents(project.out)) == {".sff-manifest.json", "plan.json", "t.cli", "t.csv", "notes.txt", "old.csv"}


@pytest.mark.parametrize("name", ["t.cli", "plan.json"])
def test_a_strangers_file_is_not_overwritten(project, name):
    project.out.mkdir()
    (project.out / name).write_text("mine")
    with pytest.raises(sff.SffError, match="sff did not write it"):
        project.build(CUBE)
    assert contents(project.out) == {name: b"mine"}


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_build_that_stops_midway_leaves_the_earlier_one(project, fault):
    project.build(CUBE)
    before = contents(project.out)

    def progress(task, done, total):
        if task == "writing u.sl1s":
            raise fault

    with pytest.raises((KeyboardInterrupt, sff.SffError)):
        project.build(CUBE.replace("1 mm", "2 mm") + "target u { machine = prusa_sl1s }", progress=progress)
    assert contents(project.out) == before


def test_a_manifest_cannot_claim_files_elsewhere(project):
    project.build(CUBE)
    victim = project.folder / "victim"
    victim.write_bytes((project.out / "t.csv").read_bytes())
    manifest = project.out / ".sff-manifest.json"
    manifest.write_text(manifest.read_text().replace("t.csv", "../victim"))
    project.build(CUBE)
    assert victim.exists()


def test_the_output_must_be_a_folder(project):
    project.out.write_text("mine")
    with pytest.raises(sff.SffError, match="not a folder"):
        project.build(CUBE)


def put(folder, *names):
    with replacing(folder) as stage:
        for name in names:
            with stage.open(name) as file:
                file.write(name.encode())


def tree(folder):
    return {each.relative_to(folder).as_posix() for each in folder.rglob("*")} - {".sff-manifest.json"}


def test_a_stack_shrinks_and_goes_but_leaves_a_strangers_notes(tmp_path):
    put(tmp_path, "a/0.png", "a/1.png", "b/0.png")
    (tmp_path / "a/notes.txt").write_text("mine")
    put(tmp_path, "a/0.png")
    assert tree(tmp_path) == {"a", "a/0.png", "a/notes.txt"}
    put(tmp_path, "t.cli")
    assert tree(tmp_path) == {"a", "a/notes.txt", "t.cli"}


@pytest.mark.parametrize("name", ["a/1.png", "a/extra.PNG", "b"])
def test_a_file_that_would_pass_for_a_layer_stops_the_build(tmp_path, name):
    put(tmp_path, "a/0.png", "a/1.png")
    (tmp_path / name).write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(sff.SffError, match="in the way"):
        put(tmp_path, "a/0.png", "b/0.png")
    assert tree(tmp_path) == before


def test_a_linked_folder_is_neither_written_nor_emptied(tmp_path):
    out = tmp_path / "out"
    put(out, "a/0.png")
    (out / "a").symlink_to((out / "a").rename(tmp_path / "elsewhere"))
    with pytest.raises(sff.SffError, match="in the way"):
        put(out, "a/0.png")
    put(out, "t.cli")
    assert tree(tmp_path / "elsewhere") == {"0.png"}


def test_a_cached_rebuild_removes_what_a_killed_build_left(project):
    project.build(CUBE)
    written = (project.out / "t.cli").stat().st_ino
    left = [project.out / ".sff-stage", project.folder / ".out.sff-twin"]
    for folder in left:
        folder.mkdir()
        (folder / "t.cli").write_text("half")
    project.build(CUBE)
    assert not any(folder.exists() for folder in left) and (project.out / "t.cli").stat().st_ino == written


def test_gits_line_ends_change_a_machine_file_but_not_the_plan(project):
    def check_out(*names):
        for path in (project.out / name for name in names):
            path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))

    project.build(CUBE)
    check_out("plan.json", ".sff-manifest.json")
    assert [file["ok"] for file in sff.verify(project.out)["files"]] == [True]
    check_out("t.cli")
    with pytest.raises(sff.SffError, match=r"t.cli` has other line ends(.|\n)*-text"):
        sff.verify(project.out)
