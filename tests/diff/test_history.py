import hashlib
import json
import math
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sff
from helpers.project import Project, job
from helpers.repository import JOB, Repository, binary_stl, block, reordered

pytestmark = pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")

SPEC = "jobs/job.sff"


@pytest.fixture
def repository(tmp_path, monkeypatch):
    made = Repository(tmp_path / "shop").start()
    monkeypatch.chdir(made.folder)
    return made


def diff(*sides, **options):
    return sff.diff(*sides, warn=lambda _: None, **options)


def plan():
    return sff.plan(SPEC, cache=False, warn=lambda _: None)["targets"]["t"]


def effect(document, kind):
    (only,) = (each for each in document["effects"] if each["kind"] == kind)
    return only


def snapshot(folder):
    return {each: (each.stat().st_mtime_ns, each.read_bytes()) for each in folder.rglob("*") if each.is_file()}


def test_each_commit_of_a_history_has_its_cause_and_its_effects(repository):
    plans = {"start": plan()}
    for tag, change in {
        "weight": lambda: repository.edit(SPEC, "finish = 9; time = 1", "finish = 1; time = 99"),
        "tolerance": lambda: repository.edit(SPEC, "<= 0.5 mm", "<= 0.01 mm"),
        "import": lambda: repository.edit("lib/shop.sff", "5 s", "25 s"),
        "mesh": lambda: repository.write("parts/block.stl", binary_stl(block(bore=8))),
    }.items():
        change()
        plans[tag] = plan()
        repository.commit(tag)
    # Nothing may come from the working tree, and nothing may happen to it.
    for name in ("lib/shop.sff", "parts/block.stl", SPEC):
        repository.write(name, b"broken")
    untouched, found = snapshot(repository.folder), {}
    for old, new in zip(plans, list(plans)[1:]):
        found[new] = diff(f"{old}:{SPEC}", f"{new}:{SPEC}")
    assert snapshot(repository.folder) == untouched

    (cause,) = found["weight"]["causes"]
    assert (cause["kind"], cause["before"]["time"], cause["after"]["time"]) == ("weight", 0.1, 0.99)
    first, time = found["weight"]["effects"][0], effect(found["weight"], "time")
    assert first["regression"] and first["subject"] == "part p: finish bore" and found["weight"]["regressions"] == 1
    assert time["before"] == plans["start"]["time_s"] > plans["weight"]["time_s"] == time["after"]
    assert effect(found["weight"], "layers")["after"] == plans["weight"]["plates"][0]["layers"]

    (cause,) = found["tolerance"]["causes"]
    assert (cause["kind"], cause["before"], cause["after"]) == ("limit", 0.5, 0.01)
    assert cause["at"] == f"tolerance:{SPEC}:8"
    assert [each["subject"][:16] for each in found["tolerance"]["effects"] if each["regression"]] == [
        "part p: flatness"
    ]

    (cause,) = found["import"]["causes"]
    assert (cause["subject"], cause["text"]) == ("machine shop: dip_time", "5 s -> 25 s")
    assert cause["at"] == "import:lib/shop.sff:2"
    layers, time = (
        sum(each["count"] for each in plans["import"]["plates"][0]["layers"]),
        effect(found["import"], "time"),
    )
    assert time["after"] - time["before"] == pytest.approx(20 * layers, rel=0.1)

    (cause,) = found["mesh"]["causes"]
    removed = 16 * 24 * math.sin(math.pi / 24) * (4**2 - 3**2)
    assert cause["kind"] == "geometry"
    assert cause["before"]["volume_mm3"] - cause["after"]["volume_mm3"] == pytest.approx(removed, abs=0.02)
    assert cause["details"] == [f"hole widened from 6 to 8 mm, at [0, 0, 6] (-{removed:.0f} mm3)"]
    assert effect(found["mesh"], "material")["after"] == plans["mesh"]["material_mm3"]

    back = diff(f"weight:{SPEC}", f"start:{SPEC}")
    assert back["regressions"] == 0 and back["effects"][0]["text"].startswith("now unproven, estimate within")


def test_spelling_is_no_change(repository):
    lines = JOB.splitlines()
    lines[5], lines[6] = lines[6], lines[5] + "  # the bearing"
    text = "\n".join(lines).replace("15 um", "0.015 mm").replace("[2, 4, 8] mil", "[0.2032, 0.1016, 0.0508] mm")
    text = text.replace("finish = 9; time = 1", "time = 2; finish = 18").replace("block.stl", "renamed.stl")
    repository.write(SPEC, text.replace("normal: -z, outermost: true", "outermost: true, normal: [0, 0, -1]"))
    facets = ("".join(f"vertex {x:.9g} {y:.9g} {z:.9g}\n" for x, y, z in each) for each in reordered(block()))
    stl = "".join(f"facet normal 0 0 0\nouter loop\n{each}endloop\nendfacet\n" for each in facets)
    repository.write("parts/renamed.stl", f"solid other\n{stl}endsolid\n".encode())
    result = Project(repository.folder).command("diff", SPEC, "--exit-code")
    assert (result.returncode, result.stdout) == (0, "no changes\n")


def test_formats_and_exit_status(repository):
    run = Project(repository.folder).command
    repository.edit(SPEC, "0.5 mm", "0.6 mm")
    assert run("diff", SPEC, "--fail-on-regression").returncode == 0
    assert run("diff", SPEC, "--exit-code").returncode == 3
    repository.edit(SPEC, "0.6 mm", "0.01 mm")
    text = run("diff", "HEAD:job.sff", "job.sff", "--fail-on-regression", cwd=repository.folder / "jobs")
    headings = [line for line in text.stdout.splitlines() if line and line[0].isalpha()]
    assert text.returncode == 3 and headings == ["regressions", "causes", "effects on target t"]
    changes = json.loads(run("diff", SPEC, "--json").stdout)["changes"]
    assert {tuple(each) for each in changes} == {("address", "before", "after")}
    assert "| limit 500 um → 10 um |" in run("diff", SPEC, "--markdown").stdout


def test_a_part_in_git_lfs(repository):
    def store(data):
        digest = hashlib.sha256(data).hexdigest()
        pointer = f"version https://git-lfs.github.com/spec/v1\noid sha256:{digest}\nsize {len(data)}\n"
        repository.write("parts/block.stl", pointer.encode())
        return repository.write(f".git/lfs/objects/{digest[:2]}/{digest[2:4]}/{digest}", data)

    stored = store(binary_stl(block(height=13)))
    repository.commit("lfs")
    (cause,) = diff(f"start:{SPEC}", f"lfs:{SPEC}")["causes"]
    assert cause["after"]["size_mm"] == [16, 14, 13]
    stored.write_bytes(binary_stl(block(height=14)))
    with pytest.raises(sff.SffError, match=r"parts/block.stl` of `lfs` is in Git LFS(.|\n)*git lfs fetch"):
        diff(f"start:{SPEC}", f"lfs:{SPEC}")


def test_links_submodules_and_accents(repository, tmp_path):
    library = Repository(tmp_path / "library")
    library.write("pie\u0300ce.stl", binary_stl(block()))
    library.commit("one")
    repository.git("-c", "protocol.file.allow=always", "submodule", "add", "-q", library.folder, "library")
    (repository.folder / "link").symlink_to("library")
    repository.edit(SPEC, "../parts/block.stl", "..\\link\\pi\u00e8ce.stl")
    repository.commit("moved")
    repository.write("library/pie\u0300ce.stl", binary_stl(block(height=13)))
    assert diff(f"start:{SPEC}", f"HEAD:{SPEC}")["changes"] == []
    assert [each["kind"] for each in diff(SPEC)["causes"]] == ["geometry"]


@pytest.mark.parametrize(
    ("edit", "side", "says"),
    [
        (None, f"nowhere:{SPEC}", "no revision `nowhere`"),
        (None, f"--output=x:{SPEC}", "no revision `--output=x`"),
        (None, "HEAD:jobs/other.sff", "`HEAD` has no file `jobs/other.sff`"),
        (("block.stl", "later.stl"), f"HEAD:{SPEC}", "`HEAD` has no file `parts/later.stl`"),
        (("15 um", "15 s"), f"HEAD:{SPEC}", f"--> HEAD:{SPEC}:7"),
        (('"../parts', '"{root}/parts'), f"HEAD:{SPEC}", "by an absolute path"),
    ],
)
def test_faults_name_the_revision(repository, edit, side, says):
    if edit:
        repository.edit(SPEC, edit[0], edit[1].format(root=repository.folder))
        repository.commit("edit")
    repository.write("parts/later.stl", binary_stl(block()))
    with pytest.raises(sff.SffError) as caught:
        diff(side, SPEC)
    assert says in str(caught.value) and "/sff-" not in str(caught.value)


def test_outside_a_repository(project, monkeypatch):
    monkeypatch.setenv("GIT_CEILING_DIRECTORIES", str(project.folder.parent))
    with pytest.raises(sff.SffError, match="git cannot read"):
        diff(project.write(JOB))


def test_the_git_diff_driver(repository):
    repository.write(".gitattributes", b"*.sff diff=sff\n")
    repository.git("config", "diff.sff.command", f"{shlex.quote(sys.executable)} -m sff diff --git-driver")
    repository.commit("driver")
    repository.edit(SPEC, "0.5 mm", "0.01 mm")
    repository.edit("lib/shop.sff", "5 s", "25 s")
    working = repository.git("diff")
    for line in ("+  tolerance flatness", "limit 500 um -> 10 um", "dip_time: 5 s -> 25 s", "no plans to compare"):
        assert line in working
    repository.commit("tighter")
    repository.write("parts/block.stl", binary_stl(block(bore=8)))
    repository.commit("later")
    shown = repository.git("show", "--ext-diff", "tighter", "--", SPEC)
    assert "dip_time: 5 s -> 25 s" in shown and "regressions" in shown and "geometry" not in shown
    assert "+ target t" in repository.git("show", "--ext-diff", "start", "--", SPEC)


def test_the_driver_names_a_missing_file_and_ignores_no_option(repository, project):
    arguments = ["diff", "--git-driver", SPEC, "gone", "0", "100644", SPEC, "0", "100644"]
    done = project.command(*arguments, cwd=repository.folder)
    assert "no plans to compare: cannot read `gone`" in done.stdout and not done.stderr
    assert project.command(*arguments, "--json", cwd=repository.folder).returncode == 2
    arguments[3] = SPEC
    assert "`other`" in project.command(*arguments, "--target", "other", cwd=repository.folder).stdout


def test_the_documented_review_script(repository):
    manual = (Path(__file__).parents[2] / "docs/revisions.md").read_text("utf-8")
    script = manual.partition("```sh\n#!/bin/sh\n")[2].partition("```")[0].replace("origin/main", "start")
    command = ["sh", "-c", f'sff() {{ {shlex.quote(sys.executable)} -m sff "$@"; }}\n{script}']
    repository.write("jobs/new.sff", JOB)
    repository.edit("lib/shop.sff", "5 s", "25 s")
    repository.commit("slower")
    passed = subprocess.run(command, capture_output=True, text=True)
    assert passed.returncode == 0 and "5 s → 25 s" in passed.stdout and "target t: shop" in passed.stdout
    repository.edit(SPEC, "0.5 mm", "0.01 mm")
    assert subprocess.run(command, capture_output=True).returncode == 1


def test_a_finer_faceting_is_an_effect_and_no_cause(project):
    text = job("cylinder(10 mm, 4 mm)", "orientation = up(z); tolerance cylindricity cylindrical() <= 0.2 mm")
    found = diff(project.write(text, "old.sff"), project.write(text.replace("0.2 mm", "0.04 mm")))
    assert [each["kind"] for each in found["causes"]] == ["limit"]
    assert effect(found, "facets")["after"] == pytest.approx(0.04 / 20)
