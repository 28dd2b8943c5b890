"""The checks in a build, and `sff verify` on folders and lone files."""

import io
import json
import shutil
import struct
import zipfile

import numpy as np
import pytest
from PIL import Image

import sff
from helpers.decode import Goo, read_cli, read_sheet
from helpers.fuzzing.damaged_files import reseal
from helpers.project import job, requirement
from sff import pipeline
from sff.backends.resin import mending
from sff.backends.resin.goo import _decode_runs
from sff.backends.resin.mending import fill_pockets
from sff.passes.hollow import cavity
from sff.toolpaths.core.slices import Slices

FLAT, BARE = "orientation = up(z)", "supports = none; layers = [0.1] mm"
# A small display keeps these tests quick.
SMALL = """machine tilt extends prusa_sl1s { build_volume = [40, 30, 50] mm; pixels = [800, 600] }
machine lift extends elegoo_mars_4 { build_volume = [40, 30, 50] mm; pixels = [1600, 1000] }
"""
FORMATS = [("tilt", "sl1s"), ("lift", "goo"), ("sla_250", "cli"), ("sla_250", "cli_binary"), ("lift", "threemf")]
# A post with an arm, and a 2 x 2 mm peg that hangs from the arm down to z = 2 mm.
HOOK = "box(2 mm, 2 mm, 5 mm) | move(box(10 mm, 2 mm, 1 mm), [4, 0, 4] mm) | move(box(2 mm, 2 mm, 2 mm), [8, 0, 2] mm)"
VOID = "box(6 mm, 6 mm, 4 mm) - move(box(3 mm, 2 mm, 2 mm), z * 1 mm)"
WEDGE = "box(10 mm, 10 mm, 6 mm) - move(rotate(box(40 mm, 40 mm, 20 mm), y, 20 deg), z * 3.5 mm)"


def build(project, shape, part=FLAT, target=BARE, machine="tilt", format=None, top=""):
    target += f"; format = {format}" if format else ""
    return project.build(job(shape, part, target, machine=machine, top=SMALL + top))


def verify(path):
    return sff.verify(path, strict=False, warn=lambda _: None)


def faults(path):
    errors = [each for each in verify(path)["diagnostics"] if each["code"][0] == "E"]
    return {each["code"]: " ".join(e["message"] for e in errors if e["code"] == each["code"]) for each in errors}


def measured(project):
    (file,) = sff.verify(project.out, warn=lambda _: None)["files"]
    return {each["kind"]: each["measured_mm"] for each in file["parts"]["p"]["requirements"]}, file["allowance_mm"]


def rewrite(file, change):
    with zipfile.ZipFile(file) as archive:
        entries = {name: change(name, archive.read(name)) for name in archive.namelist()}
    with zipfile.ZipFile(file, "w") as archive:
        for name, data in entries.items():
            if data is not None:
                archive.writestr(name, data)


def repaint(file, paint):
    def change(name, data):
        if not name.startswith("layer"):
            return data
        out = io.BytesIO()
        Image.fromarray(paint(int(name[5:10]), np.array(Image.open(io.BytesIO(data))))).save(out, "PNG")
        return out.getvalue()

    rewrite(file, change)


@pytest.mark.parametrize(("machine", "format"), FORMATS)
def test_an_island_is_named_with_its_part_layer_and_place(project, machine, format):
    plan, file = build(project, HOOK, machine=machine, format=format)
    x, y = (np.array(plan["plates"][0]["placements"][0]["matrix"]) @ [8, 0, 0, 1])[:2]
    (warning,) = project.warnings
    assert warning.code == "W0401" and "`p`" in warning.message and "layer 21" in warning.label
    inset = {"tilt": 0.76, "lift": 1.15}.get(machine, 0)  # what the first layers lose, around a foot of 8 mm
    moved = shutil.move(project.out, project.folder / "elsewhere")
    (project.folder / "job.sff").unlink()
    for path in (moved, moved / file.name):
        (figures,) = verify(path)["files"]
        (island,) = figures["findings"]
        assert (island["kind"], island["layer"], island.get("part")) == ("island", 21, "p" if path == moved else None)
        assert island["position_mm"] == pytest.approx([x, y, 2.1], abs=0.1)
        assert island["area_mm2"] == pytest.approx(4, rel=0.06)
        assert (figures["layers"], figures["volume_mm3"]) == (50, pytest.approx(44 - inset, rel=0.01))
        assert figures["ok"] == (path == moved or format not in ("sl1s", "goo"))


def test_an_island_fails_a_supported_build_and_leaves_the_earlier_one(project, monkeypatch):
    _, file = build(project, "box(2 mm, 2 mm, 1 mm)")
    before, outlines = file.read_bytes(), Slices.outlines

    def with_a_gap(self, layers):
        return [each[:0] if layer == 30 else each for layer, each in zip(layers, outlines(self, layers))]

    monkeypatch.setattr(Slices, "outlines", with_a_gap)
    with pytest.raises(sff.SffError, match=r"(?s)E0603.*`p`.*layer 32"):
        build(project, HOOK, target="layers = [0.1] mm")
    assert file.read_bytes() == before


@pytest.mark.parametrize(("machine", "format"), FORMATS[1:3])
def test_findings_are_laid_to_the_right_part(project, machine, format):
    others = (
        f"part hook {{ shape = {HOOK}; {FLAT}; copies = 2 }}\npart block {{ shape = box(5 mm, 5 mm, 5 mm); {FLAT} }}"
    )
    build(project, VOID, machine=machine, format=format, top=others)
    assert sorted((each.code, each.message.split("`")[1]) for each in project.warnings) == [
        ("W0401", "hook"),
        ("W0602", "p"),
    ]
    document = verify(project.out)
    void, *islands = document["files"][0]["findings"]
    assert document["ok"] and [each["part"] for each in islands] == ["hook", "hook"]
    assert (void["part"], void["layer"], void["last_layer"]) == ("p", 11, 30)
    assert void["volume_mm3"] == pytest.approx(12, rel=0.05)


def test_cups_and_thin_walls_are_warnings(project):
    fin = "move(box(6 mm, 0.1 mm, 3 mm), x * 9 mm)"
    build(project, f"(cylinder(14 mm, 8 mm) - move(cylinder(12 mm, 9 mm), z * 1 mm)) | {fin}")
    assert sorted(each.code for each in project.warnings) == ["W0501", "W0601"]
    wall, cup = verify(project.out)["files"][0]["findings"]
    assert wall["length_mm"] == pytest.approx(5, abs=0.3) and cup["volume_mm3"] == pytest.approx(791.7, rel=0.01)


@pytest.mark.parametrize(("width", "walls"), [(0.1, 1), (0.6, 0)])
def test_a_laser_file_shows_a_thin_wall_as_one_line(project, width, walls):
    build(project, f"box(4 mm, 4 mm, 2 mm) | move(box(8 mm, {width} mm, 2 mm), x * 5 mm)", machine="sla_250")
    assert [each.code for each in project.warnings] == ["W0501"] * walls
    assert verify(project.out)["files"][0]["checks"]["thin_wall"] == walls


def test_a_laser_draws_the_neck_that_a_piece_hangs_by(project):
    hanging = "move(box(2 mm, 2 mm, 1 mm), [2.4, 0, 1] mm) | move(box(2 mm, 0.03 mm, 1 mm), [1, 0, 1] mm)"
    _, file = build(project, f"box(2 mm, 2 mm, 2 mm) | {hanging}", machine="sla_250")
    cured = read_cli(file)[1][10].region().buffer(read_sheet(file)[10]["beam_offset_mm"])
    assert cured.geom_type == "Polygon" and cured.area > 7.9 and not project.warnings


def test_a_cavity_whose_drains_are_shut_is_filled_and_would_fail_otherwise(project, monkeypatch):
    hollowed = "box(16 mm, 16 mm, 12 mm)", f"{FLAT}; hollow = 2 mm; cusp all <= 0.1 mm", "layers = [0.1] mm"
    cylinder = cavity._cylinder
    monkeypatch.setattr(cavity, "_cylinder", lambda hole, *sizes: cylinder(hole._replace(end=hole.mouth + 0.1), *sizes))
    build(project, *hollowed)
    assert verify(project.out)["files"][0]["checks"]["sealed"] == 0
    (part,) = json.loads((project.out / "plan.json").read_text())["targets"]["t"]["parts"].values()
    assert part["volume_mm3"] == pytest.approx(16 * 16 * 12, rel=0.02)
    assert "W0405" in [warning.code for warning in project.warnings]

    monkeypatch.setattr(pipeline, "FINISHING", [step for step in pipeline.FINISHING if step is not fill_pockets])
    with pytest.raises(sff.SffError, match=r"E0604.*`p`.*is hollowed"):
        project.build(project.folder.joinpath("job.sff").read_text().removeprefix("sff 1\n"), cache=False)


def test_a_cavity_that_drains_is_not_drawn_again_for_pockets(project, monkeypatch):
    monkeypatch.setattr(mending, "_plugged", lambda *_: pytest.fail("drawn again"))
    build(project, "box(12 mm, 12 mm, 12 mm)", f"{FLAT}; hollow = 2 mm", "layers = [0.1] mm")
    assert verify(project.out)["files"][0]["checks"]["sealed"] == 0


@pytest.mark.parametrize("hollow", ["", "hollow = 2 mm"])
def test_a_modelled_void_is_a_warning_in_a_hollow_part_too(project, hollow):
    shape = "box(24 mm, 14 mm, 12 mm) - move(box(2 mm, 2 mm, 2 mm), [9, 0, 5] mm)"
    build(project, shape, f"{FLAT}; {hollow}", "layers = [0.1] mm")
    found = verify(project.out)
    (void,) = [finding for finding in found["files"][0]["findings"] if finding["kind"] == "sealed"]
    assert found["ok"] and void["code"] == "W0602" and void["volume_mm3"] == pytest.approx(8, rel=0.1)


def test_sealed_resin_is_an_error_where_the_slicer_hollowed(project):
    _, file = build(project, VOID)
    assert verify(file)["ok"]
    rewrite(file, lambda name, data: data.replace(b"hollow = 0", b"hollow = 1"))
    assert list(faults(file)) == ["E0604"]


@pytest.mark.parametrize(("machine", "format"), FORMATS)
def test_the_steps_of_a_slope_measure_as_their_closed_form(project, machine, format):
    slope = "facing([0.342, 0, 0.94], within: 2 deg)"
    asks = f"{FLAT}; cusp {slope} <= 1 mm; finish {slope} <= 1 mm; tolerance flatness {slope} <= 1 mm"
    build(project, WEDGE, asks, machine=machine, format=format)
    cusp = 0.1 * np.cos(np.radians(20))
    assert measured(project)[0] == pytest.approx({"cusp": cusp, "flatness": cusp, "finish": cusp / 4}, rel=0.08)


def test_a_level_face_measures_its_distance_from_a_layer_boundary(project):
    top, base = "planar(normal: z)", "planar(normal: -z)"
    asks = f"tolerance position {top} to {base} <= 1 mm; tolerance parallelism {top} to {base} <= 1 mm"
    build(project, "box(8 mm, 8 mm, 2.03 mm)", f"{FLAT}; {asks}; cusp all <= 1 mm")
    assert measured(project)[0] == pytest.approx({"position": 0.06, "parallelism": 0, "cusp": 0}, abs=0.002)


@pytest.mark.parametrize(
    ("machine", "up", "settings"),
    [
        ("lift", "z", "supports = none; layers = [0.1] mm"),
        ("lift", "x", "layers = [0.1] mm; xy_compensation = 0.05 mm; first_layer_compensation = -0.1 mm"),
        ("tilt", "[1, 2, 3]", "layers = [0.1] mm; shrinkage_xy = 3 %; shrinkage_z = 1 %"),
        ("sla_250", "[3, 1, 1]", "layers = [0.1, 0.2] mm; outlines = equal_volume"),
    ],
)
def test_no_geometric_error_exceeds_its_prediction(project, machine, up, settings):
    bore, boss, end = "cylindrical(diameter: 6 mm)", "cylindrical(diameter: 12 mm)", "planar(normal: z)"
    asks = [f"cylindricity {bore}", f"circularity {boss}", f"concentricity {bore} to {boss}", "profile all"]
    asks += [f"perpendicularity {bore} to {end}", f"position {bore} to {boss}", f"flatness {end}"]
    part = f"orientation = up({up}); cusp all <= 0.15 mm" + "".join(f"; tolerance {each} <= 1 mm" for each in asks)
    plan, _ = build(project, "cylinder(12 mm, 8 mm) - cylinder(6 mm, 8 mm)", part, settings, machine)
    errors, allowance = measured(project)
    for kind, error in errors.items():
        predicted = requirement(plan, kind)
        assert error <= predicted["predicted_mm"] - predicted["terms_mm"].get("process", 0) + allowance, kind
    assert len(errors) == 8 and (errors["cylindricity"] > 0.06) == (up != "z")


def test_a_shifted_bore_is_measured(project):
    bore, boss = "cylindrical(diameter: 6 mm)", "cylindrical(diameter: 12 mm)"
    asks = f"tolerance concentricity {bore} to {boss} <= 1 mm; tolerance cylindricity {bore} <= 1 mm"
    _, file = build(project, "cylinder(12 mm, 2 mm) - cylinder(6 mm, 2 mm)", f"{FLAT}; {asks}")

    def shift_bore(layer, image):
        image[320:480, 220:380] = np.roll(image[320:480, 220:380], 2, axis=0)
        return image

    repaint(file, shift_bore)
    reseal(project.out)
    document = verify(project.out)
    concentricity, cylindricity, _ = document["files"][0]["parts"]["p"]["requirements"]
    assert concentricity["measured_mm"] == pytest.approx(0.2, abs=0.01) and cylindricity["measured_mm"] < 0.03
    assert "concentricity" in faults(project.out)["E0606"]


@pytest.mark.parametrize(
    ("paint", "code", "words"),
    [
        (lambda layer, image: image[::-1].copy(), "E0606", "find no surface"),
        (lambda layer, image: image // 2 if layer == 7 else image, "E0606", "layer 8 holds"),
        (lambda layer, image: np.maximum(image, 255 * (np.arange(600) < 3)).astype(np.uint8), "E0605", "out of bounds"),
    ],
)
def test_wrong_layers_fail_even_with_a_matching_manifest(project, paint, code, words):
    _, file = build(project, WEDGE)
    repaint(file, paint)
    reseal(project.out)
    assert words in faults(project.out)[code]


def test_stale_files_fail(project):
    _, file = build(project, "box(4 mm, 4 mm, 1 mm)")
    old = {each.name: each.read_bytes() for each in project.out.iterdir()}
    build(project, "box(4 mm, 4 mm, 2 mm)")
    assert sff.verify(project.out)["ok"] and len(old) == 4
    for name, data in old.items():
        copy = shutil.copytree(project.out, project.folder / f"with{name}")
        (copy / name).write_bytes(data)
        with pytest.raises(sff.SffError, match="E0602"):
            sff.verify(copy)
        reseal(copy)
        assert verify(copy)["ok"] == (name == ".sff-manifest.json")
        (copy / name).unlink()
        assert faults(copy)
    rewrite(file, lambda name, data: data.replace(b"expTime = ", b"expTime = 1"))
    reseal(project.out)
    assert "the exposure of layer 1" in faults(project.out)["E0606"]


@pytest.mark.parametrize(("machine", "format"), FORMATS)
def test_a_damaged_file_gives_a_diagnostic_and_never_a_traceback(project, machine, format):
    _, file = build(project, "cone(3 mm, 2 mm, 0.5 mm)", machine=machine, format=format)
    data, random = file.read_bytes(), np.random.default_rng(1)
    for size in (0, 9, len(data) // 2, len(data) - 9):
        file.write_bytes(data[:size])
        assert faults(file), size
    for at in random.integers(195310 if format == "goo" else 0, len(data), 8):
        file.write_bytes(data[:at] + bytes([data[at] ^ 1 << at % 8]) + data[at + 1 :])
        assert "files" in verify(file) and "E0602" in faults(project.out)


def test_damage_is_located(project):
    _, file = build(project, "box(4 mm, 4 mm, 1 mm)", machine="lift")
    data = bytearray(file.read_bytes())
    data[data.rindex(Goo(file).bodies[-1]) + 5] ^= 1
    file.write_bytes(data)
    assert "layer 10 fails its checksum" in faults(file)["E0601"]
    _, file = build(project, "box(4 mm, 4 mm, 1 mm)")
    rewrite(file, lambda name, data: None if name == "layer00004.png" else data)
    assert "holds 9 layers" in faults(file)["E0601"]


def test_goo_runs_that_sff_never_writes():
    # The format's own example, and then greys of +3 once, -1 seven times, and a run with three length bytes.
    values, lengths = _decode_runs(np.frombuffer(bytes.fromhex("05 d4 01 43 80 83 b1 07 31 01 00 00"), np.uint8).copy())
    assert (values.tolist(), lengths.tolist()) == ([0, 255, 128, 131, 130, 0], [5, 20, 3, 1, 7, 0x100001])


def test_short_binary_cli_with_negative_coordinates(tmp_path):
    header = b"$$HEADERSTART\n$$BINARY\n$$UNITS/0.01\n$$DIMENSION/-5,-5,0,5,5,1\n$$HEADEREND"
    square = struct.pack("<4H10h", 129, 1, 1, 5, -500, -500, 500, -500, 500, 500, -500, 500, -500, -500)
    (tmp_path / "a.cli").write_bytes(header + b"".join(struct.pack("<2H", 128, z) + square for z in (50, 100)))
    assert sff.verify(tmp_path / "a.cli")["files"][0]["volume_mm3"] == 100


@pytest.mark.parametrize(
    ("name", "layers", "height"),
    [
        ("frustrum_ASCII.cli", 100, 10),
        ("Box_support_solid_ascii_with_params.cli", 1011, 30.33),  # and an empty one at z = 0
        ("s_Cylinder_ex.cli", 8, 1.05),
        ("s_MiniCooper_ex.cli", 27, 3.9),
        ("Lanze_bottomdown_20mm_onlyblocksupport_p_s.cli", 82, 3.24),
        ("UVtools_demo_file.sl1s", 10, 1),
    ],
)
def test_files_of_other_slicers(corpus, name, layers, height):
    if not (path := corpus.parent / "formats/samples" / name).exists():
        pytest.skip("the sample files are not beside the corpus")
    (file,) = verify(path)["files"]
    assert (file["ok"], file["layers"], file["height_mm"]) == (True, layers, height)
    if name.endswith("sl1s"):
        assert file["volume_mm3"] == pytest.approx(1287.402, rel=1e-3)  # PrusaSlicer's own figure


def test_the_command(project):
    _, file = build(project, WEDGE, f"{FLAT}; cusp all <= 0.2 mm")
    done = project.run("verify", "out")
    assert (done.returncode, done.stderr) == (0, "") and "cusp all" in done.stdout and "93.97 um" in done.stdout
    file.write_bytes(file.read_bytes()[:-30])
    done = project.run("verify", "out", "--json")
    assert done.returncode == 1 and "t.sl1s" in done.stderr and json.loads(done.stdout)["ok"] is False
    assert "no such file" in faults(project.folder / "nothing")["E0601"] and "E0504" in faults(project.folder)
