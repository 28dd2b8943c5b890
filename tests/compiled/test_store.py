"""Kernels in real processes, each with a store of its own."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sff
from helpers.kernels import listing
from sff.compiled import signatures, store

NOTICE = "compiling kernels"
LOOPS = """
from sff.compiled.kernels import kernel
from scale import FACTOR, twice

@kernel
def answer(x):
    return twice(x) * FACTOR
"""
SCALE = """
from sff.compiled.kernels import lean_kernel
FACTOR = {factor}

@lean_kernel
def twice(x):
    return {body}
"""
# On one core, so that no helper compiles the rest of sff.
SCRIPT = "import os, sys; os.sched_getaffinity = lambda _: [0]; {before}; from loops import answer; print(answer(7))"


@pytest.fixture
def run(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)

    def run(factor=3, body="2 * x", before="pass", **settings):
        (tmp_path / "scale.py").write_text(SCALE.format(factor=factor, body=body))
        command = [sys.executable, "-B", "-c", SCRIPT.format(before=before)]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "store")} | settings
        done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=True)
        return int(done.stdout), NOTICE in done.stderr

    return run


def test_a_kernel_is_compiled_once_and_again_when_anything_that_it_names_changes(run, tmp_path):
    light = "import atexit; atexit.register(lambda: {'numba', 'scipy.linalg'} & set(sys.modules) and os._exit(9))"
    assert [run(), run(before=light)] == [(42, True), (42, False)]
    assert [run(factor=4), run(factor=4, body="x + x + 1")] == [(56, True), (60, True)]
    (entry,) = (each for each in tmp_path.glob("store/*/loops.answer-*") if each.suffix != ".lock")
    entry.write_bytes(entry.read_bytes()[:-20])
    assert run(factor=4, body="x + x + 1") == (60, True)


def test_a_full_disk_only_costs_the_compiling(run, tmp_path):
    assert run(before="import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (99, 99))") == (42, True)
    assert all(each.suffix == ".lock" for each in tmp_path.glob("store/*/*"))


def test_kernels_are_compiled_even_where_numba_is_turned_off(run):
    assert run(NUMBA_DISABLE_JIT="1") == (42, True)


def test_an_install_that_cannot_be_written_keeps_its_kernels_in_the_users_cache(run, tmp_path):
    install = shutil.copytree(Path(sff.__file__).parent, tmp_path / "sff", ignore=shutil.ignore_patterns("__pycache__"))
    (install / "compiled/__pycache__").touch()  # which stops even root from making the folder
    settings = {"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(tmp_path / "user"), "HOME": str(tmp_path / "user")}
    assert [run(**settings), run(**settings)] == [(42, True), (42, False)]
    assert any((tmp_path / "user").rglob("loops.answer-*"))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no claims")
def test_only_one_holds_a_claim(tmp_path, monkeypatch):
    monkeypatch.setattr(store, "writable_folder", lambda: tmp_path)
    with store.claim("a", wait=False) as first, store.claim("a", wait=False) as second:
        assert (first, second) == (True, False)
    with store.claim("a", wait=False) as again:
        assert again


def test_the_list_has_just_the_kernels_that_common_builds_use(tmp_path):
    shipped = signatures.LISTING.read_text()
    assert listing(tmp_path) == shipped, "run `python -P tests/helpers/kernels.py`"
    assert len(list(signatures.listed(()))) == len(json.loads(shipped)) > len(list(signatures.listed(["goo"]))) > 0
