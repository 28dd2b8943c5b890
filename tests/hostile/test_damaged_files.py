"""A damaged file gives a result or an error that names it, under a cap on memory and time."""

import io
import json
import os
import struct
import zipfile

import numpy as np
import pytest

import sff
from helpers.fuzzing import damaged_files as damaged
from helpers.fuzzing.capped import capped, failures
from helpers.part_files import CORE, ply, solid, threemf, zipped
from sff.backends.resin.threemf_reader import SLICE

SEEDS = int(os.environ.get("SFF_FUZZ", 30))
# So many times fewer of those that plan, build or fit.
DEARER = {
    "verify": 10,
    "lone": 10,
    "diff": 30,
    "reviewed": 30,
    "rebuild": 20,
    "cached": 30,
    "fit": 10,
    "calibrated": 15,
}


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sound")
    uses = damaged.write_parts(folder / "parts") + damaged.write_cache(folder / "cache")
    uses += damaged.write_calibration(folder / "calibration")
    return folder, uses + [use for format in damaged.BUILDS for use in damaged.write_build(folder / format, format)]


def test_every_reader(sound):
    folder, uses = sound
    cases = [[*use, seed] for use in uses for seed in range(SEEDS // DEARER.get(use[0], 2))]
    assert not failures(cases, capped(damaged.use_damaged, cases, folder))


def sliced(slices, items):
    stack = f'<s:slicestack id="1">{slices}</s:slicestack><object id="2" s:slicestackid="1"/>'
    build = '<item objectid="2"/>' * items
    text = f'<model xmlns="{CORE}" xmlns:s="{SLICE}"><resources>{stack}</resources><build>{build}</build></model>'
    return zipped({"_rels/.rels": "<a/>", "3D/3dmodel.model": text})


def packed(method, data):
    with zipfile.ZipFile(file := io.BytesIO(), "w", method) as archive:
        archive.writestr("config.ini", data)
    return file.getvalue()


def step(entities):
    return f"ISO-10303-21;\nHEADER;\nENDSEC;\nDATA;\n{entities}\nENDSEC;\nEND-ISO-10303-21;\n".encode()


def cli(layers):
    return f"$$HEADERSTART$$ASCII$$UNITS/1$$HEADEREND$$GEOMETRYSTART{layers}$$GEOMETRYEND".encode()


def test_a_small_file_cannot_ask_for_much(tmp_path):
    ring = '<s:vertices><s:vertex x="0" y="0"/></s:vertices><s:polygon startv="0">' + '<s:segment v2="0"/>' * 10_000
    volumes = '<config><object id="1">' + '<volume firstid="0" lastid="11"/>' * 50_000 + "</object></config>"
    declared = bytearray(packed(zipfile.ZIP_DEFLATED, b""))
    struct.pack_into("<I", declared, declared.index(b"PK\1\2") + 24, 2**32 - 2)
    np.lib.format.write_array_header_1_0(
        header := io.BytesIO(), {"descr": "<f8", "fortran_order": False, "shape": (10**10,)}
    )
    files = {
        "zigzag.cli": (cli("$$LAYER/1$$POLYLINE/1,1,9000" + ",0,-2000,1,2000" * 4500), "crossings of a pixel row"),
        "tall.cli": (cli("".join(f"$$LAYER/{z / 100}" for z in range(100_002))), "too many layers"),
        "items.3mf": (sliced("".join(f'<s:slice ztop="{z + 1}"/>' for z in range(2000)), 20_000), "too many slices"),
        "ring.3mf": (sliced(f'<s:slice ztop="1">{ring}</s:polygon></s:slice>', 10_000), "too many segments"),
        "bzip.sl1": (packed(zipfile.ZIP_BZIP2, bytes(10**6)), "other than deflate"),
        "declared.sl1": (declared, "unpacks to 4,294,967,294 bytes"),
        "volumes.part.3mf": (threemf(solid(), others={"Metadata/Slic3r_PE_model.config": volumes}), "volumes overlap"),
        "twice.ply": (ply("").replace(b"property float z", b"element vertex 1\nproperty float z"), "`vertex` twice"),
        "deep.step": (step("#1=FLATNESS_TOLERANCE" + "(" * 9999 + ")" * 9999 + ";"), "nests more than 100"),
        "word.step": (step("#1=(" + "A" * 10**6 + ");#2=A(#3);"), "entity #3"),
        "many.step": (step("".join(f"#{n}=FLATNESS_TOLERANCE();" for n in range(1, 5002))), "5,001 tolerances"),
        "header.npz": (zipped({"a.npy": header.getvalue()}), "not a sound array"),
        "heading.csv": (b"a" + b" (" * 60_000 + b"x\n", "no row with the headings"),
        "rows.csv": (b"test,measured\n" + b"cure,1\n" * 5001, "too many rows"),
        "deep.json": (b'{"format": 1, "targets": {}, "a": ' + b"[" * 500 + b"]" * 500 + b"}", "nests more than 30"),
        "surrogate.json": (b'{"format": 1, "targets": {}, "a": "\\ud800"}', "is not text"),
    }
    for name, (data, _) in files.items():
        (tmp_path / name).write_bytes(data)
    for name, says in {"endless.gcode": "not a plain file", "endless.json": "not a file"}.items():
        (tmp_path / name).symlink_to("/dev/zero")
        files[name] = None, says
    outcomes = capped(damaged.use_by_suffix, [[name] for name in files], tmp_path, gibibytes=2)
    assert not failures(files, outcomes)
    said = {name: each.said for name, each in zip(files, outcomes)}
    assert {
        name: said[name] for name, (_, says) in files.items() if says not in said[name] or name not in said[name]
    } == {}


@pytest.mark.parametrize(("count", "says"), [(10**15, "it has 1,000,000,000,000,000 layers"), (4.0, "is not of type")])
def test_a_plan_with_an_impossible_count_of_layers(sound, tmp_path, count, says):
    plan = json.loads((sound[0] / "goo/before.json").read_text())
    plan["targets"]["t"]["plates"][0]["layers"][0]["count"] = count
    (tmp_path / "plan.json").write_text(json.dumps(plan))
    with pytest.raises(sff.SffError, match=says):
        sff.verify(tmp_path)
