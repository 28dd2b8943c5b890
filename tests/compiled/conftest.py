"""Kernels of two small modules, run in real processes that have a store of their own."""

import os
import subprocess
import sys

import pytest

LOOPS = """
import scale
from sff.compiled.kernels import kernel
from scale import FACTOR, twice

@kernel
def answer(x):
    return twice(x) * FACTOR + scale.OFFSET + scale.nothing()
"""
SCALE = """
from sff.compiled.kernels import lean_kernel
FACTOR, OFFSET = {factor}, {offset}

@lean_kernel
def twice(x):
    return {body}

@lean_kernel
def nothing():
    return {nothing}
"""
# On one core, so that no helper compiles the rest of sff.
SCRIPT = "import os, sys; os.sched_getaffinity = lambda _: [0]\n{before}\nfrom loops import answer; print(answer(7))"


@pytest.fixture
def process(tmp_path):
    (tmp_path / "loops.py").write_text(LOOPS)

    def process(factor=3, offset=0, body="2 * x", nothing=0, before="", **settings):
        (tmp_path / "scale.py").write_text(SCALE.format(factor=factor, offset=offset, body=body, nothing=nothing))
        command = [sys.executable, "-B", "-c", SCRIPT.format(before=before)]
        env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "store"), "SFF_KERNELS": ""} | settings
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)

    return process


@pytest.fixture
def run(process):
    """The answer, and whether it was compiled. Nothing may fail on the way."""

    def run(**options):
        done = process(**options)
        assert not done.returncode and all("compiling kernels" in line for line in done.stderr.splitlines()), (
            done.stderr
        )
        return int(done.stdout), bool(done.stderr)

    return run
