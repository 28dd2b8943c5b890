import os
from pathlib import Path

import pytest

import sff
from sff.frontend.formatter import formatted
from sff.frontend.text import Saved

MESSY = """

# heading
sff   1;;
import"shop.sff"# why


part p{shape=move (
box(1mm,2 mm , .5in),   # the body

      # and where
      [ 0,- 1,+2 ]mm ,
   )|sphere( diameter :a )

\ttolerance flatness(a|b)to c<=2*3um weight 2required;

    # last

    }
goals{time=1 ;finish=50%;}
machine m extends sla_250 {

}
# end"""
TIDY = """# heading
sff 1
import "shop.sff"  # why

part p {
  shape = move(
    box(1 mm, 2 mm, .5 in),  # the body

    # and where
    [0, -1, +2] mm,
  ) | sphere(diameter: a)

  tolerance flatness (a | b) to c <= 2*3 um weight 2 required

  # last
}
goals { time = 1; finish = 50 % }
machine m extends sla_250 {}
# end
"""


def test_layout():
    assert formatted(Saved(Path("a.sff"), MESSY)).text == TIDY


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("6 mm/s", "6 mm/s"),
        ("6 mm/ s", "6 mm / s"),
        ("6mm/n", "6 mm/n"),
        ("2 mm ^2", "2 mm ^ 2"),
        ("90 °", "90°"),
        ("20°C", "20 °C"),
        ("1--2", "1 - -2"),
        ("f(a<-1)", "f(a < -1)"),
        ("f([\n1,\n2\n], g(\n3))", "f([\n  1,\n  2\n], g(\n  3))"),
    ],
)
def test_spacing(before, after):
    assert formatted(Saved(Path("a.sff"), f"let a={before}")).text == f"let a = {after}\n"


@pytest.mark.parametrize(
    ("mark", "encoding", "line_end"),
    [("", "cp1252", "\r\n"), ("\ufeff", "utf-8", "\n"), ("\ufeff", "utf-16-le", "\r\n"), ("", "utf-16-be", "\r")],
)
def test_a_file_keeps_its_encoding_line_ends_and_mode(tmp_path, mark, encoding, line_end):
    path, link = tmp_path / "a.sff", tmp_path / "link.sff"
    path.write_bytes(f"{mark}sff 1{line_end}let a=1# größe{line_end}".encode(encoding))
    path.chmod(0o640)
    link.symlink_to(path)
    assert sff.fmt(link) == {"changed": [str(link)], "unchanged": []}
    assert path.read_bytes() == f"{mark}sff 1{line_end}let a = 1  # größe{line_end}".encode(encoding)
    assert (link.is_symlink(), path.stat().st_mode & 0o777, len(list(tmp_path.iterdir()))) == (True, 0o640, 2)


def test_a_fault_leaves_every_file_as_it_was(project, monkeypatch):
    good, bad = project.write("let a=1", "a.sff"), project.write("let a=", "b.sff")
    with pytest.raises(sff.SffError, match=r"b\.sff:2"):
        sff.fmt(project.folder)

    def full_disk(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(sff.SffError, match="No space left"):
        sff.fmt(good)
    assert (good.read_text(), bad.read_text()) == ("sff 1\nlet a=1", "sff 1\nlet a=")
    assert sorted(project.folder.iterdir()) == [good, bad]


def test_check_writes_nothing_and_fails_until_formatted(project):
    path, hidden = project.write("let a=1", "deep/a.sff"), project.write("let a=1", ".venv/a.sff")
    result = project.run("fmt", "--check")
    assert (result.returncode, "a.sff" in result.stdout, path.read_text()) == (1, True, "sff 1\nlet a=1")
    assert project.run("fmt").returncode == 0
    assert not sff.fmt(project.folder, check=True)["changed"]
    assert (path.read_text(), hidden.read_text()) == ("sff 1\nlet a = 1\n", "sff 1\nlet a=1")


@pytest.mark.parametrize("line_end", ["\n", "\r\n"])
def test_text_in_triple_quotes_is_left_as_it_is(line_end):
    text = 'sff 1\nlet a = """\n      G1 # "x"  \n\n   { ( \\n\n"""\nlet b = 1\n'.replace("\n", line_end)
    assert formatted(Saved(Path("a.sff"), text.replace("b = 1", "b=1"))).text == text
