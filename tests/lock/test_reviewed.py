import json
from importlib import resources

import pytest

import sff
from helpers.project import job
from helpers.repository import binary_stl, block, reordered

SPEC = job('file("block.stl")', "finish all <= 20 um", 'template = "mine.j2"')


@pytest.fixture
def reviewed(project):
    (project.folder / "block.stl").write_bytes(binary_stl(block()))
    (project.folder / "mine.j2").write_text(resources.files("sff.templates").joinpath("cli.j2").read_text())
    sff.build(project.write(SPEC), project.folder / "review", warn=print)
    return project.folder / "review/plan.json"


def test_the_reviewed_plan_is_built_without_naming_its_spec(project, reviewed):
    project.write("# reviewed\n" + SPEC.replace("20 um", "0.02 mm") + "target later { machine = prusa_sl1s }")
    project.write(SPEC.replace("sla_250", "sla_250; scan = spiral"), "other.sff")
    (project.folder / "block.stl").write_bytes(binary_stl(reordered(block()), b"exported again"))
    result = project.run("build", "--plan", reviewed, "-o", "out")
    assert result.returncode == 0, result.stderr
    assert {each.name for each in project.out.iterdir()} == {each.name for each in reviewed.parent.iterdir()}
    assert (project.out / "plan.json").read_bytes() == reviewed.read_bytes()


@pytest.mark.parametrize(
    ("name", "change", "says"),
    [
        ("job.sff", lambda data: data.replace(b"20 um", b"20.001 um"), "finish all: limit 20 um -> 20.001 um"),
        ("job.sff", lambda data: data.replace(b"sla_250", b"sla_250; gap = 5 mm"), "gap: 4 mm -> 5 mm"),
        ("block.stl", lambda _: binary_stl(block(bore=6.0001)), "part p: geometry"),
        ("mine.j2", lambda data: data + b"\n", "machine sla_250: template"),
    ],
)
def test_any_other_build_is_refused(project, reviewed, name, change, says):
    (project.folder / name).write_bytes(change((project.folder / name).read_bytes()))
    with pytest.raises(sff.SffError, match=says) as caught:
        sff.build(project.folder / "job.sff", project.out, plan=reviewed, warn=print)
    assert caught.value.diagnostics[0].code == "E0506" and not project.out.exists()


def test_two_specs_that_fit_alike_must_be_told_apart(project, reviewed):
    project.write(SPEC, "twin.sff")
    result = project.command("build", "--plan", reviewed)
    assert result.returncode == 1 and "`job.sff` and `twin.sff`" in result.stderr


def test_a_plan_without_inputs_can_be_compared_but_not_built(project, reviewed):
    reviewed.write_text(
        json.dumps({key: each for key, each in json.loads(reviewed.read_text()).items() if key != "inputs"})
    )
    assert sff.diff(reviewed, project.folder / "job.sff", warn=print)["changes"] == []
    with pytest.raises(sff.SffError, match="does not record"):
        sff.build(project.folder / "job.sff", project.out, plan=reviewed)
