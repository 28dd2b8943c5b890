import json
import signal
import subprocess
import sys

import pytest

import sff
from helpers import mishaps
from helpers.project import files_in, job

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, and the exchange of folders")

OLD = ["a/0.png", "a/1.png", "a/2.png", "gone/0.png", "t.cli", "gone.goo", "plan.json"]
NEW = ["a/0.png", "a/1.png", "b/0.png", "t.cli", "u.goo", "plan.json"]
SPEC = job("box(3 mm, 3 mm, 0.8 mm)", "orientation = up(z)", machine="stratasys_j850")
SPEC += "target u { machine = sla_250; supports = none }"


def befall(folder, kind, *arguments):
    command = [sys.executable, "-P", mishaps.__file__, kind, json.dumps(arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    return json.loads((folder / "found.json").read_text())


def holding(names, text):
    return dict.fromkeys(names, text.encode().hex())


def visible(files):
    return {name: data for name, data in files.items() if not name.startswith(".")}


@pytest.mark.parametrize("others", [[], ["notes.txt", "a/notes.txt"]])
def test_a_kill_at_any_step_of_the_commit_leaves_one_whole_build(tmp_path, others):
    *killed, whole = befall(tmp_path, "each_step_of_a_commit", OLD, NEW, others, True)
    assert visible(whole["left"]) == holding(NEW, "new") | holding(others, "mine") and whole["in_place"]
    old, new = ([each["left"] for each in killed if (each["left"] == whole["left"]) == is_new] for is_new in (0, 1))
    assert len(old) > 5 and len(new) > 5 and all(each == old[0] for each in old)
    assert visible(old[0]) == holding(OLD, "old") | holding(others, "mine")
    assert all(each["next"] == whole["left"] and each["hidden"] == ["home/out/.sff-manifest.json"] for each in killed)


@pytest.mark.parametrize(("others", "can_exchange"), [(["parts/mine.stl"], True), ([], False)])
def test_with_no_twin_each_file_and_stack_is_whole_and_the_next_build_mends_all(tmp_path, others, can_exchange):
    *killed, whole = befall(tmp_path, "each_step_of_a_commit", OLD, NEW, others, can_exchange)
    stacks = [holding(OLD[:3], "old"), holding(NEW[:2], "new"), *[{}] * (not can_exchange)]
    for each in killed:
        assert {name: data for name, data in each["left"].items() if name.startswith("a/")} in stacks
        assert each["left"]["t.cli"] in (b"old".hex(), b"new".hex()) and each["next"] == whole["left"]
    assert visible(whole["left"]) == holding(NEW, "new") | holding(others, "mine")


def test_the_command_survives_signals_a_full_disk_and_rivals(project):
    project.write(SPEC.replace("0.8 mm", "0.9 mm"), "old.sff")
    project.write(SPEC, "new.sff")
    moments = {("open", ".part"): "old", ("open", "slice_0015.png"): "old", ("open", "u.csv"): "old"}
    moments |= {("os.rename", ".both"): "new"}
    cases = [[name, *moment] for name in ("SIGINT", "SIGTERM", "SIGKILL") for moment in moments]
    *signalled, full, rivals = befall(project.folder, "commands", *cases, ["full", 3000], None)
    for (name, *moment), found in zip(cases, signalled, strict=True):
        wanted = {"statuses": [-getattr(signal, name)], "holds": moments[tuple(moment)], "said": ""}
        assert found == wanted | {"tidy": found["tidy"] or name != "SIGKILL"}, (name, moment)
    assert (full["statuses"], full["holds"], full["tidy"]) == ([1], "old", True)
    assert full["said"].startswith("error[E0501]: cannot write to `out`")
    assert rivals["statuses"] == [0, 0, 0] and rivals["holds"] != "neither" and rivals["tidy"] and not rivals["said"]
    for name in ("old", "new"):  # from the cache that they shared
        assert sff.plan(project.folder / f"{name}.sff") == json.loads((project.folder / name / "plan.json").read_text())


def test_a_full_disk_under_the_cache_fails_no_build(project, cache_folder, monkeypatch):
    opened = type(cache_folder).open
    monkeypatch.setattr(
        "pathlib.Path.open",
        lambda path, *a, **k: opened(type(path)("/dev/full") if path.parent == cache_folder else path, *a, **k),
    )
    project.build(SPEC)
    assert not files_in(cache_folder) and sff.verify(project.out)["ok"]


def test_a_full_standard_output_is_an_error_with_no_traceback():
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([sys.executable, "-m", "sff", "explain"], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1 and done.stderr.strip().endswith("standard output: No space left on device")
