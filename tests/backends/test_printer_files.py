"""CTB, Anycubic and PRZ files, and the tilting vats' GOO, against independent readers and real files."""

import os
import random
import struct

import numpy as np
import pytest

import sff
from helpers.decode import Goo
from helpers.decode_masks import Anycubic, Ctb
from helpers.fuzzing.damaged_files import reseal
from helpers.project import Project, job
from sff.backends.resin import anycubic, ctb, mask_layers
from sff.diagnostics import limits

# Arms of 8 mm along x and 5 mm along y, from a corner at the origin: 23.5 mm2, and unlike its mirror image.
ELL = "move(box(8 mm, 2 mm, 0.6 mm), [4, 1, 0] mm) | move(box(2.5 mm, 5 mm, 0.6 mm), [1.25, 2.5, 0] mm)"
PLAIN = "supports = none; layers = [0.1] mm; first_layer_compensation = 0 mm; bottom_layers = 1; fade_layers = 2"
SMALL = "build_volume = [15, 12, 50] mm; pixels = [150, 120]"
READERS = {"ctb": Ctb, "anycubic": Anycubic, "goo": Goo, "prz": Goo}
QUIET = {"warn": lambda _: None}


def spec(machine, target="", own=""):
    top = f"machine m extends {machine} {{ {own} }}"
    return job(ELL, "orientation = up(z)", f"{PLAIN}\n{target}", machine="m", top=top)


def fault(path):
    return " ".join(f"{found}" for found in sff.verify(path, strict=False, jobs=1, **QUIET)["diagnostics"])


def sample(corpus, name):
    if not (path := corpus.parent / "formats/samples" / name).exists():
        pytest.skip("the sample files are not beside the corpus")
    return path


def test_the_worked_examples_of_the_descriptions():
    data = ctb.encode_runs(np.array([0, 255, 128], np.uint8), np.array([5, 200, 1]))
    assert data.tobytes().hex() == "8005ff80c840"
    scrambled = [
        ctb.scrambled(data, key, layer).tobytes().hex() for key, layer in ((0x12345678, 0), (0x12345678, 1), (0, 1))
    ]
    assert scrambled == ["a7c02e4e2269", "ce00e1a4d92a", "8005ff80c840"]
    data = anycubic.encode_runs(np.array([0, 255, 136, 0], np.uint8), np.array([5, 5000, 20, 4]))
    assert data.tobytes().hex() == "0005fffff3898f850004"


@pytest.mark.parametrize("module", [ctb, anycubic])
def test_runs_of_every_size_of_length_come_back(module):
    ends = [1, 15, 127, 4095, 2**14 - 1, 2**21 - 1]
    lengths = np.repeat([*ends, *(end + 1 for end in ends)], 3)
    values = np.resize(np.array([0, 119, 255], np.uint8), len(lengths))
    data = module.encode_runs(values, lengths)
    found_values, found_lengths, used = module._decode_runs(data)
    assert (found_values.tolist(), found_lengths.tolist(), used) == (values.tolist(), lengths.tolist(), len(data))


@pytest.mark.parametrize(
    ("machine", "suffix"),
    [
        ("elegoo_mars_pro", ".ctb"),
        ("anycubic_photon_zero", ".pw0"),
        ("anycubic_photon_mono", ".pwmo"),
        ("anycubic_photon_ultra", ".dlp"),
        ("anycubic_photon_d2", ".dl2p"),
    ],
)
def test_a_part_has_its_volume_hand_and_time(project, machine, suffix):
    plan, file = project.build(spec(machine))
    masks = READERS[plan["file_format"]](file)
    width, depth, _ = sff.machines(search=machine)["machines"][machine]["build_volume_mm"]
    assert file.suffix == suffix and not project.warnings
    assert np.dot(list(map(masks.area, range(6))), masks.thicknesses) == pytest.approx(23.5 * 0.6, rel=0.01)
    assert masks.seconds() == pytest.approx(plan["time_s"], abs=0.2)
    rows, columns = np.nonzero(masks.image(5) >= 128)
    on_plate = (
        width * (1 - (columns + 0.5) / masks.columns),
        depth * (1 - (rows + 0.5) / masks.rows),
        0 * rows,
        1 + 0 * rows,
    )
    x, y, *_ = np.linalg.solve(plan["plates"][0]["placements"][0]["matrix"], on_plate)
    assert ((x > -0.1) & (y > -0.1) & (((x < 8.1) & (y < 2.1)) | ((x < 2.6) & (y < 5.1)))).all()
    assert sff.verify(project.out, **QUIET)["ok"]


def test_a_ctb_header_is_laid_out_as_chitubox_does(project, corpus):
    own = "bottom_layers = 5; fade_layers = 0; rest = 0 s"
    text = job(ELL, "orientation = up(z)", f"supports = none; layers = [0.05] mm; {own}", machine="elegoo_mars_pro")
    ours, theirs = Ctb(project.build(text)[1]), Ctb(sample(corpus, "stairs.ctb"))

    def settled(file):
        """All but addresses, amounts, the key and the date."""
        header = file.at(0, "2I3f2I4x4f4I16xI4x2I2H8xI")
        name = file.data[file.at(file.slicer + 0x1C, "I")[0] : file.table]
        previews = file.preview(0x3C).shape, file.preview(0x48).shape
        return header, file.at(file.motion, "5f12x2f5I"), file.at(file.slicer, "7f4x2I4x8I"), name, previews

    assert settled(ours) == settled(theirs) and ours.preview(0x3C).any()
    for field in ("exposure", "off", "lift", "lift_speed", "retract_speed", "power"):
        assert ours.layers[-1][field] == theirs.layers[-1][field]


@pytest.mark.parametrize(("model", "name"), [("mono", "Mono.pwmo"), ("m3", "M3.pm3"), ("mono_x", "Mono_X.pwmx")])
def test_an_anycubic_file_is_laid_out_as_a_real_one(project, corpus, model, name):
    theirs = Anycubic(sample(corpus, f"Example_Photon_{name}"))
    text = job(ELL, "orientation = up(z)", "supports = none; layers = [0.05] mm", machine=f"anycubic_photon_{model}")
    ours = Anycubic(project.build(text)[1])

    def settled(file):
        """All but the table's size, exposures, amounts and greys."""
        (preview,), (extra, machine) = file.at(28, "I"), file.at(40, "2I")
        found = [file.data[:40], file.at(file.header, "16s2f4xf4x4f8x2I8x4sI"), file.at(preview, "28s")]
        if file.version >= 516:  # the M3's real file has a display 0.08 mm wider than its pixels
            found += [file.at(extra, "16sI24xI"), machine - extra, file.at(machine, "136s4x16s")]
        return found

    assert settled(ours) == settled(theirs)


@pytest.mark.parametrize(("version", "count", "names"), [(1, 4, 0), (515, 5, 0), (516, 8, 2), (517, 9, 3)])
def test_each_anycubic_version_has_its_sections(project, version, count, names):
    own = f"{SMALL}; file_suffix = {'pwmb' if version > 1 else 'pwmx'}; file_version = {version}"
    file = Anycubic(project.build(spec("anycubic_photon_mono_x", "bottom_lift_distance = 9 mm", own))[1])
    (preview,), first = file.at(28, "I"), file.layers[0]["address"]
    header_length, mark = {516: (84, 52), 517: (92, 56)}.get(version, (80, 48))
    assert file.at(12, "3I") == (version, count, mark) and preview == mark + 16 + header_length
    assert file.at(preview + 12, "3I") == ((75276, 224, 42) if version == 1 else (75292, 224, 120))
    assert file.table == preview + 75292 + 28 * (version > 1)
    assert first - file.table == 20 + 32 * 6 + {516: 72 + 156, 517: 72 + 156 + 164 + 48}.get(version, 0)
    places = [file.at(offset, "I")[0] for offset in (40, 44, 52)[:names]]
    assert [file.data[place:].partition(b"\0")[0] for place in places] == [b"EXTRA", b"MACHINE", b"MODEL"][:names]
    if version >= 516:
        assert file.at(places[0] + 16, "I6fI6f") == (2, 9, 1, 1.5, 0, 1, 1.5, 2, 8, 1, 1.5, 0, 1, 1.5)
    if version == 517:
        low, high = np.reshape(file.at(places[2] + 16, "6f"), (2, 3))
        assert sorted(high - low) == pytest.approx([0.6, 5, 8], abs=0.01) and (low[:2] < 0).all() and (high > 0).all()
    assert [layer["exposure"] for layer in file.layers[:4]] == pytest.approx(np.linspace(30, 3.49, 4), abs=0.01)
    assert sff.verify(project.out, **QUIET)["ok"]


def test_a_prz_file_has_the_motion_and_names_of_the_real_one(project):
    _, file = project.build(spec("phrozen_sonic_mini_8k_s", own=SMALL))
    prz = Goo(file)  # which refuses a run that is a step from the last
    assert file.suffix == ".prz" and prz.header(92, "32s32s") == (b"Phrozen Sonic Mini 8K S".ljust(32, b"\0"),) * 2
    assert prz.header(195345, "6f") == (10, 0, 5, 6, 0, 3) and prz.header(195445, "B") == (0,)
    assert prz.header(195377, "2f8x2f8x2f8x2f") == pytest.approx((3, 40, 5, 180, 4, 120, 2, 90))
    assert prz.area(5) == pytest.approx(23.5, rel=0.01) and sff.verify(project.out, **QUIET)["ok"]


def test_a_tilting_vat_is_given_no_lift(project):
    plan, file = project.build(spec("elegoo_saturn_4_ultra", "tilt_time = 5 s", SMALL))
    goo = Goo(file)
    assert goo.header(195377, "16f") == pytest.approx([0.05] * 8 + [0] * 8)
    for layer in goo.layers:
        assert [layer[key] for key in ("lift", "lift_speed", "retract", "retract_speed")] == pytest.approx([0.05] * 4)
    seconds = sum(layer["exposure"] + layer["after_retract"] + 5 for layer in goo.layers)
    assert plan["time_s"] == pytest.approx(seconds, abs=0.1) and sff.verify(project.out, **QUIET)["ok"]
    assert "has no use for `lift_speed`" in project.error(spec("elegoo_saturn_4_ultra", "lift_speed = 1 mm/s")).message


def test_stages_that_a_format_lacks_are_left_out_of_the_file_and_the_time(project):
    plan, file = project.build(spec("elegoo_mars_4_max", "format = ctb", SMALL))
    (warning,), last = project.warnings, Ctb(file).layers[-1]
    assert "no place for `first_lift_distance`, `second_retract_distance` or `wait_after_exposure`" in warning.message
    assert (last["lift"], last["lift_speed"], last["retract_speed"]) == pytest.approx((7, 75, 75))
    assert Ctb(file).seconds() == pytest.approx(plan["time_s"], abs=0.2)


@pytest.mark.parametrize("machine", ["elegoo_mars_pro", "anycubic_photon_m3"])
def test_mixed_layers_turn_on_the_per_layer_mode(project, machine):
    shape = "box(6 mm, 6 mm, 3 mm) | move(cone(6 mm, 1 mm, 1 mm), z * 3 mm)"
    target, top = "supports = none; variable_layers = true", f"machine m extends {machine} {{ {SMALL} }}"
    text = job(shape, "orientation = up(z); cusp all <= 35 um", target, machine="m", top=top)
    plan, file = project.build(text)
    masks = READERS[plan["file_format"]](file)
    mode = masks.at(masks.slicer + 0x27, "B") if isinstance(masks, Ctb) else masks.at(masks.header + 80, "I")
    assert len(set(masks.thicknesses.round(4))) > 1 and mode != (0,) and sff.verify(project.out, **QUIET)["ok"]


@pytest.mark.parametrize(
    ("machine", "target", "own", "says"),
    [
        ("elegoo_mars_3", "", "", "needs an encrypted CTB file"),
        ("elegoo_mars_2", "", "", "needs CTB version 4"),
        ("anycubic_photon_mono_m5s", "", "", "needs Anycubic version 518"),
        ("anycubic_photon_mono_m7", "", "", "needs Anycubic's `.pm7` file"),
        ("anycubic_photon_m3", "file_version = 1", "", "`.pm3` file has no version 1"),
        ("anycubic_photon_mono", "", "pixels = [1620, 2000]", "has square pixels"),
        ("anycubic_photon_mono", "", "mirror_x = false", "cannot record `mirror_x = false`"),
        ("elegoo_saturn", "", "mirror_y = true", "cannot record `mirror_y = true`"),
        ("elegoo_mars_4", "format = anycubic", "", "needs a `file_suffix`"),
        ("elegoo_mars_4", "file_version = 3", "", "no use for `file_version`"),
        ("phrozen_sonic_mini_8k_s", "variable_layers = true", "", "one layer thickness"),
    ],
)
def test_a_file_that_would_not_print_is_refused(project, machine, target, own, says):
    assert says in project.error(spec(machine, target, own), sff.check).message


@pytest.mark.parametrize(
    ("machine", "way"), [("elegoo_mars_3", "format = threemf"), ("elegoo_mars_2", "file_version = 3")]
)
def test_the_way_round_a_refusal_works(project, machine, way):
    assert f"`{way}`" in project.error(spec(machine), sff.check).help
    project.build(spec(machine, way))
    assert sff.verify(project.out, **QUIET)["ok"]


def test_a_file_too_large_to_address_is_refused(project, monkeypatch):
    monkeypatch.setattr(mask_layers, "_ADDRESSES", 76_500)
    with pytest.raises(sff.SffError, match="would pass 4 GiB"):
        project.build(spec("anycubic_photon_mono", own=SMALL))


@pytest.mark.parametrize(
    ("name", "layers", "volume"),
    [
        ("stairs.ctb", 400, 7767.8),
        ("Example_ELEGOO_SATURN.ctb", 426, 1413.8),
        ("Example_Photon_Mono.pwmo", 426, 1397.9),
        ("Example_Photon_Mono_X.pwmx", 426, 1397.9),
        ("Example_Photon_M3.pm3", 426, 1394.5),
        ("Example_GOO.goo", 426, 1451.4),
    ],
)
def test_real_files_have_the_volumes_that_another_reader_finds(corpus, name, layers, volume):
    (file,) = sff.verify(sample(corpus, name), strict=False, **QUIET)["files"]
    assert (file["layers"], file["volume_mm3"]) == (layers, pytest.approx(volume, abs=0.06))


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    """A small file of each format."""
    machines = {"ctb": "elegoo_saturn", "anycubic": "anycubic_photon_mono_2", "prz": "phrozen_sonic_mini_8k_s"}
    return {
        name: Project(tmp_path_factory.mktemp(name)).build(spec(machine, own=SMALL))[1]
        for name, machine in machines.items()
    }


def patched(source, folder, *changes):
    data = bytearray(source.read_bytes())
    for offset, layout, *values in changes:
        struct.pack_into("<" + layout, data, offset, *values)
    (path := folder / source.name).write_bytes(data)
    return path


def test_an_encrypted_ctb_is_refused_with_the_way_round(sound, tmp_path):
    errors = []
    sff.verify(patched(sound["ctb"], tmp_path, (0, "I", 0x12FD0107)), strict=False, warn=errors.append)
    assert "it is an encrypted CTB file" in errors[0].message and "convert it" in errors[0].help


def test_damage_is_named(sound, tmp_path):
    chitu, photon = Ctb(sound["ctb"]), Anycubic(sound["anycubic"])
    for name, change, says in [
        ("ctb", (4, "I", 9), "CTB version 9"),
        ("ctb", (0x44, "I", 100_001), "too many layers"),
        ("ctb", (chitu.table + 36, "f", 0.01), "layer 2 lies below"),
        ("ctb", (chitu.table + 36 + 4, "f", 9), "record of layer 2 differs"),
        ("ctb", (chitu.table + 36 + 20, "I", 2**32 - 1), "it ends in layer 2 of 6"),
        ("ctb", (0x34, "I", 151), "not 151 x 120"),
        ("anycubic", (12, "I", 519), "Anycubic version 519"),
        ("anycubic", (36, "I", 60), "no `LAYERDEF` section"),
        ("anycubic", (photon.table + 16, "I", 100_001), "too many layers"),
        ("anycubic", (photon.table + 20 + 24, "I", 7), "its entry says 7"),
        ("anycubic", (photon.header + 20, "f", np.nan), "not possible"),
    ]:
        assert says in fault(patched(sound[name], tmp_path, change))


@pytest.mark.parametrize("limit", ["LAYER_BYTES", "SHARED_BYTES"])
def test_a_small_file_cannot_ask_for_much(sound, tmp_path, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, limits.Limit(what := getattr(limits, limit).what, 50_000))
    table = Anycubic(sound["anycubic"]).table + 20
    whole = [(table + 32 * layer, "2I", 0, 70_000) for layer in range(6)]
    assert f"too many {what}" in fault(patched(sound["anycubic"], tmp_path, *whole))


@pytest.mark.parametrize("machine", ["elegoo_saturn", "anycubic_photon_m3"])
def test_another_exposure_than_the_plans_is_found(project, machine):
    _, file = project.build(spec(machine, own=SMALL))
    patched(file, project.out, (0x24 if file.suffix == ".ctb" else Anycubic(file).header + 24, "f", 9))
    reseal(project.out)
    assert "the exposure of layer 4 is 9 s" in fault(project.out)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", ["ctb", "anycubic", "prz"])
def test_random_damage_gives_a_result_or_an_error_that_names_the_file(sound, tmp_path, name):
    data, path = sound[name].read_bytes(), tmp_path / sound[name].name
    masks = READERS[name](sound[name])
    table = 195310 if name == "prz" else masks.slicer if name == "ctb" else masks.table
    stretches = (0, 160), (table, table + 500), (table, len(data))  # and not the previews, which nothing reads
    words = [struct.pack(order + "f", value) for order in "<>" for value in (0, -1, 1e-40, 1e8, np.inf, np.nan)]
    words += [b"\xff" * 4, b"\1\0\0\0", b"\1\0\x80\x7f"]
    refused, seeds = 0, range(5 * int(os.environ.get("SFF_FUZZ", 30)))
    for seed in seeds:
        chance, damaged = random.Random(seed), bytearray(data)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(*chance.choice(stretches))
            piece = chance.choice([chance.randbytes(1), chance.choice(words)])
            at -= (at - table * (at >= table)) % len(piece)
            damaged[at : at + len(piece)] = piece
        path.write_bytes(damaged[: chance.randrange(len(data)) if seed % 10 == 0 else None])
        found = sff.verify(path, strict=False, jobs=1, **QUIET)
        assert found["ok"] or path.name in str(found["diagnostics"]), seed
        refused += not found["ok"]
    assert 0.3 * len(seeds) < refused < len(seeds)
