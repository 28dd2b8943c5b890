"""Sound files of every kind that sff reads, and what is done with a damaged copy of each."""

import contextlib
import hashlib
import json
import os
import shutil
from pathlib import Path

import numpy as np
from click.testing import CliRunner

import sff
from helpers import part_files as files
from helpers import shop
from helpers.fuzzing.mutations import Mutator
from helpers.project import job
from sff.cli.commands import app

MANIFEST = ".sff-manifest.json"
QUIET = {"warn": lambda _: None}

_MACHINES = """machine tilt extends prusa_sl1s { build_volume = [10, 8, 50] mm; pixels = [100, 80] }
machine lift extends elegoo_mars_4 { build_volume = [10, 8, 50] mm; pixels = [100, 80] }
machine bambu_lab extends ender_3_v2 { model = "P1S" }
machine jet extends stratasys_j850 { least_layers = 1; pel = [0.2, 0.2] mm }
"""
_ASKS = "orientation = up(z); tolerance flatness planar(normal: z) <= 1 mm; cusp all <= 1 mm"
_GRADED = "orientation = up(z); composition { a = ramp(along(x), [[-1 mm, 0], [1 mm, 1]]); b = rest }"
_BARE = "supports = none; layers = [0.1] mm"
# By format: the machine, what the part says, and what the target says.
BUILDS = {
    "sl1s": ("tilt", _ASKS, _BARE),
    "goo": ("lift", _ASKS, _BARE),
    "cli": ("sla_250", _ASKS, f"{_BARE}; hatch_spacing = 1 mm; fill_spacing = 1 mm"),
    "cli_binary": ("sla_250", _ASKS, f"{_BARE}; hatch_spacing = 1 mm; fill_spacing = 1 mm"),
    "threemf": ("lift", _ASKS, _BARE),
    "png_stack": ("jet", _GRADED, "materials { a = vero_cyan; b = vero_clear }"),
    "nozzles": ("mit_alpha", _GRADED, "materials { a = cyan_binder; b = clear_binder }"),
    "gcode": ("prusa_mk3s", _ASKS, "layers = [0.2] mm"),
    "bambu": ("bambu_lab", _ASKS, "layers = [0.2] mm"),
    "orca_project": ("prusa_mk3s", _ASKS, "layers = [0.2] mm"),
    "prusa_project": ("prusa_mk3s", _ASKS, "layers = [0.2] mm"),
}


def write_parts(folder):
    inner = files.assembly(2, 'objectid="1" transform="1 0 0 0 1 0 0 0 1 40 0 0"', 'objectid="1"')
    volumes = '<config><object id="1"><volume firstid="0" lastid="11"/></object></config>'
    placed = '<constellation id="2"><instance objectid="1"><deltax>5</deltax><rz>30</rz></instance></constellation>'
    faces = "#1=ADVANCED_FACE('',(),$,.T.); #2=ADVANCED_FACE('',(),$,.T.); #3=ADVANCED_FACE('',(),$,.T.);"
    sizes = """#4=PRODUCT_DEFINITION_SHAPE('','',$); #5=CLOSED_SHELL('',(#1,#2,#3));
        #6=DIMENSIONAL_SIZE(#910,'diameter'); #7=TOLERANCE_VALUE(#904,#904); #8=PLUS_MINUS_TOLERANCE(#7,#6);
        #9=SHAPE_DIMENSION_REPRESENTATION('\\X2\\00E9\\X0\\',(#904),$);
        #10=DIMENSIONAL_CHARACTERISTIC_REPRESENTATION(#6,#9);
        #11=TOLERANCE_ZONE('',$,#4,.F.,(#930),$); #12=PROJECTED_ZONE_DEFINITION(#11,(),#910,#904);
        #13=NEXT_ASSEMBLY_USAGE_OCCURRENCE('','','',#4,#5,$);"""
    entities = faces + sizes + files.tolerances("#4", "#5", "#1", "#2", "#3")
    prism = files.L_POINTS, files.L_FACES
    contents = {
        "binary.stl": files.BOX.export(file_type="stl"),
        "text.stl": files.BOX.export(file_type="stl_ascii"),
        "a.obj": "o one\n" + files.obj(*prism, corner="{0}/1/1"),
        "a.off": files.off(*prism),
        "text.ply": files.ply("", *prism),
        "binary.ply": files.ply("<", *prism),
        "strips.ply": files.ply(">", faces=[[0, 1, 2, 3, 6, 7, 4, 5, 0, 1, -1, 1, 5, 3, 7]], element="tristrips"),
        "a.3mf": files.threemf(
            files.solid() + inner, '<item objectid="2"/>', others={"Metadata/Slic3r_PE_model.config": volumes}
        ),
        "a.amf": files.amf(placed),
        "zipped.amf": files.zipped({"a.amf": files.amf()}),
        "a.step": f"ISO-10303-21;\nHEADER;\nENDSEC;\nDATA;\n{entities}\nENDSEC;\nEND-ISO-10303-21;\n",
    }
    folder.mkdir()
    for name, data in contents.items():
        (folder / name).write_bytes(data if isinstance(data, bytes) else data.encode())
    corners = np.array([[0, 0, 0], [9, 0, 0], [0, 9, 0], [0, 0, 9.0]])
    np.savez(folder / "grid.npz", values=np.ones((2, 3, 2)), origin=np.zeros(3), spacing=np.ones(3))
    np.savez(folder / "cells.npz", values=np.ones(4), points=corners, tetrahedra=np.array([[0, 1, 2, 3]]))
    actions = {".step": "pmi", ".npz": "samples"}
    return [[actions.get(each.suffix, "inspect"), folder.name, each.name] for each in sorted(folder.iterdir())]


def write_build(folder, format):
    machine, part, target = BUILDS[format]
    text = job("box(3 mm, 2 mm, 0.4 mm)", part, f"{target}; format = {format}", machine=machine, top=_MACHINES)
    folder.mkdir()
    (folder / "job.sff").write_text("sff 1\n" + text)
    plan = sff.build(folder / "job.sff", folder / "out", **QUIET)
    shutil.copy(folder / "out/plan.json", folder / "before.json")
    names = sorted(each.relative_to(folder).as_posix() for each in (folder / "out").rglob("*") if each.is_file())
    names = [each for each in names if not each.endswith(".txt") and ("slice_" not in each or "0001" in each)]
    own = f"out/{plan['targets']['t']['plates'][0]['file']}"
    pairs = [("verify", each) for each in names if each != f"out/{MANIFEST}"] + [("lone", own)] * (own in names)
    pairs += [(action, "out/plan.json") for action in ("diff", "reviewed")]
    pairs += [(action, f"out/{MANIFEST}") for action in ("verify", "rebuild")] * (format == "png_stack")
    return [[action, folder.name, name] for action, name in pairs]


def write_cache(folder):
    write_build(folder, "goo")
    with contextlib.chdir(folder), _cache_in("cache"):
        sff.build("job.sff", "out", **QUIET)
    return [["cached", folder.name, f"cache/{each.name}"] for each in sorted((folder / "cache").iterdir())]


def write_calibration(folder):
    folder.mkdir()
    rows = [
        row
        for row in shop.measure(shop.blank_sheet(folder / "sheet.csv"))
        if row["test"] != "accuracy" or row["kind"] == "profile"
    ]
    sff.calibration_fit(shop.save(rows, folder / "sheet.csv"), **QUIET)
    shutil.rmtree(folder / "calibrated-plots")
    text = job("box(3 mm, 2 mm, 1 mm)", _ASKS, _BARE, machine="sla_250_calibrated", top='import "calibrated.sff"')
    (folder / "job.sff").write_text("sff 1\n" + text)
    return [["fit", folder.name, "sheet.csv"], ["calibrated", folder.name, "calibrated.sff"]]


def use_damaged(action, folder, name, seed):
    """Leaves the damaged copy in `damaged/`."""
    shutil.rmtree("damaged", ignore_errors=True)
    with contextlib.chdir(shutil.copytree(folder, "damaged")):
        path = Path(name)
        path.write_bytes(Mutator(f"{action} {folder} {name} {seed}").damaged(path.read_bytes()))
        if action == "verify" and path.name != MANIFEST:
            reseal(Path("out"))
        _ACTIONS[action](path)


def use_by_suffix(name):
    match Path(name).suffixes:
        case [".json"]:
            sff.diff(name, name)
        case [".csv"]:
            sff.calibration_fit(name)
        case [".npz"]:
            _samples(Path(name))
        case [".part", _] | [".ply" | ".step"]:
            sff.inspect(name)
        case _:
            sff.verify(name, jobs=1)


def reseal(folder):
    """Make the manifest vouch for whatever is there, so that only decoding can find a fault."""
    names = json.loads((folder / MANIFEST).read_text())
    digests = {each: hashlib.sha256((folder / each).read_bytes()).hexdigest() for each in names}
    (folder / MANIFEST).write_text(json.dumps(digests))


@contextlib.contextmanager
def _cache_in(folder):
    before, os.environ["SFF_CACHE_DIR"] = os.environ["SFF_CACHE_DIR"], folder
    try:
        yield
    finally:
        os.environ["SFF_CACHE_DIR"] = before


def _command(*arguments, naming):
    """Through the command, so that what was read is rendered too."""
    result = CliRunner().invoke(app, [*map(str, arguments)], catch_exceptions=False)
    status, said = result.exit_code, result.stderr
    assert "more memory" not in said and len(said) < 100_000, said[:2000]
    assert not status or (status == 1 and "error[" in said and str(naming) in said), said


def _pmi(path):
    from sff.geometry.cad import dimensions, load, pmi
    from sff.geometry.files.model import Malformed

    with contextlib.suppress(Malformed):  # which `read_model` lays to the file
        file = load.checked_step(path.read_bytes())
        pmi.callouts(file), dimensions.dimensions(file)


def _samples(path):
    from sff.geometry.read_field import read_samples

    samples, points = read_samples(path, None, 1.0), np.array([[0.5, 0.5, 0.5], [-3, 0, 90]])
    samples.at(points), samples.within(points, 0.5)


def _cached(path):
    with _cache_in("cache"):
        assert sff.plan("job.sff", **QUIET) == json.loads(Path("before.json").read_text())
        assert sff.build("job.sff", "out", **QUIET) == json.loads(Path("before.json").read_text())


_ACTIONS = {
    "inspect": lambda path: _command("inspect", path, naming=path),
    "pmi": _pmi,
    "samples": _samples,
    "verify": lambda path: _command("verify", "out", "--jobs", 1, naming="out"),
    "lone": lambda path: _command("verify", path, "--jobs", 1, naming=path),
    "diff": lambda path: _command("diff", "before.json", path, "--html", "diff.html", naming=path),
    "reviewed": lambda path: _command("build", "job.sff", "--plan", path, "-o", "again", "--report", naming=""),
    "rebuild": lambda path: _command("build", "job.sff", "-o", "out", "--no-cache", naming="out"),
    "cached": _cached,
    "fit": lambda path: _command("calibrate", "fit", path, naming=""),
    "calibrated": lambda path: _command("plan", "job.sff", "--no-cache", naming=".sff"),
}
