import json
import os
import pty
import re
import subprocess
import sys
from importlib import resources
from pathlib import Path

import jsonschema
import pytest

import sff
from helpers.project import job
from sff.cli.commands import app

DOME = job("sphere(12 mm) & box(20 mm, 20 mm, 20 mm)", "face cap = spherical(); finish cap <= 15 um")
EXAMPLES = sorted(Path(__file__).parents[2].glob("specs/*.sff"))


@pytest.mark.parametrize("arguments", [["--help"], ["build", "--help"], ["check", "job.sff"], ["machines"]])
def test_light_commands_import_nothing_slow(project, arguments):
    project.write(job('file("absent.stl")'))
    result = project.run(*arguments, python=["-X", "importtime"])
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert result.returncode == 0 and "click" in imported
    assert not imported & {"numba", "scipy", "numpy", "distributed"}


@pytest.mark.parametrize(
    ("arguments", "status"),
    [
        (["check", "bad.sff"], 1),
        (["plan", "absent.sff"], 1),
        (["inspect", "."], 1),
        (["machines", "sla"], 1),
        (["plan"], 2),
    ],
)
def test_faults_go_to_standard_error_without_a_traceback(project, arguments, status):
    project.write("part p { shape = 3 }", "bad.sff")
    result = project.run(*arguments)
    assert (result.returncode, result.stdout) == (status, "")
    assert "rror" in result.stderr and "Traceback" not in result.stderr


def test_the_printed_plan_shows_what_was_chosen(project):
    plan = project.plan(DOME)
    text = project.command("plan", "job.sff", "--verbose").stdout
    band, predicted = plan["plates"][0]["layers"][0], plan["parts"]["p"]["requirements"][0]["predicted_mm"]
    for shown in (
        "up = ",
        f"{band['count']} x {band['thickness_mm']}",
        "finish cap",
        "15 um",
        f"{predicted * 1000:.4g} um",
    ):
        assert shown in text
    assert "illustrative" in text and plan["alternatives"][0]["reason"] in text


def test_output_is_the_same_for_any_threads_and_folder(project):
    project.write(DOME + "target u { machine = prusa_sl1s }\ntarget v { machine = elegoo_mars_5 }", "specs/job.sff")
    assert project.run("build", "specs/job.sff", "--jobs", 1, "-o", "one").returncode == 0
    assert project.run("build", "job.sff", "--jobs", 5, "--no-cache", cwd=project.folder / "specs").returncode == 0
    one, other = ({e.name: e.read_bytes() for e in (project.folder / f).iterdir()} for f in ("one", "specs/build/job"))
    assert one == other and {"t.cli", "u.sl1s", "v.goo"} < set(one)
    assert str(project.folder).encode() not in one["plan.json"]
    schema = json.loads(resources.files("sff.grammar").joinpath("plan.schema.json").read_text())
    jsonschema.validate(json.loads(one["plan.json"]), schema)


def test_target_picks_one(project):
    project.write(DOME + "target u { machine = prusa_sl1s }")
    assert list(json.loads(project.command("plan", "job.sff", "--json", "--target", "u").stdout)["targets"]) == ["u"]
    with pytest.raises(sff.SffError, match="no target `w`"):
        sff.plan(project.folder / "job.sff", targets=["w"])


def test_diff_of_a_plan_and_a_spec(project):
    project.build(DOME)
    project.write(DOME.replace("15 um", "0.015 mm  # the same"), "same.sff")
    project.write(DOME.replace("15 um", "30 um"), "looser.sff")
    same = project.command("diff", "out/plan.json", "same.sff", "--exit-code")
    assert (same.returncode, same.stdout) == (0, "no changes\n")
    changed = project.command("diff", "out/plan.json", "looser.sff", "--exit-code")
    assert changed.returncode == 3 and "~ part p: finish cap: limit 15 um -> 30 um" in changed.stdout
    changes = {each["address"]: each for each in sff.diff(project.out, project.folder / "looser.sff")["changes"]}
    assert changes["targets.t.time_s"]["after"] < changes["targets.t.time_s"]["before"]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ('{"format": 1,', "line 1"),
        ('{"format": 1e999}', "too large"),
        ('{"format": 2}', "upgrade sff"),
        ('{"format": 1, "targets": {"t": {}}}', "targets.t"),
    ],
)
def test_a_bad_plan_is_refused(tmp_path, text, says):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(sff.SffError, match=says):
        sff.diff(tmp_path, tmp_path)


def test_progress_shows_on_a_terminal_only(project):
    project.write(DOME)
    assert project.run("build", "job.sff").stderr == ""
    reader, writer = pty.openpty()
    command, environment = (
        [sys.executable, "-m", "sff", "build", "job.sff", "--no-cache"],
        os.environ | {"TERM": "xterm"},
    )
    with subprocess.Popen(command, cwd=project.folder, stderr=writer, stdout=subprocess.DEVNULL, env=environment):
        os.close(writer)
        shown = b""
        with os.fdopen(reader, "rb", buffering=0) as terminal, pytest.raises(OSError):
            while chunk := terminal.read(4096):
                shown += chunk
    assert b"writing t.cli" in shown


def test_every_built_in_machine_is_listed_with_its_settings():
    listed = sff.machines()["machines"]
    assert {"sla_250", "prusa_sl1s", "elegoo_saturn_3", "elegoo_mars_4"} <= set(listed)
    assert sff.machines("prusa_sl1")["settings"]["portrait"]["from"] == "prusa_sl1s"


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda each: each.name)
def test_the_examples_plan(example):
    targets = sff.plan(example, warn=lambda _: None)["targets"]
    assert targets and all(target["plates"] for target in targets.values())


def test_the_manual_names_every_public_function_and_option():
    manual, waiting = (Path(__file__).parents[2] / "docs/commands.md").read_text("utf-8"), [app]
    for command in waiting:
        waiting += [command.get_command(None, each) for each in getattr(command, "list_commands", lambda _: ())(None)]
    options = {each.opts[0] for command in waiting for each in command.params if not getattr(each, "hidden", True)}
    assert options == set(re.findall(r"--[a-z-]+[a-z]", manual)) - {"--help"}
    assert all(re.search(rf"`(sff\.)?{name}`", manual) and getattr(sff, name) for name in sff.__all__)
    assert callable(sff.plan) and set(sff.__all__) <= set(dir(sff))


def test_a_warning_of_many_parts_is_given_in_full_once(project):
    parts = "".join(f"part {name} {{ shape = box(4 mm, 4 mm, 4 mm) }}\n" for name in "abcde")
    project.write(parts + "target t { machine = prusa_mk3s; parts = [a] }")
    text = project.run("check", "job.sff").stderr
    assert text.count("warning[W0230]") == text.count("= help:") == 1
    assert [line for line in text.splitlines() if "also" in line] == [
        f"  = also: no target builds `{name}`" for name in "cde"
    ]
