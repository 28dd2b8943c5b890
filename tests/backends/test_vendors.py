"""The mask machines against their vendors' profiles, firmware and files."""

import configparser
import csv
import io
import struct
import zipfile
import zlib

import numpy as np
import pytest
from PIL import Image

import sff
from helpers.decode import Goo, Sl1
from helpers.project import job
from sff.backends.png.chunks import GREY, framed_png
from sff.backends.png.read_runs import png_runs

BLOCK, FLAT = "box(10 mm, 10 mm, 2 mm)", "orientation = up(z)"


def on_plate(machine, target="", top="", shape=BLOCK):
    return job(shape, FLAT, f"supports = none\n{target}", machine=machine, top=top)


def exposures(project, machine, layer, target="", top=""):
    plan = project.plan(on_plate(machine, f"layers = [{layer}] mm\n{target}", top))
    return plan["parameters"]["exposure_s"], plan["setup"]["bottom_exposure_s"]


@pytest.fixture
def prusa(corpus):
    profiles = configparser.RawConfigParser(strict=False)
    profiles.read(corpus.parent / "profiles/prusaslicer/PrusaResearchSLA.ini", "utf-8")
    return profiles


@pytest.mark.parametrize("layer", [0.025, 0.05, 0.1])
@pytest.mark.parametrize(("machine", "suffix"), [("prusa_sl1", ""), ("prusa_sl1s", " SL1S")])
def test_exposures_are_those_of_prusas_profile(project, prusa, machine, suffix, layer):
    theirs = prusa[f"sla_material:Prusament Resin Tough Prusa Orange @{layer}{suffix}"]
    wanted = float(theirs["exposure_time"]), float(theirs["initial_exposure_time"])
    assert exposures(project, machine, layer) == wanted


@pytest.mark.parametrize(("machine", "name"), [("prusa_sl1", "SL1"), ("prusa_sl1s", "SL1S SPEED")])
def test_displays_are_those_of_prusas_profile(project, prusa, machine, name):
    keys, theirs = Sl1(project.build(on_plate(machine))[1]).keys, prusa[f"printer:Original Prusa {name}"]
    for key in ("width", "height", "pixels_x", "pixels_y", "orientation"):
        assert keys[f"display_{key}"] == theirs[f"display_{key}"]
    assert keys["max_print_height"] == theirs["max_print_height"]


@pytest.mark.parametrize(
    "model", ["Mars 4", "Mars 4 Ultra", "Mars 4 Max", "Mars 5", "Saturn 3", "Saturn 3 Ultra", "Saturn 4"]
)
def test_displays_are_those_of_uvtools_profiles(project, corpus, model):
    with (corpus.parent / "formats/resin-printers.tsv").open() as file:
        (row,) = (row for row in csv.DictReader(file, delimiter="\t") if row["model"] == model)
    goo = Goo(project.build(on_plate("elegoo_" + model.lower().replace(" ", "_")))[1])
    keys = ("pixels_x", "pixels_y", "mirror_x", "mirror_y", "display_width_mm", "display_height_mm", "max_z_mm")
    assert goo.header(195314, "2H2B3f") == pytest.approx([float(row[key]) for key in keys])


def test_a_table_is_followed_at_between_and_beyond_its_rows(project):
    assert exposures(project, "prusa_sl1", 0.1) == (13, 45)
    assert exposures(project, "prusa_sl1", 0.075) == pytest.approx(((6 * 13) ** 0.5, (35 * 45) ** 0.5), abs=0.01)
    assert exposures(project, "prusa_sl1", 0.15) == pytest.approx((13 * 13 / 6, 45), abs=0.05)
    assert exposures(project, "prusa_sl1", 0.2)[0] == 60


def test_a_figure_of_ones_own_replaces_an_inherited_table(project):
    top = "material r extends prusament_tough_sl1 { reference_layer = 0.1 mm; reference_exposure = 9 s }"
    assert exposures(project, "prusa_sl1", 0.1, "material = r", top) == (9, 45)
    assert exposures(project, "prusa_sl1", 0.1, "bottom_exposure = 50 s") == (13, 50)


@pytest.mark.parametrize(
    "rows", ["[[0.05 mm, 2 s], [0.05 mm, 3 s]]", "[[2 s, 0.05 mm]]", "[0.05 mm, 2 s]", "[]", "2 s"]
)
def test_a_bad_table_is_an_error(project, rows):
    top = f"material r extends standard_resin {{ exposure_table = {rows} }}"
    assert project.errors(on_plate("prusa_sl1", "material = r", top))[0].span.text in rows


@pytest.mark.parametrize("setting", ["exposure = 61 s", "bottom_exposure = 121 s"])
def test_what_the_firmware_cannot_expose_is_refused(project, setting):
    (fault,) = project.errors(on_plate("prusa_sl1", setting))
    assert fault.code == "E0505" and setting.endswith(fault.span.text)


def test_the_firmware_gets_two_fade_layers_at_least(project):
    assert Sl1(project.build(on_plate("prusa_sl1s", "fade_layers = 1"))[1]).keys["numFade"] == "2"
    assert [warning.code for warning in project.warnings] == ["W0440"]


@pytest.mark.parametrize(
    ("tilt", "profile", "tilts"),
    [("fast", "0", 13 * 5.225 + 27 * 2.047), ("slow", "1", 40 * 7.467), ("viscous", "2", 40 * 17.889)],
)
def test_each_tilt_is_written_and_timed(project, tilt, profile, tilts):
    plan, file = project.build(on_plate("prusa_sl1s", f"layers = [0.05] mm; tilt = {tilt}"))
    assert Sl1(file).keys["expUserProfile"] == profile
    assert plan["time_s"] == pytest.approx(tilts + np.linspace(25, 2, 10).sum() + 30 * 2, rel=2e-3)


def test_the_first_layers_are_set_in_but_a_thin_rib_is_kept(project):
    shape = f"{BLOCK} | box(20 mm, 0.3 mm, 2 mm)"
    masks = Sl1(project.build(on_plate("prusa_sl1s", "layers = [0.05] mm", shape=shape))[1])
    assert masks.area(0) == pytest.approx(9.6**2 + 10.4 * 0.3, abs=0.25)
    assert masks.area(9) == pytest.approx(103, abs=0.02)
    sff.verify(project.out)


def test_a_two_stage_lift_and_the_names_are_as_chitubox_writes_them(project):
    plan, file = project.build(on_plate("elegoo_mars_4_max"))
    goo = Goo(file)
    assert goo.header(92, "32s32s") == (b"ELEGOO Mars 4 Max".ljust(32, b"\0"),) * 2
    assert goo.header(195377, "16f") == pytest.approx([*[3, 75] * 2, *[5.5, 230] * 2, *[4, 230] * 2, *[1.5, 75] * 2])
    assert goo.header(195477 + 30, "8f") == pytest.approx([3, 75, 4, 230, 5.5, 230, 1.5, 75])
    waits = sum(layer[key] for layer in goo.layers for key in ("exposure", *goo.WAITS))
    assert plan["time_s"] == pytest.approx(waits + len(goo.layers) * 60 * (4.5 / 75 + 9.5 / 230), abs=0.1)


def test_a_short_lift_has_one_stage_each_way(project):
    goo = Goo(project.build(on_plate("elegoo_mars_4_max", "bottom_lift_distance = 1 mm"))[1])
    assert goo.header(195477 + 30, "8f") == pytest.approx([1, 75, 0, 0, 1, 75, 0, 0])


def image_and_png(seed, level=6, strategy=zlib.Z_DEFAULT_STRATEGY, filtered=0):
    random = np.random.default_rng(seed)
    rows = np.repeat(random.choice([0, 0, 255, 255, 7, 90], (12, 16)), random.integers(1, 200, 16), axis=1)
    image = np.repeat(rows, 2, axis=0).astype(np.uint8)
    packer = zlib.compressobj(level, strategy=strategy)
    data = packer.compress(np.pad(image, ((0, 0), (1, 0)), constant_values=filtered).tobytes()) + packer.flush()
    return image, data


@pytest.mark.parametrize(
    ("level", "strategy"), [(0, 0), (1, 0), (9, 0), (6, zlib.Z_FIXED), (6, zlib.Z_RLE), (6, zlib.Z_HUFFMAN_ONLY)]
)
def test_any_deflate_stream_is_read_as_runs(level, strategy):
    for seed in range(5):
        image, data = image_and_png(seed, level, strategy)
        runs = png_runs(framed_png(*image.shape[::-1], GREY, data), *image.shape[::-1])
        assert (np.repeat(*runs) == image.ravel()).all() and np.diff(runs.values).all()


def test_filtered_or_damaged_images_are_declined():
    image, data = image_and_png(0, filtered=1)
    size = image.shape[::-1]
    assert png_runs(framed_png(*size, GREY, data), *size) is None
    data = image_and_png(0)[1]
    for at in range(2, len(data)):
        assert png_runs(framed_png(*size, GREY, data[:at]), *size) is None
        runs = png_runs(framed_png(*size, GREY, data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :]), *size)
        assert runs is None or (np.repeat(*runs) == image.ravel()).all()


def test_prusa_slicers_layers_are_read_as_pillow_reads_them(corpus):
    with zipfile.ZipFile(corpus.parent / "formats/samples/UVtools_demo_file.sl1s") as archive:
        png = archive.read(max(name for name in archive.namelist() if name.endswith(".png") and "thumb" not in name))
    runs = png_runs(png, *struct.unpack_from(">2I", png, 16))
    assert (np.repeat(*runs) == np.asarray(Image.open(io.BytesIO(png))).ravel()).all()
