"""A folder of specs, driven through the public API and the command."""

import contextlib
import subprocess
import sys

import pytest
from click.testing import CliRunner

import sff
from sff.cli.commands import app


def job(shape, part="", target="", *, machine="sla_250", top=""):
    """The text of a spec with one part `p` and one target `t`."""
    return f"{top}\npart p {{\n  shape = {shape}\n  {part}\n}}\ntarget t {{\n  machine = {machine}\n  {target}\n}}\n"


class Project:
    def __init__(self, folder):
        self.folder, self.out, self.warnings = folder, folder / "out", []

    def write(self, text, name="job.sff"):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text("sff 1\n" + text, "utf-8")
        return path

    def plan(self, text, **options):
        """The plan of target `t`."""
        return sff.plan(self.write(text), warn=self.warnings.append, **options)["targets"]["t"]

    def build(self, text, **options):
        """The plan of target `t`, and its first plate's file."""
        plan = sff.build(self.write(text), self.out, warn=self.warnings.append, **options)["targets"]["t"]
        return plan, self.out / plan["plates"][0]["file"]

    def errors(self, text, action=sff.check):
        with pytest.raises(sff.SffError) as caught:
            action(self.write(text))
        return list(caught.value.diagnostics)

    def error(self, text, action=sff.plan):
        (only,) = self.errors(text, action)
        return only

    def command(self, *arguments, cwd=None):
        """As `run`, but in this process, which has its imports and kernels already."""
        with contextlib.chdir(cwd or self.folder):
            result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False, prog_name="sff")
        return subprocess.CompletedProcess(arguments, result.exit_code, result.stdout, result.stderr)

    def run(self, *arguments, cwd=None, python=()):
        """The command in a process of its own."""
        command = [sys.executable, *python, "-m", "sff", *map(str, arguments)]
        return subprocess.run(command, cwd=cwd or self.folder, capture_output=True, text=True)


def requirement(plan, kind, face=None, part="p"):
    (found,) = [e for e in plan["parts"][part]["requirements"] if e["kind"] == kind and face in (None, e["face"])]
    return found


def thicknesses(plan, plate=0):
    return [band["thickness_mm"] for band in plan["plates"][plate]["layers"] for _ in range(band["count"])]


def files_in(folder):
    """The contents of every file under a folder, by its path there."""
    return {each.relative_to(folder).as_posix(): each.read_bytes() for each in folder.rglob("*") if each.is_file()}
