import struct

import numpy as np
import pytest
import trimesh

import sff
from helpers.corpus import MECHANICAL, facts

BOX = trimesh.creation.box((10, 20, 30))
BINARY, TEXT = BOX.export(file_type="stl"), BOX.export(file_type="stl_ascii").encode()


def inspect(tmp_path, data, **options):
    (tmp_path / "part.stl").write_bytes(data)
    return sff.inspect(tmp_path / "part.stl", **options)


@pytest.mark.parametrize(
    "data",
    [
        BINARY,
        b"solid" + BINARY[5:],
        BINARY + b"\n",
        TEXT,
        TEXT.upper(),
        TEXT.replace(b"\n", b"\r"),
        TEXT.replace(b"\n", b"\r\n"),
        TEXT.replace(b" ", b"\t"),
        b"\xef\xbb\xbf" + TEXT,
        TEXT.decode().encode("utf-16"),
        TEXT.replace(b"solid", b"solid frame vertex foot"),
        TEXT.replace(b"end", b"end "),
        TEXT.replace(b"solid", b"solid rear end facet endfacet"),
    ],
    ids=range(13),
)
def test_every_spelling_gives_the_same_solid(tmp_path, data):
    part = inspect(tmp_path, data)
    assert (part["triangles"], part["size_mm"], part["volume_mm3"], part["closed"]) == (12, [10, 20, 30], 6000, True)


def test_units(tmp_path):
    assert inspect(tmp_path, BINARY, units="in")["size_mm"] == [254, 508, 762]


@pytest.mark.parametrize(
    ("data", "says"),
    [
        (b"", "empty"),
        (BINARY[:-60], "declares 12 triangles, but it ends after 10"),
        (BINARY[:96] + struct.pack("<f", np.nan) + BINARY[100:], "triangle 1 "),
        (TEXT[: len(TEXT) // 2].rpartition(b"\n")[0], "before `endsolid`"),
        (TEXT.replace(b"vertex -5.0", b"vertex five", 1), "line 4"),
        (b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 684\n", "git lfs pull"),
    ],
    ids=range(6),
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, data, says):
    with pytest.raises(sff.SffError, match=f"(?s)part.stl.*{says}"):
        inspect(tmp_path, data)


@pytest.mark.parametrize("name", MECHANICAL)
def test_real_parts_match_their_facts(corpus, name):
    part, row = sff.inspect(corpus / f"mechanical/{name}.stl"), facts(corpus)[f"mechanical/{name}.stl"]
    assert (part["triangles"], part["shells"], part["closed"]) == (int(row["triangles"]), int(row["shells"]), True)
    assert part["size_mm"] == pytest.approx([float(row[f"{axis}_mm"]) for axis in "xyz"], abs=1e-3)
    assert part["volume_mm3"] == pytest.approx(float(row["volume_mm3"]), rel=1e-5)
