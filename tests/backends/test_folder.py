import pytest

import sff
from helpers.project import job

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
