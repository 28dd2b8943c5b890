"""Specs as people save and type them."""

import shutil
import unicodedata

import pytest
import trimesh

import sff
from helpers.project import job

PLAIN = "sff 1\n" + job('file("parts/piece.stl")', "face top = planar(normal: z)  # size\n  finish top <= 3 um")
SAVED = {
    "utf-8 with a mark": PLAIN.encode("utf-8-sig"),
    "utf-16 from Notepad": PLAIN.replace("\n", "\r\n").encode("utf-16"),
    "tabs": PLAIN.replace(" ", "\t").encode(),
    "no-break spaces": PLAIN.replace("3 um", "3\u202fum").replace(" ", "\u00a0").encode(),
    "backslashes": PLAIN.replace("/", "\\").encode(),
    "micro sign": PLAIN.replace("3 um", "3\u00b5m").encode(),
    "mu": PLAIN.replace("3 um", "3 \u03bcm").encode(),
    "a code page in a comment": PLAIN.replace("size", "größe \u201cgroß\u201d").encode("cp1252"),
}


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts").mkdir()
    trimesh.creation.box((8, 9, 10)).export(tmp_path / "parts/piece.stl")
    return tmp_path


def plan_of(folder, data):
    (folder / "job.sff").write_bytes(data)
    return sff.plan(folder / "job.sff")


def test_the_plan_is_the_same(folder):
    plain = plan_of(folder, PLAIN.encode())
    assert [name for name, data in SAVED.items() if plan_of(folder, data) != plain] == []


@pytest.mark.parametrize("on_disk", ["NFC", "NFD"])
def test_accents_may_be_composed_or_not(folder, on_disk):
    shutil.copy(folder / "parts/piece.stl", folder / unicodedata.normalize(on_disk, "parts/pièce.stl"))
    text = PLAIN.replace("piece", "pièce").replace("top", "côté")
    composed, decomposed = (plan_of(folder, unicodedata.normalize(form, text).encode()) for form in ("NFC", "NFD"))
    assert composed == decomposed
    assert composed["targets"]["t"]["parts"]["p"]["requirements"][0]["face"] == "côté"


@pytest.mark.parametrize(
    ("text", "says"),
    [
        (job("sphere(9 mm)", "finish all <= 2,5 um"), "decimal comma"),
        (job("sphere(2,5 mm)"), "write `2.5`"),
        (job("cylinder(2,5 mm)"), "write `2.5`"),
        (job("move(sphere(9 mm), [0, 1,5, 2] mm)"), "write `1.5`"),
        (job("sphere(9 mm)", target="layers = [0,05] mm"), "write `0.05`"),
        (job("sphere(9 mm)", target="z_wait = range(5 s, 7,5 s)"), "write `7.5`"),
        (job("sphere((2,5) mm)"), "decimal comma"),
        (job("file(parts/bracket.stl)"), "needs quotes"),
        (job("sphere(9 mm)", "orientation = z"), "`up(z)`"),
        (job("file(\u201ca.stl\u201d)"), "curly quote"),
        (job('file("a.stl\u201d)'), "curly quote"),
        (job("move(sphere(9 mm), \u2212z * 1 mm)"), "dash"),
    ],
)
def test_the_error_names_the_cause(project, text, says):
    assert says in str(project.errors(text)[0])
