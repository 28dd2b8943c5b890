"""Follows docs/tutorial.md: runs its `sh` blocks, makes its `diff` edits, and expects its `text`."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

DOCS = Path(__file__).parents[1] / "docs"
GIT = {f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}


def run(commands, folder):
    """The output, and the folder that the commands end in."""
    script = f'set -e\nsff() {{ "$PYTHON" -m sff "$@"; }}\ntrap "pwd" EXIT\nexec 2>&1\n{commands}'
    environment = os.environ | GIT | {"PYTHON": sys.executable, "GIT_CONFIG_GLOBAL": os.devnull}
    result = subprocess.run(["bash", "-c", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert result.returncode == int("# fails" in commands), commands + result.stdout
    output, _, folder = result.stdout.rstrip("\n").rpartition("\n")
    return output, Path(folder)


def edit(spec, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
    assert spec.read_text().count(old) == 1, diff
    spec.write_text(spec.read_text().replace(old, new))


@pytest.mark.skipif(not (shutil.which("bash") and shutil.which("git")), reason="needs bash and git")
def test_the_tutorial_works_as_written(tmp_path):
    (tmp_path / "docs").mkdir()
    shutil.copy(DOCS / "bracket.stl", tmp_path / "docs")
    folder, output = tmp_path, ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL):
        if kind == "sh":
            output, folder = run(block, folder)
        elif kind == "diff":
            edit(folder / "bracket.sff", block)
        else:
            pieces = (
                re.escape(each.strip()).replace("\\ ", " +")
                for each in re.split(r"\.\.\.|\n", re.sub(" +", " ", block))
            )
            assert re.search(".*?".join(filter(None, pieces)), output, re.DOTALL), output
    assert (folder / "build/bracket/main.sl1s").stat().st_size > 10_000
