import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import sff
from helpers.project import files_in, job
from sff.cli.commands import app


@pytest.fixture
def write(project, monkeypatch):
    monkeypatch.chdir(project.folder)

    def write(name, side=3):
        project.write(job(f"box({side} mm, 3 mm, 1 mm)", "orientation = up(z)", "supports = none"), name)
        return name

    return write


def build(*arguments):
    return CliRunner().invoke(app, ["build", *arguments], catch_exceptions=False)


def test_a_bad_spec_stops_no_other_and_fails_the_command(write):
    result = build(write("a.sff"), write("large.sff", 900), "absent.sff", write("b.sff", 4), "-o", "out", "--json")
    found = json.loads(result.stdout)
    assert result.exit_code == 1 and not found["ok"] and "in the build of `absent.sff`" in result.stderr
    assert [[each["code"] for each in spec["diagnostics"]] for spec in found["specs"]] == [[], ["E0401"], ["E0001"], []]
    assert sorted(each.name for each in Path("out").iterdir()) == ["a", "b"]
    for each in (found["specs"][0], found["specs"][3]):
        assert sff.build(each["spec"], "alone", cache=False) == each["plan"]
        assert files_in(Path("alone")) == files_in(Path(each["folder"]))
    with pytest.raises(sff.SffError, match="E0001"):
        sff.build_all(["absent.sff", "a.sff"])
    assert Path("build/a/t.cli").exists()


def test_specs_of_one_name_keep_the_folders_that_tell_them_apart(write):
    names = [write("jobs/1/job.sff"), write("jobs/2/job.sff", 4), write("jobs/2/lid.sff"), write("...sff")]
    result = build(*names, "jobs/2/../1/job.sff", "-t", "t")
    assert result.exit_code == 0 and result.stdout.endswith("4 built, 0 failed\n")
    folders = {each.parent.as_posix() for each in Path().rglob("t.cli")}
    assert folders == {"build/1/job", "build/2/job", "build/lid", "build/...sff"}


@pytest.mark.parametrize("names", [["a.sff", "A.sff"], ["a.sff", "a.txt"], ["a/job.sff", "b/job.sff", "a.sff"]])
def test_specs_that_would_share_a_folder_are_refused_before_any_is_built(write, names):
    result = build(*map(write, names))
    assert result.exit_code == 1 and "would both be built in" in result.stderr and not Path("build").exists()


def test_a_plan_is_of_one_spec():
    assert build("a.sff", "b.sff", "--plan", "plan.json").exit_code == 2
