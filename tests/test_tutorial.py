"""Follows docs/tutorial.md: runs its `sh` blocks, makes its `diff` edits, and expects its `text`."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

from sff.cli.commands import app

DOCS = Path(__file__).parents[1] / "docs"
GIT = {f"GIT_{who}_{what}": "test" for who in ("AUTHOR", "COMMITTER") for what in ("NAME", "EMAIL")}


def run(line):
    """The output of a command. sff runs in this process, which saves loading its kernels each time."""
    if line.startswith("sff "):
        result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:], catch_exceptions=False)
        assert result.exit_code == int(line.endswith("# fails")), line + result.output
        return result.output
    environment = os.environ | GIT | {"GIT_CONFIG_GLOBAL": os.devnull}
    shell = subprocess.run(["bash", "-c", f"{line} && pwd"], env=environment, capture_output=True, text=True)
    assert shell.returncode == 0, line + shell.stderr
    output, _, folder = shell.stdout.rstrip("\n").rpartition("\n")
    os.chdir(folder)
    return output


def edit(spec, diff):
    lines = diff.splitlines(keepends=True)
    old, new = ("".join(line[1:] for line in lines if line[0] != other) for other in "+-")
    assert spec.read_text().count(old) == 1, diff
    spec.write_text(spec.read_text().replace(old, new))


@pytest.mark.skipif(not (shutil.which("bash") and shutil.which("git")), reason="needs bash and git")
def test_the_tutorial_works_as_written(tmp_path, monkeypatch):
    (tmp_path / "docs").mkdir()
    shutil.copy(DOCS / "bracket.stl", tmp_path / "docs")
    monkeypatch.chdir(tmp_path)
    output = ""
    for kind, block in re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text("utf-8"), re.DOTALL):
        if kind == "sh":
            output = "".join(map(run, block.splitlines()))
        elif kind == "diff":
            edit(Path("bracket.sff"), block)
        else:
            pieces = (
                re.escape(each.strip()).replace("\\ ", " +")
                for each in re.split(r"\.\.\.|\n", re.sub(" +", " ", block))
            )
            assert re.search(".*?".join(filter(None, pieces)), output, re.DOTALL), output
    assert Path("build/bracket/main.sl1s").stat().st_size > 10_000
