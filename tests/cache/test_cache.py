import json
import os
import subprocess
import sys
from dataclasses import dataclass

import pytest

import sff
from helpers.project import job
from helpers.repository import binary_stl, block
from sff.cache import solids, store
from sff.cache.codec import Codec, Unstorable

SPEC = job('file("block.stl")', "finish all <= 20 um weight 2", top="goals { finish = 1; time = 1 }")


@pytest.fixture
def spec(project):
    (project.folder / "block.stl").write_bytes(binary_stl(block()))
    return project.write(SPEC)


@pytest.fixture
def readings(monkeypatch):
    calls, prepare = [], solids.prepare
    monkeypatch.setattr(solids, "prepare", lambda *given: calls.append(given) or prepare(*given))
    return calls


def outcome(spec, **options):
    warnings = []
    return json.dumps(sff.plan(spec, warn=warnings.append, **options)), list(map(str, warnings))


def files(folder):
    return {each.name: each.read_bytes() for each in folder.iterdir()}


def test_a_new_weight_or_limit_reads_no_part_and_builds_the_same_bytes(project, spec, readings):
    outcome(spec)
    project.write(SPEC.replace("time = 1", "time = 7").replace("weight 2", "weight 3; tolerance profile all <= 20 um"))
    sff.build(spec, project.folder / "cached", warn=print)
    assert len(readings) == 1
    sff.build(spec, project.folder / "fresh", cache=False, warn=print)
    assert len(readings) == 2 and files(project.folder / "cached") == files(project.folder / "fresh")


def test_an_unchanged_job_imports_no_geometry(project, spec):
    first = project.run("build", "job.sff", "-o", "out")
    project.write("# only a comment\n" + SPEC)
    for arguments in (["plan", "job.sff"], ["diff", "job.sff", "out"], ["build", "job.sff", "-o", "out"]):
        result = project.run(*arguments, python=["-X", "importtime"])
        imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
        assert result.returncode == 0 and "lark" in imported and not imported & {"numba", "numpy"}
    assert result.stdout == first.stdout


def test_a_build_whose_file_was_changed_is_written_again(project, spec):
    _, file = project.build(SPEC)
    whole = file.read_bytes()
    file.write_bytes(whole[:-1])
    project.build(SPEC)
    assert file.read_bytes() == whole


def test_warnings_follow_the_spec_to_other_lines_and_folders(project, readings):
    text = job('file("tiny.stl")', "orientation = up(z)")
    for folder, comment in (("a", ""), ("b", "# one\n# two\n")):
        spec = project.write(comment + text, f"{folder}/job.sff")
        (spec.parent / "tiny.stl").write_bytes(binary_stl(block()[1:] / 8))
        cached = outcome(spec)
    assert len(readings) == 1 and cached == outcome(spec, cache=False)
    assert any("b/job.sff:6" in each and "b/tiny.stl` was repaired" in each for each in cached[1])


def test_every_input_is_in_the_key(project, spec, monkeypatch, readings):
    seen = {outcome(spec)[0]}
    (project.folder / "block.stl").write_bytes(binary_stl(block(bore=7)))
    seen.add(outcome(spec)[0])
    for value in ("1.5 um", "derived(1.5 um)"):
        project.write(SPEC.replace("sla_250", "mine") + f"machine mine extends sla_250 {{ roughness_wall = {value} }}")
        seen.add(outcome(spec)[0])
    assert len(seen) == 4 and len(readings) == 2
    monkeypatch.setattr(store, "toolchain", lambda: b"another release")
    outcome(spec)
    assert len(readings) == 3


@pytest.mark.parametrize("damage", [lambda data: b"", lambda data: data[:-9], lambda data: data.replace(b"1", b"2")])
def test_a_damaged_entry_is_recomputed(spec, cache_folder, damage, readings):
    fresh, sound = outcome(spec), files(cache_folder)
    for name, data in sound.items():
        (cache_folder / name).write_bytes(damage(data))
    assert outcome(spec) == fresh and len(readings) == 2 and files(cache_folder) == sound


def test_no_cache_and_an_unusable_cache(project, spec, cache_folder, monkeypatch):
    fresh = outcome(spec, cache=False)
    assert not files(cache_folder)
    monkeypatch.setenv("SFF_CACHE_DIR", str(spec / "under a file"))
    assert outcome(spec) == fresh


def test_the_least_recently_used_go_and_strangers_stay(cache_folder, monkeypatch):
    monkeypatch.setenv("SFF_CACHE_MB", "1")
    (cache_folder / "notes.txt").write_bytes(bytes(2 << 20))
    entries = [store.Entry("plan", number) for number in range(4)]
    for entry in entries[:3]:
        entry.write("x" * 300_000)
    for age, path in enumerate(cache_folder.iterdir()):
        os.utime(path, (age, age))
    assert entries[0].read() and entries[2].read()
    entries[3].write("x" * 300_000)
    assert [bool(each.read()) for each in entries] == [True, False, True, True]
    assert (cache_folder / "notes.txt").exists()


def test_a_file_saved_during_planning_is_not_cached(spec, cache_folder):
    entry = store.Entry("plan", spec)
    spec.write_text("other")
    entry.write("of the old text")
    assert not files(cache_folder)


def test_processes_share_the_cache():
    script = """
from sff.cache.store import Entry
for turn in range(200):
    entry, value = Entry("plan", turn % 7), str(turn % 7) * 200_000
    assert entry.read() in (None, value)
    entry.write(value)
"""
    running = [subprocess.Popen([sys.executable, "-c", script], env=os.environ | {"SFF_CACHE_MB": "1"}) for _ in "ab"]
    assert [each.wait() for each in running] == [0, 0]


def test_only_data_classes_of_sff_are_stored_or_loaded():
    @dataclass
    class Foreign:
        value: int

    with pytest.raises(Unstorable):
        Codec(()).encode(Foreign(1))
    with pytest.raises(ValueError, match="cache_folder"):
        Codec(()).decode(b'[["new","cache.store:cache_folder"]]\n')


def test_a_stray_layer_in_an_unchanged_stack_is_noticed(project):
    text = job("box(2 mm, 2 mm, 0.2 mm)", "orientation = up(z)", machine="stratasys_j850")
    _, stack = project.build(text)
    (stack / "stray.png").write_bytes(b"")
    with pytest.raises(sff.SffError, match="png` is in the way"):
        project.build(text)
